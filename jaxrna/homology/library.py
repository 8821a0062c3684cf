"""All of a search's models, joined into the flat arrays that the kernels take."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxrna.homology import significance
from jaxrna.homology.model import Model
from jaxrna.host.batch import encode
from jaxrna.host.ragged import Floats, Ints, bounds, capacity
from jaxrna.host.workers import staged
from jaxrna.kernels import covariance, hmm
from jaxrna.kernels.block_filter import HIGHEST, LOWEST, WORD

UNITS = 3
"""The filter's scores to a bit."""
NO_WORD = 4**WORD
"""The code of a word with an unknown base."""
_PASS_BLOCKS = (32, 128, 512)  # the widest table fits a second-level cache
_ROOM = 1 << 15  # padding is never touched, so few sizes cost nothing


class Pass(NamedTuple):
    """A table of the filter, with the models that it holds."""

    table: Ints  # [word, block]
    model: Ints  # by block; -1 between models
    column: Ints  # the block's first


class _Part(NamedTuple):
    model: int
    first: int  # of the model's blocks
    scores: Ints


def _blocks(model: Model) -> Ints:
    """[word, block]."""
    bits = np.pad(np.log2(model.odds), ((0, -len(model) % WORD), (0, 0))).reshape(-1, WORD, 4).T
    scores = bits[:, 0]
    for place in range(1, WORD):
        scores = (scores[:, None] + bits[None, :, place]).reshape(-1, bits.shape[2])
    return np.rint(UNITS * scores).clip(LOWEST, HIGHEST).astype(np.int8)


def _pass(parts: Sequence[_Part]) -> Pass:
    """Between two models is a block that ends every chain."""
    starts = bounds([part.scores.shape[1] + 1 for part in parts])
    width = next(blocks for blocks in _PASS_BLOCKS if blocks >= starts[-1] - 1)
    table = staged(np.full((NO_WORD + 1, width), LOWEST, np.int8), None, np.int8)
    model, column = np.full(width, -1), np.zeros(width, int)
    for part, start in zip(parts, starts, strict=False):
        own = np.arange(part.scores.shape[1])
        table[:NO_WORD, start : start + len(own)] = part.scores
        model[start + own], column[start + own] = part.model, WORD * (part.first + own)
    return Pass(table, model, column)


def _joined(parts: Sequence[Any], kind: Any) -> Any:
    whole = np.concatenate(parts)
    return staged(whole, capacity(len(whole) + 1, _ROOM, 16), kind)


class Library:
    """Models that are scored alike. `numbers` are theirs in the whole search."""

    def __init__(self, models: Sequence[Model], numbers: Sequence[int] | None = None) -> None:
        self.models, self.scoring = models, models[0].scoring
        self.numbers = np.arange(len(models)) if numbers is None else np.array(numbers)
        self.lengths = np.array([*map(len, models)], np.int64)
        self.offsets = bounds(self.lengths)
        self.has_regions = np.array([model.regions is not None for model in models], bool)
        self.tails = significance.tails_of(models)

    def __reduce__(self) -> tuple[Any, ...]:
        return Library, (self.models, self.numbers)

    @cached_property
    def codes(self) -> Ints:
        return encode("".join(model.sequence for model in self.models))

    @cached_property
    def partners(self) -> Ints:
        return np.concatenate([model.partner for model in self.models])

    @cached_property
    def bits(self) -> Floats:
        """[column, code]: the log odds of a base, of which an unknown one has none."""
        odds = np.concatenate([model.odds for model in self.models])
        return np.pad(np.log2(odds), ((0, 0), (0, 1)))

    @cached_property
    def sequence_shares(self) -> Floats:
        """How much of each model's information its profile has."""
        bases, pairs = np.array([*map(significance.information_of, self.models)]).clip(1e-3).T
        return bases / (bases + pairs)

    @cached_property
    def bias_bits(self) -> Floats:
        """Of Infernal's models, as is the next."""
        priors = [model.source.bias_prior for model in self.models if model.source]
        return np.log2(np.maximum(priors, np.finfo(float).tiny))

    @cached_property
    def longest_hits(self) -> Ints:
        return np.array([model.source.longest_hit for model in self.models if model.source])

    @cached_property
    def passes(self) -> list[Pass]:
        """A model is cut only where it alone is too long for a pass, and so always alike."""
        most = _PASS_BLOCKS[-1]
        parts = [
            _Part(number, first, blocks[:, first : first + most])
            for number, blocks in enumerate(map(_blocks, self.models))
            for first in range(0, blocks.shape[1], most)
        ]
        groups: list[list[_Part]] = [[] for _ in parts]
        used = np.zeros(len(parts), int)
        for part in sorted(parts, key=lambda part: -part.scores.shape[1]):
            place = int(np.argmax(used + part.scores.shape[1] <= most))
            groups[place].append(part)
            used[place] += part.scores.shape[1] + 1
        return [_pass(group) for group in groups if group]

    @cached_property
    def profiles(self) -> hmm.Profiles:
        return self._profiles(model.columns for model in self.models)

    @cached_property
    def final_profiles(self) -> hmm.Profiles:
        """For Infernal's score of models with no pairs."""
        return self._profiles(model.source.columns for model in self.models if model.source)

    def _profiles(self, each: Iterable[Any]) -> hmm.Profiles:
        columns = _joined([np.zeros((1, hmm.FIELDS)), *each], np.float32)
        return hmm.Profiles(columns, _joined([self.offsets + 1], np.int32))

    @cached_property
    def covariance_models(self) -> covariance.Models:
        fields = zip(*(model.nodes for model in self.models), strict=True)
        return covariance.Models(
            covariance.Nodes(*(_joined(parts, parts[0].dtype) for parts in fields)),
            _joined([bounds([len(model.nodes.main) for model in self.models])], np.int32),
            _joined([[model.end_extend for model in self.models]], np.float32),
        )

    @cached_property
    def final_models(self) -> covariance.Models:
        """For Infernal's score. In a global search they have no local begins and ends."""
        models = self.covariance_models._replace(bias_bits=_joined([self.bias_bits], np.float32))
        if not self.scoring.is_global:
            return models
        begin = _joined(
            [np.arange(len(model.nodes.main)) == 0 for model in self.models], np.float32
        )
        end = _joined([np.zeros(len(model.nodes.main)) for model in self.models], np.float32)
        return models._replace(nodes=models.nodes._replace(begin=begin, end=end))
