"""Overlaps among the hits of a library."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from jaxrna.homology.overlaps import Occupied
from jaxrna.scan.hits import Locus, Row
from jaxrna.scan.selection import place_order, stretch

_AMONG_KIN = 0.1  # of the shorter hit: neighbouring genes of one family may share a few bases


def _best_first(rows: Iterable[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: (*place_order(row), row.hit.query_index))


def _ranked(rows: Iterable[Row]) -> Iterator[Row]:
    counts: Counter[int] = Counter()
    for row in rows:
        counts[row.hit.query_index] += 1
        yield row._replace(hit=replace(row.hit, rank=counts[row.hit.query_index]))


def apart(rows: Iterable[Row]) -> Iterator[Row]:
    """The hits, best first. As in Infernal, no two of a model share a base of a strand."""
    taken = Occupied(0)
    return _ranked(
        row
        for row in _best_first(rows)
        if taken.admit((row.hit.query_index, row.hit.target_index, row.hit.strand), *stretch(row))
    )


def one_family_each(rows: Iterable[Row]) -> Iterator[Row]:
    """The best hit of each locus, in the targets' order.

    A better hit rules out one of its clan that it overlaps on either strand, and any other that
    shares half of the shorter of the two on its strand.
    """
    kin, others, kept = Occupied(_AMONG_KIN), Occupied(), []
    for row in _best_first(rows):
        hit = row.hit
        assert isinstance(hit, Locus)
        claims = (
            (kin, (hit.target_index, hit.clan or hit.query_index)),
            (others, (hit.target_index, hit.strand)),
        )
        if all(taken.is_free(key, *stretch(row)) for taken, key in claims):
            kept.append(row)
            for taken, key in claims:
                taken.admit(key, *stretch(row))
    return iter(sorted(_ranked(kept), key=lambda row: (row.hit.target_index, stretch(row))))
