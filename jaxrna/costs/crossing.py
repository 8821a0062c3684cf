"""Presets for the alignment of crossing structures. Lower is better."""

from itertools import combinations_with_replacement

from jaxrna.costs.model import BALANCED, DETAILED, Costs, trained
from jaxrna.costs.ribosum import ribosum

PERCENTS = (0, 2, 5, 10, 20, 35, 50, 70, 90)
"""An arc's weight is `arc.pN`, for the last N that its probability reaches."""
CONTEXTS = ("unpaired", "opening", "closing", "mixed")
LIKELY = ("likely_match", "likely_arcs")
"""The costs that are multiplied by match probabilities. Where both are 0, none are computed."""
DETAILED_MATCHES = "detailed_matches"
"""The option that chooses the larger model of match probabilities."""

# Section 3's instance of Jiang's edit distance: w_d, w_m, w_r, w_b and w_am.
_EDIT = Costs(
    "crossing",
    "edit",
    {
        "gap": 1.0,
        "mismatch": 1.0,
        "arc_removal": 2.5,
        "arc_breaking": 1.5,
        "arc_mismatch": 1.8,
        "gap_open": 0.0,
        "threshold_percent": 1.0,
        **dict.fromkeys(LIKELY, 0.0),
        **{f"arc.p{percent}": 0.0 for percent in PERCENTS},
        **{f"context.{a}.{b}": 0.0 for a, b in combinations_with_replacement(CONTEXTS, 2)},
        **dict.fromkeys(ribosum(0), 0.0),
    },
    {"distance": True, DETAILED_MATCHES: False},
)

# Multiples of 0.1 let most pairs run in 16 bits.
_WEIGHTS = (3.0, 2.5, 2.0, 1.6, 1.2, 0.9, 0.7, 0.5, 0.4)  # 0.4 - 0.6 ln p
_ENSEMBLE = {
    "distance": False,
    "gap": 1.3,
    "mismatch": 0,
    "arc_removal": 2.6,
    "arc_breaking": 0,
    "arc_mismatch": 0,
    "gap_open": 8.6,
    "threshold_percent": 5,
    **{f"arc.p{percent}": cost for percent, cost in zip(PERCENTS, _WEIGHTS, strict=True)},
    **{f"context.{context}.{context}": -0.5 for context in CONTEXTS[:3]},
    **{key: round(cost, 1) for key, cost in ribosum(-1).items()},
}

PRESETS = {"edit": _EDIT, "ensemble": _EDIT.updated(_ENSEMBLE, "ensemble")}
PRESETS |= trained(_EDIT)
# A dear opening keeps a long gap whole where the match probabilities are unsure of its place.
_DETAILED = {DETAILED_MATCHES: True, "likely_match": -10, "likely_arcs": -20, "gap_open": 18}
PRESETS[DETAILED] = PRESETS[BALANCED].updated(_DETAILED, DETAILED)
