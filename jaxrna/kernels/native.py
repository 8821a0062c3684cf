"""Loop primitives that compile to tight machine code on CPU and to wide launches elsewhere.

XLA's CPU runtime interprets a loop one operation at a time, at about 100 ns each. A call marked
`xla_cpu_small_call` is instead compiled whole, loops included. Inside one, XLA can emit neither
scatter nor sort, so on CPU the kernels move one row at a time.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, ArrayLike

Carry = TypeVar("Carry")

# At level 3, LLVM unrolls a 64-lane loop into scalar code before it would vectorise it.
CPU_OPTIONS = {"xla_backend_optimization_level": 2, "xla_cpu_prefer_vector_width": 512}


def jitted(
    kernel: Callable[..., Any], whole: bool, donate: bool, static: dict[str, Any], name: str = ""
) -> Any:
    """Jit `kernel`, as one CPU function if `whole`. `donate` reuses its first argument's memory."""
    body = partial(kernel, **static)

    def entry(*args: Any) -> Any:
        if not whole:
            return body(*args)
        leaves, tree = jax.tree.flatten(jax.jit(body)(*args))
        leaves[0] = set_xla_metadata(leaves[0], xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(tree, leaves)

    entry.__name__ = name or kernel.__name__
    options = CPU_OPTIONS if whole else None
    return jax.jit(entry, donate_argnums=(0,) if donate else (), compiler_options=options)


def loop(
    start: ArrayLike, stop: ArrayLike, body: Callable[[Array, Carry], Carry], carry: Carry
) -> Carry:
    """`fori_loop` with an int32 counter, whatever JAX's default width."""
    return lax.fori_loop(jnp.asarray(start, jnp.int32), jnp.asarray(stop, jnp.int32), body, carry)


def once_written(array: Array, index: Array) -> Array:
    """`index`, but not before `array` is computed. `array` must not hold its type's minimum.

    If one buffer is read to make `array` and also updated at `index`, XLA copies all of it unless
    the data fix the order of the two. An `optimization_barrier` is gone by then.
    """
    return index + (array[(0,) * array.ndim] == jnp.iinfo(array.dtype).min)


def _unsigned(*indices: ArrayLike) -> list[Array]:
    # An unsigned start needs one clamp and no wrap-around.
    return [jnp.asarray(index).astype(jnp.uint32) for index in indices]


def window(array: Array, starts: tuple[ArrayLike, ...], sizes: tuple[int, ...]) -> Array:
    """The slice of shape `sizes` at `starts`; axes not named are taken whole."""
    rest = array.ndim - len(starts)
    return lax.dynamic_slice(
        array, _unsigned(*starts, *[0] * rest), (*sizes, *array.shape[len(starts) :])
    )


def put_window(array: Array, starts: tuple[ArrayLike, ...], values: Array) -> Array:
    rest = array.ndim - len(starts)
    return lax.dynamic_update_slice(array, values, _unsigned(*starts, *[0] * rest))


def at(array: Array, index: ArrayLike) -> Array:
    """`array[index]` for one index."""
    return window(array, (index,), (1,))[0]


def put(array: Array, index: ArrayLike, value: ArrayLike) -> Array:
    return put_window(array, (index,), jnp.asarray(value, array.dtype)[None])


def take(array: Array, indices: Array) -> Array:
    """`array[indices]` for indices that are known to be in range."""
    if indices.shape == (1,):
        return window(array, (indices[0],), (1,))
    return array.at[indices.astype(jnp.uint32)].get(mode="promise_in_bounds")


def put_rows(array: Array, indices: Array, rows: Array) -> Array:
    if indices.shape == (1,):
        return put_window(array, (indices[0],), rows)
    return array.at[indices].set(rows, mode="promise_in_bounds")


def lower_rows(array: Array, indices: Array, rows: Array) -> Array:
    """`array[indices] = min(array[indices], rows)`; an index may repeat."""
    if indices.shape == (1,):
        return put_rows(array, indices, jnp.minimum(take(array, indices), rows))
    return array.at[indices].min(rows, mode="promise_in_bounds")
