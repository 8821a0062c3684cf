"""Forest scores as integer gains over deletion, in the coarsest unit that is exact."""

import numpy as np

from jaxrna.costs.forest import OPENINGS
from jaxrna.costs.model import BASES, PAIRS, Costs
from jaxrna.errors import LimitError
from jaxrna.host.batch import UNKNOWN_PAIR
from jaxrna.host.forest.forests import Forests
from jaxrna.host.ragged import Floats, Ints, bounds
from jaxrna.kernels.forest import LETTERS

LABELS = LETTERS + UNKNOWN_PAIR + 1
BASE_LETTERS = [ord(base) - ord("A") for base in BASES]


class Grid:
    """One scheme of forest scores, as integer tables."""

    def __init__(self, costs: Costs) -> None:
        self.joint, self.distance = costs.options["joint_pairs"], costs.options["distance"]
        bases = np.where(np.eye(LETTERS), costs["base_match"], costs["base_replacement"])
        bases[np.ix_(BASE_LETTERS, BASE_LETTERS)] += costs.matrix("base", BASES)
        pairs = np.full((UNKNOWN_PAIR + 1,) * 2, costs["pair_match"])
        pairs[:UNKNOWN_PAIR, :UNKNOWN_PAIR] += costs.matrix("pair", PAIRS)
        indels = np.array([costs[key] for key in ("base_indel", "pair_indel", *OPENINGS)])

        # The last label is a loop's end. A match with it, or of a base and a pair, must be no
        # better than a deletion and an insertion: two openings, and two more for the state after.
        sign = -100 if self.distance else 100
        gain = np.full((LABELS, LABELS + 1), -4 * np.sign(sign) * np.abs(indels[2:]).max())
        gain[:LETTERS, :LETTERS] = bases - 2 * indels[0]
        gain[LETTERS:, LETTERS:-1] = pairs - 2 * indels[1] - 4 * indels[0] * self.joint
        whole = np.rint(sign * np.append(gain, indels)).astype(np.int64)
        self.unit = max(int(np.gcd.reduce(whole)), 1)
        self.gain = whole[:-4].reshape(gain.shape) // self.unit
        self.base_indel, self.pair_indel, *self.openings = (whole[-4:] // self.unit).tolist()
        self.useless, self.states = int(self.gain[0, -1]), 3 if any(self.openings) else 1

    def scores(self, units: Ints) -> Floats:
        return units * self.unit / 100

    def potentials(self, forests: Forests) -> Ints:
        """Per entry, the score of deleting the siblings before it."""
        is_pair = forests.below >= 0
        pairs = np.where(is_pair, forests.size[forests.below], 0)
        before = bounds(self.base_indel * (forests.stop - forests.start) + self.pair_indel * pairs)
        return before[:-1] - before[forests.first[forests.places[0]]]

    def opening(self, forests: Forests) -> Ints:
        """Per entry, what a gap adds that starts with it."""
        return np.where(forests.below >= 0, self.openings[1], self.openings[0])

    def deletions(self, forests: Forests) -> Ints:
        """Per record, the score of deleting it, without the gap's opening."""
        return self.potentials(forests)[forests.first[forests.root[:-1] + 1] - 1]

    def dtype(self, first: int, second: int) -> np.dtype:
        """The narrowest type that holds every valid entry, for RNAs up to these lengths."""
        size = np.abs(self.gain)
        bases, pairs = int(size[:LETTERS].max()), int(size[LETTERS:].max())
        per_base = max(bases, pairs / 2) if self.joint else bases + pairs / 2
        # A local chain adds both sides' potentials to a gain.
        deleted = (abs(self.base_indel) + abs(self.pair_indel) / 2) * (first + second)
        bound = per_base * (min(first, second) + 2) + deleted - 2 * self.useless
        bound += 1.5 * max(*self.openings, 0) * (first + second)
        if bound >= 2**31 - 1:
            raise LimitError(f"these costs on {first + second} nt could overflow 32-bit sums")
        return np.dtype(np.int16 if bound < 2**15 - 1 else np.int32)
