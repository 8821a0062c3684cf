"""Go back to the targets for some hits of `homologs`: to rescore, align or learn from them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.host.ensembles import WHOLE, Ensembles, with_entries, within
from jaxrna.host.folding.attempts import Pairs
from jaxrna.host.folding.probabilities import as_entries
from jaxrna.host.homology import rescoring
from jaxrna.host.homology.first_pass import FirstPass
from jaxrna.host.homology.model import shipped
from jaxrna.host.homology.query import QueryProfile
from jaxrna.host.profile.method import account
from jaxrna.host.profile.scheme import Path
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.tracks import joined
from jaxrna.records.alignment import Trace
from jaxrna.records.record import Record, reverse_complement
from jaxrna.scan.hits import Hit, Row
from jaxrna.scan.homolog_queries import Member
from jaxrna.scan.parts import MINUS, PLUS, stored_ensembles
from jaxrna.scan.targets import Targets


def _spans(hit: Hit) -> tuple[range, range]:
    """In the query, and along the target's strand."""
    assert hit.query_start and hit.query_end and hit.target_start and hit.target_end
    start, stop = hit.target_start - 1, hit.target_end
    if hit.strand == "-":
        start, stop = hit.target_length - stop, hit.target_length - start
    return range(hit.query_start - 1, hit.query_end), range(start, stop)


class Regions:
    def __init__(self, targets: Targets, settings: Settings) -> None:
        self.targets, self.settings, self.first_pass = targets, settings, FirstPass(settings.costs)
        self._segment = lru_cache(64)(self._open)

    def _open(self, segment: int, strand: str) -> tuple[Ints, Ensembles]:
        arrays = self.targets.segment(segment, check=False)  # the scan has checked it
        return arrays["sequences"], stored_ensembles(arrays, MINUS if strand == "-" else PLUS)

    def _target(self, hit: Hit) -> tuple[Ints, Ensembles, int]:
        segment = int(np.searchsorted(self.targets.first, hit.target_index, "right")) - 1
        return *self._segment(segment, hit.strand), hit.target_index - self.targets.first[segment]

    def _stretch(self, hit: Hit, span: range) -> tuple[str, Pairs]:
        text, ensembles, rna = self._target(hit)
        first, last = ensembles.tracks.offsets[rna : rna + 2]
        if hit.strand == "-":
            sequence = reverse_complement(
                text[last - span.stop : last - span.start].tobytes().decode()
            )
        else:
            sequence = text[first + span.start : first + span.stop].tobytes().decode()
        return sequence, ensembles.pairs(rna, span.start, span.stop)

    def _paths(self, profile: QueryProfile, rows: Sequence[Row]) -> Iterator[Path]:
        """The alignments that placed the hits, with positions along the targets' strands."""
        parts, starts = [], []
        for row in rows:
            assert row.window
            _, ensembles, rna = self._target(row.hit)
            parts.append(ensembles.tracks.cut(*np.array([rna, *row.window])[:, None]))
            starts.append(row.window[0])
        query = profile.scores(self.first_pass.exact, shipped().weights)
        for path, start in zip(self.first_pass.paths(query, joined(parts)), starts, strict=True):
            yield path._replace(start=(path.start[0], path.start[1] + start))

    def gains(self, profile: QueryProfile, rows: Sequence[Row]) -> Floats:
        """What the alignment of crossing structures adds to each hit's score."""
        pairs, scores, chosen = [], [], []
        for k, hit in enumerate(row.hit for row in rows):
            if spans := rescoring.regions(*_spans(hit), len(profile), hit.target_length):
                query = (
                    profile.sequence[spans[0].start : spans[0].stop],
                    within(profile.pairs, spans[0]),
                )
                pairs.append((query, self._stretch(hit, spans[1])))
                scores.append(hit.score)
                chosen.append(k)
        found = np.zeros(len(rows))
        if pairs:
            found[chosen] = rescoring.gains(rescoring.terms(pairs, np.array(scores)), shipped())
        return found

    def members(self, profile: QueryProfile, rows: Sequence[Row]) -> list[Member]:
        found = []
        for row, path in zip(rows, self._paths(profile, rows), strict=True):
            span, (i, j) = _spans(row.hit)[1], path.bases
            columns = np.full(len(span), -1)
            columns[j - span.start] = i
            found.append((*self._stretch(row.hit, span), columns))
        return found

    def traces(self, profile: QueryProfile, rows: Sequence[Row]) -> Iterator[Trace]:
        """A long target, or one on strand -, is cut to the hit and named NAME/FROM-TO."""
        query = profile.record()
        for row, path in zip(rows, self._paths(profile, rows), strict=True):
            hit, name, (own, span) = row.hit, row.hit.target, _spans(row.hit)
            shown = range(hit.target_length)
            if hit.strand == "-" or hit.target_length > WHOLE:
                ends = (hit.target_start, hit.target_end)[:: -1 if hit.strand == "-" else 1]
                shown, name = span, f"{name}/{ends[0]}-{ends[1]}"
            sequence, pairs = self._stretch(hit, shown)
            target = with_entries(Record(name, sequence, family=hit.family), as_entries(pairs))
            path = path._replace(start=(path.start[0], path.start[1] - shown.start))
            spans = own, range(span.start - shown.start, span.stop - shown.start)
            trace = account(path, (query, target), spans, self.settings, hit.scan_score, {})
            yield replace(trace, relative=hit.relative)
