"""The programs that jaxrna is timed against."""

import subprocess
from pathlib import Path

import jaxrna
from jaxrna.costs.model import BASES, PAIRS


class ScalarHsa:
    """`hsa_scalar.cpp`, built in `folder` with its matrix file."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self.folder, self.binary, self.matrix = folder, folder / "hsa_scalar", folder / "scores.mat"
        flags = ["-O3", "-march=native", "-std=c++17"]
        subprocess.run(
            ["g++", *flags, Path(__file__).with_name("hsa_scalar.cpp"), "-o", self.binary],
            check=True,
        )
        costs = jaxrna.load_costs("paper")
        self.matrix.write_text(
            "".join(
                " ".join([row, *(str(-costs[f"{table}.{row}.{x}"]) for x in labels[: i + 1])])
                + "\n"
                for table, labels in (("base", BASES), ("pair", PAIRS))
                for i, row in enumerate(labels)
            )
        )

    def command(self, mode: str, scope: str, *files: Path) -> list[str]:
        return [*map(str, (self.binary, self.matrix, mode, scope, *files))]
