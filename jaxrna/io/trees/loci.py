"""DNA or RNA FASTA for tree alignment. As in POY, "#" cuts a sequence into loci."""

import logging
import re
from collections.abc import Iterable

from jaxrna.errors import InputError, LimitError
from jaxrna.io.files.text import MAX_RECORD
from jaxrna.records.phylogeny import IUPAC, MAX_FRAGMENT

_NOT_A_BASE = re.compile(f"[^{re.escape(''.join(IUPAC))}#.-]")


def parse_loci(lines: Iterable[tuple[int | None, str]], source: str) -> dict[str, list[str]]:
    """Each whole header's fragments, in upper case and without gaps."""
    records: dict[str, list[str]] = {}
    starts: dict[str, int | None] = {}
    fragments: list[str] = []
    gaps = size = 0
    for number, line in lines:
        if (size := size + len(line) + 32) > 16 * MAX_RECORD:
            raise LimitError("the sequences are larger than the limit of 1 GB", source, number)
        line = line.strip()
        if line.startswith(">"):
            header = line[1:].strip()
            if not header or header in records:
                cause = f"the name {header!r} is used twice" if header else "a sequence has no name"
                raise InputError(cause, source, number)
            records[header], starts[header] = (fragments := [""]), number
        elif line and not line.startswith(";"):
            bases = "".join(line.upper().split())
            if not fragments:
                raise InputError("expected FASTA, which starts with >name", source, number)
            if bad := _NOT_A_BASE.search(bases):
                raise InputError(f"{bad[0]!r} is not an IUPAC letter for a base", source, number)
            kept = bases.replace("-", "").replace(".", "")
            fragments[-1:] = parts = (fragments[-1] + kept).split("#")
            gaps += len(bases) - len(kept)
            if max(map(len, parts)) > MAX_FRAGMENT:
                cause = f"a locus is longer than the limit of {MAX_FRAGMENT:,} nt; cut it with #"
                raise LimitError(f"in {header!r}, {cause}", source, number)
    if not records:
        raise InputError("found no sequence", source)
    count = len(next(iter(records.values())))
    for header, fragments in records.items():
        if len(fragments) != count or not any(fragments):
            cause = (
                f"has {len(fragments)} loci, but the first has {count}"
                if any(fragments)
                else "is empty"
            )
            raise InputError(f"{header!r} {cause}", source, starts[header])
    log = logging.getLogger("jaxrna")
    if gaps:
        log.warning("removed %d gap characters", gaps)
    if missing := sum(fragments.count("") for fragments in records.values()):
        log.warning("%d empty loci are taken as missing data, and cost nothing", missing)
    return records
