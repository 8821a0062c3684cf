"""Presets for forest alignment. Higher is better, unless `distance` is set."""

from jaxrna.costs.model import Costs, trained
from jaxrna.costs.ribosum import ribosum

OPENINGS = "base_open", "pair_open"
"""What the first indel of a gap adds. With neither, gaps are linear."""

_RNAFORESTER = Costs(
    "forest",
    "rnaforester",
    {
        "pair_match": 10.0,
        "pair_indel": -5.0,
        "base_match": 1.0,
        "base_replacement": 0.0,
        "base_indel": -10.0,
        **dict.fromkeys(OPENINGS, 0.0),
        **dict.fromkeys(ribosum(0), 0.0),
    },
    {"distance": False, "joint_pairs": True},
)
_DISTANCE: dict[str, float] = {
    "distance": True,
    "pair_match": 0,
    "pair_indel": 3,
    "base_match": 0,
    "base_replacement": 1,
    "base_indel": 2,
}
_RIBOSUM = {"pair_match": 0, "base_match": 0, "pair_indel": -1, "base_indel": -2, **ribosum(1)}

_CHANGES: dict[str, dict[str, float]] = {
    "rnaforester": {},
    "rnaforester-distance": _DISTANCE,
    "paper": {"joint_pairs": False},
    "paper-distance": {**_DISTANCE, "joint_pairs": False},
    "ribosum": _RIBOSUM,
}
PRESETS = {name: _RNAFORESTER.updated(changes, name) for name, changes in _CHANGES.items()}
PRESETS |= trained(_RNAFORESTER)
