"""The training loop. Each round aligns a fresh batch exactly, and then takes a few Adam steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxrna.costs.model import Costs
from jaxrna.costs.settings import Settings
from jaxrna.errors import InputError
from jaxrna.host.method import Method
from jaxrna.host.registry import method_for
from jaxrna.learning import objectives
from jaxrna.learning.families import TrainingFamily, likeness
from jaxrna.learning.linear import slopes, traces
from jaxrna.learning.objectives import Ranking, Risk, Sample
from jaxrna.learning.space import Space
from jaxrna.records.record import Record

OBJECTIVES = ("families", "alignments", "both")
_STEPS = 3  # more would exploit alignments that are no longer optimal
_NEARBY, _NOISE = 2, 0.4  # other costs that propose alignments, and how far off they are
_VALIDATION_SHARE = 0.15
_PLENTY = 300

Report = Callable[[int, dict[str, float]], object]
"""Told each validation's round and measures."""


@dataclass(frozen=True)
class Plan:
    """The options of `train`."""

    objective: str
    rounds: int
    batch: int | None
    rate: float
    predicted: float
    seed: int

    def __post_init__(self) -> None:
        if self.objective not in OBJECTIVES:
            raise InputError(
                f"unknown objective {self.objective!r}; choose from {', '.join(OBJECTIVES)}"
            )
        if self.rounds < 1 or not 0 < self.rate <= 1 or not 0 <= self.seed < 2**32:
            raise InputError(
                "training needs a round, a rate above 0 and up to 1, and a 32-bit seed"
            )
        if not 0 <= self.predicted <= 1 or not (self.batch is None or 2 <= self.batch <= 100):
            raise InputError("the predicted share is from 0 to 1, and a batch is 2 to 100 families")


@jax.jit
@jax.grad
def _gradient(position: jax.Array, start: Any, directions: Any, own: Any, terms: Any) -> Any:
    parameters = start + position @ directions
    return sum(term.loss(parameters, jnp.maximum(own @ parameters, 1e-3)) for term in terms)


class Trainer:
    """One run of training, with its families for validation."""

    def __init__(self, settings: Settings, families: list[TrainingFamily], plan: Plan) -> None:
        if settings.costs.options.get("distance") or settings.scope not in ("global", "local"):
            raise InputError("training needs a similarity, in the scope global or local")
        if plan.objective == "alignments":
            families = [family for family in families if family.rows]
        if plan.objective != "families" and not any(family.rows for family in families):
            raise InputError("training on alignments needs Stockholm files")
        if len(families) < 4:
            raise InputError(
                f"training needs 4 families of 2 sequences or more, not {len(families)}"
            )
        self.settings, self.plan, self.space = settings, plan, Space(settings.costs)
        self.rng, self.batch = (
            np.random.RandomState(plan.seed),
            plan.batch or settings.declared.training_batch,
        )
        # Where there are plenty, the families with only close members teach the least.
        families = sorted(families, key=lambda family: likeness(family.distant(self.rng)))
        kept = min(len(families), max(_PLENTY, len(families) // 3))
        families = [families[k] for k in self.rng.permutation(kept)]
        held = min(max(2, round(_VALIDATION_SHARE * len(families))), 2 * self.batch)
        self.validation = self._sample(families[:held], plan.predicted > 0)
        self.families = families[held:]

    def _engine(self, costs: Costs) -> Method:
        return method_for(replace(self.settings, costs=costs))

    def _sample(self, families: list[TrainingFamily], predicted: bool) -> Sample:
        records: list[Record] = []
        labels, references = [], []
        for label, family in enumerate(families):
            members = family.distant(self.rng)
            for (i, a), (j, b) in combinations(enumerate(members, len(records)), 2):
                if self.plan.objective != "families" and (columns := family.reference(a, b)):
                    references.append((i, j, columns))
            records += [Record(r.name, r.sequence) if predicted else r for r in members]
            labels += [label] * len(members)
        return Sample(method_for(self.settings).prepare(records), np.array(labels), references)

    def _next_sample(self) -> Sample:
        chosen = self.rng.permutation(len(self.families))[: self.batch]
        return self._sample(
            [self.families[k] for k in chosen], self.rng.rand() < self.plan.predicted
        )

    def validate(self, costs: Costs) -> dict[str, float]:
        engine, sample, measures = self._engine(costs), self.validation, {}
        if self.plan.objective != "alignments":
            relative = objectives.ranking_matrix(engine, sample.records)
            measures["mean average precision"] = objectives.mean_average_precision(
                relative, sample.families
            )
        if sample.references:
            measures["columns recovered"] = float(objectives.recovered(engine, sample)[0].mean())
        return measures

    def _round(self, position: Any, costs: Costs) -> tuple[Any, list[Ranking | Risk]]:
        sample, engine = self._next_sample(), self._engine(costs)
        own = slopes(self.settings.costs, traces(engine, [(r, r) for r in sample.records]))
        terms: list[Ranking | Risk] = []
        if self.plan.objective != "alignments":
            terms.append(Ranking.of(engine, sample, own))
        if sample.references:
            nearby = position + _NOISE * self.rng.randn(_NEARBY, len(position))
            terms.append(
                Risk.of([engine, *(self._engine(self.space.costs_at(x)) for x in nearby)], sample)
            )
        return own, terms

    def run(self, report: Report | None = None) -> Costs:
        """The costs that validate best: at the start, halfway or at the end."""
        plan, space, tried = self.plan, self.space, []
        optimiser = optax.adam(optax.cosine_decay_schedule(plan.rate, plan.rounds * _STEPS, 0.05))
        position: Any = jnp.zeros(len(space.directions))
        state = optimiser.init(position)
        for done in range(plan.rounds + 1):
            if done:
                # The steps start from the costs that aligned, which are rounded and bounded.
                used = space.costs_at(np.asarray(position))
                own, terms = self._round(np.asarray(position), used)
                start = np.array([used[name] for name in space.names]) - position @ space.directions
                for _ in range(_STEPS if terms else 0):
                    gradient = _gradient(position, start, space.directions, own, terms)
                    updates, state = optimiser.update(gradient, state)
                    position = optax.apply_updates(position, updates)
            if done in (0, plan.rounds // 2, plan.rounds):
                costs = space.costs_at(np.asarray(position)) if done else self.settings.costs
                measures = self.validate(costs)
                tried.append((sum(measures.values()), done, costs))
                if report:
                    report(done, measures)
        return space.levelled(max(tried)[2])
