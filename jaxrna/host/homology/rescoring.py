"""A second opinion on a doubtful hit, from the alignment of its crossing structures."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from jaxrna.costs import preset
from jaxrna.costs.settings import Settings
from jaxrna.host.batch import Batch
from jaxrna.host.folding.attempts import Pairs
from jaxrna.host.folding.probabilities import as_entries
from jaxrna.host.homology.model import Model
from jaxrna.host.method import Method, method_for
from jaxrna.host.ragged import Floats
from jaxrna.methods import CROSSING
from jaxrna.records.record import Record

REVISIONS = 8  # doubtful hits of a query that are looked at
LARGEST_GAIN = 4.0  # or loss
SCORE_UNIT = 10
_NEAR = 15
_LONGEST = 200  # beyond this a pair takes too long, and its sequence leaves less doubt
_LIKELY_ENOUGH = 0.1  # the time grows with the product of the numbers of arcs

Stretch = tuple[str, Pairs]


@cache
def _engine() -> Method:
    # By name, since the model was fitted to these very costs.
    return method_for(Settings(preset(CROSSING.name, "learned"), "RO", "global"))


def regions(query: range, target: range, n: int, m: int) -> tuple[range, range] | None:
    """From a hit's spans in RNAs of n and m bases, what to align globally; None if too long.

    Both are drawn out until one RNA ends, and then the other too if its end is near.
    """
    starts = np.array([query.start, target.start])
    rests = np.array([n - query.stop, m - target.stop])
    starts, rests = (np.where(x - x.min() > _NEAR, x - x.min(), 0) for x in (starts, rests))
    first, second = map(range, starts, np.array([n, m]) - rests)
    return (first, second) if max(len(first), len(second)) <= _LONGEST else None


def _record(sequence: str, pairs: Pairs) -> Record:
    entries = [entry for entry in as_entries(pairs) if entry[2] >= _LIKELY_ENOUGH]
    return Record("", sequence, "." * len(sequence), probabilities=entries)


def terms(pairs: Sequence[tuple[Stretch, Stretch]], scores: Floats) -> Floats:
    """[pair, term]: the crossing score, what is expected to raise it anyway, and a constant."""
    both, left = Batch([_record(*one) for pair in pairs for one in pair]), 2 * np.arange(len(pairs))
    found = _engine().paired(both, both, left, left + 1)
    n, m = both.lengths[left], both.lengths[left + 1]
    paired = np.array([a[1][2].sum(dtype=float) + b[1][2].sum(dtype=float) for a, b in pairs])
    columns = found / 10, (n + m) / 100, np.abs(n - m) / 100, paired / 50, scores / SCORE_UNIT
    return np.column_stack([*columns, np.ones(len(pairs))])


def gains(found: Floats, model: Model) -> Floats:
    return np.clip((found * model.crossing).sum(axis=1), -LARGEST_GAIN, LARGEST_GAIN)
