"""From records and costs to γ, β and α; and back from an alignment to the parameters it uses."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jaxrna.brackets import Pair
from jaxrna.costs.crossing import CONTEXTS, PERCENTS
from jaxrna.costs.model import BASES, PAIRS, Costs
from jaxrna.errors import InputError
from jaxrna.host.batch import Batch, pair_labels
from jaxrna.host.crossing.arcs import Arcs
from jaxrna.host.crossing.instance import Instance, check_size
from jaxrna.host.ragged import Floats, Ints
from jaxrna.record import PairProbability, Record

_CLEAR = 0.7  # how likely a base must be to open, close or stay unpaired, to have that context


class Annotated:
    """A record with its arcs, and the labels that costs depend on."""

    def __init__(self, record: Record, entries: Sequence[PairProbability]) -> None:
        self.record, table = record, np.array(sorted(entries), float).reshape(-1, 3)
        left, right, probability = table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2]
        self.arcs, one = Arcs(len(record), left, right), Batch([record])
        self.letters, self.codes = one.letters, one.codes
        self.ends = self.letters[left], self.letters[right]
        self.labels = pair_labels(self.codes[left], self.codes[right])
        self.bins = np.searchsorted(PERCENTS, 100 * probability + 1e-9, "right") - 1
        self.paired = np.bincount(np.append(left, right), minlength=len(record)) > 0
        opening, closing = (np.bincount(end, probability, len(record)) for end in (left, right))
        states = np.stack([1 - opening - closing, opening, closing])
        self.context = np.where(states.max(axis=0) >= _CLEAR, states.argmax(axis=0), len(states))


class Scheme:
    """Costs as integers, in the coarsest unit that is exact."""

    def __init__(self, costs: Costs) -> None:
        if costs["gap_open"] < 0 or not 0 <= costs["threshold_percent"] <= 100:
            raise InputError("gap_open cannot be negative, and threshold_percent is from 0 to 100")
        self.costs, self.threshold = costs, costs["threshold_percent"] / 100
        halves = [
            costs[key] / 2 for key in ("arc_removal", "arc_breaking", "arc_mismatch", "gap_open")
        ]
        tables = [
            np.array([costs["gap"], costs["mismatch"], *halves]),
            np.pad(costs.matrix("base", BASES), (0, 1)),
            np.pad(costs.matrix("pair", PAIRS), (0, 1)),
            np.array(costs.matrix("context", CONTEXTS)),
            np.array([costs[f"arc.p{percent}"] for percent in PERCENTS]),
        ]
        whole = [np.rint(200 * table).astype(np.int32) for table in tables]
        self.unit = max(int(np.gcd.reduce(np.concatenate([x.ravel() for x in whole]))), 1)
        scalars, self.base, self.pair, self.context, self.weight = (x // self.unit for x in whole)
        self.gap, self.mismatch, self.removal, self.breaking, self.differing, self.half_open = (
            scalars
        )

    def scores(self, units: Ints | int) -> Floats:
        return np.asarray(units) * self.unit / -200

    def gamma(self, side: Annotated) -> Ints:
        return np.where(side.paired, self.removal, self.gap)

    def deletion(self, side: Annotated) -> int:
        return int(self.gamma(side).sum() + 2 * self.half_open)

    def instance(self, a: Annotated, b: Annotated) -> Instance:
        check_size(a.arcs, b.arcs)
        beta = self.base[a.codes][:, b.codes] + self.context[a.context][:, b.context]
        beta += self.mismatch * (a.letters[:, None] != b.letters)
        beta += self.breaking * a.paired[:, None] + self.breaking * b.paired
        alpha = self.pair[a.labels][:, b.labels] + self.weight[a.bins, None] + self.weight[b.bins]
        for first, second in zip(a.ends, b.ends, strict=True):
            alpha += self.differing * (first[:, None] != second)
        gamma = self.gamma(a), self.gamma(b)
        return Instance((a.arcs, b.arcs), gamma, beta, alpha, int(self.half_open))

    def features(
        self, a: Annotated, b: Annotated, bases: list[Pair], arcs: list[Pair]
    ) -> dict[str, float]:
        uses: dict[str, float] = defaultdict(float)
        first, second, columns = a.record.sequence, b.record.sequence, list(bases)
        for i, j in bases:
            uses[f"base.{first[i]}.{second[j]}"] += 1
            uses[f"context.{CONTEXTS[a.context[i]]}.{CONTEXTS[b.context[j]]}"] += 1
            uses["mismatch"] += first[i] != second[j]
            uses["arc_breaking"] += (int(a.paired[i]) + int(b.paired[j])) / 2
        for p, q in arcs:
            (i, j), (k, m) = a.arcs.ends(p), b.arcs.ends(q)
            columns += [(i, k), (j, m)]
            uses[f"pair.{first[i]}{first[j]}.{second[k]}{second[m]}"] += 1
            uses["arc_mismatch"] += ((first[i] != second[k]) + (first[j] != second[m])) / 2
            uses[f"arc.p{PERCENTS[a.bins[p]]}"] += 1
            uses[f"arc.p{PERCENTS[b.bins[q]]}"] += 1
        for index, side in enumerate((a, b)):
            aligned = sorted(column[index] for column in columns)
            gapped = np.delete(side.paired, aligned)
            uses["gap"] += float((~gapped).sum())
            uses["arc_removal"] += float(gapped.sum() / 2)
            uses["gap_open"] += sum(
                y > x + 1 for x, y in pairwise([-1, *aligned, len(side.record)])
            )
        features: dict[str, float] = defaultdict(float)
        for key, count in uses.items():
            if self.costs.key(key) in self.costs.values:
                features[self.costs.key(key)] += count
        return dict(features)
