"""Scores that `jax.grad` can differentiate in the cost parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrna.api.inputs import CostsLike, as_records, as_settings, load_costs, note_pseudoknots
from jaxrna.errors import InputError
from jaxrna.host.method import method_for
from jaxrna.learning.linear import parameter_names, slopes, traces
from jaxrna.records.record import Record


def parameters(costs: CostsLike = None, method: str | None = None) -> dict[str, float]:
    """The differentiable parameters by name: a pytree for `differentiable_scores`."""
    found = load_costs(costs, method)
    return {name: found[name] for name in parameter_names(found)}


def differentiable_scores(
    parameters: Mapping[str, Any],
    pairs: Iterable[tuple[Record, Record]],
    *,
    method: str | None = None,
    mode: str | None = None,
    scope: str = "global",
    costs: CostsLike = None,
    relative: bool = False,
) -> jax.Array:
    """Each pair's score under `costs` with `parameters` in place of its own, for `jax.grad`.

    Alignments are optimal for the parameters rounded to 0.01, and are scored under the unrounded
    ones. They are found on the host, so this cannot be inside `jax.jit` or `jax.vmap`.
    """
    settings = as_settings(method, mode, scope, costs)
    try:
        rounded = {k: round(float(jax.lax.stop_gradient(v)), 2) for k, v in parameters.items()}
    except jax.errors.ConcretizationTypeError:
        raise InputError("differentiable_scores cannot run inside jax.jit or jax.vmap") from None
    scheme = settings.costs.updated(rounded)
    if relative and scheme.options.get("distance"):
        raise InputError("the relative score of a distance has no gradient here; use the score")
    engine = method_for(replace(settings, costs=scheme))
    records = engine.prepare(as_records(record for a, b in pairs for record in (a, b)))
    note_pseudoknots(settings, records)
    given = {scheme.key(key): value for key, value in parameters.items()}
    vector = jnp.array([given.get(name, scheme[name]) for name in parameter_names(scheme)], float)

    def linear(first: list[Record], second: list[Record]) -> jax.Array:
        found = slopes(scheme, traces(engine, list(zip(first, second, strict=True))))
        return jnp.matmul(np.asarray(found, vector.dtype), vector, precision="highest")

    scores = linear(records[::2], records[1::2])
    if not relative:
        return scores
    total = linear(records, records).reshape(-1, 2).sum(axis=1)
    return jnp.where(total == 0, 0, 2 * scores / jnp.where(total == 0, 1, total))
