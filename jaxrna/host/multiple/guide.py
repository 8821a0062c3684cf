"""The choice of a large set's core, and of each other RNA's neighbours, by shared words."""

from collections.abc import Sequence

import numpy as np

from jaxrna.host.batch import UNKNOWN, encode
from jaxrna.host.ragged import Floats, Ints

MOST, _FEWEST, _BASES = 32, 6, 6144  # of RNAs in the core, and of their bases
NEIGHBOURS = 6
_WORD = 5
_SAMPLE = 2000  # among which the core is chosen


def _words(sequence: str) -> Floats:
    """Of length 1, so that a product is a cosine."""
    codes = np.pad(encode(sequence) % UNKNOWN, (0, _WORD - 1))
    words = np.convolve(codes, UNKNOWN ** np.arange(_WORD), "valid")
    counts = np.sqrt(np.bincount(words, minlength=UNKNOWN**_WORD), dtype=np.float32)
    return counts / np.linalg.norm(counts)


def core_size(lengths: Ints) -> int:
    """How many RNAs of these lengths have all their pairs compared."""
    return min(len(lengths), int(np.clip(_BASES // lengths.mean(), _FEWEST, MOST)))


def pair_count(lengths: Ints) -> int:
    """How many pairs are compared in all."""
    size = core_size(lengths)
    return size * (size - 1) // 2 + (len(lengths) - size) * NEIGHBOURS


def choose(sequences: Sequence[str]) -> tuple[list[int], dict[int, Ints]]:
    """The core; and for each other RNA, the places in the core of those most like it.

    Each next member of the core is the one that brings the others nearest to some member.
    """
    size = core_size(np.array([*map(len, sequences)]))
    if size == len(sequences):
        return list(range(size)), {}
    words, step = np.stack([*map(_words, sequences)]), -(-len(sequences) // _SAMPLE)
    likeness = words[::step] @ words[::step].T
    nearest, chosen = np.zeros(len(likeness), np.float32), list[int]()
    for _ in range(size):
        gains = np.maximum(likeness, nearest).sum(axis=1)
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
        nearest = np.maximum(nearest, likeness[chosen[-1]])
    core = sorted(step * k for k in chosen)
    ranks = np.argsort(-(words @ words[core].T), kind="stable")[:, :NEIGHBOURS]
    return core, {k: ranks[k] for k in np.delete(np.arange(len(words)), core).tolist()}
