"""The format that a file's name suggests."""

import logging
import os
from collections.abc import Collection
from pathlib import PurePath

from jaxrna.io.files.compression import CODECS

Output = str | os.PathLike[str] | None

# Each format is its own extension too.
_EXTENSIONS = {
    "fasta": "fa fas fsa fna ffn frn mfa afa",
    "stockholm": "sto stk sth",
    "clustal": "aln clw",
    "gff3": "gff",
    "blast": "m8 b6",
    "newick": "nwk tre tree",
    "phylip": "phy",
    "jsonl": "ndjson",
    "html": "htm",
    "dbn": "dot",
    # None of these is written, so each gets a note.
    "other": "a2m embl fastq fq gb gbk gbff gtf nex nexus selex slx",
    **dict.fromkeys("a3m bed bpseq csv ct json npy parquet pdf png pp svg tsv".split(), ""),  # noqa: SIM905
}
_FORMATS = {x: form for form, others in _EXTENSIONS.items() for x in (form, *others.split())}


def extension(path: Output) -> str:
    """A path's extension, before that of any compression."""
    name = PurePath(os.fspath(path or "").lower())
    return (PurePath(name.stem) if name.suffix[1:] in CODECS else name).suffix[1:]


def format_for(path: Output, choices: Collection[str], default: str) -> str:
    """The format that a path names if it is among the `choices`, or else the default."""
    named = _FORMATS.get(extension(path))
    if named and named not in choices:
        note = "%s is written as %s: the formats here are %s"
        logging.getLogger("jaxrna").warning(note, path, default, ", ".join(choices))
    return named if named and named in choices else default
