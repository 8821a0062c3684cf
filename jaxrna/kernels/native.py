"""Loop primitives for the two schedules.

*Narrow*: XLA's CPU runtime interprets a loop one operation at a time, at about 100 ns each. A call
marked `xla_cpu_small_call` is instead compiled whole, loops included. Inside one, XLA can emit
neither scatter nor sort, so the kernels move one row at a time.

*Wide*: on a GPU the host launches every step of a loop, and waits for the device wherever the trip
count is data. So steps are few and large.
"""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, ArrayLike

from jaxrna.kernels.shapes import check_arrays

Carry = TypeVar("Carry")

RADIX = 8
"""Terms in each pass over a range: doubling would move everything three times as often."""
ROUND = 32
"""Wide steps whose trip count is known at compile time: the host waits once for them all."""

# At level 3, LLVM unrolls a 64-lane loop into scalar code before it would vectorise it.
CPU_OPTIONS = {"xla_backend_optimization_level": 2, "xla_cpu_prefer_vector_width": 512}
# One function cannot hand work to other threads, and does not link if XLA plans that it should.
_ONE_THREAD = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}


def as_one_function(kernel: Callable[..., Carry], *args: Any) -> Carry:
    """Call a kernel so that XLA compiles it whole, loops included, on a CPU."""
    leaves, tree = jax.tree.flatten(jax.jit(kernel)(*args))
    leaves[0] = set_xla_metadata(leaves[0], xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(tree, leaves)


def jitted(
    kernel: Callable[..., Any], whole: bool, donate: bool, static: dict[str, Any], name: str = ""
) -> Any:
    """Jit `kernel`, as one CPU function if `whole`. `donate` reuses its first argument's memory.

    A kernel with matrix products cannot be one function. It takes `whole`, and marks its own loops.
    """
    in_parts = "whole" in inspect.signature(kernel).parameters
    body = partial(kernel, **static, **({"whole": whole} if in_parts else {}))

    def entry(*args: Any) -> Any:
        check_arrays(args)
        return as_one_function(body, *args) if whole and not in_parts else body(*args)

    entry.__name__ = name or kernel.__name__
    options = (CPU_OPTIONS if in_parts else CPU_OPTIONS | _ONE_THREAD) if whole else None
    return jax.jit(entry, donate_argnums=(0,) if donate else (), compiler_options=options)


def loop(
    start: ArrayLike, stop: ArrayLike, body: Callable[[Array, Carry], Carry], carry: Carry
) -> Carry:
    """`fori_loop` with an int32 counter, whatever JAX's default width."""
    return lax.fori_loop(jnp.asarray(start, jnp.int32), jnp.asarray(stop, jnp.int32), body, carry)


def in_rounds(
    count: Array | int,
    body: Callable[[Array, Carry], Carry],
    carry: Carry,
    unroll: int = 1,
    size: int = ROUND,
) -> Carry:
    """`loop` from 0, rounded up to whole rounds of `size`. The steps after `count` must do no harm.
    A count that is known at compile time is one round, and can be differentiated.

    A step that shifts what it carries cannot work in place. With an `unroll` of 2, two buffers take
    turns, and nothing is copied.
    """

    def one_step(carry: Carry, step: Array) -> tuple[Carry, None]:
        return lax.optimization_barrier(body(step, carry)), None

    def one_round(number: ArrayLike, carry: Carry, size: int = size) -> Carry:
        steps = number * size + jnp.arange(size, dtype=jnp.int32)
        return lax.scan(one_step, carry, steps, unroll=unroll)[0]

    if isinstance(count, int):
        return one_round(0, carry, count)
    return loop(0, (count + size - 1) // size, one_round, carry)


def shifted(values: Array, steps: int, axis: int = 0) -> Array:
    """The array in which each entry is the one so many `steps` further along the axis, or 0."""
    edges, size = [(0, 0, 0)] * values.ndim, values.shape[axis]
    steps = max(-size, min(steps, size))
    edges[axis] = -steps, steps, 0
    return lax.pad(values, jnp.zeros((), values.dtype), edges)


def owners(starts: Array, size: int) -> Array:
    """The list that each of `size` items is in: the last that starts at or before it."""
    return jnp.cumsum(jnp.zeros(size, jnp.int32).at[starts].add(1, mode="drop")) - 1


def apart(compute: Callable[[], Carry]) -> Carry:
    """Compute a value on its own, where XLA would copy the code into each of its many uses."""

    def as_a_call() -> Any:
        # On CPU, barriers are dropped before operations are fused.
        leaves, tree = jax.tree.flatten(jax.jit(compute)())
        return jax.tree.unflatten(
            tree, [set_xla_metadata(leaves[0], inlineable="false"), *leaves[1:]]
        )

    return lax.platform_dependent(
        cpu=as_a_call, default=lambda: lax.optimization_barrier(compute())
    )


def passes_for(room: int) -> int:
    """How many passes `over_ranges` needs for this room."""
    return -(-room.bit_length() // (RADIX - 1).bit_length())


def over_ranges(
    best: Callable[[Array, Array], Array],
    values: Array,
    room: Array,
    passes: int,
    axis: int,
    way: int,
) -> Array:
    """The best of each value and the `room` next ones along the axis, whose rooms count down."""

    def one_pass(values: Array, span: int) -> Array:
        found = values
        for steps in range(span, RADIX * span, span):
            found = jnp.where(room >= steps, best(found, shifted(values, way * steps, axis)), found)
        return found

    for level in range(passes):
        values = apart(partial(one_pass, values, RADIX**level))
    return values


def once_written(array: Array, index: Array) -> Array:
    """`index`, but not before `array` is computed. It must not hold its type's minimum, or the
    maximum if it is unsigned.

    If one buffer is read to make `array` and also updated at `index`, XLA copies all of it unless
    the data fix the order of the two. An `optimization_barrier` is gone by then.
    """
    limits = jnp.iinfo(array.dtype)
    return index + (array[(0,) * array.ndim] == array.dtype.type(limits.min or limits.max))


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
    """The array with `values` in its slice at `starts`."""
    rest = array.ndim - len(starts)
    return lax.dynamic_update_slice(array, values, _unsigned(*starts, *[0] * rest))


def at(array: Array, index: ArrayLike) -> Array:
    """`array[index]` for one index."""
    return window(array, (index,), (1,))[0]


def put(array: Array, index: ArrayLike, value: ArrayLike) -> Array:
    """The array with `value` at one index."""
    return put_window(array, (index,), jnp.asarray(value, array.dtype)[None])


def take(array: Array, indices: Array) -> Array:
    """`array[indices]` for indices that are known to be in range."""
    if indices.shape == (1,):
        return window(array, (indices[0],), (1,))
    return array.at[indices.astype(jnp.uint32)].get(mode="promise_in_bounds")


def put_rows(array: Array, indices: Array, rows: Array) -> Array:
    """The array with these rows at indices that are known to be in range."""
    if indices.shape == (1,):
        return put_window(array, (indices[0],), rows)
    return array.at[indices].set(rows, mode="promise_in_bounds")


def lower_rows(array: Array, indices: Array, rows: Array) -> Array:
    """`array[indices] = min(array[indices], rows)`; an index may repeat."""
    if indices.shape == (1,):
        return put_rows(array, indices, jnp.minimum(take(array, indices), rows))
    return array.at[indices].min(rows, mode="promise_in_bounds")
