"""Presets for the alignment of bases with their pairing states. Lower is better, in bits."""

from itertools import combinations_with_replacement

from jaxrna.costs.model import BASES, LEARNED, Costs, trained

LEVELS = (0.15, 0.5, 0.85)
"""A base's state is the likelier of opening and closing, with the last level that this reaches."""
STATES = ("unpaired", *(f"{way}{round(100 * p)}" for way in ("open", "close") for p in LEVELS))

_BASE_PAIRINGS = [*combinations_with_replacement(BASES, 2)]
_STATE_PAIRINGS = [*combinations_with_replacement(STATES, 2)]


def _base(first: str, second: str) -> float:
    return -1.4 if first == second else 0.4 if first + second in ("AG", "CU") else 1.1


def _state(first: str, second: str) -> float:
    return -0.1 if first[0] == second[0] else 0.1 if "unpaired" in (first, second) else 0.3


_SIMPLE = Costs(
    "profile",
    "simple",
    {
        "gap": 0.7,
        "gap_open": 5.0,
        "overhang": 0.4,
        **{f"base.{a}.{b}": _base(a, b) for a, b in _BASE_PAIRINGS},
        **{f"stem.{a}.{b}": 0.0 for a, b in _BASE_PAIRINGS},
        **{f"state.{a}.{b}": _state(a, b) for a, b in _STATE_PAIRINGS},
    },
    {},
)

PRESETS = {"simple": _SIMPLE, **trained(_SIMPLE, [LEARNED])}
