"""The best targets for each query."""

import os

from jaxrna.api import pipeline
from jaxrna.api.inputs import CostsLike, Path, Records, as_records, as_settings, log
from jaxrna.costs.model import LEARNED
from jaxrna.costs.settings import Settings
from jaxrna.scan.hits import Hit
from jaxrna.scan.request import HitOptions, PairSearch
from jaxrna.scan.selection import Thresholds
from jaxrna.significance.calibration import Calibration, read_calibration


def pair_search(
    settings: Settings,
    options: HitOptions,
    calibration: Calibration | Path | None,
    rescore: str | None,
    null: str,
) -> PairSearch:
    """The request of `search`, from its options."""
    if isinstance(calibration, str | os.PathLike):
        calibration = read_calibration(os.fspath(calibration))
    for earlier in settings.in_any_release()[1:]:
        if calibration and calibration.settings == earlier.digest:
            note = "the calibration is for --costs %s, so this search is too"
            log.warning(note, (settings := earlier).costs.name)
    # The costs that were trained to rank, which crossing's default does less well.
    second = None if rescore is None else as_settings(rescore, None, "global", LEARNED)
    return PairSearch(settings, **options, calibration=calibration, rescore=second, null=null)


def search(
    queries: Records,
    targets: Records,
    *,
    top: int | None = 10,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
    min_score: float | None = None,
    min_relative: float | None = None,
    max_evalue: float | None = None,
    alignments: bool = False,
    decoys: int | None = None,
    seed: int = 0,
    calibration: Calibration | Path | None = None,
    rescore: str | None = None,
    candidates: int | None = None,
    scheduler: str | None = None,
    null: str = "relative",
) -> list[Hit]:
    """Find the targets whose structures are most like each query's, exactly.

    Args:
        queries: The RNAs to look for.
        targets: RNAs, files or a database.
        top: The most hits for each query; None keeps all.
        method: "hsa", which is the default, "forest", "crossing" or "profile".
        mode: For "hsa": "RO", "RU", "UO" or "UU", which is the default.
        scope: "global", "local" or "small-in-large"; for "crossing" also "overlap".
        costs: A preset's name, a TOML file, a mapping like one, or `Costs`.
        min_score: Keep no hit with a lower score.
        min_relative: Keep no hit with a lower relative score.
        max_evalue: Keep no hit with a higher E-value.
        alignments: Give each hit its `alignment`.
        decoys: How many shuffled targets give the p-values. With 0 there are none.
        seed: The seed of the random numbers.
        calibration: A result of `calibrate`, or its file, in place of decoys.
        rescore: A method that ranks the best `candidates` again.
        candidates: How many hits of each query are ranked again.
        scheduler: The address of a Dask cluster that does the work.
        null: "relative"; or "length", for p-values of the score given the target's length, which
            then rank the hits.

    Returns:
        The hits of each query in turn, by falling relative score.

    Examples:
        >>> hits = jaxrna.search("examples/queries.dbn", "examples/targets.dbn", top=1)
        >>> hits[2].query, hits[2].target
        ('riboswitch_adenine', 'riboswitch_guanine')
    """
    thresholds = Thresholds(min_score, min_relative, max_evalue)
    options = HitOptions(
        top=top, thresholds=thresholds, decoys=decoys, seed=seed, candidates=candidates
    )
    request = pair_search(
        as_settings(method, mode, scope, costs), options, calibration, rescore, null
    )
    how = pipeline.Execution(scheduler=scheduler)
    return pipeline.hits(request, as_records(queries, "query"), targets, alignments, how)
