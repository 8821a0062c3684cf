"""Turn a caller's arguments into records and settings."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

from jaxrna.costs import preset, presets
from jaxrna.costs.model import Costs
from jaxrna.costs.settings import Settings, mode_code
from jaxrna.errors import InputError
from jaxrna.io.costs_file import costs_from_table, read_costs
from jaxrna.io.files.atomic import written
from jaxrna.io.files.extensions import format_for
from jaxrna.io.files.overwriting import check_outputs
from jaxrna.io.files.text import Source
from jaxrna.io.formats.writer import FORMATS, limit_for, write_records
from jaxrna.io.reading.objects import as_stream, is_path
from jaxrna.io.reading.reader import stream
from jaxrna.methods import declared
from jaxrna.records.record import READ, Record
from jaxrna.system.counting import counting

Path = str | os.PathLike[str]
Records = Record | Path | Iterable[Any]
"""A path; or one or more records, plain sequences, or Biopython's Seq or SeqRecord."""
CostsLike = Costs | Path | Mapping[str, Any] | None

log = logging.getLogger("jaxrna")


def read(source: Source, *more: Source, skip_invalid: bool = False) -> list[Record]:
    """Read RNAs from files of any format.

    A record may be a chromosome: a limit on length is that of the function that it is given to.

    Args:
        source: A file, a folder or a binary stream. "-" is standard input.
        *more: More of them.
        skip_invalid: Report each broken record and go on, in place of raising `InputError`.

    Returns:
        The records, in the order of their files.

    Examples:
        >>> record = jaxrna.read("examples/queries.dbn")[0]
        >>> record.name, len(record), record.pairs[0]
        ('tRNA-Phe_yeast', 76, (0, 71))
    """
    return list(stream((source, *more), skip_invalid, READ))


def write(records: Records, path: Path, format: str | None = None) -> None:
    """Save records in a file.

    Args:
        records: The RNAs.
        path: The file, which appears whole or not at all.
        format: "dbn" (dot-bracket), "ct", "bpseq", "pp" (pair probabilities) or "fasta". By default
            the path's extension chooses, or else it is "dbn".

    Examples:
        >>> jaxrna.write(jaxrna.Record("hairpin", "GGGAAACCC", "(((...)))"), "hairpin.ct")
        >>> jaxrna.read("hairpin.ct")[0].structure
        '(((...)))'
    """
    check_outputs([cast(Path, records)] * is_path(records), [path])
    form = format_for(path, FORMATS, "dbn") if format is None else format
    with written(path) as file:
        write_records(file, as_stream(records, limit=limit_for(form), folds=form != "fasta"), form)


def as_records(given: Records, name: str = "sequence") -> list[Record]:
    """A caller's RNAs as records. `name` is for RNAs that have none."""
    return list(as_stream(given, name))


def as_foldings(given: Records, name: str) -> list[Record]:
    """One RNA: a record, or several structures of one sequence."""
    records = as_records(given, name)
    if (count := len({record.sequence for record in records})) != 1:
        raise InputError(
            f"expected one RNA, or several structures of it, but found {count} sequences"
        )
    return records


def load_costs(costs: CostsLike = None, method: str | None = None) -> Costs:
    """Load a method's costs.

    Args:
        costs: A preset's name, a TOML file, or a mapping like one. None is the default.
        method: The method that they are for. By default that of the file, or else "hsa".

    Returns:
        Costs that every function takes, and that `updated` varies.

    Examples:
        >>> jaxrna.load_costs("paper").updated({"gap": 1.5})["gap"]
        1.5
    """
    if isinstance(costs, Costs):
        if method not in (None, costs.method):
            raise InputError(f"these costs are for {costs.method}, not {method}")
        return costs
    if isinstance(costs, Mapping):
        return costs_from_table(costs, method)
    if costs is None or (isinstance(costs, str) and costs in presets(method)):
        return preset(method, costs)
    path = os.fspath(costs)
    if os.path.exists(path) or path.endswith(".toml") or os.sep in path:
        return read_costs(path, method)
    return preset(method, path)


def as_settings(
    method: str | None, mode: str | None, scope: str, costs: CostsLike, path: str = "auto"
) -> Settings:
    """Checked settings from a caller's arguments, with the default costs where none are given."""
    scheme = preset(method, None, scope) if costs is None else load_costs(costs, method)
    code = mode_code(mode or "UU")
    if not declared(scheme.method).has_modes:
        if mode is not None and code != "RO":
            log.warning("%s is always rooted and ordered; the mode applies to hsa", scheme.method)
        code = "RO"
    return Settings(scheme, code, scope, path, is_default=costs is None)


def note_pseudoknots(
    settings: Settings, *groups: Iterable[Record], known: Sequence[int] = (0, 0)
) -> None:
    """Note how many pseudoknotted pairs a method of nested structures sets aside.

    `known` is the pairs and records already counted.
    """
    counts = [n for records in groups for record in records if (n := record.pseudoknot_pairs)]
    if (counts or known[0]) and settings.declared.reads == "structure":
        log.warning(
            "%s compares nested structures: set aside %s in %s",
            settings.method,
            counting("{} pseudoknotted pair{s}", sum(counts) + known[0]),
            counting("{} record{s}", len(counts) + known[1]),
        )
