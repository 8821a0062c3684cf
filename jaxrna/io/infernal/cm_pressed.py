"""Covariance models as `cmpress` writes them in its .i1m file, on a little-endian machine."""

import struct
from collections.abc import Iterator
from itertools import count
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jaxrna.errors import InputError
from jaxrna.io.files.compression import Damaged
from jaxrna.io.files.text import MAX_LINE
from jaxrna.io.infernal.states import NODES, Header, States, assembled, calibration, check_sizes
from jaxrna.records.families import CUTOFFS, About, FilterProfile, InfernalModel

MAGICS = _MAGIC, _OLD_MAGIC = b"\xb2\xb0\xed\xe3", b"\xb1\xb0\xed\xe3"
_FILTER_MAGIC = b"\xba\xed\xed\xe8"  # HMMER's format 3/f
_NODE_CODES = "BIF", "MATP", "MATL", "MATR", "BEGL", "BEGR", "ROOT", "END"
_KINDS = np.array([[*NODES].index(name) for name in _NODE_CODES])
_NUCLEOTIDES = 1, 2  # the codes of the alphabets RNA and DNA
# The bits of the flags that say which parts are there: of the model, and of its filter.
_ACCESSION, _DESCRIPTION, _REFERENCE, _FIRST_CUTOFF = 1, 2, 3, 4
_MAP, _CONSENSUS, _CALIBRATED, _FILTER = 8, 9, 12, 16
_FILTER_TEXTS, _FILTER_ROWS, _COMPOSITION = (9, 1), (2, 17, 16, 3, 12), 14
_LOCAL_INSIDE, _GLOBAL_INSIDE = 3, 1  # among the four calibrations


class _Parser:
    def __init__(self, stream: IO[bytes]) -> None:
        self.stream, self.flags = stream, 0

    def read(self, size: int) -> bytes:
        if len(data := self.stream.read(size)) < size:
            raise InputError("the file ends within it; is it cut short?")
        return data

    def values(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", self.read(struct.calcsize(f"<{layout}")))

    def array(self, kind: str, *shape: int) -> NDArray[Any]:
        data = self.read(int(np.prod(shape)) * np.dtype(kind).itemsize)
        return np.frombuffer(data, kind).reshape(shape)

    def has(self, bit: int) -> int:
        return self.flags >> bit & 1

    def text(self) -> str:
        (size,) = self.values("I")
        if size > MAX_LINE:
            raise InputError("it is damaged")
        return " ".join(self.read(size).rstrip(b"\0").decode(errors="replace").split())

    def states(self, nodes: int, states: int) -> States:
        self.read(6 * states)  # what the nodes imply
        first, children = self.array("<i4", 4, states)[:2]
        order = np.argsort(self.array("<i4", nodes))  # by their first states
        codes = self.array("u1", nodes)[order]
        if codes.max() >= len(_KINDS):
            raise InputError("it is damaged")
        self.read(16 * states)  # the lengths that each state may emit
        rows = self.array("<f4", states, 22).astype(float)
        return States(_KINDS[codes], first, children, rows[:, :6], rows[:, 6:])

    def header(self, columns: int) -> Header:
        name = self.text()
        about = About(*(self.text() if self.has(x) else "" for x in (_ACCESSION, _DESCRIPTION)))
        self.read((columns + 2) * (self.has(_REFERENCE) + self.has(_CONSENSUS)))
        self.read(4 * (columns + 1) * self.has(_MAP) + 4)
        self.text(), self.text()  # when and how it was made
        begin, end, bias_prior, end_bits, *null = self.values("2f28x2f12x4f")
        given = (tag for bit, tag in enumerate(CUTOFFS, _FIRST_CUTOFF) if self.has(bit))
        cutoffs = {tag: round(self.values("f")[0], 3) for tag in given}
        if not (name and self.has(_FILTER)):
            raise InputError("it has no name, or no filter")
        self.read(8)
        tails = [self.values("2d8xqi8x") for _ in range(4 * self.has(_CALIBRATED))]
        chosen = (tails[k] for k in (_LOCAL_INSIDE, _GLOBAL_INSIDE) if tails)
        return Header(
            *(name.split()[0], about, cutoffs, columns, null, begin, end, end_bits, bias_prior),
            tuple(calibration(x[0], x[1], x[3], x[2]) for x in chosen),
        )

    def profile(self, columns: int) -> FilterProfile:
        if self.read(4) != _FILTER_MAGIC:
            raise InputError("its filter is damaged, or in an older format than HMMER's 3/f")
        self.flags, length, _ = self.values("3i")
        if length != columns:
            raise InputError(f"it has {columns} columns, but its filter {length}")
        bases = self.array("<f4", 2 * columns + 1, 4)[:columns].astype(float)
        steps = self.array("<f4", columns + 1, 7).astype(float)
        for _ in range(1 + sum(map(self.has, _FILTER_TEXTS))):
            self.text()
        self.read((columns + 2) * sum(map(self.has, _FILTER_ROWS)))
        self.text()
        (longest,) = self.values("8xi")
        self.text()
        self.read(4 * (columns + 1) * self.has(_MAP))
        location, slope = self.values("20x2f24x")
        self.read(16 * self.has(_COMPOSITION))
        return FilterProfile(bases, steps, longest, calibration(slope, location, 1, longest))

    def model(self, magic: bytes) -> InfernalModel:
        if magic == _OLD_MAGIC:
            raise InputError("it is of Infernal 1.0; convert it with cmconvert")
        if magic != _MAGIC:
            raise InputError("it is damaged")
        self.flags, states, nodes, columns, alphabet = self.values("5i")
        if alphabet not in _NUCLEOTIDES:
            raise InputError("it is not one of RNA")
        check_sizes(columns, nodes, states)
        listed, header = self.states(nodes, states), self.header(columns)
        return assembled(header, listed, self.profile(columns))


def parse(stream: IO[bytes], source: str) -> Iterator[InfernalModel]:
    """Each model of a pressed file."""
    parser = _Parser(stream)
    for number in count(1):
        try:
            if not (magic := stream.read(4)):
                return
            with np.errstate(all="ignore"):
                model = parser.model(magic)
        except InputError as error:
            raise type(error)(f"model {number}: {error.cause}", source) from None
        except Damaged as error:
            raise InputError(str(error), source) from None
        yield model
