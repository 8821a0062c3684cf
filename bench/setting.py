"""The data and the peers that one run of the benchmarks has."""

import shutil
import tarfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import jaxrna
from bench.measure import write_dbn
from bench.peers import ScalarHsa


class Missing(Exception):
    """A benchmark lacks its data or its peer, and is skipped."""


@dataclass
class Setting:
    scratch: Path  # of one benchmark
    kept: Path  # of them all, for databases that take long to make
    data: Path | None
    queries: Path | None
    targets: Path | None
    rnaforester: str | None
    genomes: Path | None

    def file(self, name: str) -> Path:
        if self.data is None or not (self.data / name).exists():
            raise Missing(f"{name} in the --data folder")
        return self.data / name

    def genome_file(self, name: str) -> Path:
        if self.genomes is None or not (self.genomes / name).exists():
            raise Missing(f"{name} in the --genomes folder")
        return self.genomes / name

    def program(self, name: str) -> str:
        if not (path := shutil.which(name)):
            raise Missing(f"{name} on the PATH")
        return path

    def unpacked(self, name: str) -> Path:
        folder = self.scratch / name
        if not folder.exists():
            with tarfile.open(self.file(name)) as archive:
                archive.extractall(folder, filter="data")
        return folder

    @cached_property
    def scalar(self) -> ScalarHsa:
        try:
            return ScalarHsa(self.scratch / "scalar")
        except FileNotFoundError:
            raise Missing("g++, to build the scalar baseline") from None

    @cached_property
    def workloads(self) -> dict[str, tuple[Path, Path]]:
        """Queries and targets as three-line dot-bracket files, which every peer reads."""
        if self.queries and self.targets:
            sets = {"your data": (jaxrna.read(self.queries), jaxrna.read(self.targets))}
        else:
            rnasep = jaxrna.read(self.file("rnasep.dbn"))
            queries, targets = (self.file(f"rfam-{side}.dbn") for side in ("queries", "targets"))
            sets = {
                "RNase P": (rnasep[: len(rnasep) // 2], rnasep[len(rnasep) // 2 :]),
                "Rfam": (jaxrna.read(queries), jaxrna.read(targets)),
            }
        return {
            name: (
                write_dbn(self.scratch / f"{name}-queries.dbn", queries),
                write_dbn(self.scratch / f"{name}-targets.dbn", targets),
            )
            for name, (queries, targets) in sets.items()
        }
