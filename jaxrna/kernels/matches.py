"""Match probabilities of two RNAs' bases: a sum over all alignments, in a few rounds.

A small network turns each base's neighbourhood into a vector u, and into its gap scores. In bits,
with ⊕ the logarithm of a sum and g the extension of a gap:

    down[i, j] = (down[i-1, j] ⊕ (H[i-1, j] + opening)) + g        and `across` likewise
    H[i, j]    = (H[i-1, j-1] + e[i, j]) ⊕ (down[i, j] + closing) ⊕ (across[i, j] + closing)
    T[i, j]    = 2 ^ (H[i-1, j-1] + e[i, j] + H of the reversed RNAs - H[n, m])

The score e of a match is a bilinear form in the two u. After the first round it depends on the
*support* too: how likely the two bases are to have partners that the last round aligned,

    support = R √T Sᵀ + Rᵀ √T S            R, S: the weights of each RNA's pairs, above the diagonal

A model with more weights than these need also sees the context that `match_context` describes.

Every number lies on a grid so coarse that sums of products are exact in 32-bit floats, and ⊕ and 2^
are polynomials. So no result depends on the order of a sum, the padding, the batch or the device.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrna.kernels.match_context import fixed_gates, moving_gates, notes
from jaxrna.kernels.native import apart, as_one_function

KNEES = (1 / 16, 1 / 4, 1, 4)
"""The score is linear in the support between these."""
_CANONICAL = ((0, 0, 0, 1), (0, 0, 1, 0), (0, 1, 0, 1), (1, 0, 1, 0))
WEIGHT_GRID = 256
"""Stored weights are whole multiples of one over this, the finest grid here."""
_NEVER = -30_000.0
_product = partial(jnp.matmul, precision="highest")


class Weights(NamedTuple):
    """The trained weights of a model."""

    hidden: Float[Array, "feature unit"]
    vectors: Float[Array, "feature_or_unit dimension"]
    gaps: Float[Array, "round feature_or_unit 4 kind"]  # the fields of `_Gaps`
    forms: Float[Array, "round gate dimension"]  # the first has no gate
    pairs: Float[Array, "round 5"]  # a pair's weight, from 1, √p, p, and helices of 2 and of 3


class Side(NamedTuple):
    """One RNA of each pair. Place c stands for base c, and for the cut before it."""

    features: Float[Array, "pair place feature"]  # in 64ths; the first four are the letter
    roots: Int[Array, "pair place place"]  # √p in 64ths
    lengths: Int[Array, " pair"]
    free_ends: Int[Array, " pair"]  # 1 where the RNAs may begin and end anywhere


class _Gaps(NamedTuple):
    """By pair, kind of gap and cut."""

    own_end: Array  # a run of this RNA's bases against a gap starts or stops here
    own_base: Array  # the base before the cut is in such a run
    other_end: Array  # at each end of a run of the other's bases, that lies in this cut
    other_base: Array


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def on_grid(value: Array, steps: int) -> Array:
    """Round to multiples of 1 / `steps`. Gradients pass as if nothing were rounded."""
    return jnp.rint(value * steps) * (1 / steps)


on_grid.defjvp(lambda steps, values, slopes: (on_grid(values[0], steps), slopes[0]))


def _squared(value: Array, times: int) -> Array:
    return _squared(value * value, times - 1) if times else value


def _nearness(first: Array, second: Array) -> Array:
    return jnp.maximum(1 - jnp.abs(first - second) * (1 / 16), 0)


@jax.custom_jvp
def _either(first: Array, second: Array) -> Array:
    """Within 0.03 of log2(2^first + 2^second)."""
    return jnp.maximum(first, second) + on_grid(_squared(_nearness(first, second), 3), 256)


@_either.defjvp
def _either_slope(values: tuple[Array, Array], slopes: tuple[Array, Array]) -> tuple[Array, Array]:
    """As JAX would find it, but with one array to keep for the way back."""
    lesser = _nearness(*values) ** 7 / 2
    share = jnp.where(values[0] < values[1], lesser, 1 - lesser)
    return _either(*values), slopes[1] + share * (slopes[0] - slopes[1])


def _root_of_power(bits: Array) -> Array:
    """About √(2^bits), for bits up to 0."""
    return _squared(jnp.maximum(1 + jnp.minimum(bits, 0) * (11 / 2048), 0), 6)


def _helices(side: Side) -> Array:
    """How many neighbours stack on a canonical pair. Folding misses many pairs that are true."""
    bases, place = side.features[..., :4], jnp.arange(side.roots.shape[1], dtype=jnp.int32)
    can = _product(_product(bases, jnp.array(_CANONICAL, jnp.float32)[None]), bases.mT)
    can = jnp.pad(can * (place[None, :, None] + 3 < place[None, None]), ((0, 0), (1, 1), (1, 1)))
    return can[:, 1:-1, 1:-1] * (can[:, :-2, 2:] + can[:, 2:, :-2])


def _by_diagonal(table: Array) -> Array:
    """[pair, i, j] becomes [i + j, pair, i]."""
    count, n, m = table.shape
    flat = jnp.pad(apart(lambda: table), ((0, 0), (0, 0), (0, n))).reshape(count, -1)
    return apart(lambda: flat[:, : n * (n + m - 1)].reshape(count * n, -1)).T.reshape(-1, count, n)


def _by_row(table: Array) -> Array:
    diagonals, count, n = table.shape
    flat = jnp.pad(
        apart(lambda: table.reshape(diagonals, -1).T).reshape(count, -1), ((0, 0), (0, n))
    )
    return apart(lambda: flat.reshape(count, n, -1)[..., : diagonals + 1 - n])


def _lower(values: Array, fill: float = _NEVER) -> Array:
    """Each row takes the value of the row above."""
    return lax.pad(values, jnp.float32(fill), [(0, 0, 0)] * (values.ndim - 1) + [(1, -1, 0)])


def _sweep(scores: Array, first: _Gaps, second: _Gaps, start: Array) -> Array:
    """H by anti-diagonal, from `start`. A match's score is at the cell that it leads to."""
    (count, _, n), m = first.own_end.shape, second.own_end.shape[-1]
    row = jnp.arange(n, dtype=jnp.int32)[None]
    # Along an anti-diagonal the second RNA runs backwards.
    backwards = jnp.pad(jnp.stack(second)[..., ::-1], [(0, 0)] * 3 + [(n, n)])
    end_above = _lower(first.own_end, 0)

    def one_diagonal(carry: tuple[Array, ...], given: tuple[Array, Array]) -> tuple[Any, Array]:
        (corner, last, down, across), (step, score) = carry, given
        here, left = (lax.dynamic_slice_in_dim(backwards, n + m - step - k, n, 3) for k in (1, 0))
        other, up = _Gaps(*here), _lower(last)
        down = _either(_lower(down), up[:, None] + end_above + other.other_end)
        across = _either(across, last[:, None] + _Gaps(*left).own_end + first.other_end)
        down, across = (
            down + first.own_base + other.other_base,
            across + other.own_base + first.other_base,
        )
        closed = _either(
            down + first.own_end + other.other_end, across + other.own_end + first.other_end
        )
        total = _either(corner + score, _either(closed[:, 0], closed[:, 1]))
        total = jnp.where((row == start[:, :1]) & (step - row == start[:, 1:]), 0, total)
        return (up, total, down, across), total

    empty, no_gap = jnp.full((count, n), _NEVER, jnp.float32), jnp.full_like(end_above, _NEVER)
    steps = jnp.arange(n + m - 1, dtype=jnp.int32), scores
    return lax.scan(one_diagonal, (empty, empty, no_gap, no_gap), steps)[1]


