"""From costs to integer scores of letters; and back from an alignment to the parameters it uses."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from jaxrna.costs.model import BASES, Costs
from jaxrna.costs.profile import LEVELS, STATES
from jaxrna.errors import InputError
from jaxrna.host.batch import UNKNOWN
from jaxrna.host.ragged import Floats, Ints, bounds
from jaxrna.host.tracks import CODES, LETTERS
from jaxrna.kernels.profile import CEILING, MATCH, QUERY_BASE, TARGET_BASE

_STATE, _CODE = np.divmod(np.arange(LETTERS), CODES)
_WAY = (_STATE + len(LEVELS) - 1) // len(LEVELS)  # 0 unpaired, 1 opening, 2 closing
_LIKELY = (_WAY > 0) & ((_STATE - 1) % len(LEVELS) > 0)
_IN_STEMS = _LIKELY[:, None] & _LIKELY & (_WAY[:, None] == _WAY)
# In 8 bits: the largest step up and down, and a start that leaves room for the steps down.
_COARSE_GAIN, _COARSE_LOSS, _COARSE_ORIGIN = 127 - CEILING, 24, -32


class Ends(NamedTuple):
    """The price of starting, and again of stopping, short of the RNAs' ends. In cost units."""

    target: float  # within the target, while the query's overhang is paid for by the base
    both: float  # within both


SCOPE_ENDS = {
    "global": Ends(np.inf, np.inf),
    "small-in-large": Ends(0, np.inf),
    "local": Ends(0, 0),
}


class Path(NamedTuple):
    """One alignment: its score, where it starts, and its steps."""

    score: int
    start: tuple[int, int]  # the query's and the target's bases that come before its steps
    steps: Ints

    @property
    def bases(self) -> tuple[Ints, Ints]:
        """The matched positions of the query, and of the target."""
        return matches([self])[1:]

    @property
    def stop(self) -> tuple[int, int]:
        i, j = (int((self.steps != other).sum()) for other in (TARGET_BASE, QUERY_BASE))
        return self.start[0] + i, self.start[1] + j


def matches(paths: Sequence[Path]) -> tuple[Ints, Ints, Ints]:
    """The matched columns of some paths: each one's path, and its position in either RNA."""
    steps = np.concatenate([np.zeros(0, np.int8), *(path.steps for path in paths)])
    firsts = bounds([len(path.steps) for path in paths])
    starts, matched = np.array([path.start for path in paths], int), np.flatnonzero(steps == MATCH)
    owner = np.searchsorted(firsts, matched, "right") - 1
    before = (bounds(steps != other) for other in (TARGET_BASE, QUERY_BASE))
    i, j = (
        used[matched] + (start - used[firsts[:-1]])[owner]
        for used, start in zip(before, starts.reshape(-1, 2).T, strict=True)
    )
    return owner, i, j


class Scheme:
    """Scores as integers, where higher is better: exact, or `coarse` and within 8 bits."""

    def __init__(self, costs: Costs, coarse: bool = False) -> None:
        if min(costs["gap"], costs["gap_open"], costs["overhang"]) < 0:
            raise InputError("gap, gap_open and overhang cannot be negative")
        base, stem = (np.pad(costs.matrix(name, BASES), (0, 1)) for name in ("base", "stem"))
        state, codes = np.array(costs.matrix("state", STATES)), np.ix_(_CODE, _CODE)
        table = base[codes] + stem[codes] * _IN_STEMS + state[np.ix_(_STATE, _STATE)]
        gaps = [costs["gap_open"] + costs["gap"], costs["gap"], costs["overhang"]]
        whole = np.rint(100 * np.append(gaps, table)).astype(np.int64)
        self.unit: float = max(int(np.gcd.reduce(whole)), 1)  # in hundredths
        self.coarse, self.origin = coarse, _COARSE_ORIGIN * coarse
        if coarse:
            self.unit = max(100 * max(gaps) / _COARSE_LOSS, -100 * table.min() / _COARSE_GAIN, 1)
        self.exact_scores = -table
        self.gaps, self.table = -self.units(-np.array(gaps)), self.units(-table)

    def units(self, scores: Floats) -> Ints:
        whole = np.rint(100 * scores / self.unit).astype(np.int64)
        return np.clip(whole, -_COARSE_LOSS, _COARSE_GAIN) if self.coarse else whole

    def scores(self, units: Ints | int) -> Floats:
        return (np.asarray(units, float) - self.origin) * self.unit / 100

    def overhangs(self, bases: Ints) -> Ints:
        opening, extension, overhang = self.gaps
        return np.minimum(bases * overhang, opening + (bases - 1) * extension) * (bases > 0)

    def features(self, path: Path, query: Ints, target: Ints, scope: str) -> dict[str, float]:
        uses: Counter[str] = Counter()
        i, j = path.bases
        for (a, b), count in Counter(
            zip(query[i].tolist(), target[j].tolist(), strict=True)
        ).items():
            first, second = sorted(_STATE[[a, b]])
            uses[f"state.{STATES[first]}.{STATES[second]}"] += count
            if UNKNOWN not in _CODE[[a, b]]:
                bases = ".".join(BASES[code] for code in sorted(_CODE[[a, b]]))
                uses[f"base.{bases}"] += count
                uses[f"stem.{bases}"] += count * int(_IN_STEMS[a, b])
        gaps = [len([*run]) for step, run in groupby(path.steps.tolist()) if step != MATCH]
        ends = SCOPE_ENDS[scope]
        for side, length, price in ((0, len(query), ends.both), (1, len(target), ends.target)):
            for hanging in (path.start[side], length - path.stop[side]) if price else ():
                if self.overhangs(np.array(hanging)) == hanging * self.gaps[2]:
                    uses["overhang"] += hanging
                else:
                    gaps.append(hanging)
        return {key: float(n) for key, n in uses.items()} | {
            "gap": sum(gaps),
            "gap_open": len(gaps),
        }
