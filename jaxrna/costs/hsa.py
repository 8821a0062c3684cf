"""Presets for homeomorphic subtree alignment. Lower is better."""

from math import inf

from jaxrna.costs.model import Costs, trained
from jaxrna.costs.ribosum import ribosum

LOOPS = ("hairpin", "interior", "multi", "exterior")

# Tables 1 and 2 of Milo et al. (2013).
_PAPER = Costs(
    "hsa",
    "paper",
    {
        "gap": 1.0,
        "length_difference": 0.0,
        "prune.base": 1.0,
        "prune.pair": 2.5,
        "prune.hairpin": 5.0,
        "prune.interior": 2.0,
        "prune.multi": 3.0,
        "prune.exterior": 0.0,
        "smooth.pair": 3.0,
        "smooth.interior": 5.0,
        "smooth.multi": 11.0,
        "smooth.exterior": 11.0,
        "loop.hairpin.hairpin": -10.0,
        "loop.hairpin.interior": 0.0,
        "loop.hairpin.multi": 0.0,
        "loop.hairpin.exterior": 0.0,
        "loop.interior.interior": -5.0,
        "loop.interior.multi": inf,
        "loop.interior.exterior": inf,
        "loop.multi.multi": -7.0,
        "loop.multi.exterior": -7.0,
        "loop.exterior.exterior": -10.0,
        **ribosum(-1),
    },
    {"oriented": False},
    # Two exterior loops can always be matched, so that some alignment exists.
    may_forbid=(
        *(f"smooth.{kind}" for kind in LOOPS[1:]),
        *(f"loop.{kind}" for kind in LOOPS[:3]),
        *(f"loop.exterior.{kind}" for kind in LOOPS[:3]),
    ),
)

PRESETS = {"paper": _PAPER, "oriented": _PAPER.updated({"oriented": True}, "oriented")}
PRESETS |= trained(_PAPER)
