"""An RNA's relatives, from sequences."""

from jaxrna.api import pipeline
from jaxrna.api.inputs import CostsLike, Records, as_settings
from jaxrna.api.queries import as_queries
from jaxrna.errors import InputError
from jaxrna.methods import CROSSING, PROFILE
from jaxrna.records.multiple import Columns
from jaxrna.scan.hits import Hit
from jaxrna.scan.request import SIGNIFICANT, HitOptions, HomologSearch, note_idle
from jaxrna.scan.selection import Thresholds


def homolog_search(
    costs: CostsLike,
    options: HitOptions,
    strand: str | None,
    iterations: int,
    rescore: str | None,
    target_bases: int | None = None,
    flank: int = 0,
) -> HomologSearch:
    """The request of `homologs`, from its options. Those with no effect get a note."""
    if rescore not in (CROSSING.name, "none", None):
        raise InputError(f"rescore may be {CROSSING.name} or none, not {rescore!r}")
    settings = as_settings(PROFILE.name, None, "local", costs)
    search = HomologSearch(
        settings,
        **options,
        strand=strand,
        iterations=iterations,
        target_bases=target_bases,
        flank=flank,
    )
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
    """Find each query's relatives, whole or within reads, transcripts and genomes.

    This is a heuristic: filters pick the windows that a covariance model scores in full.

    Args:
        queries: RNAs, alignments or Infernal's models. An alignment is one query: in a file, from
            `msa`, or from Biopython. The hits of Infernal's models have Infernal's scores.
        targets: RNAs, files of genomes or reads of any size, or a database.
        top: The most hits for each query.
        max_evalue: Keep no hit with a higher E-value; None keeps all.
        strand: "plus", "minus" or "both"; by default, both for a bare target spelled with T.
        iterations: Searches in all. After the first, a query's model holds its included hits too,
            and has their consensus structure unless one was given.
        costs: Has no effect.
        min_score: Keep no hit with a lower score.
        min_relative: Keep no hit with a lower relative score.
        alignments: Give each hit its `alignment`.
        decoys: Has no effect.
        seed: Has no effect.
        rescore: Has no effect.
        candidates: About how many unrelated windows are scored in full for each query.
        scheduler: The address of a Dask cluster that does the work.
        target_bases: The size of the whole search, with each strand counted, if this is a part.
        flank: So many more bases at either end of each hit's `sequence`.
        aligned: True takes FASTA as an alignment, and False makes each row of any alignment a
            query. By default FASTA is an alignment if its gaps show that.

    Returns:
        The hits of each query in turn, most significant first.

    Examples:
        >>> hits = jaxrna.homologs("examples/trna.sto", "examples/trna-cluster.fa")
        >>> len(hits), {hit.strand for hit in hits}
        (27, {'-'})
    """
    thresholds = Thresholds(min_score, min_relative, max_evalue)
    options = HitOptions(
        top=top, thresholds=thresholds, decoys=decoys, seed=seed, candidates=candidates
    )
    request = homolog_search(costs, options, strand, iterations, rescore, target_bases, flank)
    return pipeline.hits(
        request,
        as_queries(queries, aligned),
        targets,
        alignments,
        pipeline.Execution(scheduler=scheduler),
    )
