"""Scores that `jax.grad` can differentiate: in the cost parameters, or in a sequence."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrna.api.inputs import CostsLike, as_records, as_settings, load_costs, note_pseudoknots
from jaxrna.api.queries import as_queries
from jaxrna.costs.model import Costs
from jaxrna.errors import InputError, LimitError
from jaxrna.homology.differentiable import score_of
from jaxrna.homology.infernal import Mode
from jaxrna.homology.library import Library
from jaxrna.homology.model_set import models_of, prepared
from jaxrna.host.ragged import Floats
from jaxrna.host.registry import method_for
from jaxrna.learning.linear import best_slopes, parameter_names
from jaxrna.records.record import Record
from jaxrna.system import companion

_LONGEST_FLANKS = 2000  # bases beyond the model's length


def parameters(costs: CostsLike = None, method: str | None = None) -> dict[str, float]:
    """List the cost parameters that a score can be differentiated in.

    Args:
        costs: A preset's name, a TOML file, a mapping like one, or `Costs`.
        method: The method that they are for. By default that of the costs, or else "hsa".

    Returns:
        Their values by name: a pytree for `differentiable_scores`.

    Examples:
        >>> "gap" in jaxrna.parameters(method="hsa")
        True
    """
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
    """Score pairs as a function of the cost parameters, for `jax.grad`.

    Alignments are optimal for the parameters rounded to 0.01, and are scored under the unrounded
    ones. Under `jax.jit` and `jax.vmap` the pairs are prepared once, when the function is traced,
    and each call gets its alignments from a second process, on the CPU.

    Args:
        parameters: Values by name, which take the place of those in `costs`.
        pairs: The pairs of records.
        method: "hsa", which is the default, "forest", "crossing" or "profile".
        mode: For "hsa": "RO", "RU", "UO" or "UU", which is the default.
        scope: "global", "local" or "small-in-large"; for "crossing" also "overlap".
        costs: A preset's name, a TOML file, a mapping like one, or `Costs`.
        relative: Give relative scores, which are 1 for an RNA against itself.

    Returns:
        Each pair's score.

    Examples:
        >>> import jax
        >>> pairs = [tuple(jaxrna.read("examples/hammerheads.dbn"))]
        >>> slopes = jax.grad(lambda p: jaxrna.differentiable_scores(p, pairs)[0])
        >>> float(slopes({"length_difference": 2.0})["length_difference"])  # 52 nt against 48
        -4.0
    """
    settings = as_settings(method, mode, scope, costs)
    base, keys = settings.costs, [*parameters]
    values = jax.lax.stop_gradient([parameters[key] for key in keys])

    def scheme_at(values: Iterable[Any]) -> Costs:
        return base.updated({key: round(float(x), 2) for key, x in zip(keys, values, strict=True)})

    if is_traced := any(isinstance(x, jax.core.Tracer) for x in values):
        scheme = scheme_at(base.values.get(base.key(key), 0) for key in keys)
        if fixed := {*map(base.key, keys)} - {*parameter_names(base)}:
            raise InputError(f"under jax.jit or jax.vmap, set {min(fixed)} in `costs`")
    else:
        scheme = scheme_at(values)
    if relative and scheme.options.get("distance"):
        raise InputError("the relative score of a distance has no gradient here; use the score")
    names, given = parameter_names(scheme), {base.key(key): x for key, x in parameters.items()}
    vector = jnp.array([given.get(name, scheme[name]) for name in names], float)
    with jax.core.eval_context():  # folding runs kernels, which must not be traced
        records = as_records(record for a, b in pairs for record in (a, b))
        records = method_for(replace(settings, costs=scheme)).prepare(records)
    note_pseudoknots(settings, records)
    aligned = [
        *zip(records[::2], records[1::2], strict=True),
        *((x, x) for x in records if relative),
    ]

    def counted(*values: Any) -> Floats:
        job = partial(best_slopes, replace(settings, costs=scheme_at(values)), aligned, names)
        return np.asarray(companion.run(job) if is_traced else job(), vector.dtype)

    if is_traced:
        shape = jax.ShapeDtypeStruct((len(aligned), len(names)), vector.dtype)
        counts = jax.pure_callback(counted, shape, *values, vmap_method="sequential")
    else:
        counts = counted(*values)
    scores, own = jnp.split(jnp.matmul(counts, vector, precision="highest"), [len(records) // 2])
    if not relative:
        return scores
    total = own.reshape(-1, 2).sum(axis=1)
    return jnp.where(total == 0, 0, 2 * scores / jnp.where(total == 0, 1, total))


def family_scorer(family: Any) -> Callable[[Any], jax.Array]:
    """Turn a family into a pure function that scores a sequence, for `jit`, `vmap` and `grad`.

    Args:
        family: One query of `homologs`: an alignment, a file with one of Infernal's models, or an
            RNA.

    Returns:
        A function that takes an array of shape [length, 4], with each place's probabilities of A,
        C, G and U, and gives bits. At a one-hot array, they are the score of that sequence as a
        target.

    Examples:
        >>> import jax
        >>> score = jaxrna.family_scorer(jaxrna.Record("hairpin", "GGGCGAAAGCCC", "((((....))))"))
        >>> jax.eval_shape(score, jax.numpy.full((12, 4), 0.25))
        ShapeDtypeStruct(shape=(), dtype=float32)
    """
    queries = as_queries(family, None)
    if len(queries) != 1:
        raise InputError(f"give one family, not {len(queries):,}")
    library = Library(models_of(prepared(queries), Mode(uses_profiles=False)))
    compiled = jax.jit(partial(score_of, library))

    def score(bases: Any) -> jax.Array:
        shape = np.shape(bases)
        if len(shape) != 2 or shape[1] != 4 or not shape[0]:
            raise InputError(
                f"a sequence has the shape [length, 4], not {[*shape]}; jax.vmap takes several"
            )
        if shape[0] > (most := int(library.lengths[0]) + _LONGEST_FLANKS):
            raise LimitError(
                f"this family scores up to {most:,} nt, not {shape[0]:,}; homologs takes more"
            )
        return compiled(jnp.asarray(bases))

    return score
