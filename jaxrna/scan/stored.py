"""Batches to and from a database's arrays, with what the methods derive from them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import fields
from functools import cached_property, partial
from itertools import chain

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.host import workers
from jaxrna.host.batch import Batch, encode_bytes
from jaxrna.host.ensembles import is_bare, run_tasks, with_entries
from jaxrna.host.folding.probabilities import as_entries
from jaxrna.host.hsa.method import trees_of
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.hsa.trees import joined as joined_trees
from jaxrna.host.method import method_for
from jaxrna.host.profile.method import tracks_of
from jaxrna.host.ragged import Ints, bounds
from jaxrna.host.tracks import joined as joined_tracks
from jaxrna.io.database import GIVEN, PREDICTED, Arrays, record_arrays, records_in
from jaxrna.methods import HSA, PROFILE
from jaxrna.records.record import Record
from jaxrna.scan.parts import STRUCTURES, holds, needs, served, stored_ensembles, tasks

_TREE_FIELDS = [field.name for field in fields(Trees) if field.name != "codes"]


def completed(
    arrays: Arrays, results: Sequence[Arrays], records: Sequence[Record] | None = None
) -> Arrays:
    """A segment with the results of its parts' tasks. Its `records` must have their structures."""
    keys = dict.fromkeys(key for result in results for key in result)
    fresh = {key: np.concatenate([one[key] for one in results if key in one]) for key in keys}
    if STRUCTURES in fresh:
        fresh["origins"] = np.where(arrays["origins"] == GIVEN, GIVEN, PREDICTED).astype(np.uint8)
        trees = trees_of(Batch(records or list(records_in({**arrays, **fresh}))))
        fresh |= {f"trees.{name}": getattr(trees, name).astype(np.int32) for name in _TREE_FIELDS}
    return {**arrays, **fresh}


def to_arrays(records: Sequence[Record], parts: Collection[str]) -> Arrays:
    """A segment, with these parts folded here and now."""
    arrays = record_arrays(records)
    left = (task for part in parts if not holds(arrays, part) for task in tasks(records, part))
    given = records if (arrays["origins"] == GIVEN).all() else None
    return completed(
        arrays, [*chain(*workers.run(partial(run_tasks, [task]) for task in left))], given
    )


def with_self_scores(arrays: Arrays, prepared_for: Iterable[Settings]) -> Arrays:
    def scores(settings: Settings) -> Ints:
        return method_for(settings).yardsticks(StoredBatch(arrays, slice(None), settings))

    return {**arrays, **{f"self.{one.digest}": scores(one) for one in prepared_for}}


def with_stored_ensembles(
    arrays: Arrays, chosen: Sequence[int], settings: Settings
) -> list[Record]:
    """The records, with the pair probabilities that the method would otherwise fold again."""
    records = list(records_in(arrays, chosen))
    if settings.declared.reads == "structure":
        return records
    parts = needs(settings)
    found = {part: stored_ensembles(arrays, part) for part in parts if f"{part}.counts" in arrays}
    places = np.where(served(parts[-1], arrays["lengths"]), len(parts) - 1, 0)
    for place, k in enumerate(chosen):
        if is_bare(records[place]) and (stored := found.get(parts[places[k]])):
            records[place] = with_entries(records[place], as_entries(stored.pairs(k)))
    return records


class StoredBatch(Batch):
    """Some neighbouring records of a segment. The fast methods never need `Record` objects."""

    def __init__(self, arrays: Arrays, part: slice, settings: Settings) -> None:
        super().__init__(())
        del self.records
        self.arrays, self.chosen = arrays, range(len(arrays["lengths"]))[part]
        self.engine, start, stop = method_for(settings), self.chosen.start, self.chosen.stop
        if settings.declared is HSA:
            codes = encode_bytes(arrays["sequences"])
            trees = Trees(
                codes, *(arrays[f"trees.{name}"].astype(np.int64) for name in _TREE_FIELDS)
            )
            self.memo("trees", lambda: trees if len(self) == len(trees) else trees[start:stop])
        if settings.declared is PROFILE:
            self.memo("tracks", lambda: stored_ensembles(arrays).tracks.view(start, stop))
        if (key := f"self.{settings.digest}") in arrays:
            self.memo(("yardsticks", settings), lambda: np.array(arrays[key][part]))

    def __len__(self) -> int:
        return len(self.chosen)

    def _prepared(self, chosen: Sequence[int]) -> list[Record]:
        return self.engine.prepare(with_stored_ensembles(self.arrays, chosen, self.engine.settings))

    @cached_property
    def records(self) -> list[Record]:  # type: ignore[override]
        return self._prepared(self.chosen)

    @cached_property
    def offsets(self) -> Ints:
        return bounds(self.arrays["lengths"][self.chosen.start : self.chosen.stop])

    def take(self, indices: Ints) -> Batch:
        if "records" in vars(self):
            return super().take(indices)
        return Batch(self._prepared([self.chosen[k] for k in indices.tolist()]))


class JoinedBatch(Batch):
    """Several stored batches as one."""

    def __init__(self, parts: Sequence[StoredBatch]) -> None:
        super().__init__(())
        del self.records
        self.parts = parts
        if "trees" in parts[0].memo:
            self.memo("trees", lambda: joined_trees([*map(trees_of, parts)]))
        if "tracks" in parts[0].memo:
            self.memo("tracks", lambda: joined_tracks([*map(tracks_of, parts)]))

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    @cached_property
    def records(self) -> list[Record]:  # type: ignore[override]
        return [record for part in self.parts for record in part.records]

    @cached_property
    def offsets(self) -> Ints:
        return bounds(np.concatenate([part.lengths for part in self.parts]))
