"""The hits of one unit of `homologs`: as the journal holds them, and as alignments.

A frame is: the number of hits | the stages' counts | a row for each hit | for each hit, a line of
JSON with its target's label and bases, and then its matches.
"""

import json
from collections.abc import Callable, Sequence
from copy import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxrna.costs import preset
from jaxrna.costs.settings import Settings
from jaxrna.homology import pipeline
from jaxrna.homology.chunks import Chunk
from jaxrna.homology.device import schedule
from jaxrna.homology.device.schedule import Parts
from jaxrna.homology.device.strands import DeviceStrands
from jaxrna.homology.model import Model
from jaxrna.homology.strands import HostStrands, Strands
from jaxrna.host.extent import Extent
from jaxrna.host.ragged import Floats, Ints, Rows, bounds
from jaxrna.host.runtime import dispatch, memory
from jaxrna.methods import PROFILE
from jaxrna.records.alignment import Trace, gapped_rows
from jaxrna.records.brackets import nested_brackets
from jaxrna.records.multiple import CANONICAL
from jaxrna.records.record import Record, reverse_complement, with_prediction
from jaxrna.scan.contigs import Label
from jaxrna.scan.hits import Hit, stretch_name
from jaxrna.scan.journal import Journal

ROW = np.dtype(
    [
        *((name, "<i8") for name in ("query", "target", "target_length")),
        ("minus", "?"),
        *((name, "<f8") for name in ("score", "scan_score", "relative", "loss")),
        ("is_cut", "?", 2),  # by the contig, at its 5' and its 3' end
        *((name, "<i8") for name in Extent._fields),  # the target's count along its plus strand
        *((name, "<i8") for name in ("unit", "text_start", "text_stop")),
    ]
)
_MATCH = "<i2"
_SHOWN_WHOLE = 600  # a longer target is cut to the hit
_HEAD = np.dtype([("count", "<i8"), ("counts", "<f8", pipeline.StageCounts().table.shape)])


class Found(NamedTuple):
    """The hits of one unit, and the counts of its stages."""

    rows: Rows
    matches: list[Ints]
    counts: Floats


class Text(NamedTuple):
    """What a hit's alignment is made from."""

    label: Label
    sequence: str  # along the hit's strand: its stretch, or the whole of a short target
    before: int  # the bases of that before the hit
    matches: Ints  # for each column of the hit: its base, from the hit's first, or -1


def _searched(strands: Strands, chunks: Sequence[Chunk], parts: Parts) -> list[Found]:
    """For each chunk. The first has the counts of all."""
    counts, each = pipeline.StageCounts(), []
    for library, least in parts:
        each.append(found := pipeline.search(strands, library, least, counts))
        found["model"] = library.numbers[found["model"]]
    hits = np.concatenate(each)
    hits = hits[np.argsort(strands.subsequence[hits["strand"]], kind="stable")]
    targets = [chunk.subsequences.target for chunk in chunks]
    rows, strand = np.zeros(len(hits), ROW), hits["strand"]
    for name in ("score", "relative", "loss", "is_cut", *Extent._fields):
        rows[name] = hits[name]
    rows["query"], rows["scan_score"] = hits["model"], hits["bits"].round(2) + 0.0
    rows["target"], rows["minus"] = (
        np.concatenate(targets)[strands.subsequence[strand]],
        strands.is_minus[strand],
    )
    first, last, start, stop = (
        strands.first[strand],
        strands.last[strand],
        hits["target_start"],
        hits["target_stop"],
    )
    rows["target_length"] = last - first
    rows["target_start"] = np.where(rows["minus"], last - stop, start - first)
    rows["target_stop"] = rows["target_start"] + stop - start
    edges = np.searchsorted(strands.subsequence[strand], bounds([*map(len, targets)])).tolist()
    return [
        Found(rows[low:high], hits["matches"][low:high].tolist(), counts.table * (number == 0))
        for number, (low, high) in enumerate(pairwise(edges))
    ]


def search(chunks: Sequence[Chunk], parts: Parts, fills: bool) -> list[Found]:
    """Search the chunk of each of these units.

    They are the same wherever they run, and a device takes them together if the whole search
    `fills` one.
    """
    if not (devices := schedule.devices_for(fills)):
        return [found for x in chunks for found in _searched(HostStrands(x), [x], parts)]
    strands = DeviceStrands(chunks)  # while the device is at an earlier unit
    with dispatch.reserved(devices) as device:
        return memory.retrying(lambda: _searched(copy(strands).laid_on(device), chunks, parts))


