"""Pair probabilities: from the kernel, or from ViennaRNA for what the kernel cannot do."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host.batch import encode
from jaxrna.host.folding import launch, scaling, wide
from jaxrna.host.folding.attempts import BasePairs
from jaxrna.host.ragged import Floats, Ints, cut
from jaxrna.host.random_records import random_record
from jaxrna.host.runtime import dispatch, memory, workers
from jaxrna.host.runtime.device_check import ROUNDING, Check
from jaxrna.host.runtime.device_choice import devices_for
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.records.record import MAX_LENGTH, PairProbability, Record
from jaxrna.system import vienna
from jaxrna.system.progress import phase

SMALLEST = 1e-6
"""No less likely pair is given."""
ANY_SPAN = MAX_LENGTH
FILLING_BASES = 1 << 21  # of typical RNAs: they fill the wide steps
WORTH_A_DEVICE = FILLING_BASES // 8
_TASK, _SMALLEST_TASK = 4e6, 1e5  # in units of `effort`: about half a second, and 10 ms


def effort(lengths: Ints, span: int = ANY_SPAN) -> Ints:
    """The relative time of folding each length.

    Interior loops take a fixed time for each cell, and multiloops one that grows.
    """
    spans = np.minimum(lengths, span).astype(float)
    return (lengths + 64) * spans * (1 + spans / 800)


def as_pairs(entries: Sequence[PairProbability], threshold: float) -> BasePairs:
    """The (i, j, p) entries that reach the threshold, as arrays."""
    left, right, probability = np.array(sorted(entries), np.float32).reshape(-1, 3).T
    kept = probability >= np.float32(threshold)
    return left[kept].astype(np.int64), right[kept].astype(np.int64), probability[kept]


def as_entries(pairs: BasePairs) -> list[PairProbability]:
    """Base pairs as a list of (i, j, p)."""
    return list(zip(*(array.tolist() for array in pairs), strict=True))


def by_kernel(
    sequences: Sequence[str], threshold: float, span: int, devices: Devices = ()
) -> dict[int, BasePairs]:
    """Pair probabilities by sequence number, where it has one strand and a scale is found."""
    codes = {k: encode(sequence) for k, sequence in enumerate(sequences) if "&" not in sequence}
    scales, found = {k: scaling.Scale.guessed(one) for k, one in codes.items()}, {}
    for _ in range(scaling.ATTEMPTS):
        if not (left := [k for k in codes if k not in found]):
            break
        logs = np.array([scales[k].log for k in left])
        some = [codes[k] for k in left]
        attempt = partial(wide.attempt, devices=devices) if devices else launch.attempt
        for place, pairs, outcome in attempt(some, logs, threshold, span):
            if outcome.sound:
                found[left[place]] = pairs
            else:
                scales[left[place]].revise(outcome, len(codes[left[place]]), span)
    return found


def _check_sums(records: list[Record], devices: Devices) -> Floats:
    """Sums of the probabilities, with a weight for each place."""
    found = by_kernel([record.sequence for record in records], ROUNDING**2, ANY_SPAN, devices)
    sums = {k: p @ np.cos(i + 2.0 * j) for k, (i, j, p) in found.items()}
    return np.array([[sums.get(k, np.nan)] for k in range(len(records))])


FOLDING_CHECK = Check("folding", _check_sums, random_record, 4096, 64, "sequences")


def _by_vienna(sequences: Sequence[str], threshold: float, span: int) -> list[BasePairs]:
    longest = max(len(sequence) - sequence.count("&") for sequence in sequences)
    if longest > vienna.MAX_FOLD_LENGTH:
        raise LimitError(f"a sequence of {longest:,} nt is too uneven to fold whole; use windows")
    logging.getLogger("jaxrna").info("sequences that ViennaRNA folds: %d", len(sequences))
    calls = [(sequence, threshold, span) for sequence in sequences]
    found = vienna.fold_all(vienna.probabilities, calls, workers.own_cores(), apart=True)
    return [as_pairs(entries, threshold) for entries in found]


def probabilities(
    sequences: Sequence[str], threshold: float, span: int = ANY_SPAN, fills: bool | None = None
) -> list[BasePairs]:
    """Fold sequences, and give the pairs that reach the `threshold` within the `span`.

    "&" separates strands. `fills` says if the job that these are part of would fill a device, so
    that all go one way.
    """
    threshold = max(threshold, SMALLEST)
    lengths = np.array([*map(len, sequences)], np.int64)
    order, efforts = np.argsort(lengths, kind="stable"), effort(np.sort(lengths), span)
    share = min(max(efforts.sum() / workers.idle(), _SMALLEST_TASK), _TASK)
    devices = devices_for(
        FOLDING_CHECK, lengths.sum() >= WORTH_A_DEVICE if fills is None else fills
    )
    cuts = cut(lengths[order], 2 * FILLING_BASES) if devices else cut(efforts, share)
    parts = [order[part].tolist() for part in cuts]

    def task(part: list[int]) -> dict[int, BasePairs]:
        done = by_kernel([sequences[k] for k in part], threshold, span, devices)
        return {part[k]: pairs for k, pairs in done.items()}

    def run() -> dict[int, BasePairs]:
        done = workers.run((partial(task, p) for p in parts), dispatch.tasks_at_a_time(devices))
        found: dict[int, BasePairs] = {}
        with phase(len(sequences) if efforts.sum() > _TASK else 0, "sequences folded") as progress:
            for part, some in zip(parts, done, strict=True):
                found |= some
                progress(len(part))
        return found

    found = memory.retrying(run)
    if rest := [k for k in range(len(sequences)) if k not in found]:
        found |= zip(rest, _by_vienna([sequences[k] for k in rest], threshold, span), strict=True)
    return [found[k] for k in range(len(sequences))]
