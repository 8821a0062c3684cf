"""Run jaxrna beside its peers and print the figures in docs/benchmarks.md."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import compress
from pathlib import Path

from bench import (
    alignments,
    annotation,
    crossing,
    curation,
    families,
    folding,
    forest,
    genomes,
    homologs,
    hsa,
    infernal,
    kernels,
    lock,
    phylogeny,
    planted,
    ranking,
    scan,
    service,
    tree_search,
    wide,
    wide_commands,
)
from bench.measure import quiet
from bench.setting import Missing, Setting

# These have the machine to themselves. Compiled peers come first, to show a bad build early.
TIMED = {
    "forest": forest.speed,
    "bralibase": alignments.bralibase,
    "rfam-pairs": alignments.from_sequences,
    "msa": families.bralibase,
    "msa-consensus": families.consensus,
    "poy": phylogeny.poy,
    "poy-search": tree_search.beside_poy,
    "tree-large": tree_search.large,
    "forest-memory": forest.memory,
    "crossing": crossing.growth,
    "msa-size": families.growth,
    "add-to-speed": curation.adding_speed,
    "kernels": kernels.utilisation,
    "service": service.load,
    "database": scan.database,
    "large-matrix": scan.large_matrix,
    "budgets": scan.budgets,
    "lock": lock.shares,
    "folding": folding.speed,
    "folding-database": folding.database,
    "homologs-speed": homologs.speed,
    "homologs-genome": planted.beside_nhmmer,
    "homologs-cmsearch": partial(planted.cmsearch, kind="Alignments"),
    "homologs-tutorial": genomes.tutorial,
    "homologs-rrna": genomes.ribosomal,
    "homologs-size": genomes.growth,
    "infernal-search": infernal.search_speed,
    "infernal-scan": infernal.scan_speed,
    "annotate": annotation.genomes,
    "wide-library": wide_commands.library,
    "wide-model": wide_commands.one_model,
    "wide-msa": wide_commands.msa,
    "hsa": hsa.speed,
    "hsa-process": hsa.whole_process,
}
# No figure of these depends on the load, so they run side by side, the long ones first.
UNTIMED = {
    "wide-agreement": wide.agreement,
    "homologs-cmsearch-singles": partial(planted.cmsearch, kind="Single sequences"),
    "infernal-hits": infernal.same_hits,
    "covariation": curation.covariation,
    "add-to": curation.adding,
    "iterations": curation.iterations,
    "iterations-5s": curation.five_s,
    "wide-counted": wide.counted,
    "retrieval": ranking.retrieval,
    "wide-planned": wide.planned,
    "folding-agreement": folding.agreement,
    "homologs": homologs.accuracy,
    "rfam-structures": alignments.from_structures,
    "tree-recovery": tree_search.recovery,
    "tree-ratios": phylogeny.comparison,
    "significance": scan.significance,
    "homologs-awkward": homologs.awkward,
    "rnasep-swaps": ranking.rnasep_swaps,
    "hammerhead": ranking.hammerhead,
}
BENCHMARKS = TIMED | UNTIMED
_SIDE_BY_SIDE = 2


def run_here(name: str, args: argparse.Namespace) -> None:
    quiet()
    start = time.perf_counter()
    with tempfile.TemporaryDirectory(dir=args.scratch) as scratch:
        given = args.data, args.queries, args.targets, args.rnaforester, args.genomes
        try:
            BENCHMARKS[name](Setting(Path(scratch), args.scratch, *given))
            print(f"\n{name} took {time.perf_counter() - start:,.0f} s.")
        except Missing as missing:
            print(f"\nSkipped {name}: it needs {missing}.")


def run_apart(names: list[str], args: argparse.Namespace) -> list[str]:
    """Each in a new process, so that none inherits another's state. Returns those that failed."""
    options = [f"--{key}={value}" for key, value in vars(args).items() if value and key != "names"]

    def fails(name: str) -> bool:
        words = [sys.executable, "-m", "bench", name, *options]
        run = subprocess.run(words, stdout=subprocess.PIPE if name in UNTIMED else None, text=True)
        print(run.stdout or "", end="", flush=True)
        return run.returncode != 0

    failed = [name for name in names if name in TIMED and fails(name)]
    others = [name for name in names if name in UNTIMED]
    with ThreadPoolExecutor(_SIDE_BY_SIDE) as pool:
        return [*failed, *compress(others, pool.map(fails, others))]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(BENCHMARKS)}")
    parser.add_argument("--data", type=Path, help="the folder of reference data")
    parser.add_argument("--queries", type=Path, help="your own structures, with --targets")
    parser.add_argument("--targets", type=Path)
    parser.add_argument("--rnaforester", default=shutil.which("RNAforester"), help="its path")
    parser.add_argument("--genomes", type=Path, help="Infernal's tutorial folder, with more files")
    parser.add_argument("--scratch", type=Path, help="a folder that keeps databases between runs")
    args = parser.parse_args()
    if unknown := set(args.names) - set(BENCHMARKS):
        parser.error(f"no benchmark {', '.join(unknown)}")
    if bool(args.queries) != bool(args.targets) or not (args.data or args.queries):
        parser.error("give --data, or --queries and --targets")
    with tempfile.TemporaryDirectory() as temporary:
        args.scratch = (args.scratch or Path(temporary)).resolve()
        args.scratch.mkdir(parents=True, exist_ok=True)
        if len(args.names) == 1:
            run_here(args.names[0], args)
        elif failed := run_apart(args.names or [*BENCHMARKS], args):
            sys.exit(f"These failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
