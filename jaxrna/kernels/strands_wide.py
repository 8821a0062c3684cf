"""A target on a device: both strands and their null from packed bases, and the windows on them."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Shaped

from jaxrna.kernels.background import GRID, REACH, UNKNOWN_BITS, tile_bits
from jaxrna.kernels.block_filter import TILE_PLACES
from jaxrna.kernels.native import apart, owners, put_window, take
from jaxrna.kernels.windows import Windows, rows_at

STRETCH_PLACES = 128
"""The longest stretch of `composition`."""


class Packed(NamedTuple):
    """A target as the host sends it."""

    bases: Int[Array, " byte"]  # two codes in each, the first in the low four bits
    edges: Int[Array, " strand"]  # its first tile; past the last strand, where that stops
    sizes: Int[Array, " strand"]
    sources: Int[Array, " strand"]  # its first base among the packed ones
    ways: Int[Array, " strand"]  # 1, or -1 for a minus strand


class Laid(NamedTuple):
    """Both strands in tiles, with each base's bits against the null."""

    codes: Int[Array, "tile place"]
    bits: Float[Array, "tile place"]  # the log of 1/4 over the base's probability under the null


class Target(NamedTuple):
    """The wide schedule's form of `windows.Target`."""

    laid: Laid
    is_plain: Bool[Array, ""]  # the null is then one in which each base is as likely
    ends: Float[Array, " place"]


def lay(laid: Laid, packed: Packed, first: Int[Array, ""], *, tiles: int) -> Laid:
    """Unpack so many more tiles, from the `first` on."""
    margin = REACH + 1
    start = first - margin
    tile = start + jnp.arange(tiles + 2 * margin, dtype=jnp.int32)
    strand = owners(jnp.maximum(packed.edges - start, 0), len(tile)).clip(0, len(packed.edges) - 2)
    edge, stop = take(packed.edges, strand), take(packed.edges, strand + 1)
    size, source, way = (take(x, strand)[:, None] for x in packed[2:])

    def unpacked() -> Array:
        place = ((tile - edge) * TILE_PLACES)[:, None] + jnp.arange(TILE_PLACES, dtype="i4")[None]
        is_base = (place >= 0) & (place < size)
        index = jnp.where(is_base, source + way * place, 0)
        code = take(packed.bases, index >> 1) >> (4 * (index & 1)).astype(jnp.uint8) & 15
        return jnp.where(is_base & (code < 4), jnp.where(way < 0, 3 - code, code), 4)

    codes = apart(unpacked)
    keys = apart(lambda: 5 * jnp.roll(codes, 1) + codes)
    known = 5 * jnp.arange(4, dtype=jnp.uint8)[:, None] + jnp.arange(4, dtype=jnp.uint8)[None]
    counts = apart(lambda: (keys[None, None] == known[..., None, None]).sum(-1, dtype=jnp.int32))
    sums = jnp.pad(jnp.cumsum(counts, axis=2), ((0, 0), (0, 0), (1, 0)))
    table = apart(lambda: tile_bits(sums, edge - start, stop - start, jnp).reshape(len(tile), -1))
    bits = jnp.take_along_axis(table, keys.astype(jnp.int32), 1, mode="promise_in_bounds")
    parts = zip(laid, (codes, bits), strict=True)
    return Laid(*(put_window(x, (first,), new[margin:-margin]) for x, new in parts))


def _at(laid: Laid, x: Array) -> list[Array]:
    return [take(values.reshape(-1), x.clip(0, values.size - 1)) for values in laid]


def _rows(target: Target, windows: Windows, within: Array) -> Array:
    code, bits = _at(target.laid, x := windows.origin + within)
    bits = jnp.where(target.is_plain, (code == 4) * jnp.float32(UNKNOWN_BITS), bits)
    return jnp.stack(rows_at(x, code, jnp.exp2(bits), target.ends, windows))


def side_by_side(target: Target, windows: Windows, *, places: int) -> Float[Array, "6 place lane"]:
    """The rows of `windows.read`, with a window in each lane."""
    within = jnp.arange(places, dtype=jnp.int32)[:, None]
    return _rows(target, Windows(*(field[None] for field in windows)), within)


def end_to_end(
    target: Target, windows: Windows, starts: Int[Array, " window"], *, places: int
) -> tuple[Float[Array, "6 place"], Float[Array, "4 place"]]:
    """The rows of windows of any size, each from its start; and which bases are A, C, G or U."""
    owner = owners(starts, places)
    within = jnp.arange(places, dtype=jnp.int32) - take(starts, owner)
    rows = _rows(target, Windows(*(take(field, owner) for field in windows)), within)
    return rows, ((rows[:4] > 0) & (rows[:4] == rows[:4].sum(axis=0)[None])).astype(jnp.float32)


def composition(
    laid: Laid, starts: Int[Array, " stretch"], sizes: Int[Array, " stretch"]
) -> Int[Array, "stretch 5"]:
    """Each stretch's counts of A, C, G and U, and the sum of their bits times GRID."""
    within = jnp.arange(STRETCH_PLACES, dtype=jnp.int32)[None]
    codes, bits = _at(laid, starts[:, None] + within)
    codes = jnp.where(within < sizes[:, None], codes, 4)
    parts = *(codes == base for base in range(4)), GRID * bits * (codes < 4)
    return jnp.stack([x.astype(jnp.int32).sum(axis=1, dtype=jnp.int32) for x in parts], axis=1)


def survivors(
    is_kept: Bool[Array, " item"], values: tuple[Shaped[Array, " item"], ...], *, room: int
) -> tuple[Shaped[Array, "..."], ...]:
    """How many are kept; and for as many of them as there is `room`, their places and values."""
    ranks = jnp.cumsum(is_kept, dtype=jnp.int32)
    slots, items = jnp.where(is_kept, ranks - 1, room), jnp.arange(len(is_kept), dtype=jnp.int32)
    places = jnp.zeros(room, jnp.int32).at[slots].set(items, mode="drop")
    return ranks[-1], places, *(take(x, places) for x in values)
