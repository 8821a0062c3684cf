"""Batches to and from a database's arrays, with what the methods derive from them."""

from collections.abc import Collection, Sequence
from dataclasses import fields
from functools import cached_property, partial
from itertools import chain

import numpy as np

from jaxrna.costs.settings import Settings
from jaxrna.host.batch import Batch, encode_bytes
from jaxrna.host.ensembles import is_bare, run_tasks, with_entries
from jaxrna.host.folding.probabilities import as_entries
from jaxrna.host.hsa.method import tiles_of, trees_of
from jaxrna.host.hsa.tiles import Schedule
from jaxrna.host.hsa.tiles import joined as joined_tiles
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.hsa.trees import joined as joined_trees
from jaxrna.host.profile.method import tracks_of
from jaxrna.host.ragged import Ints, bounds
from jaxrna.host.registry import method_for
from jaxrna.host.runtime import workers
from jaxrna.host.tracks import joined as joined_tracks
from jaxrna.io.database import GIVEN, PREDICTED, Arrays, record_arrays, records_in
from jaxrna.methods import HSA, PROFILE
from jaxrna.records.record import Record
from jaxrna.scan.parts import STRUCTURES, holds, needs, served, stored_ensembles, tasks

_TREE_FIELDS = [field.name for field in fields(Trees) if field.name != "codes"]
_CELLS_TOGETHER, _MOST_TOGETHER = 400_000_000, 5_000_000  # as a product of bases; and bases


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


def ready_for(arrays: Arrays, prepared_for: Sequence[Settings]) -> Arrays:
    """A segment with its self scores under these settings, and with HSA's tiles."""
    found = dict(arrays)
    for settings in prepared_for:
        batch = StoredBatch(found.copy(), slice(None), settings)
        found[f"self.{settings.digest}"] = method_for(settings).self_scores(batch)
        if settings.declared is HSA:
            found |= {f"tiles.{name}": x for name, x in tiles_of(batch)._asdict().items()}
    return found


def _trees(arrays: Arrays, chosen: range) -> Trees:
    parts = (arrays[f"trees.{name}"].astype(np.int64) for name in _TREE_FIELDS)
    trees = Trees(encode_bytes(arrays["sequences"]), *parts)
    return trees if len(chosen) == len(trees) else trees[chosen.start : chosen.stop]


def _tiles(arrays: Arrays) -> Schedule:
    return Schedule._make(arrays[f"tiles.{name}"] for name in Schedule._fields)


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


def bases_together(arrays: Arrays, settings: Settings, queries: Batch) -> int:
    """How many bases of such segments are worth one call on a CPU.

    With few queries, a segment's stored tiles take so little time that Python's share would tell.
    """
    is_ready = settings.declared is HSA and "tiles.headers" in arrays
    return min(_MOST_TOGETHER, _CELLS_TOGETHER // int(queries.offsets[-1])) * is_ready


class StoredBatch(Batch):
    """Some neighbouring records of a segment. The fast methods never need `Record` objects."""

    def __init__(self, arrays: Arrays, part: slice, settings: Settings) -> None:
        super().__init__(())
        del self.records
        self.arrays, self.chosen = arrays, range(len(arrays["lengths"]))[part]
        self.stored_lengths = arrays["lengths"][part]
        self.engine, start, stop = method_for(settings), self.chosen.start, self.chosen.stop
        if settings.declared is HSA:
            self.memo.offer("trees", partial(_trees, arrays, self.chosen))
            if "tiles.headers" in arrays and len(self) == len(arrays["lengths"]):
                self.memo.offer("tiles", partial(_tiles, arrays))
        if settings.declared is PROFILE:
            self.memo("tracks", lambda: stored_ensembles(arrays).tracks.view(start, stop))
        if (key := f"self.{settings.digest}") in arrays:
            self.memo(("self_scores", settings), lambda: np.array(arrays[key][part]))

    def __len__(self) -> int:
        return len(self.chosen)

    def _prepared(self, chosen: Sequence[int]) -> list[Record]:
        return self.engine.prepare(with_stored_ensembles(self.arrays, chosen, self.engine.settings))

    @cached_property
    def records(self) -> list[Record]:  # type: ignore[override]
        return self._prepared(self.chosen)

    @cached_property
    def offsets(self) -> Ints:
        return bounds(self.stored_lengths)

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
            self.memo.offer("trees", lambda: joined_trees([*map(trees_of, parts)]))
        if all("tiles" in part.memo for part in parts):
            self.memo.offer("tiles", lambda: joined_tiles([*map(tiles_of, parts)]))
        if "tracks" in parts[0].memo:
            self.memo("tracks", lambda: joined_tracks([*map(tracks_of, parts)]))

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    @cached_property
    def records(self) -> list[Record]:  # type: ignore[override]
        return [record for part in self.parts for record in part.records]

    @cached_property
    def offsets(self) -> Ints:
        return bounds(np.concatenate([part.stored_lengths for part in self.parts]))
