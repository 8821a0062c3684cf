"""Learn the pair HMM of conserved and variable regions with optax.

python -m jaxrna.learning.regions rfam-seed.sto.gz > regions.toml
"""

import json
import sys
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxrna.homology import regions
from jaxrna.homology.regions import FEATURES, Sites, Weights
from jaxrna.homology.stages import pair_hmm
from jaxrna.host.ragged import Floats, Ints, padded, spans
from jaxrna.kernels.pair_hmm import CONTEXTS, differentiable_log_totals
from jaxrna.learning.relatives import Relatives, read_families

_QUERIES, _RELATIVES, _DECOYS = 32, 4, 12  # in a step, and for each of its queries
_LANES, _GROUPS = 8, 8  # the pairs that are differentiated in a step, drawn by their gradient
_SIZES = (80, 128, 208, 336, 480)
_STEPS = 800
_THRESHOLD = 7.0  # the score at which a hit is as likely true as false
# Steps are smaller where there are many parameters, or where they act on every column.
_PACE = Weights(0.35, 0.15, 0.5, 1, 2, 2, 1, 2, 3, 1, 1)


def _start(rng: np.random.RandomState) -> Weights:
    """Near plain sequence alignment, with a little credit for pairing the same way."""
    kinds = np.abs(np.arange(4)[:, None] - np.arange(4))
    bases = np.choose(kinds, [1.05, -1.1, -0.25, -0.9])
    context = 0.02 * rng.randn(FEATURES, CONTEXTS)
    context[4:6, :2] = [[0.45, 0.3], [-0.45, 0.3]]
    values = Weights(
        context,
        np.zeros(FEATURES),
        np.stack([1.05 * bases - 0.45, 0.4 * bases - 0.25]),
        2.8 * np.eye(2) - 2.7,
        np.array([[-4.2, -6.4]] * 2),
        np.full((2, 2), -0.2),
        np.array([-0.85, -0.12]),
        np.log([2, 0.3]),
        -np.array([[3, 6, 6.5], [6, 7, 9], [6.5, 9, 11]]),
        np.array([1.5, 1.0]),
        0.4,
    )
    return jax.tree.map(lambda x: jnp.asarray(x, jnp.float32), values)


def _loss(weights: Weights, log_totals: Any, lengths: Ints, stands_for: Floats) -> Any:
    """Relatives above one threshold and ahead of decoys. Both terms forgive a wrong label."""
    scores = regions.score(weights, log_totals, lengths[:, 0], lengths[:, 1], jnp).reshape(
        _QUERIES, -1
    )
    true, false = scores[:, :_RELATIVES], scores[:, _RELATIVES:]
    missed = 3 * jnp.log1p(jax.nn.softplus(_THRESHOLD - true) / 3)
    passed = 1.5 * jnp.log1p(jax.nn.softplus(false - _THRESHOLD) / 1.5) * stands_for
    ahead = jax.nn.sigmoid(false[:, None] - true[:, :, None]) * stands_for[:, None]
    return missed.mean() + passed.sum(1).mean() / _RELATIVES + 2 * jnp.log1p(ahead.sum(2)).mean()


_loss_and_slopes = jax.jit(jax.value_and_grad(_loss, (0, 1)))


@jax.jit
@jax.grad
def _pull_back(weights: Weights, sides: Any, masks: Any, slopes: Floats) -> Any:
    tables = (
        regions.query_vectors(weights, sides[0], jnp),
        regions.vectors(weights, sides[1], xp=jnp),
    )
    a, b = (
        x.reshape(*mask.shape, -1) * mask[..., None] for x, mask in zip(tables, masks, strict=True)
    )
    return differentiable_log_totals(a, b, regions.transitions(weights, jnp)) @ slopes


