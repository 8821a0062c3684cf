"""The one list of pairwise methods, with what the rest of the package needs to know of each.

A method NAME has its presets in `costs/NAME.py` and its engine in `host/NAME/method.py`.
"""

from dataclasses import dataclass
from typing import Literal

from jaxrna.errors import InputError


@dataclass(frozen=True)
class Declaration:
    """What a pairwise method offers and needs."""

    name: str
    scopes: tuple[str, ...]
    # What a costs file that names no preset starts from. Fixed, so stored files keep their meaning.
    base_preset: str
    # A bare sequence becomes its one best structure, or its pair probabilities. Only the methods
    # that read ensembles can use pseudoknots.
    reads: Literal["structure", "ensemble"]
    picture: Literal["trees", "layout", "arcs"]
    has_modes: bool = False
    has_paths: bool = False
    has_motifs: bool = False  # several disjoint local hits
    maximises: bool = False  # its parameters are scores, unless the costs say `distance`
    trains_local_raw: bool = False  # local training ranks by score, and not by relative score
    training_step: float = 0.1  # a coarse grid lets a kernel run in 16 bits
    training_batch: int = 32  # families


_SCOPES = ("global", "local", "small-in-large")
HSA = Declaration(
    "hsa",
    ("global", "local"),
    base_preset="paper",
    reads="structure",
    picture="trees",
    has_modes=True,
    training_step=0.01,
    training_batch=48,
)
FOREST = Declaration(
    "forest",
    _SCOPES,
    base_preset="rnaforester",
    reads="structure",
    picture="layout",
    has_motifs=True,
    maximises=True,
)
CROSSING = Declaration(
    "crossing",
    (*_SCOPES, "overlap"),
    base_preset="edit",
    reads="ensemble",
    picture="arcs",
    has_paths=True,
    training_batch=14,
)
PROFILE = Declaration(
    "profile",
    _SCOPES,
    base_preset="simple",
    reads="ensemble",
    picture="arcs",
    trains_local_raw=True,
    training_step=0.05,
    training_batch=64,
)

METHODS = {method.name: method for method in (HSA, FOREST, CROSSING, PROFILE)}
DEFAULT = HSA.name


def declared(name: str | None) -> Declaration:
    """The declaration of a method by name; None is the default."""
    if (name or DEFAULT) not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name or DEFAULT]
