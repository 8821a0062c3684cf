"""The directions in which training moves the parameters, and the bounds that it keeps."""

import numpy as np

from jaxrna.costs.forest import OPENINGS
from jaxrna.costs.model import Costs
from jaxrna.host.batch import UNKNOWN
from jaxrna.host.profile.scheme import Scheme
from jaxrna.host.ragged import Floats
from jaxrna.host.tracks import CODES, LETTERS
from jaxrna.learning.linear import parameter_names, sign
from jaxrna.methods import PROFILE, declared

# The tables can express whatever these do.
FIXED = ("base_match", "base_replacement", "pair_match", "mismatch", "arc_mismatch")
_PENALTIES = (
    "gap",
    "overhang",
    "length_difference",
    "prune.",
    "smooth.",
    "arc_removal",
    "pair_indel",
    "base_indel",
    *OPENINGS,
)
_HALVED = ("arc_removal", "arc_breaking", "gap_open")
_CANONICAL = {"AU", "UA", "CG", "GC", "GU", "UG"}


class Space:
    """The map between a position in training and the costs there."""

    def __init__(self, costs: Costs) -> None:
        self.costs, self.names = costs, parameter_names(costs)
        self.start = np.array([costs[name] for name in self.names])
        self.step = declared(costs.method).training_step
        self.directions = np.array([*self._single(), *self._shared()])

    def _single(self) -> Floats:
        """Entries of the pair table are many and rare, so alone each moves slowly."""
        size = np.maximum(1, np.abs(self.start) / 3)
        size[[name.startswith("pair.") for name in self.names]] = 0.2
        size[[name.startswith(("base.", "context.", "arc.")) for name in self.names]] = 0.4
        size[[name.startswith(("stem.", "state.")) for name in self.names]] = 0.2
        return np.diag(size)[[name not in FIXED for name in self.names]]

    def _shared(self) -> list[Floats]:
        parts = [[*name.split("."), "", ""][:3] for name in self.names]
        found = []
        for table in ("base", "pair", "context", "loop", "arc", "stem", "state"):
            inside = np.array([part[0] == table for part in parts])
            if not inside.any():
                continue
            spread = (self.start - self.start[inside].mean()) / (self.start[inside].std() or 1)
            kinds = [1.0, spread / 2, np.array([a == b for _, a, b in parts])]
            if table == "pair":
                kinds += [
                    np.array([sum(map(str.__eq__, a, b)) / 2 for _, a, b in parts]),
                    np.array([len({a, b} - _CANONICAL) / 2 for _, a, b in parts]),
                ]
            found += [inside * kind for kind in kinds]
        return found

    def costs_at(self, position: Floats) -> Costs:
        return self.nearest(self.start + position @ self.directions)

    def nearest(self, parameters: Floats) -> Costs:
        """Usable costs: on the grid, and with nothing a better match than itself.

        That keeps relative scores at most 1, and self scores quick to compute.
        """
        flip, values = -sign(self.costs), {}
        for key, value in zip(self.names, parameters, strict=True):
            step = 2 * self.step if key in _HALVED else self.step
            cost = self.costs[key] * flip if key in FIXED else round(flip * value / step) * step
            values[key] = max(cost, 0) if key.startswith(_PENALTIES) else cost
        for key in values:
            table, *labels = key.split(".")
            if len(labels) == 2:
                mean = sum(values.get(f"{table}.{label}.{label}", 0) for label in labels) / 2
                values[key] = max(values[key], np.ceil(mean / self.step - 1e-6) * self.step)
        return self.costs.updated(
            {k: round(float(flip * v), 2) for k, v in values.items()}, "trained"
        )

    def levelled(self, costs: Costs) -> Costs:
        """Under `profile`, letters drawn at random get no better odds than at the start.

        With more, a local alignment of long unrelated RNAs would run from end to end.
        """
        if declared(costs.method) is not PROFILE:
            return costs
        known = np.ix_(*[np.arange(LETTERS) % CODES != UNKNOWN] * 2)
        now, start = (np.exp2(Scheme(x).exact_scores[known]).mean() for x in (costs, self.costs))
        shift = self.step * max(np.ceil(np.log2(now / start) / self.step - 1e-6), 0)
        states = (name for name in self.names if name.startswith("state."))
        return costs.updated(
            {name: round(costs[name] + float(shift), 2) for name in states}, "trained"
        )
