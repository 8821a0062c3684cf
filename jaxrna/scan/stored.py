"""Batches to and from a database's arrays, with what the methods derive from them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import fields
from functools import cached_property

import numpy as np

from jaxrna.errors import InputError
from jaxrna.host.batch import Batch, encode
from jaxrna.host.ensembles import Ensembles, as_entries, ensembles_of, with_entries
from jaxrna.host.hsa.method import trees_of
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.method import Method, method_for
from jaxrna.host.ragged import Ints, bounds
from jaxrna.host.tracks import Tracks
from jaxrna.io.database import Arrays, record_arrays, records_in
from jaxrna.methods import HSA, PROFILE
from jaxrna.record import Record, predict_structures, reverse_complement
from jaxrna.settings import Settings

# What a segment may hold beside its records: a structure for each, with HSA's trees; and the
# ensemble of either strand.
STRUCTURES, PLUS, MINUS = "structures", "plus", "minus"
_TREE_FIELDS = [field.name for field in fields(Trees) if field.name != "codes"]
_TRACK_FIELDS, _PAIR_FIELDS = ("codes", "opening", "closing"), ("counts", "spans", "probabilities")


def needs(settings: Settings) -> str:
    return STRUCTURES if settings.declared.reads == "structure" else PLUS


def strand_parts(strand: str) -> tuple[str, ...]:
    choices = {PLUS: (PLUS,), MINUS: (MINUS,), "both": (PLUS, MINUS)}
    if strand not in choices:
        raise InputError(f"unknown strand {strand!r}; choose from {', '.join(choices)}")
    return choices[strand]


def other_strand(record: Record) -> Record:
    """Bare, since a structure says little of its complement's."""
    breaks = (len(record) - start for start in reversed(record.breaks))
    return type(record)(record.name, reverse_complement(record.sequence), breaks=breaks)


def to_arrays(
    records: Sequence[Record], parts: Collection[str], prepared_for: Iterable[Settings] = ()
) -> Arrays:
    """This is where the targets of a search are folded."""
    if STRUCTURES in parts:
        predict_structures(records)
    arrays = record_arrays(records, STRUCTURES in parts)
    if STRUCTURES in parts:
        trees = trees_of(Batch(records))
        arrays |= {f"trees.{name}": getattr(trees, name).astype(np.int32) for name in _TREE_FIELDS}
    for strand in (part for part in (PLUS, MINUS) if part in parts):
        found = ensembles_of(records if strand == PLUS else [*map(other_strand, records)])
        arrays |= {f"{strand}.{name}": getattr(found.tracks, name) for name in _TRACK_FIELDS}
        arrays |= {f"{strand}.{name}": getattr(found, name) for name in _PAIR_FIELDS}
    for settings in prepared_for:
        batch = StoredBatch(arrays, slice(None), settings)
        arrays[f"self.{settings.digest}"] = method_for(settings).yardsticks(batch)
    return arrays


def stored_ensembles(arrays: Arrays, strand: str = PLUS) -> Ensembles:
    tracks = Tracks(bounds(arrays["lengths"]), *(arrays[f"{strand}.{x}"] for x in _TRACK_FIELDS))
    return Ensembles(tracks, *(arrays[f"{strand}.{name}"] for name in _PAIR_FIELDS))


def with_stored_ensembles(arrays: Arrays, chosen: Sequence[int], engine: Method) -> list[Record]:
    """The records, with any pair probabilities that the engine would otherwise fold again."""
    records = list(records_in(arrays, chosen))
    if f"{PLUS}.counts" not in arrays:
        return records
    found = stored_ensembles(arrays)
    return [
        with_entries(r, as_entries(found.pairs(k))) if engine.takes_stored_ensemble(r) else r
        for k, r in zip(chosen, records, strict=True)
    ]


class StoredBatch(Batch):
    """Some neighbouring records of a segment. The fast methods never need `Record` objects."""

    def __init__(self, arrays: Arrays, part: slice, settings: Settings) -> None:
        super().__init__(())
        del self.records
        self.arrays, self.chosen = arrays, range(len(arrays["lengths"]))[part]
        self.engine, start, stop = method_for(settings), self.chosen.start, self.chosen.stop
        if settings.declared is HSA:
            codes = encode(arrays["sequences"].tobytes().decode())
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
        return self.engine.prepare(with_stored_ensembles(self.arrays, chosen, self.engine))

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
