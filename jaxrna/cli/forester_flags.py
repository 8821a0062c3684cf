"""RNAforester's flags, and the costs that they stand for."""

import re
from itertools import combinations_with_replacement

from jaxrna.costs import preset
from jaxrna.costs.model import PAIRS, Costs
from jaxrna.errors import InputError

Flags = dict[str, str]
SWITCHES = (
    *("-m", "-d", "-r", "-l", "-s", "-a", "-t", "-p", "-2d"),
    *("--RIBOSUM", "--anchor", "--score", "--fasta", "--noscale", "--version"),
)
SCORES = {
    "-pm": "pair_match",
    "-pd": "pair_indel",
    "-bm": "base_match",
    "-br": "base_replacement",
    "-bd": "base_indel",
}
# Its score of a gap's first indel takes the place of that indel's own, where ours adds to it.
OPENINGS = {"-pdo": ("pair_open", "pair_indel"), "-bdo": ("base_open", "base_indel")}
_NEEDS = {"-cmin": "-m", "-mt": "-m", "-mc": "-m", "-pmin": "-p"}
_NUMBERS = (*SCORES, *OPENINGS, *_NEEDS)
_VALUED = (*_NUMBERS, "-so", "-f")
_EXCLUSIVE = [
    *(("-m", other) for other in ("-d", "-s", "--RIBOSUM", "-so")),
    ("-l", "-s"),
    *(("-d", other) for other in ("-l", "-s", "-r", "--RIBOSUM")),
    *(("--RIBOSUM", other) for other in ("-pm", "-bm")),
]


def parse_flags(words: list[str]) -> Flags:
    """The checked flags, with their values."""
    flags, rest = {}, iter(words)
    for word in rest:
        flag, equals, value = word.partition("=")
        if flag in _VALUED and not equals:
            value = next(rest, "")
        if flag not in (*SWITCHES, *_VALUED):
            raise InputError(f"RNAforester's {flag} is not supported; see jaxrna forester --help")
        if flag in SWITCHES and equals:
            raise InputError(f"{flag} takes no value")
        if flag == "-f" and value in ("", *SWITCHES):
            raise InputError("-f needs a file, as in -f=pairs.txt")
        if flag == "-so" and not re.fullmatch(r"[-+]?[0-9]{1,9}", value):
            raise InputError("-so needs a whole number, as in -so=50")
        if flag in _NUMBERS and not re.fullmatch(r"[-+]?([0-9]+\.?|[0-9]*\.[0-9]+)", value):
            raise InputError(f"{flag} needs a number, as in {flag}=0.5")
        if flag in _NEEDS and _NEEDS[flag] not in words:
            raise InputError(f"{flag} needs {_NEEDS[flag]}")
        flags[flag] = value
    for first, second in _EXCLUSIVE:
        if first in flags and second in flags:
            raise InputError(f"{first} and {second} exclude each other")
    if "-so" in flags and ("-l" not in flags or not 0 <= int(flags["-so"]) <= 100):
        raise InputError("-so needs -l, and a percentage from 0 to 100")
    for flag in ("-cmin", "-pmin"):
        if not 0 <= float(flags.get(flag, 0)) <= 1:
            raise InputError(f"{flag} is a share, from 0 to 1")
    return flags


def without_effect(flags: Flags) -> list[str]:
    """Notes on what is taken, as RNAforester takes it, but changes nothing."""
    notes = {flag: "without -a" for flag in OPENINGS if "-a" not in flags}
    notes |= {"-br": "with --RIBOSUM"} if "--RIBOSUM" in flags else {}
    notes |= {"--anchor": "here: the best of all alignments is found"}
    return [f"{flag} has no effect {why}" for flag, why in notes.items() if flag in flags]


def costs_for(flags: Flags) -> tuple[Costs, int]:
    """The costs, and the factor from their scores to RNAforester's."""
    costs, scale = preset("forest", "rnaforester-distance" if "-d" in flags else "rnaforester"), 1
    firsts = {flag: costs[indel] for flag, (_, indel) in OPENINGS.items()}
    if "--RIBOSUM" in flags:
        # RNAforester's own copy of the matrix: canonical pairs alone, and one entry that differs.
        canonical = {"AU", "CG", "GC", "GU", "UA", "UG"}
        entries = combinations_with_replacement(PAIRS, 2)
        others = {f"pair.{a}.{b}": -10.0 for a, b in entries if not {a, b} <= canonical}
        costs, scale = preset("forest", "ribosum").updated(others | {"pair.GC.UA": 1.67}), 100
        flags, firsts = {k: x for k, x in flags.items() if k != "-br"}, dict.fromkeys(firsts, 0.0)

    def value(flag: str) -> float:
        if abs((found := float(flags[flag]) / scale) - round(found, 2)) > 1e-9:
            raise InputError(f"{flag} must be a multiple of {0.01 * scale:g} here")
        return found

    costs = costs.updated({key: value(flag) for flag, key in SCORES.items() if flag in flags})
    for flag, (opening, indel) in OPENINGS.items() if "-a" in flags else ():
        first = value(flag) if flag in flags else firsts[flag]
        costs = costs.updated({opening: round(first - costs[indel], 2)})
    return costs, scale
