"""A genome's RNAs, from a library of families."""

import os
from typing import cast

from jaxrna.api import pipeline
from jaxrna.api.inputs import Records, as_settings
from jaxrna.errors import InputError
from jaxrna.homology.infernal import Mode
from jaxrna.homology.model_set import ModelSet, load_library
from jaxrna.io.files.text import Source
from jaxrna.io.infernal.clans import read_clans
from jaxrna.methods import PROFILE
from jaxrna.records.families import CUTOFFS
from jaxrna.scan.hits import Locus
from jaxrna.scan.request import SIGNIFICANT, LibrarySearch
from jaxrna.scan.selection import Thresholds


def annotation_library(library: Source, clans: Source | None = None) -> ModelSet:
    """Rfam sets its thresholds on the scores of covariance models, also of those with no pairs."""
    if not (isinstance(library, str | os.PathLike) or hasattr(library, "read")):
        raise TypeError(f"a library is one file or folder, not a {type(library).__name__}")
    members = None if clans is None else read_clans(clans)
    models = load_library(library, Mode(uses_profiles=False))
    return models.in_clans(members) if members else models


def annotation(
    max_evalue: float,
    cutoff: str | None,
    strand: str | None,
    target_bases: int | None = None,
    flank: int = 0,
) -> LibrarySearch:
    if (name := str(cutoff).upper()) not in (*CUTOFFS, "NONE"):
        raise InputError(f"unknown cutoff {cutoff!r}; choose from ga, tc, nc, none")
    return LibrarySearch(
        as_settings(PROFILE.name, None, "local", None),
        top=None,
        thresholds=Thresholds(max_evalue=max_evalue),
        strand=strand,
        target_bases=target_bases,
        flank=flank,
        cutoff=name if name in CUTOFFS else None,
    )


def annotate(
    library: Source,
    genome: Records,
    *,
    max_evalue: float = SIGNIFICANT,
    cutoff: str | None = "ga",
    clans: Source | None = None,
    strand: str | None = None,
    alignments: bool = False,
    scheduler: str | None = None,
    target_bases: int | None = None,
    flank: int = 0,
) -> list[Locus]:
    """The best family of the library for each locus, in the genome's order.

    This is a heuristic, as `homologs` is, whose `strand`, `scheduler`, `target_bases` and `flank`
    it has.
    `library` is a file or folder of Infernal's models or of alignments. It is built once, and kept
    in the user's cache.
    One of Infernal's models has its `cutoff` as its threshold: "ga", "tc" or "nc". Any other model,
    and each if that is None, has `max_evalue`, which is for the whole library.
    `clans` is a file with a clan and its families on each line.
    """
    request = annotation(max_evalue, cutoff, strand, target_bases, flank)
    models, how = annotation_library(library, clans), pipeline.Execution(scheduler=scheduler)
    return cast(list[Locus], pipeline.hits(request, models, genome, alignments, how))
