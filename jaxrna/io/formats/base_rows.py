"""What CT and BPSEQ share: a numbered row for each base, naming its partner."""

from dataclasses import dataclass, field

from jaxrna.errors import InputError
from jaxrna.io.reading.draft import Draft, problem
from jaxrna.io.reading.words import is_structure
from jaxrna.records.pseudoknots import brackets_for
from jaxrna.records.record import Record, pairs_of
from jaxrna.system.counting import counting


@dataclass
class BaseRows:
    """The rows of one record, as far as they have been read."""

    line: int
    name: str
    bases: list[str] = field(default_factory=list)
    partners: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    breaks: set[int] = field(default_factory=set)
    error: InputError | None = None

    def fail(self, cause: str, line: int) -> None:
        self.error = self.error or problem(cause, line)

    def add(self, number: int, index: int, base: str, partner: int) -> None:
        if index != len(self.bases) + 1:
            self.fail(f"expected base {len(self.bases) + 1}, but found base {index}", number)
        if not self.error:
            # In a sequence, "-" would be a gap and "&" a strand break.
            self.bases.append(base if len(base) == 1 and base not in "-&" else "?")
            self.partners.append(max(partner, 0))
            self.lines.append(number)

    def finish(self) -> Draft | InputError:
        if self.error:
            return self.error
        partners, count, pairs = self.partners, len(self.bases), []
        for index, partner in enumerate(partners, 1):
            if partner > count or partner == index or (partner and partners[partner - 1] != index):
                return problem(self._mismatch(index, partner), self.lines[index - 1])
            if partner > index:
                pairs.append((index - 1, partner - 1))
        try:
            marks = list(brackets_for(count, pairs))
        except InputError as error:
            return type(error)(error.cause, None, self.line)
        for start in sorted(self.breaks, reverse=True):
            marks.insert(start, "&")
        return Draft(self.line, self.name, "".join(self.bases), "".join(marks), is_literal=True)

    def _mismatch(self, index: int, partner: int) -> str:
        if partner == index:
            return f"base {index} pairs with itself"
        if partner > len(self.bases):
            there = counting("there {is|are} only {} base{s}", len(self.bases))
            return f"base {index} pairs with {partner}, but {there}"
        other = self.partners[partner - 1]
        return f"base {index} pairs with {partner}, but {partner} pairs with {other or 'nothing'}"


def check_free_text(line: str, number: int) -> InputError | None:
    """An error if the text between records, which is passed over, is a record in another format."""
    word = line.split()[0]
    if "(" in word and len(word) > 5 and is_structure(word):
        return problem("a dot-bracket line among numbered rows; keep one format to a file", number)
    return None


def partners_of(record: Record) -> list[int]:
    """Each base's partner counted from 1, or 0."""
    partners = [0] * len(record)
    for left, right in pairs_of(record):
        partners[left], partners[right] = right + 1, left + 1
    return partners
