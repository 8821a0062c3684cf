"""The paper's trees for many structures at once, as flat arrays.

A *branch* is a loop with the stem that closes it. The exterior loop is a branch with no pairs, and
a stem that ends in `()` is a branch with no loop. The other nodes are the unpaired *runs*.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from jaxrna.host.batch import Batch, pair_labels
from jaxrna.host.ragged import Ints, bounds, spans
from jaxrna.kernels.hsa_layout import EXTERIOR, MULTI, NO_LOOP, RUN

_LONGEST_KEY = 16
_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64).view(np.int64)


@dataclass(frozen=True)
class Trees:
    """Branches and runs in 5' to 3' order, record by record; each record's exterior loop first."""

    codes: Ints  # per base
    first_branch: Ints  # per record, and one past the end
    first_run: Ints
    kind: Ints  # per branch
    start: Ints  # the 5' base of its outermost pair
    end: Ints  # the 3' base of that pair
    pairs: Ints
    depth: Ints  # pairs around it
    parent: Ints  # -1 for an exterior loop
    degree: Ints
    children: Ints  # branch by branch: a branch, or the number of branches plus a run
    run_start: Ints  # per run
    run_length: Ints

    def __len__(self) -> int:
        return len(self.first_branch) - 1

    @cached_property
    def first_child(self) -> Ints:
        return bounds(self.degree)

    @cached_property
    def first_pair(self) -> Ints:
        return bounds(self.pairs)

    @cached_property
    def labels(self) -> Ints:
        """Per pair, branch by branch and outermost first."""
        left, right = (
            self.codes[spans(end, self.pairs, step)]
            for end, step in ((self.start, 1), (self.end, -1))
        )
        return pair_labels(left, right)

    @cached_property
    def census(self) -> Ints:
        """[record, kind]: its loops of each kind, its unpaired bases, and its pairs."""
        record = np.repeat(np.arange(len(self)), np.diff(self.first_branch))
        counts = np.bincount(
            (NO_LOOP + 1) * record + self.kind, minlength=(NO_LOOP + 1) * len(self)
        )
        counts = counts.reshape(len(self), -1)
        counts[:, RUN] = np.diff(bounds(self.run_length)[self.first_run])
        counts[:, -1] = np.diff(self.first_pair[self.first_branch])
        return counts

    @cached_property
    def height(self) -> Ints:
        """Per branch, the longest chain of branches below it."""
        height = np.zeros(len(self.kind), np.int64)
        above, level = self.parent, 0
        while len(above := above[above >= 0]):
            level += 1
            height[above] = level
            above = self.parent[np.flatnonzero(height == level)]
        return height

    @cached_property
    def distinct_runs(self) -> tuple[Ints, Ints]:
        """One run for each sequence, and each run's place in that list. Long runs stay apart."""
        # Three bits a base, read eight bases at a time. A code plus 1 is never 0, so length counts.
        padded = np.concatenate([self.codes + 1, np.zeros(_LONGEST_KEY + 8, np.uint8)])
        words = np.ndarray(len(padded) - 7, "<i8", padded, strides=(1,))
        keys = -1 - np.arange(len(self.run_length))
        short = np.flatnonzero(self.run_length <= _LONGEST_KEY)
        start, length = self.run_start[short], self.run_length[short]
        first, second = (words[start + k] & _BYTES[np.clip(length - k, 0, 8)] for k in (0, 8))
        keys[short] = first | second << 3
        _, places = np.unique(keys, return_inverse=True)
        chosen = np.empty(places.max(initial=-1) + 1, np.int64)
        chosen[places] = np.arange(len(places))
        return chosen, places

    def __getitem__(self, records: slice) -> "Trees":
        """Neighbouring records."""
        first_branch = self.first_branch[records.start : records.stop + 1]
        first_run = self.first_run[records.start : records.stop + 1]
        b, r = slice(first_branch[0], first_branch[-1]), slice(first_run[0], first_run[-1])
        children = self.children[self.first_child[b.start] : self.first_child[b.stop]]
        base = self.start[b.start]
        run_shift = len(self.kind) + r.start - (b.stop - b.start)
        return Trees(
            self.codes[base : self.end[first_branch[-2]] + 1],
            first_branch - b.start,
            first_run - r.start,
            self.kind[b],
            self.start[b] - base,
            self.end[b] - base,
            self.pairs[b],
            self.depth[b],
            np.maximum(self.parent[b] - b.start, -1),
            self.degree[b],
            children - np.where(children < len(self.kind), b.start, run_shift),
            self.run_start[r] - base,
            self.run_length[r],
        )


