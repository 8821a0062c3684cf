"""Pair probabilities, and the structures that sum them up."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from jaxrna.api.inputs import Records
from jaxrna.errors import InputError, LimitError
from jaxrna.host.folding.accuracy import most_accurate
from jaxrna.host.folding.attempts import BasePairs
from jaxrna.host.folding.probabilities import ANY_SPAN, FILLING_BASES, as_entries, probabilities
from jaxrna.host.folding.windows import in_windows
from jaxrna.host.ragged import batched
from jaxrna.host.runtime import dispatch, memory
from jaxrna.io.reading.objects import as_stream
from jaxrna.records.pseudoknots import nested_centroid
from jaxrna.records.record import MAX_LENGTH, READ, Limit, Record, with_breaks, with_folding
from jaxrna.system.vienna import MAX_FOLD_LENGTH

STRUCTURES = ("centroid", "mea")
THRESHOLD = 0.001
_SHORTEST, _LONGEST = 5, 1000  # of a span or window: a hairpin, and what keeps the tables small
_BASES = 450_000  # at a time, where there is no device to fill
_BASE_BYTES, _ENTRY_BYTES = 100, 900  # for each base: with its likely pairs, or with all
_FOR_STRUCTURES = 1e-4  # rarer pairs add too little to a base's chance to be paired


@dataclass(frozen=True)
class Folding:
    """The checked options of `fold`. Called with records, it yields them folded."""

    threshold: float
    span: int | None
    window: int | None
    structure: str | None

    def __post_init__(self) -> None:
        if not 0 <= self.threshold <= 1:
            raise InputError(f"the threshold must be from 0 to 1, not {self.threshold}")
        for name, size in (("span", self.span), ("window", self.window)):
            if size is not None and not _SHORTEST <= size <= MAX_FOLD_LENGTH:
                raise InputError(f"the {name} must be from {_SHORTEST} to {MAX_FOLD_LENGTH:,} nt")
        if self.structure not in (*STRUCTURES, None):
            raise InputError(
                f"unknown structure {self.structure!r}; choose from {', '.join(STRUCTURES)}"
            )

    def _windowed(self, record: Record) -> bool:
        return len(record) > (self.window or len(record)) and not record.breaks

    @property
    def limit(self) -> Limit:
        most = MAX_LENGTH if (self.span or ANY_SPAN) <= _LONGEST else MAX_FOLD_LENGTH
        return READ if self.window else Limit(most, most)

    def _check(self, record: Record, has_probabilities: bool) -> None:
        if len(record) > (MAX_FOLD_LENGTH if record.breaks else self.limit.bare):
            raise LimitError(
                f"{record.name} has {len(record):,} nt; folding is limited to {MAX_FOLD_LENGTH:,}, "
                f"or to {MAX_LENGTH:,} with a span of up to {_LONGEST:,}; a window has no limit"
            )
        each = _ENTRY_BYTES if has_probabilities or self.structure == "mea" else _BASE_BYTES
        memory.require(each * len(record) * self._windowed(record), f"folding {record.name}")

    def _pairs(self, records: Sequence[Record], threshold: float) -> Iterator[BasePairs]:
        least = min(self.threshold, _FOR_STRUCTURES if self.structure or self.window else 0.5)
        span, kept = self.span or ANY_SPAN, 0 if self.structure == "mea" else min(threshold, 0.5)
        whole = [with_breaks(r.sequence, r) for r in records if not self._windowed(r)]
        found = iter(probabilities(whole, least, span))
        for record in records:
            if self._windowed(record):
                # Below `kept` by a rounding, since `_record` compares in double precision.
                parts = in_windows(record.sequence, self.window or 0, least, span, 0.999 * kept)
                left, right, probability = map(np.concatenate, zip(*parts, strict=True))
                yield left, right, probability
            else:
                yield next(found)

    def _record(self, record: Record, pairs: BasePairs, threshold: float) -> Record:
        def entries(least: float) -> list[tuple[int, int, float]]:
            kept = pairs[2].astype(float) >= least
            return as_entries((pairs[0][kept], pairs[1][kept], pairs[2][kept]))

        structure = record.given_structure
        if self.structure == "mea":
            structure = most_accurate(len(record), pairs)
        elif self.structure or (structure is None and (self.span or self.window)):
            structure = nested_centroid(len(record), entries(0.5))
        return with_folding(record, structure, entries(threshold))

    def __call__(
        self, records: Iterable[Record], has_probabilities: bool = True
    ) -> Iterator[Record]:
        """A genome's probabilities take far more memory than its structure."""
        is_wide = dispatch.schedule() == "wide" or dispatch.accelerators()
        threshold = self.threshold if has_probabilities else math.inf
        for some in batched(records, len, FILLING_BASES if is_wide else _BASES):
            for record in some:
                self._check(record, has_probabilities)
            for record, pairs in zip(some, self._pairs(some, threshold), strict=True):
                yield self._record(record, pairs, threshold)


def fold(
    records: Records,
    *,
    threshold: float = THRESHOLD,
    span: int | None = None,
    window: int | None = None,
    structure: str | None = None,
) -> list[Record]:
    """Predict pair probabilities and structures from sequences alone.

    Args:
        records: The RNAs.
        threshold: Less likely pairs are left out.
        span: The most bases that a pair may span.
        window: A longer sequence is folded in windows of this length.
        structure: "centroid" or "mea", which replaces a record's own structure. Otherwise a bare
            record has the structure of least free energy, or with a `span` or `window` its
            centroid.

    Returns:
        The records with their `probabilities`.

    Examples:
        >>> (hairpin,) = jaxrna.fold("GGGGCGAAAGCCCC", structure="centroid")
        >>> hairpin.structure
        '(((((....)))))'
    """
    folding = Folding(threshold, span, window, structure)
    return list(folding(as_stream(records, limit=READ)))
