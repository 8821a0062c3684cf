"""Bring together the parts of one RNA that have headers of their own."""

import re
from collections import deque
from dataclasses import replace

from jaxrna.errors import InputError
from jaxrna.io.dot_bracket.entry import is_open
from jaxrna.io.reading.draft import Draft, Parsed, problem
from jaxrna.records.record import MAX_LENGTH

ATTACHED = "joined {} {structure with its|structures with their} own header to a sequence"
JOINED = "{} {RNA has|RNAs have} a record for each strand, and {its|their} strands are joined"
_LABEL = re.compile(
    r"(?i)(.*[_.|:-])?(structures?\d*|struct|str|ss|mfe|dbn|dot[_-]?bracket|secondary\w*)"
)
_SEQUENCE_LABEL = re.compile(r"(?i)(.*[_.|:-])?(seq|sequence)")
_CONSENSUS = re.compile(r"(?i)(ss_)?cons(ensus)?\w*|alifold")
_MOST_STRANDS = 64


def _length(text: str | None) -> int:
    return len(text or "") - (text or "").count("&")


def _attached(sequence: Draft, structure: Draft) -> Draft:
    """A first structure, or one whose header only says what it is, takes the sequence's name."""
    is_named = sequence.structure is not None and not _LABEL.fullmatch(structure.name)
    titled = structure if (is_named and structure.name) or not sequence.name else sequence
    found = replace(titled, sequence=sequence.sequence, structure=structure.structure)
    return replace(found, structure_line=structure.structure_line)


def with_sequences(items: Parsed) -> Parsed:
    """Give a structure with no sequence the one before it, if that is as long."""
    last: Draft | None = None
    held: list[Draft] = []  # it, while it lacks a structure or a sequence
    bare: set[str] = set()  # the names of sequences that came without a structure
    rows = 0  # bare sequences of one length, just before
    for item in items:
        if isinstance(item, str):
            yield item
            continue
        if isinstance(item, Draft) and item.least_length:
            yield from (*held, item)
            last, held, rows = None, [], 0
            continue
        if isinstance(item, Draft) and last and not item.sequence and last.sequence:
            fits = _length(item.structure) == _length(last.sequence)
            if item.name in bare and item.name != last.name:
                cause = (
                    f"the structure of {item.name} is apart from its sequence; put it under that"
                )
                item = problem(cause, item.line)
            elif fits and rows > 1 and _CONSENSUS.fullmatch(item.name):
                cause = "a consensus structure needs its alignment in Stockholm or Clustal format"
                item = problem(cause, item.line)
            elif fits or (held and _LABEL.fullmatch(item.name)):
                item, held = _attached(last, item), []
                yield ATTACHED
        elif isinstance(item, Draft) and held and item.structure is None and not held[0].sequence:
            is_its = _LABEL.fullmatch(held[0].name) or _SEQUENCE_LABEL.fullmatch(item.name)
            if is_its or (item.name == held[0].name and item.name):
                item, held = _attached(item, held[0]), []
                yield ATTACHED
        bare.update(one.name for one in held if one.name and one.structure is None)
        yield from held
        if isinstance(item, InputError):
            last, held, rows = None, [], 0
            yield item
            continue
        is_bare = item.structure is None
        is_row = last is not None and len(last.sequence) == len(item.sequence)
        last, rows = item, is_bare * (1 + rows * is_row)
        waits = not item.sequence or (is_bare and len(item.sequence) <= MAX_LENGTH)
        held = [item] * waits
        if not waits:
            yield item
    yield from held


def _joined(strands: list[Draft]) -> Draft:
    """Under one header they are blocks of one strand."""
    link = "&" * bool(strands[1].name)
    sequence = link.join(one.sequence for one in strands)
    structure = link.join(one.structure or "" for one in strands)
    name = "+".join(dict.fromkeys(one.name for one in strands if one.name))
    return replace(strands[0], name=name, sequence=sequence, structure=structure)


def _is_strand(item: Draft | InputError) -> bool:
    return isinstance(item, Draft) and 0 < len(item.sequence) == len(item.structure or "")


def with_strands_joined(items: Parsed) -> Parsed:
    """Join neighbours whose brackets close only together, as RNApdbee and DSSR write a complex."""
    waiting: deque[Draft] = deque()

    def settled(is_over: bool) -> Parsed:
        while waiting:
            marks, count = "", 0
            for count, one in enumerate(waiting, 1):  # noqa: B007
                if not is_open(marks := marks + (one.structure or "")):
                    break
            # Two structures of one sequence are alternatives, and no strands.
            strands = [waiting[k] for k in range(count)]
            is_whole = not is_open(marks) and len({one.line for one in strands}) == count
            is_named = {bool(one.name) for one in strands[1:]}
            if is_whole and strands[0].name and len(is_named) == 1:
                yield from [JOINED] * (True in is_named)
                yield _joined([waiting.popleft() for _ in strands])
            elif is_over or not is_open(marks) or count >= _MOST_STRANDS or len(marks) > MAX_LENGTH:
                yield waiting.popleft()
            else:
                return

    for item in items:
        if isinstance(item, str):
            yield item
        elif (
            isinstance(item, Draft)
            and _is_strand(item)
            and (waiting or is_open(item.structure or ""))
        ):
            waiting.append(item)
            yield from settled(False)
        else:
            yield from settled(True) if waiting else ()
            yield item
    yield from settled(True)
