"""The tails of each stage's scores on unrelated DNA. There are no decoys to search.

A score is a log odds, so its tail is close to 2 ** -score. The rest is learned: for each stage, the
log rate for a base is linear in the score, with a height and a slope that are linear in a few
features of the model. `jaxrna.learning.tails` fits them. A model that Infernal calibrated has its
own final tail.
"""

import hashlib
import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from jaxrna.homology.model import Model
from jaxrna.host.ragged import Floats, Ints
from jaxrna.kernels import hmm
from jaxrna.kernels.covariance import BOTH

Fit = dict[str, list[list[list[float]]]]
"""By stage and line: the features' weights in the height, and in the slope."""
CENTRE = 14
"""Bits: where a tail's height is given."""
# Real targets hold other RNAs, which the fit's DNA lacks. These bits are added to the heights of
# Forward's tail and of the final one: for an alignment; and for a single sequence, whose profile
# lets more of them through, but whose pair HMM then turns most down.
_OTHER_RNAS = (0, 1.8), (0.5, 0.4)
_PIPELINE = 4  # rises with each change of the code that alters scores
_FLATTEST = 0.4
# Beyond the models of the fit, a feature stays as at their edge.
_RANGES = np.array([[12, 3000], [0.15, 1.5], [0, 0.5], [0.01, 0.15]])


class Tail(NamedTuple):
    """How often each model reaches a score by chance, as arrays of [line, model].

    The tail is the higher of two lines: one through the scores that a genome reaches by chance, and
    a steeper one through those that a few thousand bases do.
    """

    height: Floats
    slope: Floats

    def log_rate(self, models: Ints, bits: Floats) -> Floats:
        """The binary log of how often a base of target starts a hit that scores as much."""
        return (self.height[:, models] - self.slope[:, models] * (bits - CENTRE)).max(axis=0)

    def bits(self, rate: float | Floats) -> Floats:
        """By model: the score that is reached so often."""
        return CENTRE + ((self.height - np.log2(np.reshape(rate, (1, -1)))) / self.slope).max(
            axis=0
        )


class Tails(NamedTuple):
    """The tail of each stage that has a threshold."""

    filter: Tail
    forward: Tail
    final: Tail


def information_of(model: Model) -> tuple[float, float]:
    """The bits for each column that are in its bases, and that its pairs add."""
    pairs = model.nodes.main == BOTH
    joint, singles = model.nodes.pairs[pairs], model.nodes.singles[pairs]
    if model.source:  # Infernal's states for half a pair know little of the pair
        singles = np.stack([joint.mean(axis=2), joint.mean(axis=1)], axis=1) + 1e-9
    mutual = joint / 16 * np.log2(joint / (singles[:, 0, :, None] * singles[:, 1, None]) + 1e-9)
    bases = (model.odds / 4 * np.log2(model.odds)).sum(axis=1).mean()
    return float(bases), float(mutual.sum()) / len(model)


def features(model: Model) -> Floats:
    """A model's features: its length, information in bases and pairs, gaps and composition."""
    values = len(model), *information_of(model), 1 - model.columns[:, hmm.MM].mean()
    length, information, paired, gaps = np.clip(np.array(values), *_RANGES.T)
    logs = np.log2([length / 120, information / 0.5, gaps / 0.05])
    composition = model.odds.mean(axis=0) - 1
    strong, skew = composition[1:3].mean(), (composition**2).sum()
    shape = logs[0] * logs[1], *logs[:2] ** 2, logs[1] * paired * 5
    kind = np.array([1, logs[0], 5 * paired]) * (model.regions is not None)
    return np.array([1, *logs, 5 * paired, *shape, *kind, *4 * np.clip([strong, skew], -0.5, 0.5)])


@cache
def shipped() -> Fit:
    """The fitted weights."""
    return json.loads((files("jaxrna.costs") / "learned" / "tails.json").read_text("ascii"))


@cache
def scores_digest() -> str:
    """A digest of the pipeline and all that was learned for it. Checkpoints and shards hold it."""
    names = "prior.npz", "regions.toml", "tails.json"
    contents = ((files("jaxrna.costs") / "learned" / name).read_bytes() for name in names)
    return hashlib.sha256(b"".join([b"%d" % _PIPELINE, *contents])).hexdigest()[:16]


def tails_of(models: Sequence[Model]) -> Tails:
    """The tails of these models: predicted, or from Infernal's calibration."""

    def tail(weights: Floats) -> Tail:
        # Model by model, so that no rounding depends on the other queries.
        height, slope = np.array([weights @ x for x in each]).reshape(-1, len(weights), 2).T
        return Tail(height, np.maximum(slope, _FLATTEST))

    each = [*map(features, models)]
    first, second, final = (tail(np.array(shipped()[stage])) for stage in Tails._fields)
    more = np.array([_OTHER_RNAS[model.regions is not None] for model in models]).reshape(-1, 2).T
    second, final = (
        x._replace(height=x.height + y) for x, y in zip((second, final), more, strict=True)
    )
    for number, model in enumerate(models):
        if given := model.source and model.source.calibration:
            final.slope[:, number] = slope = given.slope / np.log(2)
            final.height[:, number] = np.log2(given.rate) - slope * (CENTRE - given.location)
    return Tails(first, second, final)
