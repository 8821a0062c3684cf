"""How alike RNAs look by the profile method, in 8 bits: to find the lookalikes to train against."""

from functools import partial

import numpy as np

from jaxrna.costs import preset
from jaxrna.host.profile import schedules
from jaxrna.host.profile.launch import Query
from jaxrna.host.profile.scheme import Ends, Scheme
from jaxrna.host.ragged import Ints
from jaxrna.host.runtime import workers
from jaxrna.host.tracks import Tracks
from jaxrna.methods import PROFILE


def scan_ends() -> Ends:
    """The prices of an alignment's ends.

    Alignments are local, but reaching an end earns a bonus, which suits whole molecules too.
    """
    costs = preset(PROFILE.name)
    gap = costs["gap_open"] + costs["gap"]
    return Ends(gap / 2, gap)


def likeness(queries: Tracks, targets: Tracks) -> Ints:
    """Coarse profile scores, as [query, target]."""
    scheme = Scheme(preset(PROFILE.name), coarse=True)
    rows = [Query(x, scheme.table) for x in np.split(queries.letters, queries.offsets[1:-1])]
    found = np.empty((len(rows), len(targets)), np.int8)
    groups = list(schedules.target_groups(scheme, targets.lengths, ()))
    score = partial(schedules.score_units, scheme, rows, scan_ends(), targets)
    for chosen, units in zip(
        groups, workers.run(partial(score, g, ()) for g in groups), strict=True
    ):
        found[:, chosen] = units
    return found
