"""All the models of a search: from its queries, or from a library that is built once and cached."""

import hashlib
import logging
import os
import pickle
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from jaxrna.errors import InputError
from jaxrna.homology.family import Family, families_of
from jaxrna.homology.infernal import Mode, model_of_infernal
from jaxrna.homology.library import Library
from jaxrna.homology.model import Model, model_of
from jaxrna.homology.significance import Tail
from jaxrna.host.runtime import cache_folder
from jaxrna.io.files import text
from jaxrna.io.files.text import Source
from jaxrna.io.reading.queries import NO_MODELS, Query, query_files, read_grouped
from jaxrna.records.families import InfernalModel
from jaxrna.system.counting import counting
from jaxrna.system.package import package_digest
from jaxrna.system.progress import counted

log = logging.getLogger("jaxrna")

_FEWEST_CACHED, _MOST_CACHED = 20, 8  # models in a library; libraries
_UNCALIBRATED = "{} {model is|models are} not calibrated, and so {has|have} predicted E-values"


class ModelSet:
    """The models of a search, in `libraries` of those that are scored alike."""

    def __init__(self, models: Sequence[Model], digest: str = "") -> None:
        self.models, self.digest = models, digest

    def __len__(self) -> int:
        return len(self.models)

    @cached_property
    def libraries(self) -> list[Library]:
        groups = defaultdict(list)
        for number, model in enumerate(self.models):
            groups[model.scoring].append(number)
        return [Library([self.models[k] for k in own], own) for own in groups.values()]

    @cached_property
    def tail(self) -> Tail:
        """Of the final scores."""
        height, slope = np.zeros((2, 2, len(self)))
        for library in self.libraries:
            height[:, library.numbers], slope[:, library.numbers] = library.tails.final
        return Tail(height, slope)

    def note_uncalibrated(self) -> None:
        if count := sum(not x.source.calibration for x in self.models if x.source):
            log.warning(counting(_UNCALIBRATED, count))

    def in_clans(self, clans: Mapping[str, str]) -> "ModelSet":
        """`clans` has them by a family's name or accession, and overrides the library's."""

        def placed(model: Model) -> Model:
            clan = clans.get(model.name) or clans.get(model.about.accession) or model.about.clan
            return replace(model, about=model.about._replace(clan=clan))

        if not any(x.name in clans or x.about.accession in clans for x in self.models):
            log.warning("the clan file names none of the library's families")
        return ModelSet([*map(placed, self.models)], self.digest)


def prepared(queries: Sequence[Query]) -> list[Family | InfernalModel]:
    """Each query as a family, unless it is one of Infernal's models already."""
    families = iter(families_of([q for q in queries if not isinstance(q, InfernalModel)]))
    return [q if isinstance(q, InfernalModel) else next(families) for q in queries]


def models_of(given: Sequence[Family | InfernalModel], mode: Mode) -> list[Model]:
    """Build or configure the model of each prepared query."""
    return [
        model_of(x) if isinstance(x, Family) else model_of_infernal(x, mode)
        for x in counted(given, "models built", len(given))
    ]


def _digest(source: Source, mode: Mode) -> str | None:
    """None for what can be read only once, or not at all."""
    digests = []
    for path in query_files(source):
        if not (isinstance(path, str) and os.path.isfile(path)):
            return None
        with text.opened(path) as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
        digests.append((os.path.basename(path), digest))
    return hashlib.sha256(repr((digests, mode)).encode()).hexdigest()


def _cached_path(digest: str | None) -> Path | None:
    if not (digest and (folder := cache_folder.directory())):
        return None
    try:
        cache_folder.make_private(folder)  # whoever can write a pickle can run code
    except OSError:
        return None
    key = hashlib.sha256(f"{digest} {np.__version__} {package_digest()}".encode())
    return folder / f"{key.hexdigest()[:32]}.library"


def _keep_recent(used: Path) -> None:
    with suppress(OSError):
        os.utime(used)
        for old in sorted(used.parent.glob("*.library"), key=os.path.getmtime)[:-_MOST_CACHED]:
            old.unlink()


def load_library(source: Source, mode: Mode, only_infernal: bool = False) -> ModelSet:
    """The models of a file or folder, from the cache where it has them."""
    digest = _digest(source, mode)
    path = _cached_path(digest)
    if not (models := path and cache_folder.read_entry(path)):
        models = models_of(prepared(read_grouped(source, only_infernal=only_infernal)), mode)
        if path and len(models) >= _FEWEST_CACHED:
            cache_folder.write_entry(path, models)
    if path:
        _keep_recent(path)
    if only_infernal and not all(model.source for model in models):
        raise InputError(NO_MODELS, text.label(source))
    found = ModelSet(models, digest or hashlib.sha256(pickle.dumps(models)).hexdigest())
    found.note_uncalibrated()
    return found
