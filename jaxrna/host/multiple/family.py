"""From records to their multiple alignment: a core with all its pairs, and the rest added to it."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from jaxrna.host.ensembles import THRESHOLD, given_pairs, is_bare
from jaxrna.host.folding.probabilities import probabilities
from jaxrna.host.matches import launch as matches
from jaxrna.host.matches.sites import Sites
from jaxrna.host.method import Method
from jaxrna.host.multiple import guide
from jaxrna.host.multiple.consensus import Evidence, Member
from jaxrna.host.multiple.core import Core
from jaxrna.host.multiple.merging import FINENESS, best_partners, with_insertions
from jaxrna.host.ragged import Floats, Ints, cut, gapped
from jaxrna.host.registry import default_method
from jaxrna.host.runtime import workers
from jaxrna.host.runtime.device_choice import devices_for
from jaxrna.methods import CROSSING
from jaxrna.records.brackets import Pair
from jaxrna.records.markup import PREDICTED, Markup
from jaxrna.records.multiple import Columns
from jaxrna.records.record import COMPARED, Limit, Record, with_breaks
from jaxrna.system.progress import Progress, phase

Comparison = Callable[[Sequence[Pair]], list[Ints]]
"""For pairs of members: how likely each two bases are to be aligned, in percent."""

MAX_RECORDS, MAX_LENGTH = 20_000, 2_000
ALIGNED, ADDED = Limit(MAX_LENGTH, MAX_LENGTH), Limit(COMPARED.structured, COMPARED.structured)
_ADDED_CELLS = 1 << 22  # of the RNAs that are added at a time, each against one member of the core
_FILLING_PAIRS = 256


def members_of(records: Sequence[Record]) -> list[Member]:
    """The records with their pair probabilities. Bare ones are folded."""
    bare = [with_breaks(record.sequence, record) for record in records if is_bare(record)]
    folded = iter(probabilities(bare, THRESHOLD))

    def member(record: Record) -> Member:
        if is_bare(record):
            return Member(record.sequence, next(folded), False)
        return Member(record.sequence, given_pairs(record), record.probabilities is None)

    return [*map(member, records)]


def by_model(members: Sequence[Member]) -> Comparison:
    """A comparison of members by the model of match probabilities."""

    def compare(pairs: Sequence[Pair]) -> list[Ints]:
        sites = {k: Sites(*members[k][:2]) for k in {k for pair in pairs for k in pair}}
        devices = devices_for(default_method(CROSSING.name).check, len(pairs) >= _FILLING_PAIRS)
        return matches.percents([(sites[a], sites[b]) for a, b in pairs], devices)

    return compare


def _by_method(engine: Method, prepared: Sequence[Record], pairs: Sequence[Pair]) -> list[Ints]:
    def table(a: Record, b: Record) -> Ints:
        found = np.zeros((len(a), len(b)), np.int8)
        found[tuple(np.array(engine.trace(a, b).bases, int).reshape(-1, 2).T)] = 100
        return found

    return list(workers.run(partial(table, prepared[a], prepared[b]) for a, b in pairs))


def _agreement(table: Ints, own: Ints, other: Ints) -> Floats:
    """For each base, how likely it is to be aligned with what is in its column: a base or a gap."""
    partner = np.minimum(np.searchsorted(other, own), len(other) - 1)
    alone = np.maximum(100 - table.sum(axis=1), 0)
    return np.where(other[partner] == own, table[np.arange(len(own)), partner], alone) / 100


class GrowingAlignment:
    """The alignment of distinct RNAs: a core, and the rest added to it.

    After `align`, each base has its column in `places`, and its `reliability`.
    """

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members
        self.core, self.added = guide.choose([member.sequence for member in members])

    def _align_core(self, compare: Comparison) -> tuple[list[Ints], Ints]:
        pairs = list(combinations(range(len(self.core)), 2))
        found = compare([(self.core[a], self.core[b]) for a, b in pairs])
        tables = dict(zip(pairs, found, strict=True))
        core = Core([self.members[k].sequence for k in self.core], tables)
        places = core.aligned()
        tables |= {(b, a): table.T for (a, b), table in tables.items()}
        for a, k in enumerate(self.core):
            others = [b for b in range(len(places)) if b != a]
            each = [_agreement(tables[a, b], places[a], places[b]) for b in others]
            self.reliability[k] = (
                np.average(each, 0, core.weights[others]) if each else np.ones(len(places[a]))
            )
        return places, core.weights

    def align(self, compare: Comparison, progress: Progress) -> None:
        self.reliability: dict[int, Floats] = {}
        places, weights = self._align_core(compare)
        progress(len(places) * (len(places) - 1) // 2)
        width, partners, added = max(int(own[-1]) for own in places) + 1, [], list(self.added)
        for some in cut([len(self.members[k].sequence) * width for k in added], _ADDED_CELLS):
            pairs = [(k, self.core[b]) for k in added[some] for b in self.added[k]]
            found = iter(compare(pairs))
            for k in added[some]:
                near = self.added[k]
                tables = [next(found) for _ in near]
                scores = np.zeros((len(tables[0]), width), np.int64)
                for b, table in zip(near, tables, strict=True):
                    scores[:, places[b]] += weights[b] * table.astype(np.int64)
                partners.append(best_partners(FINENESS * scores // weights[near].sum()))
                each = [
                    _agreement(x, partners[-1], places[b])
                    for b, x in zip(near, tables, strict=True)
                ]
                self.reliability[k] = np.average(each, 0, weights[near])
            progress(len(pairs))
        columns, theirs = with_insertions(partners, width)
        by_member = dict(
            zip(self.core + added, [columns[own] for own in places] + theirs, strict=True)
        )
        self.places = [by_member[k] for k in range(len(self.members))]


def _key(record: Record) -> tuple[object, ...]:
    return record.sequence, record.given_structure or "", record.breaks, record.probabilities or ()


def distinct(records: Sequence[Record]) -> tuple[list[Record], list[int]]:
    """The distinct records, in an order of their own; and each record's place among them."""
    by_key = {_key(record): record for record in records}
    rank = {key: k for k, key in enumerate(sorted(by_key))}
    return [by_key[key] for key in rank], [rank[_key(record)] for record in records]


