"""The block filter's chains of word scores, one cell at a time."""

import numpy as np


def margins(table, least, codes, offsets, decays, word, tile, gap, top):
    """[tiles, blocks]: how far a tile's best score is above `least`. The last tile may be short."""
    steps, blocks = len(decays), len(least)
    chain, decayed = {}, {}
    for s in range(steps):
        places = range(s * word, (s + 1) * word)
        for b in range(blocks):
            for x in places:
                straight = chain.get((x - word, b - 1), 0)
                gapped = decayed.get((s - 1, b - 1), 0) - int(gap)
                score = int(table[codes[x]][b]) + int(offsets[x]) + max(straight, gapped)
                chain[x, b] = min(max(score, 0), int(top))
            kept = decayed.get((s - 1, b), 0) - int(decays[s])
            decayed[s, b] = max(kept, *(chain[x, b] for x in places))

    tiles = [range(first, min(first + tile, steps)) for first in range(0, steps, tile)]
    result = np.zeros((len(tiles), blocks), dtype=int)
    for t, its_steps in enumerate(tiles):
        for b in range(blocks):
            result[t, b] = max(0, max(decayed[s, b] for s in its_steps) - int(least[b]))
    return result
