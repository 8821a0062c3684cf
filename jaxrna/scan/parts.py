"""What a segment may hold beside its records, and the tasks that fold it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.host import ensembles
from jaxrna.host.ensembles import Ensembles, FoldingTask, is_bare
from jaxrna.host.folding.attempts import BasePairs
from jaxrna.host.ragged import Bools, Ints, bounds, cut
from jaxrna.host.runtime import workers
from jaxrna.host.tracks import Tracks
from jaxrna.io.database import GIVEN, Arrays
from jaxrna.methods import CROSSING
from jaxrna.records.record import Record, known_structure, with_breaks
from jaxrna.system import vienna

# A structure for each record, with HSA's trees; and the ensemble of its plus strand.
STRUCTURES, PLUS = "structures", "plus"
# With a threshold, for crossing: whole folds, where PLUS has windows or lacks rare pairs.
_WHOLE = "whole "
_TRACK_FIELDS, _PAIR_FIELDS = ("codes", "opening", "closing"), ("counts", "spans", "probabilities")
_MFE_TASK = 4_000_000  # squared lengths: some seconds


def needs(settings: Settings) -> tuple[str, ...]:
    """The parts that a search with these settings needs."""
    if settings.declared is CROSSING:
        return PLUS, f"{_WHOLE}{settings.costs['threshold_percent'] / 100}"
    return (STRUCTURES if settings.declared.reads == "structure" else PLUS,)


def served(part: str, lengths: Ints) -> Bools:
    """Which bare sequences of these lengths have their fold in this part."""
    rare = not part.startswith(_WHOLE) or float(part.removeprefix(_WHOLE)) < ensembles.THRESHOLD
    return rare | (lengths > ensembles.WHOLE)


def to_fold(arrays: Arrays, part: str) -> Ints:
    """The lengths of the records that would be folded for this part, at most."""
    bare = (arrays["origins"] != GIVEN) & served(part, arrays["lengths"])
    return arrays["lengths"][bare]


def holds(arrays: Arrays, part: str) -> bool:
    """Whether a segment has this part."""
    if part == STRUCTURES:
        return any(key.startswith("trees.") for key in arrays)
    return f"{part}.counts" in arrays or (
        part.startswith(_WHOLE) and not to_fold(arrays, part).size
    )


def _structures(known: Sequence[str | None], sequences: Sequence[str], _: object) -> Arrays:
    calls = [(sequence,) for sequence, one in zip(sequences, known, strict=True) if not one]
    found = iter(vienna.fold_all(vienna.minimum_energy, calls, workers.own_cores()))
    text = "".join(one or next(found) for one in known)
    return {STRUCTURES: np.frombuffer(text.encode(), np.uint8)}


def _ensemble_arrays(
    part: str, finish: Callable[[list[BasePairs]], Ensembles], pairs: list[BasePairs]
) -> Arrays:
    found = finish(pairs)
    tracks = {f"{part}.{name}": getattr(found.tracks, name) for name in _TRACK_FIELDS}
    return tracks | {f"{part}.{name}": getattr(found, name) for name in _PAIR_FIELDS}


def stored_ensembles(arrays: Arrays, part: str = PLUS) -> Ensembles:
    """The pair probabilities in a part of a segment."""
    tracks = Tracks(bounds(arrays["lengths"]), *(arrays[f"{part}.{x}"] for x in _TRACK_FIELDS))
    return Ensembles(tracks, *(arrays[f"{part}.{name}"] for name in _PAIR_FIELDS))


def tasks(records: Sequence[Record], part: str) -> Iterator[FoldingTask]:
    """The tasks that fold a part. Their results are joined, array by array."""
    lengths = np.array([*map(len, records)])
    if part == STRUCTURES:
        known = [*map(known_structure, records)]
        sizes = np.where([not one for one in known], lengths, 0)
        for some in cut(sizes**2 + 1, _MFE_TASK):
            sequences = [with_breaks(record.sequence, record) for record in records[some]]
            yield FoldingTask(
                int(sizes[some].sum()), (), 0, partial(_structures, known[some], sequences)
            )
        return
    if part.startswith(_WHOLE):
        chosen = served(part, lengths) & [*map(is_bare, records)]
        found = ensembles.whole_tasks(records, chosen, float(part.removeprefix(_WHOLE)))
    else:
        found = ensembles.tasks(records)
    yield from (
        task._replace(finish=partial(_ensemble_arrays, part, task.finish)) for task in found
    )