def _placed(
    each: Sequence[Record], members: Sequence[Member], engine: Method | None
) -> tuple[list[Ints], list[Floats]]:
    """By base: its column, and its reliability. One record stands for all with its sequence."""
    keys = [x.sequence if x.sequence.strip("N") else k for k, x in enumerate(each)]
    chosen = {key: k for k, key in enumerate(keys)}
    records, members = [each[k] for k in chosen.values()], [members[k] for k in chosen.values()]
    family, rank = GrowingAlignment(members), {key: k for k, key in enumerate(chosen)}
    compare = partial(_by_method, engine, engine.prepare(records)) if engine else by_model(members)
    with phase(guide.pair_count(np.array([*map(len, records)])), "pairs") as progress:
        family.align(compare, progress)
    return [family.places[rank[x]] for x in keys], [family.reliability[rank[x]] for x in keys]


def aligned(records: Sequence[Record], engine: Method | None) -> Columns:
    """The multiple alignment of some records, with its consensus structure.

    With no `engine`, the pairs' evidence is their match probabilities.
    """
    each, numbers = distinct(records)
    places, by_base = _placed(each, members := members_of(each), engine)
    evidence, columns = Evidence(members, places), np.concatenate(places)
    weights = np.repeat(evidence.weights, [*map(len, places)])
    values = weights * np.concatenate(by_base)
    reliability = np.bincount(columns, values) / np.bincount(columns, weights)
    rows = [gapped(m.sequence, own, evidence.width) for m, own in zip(members, places, strict=True)]
    is_given = all(member.is_certain for member in members)
    return Columns(
        tuple(records),
        tuple(rows[k] for k in numbers),
        evidence.structure(),
        tuple(np.round(np.minimum(reliability, 1), 2).tolist()),
        _markup=Markup(() if is_given else (PREDICTED,)),
    )
