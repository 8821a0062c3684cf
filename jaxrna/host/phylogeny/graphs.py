"""Reduced alignment graphs: the median of two, and a plain sequence from one."""

import numpy as np

from jaxrna.host.ragged import Ints
from jaxrna.kernels.affine_do import (
    BASES,
    CONTINUES,
    DROP_FIRST,
    GAP_FIRST,
    GAP_SECOND,
    GAPPY,
    MATCH,
)
from jaxrna.records.phylogeny import IUPAC, EditCosts

_ENCODE = bytes(IUPAC.get(chr(code), 0) for code in range(256))
_FIRST_BASE = bytes(bits & -bits for bits in range(256))


class Scores:
    """Costs as integers in the coarsest exact unit, and tables over sets of bases."""

    def __init__(self, costs: EditCosts) -> None:
        whole = np.rint(
            100 * np.append(costs.substitution, [costs.gap_open, costs.gap_extend])
        ).astype(int)
        self.unit = max(int(np.gcd.reduce(whole)), 1)
        self.matrix = whole[:16].reshape(4, 4) // self.unit
        self.opening, self.extension = (int(value) // self.unit for value in whole[16:])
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
    return sequence.encode("ascii").translate(_ENCODE)


def decode(sequence: bytes, letters: str) -> str:
    return sequence.translate(bytes.maketrans(bytes([1, 2, 4, 8]), letters.encode())).decode()


def plain(sequence: bytes) -> bytes:
    """The first base of each set."""
    return sequence.translate(_FIRST_BASE)


def columns(graph: bytes) -> Ints:
    return np.frombuffer(graph, np.uint8)


def _by_step(first: bytes, second: bytes, path: Ints) -> tuple[Ints, Ints]:
    """Each step's column in each graph, or 0."""
    a, b = np.zeros((2, len(path)), np.uint8)
    a[path <= DROP_FIRST], b[(path == MATCH) | (path >= GAP_SECOND)] = (
        columns(first),
        columns(second),
    )
    return a, b


def _lone_indels(graph: bytes) -> bytes:
    """GAPPY stays only on a column that is a whole indel block."""
    bits = columns(graph)
    joined = (bits | np.append(bits[1:], np.uint8(0))) & CONTINUES
    return (bits & BASES | bits & GAPPY & ~(joined >> 1)).tobytes()


def median(scores: Scores, first: bytes, second: bytes, path: Ints) -> bytes:
    """Every sequence in it is between the two graphs, at the cost paid plus any split blocks."""
    a, b = _by_step(_lone_indels(first), _lone_indels(second), path)
    x, y, matched = a & BASES, b & BASES, path == MATCH
    result, paid = scores.nearest[x, y] | scores.nearest[y, x], scores.between[x, y]
    # A match keeps the indel where dropping the column would have cost no more.
    either = ((a | b) >= GAPPY) & (paid >= scores.opening + scores.extension)
    gaps = (path == GAP_FIRST) | (path == GAP_SECOND)
    result[gaps | (matched & (either | (a & b >= GAPPY)))] |= GAPPY
    if scores.opening:
        result[1:][gaps[1:] & (path[1:] == path[:-1])] |= CONTINUES
    return result[matched | gaps].tobytes()


def closest(scores: Scores, first: bytes, second: bytes, path: Ints) -> bytes:
    a, b = _by_step(first, second, path)
    return plain(scores.nearest[a & BASES, b & BASES][path <= GAP_FIRST].tobytes())


def steps(scores: Scores, first: bytes, second: bytes, path: Ints) -> Ints:
    return path.copy()
