"""What one request may ask for, and about how long it would take."""

from collections.abc import Sequence
from typing import Any

from jaxrna.errors import LimitError
from jaxrna.record import Record

MAX_BODY = 8 << 20
MAX_RECORDS = 20_000
MAX_LENGTH = 5_000
MAX_HITS, MAX_PICTURES = 100_000, 50
MAX_SECONDS = 120.0


def fold_seconds(length: Any) -> Any:
    return 1e-6 * length**2 + 2e-9 * length**3


def folding_seconds(records: Sequence[Record]) -> float:
    return sum(fold_seconds(len(record)) for record in records if record.given_structure is None)


def check_count(count: int, most: int, what: str) -> None:
    if count > most:
        raise LimitError(f"a request is limited to {most:,} {what}, and this has {count:,}")


def check_seconds(seconds: float) -> float:
    if seconds > MAX_SECONDS:
        cause = f"this is about {seconds:,.0f} s of work, and the limit is {MAX_SECONDS:.0f} s"
        raise LimitError(f"{cause}; split it, or use the command line")
    return seconds
