"""Spread crossing pairs over kinds of bracket, a largest nested subset first."""

from collections.abc import Iterable, Sequence

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.records.brackets import CLOSERS, OPENERS, Pair

MAX_CROSSING_STEMS = 4000


def is_nested(pairs: Sequence[Pair]) -> bool:
    """Whether no two of these pairs cross. They come in 5' order."""
    ends: list[int] = []
    for left, right in pairs:
        while ends and ends[-1] < left:
            ends.pop()
        if ends and ends[-1] < right:
            return False
        ends.append(right)
    return True


def largest_nested(pairs: Sequence[Pair]) -> list[Pair]:
    """A largest subset in which no two pairs cross, for pairs in 5' order that share no base."""
    if is_nested(pairs):
        return list(pairs)
    # Stacked pairs cross the same others, so they stay or go together.
    stems: list[list[Pair]] = []
    for left, right in pairs:
        if not stems or stems[-1][-1] != (left - 1, right + 1):
            stems.append([])
        stems[-1].append((left, right))
    if len(stems) > MAX_CROSSING_STEMS:
        raise LimitError(f"a pseudoknotted structure is limited to {MAX_CROSSING_STEMS:,} stems")
    outer = np.array([stem[0] for stem in stems])
    ends = np.searchsorted(np.sort(outer[:, 1]), outer[:, 1])
    following = np.searchsorted(outer[:, 0], outer[:, 1])
    # best[k, e]: the most pairs among stems k and later that are among the first e to close.
    best = np.zeros((len(stems) + 1, len(stems) + 1), np.int16)
    for k in reversed(range(len(stems))):
        best[k], later = best[k + 1], slice(ends[k] + 1, None)
        with_stem = len(stems[k]) + best[k + 1, ends[k]] + best[following[k], later]
        best[k, later] = np.maximum(best[k, later], with_stem)
    kept, pending = [], [(0, len(stems))]
    while pending:
        k, end = pending.pop()
        if not best[k, end]:
            continue
        inside, after = (k + 1, ends[k]), (following[k], end)
        if ends[k] < end and best[k, end] == len(stems[k]) + best[inside] + best[after]:
            kept += stems[k]
            pending += [inside, after]
        else:
            pending.append((k + 1, end))
    return sorted(kept)


def brackets_for(length: int, pairs: Iterable[Pair], knots: Iterable[Pair] = ()) -> str:
    """Pairs in dot-bracket notation. The pairs in `knots` never get round brackets."""
    marks, rest, waiting = ["."] * length, sorted(pairs), set(knots)
    for opener, closer in zip(OPENERS, CLOSERS, strict=True):
        page = largest_nested(rest)
        for left, right in page:
            marks[left], marks[right] = opener, closer
        if len(page) == len(rest) and not waiting:
            return "".join(marks)
        rest, waiting = sorted(waiting.union(rest).difference(page)), set()
    raise LimitError(f"the pseudoknots need more than {len(OPENERS)} kinds of bracket")


def likely_structure(length: int, entries: Iterable[tuple[int, int, float]]) -> str:
    """The centroid: pairs more likely than not, the likelier first where two share a base."""
    used: set[int] = set()
    pairs: list[Pair] = []
    for left, right, probability in sorted(entries, key=lambda entry: -entry[2]):
        if probability > 0.5 and used.isdisjoint((left, right)):
            used |= {left, right}
            pairs.append((left, right))
    return brackets_for(length, pairs)


def nested_centroid(length: int, entries: Iterable[tuple[int, int, float]]) -> str:
    """The centroid without pseudoknots, for folding. Means over windows may cross."""
    partner = np.arange(length)
    for left, right, _ in sorted((x for x in entries if x[2] > 0.5), key=lambda entry: -entry[2]):
        within = partner[left : right + 1]
        if within[0] == left == within.min() and within[-1] == right == within.max():
            partner[left], partner[right] = right, left
    marks = np.frombuffer(b").(", np.uint8)[1 + np.sign(partner - np.arange(length))]
    return marks.tobytes().decode()
