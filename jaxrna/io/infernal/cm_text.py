"""Covariance models as `cmbuild` writes them, each followed by its filter in HMMER's format."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from jaxrna.errors import InputError
from jaxrna.io.files.text import Line
from jaxrna.io.infernal.states import NODES, Header, States, assembled, calibration, check_sizes
from jaxrna.records.families import CUTOFFS, About, FilterProfile, InfernalModel

_MARK = "INFERNAL1/a"
_KINDS = {name: number for number, name in enumerate(NODES)}
_EMISSIONS = {"MP": 16, "ML": 4, "MR": 4, "IL": 4, "IR": 4}
_MOST_TAGS = 1000
_DEFAULTS = {"PBEGIN": "0.05", "PEND": "0.05"}


class _Parser:
    def __init__(self, lines: Iterable[Line]) -> None:
        self.lines = (line for line in lines if line[1] and line[1][0] != "#")
        self.number = 0  # of the line that a message is about
        self.tags: dict[str, Line] = {}

    def words(self) -> list[str]:
        self.number, line = next(self.lines, (self.number, ""))
        if not line:
            raise InputError("the file ends within a model; is it cut short?")
        return line.split()

    def expect(self, start: str, what: str) -> None:
        if not self.words()[0].startswith(start):
            raise InputError(f"expected {what}")

    def read_tags(self, last: str) -> None:
        self.tags = {}
        for _ in range(_MOST_TAGS):
            tag, *rest = self.words()
            if tag == last:
                return
            if tag in ("//", "["):
                break
            tag = rest.pop(1) if tag == "STATS" and len(rest) > 2 else tag
            self.tags[tag] = self.number, " ".join(rest)
        raise InputError(f"expected the line {last} before this one")

    def text(self, tag: str) -> str:
        self.number, text = self.tags.get(tag, (self.number, _DEFAULTS.get(tag, "")))
        if not text:
            raise InputError(f"the model has no {tag} line")
        return text

    def numbers(self, words: list[str], count: int, never: str = "-inf") -> list[float]:
        if len(words) != count:
            raise InputError(f"expected {count} numbers, but found {len(words)}")
        try:
            return [float(never if word == "*" else word) for word in words]
        except ValueError as error:
            raise InputError(f"expected a number, but found{str(error).split(':', 1)[1]}") from None

    def values(self, tag: str, count: int = 1) -> list[float]:
        return self.numbers(self.text(tag).split(), count)

    def whole(self, word: str) -> int:
        if not (word.isascii() and word.removeprefix("-").isdecimal() and len(word) < 10):
            raise InputError(f"expected a whole number, but found {word[:20]!r}")
        return int(word)

    def header(self) -> Header:
        if self.text("ALPH").upper() not in ("RNA", "DNA"):
            raise InputError("the model is not one of RNA")
        tails = (self.values(tag, 6) for tag in ("ECMLI", "ECMGI") if "ECMLI" in self.tags)
        return Header(
            name=self.text("NAME").split()[0],
            about=About(*(self.tags.get(tag, (0, ""))[1] for tag in ("ACC", "DESC"))),
            cutoffs={tag: self.values(tag)[0] for tag in CUTOFFS if tag in self.tags},
            columns=self.whole(self.text("CLEN")),
            null=(np.exp2(self.values("NULL", 4)) / 4).tolist(),
            local_begin=self.values("PBEGIN")[0],
            local_end=self.values("PEND")[0],
            end_bits=self.values("ELSELF")[0],
            bias_prior=self.values("N3OMEGA")[0],
            calibrations=tuple(calibration(x[0], x[1], x[4], x[3]) for x in tails),
        )

    def states(self, nodes: int, null: list[float]) -> States:
        kinds, links, rows = [], [], []
        for _ in range(nodes):
            words = self.words()
            if words[0] != "[" or len(words) < 2 or words[1] not in NODES:
                raise InputError("expected a node, such as [ MATP 1 ]")
            kinds.append(_KINDS[words[1]])
            for state in NODES[words[1]]:
                words = self.words()
                if words[0] != state or len(words) < 10:
                    raise InputError(f"expected the node's state {state}")
                children, emitted = self.whole(words[5]), _EMISSIONS.get(state, 0)
                links.append((self.whole(words[4]), children, emitted))
                count = 0 if state == "B" else children
                if not 0 <= count <= 6:
                    raise InputError("a state has up to 6 transitions")
                bits = self.numbers(words[10:], count + emitted)
                rows.append(bits[:count] + [0] * (6 - count) + bits[count:] + [0] * (16 - emitted))
        self.expect("//", "the // that ends the model")
        odds, (first, counts, sizes) = np.exp2(np.array(rows, float)), np.array(links).T
        background = np.where(sizes[:, None] == 16, np.outer(null, null).ravel(), np.tile(null, 4))
        return States(np.array(kinds), first, counts, odds[:, :6], odds[:, 6:] * background)

    def profile(self, columns: int) -> FilterProfile:
        self.expect("HMMER3/", "the model's filter, which starts with HMMER3")
        self.read_tags("HMM")
        if (length := self.whole(self.text("LENG"))) != columns:
            raise InputError(f"the model has {columns} columns, but its filter {length}")
        longest = self.whole(self.text("MAXL"))
        location, slope = self.numbers(self.text("FORWARD").split()[1:], 2)
        tail = calibration(slope, location, 1, longest)
        self.expect("m->m", "the titles of the filter's transitions")
        if self.words()[0] == "COMPO":
            self.words()
        bases, steps = [], [self.numbers(self.words(), 7, "inf")]
        for column in range(1, columns + 1):
            if (words := self.words())[0] != str(column):
                raise InputError(f"expected column {column} of the filter")
            bases.append(self.numbers(words[1:5], 4, "inf"))
            self.words()
            steps.append(self.numbers(self.words(), 7, "inf"))
        self.expect("//", "the // that ends the filter")
        return FilterProfile(np.exp(-np.array(bases)), np.exp(-np.array(steps)), longest, tail)

    def model(self, first: str) -> InfernalModel:
        start = self.number
        if first.startswith("INFERNAL-"):
            raise InputError("this model is of Infernal 1.0 or older; convert it with cmconvert")
        if not first.startswith(_MARK):
            raise InputError(f"expected a model of Infernal 1.1, which starts with {_MARK}")
        self.read_tags("CM")
        header = self.header()
        sizes = [self.whole(self.text(tag)) for tag in ("NODES", "STATES", "CLEN")]
        check_sizes(header.columns, *sizes[:2])
        states = self.states(sizes[0], [*header.null])
        profile = self.profile(header.columns)
        self.number = start
        return assembled(header, states, profile)


def is_start(head: bytes) -> bool:
    """Are these the first bytes of models, of any release?"""
    return bool(re.match(rb"(\xef\xbb\xbf)?(\s*#.*\n)*\s*INFERNAL[-1]", head))


def parse(lines: Iterable[Line], source: str) -> Iterator[InfernalModel]:
    """Each model of a text file."""
    parser = _Parser(lines)
    try:
        for parser.number, first in parser.lines:  # noqa: B020
            with np.errstate(all="ignore"):
                model = parser.model(first)
            yield model
    except InputError as error:
        raise type(error)(error.cause, source, error.line or parser.number) from None
