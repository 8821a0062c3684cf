"""Whole commands under the wide schedule, from file to result, with the CPU as the device.

What a stage gets depends on the one before, so the kernels really run. Each call's steps are
planned from its program.
"""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import astuple
from functools import partial
from typing import Any
from unittest import mock

import jax
import numpy as np

import jaxrna
from bench.genomes import COLI, TRNA, random_dna, unpacked_genome
from bench.measure import in_process, table, write_fasta
from bench.setting import Setting
from bench.steps import counting
from bench.tally import Tally, transfers
from jaxrna.homology import pipeline, windows
from jaxrna.homology.device import filter as block_filter
from jaxrna.homology.device import inside, pair_hmm, profile
from jaxrna.homology.device.calls import SearchDevice
from jaxrna.homology.device.strands import DeviceStrands
from jaxrna.host.runtime import compile_cache, dispatch
from jaxrna.host.runtime.executables import Kernel

_REST = "the rest"


class Counts:
    def __init__(self) -> None:
        self.stages: dict[str, Tally] = defaultdict(Tally)
        self.stage = _REST
        self.results: list[Any] = []  # what came back to the host

    @property
    def now(self) -> Tally:
        return self.stages[self.stage]

    def total(self, names: Sequence[str]) -> Tally:
        return Tally(*map(sum, zip(*(astuple(self.stages[x]) for x in names), strict=True)))


def _profile_cells(some: Any, library: Any, long: bool) -> float:
    lengths = library.lengths[some["model"]]
    widths = [size.wide if long else size.width for size in windows.SIZES]
    return float(
        sum(n * widths[k] for n, k in zip(lengths, windows.size_numbers(lengths), strict=True))
    )


# A cell is a column against a base or a diagonal, or an entry of a state's table.
_CELLS: dict[tuple[Any, str], Callable[..., float]] = {
    (block_filter, "peaks"): lambda strands, library, _, wanted: (
        float(library.lengths[wanted].sum()) * (strands.stops - strands.starts).sum()
    ),
    (profile, "passing"): lambda some, _, library, least: _profile_cells(some, library, False),
    (profile, "bands"): lambda some, _, library, *x: 2 * _profile_cells(some, library, x[1]),
    (inside, "in_bands"): lambda some, bands, _, library, *x: (
        float(library.slot_counts[some["model"]].sum()) * bands.width**2
    ),
    (pair_hmm, "log_totals"): lambda *given: float(given[-1].prod(axis=1).sum()),
}


@contextmanager
def counted(planned: bool = True) -> Iterator[Counts]:
    counts, call, run_stage = Counts(), Kernel.__call__, pipeline.StageCounts.__call__
    fetch, lay = dispatch.fetched, DeviceStrands.laid_on

    def launch(kernel: Kernel, *args: Any) -> Any:
        if not kernel.whole:
            steps, _ = counting(kernel.jitted, not planned)(*args)
            counts.now.add_launch(args, *steps.tolist())
        return call(kernel, *args)

    def fetched(arrays: Any) -> Any:
        counts.results.append(fetch(arrays))
        return fetch(arrays)

    def as_stage(name: str, function: Callable[..., Any], *args: Any) -> Any:
        with mock.patch.object(counts, "stage", name):
            return function(*args)

    def stage(tally: Any, name: str, *args: Any) -> Any:
        return as_stage(name, run_stage, tally, name, *args)

    def laid_on(*args: Any) -> Any:
        return as_stage(pipeline.STAGES[0], lay, *args)

    def with_cells(cells: Callable[..., float], function: Callable[..., Any], *args: Any) -> Any:
        counts.now.wanted += cells(*args)
        return function(*args)

    with ExitStack() as stack:
        stack.enter_context(mock.patch.object(dispatch, "fetched", fetched))
        stack.enter_context(transfers(lambda: counts.now))
        stack.enter_context(mock.patch.object(Kernel, "__call__", launch))
        stack.enter_context(mock.patch.object(pipeline.StageCounts, "__call__", stage))
        stack.enter_context(mock.patch.object(DeviceStrands, "laid_on", laid_on))
        for (module, name), cells in _CELLS.items():
            counter = partial(with_cells, cells, getattr(module, name))
            stack.enter_context(mock.patch.object(module, name, counter))
        yield counts


