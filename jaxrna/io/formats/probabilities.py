"""What the two formats of pair probabilities share."""

from collections.abc import Callable, Iterable

from jaxrna.errors import InputError
from jaxrna.io.files.text import Line
from jaxrna.io.reading.draft import Draft, Parsed, problem
from jaxrna.records.record import PairProbability


def documents(lines: Iterable[Line], mark: str, read: Callable[[list[Line]], Draft]) -> Parsed:
    """One record for each run of lines that starts with `mark`."""

    def attempt(document: list[Line]) -> Draft | InputError:
        try:
            return read(document)
        except InputError as error:
            return type(error)(error.cause, None, error.line or document[0][0])

    document: list[Line] = []
    for number, line in lines:
        if line.lstrip().startswith(mark) and document:
            yield attempt(document)
            document = []
        if line:
            document.append((number, line))
    yield attempt(document)


def parse_entry(i: str, j: str, value: str, length: int, line: int) -> PairProbability:
    """One (i, j, p) from 1-based positions. Raises an error that names the line."""
    try:
        left, right, number = min(int(i), int(j)), max(int(i), int(j)), float(value)
    except ValueError:
        raise problem("expected two positions and a probability", line) from None
    if not 1 <= left < right <= length:
        raise problem(f"{i} and {j} are not two positions of a sequence of {length}", line)
    if not 0 <= number <= 1.0001:
        raise problem(f"{value} is not between 0 and 1", line)
    return left - 1, right - 1, min(number, 1.0)
