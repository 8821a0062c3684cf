"""Every output format of an alignment, for every method."""

import json
from collections.abc import Callable, Sequence

from jaxrna.alignment import Trace
from jaxrna.errors import InputError
from jaxrna.io.alignment_json import as_dict
from jaxrna.io.alignment_rows import as_clustal, as_fasta, as_stockholm
from jaxrna.io.alignment_text import as_text

_TEXT: dict[str, Callable[[Trace], str]] = {
    "text": as_text,
    "json": lambda trace: json.dumps(as_dict(trace)) + "\n",
    "fasta": as_fasta,
    "clustal": as_clustal,
    "stockholm": as_stockholm,
}
FORMATS = tuple(_TEXT)


def render(traces: Sequence[Trace], form: str) -> bytes:
    if form not in FORMATS:
        raise InputError(f"unknown format {form!r}; choose from {', '.join(FORMATS)}")
    return ("\n" if form in ("text", "clustal") else "").join(map(_TEXT[form], traces)).encode()
