"""Given its alignment, a score is linear in the parameters. The slope is a subgradient."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import chain

import numpy as np

from jaxrna.costs.crossing import LIKELY
from jaxrna.costs.forest import OPENINGS
from jaxrna.costs.model import Costs
from jaxrna.costs.settings import Settings
from jaxrna.host.method import Method
from jaxrna.host.ragged import Floats
from jaxrna.host.registry import method_for
from jaxrna.host.runtime import workers
from jaxrna.methods import declared
from jaxrna.records.alignment import Trace
from jaxrna.records.record import Record


def parameter_names(costs: Costs) -> list[str]:
    """The parameters that a score varies smoothly with."""
    unused = (keys for keys in (LIKELY, OPENINGS) if not any(map(costs.values.get, keys)))
    fixed = ["threshold_percent", *chain(*unused)]
    return [k for k, v in costs.values.items() if math.isfinite(v) and k not in fixed]


def sign(costs: Costs) -> int:
    """1 where parameters add to the score, and -1 where they are costs."""
    return 1 if declared(costs.method).maximises and not costs.options["distance"] else -1


def traces(engine: Method, pairs: Sequence[tuple[Record, Record]]) -> list[Trace]:
    """An optimal alignment of each pair."""
    return list(workers.run(partial(engine.trace, *pair) for pair in pairs))


def slopes(costs: Costs, found: Sequence[Trace], names: Sequence[str] = ()) -> Floats:
    """The slope of each alignment's score in each parameter, as [alignment, parameter]."""
    names = names or parameter_names(costs)
    counts = [[trace.features.get(name, 0.0) for name in names] for trace in found]
    return sign(costs) * np.array(counts, float).reshape(len(found), len(names))


def best_slopes(
    settings: Settings, pairs: Sequence[tuple[Record, Record]], names: Sequence[str]
) -> Floats:
    """The `slopes` of the optimal alignments of prepared pairs."""
    return slopes(settings.costs, traces(method_for(settings), pairs), names)
