"""Make the model of match probabilities from seed alignments. docs/learning.md has the command."""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxrna.costs import preset
from jaxrna.host.batch import UNKNOWN
from jaxrna.host.folding.probabilities import as_pairs, probabilities
from jaxrna.host.matches.sites import FEATURES, Sites, lay_side
from jaxrna.host.ragged import Floats, Ints, bucket
from jaxrna.kernels.match_context import GATES, NOTES
from jaxrna.kernels.matches import KNEES, WEIGHT_GRID, Side, Weights, root_probabilities
from jaxrna.kernels.native import CPU_OPTIONS
from jaxrna.learning.families import TrainingFamily, names_in, read_families, usable
from jaxrna.learning.references import Reference, distant_pairs
from jaxrna.methods import CROSSING
from jaxrna.records.record import Record

_UNITS, _DIMENSIONS, _ROUNDS = 12, 16, 3
_LONGEST, _IDENTITY = 255, 0.78
_PAIRS = 32  # of a family: so many of like lengths, and so many that are uneven
_UNEVEN_WEIGHT = 3  # few families have such pairs
_CELLS, _RATE, _DECAY = 120_000, 0.012, 0.3  # a step's pairs have about so many cells
_FORGIVEN = 0.05  # added to each probability, since some references are wrong
_UNFOLDED = 0.2  # the weight of a reference that aligns no pair; it is more often wrong
_EARLIER = 0.2  # the weight of each round before the last
# What a user may give in place of whole bare sequences, and how often.
_FORMS = {"bare": 0.72, "curated": 0.06, "predicted": 0.03, "no bases": 0.01}
_FORMS |= {"ragged": 0.04, "free ends": 0.14}  # only of the last is the model told
_REACH = {"ragged": 1 / 5, "free ends": 1 / 2}  # of a flank, as a share of the RNA's length
_THRESHOLD = preset(CROSSING.name)["threshold_percent"] / 100


class Example(NamedTuple):
    """Two RNAs with the bases that correspond."""

    first: Sites
    second: Sites
    bases: Ints
    free_ends: bool


