"""Everything that decides a search's hits, besides its queries and targets."""

import logging
import math
from dataclasses import astuple, dataclass
from typing import ClassVar, Literal, TypedDict

from jaxrna.costs.settings import Settings
from jaxrna.errors import InputError
from jaxrna.homology.thresholds import CANDIDATES
from jaxrna.host.registry import method_for
from jaxrna.scan.parts import needs
from jaxrna.scan.selection import Thresholds
from jaxrna.significance.calibration import Calibration
from jaxrna.significance.null import MIN_DECOYS

NULLS = ("relative", "length")
SIGNIFICANT = 0.01
INCLUDED = 1e-3
"""The E-value of a hit that joins its query's model."""
MAX_ITERATIONS, MAX_FLANK = 20, 1_000_000
STRANDS = ("plus", "minus", "both")


class HitOptions(TypedDict):
    """The fields that every `Request` has beside its settings."""

    top: int | None
    thresholds: Thresholds
    decoys: int | None
    seed: int
    candidates: int | None


def check_strand(strand: str) -> None:
    """Refuse an unknown strand."""
    if strand not in STRANDS:
        raise InputError(f"unknown strand {strand!r}; choose from {', '.join(STRANDS)}")


def note_idle(option: str, why: str) -> None:
    """Note that an option, which programs may still pass, has no effect."""
    logging.getLogger("jaxrna").warning("--%s has no effect: %s", option, why)


@dataclass(frozen=True)
class Request:
    """The checked options that all searches have."""

    settings: Settings
    top: int | None = 10
    thresholds: Thresholds = Thresholds()  # noqa: RUF009
    decoys: int | None = None  # None is the method's own number
    seed: int = 0
    candidates: int | None = None
    locates_hits: ClassVar[bool] = False  # within long targets, so that each has its coordinates

    def __post_init__(self) -> None:
        if self.top is not None and self.top < 1:
            raise InputError(f"top must be at least 1, not {self.top}")
        if self.decoys and not MIN_DECOYS <= self.decoys <= 1_000_000:
            raise InputError(f"decoys must be 0, or from {MIN_DECOYS} to 1,000,000")
        if not 0 <= self.seed < 2**32:
            raise InputError("the seed must be from 0 to 4,294,967,295")
        if any(x is not None and math.isnan(x) for x in astuple(self.thresholds)):
            raise InputError("a threshold must be a number")
        most = self.thresholds.max_evalue
        if most is not None and most <= 0:
            raise InputError("an E-value threshold must be above 0")
        if most is not None and not self.has_pvalues:
            raise InputError("an E-value threshold needs decoys or a calibration")

    @property
    def has_pvalues(self) -> bool:
        return True


@dataclass(frozen=True)
class PairSearch(Request):
    """The request of `search`: each query against each whole target.

    With 0 decoys there are no p-values.
    """

    calibration: Calibration | None = None
    rescore: Settings | None = None
    null: str = NULLS[0]

    def __post_init__(self) -> None:
        if self.rescore and self.decoys is None and self.thresholds.max_evalue is None:
            object.__setattr__(self, "decoys", 0)  # p-values would be those of the first method
        super().__post_init__()
        if self.candidates is not None and not (
            self.rescore and self.top and self.top <= self.candidates
        ):
            raise InputError(
                "candidates need a method to rescore them, and a top that is no larger"
            )
        if self.null not in NULLS:
            raise InputError(f"unknown null {self.null!r}; choose from {', '.join(NULLS)}")
        if self.calibration and self.calibration.settings != self.settings.digest:
            raise InputError(
                f"the calibration is for other settings: {self.calibration.description}"
            )

    @property
    def parts(self) -> tuple[str, ...]:
        """What the targets must hold."""
        return needs(self.settings)

    @property
    def kept(self) -> int | None:
        """How many hits the scan keeps for each query."""
        return self.candidates or max(100, 2 * self.top) if self.rescore and self.top else self.top

    @property
    def has_pvalues(self) -> bool:
        return self.decoys != 0 or self.calibration is not None

    @property
    def decoy_count(self) -> int:
        return method_for(self.settings).decoys if self.decoys is None else self.decoys

    @property
    def fits_null(self) -> bool:
        return bool(self.decoy_count and not self.calibration)

    @property
    def pools_null(self) -> bool:
        return self.fits_null and self.null == "relative"

    @property
    def identity(self) -> list[object]:
        """What decides the scan's rows. Without the null's name, it is as in files of version 1."""
        cutoffs = self.kept, *astuple(self.thresholds)
        facts = [self.settings.digest, cutoffs, self.decoy_count, self.seed, self.calibration]
        return facts + [self.null] * self.pools_null


@dataclass(frozen=True)
class HomologSearch(Request):
    """The request of `homologs`: relatives anywhere in the targets.

    With no `strand`, each target's spelling decides.
    """

    strand: str | None = None
    iterations: int = 1
    target_bases: int | None = None
    flank: int = 0
    locates_hits: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.strand is not None:
            check_strand(self.strand)
        if not 1 <= self.iterations <= MAX_ITERATIONS:
            raise InputError(f"iterations must be from 1 to {MAX_ITERATIONS}")
        if not 0 <= self.flank <= MAX_FLANK:
            raise InputError(f"the flank must be from 0 to {MAX_FLANK:,} nt, not {self.flank}")
        for name, value in (("candidates", self.candidates), ("target bases", self.target_bases)):
            if value is not None and not 1 <= value < 1e18:
                raise InputError(f"{name} must be at least 1 and below 10¹⁸, not {value}")

    @property
    def expected_candidates(self) -> float:
        """The unrelated windows that reach Inside: more where weak hits are wanted too."""
        weak = min(2 * (self.thresholds.max_evalue or math.inf), 10 * (self.top or math.inf))
        return self.candidates or max(CANDIDATES, weak)


@dataclass(frozen=True)
class LibrarySearch(HomologSearch):
    """The request of `annotate`, `cmscan` or `cmsearch`.

    A model's threshold is its `cutoff`; or else the least score, or else the E-value.
    """

    cutoff: str | None = None
    # An E-value is for all bases and models; for all bases and one model; or for one sequence and
    # all models.
    space: Literal["library", "model", "sequence"] = "library"
    is_strict: bool = False  # the filters do not loosen for the weak hits of an E-value
    settles_overlaps: bool = True  # between families
