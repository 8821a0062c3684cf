"""LocARNA's pair probability files. A line that starts with a space is a comment."""

from collections.abc import Iterable

from jaxrna.errors import InputError
from jaxrna.io.files.text import Line
from jaxrna.io.formats.probabilities import documents, parse_entry
from jaxrna.io.reading.draft import Draft, Parsed, problem
from jaxrna.records.pseudoknots import likely_structure
from jaxrna.records.record import Record, pairs_of, with_breaks


def _record(lines: list[Line]) -> Draft:
    rows: dict[str, str] = {}
    entries, section, start = {}, "ALIGNMENT", lines[0][0]
    for number, line in lines:
        words = line.split()
        if words[0] in ("#END", "#SECTION"):
            section = "".join(words[1:2])
        elif words[0].startswith("#") or line[0].isspace():
            continue
        elif section == "ALIGNMENT":
            if len(words) != 2:
                raise problem("expected a name and its bases", number)
            rows[words[0]] = rows.get(words[0], "") + "".join(words[1:])
        elif section == "BASEPAIRS":
            i, j, value = [*words, "", ""][:3]
            bases = next(iter(rows.values()), "")
            entry = parse_entry(i, j, value, len(bases) - bases.count("&"), number)
            entries[entry[:2]] = entry
    if len(rows) != 1:
        raise problem(f"expected one sequence, but this is an alignment of {len(rows)}", start)
    if section or not any(line.startswith("#SECTION") for _, line in lines):
        raise problem("the base pairs have no closing #END; is the file cut short?", lines[-1][0])
    ((name, sequence),) = rows.items()
    pairs = sorted(entries.values())
    structure = likely_structure(len(sequence) - sequence.count("&"), pairs)
    return Draft(start, name, sequence, structure, probabilities=tuple(pairs))


def parse(lines: Iterable[Line]) -> Parsed:
    """Drafts from files of version 2."""
    return documents(lines, "#PP", _record)


def _record_of_version_1(lines: list[Line]) -> Draft:
    """After any score come the rows, a "#", and the pairs."""
    lines = [line for line in lines if not line[1].upper().startswith("SCORE:")]
    lines = [(n, "#SECTION BASEPAIRS" if line.strip() == "#" else line) for n, line in lines]
    if not any(line.startswith("#SECTION") for _, line in lines):
        raise InputError("expected a line with # between the sequence and its pairs")
    return _record([*((n, line.strip()) for n, line in lines), (lines[-1][0], "#END")])


def parse_version_1(lines: Iterable[Line]) -> Parsed:
    """Drafts from files of version 1."""
    return documents(lines, "SCORE:", _record_of_version_1)


def write(name: str, record: Record) -> str:
    """A record as a file of version 2.

    A record with no probabilities has the pairs of its structure, as certain.
    """
    entries = record.probabilities
    if entries is None:
        entries = tuple((i, j, 1.0) for i, j in pairs_of(record))
    name = "_" * (name[:1] in "#") + name  # or it would be a comment
    pairs = "".join(f"{i + 1} {j + 1} {p:.6g}\n" for i, j, p in entries)
    head = f"#PP 2.0\n\n{name} {with_breaks(record.sequence, record)}\n\n#END\n"
    return f"{head}\n#SECTION BASEPAIRS\n\n{pairs}\n#END\n"