def frame(unit: int, found: Found, chunk: Chunk, label: Callable[[int], Label]) -> Ints:
    """A unit's results as the bytes that the journal holds."""
    rows, subsequences, texts = found.rows, chunk.subsequences, []
    origins = (bounds(subsequences.stop - subsequences.start)[:-1] - subsequences.start)[
        rows["target"] - subsequences.target[0]
    ]
    places = rows[["target", "target_length", "minus", "target_start", "target_stop"]].tolist()
    for origin, place, matches in zip(origins.tolist(), places, found.matches, strict=True):
        target, length, minus, start, stop = place
        low, high = (start, stop) if minus or length > _SHOWN_WHOLE else (0, length)
        sequence = chunk.letters[origin + low : origin + high].tobytes().decode()
        sequence = reverse_complement(sequence) if minus else sequence
        words = json.dumps([*label(target), sequence, start - low]).encode()
        texts.append(words + b"\n" + matches.astype(_MATCH).tobytes())
    edges = _HEAD.itemsize + rows.nbytes + bounds([*map(len, texts)])
    rows["unit"], rows["text_start"], rows["text_stop"] = unit, edges[:-1], edges[1:]
    head = np.array((len(rows), found.counts), _HEAD)
    return np.frombuffer(b"".join([head.tobytes(), rows.tobytes(), *texts]), np.uint8)


def _head(journal: Journal, unit: int) -> np.void:
    return np.frombuffer(journal.read(unit, 0, _HEAD.itemsize), _HEAD)[0]


def counts_in(journal: Journal, unit: int) -> Floats:
    """A unit's counts of stages, from the journal."""
    return _head(journal, unit)["counts"]


def rows_in(journal: Journal, unit: int) -> Rows:
    """A unit's hits, from the journal."""
    stop = _HEAD.itemsize + _head(journal, unit)["count"] * ROW.itemsize
    return np.frombuffer(journal.read(unit, _HEAD.itemsize, stop), ROW)


def text_in(journal: Journal, unit: int, start: int, stop: int) -> Text:
    """One hit's text, from the journal."""
    words, _, matches = journal.read(unit, start, stop).partition(b"\n")
    *label, sequence, before = json.loads(words)
    return Text(tuple(label), sequence, before, np.frombuffer(matches, _MATCH))


def trace(hit: Hit, text: Text, model: Model) -> Trace:
    """A hit's alignment.

    The target's structure is the model's pairs that it can form. A target that is cut to the hit is
    named NAME/FROM-TO.
    """
    assert hit.query_start and hit.query_end and hit.target_start and hit.target_end
    partner, name, sequence = model.partner.tolist(), hit.target, text.sequence
    if len(sequence) < hit.target_length or hit.strand == "-":
        name = stretch_name(hit)
    own = range(hit.query_start - 1, hit.query_end)
    mate = {i: text.before + j for i, j in zip(own, text.matches.tolist(), strict=True) if j >= 0}
    pairs = [(i, j) for i, j in enumerate(partner) if i < j]
    shared = [
        (i, j)
        for i, j in pairs
        if i in mate and j in mate and sequence[mate[i]] + sequence[mate[j]] in CANONICAL
    ]
    marks = model.marks
    query = Record(model.name, model.sequence, None if model.is_predicted else marks)
    query = with_prediction(query, marks) if model.is_predicted else query
    within = nested_brackets(len(model), [(i, j) for i, j in pairs if i in own and j in own])
    theirs = nested_brackets(len(sequence), [(mate[i], mate[j]) for i, j in shared])
    target = with_prediction(Record(name, sequence, family=hit.family), theirs)
    spans = own, range(text.before, text.before + hit.target_end - hit.target_start + 1)
    return Trace(
        *(
            query,
            target,
            Settings(preset(PROFILE.name), "RO", "local"),
            hit.score,
            tuple(mate.items()),
            {},
        ),
        rows=gapped_rows((query, target), spans, (within, theirs), mate.items(), shared),
        pairs=tuple(((i, j), (mate[i], mate[j])) for i, j in shared),
        details={"model": "covariance"},
        relative=hit.relative,
    )
