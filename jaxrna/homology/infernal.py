"""Infernal's models as the stages take them, set up as its searches set them up."""

from typing import NamedTuple

import numpy as np

from jaxrna.homology.guide_tree import tree_of_kinds
from jaxrna.homology.model import LONG_EXTEND, Model, Source, laid_out, profile_columns, spread
from jaxrna.homology.scoring import InfernalCM, InfernalHMM
from jaxrna.host.ragged import Floats, Ints
from jaxrna.kernels.covariance import (
    INSERT_LEFT,
    INSERT_RIGHT,
    LEFT_ONLY,
    NEITHER,
    RIGHT_ONLY,
    STATES,
    Nodes,
)
from jaxrna.records.families import (
    BIFURCATION,
    END,
    LEFT,
    PAIR,
    RIGHT,
    ROOT,
    FilterProfile,
    InfernalModel,
)

_MM, _MI, _MD, _IM, _II, _DM, _DD = range(7)
_LONG = 0.03  # of the profile's insertions. It has no local end, which these stand in for
_LEAST = 1e-9  # for a factor whose log is taken
_PROFILE_BIAS_PRIOR = 1 / 256


class Mode(NamedTuple):
    is_global: bool = False
    uses_profiles: bool = True  # a model with no pairs is scored by its profile alone
    truncates: bool = True  # a contig's end may cut a hit


def _nodes(
    kinds: Ints, moves: Floats, begin: Floats, end: Floats, singles: Floats, pairs: Floats
) -> Nodes:
    """The `moves` have the insert states' loops. Of two that insert at one place, Infernal reaches
    only one, and before an end node the kernel takes that to be on the right."""
    tree, moves = tree_of_kinds(kinds), moves.copy()
    last = np.flatnonzero((kinds == PAIR) & (np.roll(kinds, -1) == END))
    swapped = np.array([*range(INSERT_LEFT), INSERT_RIGHT, INSERT_LEFT])
    moves[last] = moves[np.ix_(last, swapped, swapped)]
    inserts = np.zeros((len(kinds), 2, 2, 2))
    loops = moves[:, (INSERT_LEFT, INSERT_RIGHT), (INSERT_LEFT, INSERT_RIGHT)]
    inserts[:, :, 0, 0], inserts[..., 1] = 1, np.maximum(loops, _LEAST)[..., None]
    return laid_out(tree, moves * tree.moves, begin, end, singles, pairs, inserts)


def _covariance_nodes(given: InfernalModel, is_global: bool) -> Nodes:
    """Also a global search looks for local hits first: those survive a band that is too narrow."""
    kinds, moves = given.kinds, given.moves.copy()
    may_begin = np.isin(kinds, (PAIR, LEFT, RIGHT, BIFURCATION)) & (np.arange(len(kinds)) > 1)
    begin = spread(given.local_begin, may_begin)
    begin[1] = 1 - begin.sum()
    may_end = ~np.isin(kinds, (ROOT, BIFURCATION, END)) & (np.roll(kinds, -1) != END)
    end = spread(given.local_end, may_end)
    if not is_global:
        moves[np.arange(len(kinds)), tree_of_kinds(kinds).states.argmax(axis=1)] /= 1 + end[:, None]
    return _nodes(kinds, moves, begin, end, given.singles, given.pairs)


def _chain_nodes(profile: FilterProfile) -> Nodes:
    """HMMER's local profile: a hit enters at a match, as often as that is used, and leaves freely
    from a match or a deletion."""
    steps, length = profile.steps, len(profile.bases)
    used, onward = np.full(length, 1 - steps[0, _MD]), np.zeros(length + 1)
    for k in range(1, length):
        used[k] = used[k - 1] * (1 - steps[k, _MD]) + (1 - used[k - 1]) * steps[k, _DM]
    for k in range(length - 1, 0, -1):  # the ways to leave after deleting column k + 1
        onward[k] = 1 + steps[k + 1, _DD] * onward[k + 1]
    moves, own = np.zeros((length + 2, STATES, STATES)), steps[1:-1]
    for origin, to, step in (
        *((LEFT_ONLY, LEFT_ONLY, _MM), (LEFT_ONLY, INSERT_LEFT, _MI), (LEFT_ONLY, NEITHER, _MD)),
        *((INSERT_LEFT, LEFT_ONLY, _IM), (INSERT_LEFT, INSERT_LEFT, _II)),
        *((NEITHER, LEFT_ONLY, _DM), (NEITHER, NEITHER, _DD)),
    ):
        moves[1:length, origin, to] = own[:, step]
    begin = np.pad(used / (used @ np.arange(length, 0, -1)), 1)
    end = np.pad(1 + steps[1:, _MD] * onward[1:], 1)
    singles = np.pad(4 * profile.bases, ((1, 1), (0, 0)), "edge")[:, None].repeat(2, 1)
    kinds = np.array([ROOT, *[LEFT] * length, END])
    return _nodes(kinds, moves, begin, end, singles, np.ones((length + 2, 4, 4)))


def _columns(profile: FilterProfile) -> Floats:
    steps = profile.steps[:-1]
    extend = np.clip(steps[:, _II], _LEAST, LONG_EXTEND)
    order = [_MM, _MI, _MD, _DM, _DD]
    bases = np.maximum(profile.bases, _LEAST)
    return profile_columns(bases, steps[:, order], extend, np.full(len(steps), _LONG))


def _consensus(given: InfernalModel) -> tuple[str, Ints]:
    """The likeliest bases, and each column's partner."""
    tree, codes, partner = tree_of_kinds(given.kinds), *np.full((2, len(given)), -1)
    for kind, columns, state in ((LEFT, tree.left, LEFT_ONLY), (RIGHT, tree.right, RIGHT_ONLY)):
        own = given.kinds == kind
        codes[columns[own]] = given.singles[own, state - LEFT_ONLY].argmax(axis=1)
    own = given.kinds == PAIR
    left, right = tree.left[own], tree.right[own]
    codes[left], codes[right] = np.divmod(given.pairs[own].reshape(-1, 16).argmax(axis=1), 4)
    partner[left], partner[right] = right, left
    return "".join("ACGU"[code] for code in codes.tolist()), partner


def model_of_infernal(given: InfernalModel, mode: Mode) -> Model:
    parts = given.name, *_consensus(given), 0, _columns(given.profile)
    profile = given.profile
    if mode.uses_profiles and not mode.is_global and PAIR not in given.kinds:
        source = Source(given.cutoffs, profile.calibration, _PROFILE_BIAS_PRIOR, profile.longest)
        scored = InfernalHMM(), _LEAST, source
        return Model(*parts, _chain_nodes(profile), None, given.about, False, *scored)
    calibration = given.calibrations[mode.is_global] if given.calibrations else None
    source = Source(given.cutoffs, calibration, given.bias_prior, profile.longest)
    scoring, extend = InfernalCM(mode.truncates, mode.is_global), max(given.end_extend, _LEAST)
    nodes = _covariance_nodes(given, mode.is_global)
    return Model(*parts, nodes, None, given.about, False, scoring, extend, source)
