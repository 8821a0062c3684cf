"""The device checks of a search: each stage, and the whole, on made-up contigs that each have one
relative of a query."""

from collections.abc import Callable
from functools import cache, partial
from random import Random

import numpy as np

from jaxrna.homology import pipeline, windows
from jaxrna.homology.chunks import MINUS, PLUS, chunks_of
from jaxrna.homology.device.strands import DeviceStrands
from jaxrna.homology.family import families_of
from jaxrna.homology.library import Library
from jaxrna.homology.model import model_of
from jaxrna.homology.stages import forward, inside
from jaxrna.homology.stages.filter import candidates
from jaxrna.homology.stages.rescore import Rescoring
from jaxrna.homology.strands import HostStrands, Strands
from jaxrna.homology.thresholds import CANDIDATES, StageThresholds
from jaxrna.homology.windows import WindowRows
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.random_records import random_record
from jaxrna.host.runtime import dispatch
from jaxrna.host.runtime.device_check import Check
from jaxrna.host.runtime.dispatch import Devices
from jaxrna.records.record import Record

_QUERY = Record(
    "query",
    "GCCCGGAUAGCUCAGUCGGUAGAGCAGGGGAUUGAAAAUCCCCGUGUCCUUGGUUCGAUUCCGAGUCCGGGCA",
    "(((((((..((((........)))).(((((.......))))).....(((((.......)))))))))))).",
)
_CHANGED, _BEFORE = 0.15, 20  # of a relative's bases; its contig's bases before it
_SHORT, _LONG = 120, 16_000  # contigs
_BASES, _TOLERANCE = 10**8, 0.05  # the size of the search, for its thresholds; bits
_MODELS = 64  # in the whole search: with one, it would mostly time the reading of bases
_ANY = np.array([-np.inf])

Stage = Callable[[Strands, Library], tuple[Ints, Floats]]
"""Gives some strands, and bits for each."""


def _contig(length: int, rng: Random) -> Record:
    letters = np.frombuffer(b"ACGU", np.uint8)[np.frombuffer(rng.randbytes(length), np.uint8) & 3]
    flanks = letters.tobytes().decode()
    gene = "".join(rng.choice("ACGU") if rng.random() < _CHANGED else x for x in _QUERY.sequence)
    return Record("", flanks[:_BEFORE] + gene + flanks[_BEFORE + len(gene) :])


@cache
def _library(count: int = 1) -> Library:
    """The query, and others that have no relatives."""
    rng = Random(count)
    others = [random_record(rng) for _ in range(count - 1)]
    return Library([*map(model_of, families_of([_QUERY, *others]))])


def _least(library: Library) -> StageThresholds:
    return StageThresholds.of(library, _BASES, CANDIDATES, 0.01)


def _at_genes(strands: Strands) -> WindowRows:
    plus = np.flatnonzero(~strands.is_minus)
    return windows.new(strands, 0 * plus, plus, strands.starts[plus] + _BEFORE)


def _filter(strands: Strands, library: Library) -> tuple[Ints, Floats]:
    found = candidates(strands, library, _least(library).filter)
    return found["strand"], found["bits"] + found["diagonal"] - strands.starts[found["strand"]]


def _forward(strands: Strands, library: Library) -> tuple[Ints, Floats]:
    found = forward.survivors(_at_genes(strands), strands, library, _ANY)
    return found["strand"], found["bits"]


def _inside(strands: Strands, library: Library) -> tuple[Ints, Floats]:
    found = inside.parses(_at_genes(strands), strands, library, np.zeros(1), False)
    return found.windows["strand"], found.bits


def _pair_hmm(strands: Strands, library: Library) -> tuple[Ints, Floats]:
    strand = _at_genes(strands)["strand"]
    ends = strands.starts[strand], strands.stops[strand]
    return strand, Rescoring(strands, library, False).scores(0 * strand, strand, *ends)


def _search(strands: Strands, library: Library) -> tuple[Ints, Floats]:
    hits = pipeline.search(strands, library, _least(library), pipeline.StageCounts())
    return hits["strand"], hits["score"]


def _sums(stage: Stage, models: int, records: list[Record], devices: Devices) -> Floats:
    def of(strands: Strands, count: int) -> Floats:
        strand, bits = stage(strands, _library(models))
        return np.bincount(strands.subsequence[strand], bits, count).astype(float)

    chunks = [*chunks_of([record.sequence for record in records], PLUS | MINUS)]
    if not devices:
        return np.concatenate([of(HostStrands(x), len(x.subsequences.target)) for x in chunks])
    strands = DeviceStrands(chunks)
    with dispatch.reserved(devices) as device:
        return of(strands.laid_on(device), len(records))


def _check(name: str, stage: Stage, many: int, few: int, length: int, models: int = 1) -> Check:
    unit = "windows" if length == _SHORT else f"{length // 1000} kb contigs"
    job = partial(_sums, stage, models)
    return Check(name, job, partial(_contig, length), many, few, unit, _TOLERANCE)


STAGE_CHECKS = [
    _check("filter", _filter, 2048, 64, _LONG),
    _check("forward", _forward, 32768, 2048, _SHORT),
    _check("inside", _inside, 8192, 256, _SHORT),
    _check("pair-hmm", _pair_hmm, 4096, 256, _SHORT),
]
SEARCH_CHECK = _check("search", _search, 1024, 32, _LONG, _MODELS)
