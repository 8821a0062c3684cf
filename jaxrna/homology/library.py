"""All of a search's models, joined into the flat arrays that the kernels take."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrna.homology import significance
from jaxrna.homology.model import Model
from jaxrna.host.batch import encode
from jaxrna.host.ragged import Bools, Floats, Ints, bounds, capacity, expand
from jaxrna.host.runtime.workers import staged
from jaxrna.kernels import covariance, hmm
from jaxrna.kernels.block_filter import LOWEST, NO_WORD, WORD, word_scores
from jaxrna.kernels.covariance import FIRST_SLOT

PASS_BLOCKS = (32, 128, 512)
"""The widest table of the filter fits a second-level cache."""
_ROOM = 1 << 15  # padding is never touched, so few sizes cost nothing


class Pass(NamedTuple):
    """A table of the filter, with the models that it holds."""

    table: Ints  # [word, block]
    model: Ints  # by block; -1 between models
    column: Ints  # the block's first


class _Part(NamedTuple):
    model: int
    first: int  # of the model's blocks
    scores: Ints


def _block_bits(model: Model) -> Floats:
    """[block, column, base]."""
    bits = np.zeros((-(-len(model) // WORD), WORD, 4), np.float32)
    bits.reshape(-1, 4)[: len(model)] = np.log2(model.odds)
    return bits


def guide_depths(other: Ints, is_root: Bools) -> Ints:
    """The depth of each node of guide trees end to end, found by doubling."""
    above, forks = np.arange(len(other)) - ~is_root, np.flatnonzero(other > 0)
    roots = np.maximum.accumulate(np.arange(len(other)) * is_root)
    above[roots[forks] + other[forks]] = forks
    depths = (~is_root).astype(np.int32)
    while (above != roots).any():
        depths, above = depths + depths[above], above[above]
    return depths


def _pass(parts: Sequence[_Part]) -> Pass:
    """Between two models is a block that ends every chain."""
    starts = bounds([part.scores.shape[1] + 1 for part in parts])
    width = next(blocks for blocks in PASS_BLOCKS if blocks >= starts[-1] - 1)
    table = staged(np.full((NO_WORD + 1, width), LOWEST, np.int8), None, np.int8)
    model, column = np.full(width, -1), np.zeros(width, int)
    for part, start in zip(parts, starts, strict=False):
        own = np.arange(part.scores.shape[1])
        table[:NO_WORD, start : start + len(own)] = part.scores
        model[start + own], column[start + own] = part.model, WORD * (part.first + own)
    return Pass(table, model, column)


def _joined(parts: Sequence[Any], kind: Any) -> Any:
    whole = np.concatenate(parts)
    return staged(whole, capacity(len(whole) + 1, _ROOM, 16), kind)


class Library:
    """Models that are scored alike. `numbers` are theirs in the whole search."""

    def __init__(self, models: Sequence[Model], numbers: Sequence[int] | None = None) -> None:
        self.models, self.scoring = models, models[0].scoring
        self.numbers = np.arange(len(models)) if numbers is None else np.array(numbers)
        self.lengths = np.array([*map(len, models)], np.int64)
        self.offsets = bounds(self.lengths)
        self.has_regions = np.array([model.regions is not None for model in models], bool)
        self.tails = significance.tails_of(models)

    def __reduce__(self) -> tuple[Any, ...]:
        return Library, (self.models, self.numbers)

    @cached_property
    def codes(self) -> Ints:
        return encode("".join(model.sequence for model in self.models))

    @cached_property
    def partners(self) -> Ints:
        return np.concatenate([model.partner for model in self.models])

    @cached_property
    def bits(self) -> Floats:
        """[column, code]: the log odds of a base, of which an unknown one has none."""
        odds = np.concatenate([model.odds for model in self.models])
        return np.pad(np.log2(odds), ((0, 0), (0, 1)))

    @cached_property
    def sequence_shares(self) -> Floats:
        """How much of each model's information its profile has."""
        bases, pairs = np.array([*map(significance.information_of, self.models)]).clip(1e-3).T
        return bases / (bases + pairs)

    @cached_property
    def bias_bits(self) -> Floats:
        """Of Infernal's models, as is the next."""
        priors = [model.source.bias_prior for model in self.models if model.source]
        return np.log2(np.maximum(priors, np.finfo(float).tiny))

    @cached_property
    def longest_hits(self) -> Ints:
        return np.array([model.source.longest_hit for model in self.models if model.source])

    @cached_property
    def passes(self) -> list[Pass]:
        """A model is cut only where it alone is too long for a pass, and so always alike."""
        most, each = PASS_BLOCKS[-1], (word_scores(_block_bits(x).T, np) for x in self.models)
        parts = [
            _Part(number, first, blocks[:, first : first + most])
            for number, blocks in enumerate(each)
            for first in range(0, blocks.shape[1], most)
        ]
        groups: list[list[_Part]] = [[] for _ in parts]
        used = np.zeros(len(parts), int)
        for part in sorted(parts, key=lambda part: -part.scores.shape[1]):
            place = int(np.argmax(used + part.scores.shape[1] <= most))
            groups[place].append(part)
            used[place] += part.scores.shape[1] + 1
        return [_pass(group) for group in groups if group]

    @cached_property
    def block_offsets(self) -> Ints:
        return bounds(-(-self.lengths // WORD))

    @cached_property
    def block_bits(self) -> Floats:
        """From which a device makes the filter's tables."""
        return _joined([*map(_block_bits, self.models)], np.float32)

    @cached_property
    def node_counts(self) -> Ints:
        return np.array([len(model.nodes.main) for model in self.models])

    @cached_property
    def slot_counts(self) -> Ints:
        return np.array([model.nodes.slots[0].max() + 1 - FIRST_SLOT for model in self.models])

    @cached_property
    def depths(self) -> Ints:
        """Of each node in its guide tree."""
        other = np.concatenate([model.nodes.other for model in self.models])
        return _joined([guide_depths(other, expand(self.node_counts)[1] == 0)], np.int32)

    @cached_property
    def depth_counts(self) -> Ints:
        edges = bounds(self.node_counts)
        return np.maximum.reduceat(self.depths[: edges[-1]], edges[:-1]) + 1

    @cached_property
    def rows(self) -> int:
        """No array that the kernels take has more, without its padding."""
        return int(max(self.offsets[-1], self.node_counts.sum())) + 2

    def trimmed(self, field: str, rows: int) -> Any:
        """One of those, with less padding."""
        return jax.tree.map(lambda x: x[:rows], getattr(self, field))

    @cached_property
    def profiles(self) -> hmm.Profiles:
        return self._profiles(model.columns for model in self.models)

    @cached_property
    def final_profiles(self) -> hmm.Profiles:
        """For Infernal's score of models with no pairs."""
        return self._profiles(model.source.columns for model in self.models if model.source)

    def _profiles(self, each: Iterable[Any]) -> hmm.Profiles:
        columns = _joined([np.zeros((1, hmm.FIELDS)), *each], np.float32)
        return hmm.Profiles(columns, _joined([self.offsets + 1], np.int32))

    @cached_property
    def covariance_models(self) -> covariance.Models:
        fields = zip(*(model.nodes for model in self.models), strict=True)
        return covariance.Models(
            covariance.Nodes(*(_joined(parts, parts[0].dtype) for parts in fields)),
            _joined([bounds(self.node_counts)], np.int32),
            _joined([[model.end_extend for model in self.models]], np.float32),
        )

    @cached_property
    def final_models(self) -> covariance.Models:
        """For Infernal's score. In a global search they have no local begins and ends."""
        models = self.covariance_models._replace(bias_bits=_joined([self.bias_bits], np.float32))
        if not self.scoring.is_global:
            return models
        begin = _joined(
            [np.arange(len(model.nodes.main)) == 0 for model in self.models], np.float32
        )
        end = _joined([np.zeros(len(model.nodes.main)) for model in self.models], np.float32)
        return models._replace(nodes=models.nodes._replace(begin=begin, end=end))
