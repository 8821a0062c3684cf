"""The pairs of columns that covary beyond what an alignment's phylogeny explains."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jaxrna.api.inputs import log
from jaxrna.api.queries import one_family
from jaxrna.draw import consensus, multiple
from jaxrna.draw.canvas import Canvas
from jaxrna.errors import InputError, LimitError
from jaxrna.homology.counts import member_weights
from jaxrna.homology.family import aligned_codes, evenly, numbered, shown_consensus
from jaxrna.host.batch import UNKNOWN
from jaxrna.host.ragged import Ints, gapped
from jaxrna.host.runtime import memory
from jaxrna.io.reading.queries import Aligned
from jaxrna.records.brackets import Pair, parse_pairs
from jaxrna.records.covariation import CovaryingPair
from jaxrna.records.families import MAX_COLUMNS
from jaxrna.records.markup import PREDICTED, Markup
from jaxrna.records.multiple import Columns
from jaxrna.scan.hits import LEAST_PVALUE
from jaxrna.significance.covariation import pair_scores, pvalues
from jaxrna.system.counting import counting
from jaxrna.views.pictures import Pictured, save_canvas

SIGNIFICANT = 0.05
_MOST_ROWS = 2000  # the tree takes cubic time
_OCCUPIED = 0.25  # the least share of the rows in a column that is tested, unless it is paired
_PAIR_BYTES = 100


@dataclass(frozen=True)
class Covariation(Pictured):
    """The covarying pairs of an alignment. Its picture is the alignment with them marked.

    Attributes:
        pairs: In the order of their columns. Each has `left` and `right`, which count from 1,
            `consensus`, `score` and `evalue`.
    """

    pairs: tuple[CovaryingPair, ...]
    _aligned: Aligned = field(repr=False, compare=False)
    _max_evalue: float = field(repr=False, compare=False)  # of a pair that a picture marks

    @cached_property
    def _shown(self) -> tuple[Columns, list[Pair], float]:
        _, records, present, heading, _ = self._aligned
        places = (np.flatnonzero(np.frombuffer(row, bool)) for row in present)
        rows = (
            gapped(x.sequence, y, len(present[0])) for x, y in zip(records, places, strict=True)
        )
        marks = heading.consensus or shown_consensus(self._aligned)
        marked = [(x.left - 1, x.right - 1) for x in self.pairs if x.evalue < self._max_evalue]
        markup = Markup((PREDICTED,) * (heading.is_predicted or not heading.consensus))
        return (
            Columns(tuple(records), tuple(rows), marks, None, None, markup),
            marked,
            self._max_evalue,
        )

    def _canvas(self) -> Canvas:
        return multiple.draw(*self._shown)

    def save_structure(self, path: str | os.PathLike[str]) -> None:
        """As `save_picture`, but of the consensus structure alone."""
        save_canvas(consensus.draw(*self._shown), path)


def _tested(aligned: Aligned, given: Sequence[Pair]) -> tuple[Ints, Ints]:
    """The codes of the distinct rows, in the columns that are tested; and those columns."""
    codes = np.unique(np.minimum(aligned_codes(aligned), UNKNOWN), axis=0)
    if len(codes) > _MOST_ROWS:
        log.warning(f"testing {_MOST_ROWS:,} of the {len(codes):,} distinct rows")
        codes = codes[evenly(len(codes), _MOST_ROWS)]
    is_used = member_weights(codes) @ (codes < UNKNOWN) >= _OCCUPIED
    columns = np.union1d(np.flatnonzero(is_used), np.array(given, int))
    if len(columns) > MAX_COLUMNS:
        cause = f"covariation is limited to {MAX_COLUMNS:,} columns, and this has {len(columns):,}"
        raise LimitError(cause, aligned.name)
    memory.require(_PAIR_BYTES * len(columns) ** 2 / 2, f"testing {len(columns):,} columns")
    return codes[:, columns], columns


def _pairs(aligned: Aligned, given: Sequence[Pair], most: float) -> list[CovaryingPair]:
    codes, columns = _tested(aligned, given)
    if len(codes) < 3 or len(columns) < 3:
        log.warning("the alignment has too few distinct rows or columns to show covariation")
        return []
    is_given = np.zeros((len(columns),) * 2, bool)
    is_given[*numbered(columns, len(aligned.present[0]))[np.array(given, int).reshape(-1, 2).T]] = (
        True
    )
    left, right = np.triu_indices(len(columns), 1)
    scores, is_given = pair_scores(codes), is_given[left, right]
    # The consensus and the rest are tested apart, and share the false pairs that E allows.
    tests = np.where(is_given, len(given), len(scores) - len(given)) * (1 + bool(given))
    evalues = np.maximum(tests * pvalues(codes, scores), LEAST_PVALUE)
    fields = columns[left] + 1, columns[right] + 1, is_given, scores.astype(float).round(2), evalues
    return [*map(CovaryingPair, *(x[evalues < most].tolist() for x in fields))]


def covariation(alignment: Any, *, max_evalue: float | None = SIGNIFICANT) -> Covariation:
    """Find the pairs of columns that covary beyond what the phylogeny explains.

    Args:
        alignment: A file with one alignment, a `MultipleAlignment`, or one of Biopython's. It stays
            as it is.
        max_evalue: Keep the pairs with a lower E-value; None keeps all that are tested.

    Returns:
        The pairs, with pictures of them.

    Examples:
        >>> found = jaxrna.covariation("examples/trna.sto")
        >>> sum(pair.consensus for pair in found.pairs)
        18
    """
    if max_evalue is not None and not max_evalue > 0:
        raise InputError("an E-value threshold must be above 0")
    aligned, name = one_family(alignment)
    if not isinstance(aligned, Aligned):
        raise InputError("this is a model, and covariation needs the alignment", name)
    given, marked = parse_pairs(aligned.heading.consensus or ""), max_evalue or SIGNIFICANT
    pairs = _pairs(aligned, given, max_evalue or np.inf)
    inside, outside = (sum(x.evalue < marked and x.consensus == y for x in pairs) for y in (1, 0))
    found = counting("{} pair{s} {covaries|covary}", outside) + "; there is no consensus structure"
    if aligned.heading.consensus:
        found = f"{inside:,} of the consensus's {len(given):,} pairs covary, and "
        found += counting("{} other{s}", outside)
    log.warning("at E < %g, %s", marked, found)
    if aligned.heading.is_predicted:
        log.warning("the consensus was predicted from these rows, which favours its pairs")
    return Covariation(tuple(pairs), aligned, marked)
