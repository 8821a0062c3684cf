"""Reduced alignment graphs: the median of two, and a plain sequence from one."""

import numpy as np

from jaxrna.host.ragged import Ints
from jaxrna.kernels.affine_do import (
    BASES,
    CONTINUES,
    DROP_SECOND,
    GAP_FIRST,
    GAP_SECOND,
    GAPPY,
    MATCH,
)
from jaxrna.records.phylogeny import IUPAC, EditCosts

_ENCODE = bytes(IUPAC.get(chr(code), 0) for code in range(256))
_FIRST_BASE = bytes(bits & -bits for bits in range(256))
_NOT_GAPPY = bytes(range(GAPPY))


class Scores:
    """Costs as integers in the coarsest exact unit, and tables over sets of bases."""

    def __init__(self, costs: EditCosts) -> None:
        whole = np.rint(
            100 * np.append(costs.substitution, [costs.gap_open, costs.gap_extend])
        ).astype(int)
        self.unit = max(int(np.gcd.reduce(whole)), 1)
        self.matrix = whole[:16].reshape(4, 4) // self.unit
        self.opening, self.extension = (int(value) // self.unit for value in whole[16:])
        self.dearest_step = self.opening + self.extension + int(self.matrix.max())
        self.uniform = len(set(self.matrix[~np.eye(4, dtype=bool)])) == 1

        member = np.arange(16)[:, None] >> np.arange(4) & 1 == 1
        far = self.matrix.max() + 1
        self.to_base = np.where(member[:, None], self.matrix, far).min(axis=2)  # [set, base]
        options = np.where(member[:, None], self.to_base, far)  # [set, other set, base]
        self.between = options.min(axis=2)
        # The bases of the first set that are nearest to the second; all of them against a gap.
        nearest = member[:, None] & (options == self.between[..., None])
        self.nearest = (nearest @ (1 << np.arange(4))).astype(np.uint8)

    def cost(self, units: float) -> float:
        value = round(float(units) * self.unit / 100, 6)
        return int(value) if value.is_integer() else value


def encode(sequence: str) -> bytes:
    """A sequence as a graph: a byte for each base, with a bit for each letter that it may be."""
    return sequence.encode("ascii").translate(_ENCODE)


def decode(sequence: bytes, letters: str) -> str:
    """A plain sequence as text, in these four `letters`."""
    return sequence.translate(bytes.maketrans(bytes([1, 2, 4, 8]), letters.encode())).decode()


def plain(sequence: bytes) -> bytes:
    """A sequence with the first base of each set."""
    return sequence.translate(_FIRST_BASE)


def columns(graph: bytes) -> Ints:
    """A graph's columns as an array."""
    return np.frombuffer(graph, np.uint8)


def gappy_columns(graph: bytes) -> int:
    """How many of a graph's columns hold an indel."""
    return len(graph.translate(None, _NOT_GAPPY))


def _every_step() -> list[Ints]:
    """The axes of a `Spelling`."""
    return [*np.ogrid[: DROP_SECOND + 1, :2, :CONTINUES, :CONTINUES]]


def _spelling(letters: Ints) -> Ints:
    return np.broadcast_to(letters, np.broadcast(*_every_step()).shape).astype(np.int8)


def median(scores: Scores) -> Ints:
    """The spelling of a graph of sequences between two, at the cost paid plus any split blocks."""
    kind, goes_on, a, b = _every_step()
    x, y = a & BASES, b & BASES
    bases, paid = scores.nearest[x, y] | scores.nearest[y, x], scores.between[x, y]
    # A match keeps the indel where dropping the column would have cost no more.
    either = ((a | b) >= GAPPY) & (paid >= scores.opening + scores.extension)
    matched = bases | GAPPY * (either | (a & b >= GAPPY))
    gaps = (kind == GAP_FIRST) | (kind == GAP_SECOND)
    return _spelling((kind == MATCH) * matched + gaps * (bases | GAPPY | CONTINUES * goes_on))


def closest(scores: Scores) -> Ints:
    """The spelling of the plain sequence in the first graph that is nearest to the second."""
    kind, _, a, b = _every_step()
    bases = scores.nearest[a & BASES, b & BASES].astype(int)
    return _spelling((kind <= GAP_FIRST) * (bases & -bases))


def steps(scores: Scores) -> Ints:
    """The spelling of each step's kind plus one."""
    return _spelling(_every_step()[0] + 1)
