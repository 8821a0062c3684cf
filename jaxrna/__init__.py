"""RNA homology search, alignment and exact structure comparison at database scale, on JAX.

The names in `__all__`, `jaxrna.arcs` and `jaxrna.matching` are the public API. They load on first
use, so that reading and converting files does not import JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxrna.version import __version__ as __version__

if TYPE_CHECKING:
    from jaxrna.api.all_pairs import matrix
    from jaxrna.api.annotate import annotate
    from jaxrna.api.calibrate import calibrate
    from jaxrna.api.cluster import Clustering, cluster
    from jaxrna.api.covariation import Covariation, covariation
    from jaxrna.api.database import createdb
    from jaxrna.api.fold import fold
    from jaxrna.api.gradients import differentiable_scores, family_scorer, parameters
    from jaxrna.api.homologs import homologs
    from jaxrna.api.inputs import load_costs, read, write
    from jaxrna.api.motifs import local_hits
    from jaxrna.api.msa import MultipleAlignment, msa
    from jaxrna.api.pairwise import Alignment, align, scores
    from jaxrna.api.search import search
    from jaxrna.api.train import train
    from jaxrna.api.tree_align import tree_align
    from jaxrna.api.tree_search import Phylogeny, tree_search
    from jaxrna.costs.model import Costs
    from jaxrna.errors import InputError, JaxrnaError, LimitError
    from jaxrna.records.phylogeny import TreeAlignment
    from jaxrna.records.record import Record
    from jaxrna.scan.hits import Hit, Locus
    from jaxrna.significance.calibration import Calibration

__all__ = [
    "Alignment",
    "Calibration",
    "Clustering",
    "Costs",
    "Covariation",
    "Hit",
    "InputError",
    "JaxrnaError",
    "LimitError",
    "Locus",
    "MultipleAlignment",
    "Phylogeny",
    "Record",
    "TreeAlignment",
    "align",
    "annotate",
    "calibrate",
    "cluster",
    "covariation",
    "createdb",
    "differentiable_scores",
    "family_scorer",
    "fold",
    "homologs",
    "load_costs",
    "local_hits",
    "matrix",
    "msa",
    "parameters",
    "read",
    "scores",
    "search",
    "train",
    "tree_align",
    "tree_search",
    "write",
]

_MODULES = ("arcs", "matching")
_HOMES = {
    "api.all_pairs": ("matrix",),
    "api.annotate": ("annotate",),
    "api.calibrate": ("calibrate",),
    "api.cluster": ("Clustering", "cluster"),
    "api.covariation": ("Covariation", "covariation"),
    "api.database": ("createdb",),
    "api.fold": ("fold",),
    "api.gradients": ("differentiable_scores", "family_scorer", "parameters"),
    "api.homologs": ("homologs",),
    "api.train": ("train",),
    "api.inputs": ("load_costs", "read", "write"),
    "api.motifs": ("local_hits",),
    "api.msa": ("MultipleAlignment", "msa"),
    "api.pairwise": ("Alignment", "align", "scores"),
    "api.search": ("search",),
    "api.tree_align": ("tree_align",),
    "api.tree_search": ("Phylogeny", "tree_search"),
    "costs.model": ("Costs",),
    "errors": ("InputError", "JaxrnaError", "LimitError"),
    "records.phylogeny": ("TreeAlignment",),
    "records.record": ("Record",),
    "scan.hits": ("Hit", "Locus"),
    "significance.calibration": ("Calibration",),
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"jaxrna.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"jaxrna.{module}"), name)
    raise AttributeError(f"module 'jaxrna' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES]
