"""The places of a picture that answer to a pointer: a base, and its partner in the other RNA."""

from collections.abc import Callable, Iterator

from jaxrna.draw.canvas import Box, Spot
from jaxrna.records.alignment import Trace


def base_spots(
    trace: Trace, spans: tuple[range, range], box: Callable[[int, int], Box]
) -> Iterator[Spot]:
    """A spot for each base. `box` gives the place of a base, from its side and its position."""
    records, partners = (trace.query, trace.target), dict(trace.bases)
    matched = set(partners.values())

    def named(side: int, position: int) -> str:
        return (
            f"{records[side].sequence[position]}{position + 1} of the {('query', 'target')[side]}"
        )

    for i in spans[0]:
        if (j := partners.get(i)) is None:
            yield Spot([box(0, i)], f"{named(0, i)} has no partner")
        else:
            yield Spot([box(0, i), box(1, j)], f"{named(0, i)} is aligned with {named(1, j)}")
    for j in (j for j in spans[1] if j not in matched):
        yield Spot([box(1, j)], f"{named(1, j)} has no partner")
