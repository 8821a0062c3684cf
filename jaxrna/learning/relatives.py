"""What the pair HMM learns from: distant relatives, and the decoys most like them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxrna.homology import regions
from jaxrna.host.ensembles import ensembles_of
from jaxrna.host.ragged import Floats, Ints, expand
from jaxrna.io.formats import stockholm
from jaxrna.learning.likeness import likeness
from jaxrna.learning.seeds import training_blocks
from jaxrna.records.record import Record

_SHORTEST, _LONGEST, _FLANKS = 40, 300, 100
_DISTANT, _REDUNDANT = 0.68, 0.85  # identities
_UNFOLDED = 0.25  # the share of draws whose targets are not folded, as in a large search
_MEMBERS, _LOOKED_AT = 10, 200
# Each RNA comes whole, within random flanks, and with ragged ends. These are the shares of each
# as a query, and as a target.
WHOLE, FLANKED, RAGGED = range(3)
_FORMS = {
    (WHOLE, WHOLE): 0.42,
    (WHOLE, FLANKED): 0.42,
    (RAGGED, WHOLE): 0.06,
    (RAGGED, FLANKED): 0.05,
    (FLANKED, WHOLE): 0.05,
}


class Family(NamedTuple):
    """Some members of a family, with their clan and their identities."""

    clan: str
    sequences: list[str]
    identities: Floats


def _family(block: stockholm.Block, rng: np.random.RandomState) -> Family | None:
    rows = [
        row.text.upper().translate(str.maketrans("T._~", "U---")) for row in block.rows.values()
    ]
    rows = [
        r for r in rows if set(r) <= set("ACGU-") and _SHORTEST <= len(r) - r.count("-") <= _LONGEST
    ]
    if not rows:
        return None
    rows = [rows[k] for k in rng.permutation(len(rows))[:_LOOKED_AT]]
    letters = np.array([[*row.encode()] for row in rows], np.uint8)
    present = letters != ord("-")
    same = np.array([((letters == row) & present).sum(axis=1) for row in letters])
    identities = same / np.maximum(present.astype(float) @ present.T, 1)
    distant = identities < _DISTANT
    chosen = [int(np.minimum(distant.sum(axis=1), 6).argmax())]
    for k in np.argsort(~distant[chosen[0]], kind="stable").tolist():
        if (
            len(chosen) < (_MEMBERS if distant.any() else 2)
            and identities[k, chosen].max() < _REDUNDANT
        ):
            chosen.append(k)
    sequences = [rows[k].replace("-", "") for k in chosen]
    return Family(
        block.tags.get("CL") or block.family or "", sequences, identities[np.ix_(chosen, chosen)]
    )


def read_families(path: str, rng: np.random.RandomState) -> Iterator[Family]:
    """The training families of a seed file."""
    return filter(None, (_family(block, rng) for block in training_blocks(path)))


def _forms(sequence: str, rng: np.random.RandomState) -> tuple[str, str, str]:
    flanks, before = "".join(rng.choice([*sequence], _FLANKS)), rng.randint(_FLANKS + 1)
    flanked = flanks[:before] + sequence + flanks[before:]
    reach = len(sequence) // 5
    start, stop = np.array([before, before + len(sequence)]) + rng.randint(-reach, reach + 1, 2)
    return sequence, flanked, flanked[max(start, 0) : stop]


class Relatives:
    """The RNAs that training draws from.

    RNA k in form f is number `f * count + k` of the tracks.
    """

    def __init__(self, families: Sequence[Family], rng: np.random.RandomState) -> None:
        self.rng = rng
        self.family, place = expand(np.array([len(family.sequences) for family in families]))
        self.clan = np.unique([family.clan for family in families], return_inverse=True)[1][
            self.family
        ]
        self.count = len(place)
        self.relatives = [
            k - own + np.flatnonzero(families[f].identities[own] < _DISTANT)
            for k, (f, own) in enumerate(zip(self.family, place, strict=True))
        ]
        self.queries = np.flatnonzero([*map(len, self.relatives)])
        self.decoys = np.flatnonzero(place < 2)
        forms = [_forms(sequence, rng) for family in families for sequence in family.sequences]
        self.sequences = [sequence for form in zip(*forms, strict=True) for sequence in form]
        self.ensembles = ensembles_of([Record("", sequence) for sequence in self.sequences])
        self.tracks = self.ensembles.tracks
        unfolded = regions.unfolded(self.tracks.codes, self.tracks.lengths)
        self._both = regions.sites(self.tracks), regions.sites(unfolded)
        self.sites = self._both[0], self._both[0]  # of the last draw's queries, and its targets
        self._likeness = [self._scan(form) for form in (WHOLE, FLANKED)]

    def _scan(self, form: int) -> Ints:
        decoys = self.tracks.take(self.decoys + form * self.count)
        return likeness(self.tracks.take(self.queries), decoys)

    def ranked(self, query: int, form: int) -> Ints:
        """Members of other clans, the most like the query first."""
        likeness = self._likeness[form][np.searchsorted(self.queries, query)]
        ranked = self.decoys[np.argsort(-likeness.astype(int), kind="stable")]
        return ranked[self.clan[ranked] != self.clan[query]]

    def draw(self, queries: int, relatives: int, decoys: int) -> tuple[Ints, Floats]:
        """[pair, 2] by query, relatives first; and how many decoys each drawn one stands for."""
        rng, members = self.rng, np.bincount(self.family[self.queries])[self.family[self.queries]]
        probabilities = np.minimum(members, 5) / members  # large families would drown the rest
        pairs, stands_for = [], []
        self.sites = self._both[0], self._both[int(rng.rand() < _UNFOLDED)]
        for query in rng.choice(self.queries, queries, p=probabilities / probabilities.sum()):
            own, form = [*_FORMS][rng.choice(len(_FORMS), p=[*_FORMS.values()])]
            ranked, true = self.ranked(query, form), self.relatives[query]
            probability = 1 / (np.arange(len(ranked)) + 1.5) ** 1.1
            probability /= probability.sum()
            drawn = np.searchsorted(
                np.cumsum(probability)[:-1], (np.arange(decoys) + rng.rand()) / decoys
            )
            targets = np.append(rng.choice(true, relatives, len(true) < relatives), ranked[drawn])
            pairs += [(query + own * self.count, k + form * self.count) for k in targets]
            stands_for.append(1 / (decoys * probability[drawn]))
        return np.array(pairs), np.array(stands_for)
