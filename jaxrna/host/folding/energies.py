"""ViennaRNA's Boltzmann weights, as the tables that the folding kernel reads."""

from functools import cache
from typing import Any

import jax
import numpy as np

from jaxrna.errors import JaxrnaError
from jaxrna.host.batch import UNKNOWN, encode
from jaxrna.host.ragged import Floats, Ints
from jaxrna.kernels import mccaskill_layout as layout
from jaxrna.kernels.mccaskill_layout import END, GROUP, KEYS, LARGEST_LOOP, LETTERS, RING, Energies
from jaxrna.system import vienna

_TYPES = ("", "AU", "CG", "GC", "UA", "GU", "UG")
_VIENNA_TYPES = ("", "CG", "GC", "GU", "UG", "AU", "UA")

# Each key's parts; and the same in ViennaRNA's numbers.
_TYPE, _AFTER, _BEFORE = np.unravel_index(np.arange(KEYS), (len(_TYPES), LETTERS, LETTERS))
_T, _TURNED = (np.array([_VIENNA_TYPES.index(t[::way]) for t in _TYPES])[_TYPE] for way in (1, -1))
_A, _B = (np.array([1, 2, 3, 4, 0, 0])[letter] for letter in (_AFTER, _BEFORE))

_DIGITS = (UNKNOWN + 1) ** np.arange(max(layout.SPECIAL_SPANS) + 1)

Term = tuple[int, int, int, float]
"""A loop's size, its bases on the 5' side, its kind and its weight."""


@cache
def _weights() -> dict[str, Any]:
    found = vienna.untouched_weights()
    return found | {name: np.reshape(found[name], s) for name, s in vienna.WEIGHT_SHAPES.items()}


def _factors(w: dict[str, Any]) -> Floats:
    factors = np.ones((layout.HAIRPIN + 1, KEYS))
    weak = factors[layout.BULGE] = np.where(_T > 2, w["TermAU"], 1)
    factors[layout.GENERIC] = w["mismatchI"][_T, _A, _B]
    factors[layout.ONE_BY_N] = w["mismatch1nI"][_T, _A, _B]
    factors[layout.TWO_BY_THREE] = w["mismatch23I"][_T, _A, _B]
    factors[layout.HAIRPIN] = w["mismatchH"][_T, _A, _B]
    # ViennaRNA sees a stem from the other side.
    factors[layout.STEM] = w["mismatchM"][_TURNED, _B, _A] * w["MLintern"][_TURNED] * weak
    factors[layout.CLOSING] = factors[layout.STEM] * w["MLclosing"]
    both, dangles = w["mismatchExt"][_TURNED, _B, _A], (w["dangle5"], w["dangle3"])
    ends = [both, dangles[0][_TURNED, _B], dangles[1][_TURNED, _A], 1]
    factors[layout.EXTERIOR] = np.choose((_AFTER == END) + 2 * (_BEFORE == END), ends) * weak
    plain = factors[list(layout.BY_TYPE)].reshape(-1, len(_TYPES), LETTERS**2)[:, 1:]
    if np.ptp(plain, axis=2).any():
        raise JaxrnaError("the default energy model of this ViennaRNA is not that of Turner 2004")
    return factors * (_T > 0)


def _small(w: dict[str, Any]) -> Floats:
    """[shape, outer key, inner key]."""
    t, a, b, u, c, d = _T[:, None], _A[:, None], _B[:, None], _T, _A, _B
    tables = [
        w["int11"][t, u, a, b],
        w["int21"][t, u, a, c, b],
        w["int21"][u, t, c, a, d],
        w["int22"][t, u, a, d, c, b],
    ]
    return np.stack(tables) * (t > 0) * (u > 0)


def _groups(w: dict[str, Any]) -> list[list[Term]]:
    """The other loops, in groups, by kind and then by size."""

    def weight(size: int, left: int, kind: int) -> float:
        if kind == layout.BULGE:
            return w["bulge"][size]
        return w["internal"][size] * w["ninio"][2, abs(size - 2 * left)]

    by_kind = [
        [(*shape, kind, weight(*shape, kind)) for shape in shapes]
        for kind, shapes in enumerate(layout.loop_shapes())
    ]
    for terms in by_kind:
        terms += [(*terms[-1][:3], 0.0)] * (-len(terms) % GROUP)
    return [terms[k : k + GROUP] for terms in by_kind for k in range(0, len(terms), GROUP)]


@cache
def energies(device: Any) -> Energies:
    """The Boltzmann weights, as arrays on this device."""
    w = _weights()
    small, (sizes, lefts, kinds, weights) = _small(w), np.moveaxis(np.array(_groups(w)), 2, 0)
    limits = np.arange(LARGEST_LOOP + 1)[:, None] + RING * np.arange(layout.PLAIN)
    found: dict[str, Any] = {
        "factors": _factors(w).ravel(),
        "stacks": np.pad(w["stack"][np.ix_(*[_T[LETTERS**2 :: LETTERS**2]] * 2)], (1, 0)),
        "one_bulged": np.array(w["bulge"][1]),
        "small": np.stack([small, small.swapaxes(1, 2)]).ravel(),
        "small_sides": np.array([(left, left + right) for left, right in layout.SMALL]),
        "term_sides": np.array([lefts, sizes], int),
        "term_weights": weights,
        "term_kinds": kinds[:, 0].astype(int),
        "groups_within": np.searchsorted((kinds * RING + sizes)[:, 0], limits, "right"),
        "log_hairpins": np.log(np.maximum(w["hairpin"], 1e-300)),
        "long_loops": np.array(w["long_loops"]),
        "free_base": np.array(w["MLbase"]),
    }
    narrow = {k: x.astype("f4" if x.dtype.kind == "f" else "i4") for k, x in found.items()}
    return jax.device_put(Energies(**narrow), device)


@cache
def _listed() -> Floats:
    """[span, the next bases as a number in base 5]: the weight of the listed hairpin there."""
    table = np.zeros((len(layout.SPECIAL_SPANS), *[UNKNOWN + 1] * len(_DIGITS)), np.float32)
    for bases, weight in _weights()["special"].items():
        table[layout.SPECIAL_SPANS.index(len(bases) - 1), *encode(bases)] = weight
    return table.reshape(len(table), -1)


def special_hairpins(codes: Ints) -> Floats:
    """The weight of a listed hairpin that would start at each base, as [span, base]."""
    padded = np.append(codes, np.full(len(_DIGITS) - 1, UNKNOWN))
    return _listed().take(np.convolve(padded, _DIGITS, "valid"), axis=1)
