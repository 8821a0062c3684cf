"""The block filter: chains of gapless blocks, in 8 bits.

A model is cut into blocks of WORD columns, and `table` has each block's score for every word, so
one row scores WORD columns of all models at once. A step takes the next WORD places x:

    chain[x, b] = clip(table[word(x), b] + offset(x)
                       + max(chain[x - WORD, b - 1], decayed[step - 1, b - 1] - GAP), 0, TOP)
    decayed[step, b] = max(decayed[step - 1, b] - decay(step), chain[x, b] for the step's x)
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxrna.kernels.native import apart, at, loop, put, put_window, window

WORD = 5
TILE = 8
"""Steps for which one result is kept."""
GAP, TOP = 12, 90  # in thirds of a bit
LOWEST, HIGHEST = -60, 27
"""Of the table. With offsets from -68 to 10, nothing overflows."""
DECAY = 8
"""What a gap costs for each step. The last step of a strand costs TOP."""
UNITS = 3
"""Scores to a bit."""
NO_WORD = 4**WORD
"""The code of a word with an unknown base."""
TILE_PLACES = TILE * WORD
MIDDLE = TILE_PLACES // 2 - WORD + 1
"""Within a tile: where the block of its best chain is taken to start."""
_OFFSETS = -20, 10
_TILES = 8  # between two moves of the chains back to their buffer's end


class Words(NamedTuple):
    """The strands of a chunk, as words."""

    codes: Int[Array, " place"]  # of the word that ends here
    offsets: Int[Array, " place"]
    decays: Int[Array, " step"]
    tile_count: Int[Array, ""]


def word_scores(bits: Any, xp: Any) -> Any:
    """The filter's table, [word, block], from the log odds as [base, column of a block, block].

    `xp` is NumPy or JAX's, here and below, and both give the same.
    """
    scores = bits[:, 0]
    for place in range(1, WORD):
        scores = (scores[:, None] + bits[None, :, place]).reshape(-1, bits.shape[2])
    return xp.rint(UNITS * scores).clip(LOWEST, HIGHEST).astype(xp.int8)


def words_of(codes: Any, bits: Any, xp: Any) -> tuple[Any, Any]:
    """The `codes` and `offsets` of `Words`, from each base's code and its bits against the null."""

    def ending(values: Any, fill: int) -> list[Any]:
        padded = xp.pad(values, (WORD - 1, 0), constant_values=fill)
        return [padded[k:][: len(values)] for k in range(WORD)]

    words, is_known = xp.zeros(len(codes), xp.int16), True
    for bases in ending(codes, 4):
        words, is_known = 4 * words + bases, is_known & (bases < 4)
    offsets = xp.rint(UNITS * sum(ending(bits, 0))).clip(*_OFFSETS).astype(xp.int8)
    # The last word of a strand is unknown, and ends every chain.
    return xp.where(is_known, words, NO_WORD), xp.where(is_known, offsets, -128 - LOWEST)


def is_own(middles: Any, own_start: Any, own_stop: Any) -> Any:
    """Does a tile with this middle belong to its strand, and not just to the context?"""
    return (middles + TILE_PLACES > own_start) & (middles - TILE_PLACES < own_stop)


def chained(scores: Array, offsets: Array, straight: Array, decayed: Array, top: Any) -> Array:
    """A chain's score by the first equation, from the block before."""
    return (scores + offsets + jnp.maximum(straight, decayed - GAP)).clip(0, top)


def margins(
    table: Int[Array, "word block"], least: Int[Array, " block"], words: Words
) -> Int[Array, "tile block"]:
    """Run the filter: how far the highest `decayed` of each tile and block is above `least`, or 0.

    A block whose `least` is TOP lies between two models, and ends every chain.
    """
    blocks, room = table.shape[1], _TILES * TILE
    top = apart(lambda: jnp.where(least == TOP, jnp.int8(0), jnp.int8(TOP))[None])

    def moved_back(row: Array) -> Array:
        row = put_window(row, (0, room), apart(lambda: row[:, :blocks]))
        return put_window(row, (0, 0), jnp.zeros((1, room), jnp.int8))

    def some_tiles(group: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        def step(t: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
            # A row of chains moves left a slot each step, so a block replaces the one before it.
            (chains, decayed, best), start = carry, room - 1 - t
            gapped, t = decayed[None, :-1], group * room + t
            for phase in range(WORD):
                x = t * WORD + phase
                own = at(table, at(words.codes, x))[None], at(words.offsets, x)
                new = chained(*own, window(chains[phase], (0, start), (1, blocks)), gapped, top)
                chains[phase] = put_window(chains[phase], (0, start), new)
            new = decayed[1:] - at(words.decays, t)
            for row in chains:
                new = jnp.maximum(new, window(row, (0, start), (1, blocks))[0])
            decayed = put_window(decayed, (1,), new)
            return chains, decayed, jnp.maximum(best, decayed[1:])

        def tile(number: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
            *state, best = loop(number * TILE, (number + 1) * TILE, step, (*carry[:2], least))
            return *state, put(carry[2], group * _TILES + number, best - least)

        chains = [*map(moved_back, carry[0])]
        count = jnp.minimum(_TILES, words.tile_count - group * _TILES)
        return loop(0, count, tile, (chains, *carry[1:]))

    chains = [jnp.zeros((1, room + blocks), jnp.int8)] * WORD
    found = jnp.zeros((len(words.decays) // TILE, blocks), jnp.int8)
    start = chains, jnp.zeros(1 + blocks, jnp.int8), found
    return loop(0, (words.tile_count + _TILES - 1) // _TILES, some_tiles, start)[2]
