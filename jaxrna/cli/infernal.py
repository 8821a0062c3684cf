"""The commands `jaxrna cmscan` and `jaxrna cmsearch`, which stand in for Infernal's."""

import os
import shlex
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO, TYPE_CHECKING, Any

from typer import Context

from jaxrna.cli import infernal_flags, scanning
from jaxrna.cli.help import EXAMPLES
from jaxrna.cli.terminal import progress_bar, results
from jaxrna.host.runtime import compile_cache
from jaxrna.io.files.overwriting import check_outputs
from jaxrna.io.infernal import report, tblout
from jaxrna.io.reading.queries import query_files
from jaxrna.io.reports.table import printable
from jaxrna.system import cores
from jaxrna.version import __version__

if TYPE_CHECKING:
    from jaxrna.api.infernal_search import Options, Results

SETTINGS = {"ignore_unknown_options": True, "allow_extra_args": True, "help_option_names": []}
# Pipelines look for Infernal's version in the help, before any other number.
_VERSION = f"1.1.5 (its flags and tables, by jaxrna {__version__})"
_TITLES = {
    "cmscan": "search sequence(s) against a CM database",
    "cmsearch": "search CM(s) against a sequence database",
}
_RULE = "#" + " -" * 36 + "\n"
_OUTPUTS = "-o", "--tblout", "-A"


def _banner(program: str) -> str:
    return f"# {program} :: {_TITLES[program]}\n# INFERNAL {_VERSION}\n{_RULE}"


def _options(program: str, flags: dict[str, Any]) -> "Options":
    from jaxrna.api.infernal_search import Options
    from jaxrna.homology.infernal import Mode
    from jaxrna.scan.selection import Thresholds

    def thresholds(bits: str, evalue: str, usual: float) -> Thresholds:
        return Thresholds(
            flags.get(bits), None, None if bits in flags else flags.get(evalue, usual)
        )

    return Options(
        is_scan=program == "cmscan",
        mode=Mode("-g" in flags, "--nohmmonly" not in flags, "--notrunc" not in flags),
        reported=thresholds("-T", "-E", 10),
        included=thresholds("--incT", "--incE", 0.01),
        cutoff=next((name[-2:].upper() for name in infernal_flags.CUTS if name in flags), None),
        strand="plus" if "--toponly" in flags else "minus" if "--bottomonly" in flags else "both",
        bases=round(1e6 * flags["-Z"]) if "-Z" in flags else None,
        is_strict="--rfam" in flags,
        clans=flags.get("--clanin"),
        skip_invalid="--skip-invalid" in flags,
    )


def _main_output(
    program: str, flags: dict[str, Any], files: list[str], found: "Results"
) -> Iterator[str]:
    is_scan = program == "cmscan"
    titles = "query sequence file:", "target CM database:"
    titles = titles if is_scan else ("query CM file:", "target sequence database:")
    yield _banner(program)
    for title, path in zip(titles, files[:: -1 if is_scan else 1], strict=True):
        yield f"# {title:<38} {printable(path)}\n"
    yield _RULE + "\n"
    style = report.Style(is_scan, "--acc" in flags, "--noali" not in flags)
    for number, query in enumerate(found.queries()):
        yield from report.query_report(query, found.hits.get(number, []), found.consensus, style)
    yield "[ok]\n"


def _table(
    program: str, flags: dict[str, Any], files: list[str], found: "Results", words: list[str]
) -> Iterator[str]:
    is_scan = program == "cmscan"
    layout = tblout.Layout(is_scan, flags.get("--fmt") == 2, "--oclan" in flags, "--oskip" in flags)
    run = {
        "Program": program,
        "Version": _VERSION,
        "Pipeline mode": program[2:].upper(),
        "Query file": files[is_scan],
        "Target file": files[not is_scan],
        "Option settings": shlex.join(["jaxrna", program, *words]),
    }
    return tblout.table([found.hits[k] for k in sorted(found.hits)], layout, run)


def _alignments(found: "Results") -> Iterator[str]:
    for number in sorted(found.hits):
        if included := [hit for hit in found.hits[number] if hit.is_included]:
            yield from report.as_stockholm(included, found.consensus[included[0].model.name])


def _run(program: str, words: list[str]) -> None:
    flags, files = infernal_flags.parse(program, words)
    if "-h" in flags:
        examples = (f"\nExample:\n  jaxrna {example}\n" for example in EXAMPLES[program])
        with results(None) as out:
            return out.writelines([_banner(program), *infernal_flags.usage(program), *examples])
    given = {"-o": "-"} | {name: flags[name] for name in _OUTPUTS if name in flags}
    paths = {name: "-" if x == "/dev/stdout" else x for name, x in given.items() if x != os.devnull}
    read = [*query_files(files[0]), files[1], *filter(None, [flags.get("--clanin")])]
    written = [*(x for x in paths.values() if x != "-"), *[1] * ("-" in paths.values())]
    check_outputs((0 if path == "-" else str(path) for path in read), written)
    scanning.check_targets(files[1:])
    if "--cpu" in flags:
        cores.request(max(flags["--cpu"], 1))
    compile_cache.enable()
    from jaxrna.api.infernal_search import search

    options = _options(program, flags)
    with ExitStack() as stack:
        # Before the search, so that a file that cannot be written stops it at once.
        closers = {name: stack.enter_context(ExitStack()) for name in paths}
        outs: dict[str, IO[str]] = {k: closers[k].enter_context(results(paths[k])) for k in paths}
        found = stack.enter_context(search(files[0], files[1], options, progress_bar))
        contents = {
            "-o": _main_output(program, flags, files, found),
            "--tblout": _table(program, flags, files, found, words),
            "-A": _alignments(found),
        }
        # Files come first, since a closed pipe ends the process.
        for name in sorted(paths, key=lambda name: paths[name] == "-"):
            with closers[name]:
                outs[name].writelines(contents[name])


def cmscan(context: Context) -> None:
    """Run as Infernal's cmscan does, with its models, scores, main flags and tables."""
    _run("cmscan", context.args)


def cmsearch(context: Context) -> None:
    """Run as Infernal's cmsearch does, with its models, scores, main flags and tables."""
    _run("cmsearch", context.args)
