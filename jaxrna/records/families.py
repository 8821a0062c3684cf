"""What a library says of a family, and a covariance model that Infernal built."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

MAX_COLUMNS = 5000
"""Of a family's model."""
ROOT, PAIR, LEFT, RIGHT, BIFURCATION, BEGIN_LEFT, BEGIN_RIGHT, END = range(8)
"""The kinds of a covariance model's nodes."""
CUTOFFS = "GA", "TC", "NC"


class About(NamedTuple):
    """What a library says of a family beside its name."""

    accession: str = ""
    description: str = ""
    clan: str = ""
    category: str = ""  # Rfam's, such as "Gene; snRNA; snoRNA;"
    term: str = ""  # of the Sequence Ontology, such as "SO:0000253"


class Calibration(NamedTuple):
    """Infernal's fit of a model's chance hits.

    A base starts `rate` × exp(-`slope` × (s - `location`)) chance hits of s bits or more.
    """

    slope: float
    location: float
    rate: float


class FilterProfile(NamedTuple):
    """The profile hidden Markov model that comes with a covariance model, in HMMER's terms."""

    bases: NDArray[Any]  # [column, base]: probabilities
    steps: NDArray[Any]  # [0 to columns, 7]: MM, MI, MD, IM, II, DM and DD out of that column
    longest: int  # of a hit
    calibration: Calibration


@dataclass(frozen=True)
class InfernalModel:
    """A covariance model as Infernal's file has it. Nodes come parents first, and a node's only or
    left child is the next node.

    A node's six states are MP, ML, MR, the one that emits nothing, IL and IR.
    """

    name: str
    about: About
    cutoffs: dict[str, float]  # in bits, by their names
    kinds: NDArray[Any]  # [node]
    moves: NDArray[Any]  # [node, state, the child's first four states or the own inserts]
    singles: NDArray[Any]  # [node, ML or MR, base]: odds
    pairs: NDArray[Any]  # [node, base, base]: odds
    local_begin: float
    local_end: float
    end_extend: float
    bias_prior: float  # of a null with the hit's own composition
    calibrations: tuple[Calibration, ...]  # for local and for global hits; or none
    profile: FilterProfile

    def __len__(self) -> int:
        return len(self.profile.bases)