def flatten(batch: Batch) -> Trees:
    """The trees of a batch's structures."""
    offsets, steps = batch.offsets, batch.steps
    opens, closes, depth = batch.nested_pairs
    outermost = np.ones(len(opens), bool)
    outermost[1:] = (np.diff(opens) != 1) | (np.diff(closes) != -1)
    stems = np.flatnonzero(outermost)

    unpaired = steps == 0
    begins, ends = unpaired.copy(), unpaired.copy()
    begins[1:] &= ~unpaired[:-1]
    ends[:-1] &= ~unpaired[1:]
    begins[offsets[:-1]], ends[offsets[1:] - 1] = unpaired[offsets[:-1]], unpaired[offsets[1:] - 1]
    run_start = np.flatnonzero(begins)
    run_length = np.flatnonzero(ends) + 1 - run_start

    first_stem = np.searchsorted(opens[stems], offsets)
    first_branch = first_stem + np.arange(len(offsets))
    count = int(first_branch[-1])
    is_stem = np.ones(count, bool)
    is_stem[first_branch[:-1]] = False
    branch = np.flatnonzero(is_stem)

    def per_branch(values: Ints, exterior: Ints | int) -> Ints:
        result = np.empty(count, np.int64)
        result[branch], result[first_branch[:-1]] = values, exterior
        return result

    start = per_branch(opens[stems], offsets[:-1])
    pairs = per_branch(np.diff(stems, append=len(opens)), 0)
    around = per_branch(depth[stems] - 1, 0)

    # A child's parent is the last loop that opens before it at its own depth.
    items = np.concatenate([branch, count + np.arange(len(run_start))])
    position = np.concatenate([opens[stems], run_start])
    pairs_before = np.searchsorted(opens, run_start)
    unpaired_before = bounds(run_length)[:-1]
    item_depth = np.concatenate([depth[stems] - 1, 2 * pairs_before + unpaired_before - run_start])
    loop_key = (around + pairs) * len(steps) + start
    item_key = item_depth * len(steps) + position
    loops, order = np.argsort(loop_key), np.argsort(item_key)
    parent_of = loops[np.searchsorted(loop_key[loops], item_key[order], "right") - 1]
    children = items[order][np.argsort(parent_of, kind="stable")]
    degree = np.bincount(parent_of, minlength=count)
    parent = np.full(count + len(run_start), -1)
    parent[items[order]] = parent_of

    kind = np.minimum(np.bincount(parent[branch], minlength=count), MULTI)
    kind[degree == 0] = NO_LOOP
    kind[first_branch[:-1]] = EXTERIOR
    return Trees(
        batch.codes,
        first_branch,
        np.searchsorted(run_start, offsets),
        kind,
        start,
        per_branch(closes[stems], offsets[1:] - 1),
        pairs,
        around,
        parent[:count],
        degree,
        children,
        run_start,
        run_length,
    )


def joined(parts: Sequence[Trees]) -> Trees:
    """Several sets of trees as one."""
    bases, branches, runs = (
        bounds([len(getattr(part, name)) for part in parts])
        for name in ("codes", "kind", "run_start")
    )

    def moved(k: int, part: Trees) -> Trees:
        run_shift = branches[-1] + runs[k] - len(part.kind)
        return replace(
            part,
            first_branch=part.first_branch[k > 0 :] + branches[k],
            first_run=part.first_run[k > 0 :] + runs[k],
            start=part.start + bases[k],
            end=part.end + bases[k],
            parent=np.where(part.parent < 0, -1, part.parent + branches[k]),
            children=part.children
            + np.where(part.children < len(part.kind), branches[k], run_shift),
            run_start=part.run_start + bases[k],
        )

    every = [moved(k, part) for k, part in enumerate(parts)]
    return Trees(*(np.concatenate([getattr(one, f.name) for one in every]) for f in fields(Trees)))
