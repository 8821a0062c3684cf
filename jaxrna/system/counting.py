"""Messages that agree with their count."""

from string import Formatter
from typing import Any


class _Agreeing(Formatter):
    def get_value(self, key: int | str, args: Any, kwargs: Any) -> str:
        if isinstance(key, int):
            return f"{args[0]:,}"
        one, _, several = key.rpartition("|")
        return one if args[0] == 1 else several


def counting(template: str, count: int) -> str:
    """Fill a template such as "{} record{s} {is|are} folded"."""
    return _Agreeing().format(template, count)