def log_totals(weights: Weights, data: Relatives, pairs: Ints) -> Floats:
    """The kernel's log total for each [pair, 2] of the data's RNAs."""
    weights, starts = jax.tree.map(np.asarray, weights), []
    tables: list[Floats] = []
    for side in pairs.T:
        distinct, place = np.unique(side, return_inverse=True)
        lengths = data.tracks.lengths[distinct]
        chosen = spans(data.tracks.offsets[distinct], lengths)
        at = Sites(*(x[chosen] for x in data.sites[len(tables)]))
        tables.append((regions.vectors if tables else regions.query_vectors)(weights, at))
        starts.append((np.cumsum(lengths) - lengths)[place])
    rules, lengths = regions.transitions(weights), data.tracks.lengths[pairs]
    return pair_hmm.log_totals(tables[0], tables[1], rules, np.column_stack(starts), lengths)


def _gradients(weights: Weights, data: Relatives, pairs: Ints, slopes: Floats) -> Iterator[Weights]:
    """An unbiased sample: most pairs are plainly true or false, and teach nothing."""
    room, probabilities = _LANES * _GROUPS, np.abs(slopes)
    for _ in range(20):
        probabilities = np.minimum(1, probabilities * room / probabilities.sum())
    chosen = np.flatnonzero(
        np.diff(np.floor(np.cumsum(probabilities) + data.rng.rand()), prepend=0)
    )
    classes = np.searchsorted(_SIZES, data.tracks.lengths[pairs[chosen]])
    chosen = chosen[np.lexsort((classes[:, 1], classes[:, 0]))]
    for some in np.split(chosen, range(_LANES, len(chosen), _LANES)):
        sides, masks = list[Sites](), []
        for rnas in np.resize(pairs[some], (_LANES, 2)).T:
            lengths = data.tracks.lengths[rnas]
            places = np.arange(_SIZES[np.searchsorted(_SIZES, lengths.max())])
            masks.append(places < lengths[:, None])
            bases = (data.tracks.offsets[rnas, None] + places * masks[-1]).ravel()
            sides.append(Sites(*(x[bases] for x in data.sites[len(sides)])))
        yield _pull_back(weights, sides, masks, padded(slopes[some] / probabilities[some], _LANES))


def learn(data: Relatives, steps: int) -> Weights:
    """Train the pair HMM."""
    schedule = optax.warmup_cosine_decay_schedule(0, 0.02, min(10, steps - 1), steps, 4e-4)
    optimiser = optax.chain(optax.clip_by_global_norm(3), optax.adam(schedule, b2=0.98))
    weights, losses = _start(data.rng), []
    state = optimiser.init(weights)

    @jax.jit
    def step(weights: Weights, state: Any, gradient: Weights) -> tuple[Weights, Any]:
        updates, state = optimiser.update(gradient, state)
        return jax.tree.map(lambda w, u, pace: w + pace * u, weights, updates, _PACE), state

    for done in range(1, steps + 1):
        pairs, stands_for = data.draw(_QUERIES, _RELATIVES, _DECOYS)
        totals, lengths = log_totals(weights, data, pairs), data.tracks.lengths[pairs]
        loss, (direct, slopes) = _loss_and_slopes(weights, totals, lengths, stands_for)
        parts = [
            jax.tree.map(np.asarray, x)
            for x in _gradients(weights, data, pairs, np.asarray(slopes))
        ]
        gradient = jax.tree.map(lambda *x: sum(map(np.nan_to_num, x)), direct, *parts)
        weights, state = step(weights, state, gradient)
        losses.append(float(loss))
        if done % 100 == 0:
            print(f"loss after {done} steps: {np.mean(losses[-100:]):.3f}", file=sys.stderr)
    return jax.tree.map(lambda x: np.round(np.asarray(x), 4), weights)


def as_toml(weights: Weights) -> str:
    """The weights as the text of their file."""

    def value(array: Floats) -> str:
        text = json.dumps(np.asarray(array, float).round(4).tolist())
        return text if len(text) < 88 else text.replace("], [", "],\n    [")

    return "".join(f"{name} = {value(array)}\n" for name, array in weights._asdict().items())


def main(seeds: str) -> None:
    """Print the weights that these seeds train."""
    rng = np.random.RandomState(0)
    print(as_toml(learn(Relatives([*read_families(seeds, rng)], rng), _STEPS)), end="")


if __name__ == "__main__":
    main(*sys.argv[1:])
