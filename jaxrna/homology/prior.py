"""The learned prior: a small network that turns a family's counts into probabilities.

It predicts what a *distant* member will do in each column and node. `predict` runs under NumPy for
a search, and under JAX for training (`jaxrna.learning.prior`).
"""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from jaxrna.homology.counts import DM, Members, counts_of, member_weights, tally
from jaxrna.homology.family import Structure
from jaxrna.homology.guide_tree import KINDS, GuideTree
from jaxrna.host.ragged import Floats, Ints
from jaxrna.kernels.covariance import STATES

Weights = Mapping[str, Any]
LAYERS, REACH = 3, 2  # each layer sees so many columns to each side, ever further apart
_WATSON_CRICK, _WOBBLE = [3, 6, 9, 12], [11, 14]
_DEEPEST = 120  # members: training saw no more
_LONGEST = 400  # columns, likewise


class Evidence(NamedTuple):
    """The network's input. Several families may be joined end to end."""

    columns: Floats  # [column, feature]
    place: Ints  # [column, 2]: how many columns of its family lie before it, and after
    partner: Ints
    bases: Floats  # frequencies
    pairs: Floats
    steps: Floats  # counts
    nodes: Floats  # [node, feature]
    around: Ints  # [node, 4]: its two columns, and its child's
    moves: Floats  # counts
    allowed: Ints  # the moves that exist


class Prediction(NamedTuple):
    """The network's output: probabilities, laid out as `Counts` are."""

    bases: Any
    pairs: Any
    steps: Any
    moves: Any
    extend: Any  # by gap: that a short insertion goes on
    long: Any  # by gap: that an insertion is a long one


@cache
def shipped() -> Weights:
    """The trained weights."""
    with (files("jaxrna.costs") / "learned" / "prior.npz").open("rb") as file:
        return {name: array.astype(np.float32) for name, array in np.load(file).items()}


def _shares(counts: Floats) -> Floats:
    """Uniform where nothing was counted."""
    return (counts + 1e-9) / (counts + 1e-9).sum(axis=1, keepdims=True)


def evidence(members: Members, structure: Structure, tree: GuideTree) -> Evidence:
    """The network's input for one family."""
    partner, (depth, length) = structure.partner, members.codes.shape
    weights = member_weights(members.codes)
    counts = counts_of(members, weights, partner, tree)
    bases, pairs, paired = _shares(counts.bases), _shares(counts.pairs), partner >= 0
    entropy = -(bases * np.log(bases)).sum(axis=1)
    place = np.column_stack([np.arange(length), np.arange(length)[::-1]])
    probability = np.column_stack([structure.probability, structure.opening, structure.closing])
    sizes = tally(np.searchsorted([1, 2, 4, 10], members.inserted, "right"), weights, 5)[:, 1:]
    by_column = [
        *(bases, np.sqrt(bases), entropy, 1 - counts.bases.sum(axis=1)),
        *(np.sqrt(counts.steps), np.sqrt(sizes), np.log1p(members.inserted.max(axis=0)) / 2),
        *(
            probability,
            np.sqrt(probability),
            partner > place[:, 0],
            paired & (partner < place[:, 0]),
        ),
        *(paired * pairs[:, kind].sum(axis=1) for kind in (_WATSON_CRICK, _WOBBLE)),
        paired * np.log(np.clip(abs(partner - place[:, 0]), 1, _LONGEST)) / 4,
        *(np.exp(-place / 4), np.exp(-place.min(axis=1) / 20)),
    ]
    overall = [
        0,  # for training: by how much the member to predict is closer than a distant one
        np.log(min(depth, _DEEPEST)) / 2,
        depth == 1,
        2 * entropy.mean(),
        structure.is_given,
        np.log(np.clip(length, 30, _LONGEST) / 100),
        4 * (bases[:, 1:3].sum(axis=1).mean() - 0.5),
        5 * counts.steps[:, DM:].sum(axis=1).mean(),
        2 * structure.probability.mean(),
    ]
    columns = np.column_stack([np.tile(overall, (length, 1)), *by_column]).astype(np.float32)
    kinds, ends = np.eye(KINDS, dtype=np.float32)[tree.kind], np.column_stack(tree[1:3])
    return Evidence(
        *(columns, place, partner, bases, pairs, counts.steps),
        np.column_stack([kinds, np.roll(kinds, -1, 0), np.sqrt(counts.moves)]),
        np.column_stack([ends, np.roll(ends, -1, 0)]),
        counts.moves,
        tree.moves.reshape(len(kinds), -1),
    )


def _normalised(values: Any) -> Any:
    return values / (values.sum(axis=-1, keepdims=True) + 1e-12)


def predict(weights: Weights, given: Evidence, xp: Any = np, noise: Any = None) -> Prediction:
    """Run the network. In training, `noise` is applied to each hidden layer."""

    def dense(name: str, *inputs: Any) -> Any:
        return xp.concatenate(inputs, axis=1) @ weights[name] + weights[f"{name}.bias"][None]

    def hidden(name: str, *inputs: Any) -> Any:
        units = xp.maximum(dense(name, *inputs), 0)
        return noise(units) if noise else units

    def positive(logs: Any) -> Any:
        return xp.exp(xp.clip(logs, -15, 15))

    def share(logs: Any) -> Any:
        return 1 / (1 + positive(-logs))

    def mutated(seen: Any, name: str, logs: Any) -> Any:
        """Part of what was seen goes through a substitution matrix; then each is reweighted."""
        changed = share(logs[:, :1])
        mixed = (1 - changed) * seen + changed * (seen @ _normalised(xp.exp(weights[name])))
        return _normalised((mixed + 1e-5) ** (2 * share(logs[:, 1:2])) * positive(logs[:, 2:]))

    def neighbour(shift: int) -> Any:
        return xp.roll(h, shift, 0) * (given.place[:, int(shift < 0), None] >= abs(shift))

    h, paired = hidden("columns", given.columns), given.partner[:, None] >= 0
    for layer in range(LAYERS):
        near = (neighbour(step * (1 + 2 * layer)) for step in range(-REACH, REACH + 1))
        h = h + hidden(f"layer{layer}", *near, h[given.partner] * paired)
    bases = mutated(given.bases, "substitutions", dense("bases", h))

    logs = dense("pairs", hidden("pair", h, h[given.partner], given.pairs))
    holds, apart = share(logs[:, :1]), bases[:, :, None] * bases[given.partner][:, None]
    pairs = holds * mutated(given.pairs, "pair_substitutions", logs[:, 1:])
    pairs = pairs + (1 - holds) * apart.reshape(-1, 16)

    logs = dense("steps", hidden("step", neighbour(1), h))
    steps = positive(logs[:, 3:]) + positive(logs[:, :1]) * given.steps
    steps = xp.concatenate([_normalised(steps[:, :DM]), _normalised(steps[:, DM:])], axis=1)
    extend, long = 0.95 * share(logs[:, 1]), share(logs[:, 2])

    logs = dense(
        "moves", hidden("node", h[given.around].reshape(len(given.nodes), -1), given.nodes)
    )
    moves = (positive(logs[:, 1:]) + positive(logs[:, :1]) * given.moves) * given.allowed
    moves = _normalised(moves.reshape(-1, STATES, STATES)).reshape(len(moves), -1)
    return Prediction(bases, pairs, steps, moves, extend, long)
