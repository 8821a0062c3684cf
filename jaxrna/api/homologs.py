"""An RNA's relatives, from sequences."""

from collections.abc import Sequence
from typing import Any

from jaxrna.api import pipeline
from jaxrna.api.inputs import CostsLike, Records, as_records, as_settings
from jaxrna.errors import InputError
from jaxrna.io.reading.objects import as_source, is_biopython, is_path
from jaxrna.io.reading.reader import Aligned, read_grouped
from jaxrna.io.reports.multiple_rows import as_stockholm
from jaxrna.methods import CROSSING, PROFILE
from jaxrna.records.multiple import Columns
from jaxrna.records.record import Record
from jaxrna.scan.hits import Hit
from jaxrna.scan.request import SIGNIFICANT, Common, HomologSearch
from jaxrna.scan.selection import Thresholds


def homolog_search(
    costs: CostsLike, common: Common, strand: str, iterations: int, rescore: str | None
) -> HomologSearch:
    if rescore not in (CROSSING.name, "none", None):
        raise InputError(f"homologs rescores by {CROSSING.name} or none, not {rescore!r}")
    settings, crossing = as_settings(PROFILE.name, None, "local", costs), rescore == CROSSING.name
    return HomologSearch(settings, *common, strand, iterations, crossing)


def _queries(given: Any) -> Sequence[Record | Aligned]:
    if is_path(given):
        return read_grouped(given)
    if isinstance(given, Columns):
        return read_grouped(as_source(as_stockholm(given), "alignment"))
    if is_biopython(given, ["MultipleSeqAlignment"]):
        return read_grouped(as_source(format(given, "stockholm"), "alignment"))
    return as_records(given, "query")


def homologs(
    queries: Records | Columns,
    targets: Records,
    *,
    top: int | None = None,
    max_evalue: float | None = SIGNIFICANT,
    strand: str = "plus",
    iterations: int = 1,
    costs: CostsLike = None,
    min_score: float | None = None,
    min_relative: float | None = None,
    alignments: bool = False,
    decoys: int | None = None,
    seed: int = 0,
    rescore: str | None = CROSSING.name,
    candidates: int | None = None,
    scheduler: str | None = None,
) -> list[Hit]:
    """Each query's relatives, whole or within longer targets, most significant first.

    This is a heuristic: a quick first pass picks the `candidates` that are scored in full.
    An alignment is one query: in a Stockholm file, from `msa`, or from Biopython.
    `targets` may be a database, or a file of genomes.
    `strand` is "plus", "minus" or "both". After the first of the `iterations`,
    a query is a profile of its sure hits. `scheduler` is the address of a Dask cluster.
    """
    common = top, Thresholds(min_score, min_relative, max_evalue), decoys, seed, candidates
    request = homolog_search(costs, common, strand, iterations, rescore)
    return pipeline.hits(
        request, _queries(queries), targets, alignments, pipeline.Execution(scheduler=scheduler)
    )
