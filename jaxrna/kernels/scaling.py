"""Reductions and powers of 2, for kernels that keep odds within a float's range."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrna.kernels.native import apart, loop, window

_VECTOR = 8
_SHORT = 32  # XLA cannot compile a longer reduction into one CPU function
_STEP = 256  # of a loop: all slices of a large table would be slow to compile and to load


def _folded(
    join: Callable[[Array, Array], Array], size: int, part: Callable[[Any, int], Array]
) -> Array:
    """A short vector with the same reduction as the `size` values that `part` gives slices of."""
    if size > 2 * _STEP and size % _STEP == 0:
        some = loop(1, size // _STEP, lambda k, x: join(x, part(k * _STEP, _STEP)), part(0, _STEP))
        return _folded(join, _STEP, lambda k, n: some[k : k + n])
    width = next(n for n in range(_SHORT, 0, -1) if size % n == 0)
    folded = apart(lambda: reduce(join, (part(k, width) for k in range(0, size, width))))
    return reduce(join, jnp.split(folded, _SHORT // _VECTOR)) if width == _SHORT else folded


def _bits(values: Array) -> Array:
    """Those of numbers that are not negative are in order too, and integers vectorise."""
    return lax.bitcast_convert_type(values, jnp.int32)


def total(values: Array) -> Array:
    """The sum of a vector, in a form that compiles into one CPU function."""
    return _folded(jnp.add, len(values), lambda k, n: window(values, (k,), (n,))).sum()


def largest(values: Array, start: ArrayLike, size: int) -> Array:
    """The largest of a slice in which no number is negative."""
    bits = _folded(jnp.maximum, size, lambda k, n: _bits(window(values, (start + k,), (n,))))
    return lax.bitcast_convert_type(bits.max(), jnp.float32)


def _keys(values: Array) -> tuple[Array, int]:
    """Places along the first axis stand in for the lowest bits, and so decide near ties. Also the
    mask of those bits."""
    low = (1 << (len(values) - 1).bit_length()) - 1
    return (_bits(values) & ~low) | lax.broadcasted_iota(jnp.int32, values.shape, 0), low


def peak(values: Array) -> tuple[Array, Array]:
    """The place and the exponent of the largest value."""
    keys, low = _keys(values.reshape(-1))
    key = _folded(jnp.maximum, len(keys), lambda k, n: window(keys, (k,), (n,))).max()
    return key & low, (key >> 23) - 127


def peaks(values: Float[Array, "place *lane"]) -> tuple[Int[Array, "*lane"], Int[Array, "*lane"]]:
    """As `peak`, along the first axis and in one wide pass."""
    keys, low = _keys(values)
    key = keys.max(axis=0)
    return key & low, (key >> 23) - 127


def place_of_largest(values: Array) -> Array:
    """The flat index of the largest value."""
    return peak(values)[0]


def power_of_two(exponent: Array) -> Array:
    """2 to the power of a whole number; 0 where that is too small for a float."""
    return lax.bitcast_convert_type((exponent.clip(-127, 127) + 127) << 23, jnp.float32)


def exponent_of(value: Array) -> Array:
    """The binary exponent of a positive float."""
    return (_bits(value) >> 23) - 127
