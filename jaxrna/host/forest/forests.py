"""Extended forests for many structures at once, as flat arrays.

A *loop* is a list of siblings: a record's roots, or the children of a P node, which begin and end
with its two bases. Loops are in preorder, and each has an entry per child and one for its end.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxrna.host.batch import Batch, pair_labels
from jaxrna.host.ragged import Ints, bounds, expand
from jaxrna.kernels.forest import LETTERS
from jaxrna.records.brackets import Pair


@dataclass(frozen=True)
class Forests:
    """The nodes of some extended forests, in lists of siblings."""

    root: Ints  # per record, and one past the last loop
    degree: Ints  # per loop
    size: Ints  # loops in its subtree
    label: Ints  # per entry: a letter, or LETTERS plus a pair's label; -1 at a loop's end
    below: Ints  # the loop of a P node, or -1
    start: Ints  # the first base that it covers
    stop: Ints  # one past the last

    @cached_property
    def first(self) -> Ints:
        return bounds(self.degree + 1)

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """Per entry: its loop, and its place there."""
        return expand(self.degree + 1)

    def children(self, loop: int, inset: int = 0) -> range:
        return range(self.first[loop] + inset, self.first[loop + 1] - 1 - inset)

    def ends(self, entry: int) -> Pair:
        return int(self.start[entry]), int(self.stop[entry]) - 1


def flatten(batch: Batch) -> Forests:
    """The extended forests of a batch's structures."""
    offsets, steps, count = batch.offsets, batch.steps, int(batch.offsets[-1])
    opens, closes, depth = batch.nested_pairs
    root = np.searchsorted(opens, offsets) + np.arange(len(offsets))
    pair_loop = np.setdiff1d(np.arange(root[-1]), root, assume_unique=True)
    key, size = np.empty(root[-1], np.int64), np.empty(root[-1], np.int64)
    key[root[:-1]], key[pair_loop] = offsets[:-1], depth * count + opens
    size[root[:-1]] = np.diff(root)
    size[pair_loop] = np.searchsorted(opens, closes) - np.arange(len(opens))

    # A node's loop is the last that opens, at the node's depth, no later than the node.
    start = np.concatenate([np.arange(count), opens])
    level = np.concatenate([np.cumsum(steps, dtype=np.int64) + (steps < 0), depth - 1])
    loops = np.argsort(key)
    parent = loops[np.searchsorted(key[loops], level * count + start, "right") - 1]
    order = np.argsort(parent * count + start)
    entry = np.arange(len(order)) + parent[order]

    def entries(bases: Ints, pairs: Ints) -> Ints:
        result = np.full(len(order) + root[-1], -1)
        result[entry] = np.concatenate([bases, pairs])[order]
        return result

    labels = LETTERS + pair_labels(batch.codes[opens], batch.codes[closes])
    return Forests(
        root,
        np.bincount(parent),
        size,
        entries(batch.letters, labels),
        entries(np.full(count, -1), pair_loop),
        entries(start[:count], opens),
        entries(start[:count] + 1, closes + 1),
    )
