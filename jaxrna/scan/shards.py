"""A shard's hits as a file, and the merge of all shards.

JSON Lines: a header with the format, version and search; `[key, hit]` in output order; a last line.
"""

import heapq
import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby, islice
from typing import IO, Any

from jaxrna.errors import InputError
from jaxrna.io import text

VERSION = 1
_KIND = "jaxrna shard"
Row = tuple[float, dict[str, Any]]


def parse_shard(words: str) -> tuple[int, int]:
    """I/N. Shard N is shard 0, so that job arrays may count from either 0 or 1."""
    index, _, count = words.partition("/")
    if not (index.isdecimal() and count.isdecimal() and 0 < int(count) >= int(index)):
        raise InputError(f"a shard is I/N with I from 1 to N, or from 0 to N - 1, not {words!r}")
    return int(index) % int(count), int(count)


def write_shard(
    out: IO[str], search: Mapping[str, Any], shard: tuple[int, int], rows: Iterable[Row]
) -> None:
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
        out.write(json.dumps(row) + "\n")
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
            {"query_index": int(), "target_index": int(), "relative": int() | float()},
        ]:
            return True
    return False


def _header(path: str) -> dict[str, Any]:
    """Reads the whole file, so that nothing is printed before a fault is found."""
    values = _values(path)
    header, last, count = next(values, None), None, -1
    if not isinstance(header, dict) or header.get("format") != _KIND:
        raise InputError("this is not a shard from search --shard", path, 1)
    if header.get("version") != VERSION:
        raise InputError(
            f"shard version {header.get('version')!r} is not one this release reads", path, 1
        )
    if [type(header.get(key)) for key in ("shard", "of", "search")] != [int, int, dict]:
        raise InputError("the shard's header is damaged; run it again", path, 1)
    for count, last in enumerate(values):
        if not (_is_row(last) or last == {"hits": count}):
            raise InputError("the shard is damaged; run it again", path, count + 2)
    if last != {"hits": count}:
        raise InputError("the shard is cut short; run it again", path, count + 2)
    return header


def merge_shards(paths: list[str]) -> tuple[dict[str, Any], Iterator[Row]]:
    """What the search was, and its hits."""
    headers = [_header(path) for path in paths]
    search, count, by_index = headers[0]["search"], headers[0]["of"], {}
    for path, header in zip(paths, headers, strict=True):
        if (header["search"], header["of"]) != (search, count):
            raise InputError(f"this shard is from another search than {paths[0]}", path)
        by_index[header["shard"]] = path  # a shard that ran twice gave the same hits twice
    if not {"top", "kept", "rescore", "pvalues", "alignments"} <= set(search):
        raise InputError("the shard's header is damaged; run it again", paths[0], 1)
    if missing := [str(index or count) for index in range(count) if index not in by_index]:
        raise InputError(f"missing shards of {count}: {', '.join(missing)}")

    def rows() -> Iterator[Row]:
        streams = [
            (row for row in _values(path) if isinstance(row, list)) for path in by_index.values()
        ]
        merged = heapq.merge(
            *streams, key=lambda r: (r[1]["query_index"], r[0], r[1]["target_index"])
        )
        for _, some in groupby(merged, lambda row: row[1]["query_index"]):
            kept: Iterable[Any] = islice(some, search["kept"])
            if search["rescore"]:
                kept = sorted(kept, key=lambda row: (-row[1]["relative"], row[1]["target_index"]))
            for rank, (key, hit) in enumerate(islice(kept, search["top"]), 1):
                yield key, hit | {"rank": rank}

    return search, rows()