def _ragged(sequence: str, share: float, rng: np.random.RandomState) -> tuple[str, int]:
    """With each end cut by up to a fifth, or made longer; and how far its bases have moved."""
    reach = int(share * len(sequence))
    flanks = "".join(rng.choice([*sequence], 2 * reach))
    before, after = rng.randint(-(len(sequence) // 5), reach + 1, size=2)
    whole = flanks[:reach] + sequence + flanks[reach:]
    return whole[reach - before : reach + len(sequence) + after][:_LONGEST], before


def examples(references: Sequence[Reference], forms: Sequence[str], seed: int) -> list[Example]:
    """An example from each reference, in its form: bare, with a structure, or with ragged ends."""
    rng = np.random.RandomState(seed)
    texts = [
        [
            _ragged(r.sequence, _REACH[form], rng) if form in _REACH else (r.sequence, 0)
            for r in reference[:2]
        ]
        for reference, form in zip(references, forms, strict=True)
    ]
    distinct = sorted({text for both in texts for text, _ in both})
    folded = dict(zip(distinct, probabilities(distinct, _THRESHOLD), strict=True))

    def sites(record: Record, text: str, form: str) -> Sites:
        left, right, probability = pairs = folded[text]
        if form == "predicted":
            pairs = (
                left[probability > 0.5],
                right[probability > 0.5],
                np.ones((probability > 0.5).sum()),
            )
        elif form in ("curated", "no bases") and record.given_structure:
            pairs = as_pairs([(i, j, 1.0) for i, j in record.pairs], _THRESHOLD)
        return Sites("N" * len(text) if form == "no bases" else text, pairs)

    found = []
    for reference, form, ((a, i), (b, j)) in zip(references, forms, texts, strict=True):
        bases = reference.bases + np.array([i, j])
        bases = bases[((bases >= 0) & (bases < [len(a), len(b)])).all(axis=1)]
        found.append(
            Example(
                sites(reference.first, a, form),
                sites(reference.second, b, form),
                bases,
                form == "free ends",
            )
        )
    return found


def _conserved(example: Example) -> float:
    """The share of the two RNAs' pairing that the reference aligns."""
    (first, second, *_), mate = example, dict(example.bases.tolist())
    theirs = dict(
        zip(
            zip(second.left.tolist(), second.right.tolist(), strict=True), second.roots, strict=True
        )
    )
    own = zip(first.left.tolist(), first.right.tolist(), first.roots, strict=True)
    shared = sum(root * theirs.get((mate.get(i), mate.get(j)), 0) for i, j, root in own)
    return float(2 * shared / (first.roots @ first.roots + second.roots @ second.roots + 1))


def places_for(example: Example) -> int:
    """The padded size of an example."""
    return bucket(max(example.first.length, example.second.length) + 1, 64)


def lay_batch(some: Sequence[Example]) -> tuple[Side, Side, Floats]:
    """The kernel's two sides, and the true matches."""
    places = max(map(places_for, some))
    truth = np.zeros((len(some), places, places), np.float32)
    for table, example in zip(truth, some, strict=True):
        table[tuple(example.bases.T)] = 1
    sides = [x.first for x in some], [x.second for x in some]
    first, second = (
        lay_side(side, len(some), places, [x.free_ends for x in some]) for side in sides
    )
    return first, second, truth


def loss(weights: Weights, first: Side, second: Side, truth: Any) -> Any:
    """What training minimises.

    Each base should be likely to have its true partner, or to have none if it has none.
    """
    matched, total = root_probabilities(weights, first, second) ** 2, jnp.zeros(())
    for axis, side in ((-1, first), (-2, second)):
        free = jnp.maximum(1 - matched.sum(axis), 0)
        right = jnp.where(truth.sum(axis)[None] > 0, (matched * truth[None]).sum(axis), free)
        total -= (jnp.log((right + _FORGIVEN) / (1 + _FORGIVEN)).sum(-1) / side.lengths[None]).mean(
            1
        )
    return total @ jnp.array([_EARLIER] * (len(matched) - 1) + [1]) / 2


def initial(rng: np.random.RandomState) -> Weights:
    """The first weights: a plain alignment with two kinds of gap, and some reward for support."""
    seen, own = FEATURES + NOTES + _UNITS, np.arange(UNKNOWN + 2)
    vectors, forms = (
        0.03 * rng.randn(seen, _DIMENSIONS),
        0.1 * rng.randn(1, 1 + len(KNEES), _DIMENSIONS),
    )
    vectors[:, : len(own) + 2] = 0
    vectors[:UNKNOWN, len(own) + 1] = 1, -1, 1, -1  # purines
    vectors[own, own] = vectors[FEATURES - 1, len(own)] = 1
    forms[0, 0, : len(own) + 2] = 1.5, 1.2, 1.2, 1.2, 0.7, 0.7, -0.4, 0.15
    forms[0, 1:, len(own)] = 0, 0.4, 0.5, 0.5
    forms = np.pad(forms, [(0, 0), (0, GATES), (0, 0)])
    gaps = np.zeros((_ROUNDS, seen, 4, 2))
    gaps[:, FEATURES - 1, :2] = [[-2.4, -4], [-0.9, -0.2]]
    parts = 0.15 * rng.randn(FEATURES + NOTES, _UNITS), vectors, gaps, forms.repeat(_ROUNDS, 0)
    return Weights._make(
        jnp.float32(x) for x in (*parts, np.tile([0, 0.8, 0.1, 0.02, 0.1], (_ROUNDS, 1)))
    )


def _batches(data: Sequence[Example], shares: Floats, rng: np.random.RandomState) -> Iterator[Any]:
    """Of one size each, which takes about the same time whatever the size."""
    places = np.array([*map(places_for, data)])
    while True:
        size = places[rng.choice(len(data), p=shares / shares.sum())]
        own = shares * (places == size)
        count = int(np.clip(_CELLS // size**2, 2, 16))
        yield lay_batch([data[k] for k in rng.choice(len(data), count, p=own / own.sum())])


def chosen_pairs(families: Sequence[TrainingFamily]) -> Iterator[list[Reference]]:
    """The training pairs of each family: some of like lengths, and apart from those some uneven
    ones."""
    for pairs in distant_pairs(families, sys.maxsize, _IDENTITY, _LONGEST):
        for kind in (False, True):
            if some := [x for x in pairs if x.is_uneven == kind][:_PAIRS]:
                yield some


def learn(families: Sequence[Sequence[Reference]], steps: int, seed: int = 0) -> Weights:
    """Train the detailed model."""
    rng, references = np.random.RandomState(seed), [x for family in families for x in family]
    forms = rng.choice([*_FORMS], len(references), p=[*_FORMS.values()])
    # Large families would drown the rest, and close relatives align under any model.
    shares = np.array([min(0.85 - x.identity, 0.25) / (len(f) + 2) for f in families for x in f])
    shares *= [_UNEVEN_WEIGHT if x.is_uneven else 1 for x in references]
    data = examples(references, forms.tolist(), seed)
    batches = _batches(data, shares * [_UNFOLDED + _conserved(x) for x in data], rng)
    schedule = optax.warmup_cosine_decay_schedule(0, _RATE, steps // 20, steps)
    optimiser = optax.chain(optax.clip_by_global_norm(1), optax.adam(schedule))
    weights = start = initial(rng)
    state, losses = optimiser.init(weights), []
    gradient = jax.jit(jax.value_and_grad(loss), compiler_options=CPU_OPTIONS)

    @jax.jit
    def moved(weights: Any, state: Any, slope: Any, step: Any) -> Any:
        updates, state = optimiser.update(slope, state)
        back = _DECAY * schedule(step)
        # The many weights by feature move more slowly than the few by dimension.
        paces = Weights(0.6, 0.4, 0.5, 1, 0.3)  # type: ignore[arg-type]
        return jax.tree.map(
            lambda w, u, pace, w0: w + pace * u - back * (w - w0), weights, updates, paces, start
        ), state

    for step, batch in zip(range(steps), batches, strict=False):
        value, slope = gradient(weights, *batch)
        weights, state = moved(weights, state, slope, step)
        losses.append(float(value))
        if step % 250 == 249:
            print(f"step {step + 1}: loss {np.mean(losses[-250:]):.4f}", file=sys.stderr)
    return weights


def as_json(weights: Weights) -> str:
    """The weights as JSON, in whole steps of their grid."""
    whole = {
        k: np.rint(WEIGHT_GRID * np.asarray(x)).astype(int) for k, x in weights._asdict().items()
    }
    lines = (f'"{k}": {json.dumps(x.tolist(), separators=(",", ":"))}' for k, x in whole.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def main() -> None:
    """Print the model that the command line's seeds train."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", help="Stockholm alignments")
    parser.add_argument("exclude", help="a file of accessions to leave out")
    parser.add_argument("--steps", type=int, default=2000)
    args = parser.parse_args()
    families = usable(read_families([args.seeds], aligned=True), names_in(args.exclude), _LONGEST)
    references = list(chosen_pairs(families))
    print(as_json(learn(references, args.steps)), end="")


if __name__ == "__main__":
    main()
