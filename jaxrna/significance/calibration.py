"""The HSA paper's significance: one distribution of relative scores, from Algorithm 4."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from jaxrna.errors import InputError
from jaxrna.host.ragged import Floats, Ints
from jaxrna.io.files.text import read_text

VERSION = 1
_KIND = "jaxrna calibration"


@dataclass(frozen=True)
class Fit:
    """One distribution's parameters, and its Kolmogorov-Smirnov statistic."""

    location: float
    scale: float
    ks: float  # the Kolmogorov-Smirnov statistic


@dataclass(frozen=True)
class Calibration:
    """The HSA paper's null: a Gaussian and a Gumbel fit to the relative scores of shuffled pairs.

    P-values use the one with the smaller Kolmogorov-Smirnov statistic.
    """

    settings: str  # a digest of the method, mode, scope and costs
    description: str
    samples: int
    seed: int
    gaussian: Fit
    gumbel: Fit

    @property
    def best(self) -> str:
        """The name of the fit that is used."""
        return "gaussian" if self.gaussian.ks <= self.gumbel.ks else "gumbel"

    def log_p(self, scores: Floats, relative: Floats, lengths: Ints) -> Floats:
        from scipy.special import log_ndtr  # slow to import

        fit = getattr(self, self.best)
        z = (relative - fit.location) / fit.scale
        if self.best == "gaussian":
            return log_ndtr(-z)
        return np.where(z > 30, -z, np.log(-np.expm1(-np.exp(-np.clip(z, -30, 30)))))

    def to_json(self) -> str:
        """The text of a calibration file."""
        return json.dumps({"format": _KIND, "version": VERSION, **asdict(self)}, indent=2) + "\n"


def fit_distributions(relative: Floats) -> tuple[Fit, Fit]:
    """The Gaussian and the Gumbel fit of some relative scores."""
    from scipy import stats  # slow to import

    if np.ptp(relative) == 0:
        raise InputError("every shuffled pair has the same score, so nothing can be fitted")

    def fit(family: stats.rv_continuous) -> Fit:
        location, scale = map(float, family.fit(relative))
        return Fit(
            location, scale, float(stats.kstest(relative, family(location, scale).cdf).statistic)
        )

    return fit(stats.norm), fit(stats.gumbel_r)


def read_calibration(path: str) -> Calibration:
    """A calibration from its file."""
    try:
        fields = json.loads(read_text(path))
        if fields.pop("format") != _KIND:
            raise ValueError
        if (version := fields.pop("version")) != VERSION:
            raise InputError(f"version {version!r} is not one this release reads", path)
        fits: dict[str, Any] = {name: Fit(**fields.pop(name)) for name in ("gaussian", "gumbel")}
        if not all(
            fit.scale > 0 and math.isfinite(fit.location + fit.scale + fit.ks)
            for fit in fits.values()
        ):
            raise ValueError
        return Calibration(**fields, **fits)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = "this is not a calibration file from jaxrna calibrate"
        raise InputError(cause, path, getattr(error, "lineno", None)) from None
