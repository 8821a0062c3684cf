"""Count the steps of a kernel's call: in a real run, or planned without filling its tables.

A step is a turn of a loop, or a further pass that is unrolled within one. Where a trip count is
data, the host also waits for each test of the loop.

The kernel's traced program is run again with a counter in every loop. A plan runs only the part of
that program which the trip counts depend on.
"""

from collections.abc import Callable
from functools import cache
from itertools import compress
from operator import or_
from typing import Any

import jax
import numpy as np
from jax import lax

_BARRIER = "optimization_barrier"
_STEP, _WAIT = np.eye(2, dtype=np.int32)


def _inner(equation: Any) -> list[Any]:
    values = (x for v in equation.params.values() for x in (v if isinstance(v, tuple) else [v]))
    return [value for value in values if hasattr(value, "eqns")]


def _is_loop(equation: Any) -> bool:
    if equation.primitive.name == "scan":
        return 0 < equation.params["unroll"] < equation.params["length"]
    return equation.primitive.name == "while"


def _has_loop(equation: Any) -> bool:
    return _is_loop(equation) or any(_has_loop(e) for j in _inner(equation) for e in j.eqns)


def _fixed_steps(equation: Any) -> int:
    """Where every trip count is known at compile time. A barrier ends a pass."""
    name, params = equation.primitive.name, equation.params
    each = [sum(map(_fixed_steps, inner.eqns)) for inner in _inner(equation)]
    if name == "scan":
        ends_a_pass = any(e.primitive.name == _BARRIER for e in params["jaxpr"].eqns[-1:])
        return params["length"] * (each[0] + (_is_loop(equation) and not ends_a_pass))
    if name == "while" or (name == "cond" and any(each) and not params.get("branches_platforms")):
        raise NotImplementedError(f"a {name} whose steps depend on data, within a scan or branch")
    return max(each, default=int(name == _BARRIER))


def _is_variable(atom: Any) -> bool:
    return not hasattr(atom, "val")


def _parts(params: dict[str, Any]) -> tuple[int, int]:
    """Where a while loop's constants end: those of its test, and of its body."""
    return params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]


def _needed_inputs(equation: Any, outputs: tuple[bool, ...]) -> tuple[bool, ...]:
    name, params = equation.primitive.name, equation.params
    if name == "jit" and _has_loop(equation):
        return _needs(params["jaxpr"], outputs)[1]
    if name != "while":
        return (any(outputs),) * len(equation.invars)
    (first, second), test = _parts(params), _needs(params["cond_jaxpr"], (True,))[1]
    carried = tuple(map(or_, outputs, test[first:]))
    while True:
        body = _needs(params["body_jaxpr"], carried)[1]
        if carried == (carried := tuple(map(or_, carried, body[second - first :]))):
            return *test[:first], *body[: second - first], *carried


@cache
def _needs(closed: Any, outputs: tuple[bool, ...]) -> tuple[set[Any], tuple[bool, ...]]:
    """The variables, and by input if it is one of them, for these outputs and all trip counts."""
    needed = set(filter(_is_variable, compress(closed.jaxpr.outvars, outputs)))
    for equation in reversed(closed.jaxpr.eqns):
        inputs = _needed_inputs(equation, tuple(v in needed for v in equation.outvars))
        needed.update(filter(_is_variable, compress(equation.invars, inputs)))
    return needed, tuple(v in needed for v in closed.jaxpr.invars)


def _run(closed: Any, arguments: list[Any], outputs: tuple[bool, ...], steps: Any) -> Any:
    """What is not needed is None."""
    jaxpr, needed = closed.jaxpr, _needs(closed, outputs)[0]
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))

    def read(atoms: list[Any], wanted: tuple[bool, ...]) -> list[Any]:
        values = (known.get(atom) if _is_variable(atom) else atom.val for atom in atoms)
        return [value if want else None for value, want in zip(values, wanted, strict=True)]

    for equation in jaxpr.eqns:
        primitive, params = equation.primitive, equation.params
        wanted = tuple(v in needed for v in equation.outvars)
        given, found = read(equation.invars, _needed_inputs(equation, wanted)), []
        if primitive.name == "while":
            found, steps = _while(params, given, steps)
        elif primitive.name == "jit" and _has_loop(equation):
            found, steps = _run(params["jaxpr"], given, wanted, steps)
        else:
            steps = steps + _STEP * _fixed_steps(equation)
            if any(wanted):
                found = primitive.bind(*given, **primitive.get_bind_params(params))
                found = found if primitive.multiple_results else [found]
        known.update(zip(equation.outvars, found, strict=False))
    return read(jaxpr.outvars, outputs), steps


def _while(params: dict[str, Any], given: list[Any], steps: Any) -> Any:
    first, second = _parts(params)
    carried = tuple(value is not None for value in given[second:])
    return lax.while_loop(
        lambda c: _run(params["cond_jaxpr"], given[:first] + c[0], (True,), c[1])[0][0],
        lambda c: _run(
            params["body_jaxpr"], given[first:second] + c[0], carried, c[1] + _STEP + _WAIT
        ),
        (given[second:], steps + _WAIT),
    )


@cache
def counting(kernel: Callable[..., Any], real: bool) -> Callable[..., Any]:
    """Gives the steps and the waits; and the kernel's results, if the run is `real`."""

    def counted(*args: Any) -> Any:
        closed, shape = jax.make_jaxpr(kernel, return_shape=True)(*args)
        outputs = (real,) * len(closed.out_avals)
        found, steps = _run(closed, jax.tree.leaves(args), outputs, 0 * _STEP)
        return steps, jax.tree.unflatten(jax.tree.structure(shape), found)

    return jax.jit(counted)
