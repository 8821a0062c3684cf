"""Run jaxrna beside its peers and print the figures in docs/benchmarks.md."""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

from bench import (
    alignments,
    crossing,
    families,
    folding,
    forest,
    homologs,
    hsa,
    kernels,
    lock,
    phylogeny,
    ranking,
    scan,
    service,
    wide,
)
from bench.measure import quiet
from bench.setting import Missing, Setting

BENCHMARKS = {
    "homologs": homologs.accuracy,
    "homologs-awkward": homologs.awkward,
    "homologs-speed": homologs.speed,
    "homologs-genome": homologs.genome,
    "folding": folding.speed,
    "folding-agreement": folding.agreement,
    "folding-database": folding.database,
    "hsa": hsa.speed,
    "hsa-process": hsa.whole_process,
    "kernels": kernels.utilisation,
    "wide-planned": wide.planned,
    "wide-counted": wide.counted,
    "wide-agreement": wide.agreement,
    "forest": forest.speed,
    "forest-memory": forest.memory,
    "crossing": crossing.growth,
    "bralibase": alignments.bralibase,
    "rfam-pairs": alignments.from_sequences,
    "rfam-structures": alignments.from_structures,
    "msa": families.bralibase,
    "msa-consensus": families.consensus,
    "msa-size": families.growth,
    "poy": phylogeny.poy,
    "tree-ratios": phylogeny.comparison,
    "database": scan.database,
    "budgets": scan.budgets,
    "lock": lock.shares,
    "significance": scan.significance,
    "large-matrix": scan.large_matrix,
    "retrieval": ranking.retrieval,
    "hammerhead": ranking.hammerhead,
    "rnasep-swaps": ranking.rnasep_swaps,
    "service": service.load,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(BENCHMARKS)}")
    parser.add_argument("--data", type=Path, help="the folder of reference data")
    parser.add_argument("--queries", type=Path, help="your own structures, with --targets")
    parser.add_argument("--targets", type=Path)
    parser.add_argument("--rnaforester", default=shutil.which("RNAforester"), help="its path")
    parser.add_argument("--scratch", type=Path, help="a folder that keeps databases between runs")
    args = parser.parse_args()
    if unknown := set(args.names) - set(BENCHMARKS):
        parser.error(f"no benchmark {', '.join(unknown)}")
    if bool(args.queries) != bool(args.targets) or not (args.data or args.queries):
        parser.error("give --data, or --queries and --targets")
    quiet()
    with tempfile.TemporaryDirectory() as temporary:
        setting = Setting(
            args.scratch or Path(temporary), args.data, args.queries, args.targets, args.rnaforester
        )
        for name in args.names or BENCHMARKS:
            start = time.perf_counter()
            try:
                BENCHMARKS[name](setting)
                print(f"\n{name} took {time.perf_counter() - start:,.0f} s.", flush=True)
            except Missing as missing:
                print(f"\nSkipped {name}: it needs {missing}.")


if __name__ == "__main__":
    main()
