"""`jaxrna forester`."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement

from typer import Context

import jaxrna
from jaxrna.cli.terminal import results
from jaxrna.costs import preset
from jaxrna.costs.model import PAIRS, Costs
from jaxrna.errors import InputError
from jaxrna.host import compile_cache
from jaxrna.io.reports import forester as rnaforester
from jaxrna.io.reports import forester_multiple
from jaxrna.records.record import Record

SETTINGS = {
    "ignore_unknown_options": True,
    "allow_extra_args": True,
    "help_option_names": ["--help"],
}
SWITCHES = (
    "-m",
    "-d",
    "-r",
    "-l",
    "-s",
    "--RIBOSUM",
    "--score",
    "--fasta",
    "--noscale",
    "--version",
)
SCORES = {
    "-pm": "pair_match",
    "-pd": "pair_indel",
    "-bm": "base_match",
    "-br": "base_replacement",
    "-bd": "base_indel",
}
_OF_MULTIPLE = "-cmin", "-mt", "-mc"
_VALUED = (*SCORES, *_OF_MULTIPLE, "-so", "-f")
_EXCLUSIVE = [
    *(("-m", other) for other in ("-d", "-l", "-s", "-r", "--RIBOSUM")),
    ("-l", "-s"),
    *(("-d", other) for other in ("-l", "-s", "-r", "--RIBOSUM")),
    *(("--RIBOSUM", other) for other in ("-pm", "-bm", "-br")),
]


def _flags(words: list[str]) -> dict[str, str]:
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
        if flag in (*SCORES, "-so") and not re.fullmatch(r"[-+]?[0-9]{1,9}", value):
            raise InputError(f"{flag} needs a whole number, as in {flag}=10")
        if flag in _OF_MULTIPLE and not re.fullmatch(r"[-+]?([0-9]+\.?|[0-9]*\.[0-9]+)", value):
            raise InputError(f"{flag} needs a number, as in {flag}=0.5")
        if flag in _OF_MULTIPLE and "-m" not in words:
            raise InputError(f"{flag} needs -m")
        flags[flag] = value
    for first, second in _EXCLUSIVE:
        if first in flags and second in flags:
            raise InputError(f"{first} and {second} exclude each other")
    if "-so" in flags and ("-l" not in flags or not 0 <= int(flags["-so"]) <= 100):
        raise InputError("-so needs -l, and a percentage from 0 to 100")
    if not 0 <= float(flags.get("-cmin", 0)) <= 1:
        raise InputError("-cmin is a share, from 0 to 1")
    return flags


def _costs(flags: dict[str, str]) -> tuple[Costs, int]:
    """The costs, and the factor from their scores to RNAforester's."""
    costs, scale = preset("forest", "rnaforester-distance" if "-d" in flags else "rnaforester"), 1
    if "--RIBOSUM" in flags:
        # RNAforester's own copy of the matrix: canonical pairs alone, and one entry that differs.
        canonical = {"AU", "CG", "GC", "GU", "UA", "UG"}
        entries = combinations_with_replacement(PAIRS, 2)
        others = {f"pair.{a}.{b}": -10.0 for a, b in entries if not {a, b} <= canonical}
        costs, scale = preset("forest", "ribosum").updated(others | {"pair.GC.UA": 1.67}), 100
    changes = {key: int(flags[flag]) / scale for flag, key in SCORES.items() if flag in flags}
    return costs.updated(changes), scale


def _report(
    pair: tuple[Record, Record], flags: dict[str, str], costs: Costs, scale: int
) -> Iterator[str]:
    scope = "local" if "-l" in flags else "small-in-large" if "-s" in flags else "global"
    hits = []
    if "-so" in flags and "--score" not in flags:
        hits = jaxrna.local_hits(*pair, top=None, share=int(flags["-so"]) / 100, costs=costs)
    for rank, hit in enumerate(hits or [jaxrna.align(*pair, scope=scope, costs=costs)]):
        title = "" if "--score" in flags else f"{scope} optimal score: "
        yield f"{title}{round(hit.score * (-scale if '-d' in flags else scale))}\n"
        if "-r" in flags and scope == "global":
            yield f"{hit.relative:g}\n"
        if title:
            yield rnaforester.layout(hit, "--fasta" in flags and rank == 0)


def _multiple(records: list[Record], flags: dict[str, str], costs: Costs) -> Iterator[str]:
    from jaxrna.host.folding.accuracy import most_accurate
    from jaxrna.host.folding.probabilities import as_pairs

    found, least = jaxrna.msa(records, strand="plus"), float(flags.get("-cmin", 0.5))
    shares = [(*x, n / len(records)) for x, n in forester_multiple.pair_rows(found).items()]
    kept = as_pairs(sorted(x for x in shares if x[2] >= least), 0)
    # So bold that only a rival keeps a pair out.
    found = replace(found, consensus=most_accurate(len(found.consensus), kept, 2 * len(records)))
    scores = {key: costs[key] for key in SCORES.values()}
    for line in forester_multiple.layout(
        found, least, scores, "--fasta" in flags, "--score" in flags
    ):
        yield f"{line}\n"


def forester(context: Context) -> None:
    """Run as RNAforester does, with its input, flags and layout.

    \b
    -d         distance, not similarity     -pm=N  pair match
    -r         the relative score too       -pd=N  pair indel
    -l         local                        -bm=N  base match
    -s         small-in-large               -br=N  base replacement
    -so=P      with -l: all hits of at      -bd=N  base indel
               least P% of the best
    --RIBOSUM  RIBOSUM85-60 scores          --score    scores alone
    -f=FILE    read FILE, not stdin         --fasta    rows as in FASTA
    -m         a multiple alignment, ours   -cmin=F    with -m: the least share of
               and not RNAforester's                   rows for a consensus pair
    --version  this program's version       --noscale  no prompt

    A value may follow a space in place of the =.
    """
    flags = _flags(context.args)
    if "--version" in flags:
        with results(None) as out:
            out.write(f"jaxrna forester, version {jaxrna.__version__}, as RNAforester 2.0.1\n")
        return
    costs, scale = _costs(flags)
    if "-mt" in flags or "-mc" in flags:
        logging.getLogger("jaxrna").warning("-mt and -mc have no effect: there is one cluster")
    compile_cache.enable()
    with results(None) as out:
        if "--score" not in flags:
            kind = (
                "distance"
                if "-d" in flags
                else f"{'local' if '-l' in flags else 'global'} similarity"
            )
            shown = {key: round(costs[key] * scale) + 0.0 for key in SCORES.values()}
            out.write(rnaforester.parameters(shown, kind, "--RIBOSUM" in flags))
            if "-so" in flags:
                out.write(f"calculate suboptimals within {flags['-so']}% of global optimum\n\n")
        if "--noscale" not in flags and "-f" not in flags:
            out.write(rnaforester.PROMPT)
        out.flush()
        source = flags.get("-f", "-")
        reports = (
            (_multiple(some, flags, costs) for some in rnaforester.read_sets(source))
            if "-m" in flags
            else (_report(pair, flags, costs, scale) for pair in rnaforester.read_pairs(source))
        )
        for lines in reports:
            out.writelines(lines)
            out.flush()
