"""Many records as a few flat arrays."""

from collections import deque
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxrna.host.ragged import Ints, bounds
from jaxrna.host.runtime.memo import Memo
from jaxrna.records.record import Record, structure_of

UNKNOWN = 4
"""The code of any letter other than A, C, G and U, which are 0 to 3."""
UNKNOWN_PAIR = 16

_CODES = bytes("ACGU".index(chr(c)) if chr(c) in "ACGU" else UNKNOWN for c in range(256))
_STEPS = bytes({"(": 1, ")": 255}.get(chr(c), 0) for c in range(256))


def encode(sequence: str) -> Ints:
    """A sequence's codes: 0 to 3 for A, C, G and U, and `UNKNOWN` for any other letter."""
    return np.frombuffer(sequence.encode("ascii").translate(_CODES), np.uint8)


def encode_bytes(letters: Ints) -> Ints:
    """The codes of an array of letters. Unlike `encode`, it frees Python's lock."""
    return np.frombuffer(_CODES, np.uint8).take(letters)


def identical(first: Ints, second: Ints) -> Ints:
    """Whether two codes are the same known base."""
    return (first == second) & (first != UNKNOWN)


def pair_labels(left: Ints, right: Ints) -> Ints:
    """Each base pair's label: 4 × the 5' base + the 3' base, as in `PAIRS`."""
    return np.where((left == UNKNOWN) | (right == UNKNOWN), UNKNOWN_PAIR, 4 * left + right)


class Batch:
    """Records joined end to end. `memo` keeps what a method derives from them."""

    def __init__(self, records: Sequence[Record]) -> None:
        self.records = records
        self.memo = Memo()

    def __len__(self) -> int:
        return len(self.records)

    def __reduce__(self) -> tuple[Any, ...]:
        return _revived, (self.records,)

    def take(self, indices: Ints) -> "Batch":
        return Batch([self.records[i] for i in indices.tolist()])

    @cached_property
    def offsets(self) -> Ints:
        return bounds([len(record.sequence) for record in self.records])

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def codes(self) -> Ints:
        return encode("".join([record.sequence for record in self.records]))

    @cached_property
    def letters(self) -> Ints:
        """Per base, its letter's place in the alphabet."""
        text = "".join([record.sequence for record in self.records])
        return np.frombuffer(text.encode("ascii"), np.uint8) - ord("A")

    @cached_property
    def steps(self) -> Ints:
        """Per base: 1 at "(", -1 at ")", otherwise 0."""
        brackets = "".join(map(structure_of, self.records))
        return np.frombuffer(brackets.encode("ascii").translate(_STEPS), np.int8)

    @cached_property
    def nested_pairs(self) -> tuple[Ints, Ints, Ints]:
        """Round-bracket pairs in 5' order: both positions, and the depth (1 for outermost)."""
        paired = np.flatnonzero(self.steps != 0)
        steps = self.steps[paired]
        depth = np.cumsum(steps, dtype=np.int16)
        opening, closing = np.flatnonzero(steps > 0), np.flatnonzero(steps < 0)
        # At one depth, brackets open and close in turn.
        closes = np.empty(len(opening), np.int64)
        by_depth = paired[closing][np.argsort(depth[closing], kind="stable")]
        closes[np.argsort(depth[opening], kind="stable")] = by_depth
        return paired[opening], closes, depth[opening].astype(np.int64)


_recent: deque[Batch] = deque(maxlen=4)


def _revived(records: Sequence[Record]) -> Batch:
    """A remote worker gets the same queries many times, and their batch holds their program."""
    batch = next((batch for batch in list(_recent) if batch.records == records), None)
    if batch is None:
        _recent.append(batch := Batch(records))
    return batch
