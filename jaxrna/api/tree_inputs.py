"""Turn a caller's arguments into leaves, trees and edit costs."""

import difflib
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from jaxrna.api.inputs import Path, Records, log
from jaxrna.errors import InputError
from jaxrna.host.phylogeny.topology import Topology, clades
from jaxrna.io.files import text
from jaxrna.io.reading.objects import as_stream, is_path, is_text
from jaxrna.io.trees.cost_matrix import read_matrix
from jaxrna.io.trees.loci import parse_loci
from jaxrna.io.trees.newick import WRAP, parse_trees
from jaxrna.records.multiple import Columns
from jaxrna.records.phylogeny import Clade, EditCosts
from jaxrna.records.record import READ
from jaxrna.scan.hits import with_hits_as_records
from jaxrna.system.counting import counting

Sequences = Records | Mapping[str, str] | Columns
Substitution = float | Path | Sequence[Sequence[float]]


def edit_costs(substitution: Substitution, gap_open: float, gap_extend: float | None) -> EditCosts:
    """Checked edit costs. A substitution cost is a number, a matrix or a file."""
    source = os.fspath(substitution) if isinstance(substitution, str | os.PathLike) else None
    if source is not None:
        matrix, gap = read_matrix(source)
        if gap is not None and gap_extend not in (None, gap):
            raise InputError(
                f"the matrix's gap cost is {gap:g}, but the extension is {gap_extend:g}", source
            )
        gap_extend = gap_extend if gap is None else gap
    elif isinstance(substitution, Real):
        matrix = tuple(
            tuple(0 if x == y else float(substitution) for x in range(4)) for y in range(4)
        )
    elif np.shape(substitution) == (4, 4):  # type: ignore[arg-type]
        matrix = tuple(map(tuple, np.asarray(substitution, float).tolist()))
    else:
        raise InputError("the substitution cost must be a number, a 4 × 4 matrix or a file")
    try:
        return EditCosts(matrix, gap_open, 1 if gap_extend is None else gap_extend)
    except InputError as error:
        raise InputError(error.cause, source) from None


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:50])) + f" and {len(names) - 50} more" * (len(names) > 50)


def _is_for_loci(sequences: Any) -> bool:
    """Whether these are read as FASTA with loci. A pipe cannot be read twice, and so it is."""
    if not isinstance(sequences, str | os.PathLike):
        return hasattr(sequences, "read")
    if not os.path.isfile(sequences):
        return not is_text(sequences)
    if text.is_database(sequences):
        return False
    return next((x.lstrip() for _, x in text.lines(sequences) if x), ">").startswith((">", ";"))


class Leaves:
    """Sequences by name: a header's first word, or all of it where first words repeat."""

    def __init__(self, sequences: Sequences) -> None:
        self.source = "the sequences"
        if isinstance(sequences, Mapping):
            lines = [line for name, bases in sequences.items() for line in (f">{name}", bases)]
            records = parse_loci(enumerate(lines, 1), self.source)
            self.names = list(records)
        else:
            records = self._read(sequences)
            words = Counter(header.split()[0] for header in records)
            self.names = [h if words[h.split()[0]] > 1 else h.split()[0] for h in records]
        self.fragments = list(records.values())
        # Newick writes a space as an underscore.
        spellings = [["_".join(header.split()) for header in records], list(records), self.names]
        self.index = {name: k for names in spellings for k, name in enumerate(names)}

    def _read(self, given: Any) -> dict[str, list[str]]:
        if _is_for_loci(given):
            self.source = text.label(given)
            return parse_loci(text.lines(given), self.source)
        if is_path(given):
            self.source = text.label(given)
        rnas = given.records if isinstance(given, Columns) else with_hits_as_records(given)
        records = as_stream(rnas, limit=READ, folds=False)
        lines = ((None, line) for x in records for line in (f">{x.name}", x.sequence))
        return parse_loci(lines, self.source)

    def _number(self, name: str) -> int:
        return self.index.get(name, self.index.get("_".join(name.split()), -1))

    def numbers(self, names: Sequence[str], role: str) -> list[int]:
        if unknown := [name for name in names if self._number(name) < 0]:
            cause = f"in the {role} but not in {self.source}: {_listed(unknown)}"
            near = difflib.get_close_matches(unknown[0], self.names, 1)
            if all(self._number(part) >= 0 for part in unknown[0].split(",")):
                raise InputError(f"{cause}; give each name on its own")
            raise InputError(cause + f"; did you mean {_listed(near)}?" * bool(near))
        return [*dict.fromkeys(map(self._number, names))]

    def topology(self, tree: Clade, source: str) -> Topology:
        for clade in clades(tree):
            spaced = clade.name.replace(WRAP, " ")
            clade.name = spaced if self._number(spaced) >= 0 else clade.name.replace(WRAP, "")
        tips = [clade.name for clade in clades(tree) if not clade.children]
        found = {name: self._number(name) for name in tips}
        counts = Counter(found[name] for name in tips)
        problems = {
            f"in the tree but not in {self.source}": [name for name in found if found[name] < 0],
            f"in {self.source} but not in the tree": [
                n for k, n in enumerate(self.names) if not counts[k]
            ],
            "in the tree more than once": [
                self.names[k] for k, n in counts.items() if n > 1 and k >= 0
            ],
        }
        if any(problems.values()):
            cause = "; ".join(
                f"{what}: {_listed(names)}" for what, names in problems.items() if names
            )
            raise InputError(cause, source, tree.line)
        if len(tips) < 2:
            raise InputError("a tree needs at least two leaves", source, tree.line)
        return Topology(tree, found)


def topologies(trees: Path | Sequence[str], leaves: Leaves) -> list[Topology]:
    """Trees from a file, from Newick text, or from several such texts."""
    if isinstance(trees, str | os.PathLike):
        is_text = (
            isinstance(trees, str) and trees.lstrip().startswith("(") and not os.path.exists(trees)
        )
        source = "the trees" if is_text else text.label(trees)
        given = str(trees) if is_text else text.read_text(trees, text.MAX_RECORD)
    else:
        source, given = "the trees", ";\n".join(trees)
    found = [leaves.topology(tree, source) for tree in parse_trees(given, source)]
    if added := sum(tree.resolved for tree in found):
        log.warning(
            counting("resolved polytomies in the order given, with {} more ancestor{s}", added)
        )
    return found
