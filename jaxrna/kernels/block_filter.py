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
_TILES = 8  # between two moves of the chains back to their buffer's end


class Words(NamedTuple):
    codes: Int[Array, " place"]  # of the word that ends here
    offsets: Int[Array, " place"]
    decays: Int[Array, " step"]
    tile_count: Int[Array, ""]


def margins(
    table: Int[Array, "word block"], least: Int[Array, " block"], words: Words
) -> Int[Array, "tile block"]:
    """By how much the highest `decayed` of each tile and block is above `least`, or else 0."""
    blocks, room = table.shape[1], _TILES * TILE

    def moved_back(row: Array) -> Array:
        row = put_window(row, (0, room), apart(lambda: row[:, :blocks]))
        return put_window(row, (0, 0), jnp.zeros((1, room), jnp.int8))

    def some_tiles(group: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        def step(t: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
            # A row of chains moves left a slot each step, so a block replaces the one before it.
            (chains, decayed, best), start = carry, room - 1 - t
            gapped, t = decayed[None, :-1] - GAP, group * room + t
            for phase in range(WORD):
                x = t * WORD + phase
                before = jnp.maximum(window(chains[phase], (0, start), (1, blocks)), gapped)
                new = at(table, at(words.codes, x))[None] + at(words.offsets, x) + before
                chains[phase] = put_window(chains[phase], (0, start), new.clip(0, TOP))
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
