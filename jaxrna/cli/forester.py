"""The command `jaxrna forester`, which stands in for RNAforester."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

from typer import Context

import jaxrna
from jaxrna.cli.forester_flags import (
    OPENINGS,
    SCORES,
    Flags,
    costs_for,
    parse_flags,
    without_effect,
)
from jaxrna.cli.terminal import results
from jaxrna.costs.model import Costs
from jaxrna.draw.canvas import Canvas
from jaxrna.draw.figure import as_figure, check_figure
from jaxrna.host.runtime import compile_cache
from jaxrna.io.reports import forester as rnaforester
from jaxrna.io.reports import forester_multiple
from jaxrna.records.record import PairProbability, Record

SETTINGS = {
    "ignore_unknown_options": True,
    "allow_extra_args": True,
    "help_option_names": ["--help"],
}
_DEFAULTS = {"-cmin": 0.5, "-pmin": 0.25, "-mt": 0.7, "-mc": 0.0}
Plot = Callable[[Callable[[], Canvas]], None]


def _number(flags: Flags, flag: str) -> float:
    return float(flags.get(flag, _DEFAULTS[flag]))


def _boldest(length: int, pairs: Sequence[PairProbability], least: float, rivals: int) -> str:
    """A structure of the pairs that reach `least`, in which only a rival keeps one out."""
    from jaxrna.host.folding.accuracy import most_accurate
    from jaxrna.host.folding.probabilities import as_pairs

    return most_accurate(length, as_pairs([x for x in pairs if x[2] >= least], 0), 2 * rivals)


def _predicted(records: Sequence[Record], flags: Flags) -> list[Record]:
    if "-p" not in flags:
        return [*records]
    least = _number(flags, "-pmin")
    folded = jaxrna.fold(records, threshold=least)
    structures = (_boldest(len(x), x.probabilities or (), least, len(x)) for x in folded)
    return [Record(x.name, x.sequence, y) for x, y in zip(records, structures, strict=True)]


def _report(
    pair: list[Record], flags: Flags, plot: Plot, costs: Costs, scale: int
) -> Iterator[str]:
    scope = "local" if "-l" in flags else "small-in-large" if "-s" in flags else "global"
    hits = []
    if "-so" in flags and "--score" not in flags:
        hits = jaxrna.local_hits(*pair, top=None, share=int(flags["-so"]) / 100, costs=costs)
    for rank, hit in enumerate(hits or [jaxrna.align(*pair, scope=scope, costs=costs)]):
        title = "" if "--score" in flags else f"{scope} optimal score: "
        yield f"{title}{round(hit.score * (-scale if '-d' in flags else scale), 2) + 0:.12g}\n"
        if "-r" in flags and scope == "global":
            yield f"{hit.relative:g}\n"
        if title:
            yield rnaforester.layout(hit, "--fasta" in flags and rank == 0)
        plot(hit._canvas)


def _multiple(records: list[Record], flags: Flags, plot: Plot, costs: Costs) -> Iterator[str]:
    from jaxrna.host.forest.clusters import progressive_clusters

    threshold, cutoff, least = (_number(flags, flag) for flag in ("-mt", "-mc", "-cmin"))
    scope = "local" if "-l" in flags else "global"
    table = jaxrna.matrix(records, scope=scope, costs=costs, relative=scope == "global")
    yield forester_multiple.heading(threshold, cutoff, least)
    for number, members in enumerate(progressive_clusters(table, threshold, cutoff), 1):
        found = jaxrna.msa([records[k] for k in members], strand="plus")
        shares = [(*x, n / len(members)) for x, n in forester_multiple.pair_rows(found).items()]
        found = replace(
            found, consensus=_boldest(len(found.consensus), shares, least, len(members))
        )
        scores, forms = {key: costs[key] for key in SCORES.values()}, ("--fasta", "--score")
        lines = forester_multiple.layout(found, number, scores, *(x in flags for x in forms))
        yield from (f"{line}\n" for line in lines)
        plot(found._canvas)


def _plotter(flags: Flags) -> Plot:
    """Numbers its files through the whole input."""
    stem, numbers = "rnaprofile" if "-m" in flags else "x", count(1)

    def plot(canvas: Callable[[], Canvas]) -> None:
        if "-2d" in flags:
            with results(f"{stem}_{next(numbers)}.ps", binary=True) as out:
                out.write(as_figure(canvas(), "ps"))

    if "-2d" in flags:
        check_figure()
    return plot


def _parameters(flags: Flags, costs: Costs, scale: int) -> str:
    kind = "distance" if "-d" in flags else f"{'local' if '-l' in flags else 'global'} similarity"
    shown = {key: costs[key] for key in SCORES.values()}
    shown |= {key: costs[key] + costs[indel] for key, indel in OPENINGS.values() if "-a" in flags}
    shown = {key: round(value * scale, 2) + 0.0 for key, value in shown.items()}
    text = rnaforester.parameters(shown, "affine " * ("-a" in flags) + kind, "--RIBOSUM" in flags)
    if "-so" in flags:
        text += f"calculate suboptimals within {flags['-so']}% of global optimum\n\n"
    return text


def forester(context: Context) -> None:
    """Run as RNAforester does, with its input, flags and layout.

    \b
    -d         distance, not similarity     -pm=N   pair match
    -r         the relative score too       -pd=N   pair indel
    -l         local                        -bm=N   base match
    -s         small-in-large               -br=N   base replacement
    -so=P      with -l: all hits of at      -bd=N   base indel
               least P% of the best         -pdo=N  with -a: a pair indel,
    -a         affine gaps                  -bdo=N  or a base's, that opens a gap
    --RIBOSUM  RIBOSUM85-60 scores          --score    scores alone
    -f=FILE    read FILE, not stdin         --fasta    rows as in FASTA
    -p         predict the structures       -pmin=F    from pairs this likely
    -m         multiple alignments, ours    -cmin=F    with -m: the least share of
               and not RNAforester's                   rows for a consensus pair
    -mc=F      with -m: clusters that score -mt=F      with -m: above this, several
               no more are not joined                  pairs are joined in a step
    -2d        PostScript pictures          -t, --anchor  taken, and not needed
    --version  this program's version       --noscale  no prompt

    A value may follow a space in place of the =.
    """
    flags = parse_flags(context.args)
    if "--version" in flags:
        with results(None) as out:
            out.write(f"jaxrna forester, version {jaxrna.__version__}, as RNAforester 2.0.1\n")
        return
    (costs, scale), plot = costs_for(flags), _plotter(flags)
    for note in without_effect(flags):
        logging.getLogger("jaxrna").warning("%s", note)
    compile_cache.enable()
    with results(None) as out:
        if "--score" not in flags:
            out.write(_parameters(flags, costs, scale))
        if "--noscale" not in flags and "-f" not in flags:
            out.write(rnaforester.PROMPT)
        out.flush()
        read = rnaforester.read_sets if "-m" in flags else rnaforester.read_pairs
        report = _multiple if "-m" in flags else partial(_report, scale=scale)
        for records in read(flags.get("-f", "-"), "-p" in flags):
            out.writelines(report(_predicted(records, flags), flags, plot, costs))
            out.flush()
