"""The exact median of three sequences under affine gaps, swept by planes i + j + k = t.

A state is the set of sequences that the median is being deleted from, its opening already paid.
An insertion into one sequence adds nothing to the median, and leaves the others' states alone.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

INF = 1 << 28
STATES = 7  # a base that is deleted from all three is never worth having


def _shifted(plane: Array, moving: int) -> Array:
    """Each cell's predecessor when the sequences in the bit set `moving` advance."""
    rows, columns = moving & 1, moving >> 1 & 1
    return jnp.pad(plane, ((rows, 0), (columns, 0)), constant_values=INF)[
        : len(plane), : len(plane)
    ]


def planes(
    base_costs: Int[Array, "3 4 size"], opening: Int[Array, ""], extension: Int[Array, ""]
) -> Int[Array, "plane state size size"]:
    """The cost table of three sequences, by plane.

    `base_costs[s, x, i]` is base x against column i of sequence s, counted from 1.
    """
    size = base_costs.shape[2]
    i, j = jnp.arange(size)[:, None], jnp.arange(size)[None]
    never = jnp.full((size, size), INF, jnp.int32)
    insertions = [(s, state) for s in range(3) for state in range(STATES) if not state >> s & 1]

    def opened(ending: list[Array]) -> Array:
        """Any deletion may stop, and any may start for the opening cost."""
        options = [
            [ending[a] + opening * (b & ~a).bit_count() for a in range(STATES)]
            for b in range(STATES)
        ]
        return jnp.minimum(jnp.stack([jnp.stack(row).min(axis=0) for row in options]), INF)

    def one_plane(carry: tuple[list[Array], list[Array]], t: Array) -> tuple[object, Array]:
        recent, runs = carry
        third = base_costs[2][:, jnp.clip(t - i - j, 0, size - 1)]
        costs = base_costs[0][:, :, None], base_costs[1][:, None, :], third
        ending = []
        for state in range(STATES):
            present = [cost for s, cost in enumerate(costs) if not state >> s & 1]
            column = sum(present[1:], present[0]).min(axis=0) + extension * state.bit_count()
            ending.append(_shifted(recent[len(present) - 1][state], 7 - state) + column)
        longer = []
        for (s, state), run in zip(insertions, runs, strict=True):
            longer.append(
                _shifted(jnp.minimum(run, recent[0][state] + opening), 1 << s) + extension
            )
            ending[state] = jnp.minimum(ending[state], longer[-1])
        plane = opened(ending)
        return ([plane, *recent[:2]], longer), plane

    first = opened([never.at[0, 0].set(0), *[never] * (STATES - 1)])
    start = [first, *[jnp.full_like(first, INF)] * 2], [never] * len(insertions)
    return lax.scan(one_plane, start, jnp.arange(1, 3 * size - 2))[1]  # type: ignore[arg-type]
