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
    """The models of a library, with their clans.

    Rfam sets its thresholds on the scores of covariance models, also of those with no pairs.
    """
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
    """The request of `annotate`, from its options."""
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
    """Find a genome's RNAs with a library of families, and give each locus its best one.

    This is a heuristic, with the stages of `homologs`.

    Args:
        library: A file or folder of Infernal's models or of alignments. A large one is built once,
            and kept in the user's cache.
        genome: Files of contigs, or records.
        max_evalue: The threshold of a model that has no cutoff. It is for the whole library.
        cutoff: The threshold of Infernal's models that have it: "ga", "tc", "nc" or None.
        clans: A file with a clan and its families on each line.
        strand: "plus", "minus" or "both"; by default, both for a bare target spelled with T.
        alignments: Give each hit its `alignment`.
        scheduler: The address of a Dask cluster that does the work.
        target_bases: The size of the whole search, with each strand counted, if this is a part.
        flank: So many more bases at either end of each hit's `sequence`.

    Returns:
        The loci, in the genome's order.

    Examples:
        >>> loci = jaxrna.annotate("examples/trna.cm", "examples/trna-cluster.fa")
        >>> len(loci), loci[0].type
        (27, 'tRNA')
    """
    request = annotation(max_evalue, cutoff, strand, target_bases, flank)
    models, how = annotation_library(library, clans), pipeline.Execution(scheduler=scheduler)
    return cast(list[Locus], pipeline.hits(request, models, genome, alignments, how))
