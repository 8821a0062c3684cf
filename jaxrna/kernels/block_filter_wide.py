"""The block filter's wide schedule: a step is one block of several models, at every place of
thousands of tiles. Those are whole strands, so the chains are exactly the narrow schedule's."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrna.kernels import block_filter as f
from jaxrna.kernels.block_filter import TILE, TILE_PLACES, TOP, WORD
from jaxrna.kernels.native import apart, at, in_rounds, owners, shifted, take
from jaxrna.kernels.strands_wide import Laid

WITHIN_BITS = 8
"""A chain's key is its margin, and below that its diagonal's place within the bin."""
_TERMS = TOP // f.DECAY + 1  # after so many steps, nothing is left of a chain


class Slab(NamedTuple):
    """Some strands in a row. Tiles and places count from the first strand's start."""

    first: Int[Array, ""]  # tile of the target
    edges: Int[Array, " strand"]  # its first tile; past the last strand, where that stops
    own_start: Int[Array, " strand"]  # the places outside its context
    own_stop: Int[Array, " strand"]


class Words(NamedTuple):
    """The strands of a slab, as words."""

    codes: Int[Array, "phase step"]
    offsets: Int[Array, "phase step"]
    reaches: Int[Array, " step"]  # back to the last step of a strand
    strands: Int[Array, " tile"]
    places: Int[Array, " tile"]  # of its middle, within its strand
    is_own: Bool[Array, " tile"]


class Group(NamedTuple):
    """Models of one size, or the parts of them that start at one column."""

    firsts: Int[Array, " lane"]  # among the library's blocks
    counts: Int[Array, " lane"]
    least: Int[Array, " lane"]


class Bins(NamedTuple):
    """Bins of diagonals: d of a strand lies in bin `firsts[strand] + (d + before) // size`."""

    firsts: Int[Array, " strand"]
    before: Int[Array, ""]
    size: Int[Array, ""]


def words(laid: Laid, slab: Slab, *, tiles: int) -> Words:
    """The words of so many tiles of a slab."""
    tile = jnp.arange(tiles, dtype=jnp.int32)
    codes, bits = (take(x, jnp.minimum(slab.first + tile, len(x) - 1)).reshape(-1) for x in laid)
    codes, offsets = (x.reshape(-1, WORD).T for x in f.words_of(codes, bits, jnp))
    strand = jnp.minimum(owners(slab.edges, tiles), len(slab.edges) - 2)
    edge, stop = take(slab.edges, strand), take(slab.edges, strand + 1)
    step = TILE * tile[:, None] + jnp.arange(TILE, dtype=jnp.int32)[None]
    reaches = jnp.minimum(step + 1 - TILE * edge[:, None], _TERMS)
    reaches = jnp.where(step + 1 < TILE * stop[:, None], reaches, 0).astype(jnp.int8)
    middle = TILE_PLACES * tile + f.MIDDLE
    is_own = f.is_own(middle, take(slab.own_start, strand), take(slab.own_stop, strand))
    places = middle - TILE_PLACES * edge
    return Words(codes, offsets, reaches.reshape(-1), strand, places, is_own & (tile < stop))


def sweep(
    table: Int[Array, "word block lane"],
    given: Words,
    count: Array | int,
    visit: Callable[[Array, Array, Any], Any],
    carry: Any,
) -> Any:
    """Fill the chains, block by block.

    `visit` gets each block's number, its highest `decayed` as [tile, lane], and the carry.
    """
    blocks, lanes = table.shape[1:]
    table = table.transpose(1, 0, 2)

    def one_block(block: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        (chains, decayed, carry), scores = state, take(at(table, block), given.codes)
        before = shifted(chains, -1, 1), shifted(decayed, -1)[None]
        chains = f.chained(scores, given.offsets[..., None], *before, TOP)
        decayed = best = apart(lambda: reduce(jnp.maximum, chains))
        for k in range(1, _TERMS):
            earlier = jnp.where(given.reaches[:, None] >= k, shifted(best, -k), 0)
            decayed = jnp.maximum(decayed, earlier - k * f.DECAY)
        by_tile = decayed.reshape(-1, TILE, lanes)
        highest = reduce(jnp.maximum, (by_tile[:, step] for step in range(TILE)))
        return chains, decayed, visit(block, highest, carry)

    zeros = jnp.zeros((*given.codes.shape, lanes), jnp.int8)
    return in_rounds(count, one_block, (zeros, zeros[0], carry), 2, max(8, blocks // 16 * 2))[2]


def peaks(
    bits: Float[Array, "block column 4"],
    group: Group,
    given: Words,
    bins: Bins,
    *,
    blocks: int,
    room: int,
) -> tuple[Bool[Array, " cell"], Int[Array, " cell"]]:
    """Run the filter for a group of models.

    By bin and lane: has it a chain above the `least`, and no neighbouring bin a better one? And the
    key of its best chain. No model has more `blocks`, and there is `room` for the bins.
    """
    own = jnp.arange(blocks, dtype=jnp.int32)[:, None] + group.firsts[None]
    table = f.word_scores(take(bits, jnp.minimum(own, len(bits) - 1).reshape(-1)).T, jnp)
    table = jnp.pad(table, ((0, 1), (0, 0)), constant_values=f.LOWEST)
    firsts = take(bins.firsts, given.strands)

    def binned(block: Array, highest: Array, keys: Array) -> Array:
        number, within = jnp.divmod(given.places - WORD * block + bins.before, bins.size)
        margins = highest - jnp.where(block < group.counts, group.least, TOP)[None]
        is_kept = (margins > 0) & given.is_own[:, None]
        new = jnp.where(is_kept, margins << WITHIN_BITS | within[:, None], 0)
        return keys.at[(firsts + number).clip(0, room - 1)].max(new, mode="promise_in_bounds")

    keys = jnp.zeros((room, len(group.least)), jnp.int32)
    keys = sweep(table.reshape(len(table), blocks, -1), given, group.counts.max(), binned, keys)
    margins = keys >> WITHIN_BITS
    is_peak = (margins > 0) & (margins >= jnp.maximum(shifted(margins, 1), shifted(margins, -1)))
    return is_peak.reshape(-1), keys.reshape(-1)
