"""Itemise a forest alignment: its rows, and which parameters it uses."""

from collections import Counter

from jaxrna.costs.forest import OPENINGS
from jaxrna.costs.settings import Settings
from jaxrna.host.forest.forests import Forests
from jaxrna.host.forest.traceback import Path
from jaxrna.records.alignment import Trace, gapped_rows
from jaxrna.records.brackets import Pair, nested_brackets
from jaxrna.records.record import Record


def _covered(forests: Forests, entries: range) -> tuple[range, list[Pair]]:
    """A subforest's bases, and the pairs whose P node is in it."""
    if not entries:
        return range(0), []
    span = range(forests.start[entries[0]], forests.stop[entries[-1]])
    loop = forests.places[0][entries[0]]
    inside = (forests.below > loop) & (forests.start >= span.start) & (forests.stop <= span.stop)
    return span, [forests.ends(entry) for entry in inside.nonzero()[0]]


def account(
    path: Path,
    forests: tuple[Forests, Forests],
    records: tuple[Record, Record],
    settings: Settings,
    score: float,
    swapped: bool,
) -> Trace:
    """The `Trace` of a path. `forests` are (walked, pooled), and `records` (query, target)."""
    order, costs = -1 if swapped else 1, settings.costs
    (span_a, pairs_a), (span_b, pairs_b) = [*map(_covered, forests, path.subforests)][::order]
    scored = [(j, i) if swapped else (i, j) for i, j in path.bases]
    pairs = [(b, a) if swapped else (a, b) for a, b in path.pairs]
    joined = [ends for a, b in pairs for ends in zip(a, b, strict=True)]
    bases = sorted(scored + joined * costs.options["joint_pairs"])

    first, second = (record.sequence for record in records)
    uses = Counter("base_match" if first[i] == second[j] else "base_replacement" for i, j in scored)
    keys = [f"base.{first[i]}.{second[j]}" for i, j in scored]
    keys += [f"pair.{first[i]}{first[j]}.{second[k]}{second[m]}" for (i, j), (k, m) in pairs]
    uses.update(key for key in map(costs.key, keys) if key in costs.values)
    uses["pair_match"] = len(pairs)
    uses["pair_indel"] = len(pairs_a) + len(pairs_b) - 2 * len(pairs)
    uses["base_indel"] = len(span_a) + len(span_b) - 2 * len(bases)
    if any(map(costs.values.get, OPENINGS)):
        uses.update(OPENINGS[is_pair] for is_pair in path.openings)

    structures = nested_brackets(len(first), pairs_a), nested_brackets(len(second), pairs_b)
    # By their bases, which need not follow their P nodes where they are scored apart.
    mate, theirs = dict(bases), set(pairs_b)
    consensus = [(i, j) for i, j in pairs_a if (mate.get(i), mate.get(j)) in theirs]
    rows = gapped_rows(records, (span_a, span_b), structures, bases, consensus)
    matched = tuple(sorted(pairs))
    return Trace(*records, settings, score, tuple(bases), dict(uses), rows=rows, pairs=matched)
