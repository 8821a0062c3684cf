"""Batches to and from a database's arrays, with their flattened trees and self scores."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from functools import cached_property

import numpy as np

from jaxrna.host.batch import Batch, encode
from jaxrna.host.hsa.method import trees_of
from jaxrna.host.hsa.trees import Trees
from jaxrna.host.method import method_for
from jaxrna.host.ragged import Ints, bounds
from jaxrna.io.database import Arrays, record_arrays, records_in
from jaxrna.record import Record
from jaxrna.settings import Settings

_TREE_FIELDS = [field.name for field in fields(Trees) if field.name != "codes"]


def to_arrays(records: Sequence[Record], prepared_for: Iterable[Settings], flat: bool) -> Arrays:
    """With `flat`, bare sequences are folded and HSA's trees are stored."""
    batch, derived = Batch(records), {}
    if flat:
        trees = trees_of(batch)
        derived = {f"trees.{name}": getattr(trees, name).astype(np.int32) for name in _TREE_FIELDS}
    for settings in prepared_for:
        derived[f"self.{settings.digest}"] = method_for(settings).yardsticks(batch)
    return record_arrays(records, flat) | derived


class StoredBatch(Batch):
    """Some neighbouring records of a segment. HSA never needs them as `Record` objects."""

    def __init__(self, arrays: Arrays, part: slice, settings: Settings) -> None:
        super().__init__(())
        del self.records
        self.arrays, self.chosen = arrays, range(len(arrays["lengths"]))[part]
        if settings.method == "hsa" and "trees.kind" in arrays:
            codes = encode(arrays["sequences"].tobytes().decode())
            trees = Trees(
                codes, *(arrays[f"trees.{name}"].astype(np.int64) for name in _TREE_FIELDS)
            )
            whole = len(self) == len(trees)
            self.memo(
                "trees", lambda: trees if whole else trees[self.chosen.start : self.chosen.stop]
            )
        if (key := f"self.{settings.digest}") in arrays:
            self.memo(("yardsticks", settings), lambda: np.array(arrays[key][part]))

    def __len__(self) -> int:
        return len(self.chosen)

    @cached_property
    def records(self) -> list[Record]:  # type: ignore[override]
        return list(records_in(self.arrays, self.chosen))

    @cached_property
    def offsets(self) -> Ints:
        return bounds(self.arrays["lengths"][self.chosen.start : self.chosen.stop])

    def take(self, indices: Ints) -> Batch:
        if "records" in vars(self):
            return super().take(indices)
        return Batch(list(records_in(self.arrays, [self.chosen[k] for k in indices.tolist()])))
