"""Profile scores by either schedule."""

from collections.abc import Iterator, Sequence

from jaxrna.host.profile import launch, wide
from jaxrna.host.profile.launch import Query
from jaxrna.host.profile.scheme import Ends, Scheme
from jaxrna.host.ragged import Ints
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.host.tracks import Tracks

FILLING_CELLS = 2_000_000_000  # some thousands of full steps


def target_groups(scheme: Scheme, lengths: Ints, devices: Devices) -> Iterator[Ints]:
    """The targets of each call."""
    if devices:
        return wide.target_groups(lengths, devices)
    return launch.target_groups(lengths, scheme.coarse)


def score_units(
    scheme: Scheme,
    queries: Sequence[Query],
    ends: Ends,
    targets: Tracks,
    chosen: Ints,
    devices: Devices,
) -> Ints:
    """Scores in cost units, as [query, chosen], for one of the `target_groups`."""
    if devices:
        return wide.score_units(scheme, queries, ends, targets, chosen, devices)
    return launch.score_units(scheme, queries, ends, targets, chosen)
