"""An RNA's relatives, from sequences."""

from jaxrna.api import pipeline
from jaxrna.api.inputs import CostsLike, Records, as_settings
from jaxrna.api.queries import as_queries
from jaxrna.errors import InputError
from jaxrna.methods import CROSSING, PROFILE
from jaxrna.records.multiple import Columns
from jaxrna.scan.hits import Hit
from jaxrna.scan.request import SIGNIFICANT, Common, HomologSearch, note_idle
from jaxrna.scan.selection import Thresholds


def homolog_search(
    costs: CostsLike,
    common: Common,
    strand: str | None,
    iterations: int,
    rescore: str | None,
    target_bases: int | None = None,
    flank: int = 0,
) -> HomologSearch:
    if rescore not in (CROSSING.name, "none", None):
        raise InputError(f"rescore may be {CROSSING.name} or none, not {rescore!r}")
    settings = as_settings(PROFILE.name, None, "local", costs)
    search = HomologSearch(settings, *common, strand, iterations, target_bases, flank)
    for option, is_given, why in (
        ("costs", costs is not None, "each query's model has its own scores"),
        ("rescore", rescore is not None, "the model scores the structure itself"),
        ("decoys", search.decoys is not None, "E-values need no decoys"),
        ("seed", search.seed != 0, "nothing in this search is random"),
    ):
        if is_given:
            note_idle(option, why)
    return search


def homologs(
    queries: Records | Columns,
    targets: Records,
    *,
    top: int | None = None,
    max_evalue: float | None = SIGNIFICANT,
    strand: str | None = None,
    iterations: int = 1,
    costs: CostsLike = None,
    min_score: float | None = None,
    min_relative: float | None = None,
    alignments: bool = False,
    decoys: int | None = None,
    seed: int = 0,
    rescore: str | None = None,
    candidates: int | None = None,
    scheduler: str | None = None,
    target_bases: int | None = None,
    flank: int = 0,
    aligned: bool | None = None,
) -> list[Hit]:
    """Each query's relatives, whole or within longer targets, most significant first.

    This is a heuristic: filters pick the `candidates` that a covariance model scores in full.
    An alignment is one query: in a file, from `msa`, or from Biopython. So is each model in a file
    of Infernal's, whose hits have Infernal's scores. FASTA is an alignment if its gaps show that,
    or if `aligned` is True; where that is False, each row of any alignment is a query.
    `targets` may be files of genomes or reads, of any size, or a database.
    `strand` is "plus", "minus" or "both"; by default, both for a bare target spelled with T.
    After the first of the `iterations`, a query's model holds its included hits too, and has their
    consensus structure unless one was given.
    Each hit's `sequence` has `flank` more bases at either end, where its target has them.
    `target_bases` is the size of the whole search, with each strand counted, if this is a part.
    `scheduler` is the address of a Dask cluster.
    `costs`, `decoys`, `seed` and `rescore` have no effect.
    """
    common = top, Thresholds(min_score, min_relative, max_evalue), decoys, seed, candidates
    request = homolog_search(costs, common, strand, iterations, rescore, target_bases, flank)
    return pipeline.hits(
        request,
        as_queries(queries, aligned),
        targets,
        alignments,
        pipeline.Execution(scheduler=scheduler),
    )
