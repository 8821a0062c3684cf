"""Train the prior of family models, by the likelihood of members that a query does not hold.

python -m jaxrna.learning.prior rfam-seed.sto.gz prior.npz [--validate]
"""

import sys
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxrna.homology import prior
from jaxrna.homology.counts import DELETED, Counts, counts_of, tally
from jaxrna.homology.family import aligned_codes, consensus_columns, families_of, in_columns
from jaxrna.homology.guide_tree import guide_tree
from jaxrna.homology.model import LONG_EXTEND
from jaxrna.homology.prior import Evidence, Weights
from jaxrna.host.ragged import Floats, Ints, bounds, padded
from jaxrna.io.reading.queries import Aligned
from jaxrna.kernels.covariance import INSERT_LEFT, STATES
from jaxrna.learning.seeds import Seed, training_seeds
from jaxrna.records.record import Record

DISTANT = 0.68  # identity
WIDTH, STEPS, DROPOUT, DECAY, RATE = 48, 5000, 0.1, 0.2, 5e-3
_COLUMNS, _NODES = 2048, 2048  # in a batch
_LONGEST_INSERTION = 40  # a longer one counts as this long
_DRAWS = 40  # of queries from a family with many distant members


Batch = tuple[Evidence, Counts, Floats]


class Example(NamedTuple):
    """A query's evidence, and the counts of the members that it should predict."""

    number: int  # the family's
    is_distant: bool
    evidence: Evidence
    counts: Counts  # of the members to predict
    insertions: Floats  # [gap, length - 1]


def _draws(seed: Seed, rng: np.random.RandomState) -> Iterator[tuple[Record | Aligned, Ints, Ints]]:
    """A query, its rows, and the rows to predict. Close families too teach what is conserved."""
    level = max(DISTANT, seed.identity.min() + 0.04)
    usable = np.flatnonzero((seed.identity < level).any(axis=1))
    for draw in range(min(_DRAWS if level == DISTANT else 6, 4 * len(usable)) * (level < 0.95)):
        far = rng.permutation(np.flatnonzero(seed.identity[rng.choice(usable)] < level))
        rows = far[: 1 if draw % 2 == 0 else int(np.exp(rng.uniform(0.5, 4.5)))]
        others = np.flatnonzero((seed.identity[rows] < level).all(axis=0))
        bare = seed.aligned.records[rows[0]]
        yield (
            bare if draw % 2 == 0 and draw % 16 != 14 else seed.rows(rows, draw % 10 != 5),
            rows,
            others,
        )


def examples(seed: Seed, rng: np.random.RandomState) -> Iterator[Example]:
    """The examples from one seed alignment."""
    draws = list(_draws(seed, rng))
    families = families_of([query for query, _, _ in draws])
    for family, (query, rows, others) in zip(families, draws, strict=True):
        if isinstance(query, Record):
            columns: Ints = np.flatnonzero(seed.codes[rows[0]] < DELETED)
        else:
            columns = consensus_columns(aligned_codes(query))
        tree, members = (
            guide_tree(family.structure.partner),
            in_columns(seed.codes[others], columns),
        )
        evidence, weights = prior.evidence(family.members, family.structure, tree), 1 / len(others)
        closest = seed.identity[np.ix_(rows, others)].max(axis=0)
        if not (is_distant := closest.max() < DISTANT):
            evidence.columns[:, 0] = 0.3 + 5 * (closest.mean() - DISTANT)
        each = np.full(len(others), weights)
        lengths = tally(
            np.minimum(members.inserted, _LONGEST_INSERTION), each, _LONGEST_INSERTION + 1
        )
        counts = counts_of(members, each, family.structure.partner, tree)
        yield Example(seed.number, is_distant, evidence, counts, lengths[:, 1:])


def batch(some: Sequence[Example]) -> Batch:
    """As many examples as fit, end to end."""
    starts = bounds([len(one.insertions) for one in some])
    nodes = bounds([len(one.counts.moves) for one in some])
    some = some[: int(((starts <= _COLUMNS) & (nodes <= _NODES)).sum()) - 1]
    moved = [
        one.evidence._replace(
            partner=np.where(one.evidence.partner < 0, -1, one.evidence.partner + start),
            around=one.evidence.around + start,
        )
        for one, start in zip(some, starts, strict=False)
    ]
    trees = [(e, one.counts, one.insertions) for e, one in zip(moved, some, strict=True)]
    return jax.tree.map(lambda *parts: padded(np.concatenate(parts), _COLUMNS), *trees)