def _both_ways(gaps: Array) -> _Gaps:
    """From [field, pair, kind, place]. The reversed RNAs come after the others."""
    given = _Gaps(*gaps)
    forwards = given._replace(own_base=_lower(given.own_base, 0))
    return _Gaps(
        *(jnp.concatenate([x, y[..., ::-1]]) for x, y in zip(forwards, given, strict=True))
    )


def _moved(table: Array, way: int) -> Array:
    """By anti-diagonal: each cell goes one base on in both RNAs, or one back."""
    return lax.pad(table, jnp.float32(0), [(2 * way, -2 * way, 0), (0, 0, 0), (way, -way, 0)])


def _root_probabilities(scores: Array, gaps: list[Array], lengths: Array, whole: bool) -> Array:
    """Steps that move data are kept apart, since on a CPU they would undo the others' vectors."""
    count, ends = len(scores), jnp.array(scores.shape[1:], jnp.int32)[None] - 1
    scores, start = _by_diagonal(scores), jnp.concatenate([0 * lengths, ends - lengths])
    both = jnp.concatenate(
        [apart(lambda: _moved(scores, 1)), apart(lambda: scores[::-1, :, ::-1])], 1
    )
    given = both, _both_ways(gaps[0]), _both_ways(gaps[1]), start
    sums = as_one_function(_sweep, *given) if whole else _sweep(*given)
    before, after = sums[:, :count], apart(lambda: sums[::-1, count:, ::-1])
    total = (after[0, :, 0] + before[lengths.sum(axis=1), jnp.arange(count), lengths[:, 0]]) / 2
    after = apart(lambda: _moved(after, -1))
    return _by_row(
        apart(lambda: on_grid(_root_of_power(before + scores + after - total[None, :, None]), 256))
    )


