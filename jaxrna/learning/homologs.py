"""Make the model behind `homologs` from seed alignments. docs/learning.md has the command."""

import argparse
import json
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from jaxrna.costs import preset
from jaxrna.host.ensembles import within
from jaxrna.host.homology import rescoring
from jaxrna.host.homology.cascade import Cascade
from jaxrna.host.homology.model import Model, Weights
from jaxrna.host.homology.pieces import Pieces
from jaxrna.host.homology.query import single
from jaxrna.host.ragged import Floats, Ints
from jaxrna.learning.families import names_in
from jaxrna.learning.homology_weights import learn
from jaxrna.learning.relatives import FLANKED, WHOLE, Relatives, read_families
from jaxrna.methods import PROFILE
from jaxrna.significance.homologs import DECOYS, decoy_levels

_STRANGERS, _RELATIVES = 128, 6  # scored for each query
_FALSE_HITS = np.geomspace(0.03, 3, 9)  # for each query: the range over which the tail is fitted
_DOUBTFUL = 0.003  # a hit is beyond doubt above the score that this many false hits a query reach


class Trial(NamedTuple):
    """Searches among the training families. Arrays by pair."""

    searches: int
    strangers: int  # that each search is among
    scores: Floats  # above the query's decoys
    true: Ints
    revised: Ints  # some of the pairs
    terms: Floats  # of those


def trial(data: Relatives, weights: Weights, form: int) -> Trial:
    """With one query from each family."""
    queries = data.queries[np.unique(data.family[data.queries], return_index=True)[1]]
    profiles = [single("", data.sequences[k], data.ensembles.pairs(k)) for k in queries]
    cascade, every = Cascade(preset(PROFILE.name), weights, profiles), np.arange(data.count)
    rnas = every + form * data.count
    pieces = Pieces.of(data.tracks, rnas, 0 * rnas, data.tracks.lengths[rnas])
    sources = data.rng.choice(data.strangers, DECOYS)
    decoys = pieces.cut(sources, 0 * sources, pieces.sizes[sources]).decoys(data.rng)
    chosen = [
        np.append(data.relatives[k][:_RELATIVES], data.ranked(k, form)[:_STRANGERS])
        for k in queries
    ]
    left, right = np.repeat(np.arange(len(queries)), [*map(len, chosen)]), np.concatenate(chosen)
    raw, true = (
        cascade.scores(pieces, left, right),
        data.family[queries[left]] == data.family[right],
    )
    scores = raw - decoy_levels(cascade, decoys, 1)[1][left]

    sure = np.sort(scores[~true])[-1 - int(_DOUBTFUL * len(queries))]
    order = np.lexsort((-scores, left))
    order = order[scores[order] < sure]
    order = order[
        np.arange(len(order)) - np.searchsorted(left[order], left[order]) < rescoring.REVISIONS
    ]
    revised, pairs = [], []
    for k, path in zip(order, cascade.paths(pieces, left[order], right[order]), strict=True):
        query, target = profiles[left[k]], rnas[right[k]]
        spans = [range(side[0], side[-1] + 1) for side in path.bases if len(side)]
        if spans and (
            found := rescoring.regions(spans[0], spans[1], len(query), len(data.sequences[target]))
        ):
            sides = (
                (query.sequence, query.pairs),
                (data.sequences[target], data.ensembles.pairs(target)),
            )
            a, b = (
                (text[s.start : s.stop], within(arcs, s))
                for (text, arcs), s in zip(sides, found, strict=True)
            )
            revised.append(k)
            pairs.append((a, b))
    return Trial(
        len(queries),
        len(data.strangers),
        scores,
        true,
        np.array(revised),
        rescoring.terms(pairs, raw[revised]),
    )


def _logistic(terms: Floats, true: Ints) -> Floats:
    """With a loss that forgives a wrong label, as relatives in different clans have."""

    def loss(factors: Floats) -> float:
        return np.log1p(np.logaddexp(0, (1 - 2 * true) * (terms @ factors)) / 2).sum()

    return minimize(loss, np.zeros(terms.shape[1])).x


def calibrated(weights: Weights, trials: list[Trial]) -> Model:
    """A gain is how far the score alone would have to move to give the odds that all terms give."""
    terms = np.concatenate([one.terms for one in trials])
    true = np.concatenate([one.true[one.revised] for one in trials])
    full, alone = _logistic(terms, true), _logistic(terms[:, -2:], true)
    crossing = (full - np.append(np.zeros(len(full) - 2), alone)) / (
        alone[0] / rescoring.SCORE_UNIT
    )
    model, false = Model(weights, crossing.round(4), 0, 0), []
    for one in trials:
        scores = one.scores.copy()
        scores[one.revised] += rescoring.gains(one.terms, model)
        false.append(scores[~one.true])
    ranks = (_FALSE_HITS * sum(one.searches for one in trials)).astype(int)
    rise, level = np.polyfit(np.log(_FALSE_HITS), np.sort(np.concatenate(false))[::-1][ranks], 1)
    return model._replace(
        slope=round(-1 / rise, 4), excess=round(level + rise * np.log(trials[0].strangers), 2)
    )


def as_toml(model: Model) -> str:
    def value(array: Floats) -> str:
        text = json.dumps(np.asarray(array, float).round(4).tolist())
        return text if len(text) < 88 else text.replace("], [", "],\n    [")

    lines = [f"{key} = {value(getattr(model, key))}" for key in ("slope", "excess", "crossing")]
    lines += ["", "[weights]", *(f"{k} = {value(x)}" for k, x in model.weights._asdict().items())]
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", help="Stockholm alignments, with clans as #=GF CL")
    parser.add_argument("exclude", help="a file of accessions to leave out")
    parser.add_argument("--steps", type=int, default=800)
    args, rng = parser.parse_args(), np.random.RandomState(0)
    data = Relatives(list(read_families(args.seeds, names_in(args.exclude), rng)), rng)
    weights = learn(data, args.steps)
    print(
        as_toml(calibrated(weights, [trial(data, weights, form) for form in (WHOLE, FLANKED)])),
        end="",
    )


if __name__ == "__main__":
    main()
