"""What one request may ask for, and about how long it would take."""

from collections.abc import Sequence

import numpy as np

from jaxrna.errors import LimitError
from jaxrna.host.folding.probabilities import effort
from jaxrna.host.ragged import Ints
from jaxrna.records.record import Record

MAX_BODY = 8 << 20
MAX_RECORDS = 20_000
MAX_LENGTH = 5_000
MAX_HITS, MAX_PICTURES = 100_000, 50
MAX_PAIRS = 2_000_000  # with their probabilities
MAX_SECONDS = 120.0


def fold_seconds(lengths: Ints, reads: str) -> float:
    """About how long bare sequences of these lengths take to fold, to structures or ensembles."""
    sizes = lengths.astype(float)
    each = 1e-6 * sizes**2 + 2e-9 * sizes**3 if reads == "structure" else 1e-7 * effort(lengths)
    return float(each.sum())


def folding_seconds(records: Sequence[Record], reads: str) -> float:
    """About how long the bare ones among these records take to fold."""
    return fold_seconds(np.array([len(r) for r in records if r.given_structure is None]), reads)


def check_count(count: int, most: int, what: str) -> None:
    """Refuse a request that has more than `most` of something."""
    if count > most:
        raise LimitError(f"a request is limited to {most:,} {what}, and this has {count:,}")


def check_seconds(seconds: float) -> float:
    """The same seconds, unless they are more than a request may take."""
    if seconds > MAX_SECONDS:
        cause = f"this is about {seconds:,.0f} s of work, and the limit is {MAX_SECONDS:.0f} s"
        raise LimitError(f"{cause}; ask for less, or use the command line")
    return seconds
