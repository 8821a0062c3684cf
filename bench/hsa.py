"""HSA beside the scalar baseline."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import jaxrna
from bench.measure import JAXRNA, command, in_process, table, warm, write_dbn
from bench.setting import Setting
from jaxrna.records.record import predict_structures

MODES = ("RO", "RU", "UO", "UU")
EXAMPLES = Path(__file__).parent.parent / "examples"


def warm_scores(queries: Path, targets: Path, options: dict[str, Any]) -> tuple[float, Any]:
    return warm(
        lambda: (jaxrna.read(queries), jaxrna.read(targets)),
        lambda both: jaxrna.scores(*both, **options),
    )


def scalar_scores(output: str) -> Any:
    return -np.array([float(line.rsplit("\t", 1)[1]) for line in output.splitlines()])


def speed(setting: Setting) -> None:
    peer, workloads = setting.scalar, dict(setting.workloads)
    if not setting.queries:
        bare = jaxrna.read(setting.file("homologs/targets.fa"))
        predict_structures(bare)
        sides = {"queries": bare[:: len(bare) // 32][:32], "targets": bare}
        first, second = (write_dbn(setting.scratch / f"mfe-{k}.dbn", x) for k, x in sides.items())
        workloads["Predicted"] = first, second

    def rows() -> Iterator[list[object]]:
        for name, files in workloads.items():
            for mode in MODES:
                runs = [command(peer.command(mode, "global", *files), cores=1) for _ in range(2)]
                scalar, options = min(runs).seconds, {"mode": mode, "costs": "paper"}
                one, found = in_process(1, warm_scores, *files, options)
                every, _ = in_process(None, warm_scores, *files, options)
                np.testing.assert_allclose(found.ravel(), scalar_scores(runs[0].output), atol=1e-6)
                per_pair = 1e6 / found.size
                yield [name, mode, scalar * per_pair, one * per_pair, scalar / one, one / every]

    header = ["Workload", "Mode", "Scalar, µs a pair", "jaxrna, µs", "Ratio", "All cores ÷ one"]
    table("HSA, warm, on one core; every score is compared", header, rows())


def whole_process(setting: Setting) -> None:
    rnasep = setting.file("rnasep.dbn")
    pair = write_dbn(setting.scratch / "pair.dbn", jaxrna.read(rnasep)[:2])
    folder = setting.unpacked("archiveII-ct.tar.xz") / "archiveII" / "ct"
    long = [folder / "23s_E.coli.ct", folder / "23s_T.thermophilus.ct"]
    jobs = {
        "The demo's `search`": ["search", EXAMPLES / "queries.dbn", EXAMPLES / "targets.dbn"],
        "`align`, two RNase P": ["align", pair],
        "`matrix rnasep.dbn`, RO": ["matrix", rnasep, "--mode", "RO"],
        "`matrix rnasep.dbn`, RU": ["matrix", rnasep, "--mode", "RU"],
        "`align`, two 23S rRNAs, UU": ["align", *long],
    }

    def rows() -> Iterator[list[object]]:
        for number, (name, words) in enumerate(jobs.items()):
            cache = str(setting.scratch / f"cache{number}")
            cold, cached = (command([*JAXRNA, *words], JAXRNA_CACHE=cache) for _ in range(2))
            yield [name, cold.seconds, cached.seconds, max(cold.megabytes, cached.megabytes)]

    table("HSA, whole process", ["Command", "Empty cache, s", "Filled cache, s", "Peak MB"], rows())
