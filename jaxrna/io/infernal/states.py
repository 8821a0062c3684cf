"""From the states that a file lists, as text or pressed, to a checked model."""

import logging
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrna.errors import InputError, LimitError
from jaxrna.io.reports.table import printable
from jaxrna.records.families import (
    BEGIN_LEFT,
    BEGIN_RIGHT,
    BIFURCATION,
    END,
    MAX_COLUMNS,
    ROOT,
    About,
    Calibration,
    FilterProfile,
    InfernalModel,
)

NODES = {
    "ROOT": ("S", "IL", "IR"),
    "MATP": ("MP", "ML", "MR", "D", "IL", "IR"),
    "MATL": ("ML", "D", "IL"),
    "MATR": ("MR", "D", "IR"),
    "BIF": ("B",),
    "BEGL": ("S",),
    "BEGR": ("S", "IL"),
    "END": ("E",),
}
"""With their states, in the order of the kinds' numbers."""
_NUMBERS = {"MP": 0, "ML": 1, "MR": 2, "D": 3, "S": 3, "B": 3, "E": 3, "IL": 4, "IR": 5}
HAS_STATE = np.array([np.isin(range(6), [_NUMBERS[x] for x in own]) for own in NODES.values()])
_LISTED = [4, 5, 0, 1, 2, 3]  # a state's transitions start with those to inserts
_BRANCHES = BEGIN_LEFT, BEGIN_RIGHT
_NODES_A_COLUMN, _STATES_A_COLUMN = 3, 6
_ROUNDING = 0.02  # of a sum of probabilities


class Header(NamedTuple):
    """What a model's file says before its states."""

    name: str
    about: About
    cutoffs: dict[str, float]
    columns: int
    null: Sequence[float]
    local_begin: float
    local_end: float
    end_bits: float
    bias_prior: float
    calibrations: tuple[Calibration, ...]


class States(NamedTuple):
    """A model's states, in the file's order."""

    kinds: NDArray[Any]  # [node]
    first_child: NDArray[Any]  # [state]
    children: NDArray[Any]  # [state]: how many; for a bifurcation, the right one
    transitions: NDArray[Any]  # [state, 6]: probabilities
    emissions: NDArray[Any]  # [state, 16]: probabilities


def check_sizes(columns: int, nodes: int, states: int) -> None:
    """Refuse a model whose sizes are too large or do not fit each other, before memory is taken."""
    if columns > MAX_COLUMNS:
        raise LimitError(f"a model is limited to {MAX_COLUMNS:,} columns, and this has {columns:,}")
    most = _NODES_A_COLUMN * columns, _STATES_A_COLUMN * columns + 3
    if not (3 <= nodes <= most[0] and nodes < states <= most[1]):
        raise InputError(f"no model of {columns} columns has {nodes} nodes and {states} states")


def calibration(slope: float, location: float, hits: float, bases: float) -> Calibration:
    """A calibration from a file's four numbers, which are checked."""
    if not (
        slope > 0 and hits > 0 and bases > 0 and math.isfinite(slope + location + hits + bases)
    ):
        raise InputError("the model's calibration is damaged")
    return Calibration(slope, location, hits / bases)


def _in_order(states: States, firsts: NDArray[Any]) -> list[int]:
    """The nodes, with each left branch before the right one."""
    kinds, node_at = states.kinds.tolist(), {first: k for k, first in enumerate(firsts.tolist())}
    order: list[int] = []
    pending = [(0, ROOT)]
    while pending and len(order) < len(kinds):
        node, expected = pending.pop()
        stop = node + 1
        while stop < len(kinds) and kinds[stop] not in (ROOT, BIFURCATION, END, *_BRANCHES):
            stop += 1
        if stop >= len(kinds) or kinds[node] != expected:
            break
        if kinds[stop] == BIFURCATION:
            ends = states.children[firsts[stop]], states.first_child[firsts[stop]]
            pending += zip((node_at.get(x, 0) for x in ends), _BRANCHES[::-1], strict=True)
        elif kinds[stop] != END or stop == node + 1:
            break
        order += range(node, stop + 1)
    if pending or sorted(order) != [*range(len(kinds))]:
        raise InputError("the model's nodes do not form a tree")
    return order