def untrained(example: Evidence, rng: np.random.RandomState) -> dict[str, Floats]:
    """The network's first weights."""
    sizes = {
        "columns": (example.columns.shape[1], WIDTH),
        **{f"layer{k}": ((2 * prior.REACH + 2) * WIDTH, WIDTH) for k in range(prior.LAYERS)},
        "pair": (2 * WIDTH + 16, WIDTH),
        "step": (2 * WIDTH, WIDTH),
        "node": (4 * WIDTH + example.nodes.shape[1], WIDTH),
    }
    outputs = {"bases": 6, "pairs": 19, "steps": 8, "moves": 1 + STATES * STATES}
    weights = {"substitutions": 2 * np.eye(4), "pair_substitutions": 2 * np.eye(16)}
    for name, shape in (sizes | {name: (WIDTH, n) for name, n in outputs.items()}).items():
        spread = (0.1 if name in outputs else 0.7) / np.sqrt(shape[0])
        weights |= {name: rng.normal(0, spread, shape), f"{name}.bias": np.zeros(shape[1])}
    weights["steps.bias"][:] = 0, 0, -4, 0, -3.5, -3.5, 0, 0
    weights["moves.bias"][1:] = np.tile([2, 0, 0, -1.5] + [-2.5] * (STATES - INSERT_LEFT), STATES)
    return {name: array.astype(np.float32) for name, array in weights.items()}


def bits(weights: Weights, data: Batch, key: Any) -> Any:
    """The log odds of the members to predict: by bases, pairs, moves, insertions and steps."""
    given, counts, insertions = data
    keys = iter(() if key is None else jax.random.split(key, 8))

    def dropout(units: Any) -> Any:
        kept = jax.random.bernoulli(next(keys), 1 - DROPOUT, (len(units) // 16, 1, WIDTH))
        return (units.reshape(-1, 16, WIDTH) * kept / (1 - DROPOUT)).reshape(units.shape)

    def total(count: Any, probability: Any) -> Any:
        return jnp.sum(count * jnp.log2(probability + 1e-12))

    def geometric(extend: Any) -> Any:
        return (1 - extend) * extend ** jnp.arange(_LONGEST_INSERTION)[None]

    found = prior.predict(weights, given, jnp, None if key is None else dropout)
    apart = (found.bases[:, :, None] * found.bases[given.partner][:, None]).reshape(-1, 16)
    opens = (given.partner > jnp.arange(_COLUMNS))[:, None]
    long = found.long[:, None]
    lengths = (1 - long) * geometric(found.extend[:, None]) + long * geometric(LONG_EXTEND)
    return jnp.array(
        [
            total(counts.bases, 4 * found.bases),
            total(counts.pairs * opens, found.pairs / apart),
            total(counts.moves, found.moves),
            total(insertions, lengths),
            total(counts.steps, found.steps),
        ]
    )


def trained(some: Sequence[Example], rng: np.random.RandomState) -> Weights:
    """Train the network."""
    weights = untrained(some[0].evidence, rng)
    decayed = {name: "." not in name and "substitutions" not in name for name in weights}
    schedule = optax.warmup_cosine_decay_schedule(0, RATE, 100, STEPS)
    optimiser = optax.chain(
        optax.clip_by_global_norm(1), optax.adamw(schedule, weight_decay=DECAY, mask=decayed)
    )

    @jax.jit
    def step(weights: Weights, state: Any, data: Any, number: Any) -> tuple[Any, Any]:
        key = jax.random.key(number)
        slopes = jax.grad(lambda w: -bits(w, data, key).sum() / _COLUMNS)(weights)
        changes, state = optimiser.update(slopes, state, weights)
        return optax.apply_updates(weights, changes), state

    state = optimiser.init(weights)
    for number in range(STEPS):
        data = batch([some[k] for k in rng.randint(len(some), size=50)])
        weights, state = step(weights, state, data, number)
    return jax.device_get(weights)


def report(weights: Weights, some: Sequence[Example]) -> None:
    """Print the bits that members get under these weights."""
    measure = jax.jit(lambda data: bits(weights, data, None))
    for name, is_single in (("alignments", False), ("single sequences", True)):
        own = [x for x in some if x.is_distant and x.evidence.columns[0, 2] == is_single]
        found = np.sum([measure(batch(own[k : k + 4])) for k in range(0, len(own), 4)], 0) / len(
            own
        )
        print(f"{name}: {found[:4].sum():.2f} bits a member", np.round(found, 2), file=sys.stderr)


def main(seeds: str, output: str, *flags: str) -> None:
    """Train the prior, and write it.

    With --validate, a fifth of the families are left out, and their likelihood is reported.
    """
    rng = np.random.RandomState(0)
    every = [example for seed in training_seeds(seeds) for example in examples(seed, rng)]
    left_out = [x for x in every if "--validate" in flags and x.number % 20 < 4]
    numbers = {x.number for x in left_out}
    weights = trained([x for x in every if x.number not in numbers], rng)
    report(weights, left_out or every)
    np.savez_compressed(output, **{name: x.astype(np.float16) for name, x in weights.items()})


if __name__ == "__main__":
    main(*sys.argv[1:])
