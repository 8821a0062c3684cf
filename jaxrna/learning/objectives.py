"""What training minimises, and what validation measures."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrna.host.batch import Batch
from jaxrna.host.method import Method
from jaxrna.host.ragged import Floats, Ints
from jaxrna.learning.linear import slopes, traces
from jaxrna.records.brackets import Pair
from jaxrna.records.record import Record

_RIVALS = 3  # the best-scoring members of other families, per record
_RANK_SOFTNESS = 0.25  # in standard deviations of the relative scores
_CHOICE_SOFTNESS = 0.02  # in relative score


class Sample(NamedTuple):
    """The records of one round, with their families and reference alignments."""

    records: list[Record]
    families: Ints
    references: list[tuple[int, int, set[Pair]]]  # two records, and the bases that correspond


def _is_raw(engine: Method) -> bool:
    return engine.settings.scope == "local" and engine.settings.declared.trains_local_raw


def ranking_matrix(engine: Method, records: list[Record]) -> Floats:
    """The scores by which each record ranks the others."""
    batch, count = Batch(records), len(records)
    if engine.stripe < count and engine.symmetric:
        left, right = np.triu_indices(count, 1)
        scores: Floats = np.zeros((count, count))
        scores[left, right] = scores[right, left] = engine.paired(batch, batch, left, right)
    else:
        scores = engine.cross(batch, batch)
    own = engine.self_scores(batch)
    return scores if _is_raw(engine) else engine.relative(scores, own[:, None], own)


def mean_average_precision(scores: Floats, families: Ints) -> float:
    """The mean average precision of a matrix of scores.

    Each row ranks the other records. Among ties, relatives come last.
    """
    others = ~np.eye(len(scores), dtype=bool)
    same, scores = (x[others].reshape(len(x), -1) for x in (families[:, None] == families, scores))
    hits = np.take_along_axis(same, np.lexsort((same, -scores)), axis=1)
    precision = hits.cumsum(axis=1) / np.arange(1, len(scores))
    return float(np.mean((precision * hits).sum(axis=1) / hits.sum(axis=1)))


def recovered(engine: Method, sample: Sample) -> tuple[Floats, Floats]:
    """Each reference's share of columns in the optimal alignment, and that one's slopes."""
    found = traces(
        engine, [(sample.records[i], sample.records[j]) for i, j, _ in sample.references]
    )
    shares = [
        len(columns & set(trace.bases)) / len(columns)
        for trace, (*_, columns) in zip(found, sample.references, strict=True)
    ]
    return np.array(shares), slopes(engine.settings.costs, found)


class Ranking(NamedTuple):
    """A loss on ranks: relatives should outscore the best of the rest, by a smooth log rank.

    Raw scores must beat the rivals of all records. Otherwise they would learn to grow with length,
    and every local alignment would be a global one.
    """

    slopes: Floats  # [record, record, parameter]
    relatives: Ints
    rivals: Ints
    raw: bool

    @classmethod
    def of(cls, engine: Method, sample: Sample, own: Floats) -> "Ranking":
        same, count = sample.families[:, None] == sample.families, len(own)
        decoys = np.where(same, -np.inf, ranking_matrix(engine, sample.records))
        wanted = same.copy()
        np.put_along_axis(wanted, np.argsort(-decoys, kind="stable")[:, :_RIVALS], True, axis=1)
        wanted = (wanted | wanted.T) & ~np.eye(count, dtype=bool)
        left, right = np.nonzero(np.triu(wanted))
        found = traces(
            engine,
            [(sample.records[i], sample.records[j]) for i, j in zip(left, right, strict=True)],
        )
        table = np.zeros((count, *own.shape))
        table[left, right] = table[right, left] = slopes(engine.settings.costs, found)
        return cls(table, wanted & same, wanted & ~same, _is_raw(engine))

    def loss(self, parameters: jax.Array, own: jax.Array) -> jax.Array:
        relative = (self.slopes @ parameters) / jnp.where(self.raw, 1, own[:, None] + own[None])
        # Dividing by the spread leaves nothing to gain from stretching the scores.
        scaled = relative / (
            _RANK_SOFTNESS * jnp.std(relative, where=self.relatives | self.rivals) + 1e-6
        )
        ahead = jax.nn.sigmoid(scaled[:, None, :] - scaled[:, :, None]) * self.rivals[:, None, :]
        best = jnp.max(scaled, axis=1, where=self.rivals, initial=-1e9)
        anywhere = _RIVALS * jax.nn.sigmoid(best[None, None] - scaled[:, :, None]).mean(axis=2)
        rank = jnp.where(self.raw, anywhere, ahead.sum(axis=2))
        return jnp.mean(jnp.log1p(rank), where=self.relatives)


class Risk(NamedTuple):
    """A loss on a pair's alignments under nearby costs: the most accurate should score best."""

    slopes: Floats  # [pair, candidate, parameter]
    shares: Floats
    pairs: Ints

    @classmethod
    def of(cls, engines: Sequence[Method], sample: Sample) -> "Risk":
        shares, table = zip(*(recovered(engine, sample) for engine in engines), strict=True)
        pairs = np.array([reference[:2] for reference in sample.references])
        return cls(np.stack(table, axis=1), np.stack(shares, axis=1), pairs)

    def loss(self, parameters: jax.Array, own: jax.Array) -> jax.Array:
        relative = (self.slopes @ parameters) / own[self.pairs].mean(axis=1, keepdims=True)
        return 1 - jnp.mean(
            jnp.sum(jax.nn.softmax(relative / _CHOICE_SOFTNESS) * self.shares, axis=1)
        )
