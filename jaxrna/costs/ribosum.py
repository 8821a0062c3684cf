"""RIBOSUM85-60 (Klein and Eddy 2003, BMC Bioinformatics 4:44), in hundredths of a bit."""

from jaxrna.costs.model import BASES, PAIRS

# Lower triangles. A pair is its 5' base, then its 3' base.
# fmt: off
_BASES = {
    "A": (222,),
    "C": (-186, 116),
    "G": (-146, -248, 103),
    "U": (-139, -105, -174, 165),
}
_PAIRS = {
    "AA": (-249,),
    "AC": (-704, -211),
    "AG": (-824, -890, -80),
    "AU": (-432, -204, -513, 449),
    "CA": (-884, -937, -1041, -556, -513),
    "CC": (-1437, -908, -1450, -671, -1045, -359),
    "CG": (-468, -586, -457, 167, -357, -570, 536),
    "CU": (-1264, -1045, -1014, -517, -849, -577, -496, -228),
    "GA": (-686, -973, -861, -533, -798, -1243, -600, -771, -105),
    "GC": (-503, -381, -577, 270, -595, -370, 211, -584, -488, 562),
    "GG": (-839, -1105, -538, -561, -1136, -1258, -466, -1369, -867, -413, -198),
    "GU": (-584, -472, -660, 59, -793, -787, -27, -561, -609, 121, -577, 347),
    "UA": (-401, -532, -543, 161, -242, -688, 275, -472, -585, 160, -575, -57, 497),
    "UC": (-1132, -867, -887, -481, -708, -740, -491, -383, -663, -449, -1201, -530, -298, -321),
    "UG": (-616, -693, -594, -51, -563, -841, 132, -735, -755, -8, -427, -209, 114, -476, 336),
    "UU": (-905, -783, -1107, -298, -839, -541, -367, -521,
           -1154, -390, -1079, -444, -339, -598, -428, -2),
}
# fmt: on


def ribosum(sign: int) -> dict[str, float]:
    """The scores as `base.X.Y` and `pair.XX.YY` parameters; `sign` -1 makes them costs."""
    return {
        f"{table}.{first}.{second}": sign * score / 100
        for table, labels, rows in (("base", BASES, _BASES), ("pair", PAIRS, _PAIRS))
        for second, row in rows.items()
        for first, score in zip(labels, row, strict=False)
    }
