"""Make the default presets, which must both align and rank. docs/learning.md has the commands.

The share of a reference that is recovered has no useful gradient, so this is a coordinate search.
It moves whole tables, and keeps the differences within them that `jaxrna train` has learned.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jaxrna.costs import preset
from jaxrna.costs.model import LEARNED, Costs
from jaxrna.costs.settings import Settings
from jaxrna.host.batch import Batch
from jaxrna.host.ragged import Floats
from jaxrna.host.registry import method_for
from jaxrna.io.costs_file import format_costs
from jaxrna.learning.families import TrainingFamily, likeness, names_in, read_families, usable
from jaxrna.learning.linear import traces
from jaxrna.learning.objectives import mean_average_precision, ranking_matrix
from jaxrna.learning.references import Reference, distant_pairs
from jaxrna.learning.space import FIXED, Space
from jaxrna.methods import HSA, PROFILE, declared
from jaxrna.records.record import Record

_IDENTITY, _LONGEST, _LONGEST_RANKED, _LONGEST_FLANK = 0.65, 250, 150, 90
_RIVALS = 6  # for each record, where a method is too slow to score all pairs
_WEIGHT = 3  # of recovery, against ranking
_STEPS = (1, 0.5)
_LEAST_GAIN, _MOST_GAIN = 0.002, 0.04  # less is noise, and no step gains more in ranking
_SHIFTED = ("base.", "pair.", "loop.", "arc.")


def _flanked(reference: Reference, decoys: list[Record]) -> Reference:
    """Each RNA gets an unrelated one beside it: on the same side, or on the other."""

    def joined(*parts: Record) -> Record:
        structures = [part.given_structure or "" for part in parts]
        sequence = "".join(part.sequence for part in parts)
        return Record("", sequence, "".join(structures) if all(structures) else None)

    first, second = joined(decoys[0], reference.first), joined(reference.second, decoys[1])
    if len(first) % 2:
        second = joined(decoys[1], reference.second)
        return Reference(first, second, reference.bases + np.array([*map(len, decoys)]), 0)
    return Reference(first, second, reference.bases + np.array([len(decoys[0]), 0]), 0)


def _settings(costs: Costs, scope: str) -> Settings:
    return Settings(costs, "UU" if declared(costs.method).has_modes else "RO", scope)


class Trial:
    """The fixed samples on which costs are judged.

    Ranking is from sequences; so is alignment, for ensembles.
    """

    def __init__(
        self, settings: Settings, families: list[TrainingFamily], ranked: int, aligned: int
    ) -> None:
        self.settings, engine, rng = settings, method_for(settings), np.random.RandomState(0)
        is_local, reads = settings.scope == "local", settings.declared.reads
        found = [x for (x,) in distant_pairs(families, 1, _IDENTITY, _LONGEST // (1 + is_local))]
        short = [x.first for x in found if len(x.first) <= _LONGEST_FLANK]
        self.references = [found[k] for k in rng.permutation(len(found))[:aligned]]
        if is_local:
            self.references = [
                _flanked(x, [short[k] for k in rng.choice(len(short), 2, replace=False)])
                for x in self.references
            ]
        sides = [r for x in self.references for r in x[:2]]
        sides = engine.prepare(
            [Record("", r.sequence) for r in sides] if reads == "ensemble" else sides
        )
        self.pairs = list(zip(sides[::2], sides[1::2], strict=True))

        members = (family.distant(rng) for family in families)
        groups = sorted((x for x in members if max(map(len, x)) <= _LONGEST_RANKED), key=likeness)
        self.families = np.repeat(np.arange(ranked), [*map(len, groups[:ranked])])
        self.records = engine.prepare([Record("", r.sequence) for x in groups[:ranked] for r in x])
        quick = _settings(preset((PROFILE if reads == "ensemble" else HSA).name, LEARNED), "global")
        wanted = self.families[:, None] == self.families
        decoys = np.where(wanted, -np.inf, ranking_matrix(method_for(quick), self.records))
        np.put_along_axis(wanted, np.argsort(-decoys, kind="stable")[:, :_RIVALS], True, axis=1)
        self.listed = np.nonzero(np.triu(wanted | wanted.T, 1))

    def recovered(self, costs: Costs) -> float:
        """In the local scope the F1 score, so that an alignment that runs on into a flank loses."""
        found, shares = traces(method_for(replace(self.settings, costs=costs)), self.pairs), []
        for trace, (*_, bases, _identity) in zip(found, self.references, strict=True):
            whole = (
                (len(bases) + len(trace.bases)) / 2
                if self.settings.scope == "local"
                else len(bases)
            )
            shares.append(len({*map(tuple, bases.tolist())}.intersection(trace.bases)) / whole)
        return float(np.mean(shares))

    def precision(self, costs: Costs) -> float:
        engine = method_for(replace(self.settings, costs=costs))
        if self.settings.declared is HSA:
            return mean_average_precision(ranking_matrix(engine, self.records), self.families)
        batch, (left, right) = Batch(self.records), self.listed
        own, table = engine.self_scores(batch), np.full((len(batch),) * 2, -np.inf)
        scores = engine.relative(engine.paired(batch, batch, left, right), own[left], own[right])
        table[left, right] = table[right, left] = scores
        return mean_average_precision(table, self.families)


def _directions(space: Space, only: list[str]) -> Iterator[tuple[str, Floats]]:
    """Each table as a whole, and each parameter that is in none."""
    tables = [prefix for prefix in _SHIFTED if any(x.startswith(prefix) for x in space.names)]
    alone = [x for x in space.names if x.count(".") < 2 and not x.startswith((*_SHIFTED, *FIXED))]
    for name in only or tables + alone:
        inside = np.array(
            [x == name or (name[-1] == "." and x.startswith(name)) for x in space.names]
        )
        size = (
            1 + (name in ("pair.", "loop."))
            if name[-1] == "."
            else max(0.8, abs(space.costs[name]) / 2)
        )
        yield name, size * inside


def balanced(trial: Trial, enough: float, only: list[str]) -> Costs:
    """The costs that coordinate search finds on a trial."""
    space = Space(trial.settings.costs)

    def worth(parameters: Floats, to_beat: float) -> tuple[float, float, float]:
        recovered = trial.recovered(costs := space.nearest(parameters))
        aligning = _WEIGHT * min(recovered, enough)
        precision = trial.precision(costs) if aligning > to_beat else 0
        return aligning + precision, recovered, precision

    position, best = space.start, worth(space.start, 0)
    print("start: recovered {:.3f}, MAP {:.3f}".format(*best[1:]), file=sys.stderr)
    for step, (name, direction) in ((x, one) for x in _STEPS for one in _directions(space, only)):
        for way in (step, -step):
            has_moved = False
            while space.nearest(moved := position + way * direction) != space.nearest(position):
                if (found := worth(moved, best[0] - best[2] - _MOST_GAIN))[0] < best[
                    0
                ] + _LEAST_GAIN:
                    break
                position, best, has_moved = moved, found, True
                print(
                    f"{name} {way:+}: recovered {found[1]:.3f}, MAP {found[2]:.3f}", file=sys.stderr
                )
            if has_moved:
                break
    return space.nearest(position)


def _changed(costs: Costs, words: list[str]) -> Costs:
    for name, value in (word.split("=") for word in words):
        table = {
            k: round(x + float(value), 2) for k, x in costs.values.items() if k.startswith(name)
        }
        costs = costs.updated(table if name.endswith(".") else {name: float(value)})
    return costs


def main() -> None:
    """Print the balanced costs for the command line's method and scope."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", help="Stockholm alignments")
    parser.add_argument("exclude", help="a file of accessions to leave out")
    parser.add_argument("method")
    parser.add_argument("scope", choices=("global", "local"))
    parser.add_argument(
        "--start", nargs="*", default=[], help="as gap=1.5; base.=1 adds to a table"
    )
    parser.add_argument("--only", nargs="*", default=[], help="what to move, as gap or base.")
    parser.add_argument("--enough", type=float, default=1, help="recovering more gains nothing")
    parser.add_argument("--ranked", type=int, default=100, help="families")
    parser.add_argument("--aligned", type=int, default=150, help="pairs")
    args = parser.parse_args()
    settings = _settings(_changed(preset(args.method, LEARNED), args.start), args.scope)
    families = usable(read_families([args.seeds], aligned=True), names_in(args.exclude), _LONGEST)
    trial = Trial(settings, families, args.ranked, args.aligned)
    print(format_costs(balanced(trial, args.enough, args.only)), end="")


if __name__ == "__main__":
    main()