def _rounds(weights: Weights, first: Side, second: Side, whole: bool) -> tuple[Array, Array]:
    """√T at the end, and after each round. A GPU would copy tables to keep the second."""
    sides, lengths = (first, second), jnp.stack([first.lengths, second.lengths], axis=1)
    i, j = (jnp.arange(x.roots.shape[1], dtype=jnp.int32)[None] < x.lengths[:, None] for x in sides)

    helices = [apart(partial(_helices, side)) for side in sides]
    has_context = len(weights.hidden) > first.features.shape[-1]
    same = _product(first.features[..., :4], second.features[..., :4].mT)
    fixed = apart(lambda: fixed_gates(same, lengths)) if has_context else []

    def with_hidden(features: Array) -> Array:
        hidden = jax.nn.relu(on_grid(_product(features, on_grid(weights.hidden, 256)), 64))
        return jnp.concatenate([features, hidden], axis=-1)

    def one_round(last: Array, own: tuple[Array, ...]) -> tuple[Array, Array]:
        gap_weights, forms, (one, root, probability, two, three) = map(on_grid, own, (256, 64, 64))

        def weighed(side: Side, stacks: Array) -> Array:
            x = side.roots.astype(jnp.float32) * (1 / 64)
            folded = jnp.where(x > 0, one + root * x + probability * x * x, 0)
            return on_grid(folded + two * (stacks > 0) + three * (stacks > 1), 32)

        r, s = map(weighed, sides, helices)
        support = _product(_product(r, last), s.mT) + _product(_product(r.mT, last), s)
        gates = [on_grid(jnp.clip(support * (1 / knee), 0, 1), 64) for knee in KNEES]
        features = [side.features for side in sides]
        if has_context:
            gates += fixed + moving_gates(on_grid(jnp.clip(support, 0, 1), 32), on_grid(last, 64))
            both = zip(features, notes(last, same, lengths, first.free_ends), strict=True)
            features = [jnp.concatenate(parts, axis=-1) for parts in both]
        seen = [*map(with_hidden, features)]
        u, v = (on_grid(_product(x, on_grid(weights.vectors, 256)), 32) for x in seen)
        scores, *slopes = (on_grid(_product(u * f[None, None], v.mT), 256) for f in forms)
        for gate, slope in zip(gates, slopes, strict=True):
            scores += gate * slope
        gaps = [jnp.einsum("pcf,fgk->gpkc", x, gap_weights, precision="highest") for x in seen]
        found = _root_probabilities(
            on_grid(scores, 256), [on_grid(x, 256) for x in gaps], lengths, whole
        )
        found = jnp.where(i[:, :, None] & j[:, None], found, 0)
        return found, found

    nothing = jnp.zeros((*i.shape, j.shape[1]), jnp.float32)
    return lax.scan(one_round, nothing, weights[2:])


def root_probabilities(
    weights: Weights, first: Side, second: Side
) -> Float[Array, "round pair i j"]:
    """√T after each round, for training."""
    return _rounds(weights, first, second, False)[1]


def percents(weights: Weights, first: Side, second: Side, *, whole: bool) -> Int[Array, "pair i j"]:
    """T in whole percent."""
    roots = _rounds(weights, first, second, whole)[0]
    return jnp.rint(100 * roots * roots).astype(jnp.int8)
