"""A family's model: a covariance model, and the profile that filters and bands for it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxrna.homology import prior, regions
from jaxrna.homology.counts import DD, DM, MD, MI, MM
from jaxrna.homology.family import Family
from jaxrna.homology.guide_tree import GuideTree, guide_tree
from jaxrna.homology.prior import Prediction, Weights
from jaxrna.homology.repeats import in_repeats
from jaxrna.homology.scoring import OwnCM, Scoring
from jaxrna.host.batch import UNKNOWN, encode
from jaxrna.host.ragged import Bools, Floats, Ints
from jaxrna.host.tracks import CERTAIN, Tracks
from jaxrna.kernels import hmm
from jaxrna.kernels.covariance import FIRST_SLOT, NO_SLOT, STATES, Nodes
from jaxrna.records.families import BIFURCATION, END, About, Calibration

LONG_EXTEND = 0.98
"""That a long insertion goes on: it has 50 bases on average, and one of 500 costs 13 bits more."""
# That a hit begins below the root, that it has a local end, and that this goes on.
_LOCAL_BEGIN, _LOCAL_END, _END_EXTEND = 0.02, 0.02, 0.94


class InfernalFacts(NamedTuple):
    """What the file of one of Infernal's models says beside its probabilities."""

    cutoffs: dict[str, float]
    calibration: Calibration | None
    bias_prior: float
    longest_hit: int
    columns: Floats | None = None  # of the profile that scores it, if one does


@dataclass(frozen=True)
class Model:
    """One family, as the stages score it."""

    name: str
    sequence: str  # what hits are aligned with
    partner: Ints  # by column
    masked: int  # columns in tandem repeats, which match every base at odds 1
    columns: Floats  # of the profile
    nodes: Nodes
    regions: Floats | None  # for the pair HMM, if the family is one short sequence
    about: About
    is_predicted: bool  # its structure
    scoring: Scoring = OwnCM()  # noqa: RUF009
    end_extend: float = _END_EXTEND
    source: InfernalFacts | None = None

    def __len__(self) -> int:
        return len(self.sequence)

    @property
    def marks(self) -> str:
        """Its structure, in dot-bracket."""
        return "".join("." if j < 0 else "()"[j < i] for i, j in enumerate(self.partner.tolist()))

    @property
    def odds(self) -> Floats:
        """[column, base]."""
        return self.columns[:, :4]


def _inserts(extend: Floats, long: Floats) -> Floats:
    """[gap, short or long, first base or each further]."""
    extend = np.column_stack([extend, np.full(len(extend), LONG_EXTEND)])
    return np.stack([np.column_stack([1 - long, long]) * (1 - extend), extend], axis=2)


def profile_columns(bases: Floats, steps: Floats, extend: Floats, long: Floats) -> Floats:
    """A profile HMM's columns, from the fields of a `Prediction`.

    A hit may enter and leave anywhere: through deletions, or else locally.
    """
    steps, length = steps.astype(float), len(steps)
    columns = np.zeros((length, hmm.FIELDS), np.float32)
    columns[:, :4] = 4 * bases
    columns[:, [hmm.MM, hmm.MD, hmm.DM, hmm.DD]] = steps[:, [MM, MD, DM, DD]]
    columns[:, hmm.SHORT :] = _inserts(extend, long).reshape(length, -1)
    columns[:, [hmm.SHORT, hmm.LONG]] *= steps[:, MI, None]
    deleted_before = np.cumprod(np.append(steps[0, MD], steps[1:-1, DD]))[: length - 1]
    deleted_after = np.cumprod(np.append(1, steps[:1:-1, DD]))[: length - 1][::-1]
    enter = np.append(1 - steps[0, MD], deleted_before * steps[1:, DM])
    leave = np.append(steps[1:, MD] * deleted_after, 1)
    columns[:, hmm.ENTER] = (1 - _LOCAL_BEGIN) * enter + _LOCAL_BEGIN / length
    columns[:, hmm.LEAVE] = (1 - _LOCAL_END) * leave + _LOCAL_END / length
    return columns


def spread(probability: float, among: Bools) -> Floats:
    """A probability in equal shares `among` some nodes."""
    return probability * among / max(among.sum(), 1)


def laid_out(tree: GuideTree, *numbers: Floats) -> Nodes:
    """A guide tree as the kernels' nodes.

    The `numbers` are the fields of `Nodes` from `moves` on.
    """
    states = tree.states
    # Tables are filled from the last node to the first.
    slots = np.cumsum(states[::-1, ::-1]).reshape(states.shape)[::-1, ::-1] + FIRST_SLOT - 1
    whole = tree.left, tree.right, np.where(tree.kind == END, -1, tree.other)
    fields: list[Any] = [
        x.astype(np.int32)
        for x in (*whole, np.where(states, slots, NO_SLOT), states.argmax(axis=1))
    ]
    return Nodes(*fields, *(x.astype(np.float32) for x in numbers))


def covariance_nodes(found: Prediction, tree: GuideTree) -> Nodes:
    """A covariance model's nodes, with local begins and ends."""
    states, emits = tree.states, tree.has_left | tree.has_right
    main, begin = states.argmax(axis=1), spread(_LOCAL_BEGIN, emits | (tree.kind == BIFURCATION))
    begin[0] = 1 - _LOCAL_BEGIN
    end, moves = spread(_LOCAL_END, tree.may_end), found.moves.reshape(-1, STATES, STATES).copy()
    moves[np.arange(len(main)), main] *= 1 - end[:, None]
    return laid_out(
        *(tree, moves, begin, end),
        4 * found.bases[np.column_stack([tree.left, tree.right])],
        16 * found.pairs[tree.left].reshape(-1, 4, 4),
        _inserts(found.extend, found.long)[np.column_stack([tree.left_gap, tree.right_gap])],
    )


def _regions(family: Family, codes: Ints) -> Floats | None:
    if len(family.members.codes) > 1 or len(family) > regions.LONGEST:
        return None
    probabilities = (
        np.rint(CERTAIN * x) for x in (family.structure.opening, family.structure.closing)
    )
    tracks = Tracks(np.array([0, len(family)]), codes, *(x.astype(np.uint8) for x in probabilities))
    return regions.query_vectors(regions.shipped(), regions.sites(tracks))


def model_of(family: Family, weights: Weights | None = None) -> Model:
    """Build a family's model, with the learned prior."""
    partner, codes = family.structure.partner, encode(family.sequence)
    tree = guide_tree(partner)
    evidence = prior.evidence(family.members, family.structure, tree)
    found, repeats = prior.predict(weights or prior.shipped(), evidence), in_repeats(codes)
    blank = repeats | (codes == UNKNOWN)
    bases = np.where(blank[:, None], 0.25, found.bases)
    apart = (bases[:, :, None] * bases[partner][:, None]).reshape(-1, 16)
    pairs = np.where((blank | blank[partner])[:, None], apart, found.pairs)
    found = found._replace(bases=bases, pairs=pairs)
    parts = (
        profile_columns(bases, found.steps, found.extend, found.long),
        covariance_nodes(found, tree),
        _regions(family, np.where(blank, UNKNOWN, codes)),
    )
    known = family.about, not family.structure.is_given
    return Model(family.name, family.sequence, partner, int(repeats.sum()), *parts, *known)
