"""The best targets for each query."""

import os

from jaxrna.api import pipeline
from jaxrna.api.inputs import CostsLike, Path, Records, as_records, as_settings, log
from jaxrna.costs.model import LEARNED
from jaxrna.costs.settings import Settings
from jaxrna.scan.hits import Hit
from jaxrna.scan.request import Common, Search
from jaxrna.scan.selection import Thresholds
from jaxrna.significance.calibration import Calibration, read_calibration


def pair_search(
    settings: Settings,
    common: Common,
    calibration: Calibration | Path | None,
    rescore: str | None,
    null: str,
) -> Search:
    if isinstance(calibration, str | os.PathLike):
        calibration = read_calibration(os.fspath(calibration))
    if calibration and calibration.settings == (earlier := settings.as_first_released()).digest:
        if earlier != settings:
            log.warning(
                "the calibration is for --costs %s, so this search is too", earlier.costs.name
            )
        settings = earlier
    # The costs that were trained to rank, which crossing's default does less well.
    second = None if rescore is None else as_settings(rescore, None, "global", LEARNED)
    return Search(settings, *common, calibration, second, null)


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
    """Each query's `top` hits, or all for None, by falling relative score.

    `targets` may be a database. With `decoys=0` there are no p-values. With the `null` "length"
    they are those of the score given the target's length, and rank the hits.
    `rescore` is a method that ranks the best `candidates` again.
    `scheduler` is the address of a Dask cluster.
    """
    common = top, Thresholds(min_score, min_relative, max_evalue), decoys, seed, candidates
    request = pair_search(
        as_settings(method, mode, scope, costs), common, calibration, rescore, null
    )
    how = pipeline.Execution(scheduler=scheduler)
    return pipeline.hits(request, as_records(queries, "query"), targets, alignments, how)
