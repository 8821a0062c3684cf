"""The pair HMM on a device: pairs of like lengths side by side."""

import numpy as np

from jaxrna.homology.device.calls import SearchDevice, most_within
from jaxrna.host.ragged import Floats, Ints, capacity
from jaxrna.host.runtime import dispatch
from jaxrna.host.runtime.workers import staged
from jaxrna.kernels import pair_hmm
from jaxrna.kernels.pair_hmm import Transitions

_SHORTEST, _FEWEST_BASES, _CELL_BYTES = 128, 1 << 12, 40


def log_totals(
    device: SearchDevice,
    first: Floats,
    second: Floats,
    rules: Transitions,
    starts: Ints,
    lengths: Ints,
) -> Floats:
    """The log of each pair's total, as `stages.pair_hmm.log_totals` gives it."""
    tables = [
        device.put(staged(np.pad(x, ((1, 0), (0, 0))), capacity(len(x) + 1, _FEWEST_BASES), "f4"))
        for x in (first, second)
    ]
    shapes = 2 ** np.ceil(np.log2(lengths.clip(_SHORTEST))).astype(int)
    shapes[:, 1] = np.maximum(shapes[:, 1], 2 * shapes[:, 0])  # so that few are compiled
    found = np.empty(len(starts))
    for n, m in np.unique(shapes, axis=0).tolist():
        alike, each = np.flatnonzero((shapes == (n, m)).all(axis=1)), _CELL_BYTES * n * (n + m)
        most = most_within(device.room // each)
        for own in np.split(alike, range(most, len(alike), most)):
            lanes = min(capacity(len(own), 4), most)
            args = *tables, staged(starts[own] + 1, lanes), staged(lengths[own], lanes), rules
            totals = device.call(pair_hmm.wide_log_totals, lanes * each, *args, shape=(n, m))
            found[own] = dispatch.fetched(totals)[: len(own)]
    return found