def host_seconds(job: Callable[[], Any], results: Sequence[Any]) -> tuple[float, Any]:
    """The processor time of a warm run in which no wide kernel is called, and the host is given
    the `results` that they had. Also what the job gives."""
    compile_cache.enable()
    call, shapes = Kernel.__call__, dict[Any, Any]()

    def launch(kernel: Kernel, *args: Any) -> Any:
        if kernel.whole:
            return call(kernel, *args)
        if (key := (kernel, *(x.shape for x in jax.tree.leaves(args)))) not in shapes:
            shapes[key] = jax.eval_shape(kernel.jitted, *args)
        return shapes[key]

    def once() -> tuple[float, Any]:
        left, start = iter(results), time.process_time()
        with mock.patch.object(dispatch, "fetched", lambda x: jax.tree.map(np.array, next(left))):
            found = job()
        return time.process_time() - start, found

    with (
        mock.patch.dict(os.environ, JAXRNA_SCHEDULE="wide"),
        mock.patch.object(Kernel, "__call__", launch),
        mock.patch.object(dispatch, "sent", lambda arrays, _: arrays),
        mock.patch.object(SearchDevice, "zeros", lambda _, *shaped: jax.ShapeDtypeStruct(*shaped)),
    ):
        once()
        return once()


def differences(narrow: Sequence[Any], wide: Sequence[Any]) -> tuple[int, float]:
    """The hits that only one has, to the base; and the largest difference of the others' scores."""
    first, second = (
        {(x.query, x.target, x.strand, x.target_start, x.target_end): x.score for x in hits}
        for hits in (narrow, wide)
    )
    shared = first.keys() & second.keys()
    return len(first.keys() ^ second.keys()), max(
        (abs(first[k] - second[k]) for k in shared), default=0.0
    )


def _narrow(job: Callable[[], Any]) -> tuple[float, Any]:
    compile_cache.enable()
    job()
    start = time.process_time()
    found = job()
    return time.process_time() - start, found


def _report(setting: Setting, title: str, job: Callable[[], Any], bases: int = 0) -> None:
    def row(name: str, tally: Tally) -> list[object]:
        moved = tally.sent / 1e6, tally.fetched / 1e6
        return [
            name,
            tally.launches,
            tally.steps,
            tally.returns,
            *moved,
            tally.wanted / tally.steps or "",
        ]

    os.environ["JAXRNA_CACHE"] = str(setting.kept / "cache")
    seconds, expected = in_process(1, _narrow, job)
    compile_cache.enable()
    with counted() as counts:
        found = job()
    totals = {"After the filter": pipeline.STAGES[1:], "All": [*counts.stages]}
    each = [*counts.stages.items(), *((k, counts.total(names)) for k, names in totals.items())]
    header = ["Stage", "Launches", "Steps", "Returns", "MB sent", "MB fetched", "Cells a step"]
    table(title, header, [row(name, tally) for name, tally in each if tally.steps])
    host, again = in_process(1, host_seconds, job, counts.results)
    assert not differences(again, found)[0] if isinstance(found, list) else again == found
    print(
        f"\nThe host: {host:.2f} s, or {host / seconds:.1%} of the narrow schedule's {seconds:.1f}."
    )
    if bases:
        print(f"That is {bases / 1e6 / host:.0f} Mb a second.")
    if isinstance(found, list):
        odd, most = differences(expected, found)
        print(f"Of {len(expected)} hits, {odd} differ in place, and scores by {most:.2f} at most.")
    else:
        print("The results are", "the same." if found == expected else "DIFFERENT.")


def library(setting: Setting) -> None:
    files = setting.file("rfam-seed.sto.gz"), unpacked_genome(setting, f"{COLI}.fna.gz")
    _report(setting, "`annotate`: the seed alignments, E. coli", partial(jaxrna.annotate, *files))


def one_model(setting: Setting) -> None:
    for count, length in ((1, 10**9), (10**6, 150)):
        job = partial(jaxrna.homologs, TRNA, random_dna(setting.scratch / "x.fa", count, length))
        _report(setting, f"`homologs`: tRNA, {count:,} × {length:,} nt", job, count * length)


def msa(setting: Setting) -> None:
    rnas = jaxrna.read(setting.file("rnasep.dbn"))[:30]
    family = write_fasta(setting.scratch / "x.fa", ((x.name, x.sequence) for x in rnas))
    _report(setting, "`msa`: 30 RNase P RNAs", partial(jaxrna.msa, family))
