"""Fit the tails of each stage's scores, on genomes read backwards, which have no relatives.

python -m jaxrna.learning.tails rfam-seed.sto.gz GENOME... > tails.json
"""

import json
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from jaxrna.homology import pipeline, significance
from jaxrna.homology.chunks import MINUS, PLUS, Chunk, Chunking
from jaxrna.homology.family import families_of
from jaxrna.homology.library import Library
from jaxrna.homology.model import model_of
from jaxrna.homology.significance import CENTRE, Tails
from jaxrna.homology.stages import filter as block_filter
from jaxrna.homology.stages import forward
from jaxrna.homology.strands import HostStrands, Strands
from jaxrna.homology.thresholds import CANDIDATES, StageThresholds
from jaxrna.host.ragged import Floats, Ints
from jaxrna.host.runtime import compile_cache
from jaxrna.io.reading.queries import Aligned
from jaxrna.io.reading.reader import stream
from jaxrna.kernels.block_filter import UNITS
from jaxrna.learning.seeds import Seed, training_seeds
from jaxrna.records.record import READ, Record

_QUERIES, _BASES, _FEW_BASES = 400, 400_000, 5000  # bases of each genome
_EVALUE = 15  # the tail of reported scores is fitted from here on
_STEEP = 1  # the slope among low scores, which is that of a log odds
_SHRINKING = 20  # of all weights but the constant, towards 0


class Sample(NamedTuple):
    """The scores that one stage gave on unrelated DNA."""

    bases: int
    least: Floats  # by model
    models: Ints  # by window that reached it
    bits: Floats


def queries(seeds: Sequence[Seed], rng: np.random.RandomState) -> Iterator[Record | Aligned]:
    """Alignments and single sequences, of which some are cut short and some are joined."""

    def sequence() -> str:
        return seeds[rng.randint(len(seeds))].aligned.records[0].sequence

    for number in range(_QUERIES):
        seed = seeds[rng.randint(len(seeds))]
        if number % 50 == 0:
            yield Record("", "".join(sequence() for _ in range(rng.randint(4, 20))))
        elif number % 10 == 0:
            yield Record("", sequence()[: rng.randint(12, 40)])
        elif number % 2 == 0:
            yield Record("", sequence())
        else:
            yield seed.rows(np.arange(len(seed.codes))[: int(np.exp(rng.uniform(1, 5)))])


def _strands(sequences: Sequence[str]) -> list[Strands]:
    plans = (Chunking(np.array([len(x)]), np.array([PLUS | MINUS])) for x in sequences)
    return [
        HostStrands(Chunk(plan.subsequences(0), np.frombuffer(sequence.encode(), np.uint8)))
        for plan, sequence in zip(plans, sequences, strict=True)
    ]


def samples(library: Library, decoys: Sequence[str], share: int) -> dict[str, Sample]:
    """A sample of each stage.

    The filters pass so many windows that one base in `share` is enough for them.
    """
    bases = 2 * sum(map(len, decoys))
    least = StageThresholds.of(library, bases, CANDIDATES, _EVALUE)
    parts = (
        pipeline.search(one, library, least, pipeline.StageCounts()) for one in _strands(decoys)
    )
    hits, some = np.concatenate([*parts]), _strands([x[: len(x) // share] for x in decoys])
    filtered = [block_filter.candidates(one, library, least.filter) for one in some]
    each = zip(filtered, some, strict=True)
    passed = np.concatenate([forward.survivors(*x, library, least.forward) for x in each])
    first, whole = np.concatenate(filtered), (np.rint(UNITS * least.filter) - 0.5) / UNITS
    return {
        "filter": Sample(bases // share, whole, first["model"], first["bits"]),
        "forward": Sample(bases // share, least.forward, passed["model"], passed["bits"]),
        "final": Sample(bases, least.reported, hits["model"], hits["score"]),
    }


def fitted(sample: Sample, features: Floats, fixed: float | None = None) -> Floats:
    """A tail's weights as [height or slope, feature], by the likelihood of a Poisson process."""
    constant = np.eye(features.shape[1])[0]
    counts = np.bincount(sample.models, minlength=len(features))
    sums = np.bincount(sample.models, sample.bits - CENTRE, len(features))

    def shaped(flat: Floats) -> Floats:
        return flat.reshape(2, -1) if fixed is None else np.array([flat, fixed * constant])

    def loss(flat: Floats) -> float:
        weights = shaped(flat)
        height, slope = weights @ features.T
        expected = sample.bases * np.exp2(height - slope * (sample.least - CENTRE))
        found = counts * np.log(np.maximum(slope, 1e-3)) + np.log(2) * (
            counts * height - slope * sums
        )
        penalty = _SHRINKING * ((weights[0, 1:] ** 2).sum() + 100 * (weights[1, 1:] ** 2).sum())
        return float(((expected - found).sum() + penalty) / counts.sum())

    start = np.outer([-18, 0.8], constant)[: 2 if fixed is None else 1]
    return shaped(minimize(loss, start.ravel(), method="BFGS").x)


def main(seeds: str, *genomes: str) -> None:
    """Print the fitted tails.

    The thresholds come from the shipped tails. After a change of the scores, run this twice.
    """
    compile_cache.enable()
    families = families_of([*queries([*training_seeds(seeds)], np.random.RandomState(0))])
    library, lines = Library([*map(model_of, families)]), []
    features = np.array([*map(significance.features, library.models)])
    longest = (max(stream([path], limit=READ, folds=False), key=len) for path in genomes)
    decoys = [record.sequence[::-1][:_BASES] for record in longest]
    sizes = samples(library, decoys, 3), samples(library, [x[:_FEW_BASES] for x in decoys], 1)
    for stage in Tails._fields:
        found = []
        for size, slope in [*zip(sizes, (None, _STEEP), strict=True)][: 1 + (stage != "filter")]:
            counts = np.percentile(
                np.bincount(size[stage].models, minlength=_QUERIES), [10, 50, 90]
            )
            print(f"{stage}: a query has {counts} at deciles 1, 5 and 9", file=sys.stderr)
            found.append(fitted(size[stage], features, slope).round(4).tolist())
        lines.append(f'"{stage}": ' + json.dumps(found).replace("], [", "],\n  ["))
    print("{\n" + ",\n".join(lines) + "\n}")


if __name__ == "__main__":
    main(*sys.argv[1:])
