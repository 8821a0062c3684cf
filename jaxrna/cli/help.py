"""Each command's `--help`: its options in groups, and examples."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

_INPUT, _OWN = "Input", "Options"
# By the names of the commands' parameters. Any other is under `_OWN`.
_GROUPS = {
    _INPUT: "skip_invalid aligned",
    _OWN: "",
    "How RNAs are compared": "method mode scope costs path",
    "Edit costs": "substitution gap_open gap_extend",
    "Which hits are kept": "top every cutoff max_evalue min_score min_relative clans",
    "How hard to look": "strand iterations rescore candidates hits foldings",
    "Chance": "target_bases decoys null calibration samples seed",
    "Access": "host port token allow_host",
    "Output": "form output columns alignments flank picture structure_picture tree relative "
    "lp_bound stats",
    "Large jobs": "memory resume checkpoint shard scheduler local_cluster",
}
EXAMPLES = {
    "homologs": [
        "homologs query.fa targets.fa",
        "homologs family.sto genome.fa --format gff3 -o hits.gff3",
    ],
    "annotate": [
        "annotate Rfam.cm.gz genome.fa --clans Rfam.clanin -o genome.gff3",
        "annotate families.sto genome.fa --format html -o genome.html",
    ],
    "align": ["align a.fa b.fa --method crossing", "align pair.dbn --format svg -o pair.svg"],
    "msa": [
        "msa family.fa -o family.sto --picture family.svg",
        "msa new.fa --add-to seed.sto -o all.sto",
    ],
    "covariation": [
        "covariation family.sto --picture family.svg --structure-picture structure.svg"
    ],
    "search": [
        "search queries.dbn targets.dbn --top 3",
        "search queries.dbn targets.db --format html -o hits.html",
    ],
    "matrix": ["matrix rnas.dbn --format phylip -o distances.txt"],
    "cluster": ["cluster rnas.fa --picture clusters.svg"],
    "fold": ["fold rnas.fa", "fold genome.fa --window 200 --format pp -o genome.pp"],
    "convert": ["convert structures/ -o all.dbn"],
    "createdb": ["createdb targets.fa targets.db --method profile"],
    "calibrate": ["calibrate targets.dbn -o null.json --picture null.svg"],
    "merge": ["merge shard-1.jsonl shard-2.jsonl -o hits.tsv"],
    "tree-align": ["tree-align sequences.fa trees.nwk --substitution 2 --gap-open 1"],
    "tree-search": [
        "tree-search sequences.fa --substitution 2 --gap-open 1 -o trees.nwk",
        "tree-search sequences.fa --time 600 --outgroup frog --jackknife 100 --picture tree.svg",
    ],
    "train": ["train families.sto --objective both -o mine.toml"],
    "serve": ["serve --db targets.db --port 8000"],
    "info": ["info --check", "info --method forest --costs ribosum -o mine.toml"],
    "examples": ["examples", "examples tutorial-files"],
    "forester": ["forester -l --score -f pairs.txt"],
    "cmscan": ["cmscan --cut_ga --rfam --nohmmonly --fmt 2 --tblout hits.tbl Rfam.cm genome.fa"],
    "cmsearch": ["cmsearch --tblout hits.tbl -A hits.sto family.cm genome.fa"],
}


def _is_argument(parameter: Any) -> bool:
    return parameter.param_type_name == "argument"


def _placeholder(argument: Any) -> str:
    several = "..." * (argument.nargs < 0)
    return argument.metavar or argument.name.upper() + several


def _line(parameter: Any) -> tuple[str, str]:
    if _is_argument(parameter):
        return _placeholder(parameter), parameter.help
    flags = ", ".join(sorted([*parameter.opts, *parameter.secondary_opts], key=len))
    if parameter.is_flag:
        return flags, parameter.help
    facts = {"default": parameter.default, "variable": parameter.envvar}
    more = "".join(f"  [{name}: {x}]" for name, x in facts.items() if x is not None)
    return f"{flags} {parameter.metavar}", parameter.help + more


def _write_examples(formatter: Any, examples: list[str]) -> None:
    with formatter.section("Example" + "s" * (len(examples) > 1)):
        formatter.write("".join(f"  jaxrna {example}\n" for example in examples))


class Command(TyperCommand):
    """A command whose help has its options in groups."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*map(_placeholder, filter(_is_argument, self.params)), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_examples(formatter, EXAMPLES[self.name or ""])
        titles = {name: title for title, names in _GROUPS.items() for name in names.split()}
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in _GROUPS}
        for parameter in self.params:
            title = _INPUT if _is_argument(parameter) else titles.get(parameter.name or "", _OWN)
            groups[title].append(_line(parameter))
        for title, lines in groups.items():
            if lines:
                with formatter.section(title):
                    formatter.write_dl(lines, col_max=22)


class Commands(TyperGroup):
    """The list of commands in the main help."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_examples(formatter, [EXAMPLES[name][0] for name in ("homologs", "msa", "search")])
        summaries = ((name, command.help or "") for name, command in self.commands.items())
        with formatter.section("Commands, each of which has its own --help"):
            formatter.write_dl([(name, text.split("\n\n")[0]) for name, text in summaries])
        with formatter.section(_OWN):
            formatter.write_dl([*map(_line, self.get_params(ctx))])
