"""A shard's hits as a file, and the merge of all shards.

JSON Lines: a header with the format, version and search; `[key, hit]` in output order; a last line.
Version 2 has more columns, and a row of `homologs` may have a revision as a third item,
which is still read but no longer written. Version 3 has the hits' sequences.
"""

import heapq
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING, asdict, fields
from typing import IO, Any

from jaxrna.errors import InputError
from jaxrna.io.files import text
from jaxrna.scan.hits import Hit, Row, hit_dict, significance
from jaxrna.scan.selection import Selection, Thresholds

VERSION = 3
_KIND = "jaxrna shard"
_FIELDS = {field.name for field in fields(Hit)}
_FIRST_FIELDS = {field.name for field in fields(Hit) if field.default is MISSING}


def parse_shard(words: str) -> tuple[int, int]:
    """A shard's number and their count, from I/N.

    Shard N is shard 0, so that job arrays may count from either 0 or 1.
    """
    index, _, count = words.partition("/")
    if not (index.isdecimal() and count.isdecimal() and 0 < int(count) >= int(index)):
        raise InputError(f"a shard is I/N with I from 1 to N, or from 0 to N - 1, not {words!r}")
    return int(index) % int(count), int(count)


def write_shard(
    out: IO[str],
    identity: Mapping[str, str],
    selection: Selection,
    aligned: bool,
    shard: tuple[int, int],
    rows: Iterable[Row],
) -> None:
    """Write a shard's header, its rows and its last line."""
    search = {**identity, "shards": shard[1], **asdict(selection), "alignments": aligned}
    header = {
        "format": _KIND,
        "version": VERSION,
        "shard": shard[0],
        "of": shard[1],
        "search": search,
    }
    out.write(json.dumps(header) + "\n")
    count = 0
    for row in rows:
        out.write(json.dumps([row.key, hit_dict(row.hit)]) + "\n")
        count += 1
    out.write(json.dumps({"hits": count}) + "\n")


def _values(path: str) -> Iterator[Any]:
    for number, line in text.lines(path, text.MAX_RECORD):
        try:
            yield json.loads(line)
        except ValueError:
            raise InputError(
                "this is not a whole shard from search --shard", path, number
            ) from None


def _is_row(value: Any) -> bool:
    match value:
        case [
            int() | float(),
            {"query_index": int(), "target_index": int(), "relative": int() | float()} as hit,
            *revision,
        ] if len(revision) < 2 and all(isinstance(changes, dict) for changes in revision):
            return set(hit) >= _FIRST_FIELDS and set(hit).union(*revision) <= _FIELDS
    return False


def _header(path: str) -> dict[str, Any]:
    """Reads the whole file, so that nothing is printed before a fault is found."""
    values = _values(path)
    header, last, count = next(values, None), None, -1
    if not isinstance(header, dict) or header.get("format") != _KIND:
        raise InputError("this is not a shard from search --shard", path, 1)
    if header.get("version") not in (1, 2, VERSION):
        raise InputError(
            f"shard version {header.get('version')!r} is not one this release reads", path, 1
        )
    if [type(header.get(key)) for key in ("shard", "of", "search")] != [int, int, dict]:
        raise InputError("the shard's header is damaged; run it again", path, 1)
    header["search"] = {"revisions": None, "thresholds": None, "flank": 0} | header["search"]
    for count, last in enumerate(values):
        if not (_is_row(last) or last == {"hits": count}):
            raise InputError("the shard is damaged; run it again", path, count + 2)
    if last != {"hits": count}:
        raise InputError("the shard is cut short; run it again", path, count + 2)
    return header


def merge_shards(paths: list[str]) -> tuple[Selection, bool, Iterator[Row]]:
    """Check and merge shards: how the search chooses, whether it has alignments, and its hits."""
    headers = [_header(path) for path in paths]
    search, count, by_index = headers[0]["search"], headers[0]["of"], {}
    for path, header in zip(paths, headers, strict=True):
        if (header["search"], header["of"]) != (search, count):
            raise InputError(f"this shard is from another search than {paths[0]}", path)
        by_index[header["shard"]] = path  # a shard that ran twice gave the same hits twice
    try:
        choices = {field.name: search[field.name] for field in fields(Selection)}
        choices["thresholds"] = search["thresholds"] and Thresholds(**search["thresholds"])
        selection, aligned = Selection(**choices), search["alignments"]
    except (KeyError, TypeError):
        raise InputError("the shard's header is damaged; run it again", paths[0], 1) from None
    if missing := [str(index or count) for index in range(count) if index not in by_index]:
        raise InputError(f"missing shards of {count}: {', '.join(missing)}")
    rows = heapq.merge(
        *map(_rows, by_index.values()),
        key=lambda row: (row.hit.query_index, row.key, row.hit.target_index),
    )
    return selection, aligned, selection(rows)


def _rows(path: str) -> Iterator[Row]:
    for key, values, *revision in (value for value in _values(path) if isinstance(value, list)):
        if "bit_score" not in values and values["pvalue"] is not None:  # version 1
            values["bit_score"] = significance(key, 1, 1)["bit_score"]
        yield Row(key, Hit(**values), *revision)
