"""Algorithm 4 of Milo et al. (2013): relative scores of shuffled pairs, and fits to them."""

from typing import NamedTuple

import numpy as np

from jaxrna.api.inputs import CostsLike, Records, as_settings
from jaxrna.api.pairwise import score_pairs
from jaxrna.costs.settings import Settings
from jaxrna.draw import null_fit
from jaxrna.draw.canvas import Canvas
from jaxrna.errors import InputError
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.registry import method_for
from jaxrna.scan.parts import needs
from jaxrna.scan.preparation import Preparation
from jaxrna.scan.targets import Targets, decoys_of, open_targets
from jaxrna.significance.calibration import Calibration, fit_distributions
from jaxrna.system.progress import Progress

_AT_A_TIME = 2000


class Sample(NamedTuple):
    """The relative scores of shuffled pairs, with their fit."""

    calibration: Calibration
    relative: Floats
    lengths: Ints  # of each pair's shorter RNA


def null_sample(
    targets: Targets, settings: Settings, samples: int, seed: int, progress: Progress | None = None
) -> Sample:
    """Score shuffled pairs of the targets, and fit them."""
    if not 100 <= samples <= 100_000_000 or not 0 <= seed < 2**32 or not len(targets):
        raise InputError("calibration needs records, 100 to 100,000,000 samples, and a 32-bit seed")
    targets.check_whole()
    if settings.declared.reads == "structure":  # or a source would be folded at each draw
        targets = targets.holding(needs(settings), Preparation())
    engine, rng, relative, lengths = method_for(settings), np.random.RandomState(seed), [], []
    for start in range(0, samples, _AT_A_TIME):
        count = min(_AT_A_TIME, samples - start)
        sources = targets.records(rng.randint(len(targets), size=2 * count))
        decoys = decoys_of(sources, int(rng.randint(2**31)), settings)
        pairs = list(zip(decoys[:count], decoys[count:], strict=True))
        relative.append(score_pairs(engine, pairs, progress)[1])
        lengths.append([min(len(a), len(b)) for a, b in pairs])
    fits = fit_distributions(np.concatenate(relative))
    calibration = Calibration(settings.digest, str(settings), samples, seed, *fits)
    return Sample(calibration, np.concatenate(relative), np.concatenate(lengths))


def summary(sample: Sample) -> str:
    """The fits, and how far the chosen one can be trusted in the tail."""
    calibration, lines = sample.calibration, []
    for name, fit in (("gaussian", calibration.gaussian), ("gumbel", calibration.gumbel)):
        used = "  (used)" * (name == calibration.best)
        lines.append(
            f"{name:<9} at {fit.location:.4f}, scale {fit.scale:.4f}, K-S {fit.ks:.4f}{used}"
        )
    p = np.exp(calibration.log_p(sample.relative, sample.relative, sample.lengths))
    lines += ["", "shorter RNA      pairs   p < 0.01   p < 0.001"]
    for some in np.array_split(np.argsort(sample.lengths, kind="stable"), 4):
        sizes = f"{sample.lengths[some[0]]}-{sample.lengths[some[-1]]} nt"
        shares = [(p[some] < level).mean() for level in (0.01, 0.001)]
        lines.append(f"{sizes:<14}{len(some):>8}{shares[0]:>11.4f}{shares[1]:>12.4f}")
    return "\n".join(lines) + "\n"


def picture(sample: Sample) -> Canvas:
    """The picture of a sample with both fits."""
    from scipy import stats  # slow to import

    found = sample.calibration
    fits = {"Gaussian": (stats.norm, found.gaussian), "Gumbel": (stats.gumbel_r, found.gumbel)}
    frozen = {name: (kind(fit.location, fit.scale), fit.ks) for name, (kind, fit) in fits.items()}
    return null_fit.draw(sample.relative, frozen, found.description)


def calibrate(
    records: Records,
    *,
    samples: int = 10_000,
    seed: int = 0,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
) -> Calibration:
    """Fit the HSA paper's null to shuffled pairs.

    Args:
        records: The RNAs to shuffle.
        samples: How many pairs to score, from 100.
        seed: The seed of the random numbers.
        method: "hsa", which is the default, "forest", "crossing" or "profile".
        mode: For "hsa": "RO", "RU", "UO" or "UU", which is the default.
        scope: "global", "local" or "small-in-large"; for "crossing" also "overlap".
        costs: A preset's name, a TOML file, a mapping like one, or `Costs`.

    Returns:
        The fits, for the `calibration` of `search`.

    Examples:
        >>> null = jaxrna.calibrate("examples/targets.dbn", samples=100)
        >>> hits = jaxrna.search("examples/queries.dbn", "examples/targets.dbn", calibration=null)
        >>> hits[0].pvalue < 0.05
        True
    """
    settings = as_settings(method, mode, scope, costs)
    with open_targets(records, ()) as targets:
        return null_sample(targets, settings, samples, seed).calibration
