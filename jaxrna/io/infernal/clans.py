"""A clan file: on each line a clan, and then the names of its families."""

from jaxrna.errors import InputError
from jaxrna.io.files import text
from jaxrna.io.files.text import Source


def read_clans(source: Source) -> dict[str, str]:
    """Each family's clan."""
    clans: dict[str, str] = {}
    for number, line in text.lines(source):
        if words := line.partition("#")[0].split():
            if len(words) < 2:
                cause = "expected a clan, and then the names of its families"
                raise InputError(cause, text.label(source), number)
            for family in words[1:]:
                if clans.setdefault(family, words[0]) != words[0]:
                    cause = f"{family} is in the clan {clans[family]} already"
                    raise InputError(cause, text.label(source), number)
    if not clans:
        raise InputError("the file holds no clans", text.label(source))
    return clans
