"""A hit as Infernal's reports show it, and how `cmscan` marks those that overlap."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from jaxrna.io.reports.table import printable

_BIN = 1024  # bases


class Entry(NamedTuple):
    """A model or a sequence."""

    name: str
    accession: str
    description: str
    length: int


class ReportedHit(NamedTuple):
    """A hit with the fields of Infernal's reports."""

    model: Entry
    sequence: Entry
    clan: str
    is_profile: bool  # it was scored by the model's profile alone
    model_from: int
    model_to: int
    start: int  # after the end, on the minus strand
    end: int
    strand: str
    truncated: str
    bias: float
    score: float
    evalue: float
    is_included: bool
    bases: str  # along its strand
    matches: Sequence[int]  # for each column from `model_from` on: its base, or -1

    @property
    def kind(self) -> str:
        return "hmm" if self.is_profile else "cm"

    @property
    def truncation(self) -> str:
        return "-" if self.is_profile else self.truncated or "no"

    @property
    def gc(self) -> float:
        return sum(map(self.bases.count, "GC")) / len(self.bases)

    @property
    def stretch(self) -> range:
        return range(min(self.start, self.end), max(self.start, self.end) + 1)

    def shared(self, other: "ReportedHit") -> int:
        one, two = self.stretch, other.stretch
        return min(one.stop, two.stop) - max(one.start, two.start)


class Overlap(NamedTuple):
    """How a hit overlaps better ones, which are given by their places among its sequence's hits."""

    mark: str  # * for none, ^ for the best of some, = under a ^, and $ under others alone
    best: int | None  # of the hits that it overlaps
    winner: int | None  # the best ^ among those


def word(name: str) -> str:
    """A name as one field, which starts no comment."""
    return "_" * name.startswith("#") + "_".join(printable(name).split()) or "-"


def overlaps(hits: Sequence[ReportedHit], within_clans: bool) -> list[Overlap]:
    """The overlaps of one sequence's hits, which come best first.

    Only those on one strand overlap.
    """
    bins: dict[tuple[str, str, int], list[int]] = defaultdict(list)
    better: list[list[int]] = []
    for number, hit in enumerate(hits):
        places = range(hit.stretch[0] // _BIN, hit.stretch[-1] // _BIN + 1)
        counts = hit.clan or not within_clans
        near = [bins[hit.strand, hit.clan * within_clans, k] for k in places if counts]
        better.append(sorted({k for some in near for k in some if hit.shared(hits[k]) > 0}))
        for some in near:
            some.append(number)
    winners = [next((k for k in own if not better[k]), None) for own in better]
    named = {*winners, *(own[0] for own in better if own)}
    return [
        Overlap("$="[winner is not None], own[0], winner)
        if own
        else Overlap("*^"[number in named], None, None)
        for number, (own, winner) in enumerate(zip(better, winners, strict=True))
    ]
