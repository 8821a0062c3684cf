"""Infernal's models as the stages take them, set up as its searches set them up."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrna.homology.guide_tree import GuideTree, tree_of_kinds
from jaxrna.homology.model import (
    LONG_EXTEND,
    InfernalFacts,
    Model,
    laid_out,
    profile_columns,
    spread,
)
from jaxrna.homology.scoring import InfernalCM, InfernalHMM
from jaxrna.host.ragged import Floats, Ints
from jaxrna.kernels import hmm
from jaxrna.kernels.covariance import (
    INSERT_LEFT,
    INSERT_RIGHT,
    LEFT_ONLY,
    RIGHT_ONLY,
    Nodes,
)
from jaxrna.records.families import (
    BIFURCATION,
    END,
    LEFT,
    PAIR,
    RIGHT,
    FilterProfile,
    InfernalModel,
)

_MM, _MI, _MD, _IM, _II, _DM, _DD = range(7)
_LONG = 0.03  # of the profile's insertions. It has no local end, which these stand in for
_LEAST = 1e-9  # for a factor whose log is taken
_PROFILE_BIAS_PRIOR = 1 / 256


class Mode(NamedTuple):
    """How Infernal's models are configured for a search."""

    is_global: bool = False
    uses_profiles: bool = True  # a model with no pairs is scored by its profile alone
    truncates: bool = True  # a contig's end may cut a hit


def _nodes(given: InfernalModel, tree: GuideTree, is_global: bool) -> Nodes:
    """Also a global search looks for local hits first: those survive a band that is too narrow."""
    kinds, moves = given.kinds, given.moves.copy()
    may_begin = np.isin(kinds, (PAIR, LEFT, RIGHT, BIFURCATION)) & (np.arange(len(kinds)) > 1)
    begin, end = spread(given.local_begin, may_begin), spread(given.local_end, tree.may_end)
    begin[1] = 1 - begin.sum()
    if not is_global:
        moves[np.arange(len(kinds)), tree.states.argmax(axis=1)] /= 1 + end[:, None]
    # Of two states that insert at one place, Infernal reaches only one. Before an end node, the
    # kernel takes that to be on the right.
    last = np.flatnonzero((kinds == PAIR) & (np.roll(kinds, -1) == END))
    swapped = np.array([*range(INSERT_LEFT), INSERT_RIGHT, INSERT_LEFT])
    moves[last] = moves[np.ix_(last, swapped, swapped)]
    inserts = np.zeros((len(kinds), 2, 2, 2))
    loops = moves[:, (INSERT_LEFT, INSERT_RIGHT), (INSERT_LEFT, INSERT_RIGHT)]
    inserts[:, :, 0, 0], inserts[..., 1] = 1, np.maximum(loops, _LEAST)[..., None]
    return laid_out(tree, moves * tree.moves, begin, end, given.singles, given.pairs, inserts)


def _local_columns(profile: FilterProfile) -> Floats:
    """HMMER's local profile: a hit enters at a match, as often as that is used, and leaves freely
    from a match or a deletion."""
    steps, length = profile.steps, len(profile.bases)
    used, onward = np.full(length, 1 - steps[0, _MD]), np.zeros(length + 1)
    for k in range(1, length):
        used[k] = used[k - 1] * (1 - steps[k, _MD]) + (1 - used[k - 1]) * steps[k, _DM]
    for k in range(length - 1, 0, -1):  # the ways to leave after deleting column k + 1
        onward[k] = 1 + steps[k + 1, _DD] * onward[k + 1]
    columns = np.zeros((length, hmm.FIELDS))
    columns[:, :4] = 4 * np.maximum(profile.bases, _LEAST)
    columns[:, [hmm.MM, hmm.MD, hmm.DM, hmm.DD]] = steps[:-1, [_MM, _MD, _DM, _DD]]
    columns[:, hmm.LONG] = steps[:-1, _MI] * steps[:-1, _IM]
    columns[:, hmm.LONG_EXTEND] = steps[:-1, _II]
    columns[:, hmm.ENTER] = used / (used @ np.arange(length, 0, -1))
    columns[:, hmm.LEAVE] = 1 + steps[1:, _MD] * onward[1:]
    return columns.astype(np.float32)


def _columns(profile: FilterProfile) -> Floats:
    steps = profile.steps[:-1]
    extend = np.clip(steps[:, _II], _LEAST, LONG_EXTEND)
    order = [_MM, _MI, _MD, _DM, _DD]
    bases = np.maximum(profile.bases, _LEAST)
    return profile_columns(bases, steps[:, order], extend, np.full(len(steps), _LONG))


def _consensus(given: InfernalModel, tree: GuideTree) -> tuple[str, Ints]:
    """The likeliest bases, and each column's partner."""
    codes, partner = np.full((2, len(given)), -1)
    for kind, columns, state in ((LEFT, tree.left, LEFT_ONLY), (RIGHT, tree.right, RIGHT_ONLY)):
        own = given.kinds == kind
        codes[columns[own]] = given.singles[own, state - LEFT_ONLY].argmax(axis=1)
    own = given.kinds == PAIR
    left, right = tree.left[own], tree.right[own]
    codes[left], codes[right] = np.divmod(given.pairs[own].reshape(-1, 16).argmax(axis=1), 4)
    partner[left], partner[right] = right, left
    return "".join("ACGU"[code] for code in codes.tolist()), partner


def model_of_infernal(given: InfernalModel, mode: Mode) -> Model:
    """One of Infernal's models, configured for a search."""
    profile, scoring = given.profile, InfernalCM(mode.truncates, mode.is_global)
    calibration = given.calibrations[mode.is_global] if given.calibrations else None
    tree = tree_of_kinds(given.kinds)
    sequence, partner = _consensus(given, tree)
    model = Model(
        *(given.name, sequence, partner, 0),
        columns=_columns(profile),
        nodes=_nodes(given, tree, mode.is_global),
        regions=None,
        about=given.about,
        is_predicted=False,
        scoring=scoring,
        end_extend=max(given.end_extend, _LEAST),
        source=InfernalFacts(given.cutoffs, calibration, given.bias_prior, profile.longest),
    )
    if mode.is_global or not mode.uses_profiles or PAIR in given.kinds:
        return model
    own = profile.calibration, _PROFILE_BIAS_PRIOR, profile.longest, _local_columns(profile)
    return replace(model, scoring=InfernalHMM(), source=InfernalFacts(given.cutoffs, *own))
