"""Make the model behind consensus structures. docs/learning.md has the command."""

import argparse
import json
from collections.abc import Iterable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from jaxrna.host.folding.probabilities import as_pairs
from jaxrna.host.multiple.consensus import Evidence, Network
from jaxrna.host.multiple.family import GrowingAlignment, by_model, members_of
from jaxrna.host.ragged import Floats
from jaxrna.learning.families import TrainingFamily, names_in, read_families, usable
from jaxrna.learning.references import members
from jaxrna.records.record import Record

_LONGEST, _SIZES, _REDUNDANT = 200, (1, 2, 3, 4, 6, 8), 0.9
_MANY, _SEVERAL, _DISTANT = 12, 5, 0.75
_FEWEST_PAIRS = 8
_KEPT = 0.25  # of the candidates that no member's folding has, and that are false
_UNITS, _STEPS, _BATCH, _RATE, _DECAY = 16, 4000, 2048, 0.01, 0.02


def varied(
    family: TrainingFamily,
    count: int,
    longest: int,
    rng: np.random.RandomState,
    identity: float = _REDUNDANT,
) -> list[Record]:
    """Up to so many members, of which no two reach this identity."""
    (records, alike), chosen = members(family, longest, rng), list[int]()
    for k in range(len(records)):
        if len(chosen) < count and alike[k, chosen].max(initial=0) < identity:
            chosen.append(k)
    return [records[k] for k in chosen]


def _sets(families: Iterable[TrainingFamily], rng: np.random.RandomState) -> Iterator[list[Record]]:
    """Few families vary enough to show what covariation is worth, so each of those is used."""
    for family in families:
        if rng.rand() < 0.5:
            yield varied(family, rng.choice(_SIZES), _LONGEST, rng)
        if len(distant := varied(family, _MANY, _LONGEST, rng, _DISTANT)) >= _SEVERAL:
            yield distant


def examples(
    families: Iterable[TrainingFamily], rng: np.random.RandomState
) -> Iterator[tuple[Floats, ...]]:
    """Training data: features, the share of rows whose curated structure has each pair, and
    weights."""
    for records in _sets(families, rng):
        if not records or (records[0].given_structure or "").count("(") < _FEWEST_PAIRS:
            continue
        aligned = GrowingAlignment(
            bare := members_of([Record("", record.sequence) for record in records])
        )
        aligned.align(by_model(bare), lambda _: None)
        evidence = Evidence(bare, aligned.places)
        i, j, features = evidence.candidates()
        truth = evidence.mean([as_pairs([(*x, 1.0) for x in r.pairs], 0) for r in records])[i, j]
        is_dull = (truth == 0) & (features[:, 0] == 0)
        kept = ~is_dull | (rng.rand(len(i)) < _KEPT)
        yield features[kept], truth[kept], np.where(is_dull, 1 / _KEPT, 1)[kept]


def learn(data: Iterable[tuple[Floats, ...]], rng: np.random.RandomState) -> Network:
    """Train the network."""
    features, truth, weights = (
        np.concatenate(x, dtype=np.float32) for x in zip(*data, strict=True)
    )
    shapes = (features.shape[1], _UNITS), (_UNITS,)
    network: Any = Network._make(jnp.float32(0.2 * rng.randn(*shape)) for shape in shapes)
    optimiser = optax.adamw(optax.cosine_decay_schedule(_RATE, _STEPS), weight_decay=_DECAY)

    def loss(network: Network, x: Any, y: Any, w: Any) -> Any:
        return (w * optax.sigmoid_binary_cross_entropy(network.log_odds(x), y)).mean()

    @jax.jit
    def step(network: Any, state: Any, *batch: Any) -> Any:
        updates, state = optimiser.update(jax.grad(loss)(network, *batch), state, network)
        return optax.apply_updates(network, updates), state

    state = optimiser.init(network)
    for chosen in rng.randint(len(truth), size=(_STEPS, _BATCH)):
        network, state = step(network, state, features[chosen], truth[chosen], weights[chosen])
    return network


def as_json(network: Network) -> str:
    """The network as the text of its file."""
    tables = {k: np.asarray(x, float).round(3).tolist() for k, x in network._asdict().items()}
    return json.dumps(tables).replace("], ", "],\n") + "\n"


def main() -> None:
    """Print the network that the command line's seeds train."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", help="Stockholm alignments with consensus structures")
    parser.add_argument("exclude", help="a file of accessions to leave out")
    args, rng = parser.parse_args(), np.random.RandomState(0)
    families = usable(read_families([args.seeds], aligned=True), names_in(args.exclude), _LONGEST)
    print(as_json(learn(examples(families, rng), rng)), end="")


if __name__ == "__main__":
    main()