def _normalised(rows: NDArray[Any], what: str) -> NDArray[Any]:
    """Text has three decimals."""
    sums = rows.sum(axis=1, keepdims=True)
    if not ((rows >= 0).all() and (abs(sums - 1) < _ROUNDING).all()):
        raise InputError(f"the model is damaged: some of its {what} are not probabilities")
    return rows / sums


def _moves(states: States) -> NDArray[Any]:
    has = HAS_STATE[states.kinds]
    onward = np.column_stack([np.roll(has, -1, 0)[:, :4], has[:, 4:]])
    allowed = has[:, :, None] & onward[:, None]
    allowed[:, 5, 4] = allowed[np.isin(states.kinds, (BIFURCATION, END))] = False
    counts = allowed.sum(axis=2)[has]
    if (counts != states.children)[counts > 0].any():
        raise InputError("the model's states do not fit its nodes")
    given = np.where(np.arange(6) < counts[:, None], states.transitions, 0)[counts > 0]
    moves = np.zeros(allowed.shape)
    is_given = np.arange(6) < counts[counts > 0, None]
    moves[allowed[..., _LISTED]] = _normalised(given, "transitions")[is_given]
    return moves[..., np.argsort(_LISTED)]


def _checked(profile: FilterProfile) -> FilterProfile:
    parts = (_normalised(x, "filter's transitions") for x in np.split(profile.steps, [3, 5], 1))
    return profile._replace(
        bases=_normalised(profile.bases, "filter's emissions"), steps=np.hstack([*parts])
    )


def assembled(header: Header, states: States, profile: FilterProfile) -> InfernalModel:
    """A checked model, from the parts of its file."""
    has = HAS_STATE[states.kinds]
    if has.sum() != len(states.children) or has[:, 1:3].sum() != header.columns:
        raise InputError("the model's nodes do not fit its numbers of states and columns")
    probabilities = header.local_begin, header.local_end, header.bias_prior
    if not (all(0 <= x <= 1 for x in probabilities) and header.end_bits <= 0 < min(header.null)):
        raise InputError("the model's settings are not probabilities")
    if not all(map(math.isfinite, header.cutoffs.values())):
        raise InputError("the model's thresholds are not numbers")
    null = _normalised(np.array([header.null]), "background frequencies")[0]
    order = _in_order(states, np.cumsum(has.sum(axis=1)) - has.sum(axis=1))
    node, state = np.nonzero(has)
    singles, pairs = np.ones((len(has), 6, 4)), np.ones((len(has), 16))
    is_single = (state != 0) & (state != 3)
    given = _normalised(states.emissions[is_single, :4], "emissions")
    singles[node[is_single], state[is_single]] = given / null
    given = _normalised(states.emissions[state == 0], "emissions")
    pairs[node[state == 0]] = given / np.outer(null, null).ravel()
    if abs(singles[:, 4:] - 1).max() > _ROUNDING:
        note = "%s scores its inserted bases, which count for nothing here"
        logging.getLogger("jaxrna").warning(note, printable(header.name))
    arrays = _moves(states), singles[:, 1:3], pairs.reshape(-1, 4, 4)
    moves, lone, paired = (x[order].astype(np.float32) for x in arrays)
    return InfernalModel(
        *(header.name, header.about, header.cutoffs, states.kinds[order], moves, lone, paired),
        local_begin=header.local_begin,
        local_end=header.local_end,
        end_extend=2**header.end_bits,
        bias_prior=header.bias_prior,
        calibrations=header.calibrations,
        profile=_checked(profile),
    )
