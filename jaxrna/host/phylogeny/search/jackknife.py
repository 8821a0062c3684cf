"""Replicates of Farris's jackknife (1996), which are aligned afresh.

Resampled columns would keep the homologies that the best tree implies, and so favour that tree.
"""

import math
from collections.abc import Sequence

import numpy as np

from jaxrna.host.phylogeny import graphs

_DELETED = 1 / math.e


def resampled(rows: Sequence[str], rng: np.random.Generator) -> list[list[bytes]]:
    """Each leaf's loci, without the bases in some columns of their alignment."""
    table = np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1)
    is_kept = (rng.random(table.shape[1]) >= _DELETED) | (table[0] == ord("#"))
    texts = (row.tobytes().decode().replace("-", "") for row in table[:, is_kept])
    return [[*map(graphs.encode, text.split("#"))] for text in texts]
