"""Each narrow kernel's launches, padding and rate, beside what this core can do at all."""

import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np

import jaxrna
from bench.measure import command, in_process, table
from bench.setting import Missing, Setting
from bench.tally import hsa_rows
from jaxrna.api.inputs import as_settings
from jaxrna.host.batch import Batch
from jaxrna.host.crossing.jobs import Jobs
from jaxrna.host.crossing.launch import Solver
from jaxrna.host.forest import launch as forest
from jaxrna.host.forest.sides import Walked
from jaxrna.host.hsa import launch as hsa
from jaxrna.host.registry import method_for
from jaxrna.kernels.crossing_narrow import Block, Job
from jaxrna.kernels.hsa_layout import Tile
from jaxrna.kernels.hsa_program import SWEEP

Count = tuple[float, float, int]  # of one launch: cells wanted, cells computed, bytes a cell


def _hsa(lanes: hsa.Lanes, columns: hsa.Columns) -> Count:
    made, plan = lanes.schedule, columns.plan
    sweeps = int(np.diff(plan.pools.sections)[:, SWEEP].sum())
    wanted, steps = hsa_rows(made), np.maximum(Tile(*made.headers.T).steps, 1).sum()
    return wanted * plan.edges.count, float(steps) * made.links.shape[1] * sweeps, 4


def _forest(walked: Walked, pooled: forest.Blocked) -> Count:
    degree = walked.forests.degree
    chains, suffixes = float((degree * (degree + 1) // 2).sum()), float(degree[1:].sum())
    wanted = chains * len(pooled.entry) + suffixes * pooled.room.sum()
    return wanted, chains * pooled.stride + suffixes * pooled.cells, np.dtype(pooled.dtype).itemsize


def _crossing(solver: Solver) -> Count:
    plan, second = solver.plan, solver.plan.second
    jobs, blocks = Job(*plan.rows.T), Block(*plan.lanes.blocks.T)
    inside = sum(end - start for start, end, _ in Jobs(second, 1).by_start(range(second.root)))
    widths = np.append(0, np.cumsum(blocks.last_column - blocks.first_column))
    rows = (jobs.end - jobs.start).astype(float)
    swept = rows @ (widths[jobs.last_block] - widths[jobs.first_block]) * solver.tiling.lanes
    return rows[:-1].sum() * inside + rows[-1] * second.length, swept, solver.dtype.itemsize


def _pairwise(files: tuple[Path, Path], most: int, **options: Any) -> Callable[[], Iterator[Any]]:
    def tasks() -> Iterator[Any]:
        method_for.cache_clear()
        settings = as_settings(
            options["method"],
            options.get("mode"),
            "global",
            options["costs"],
            options.get("path", "auto"),
        )
        return method_for(settings).cross_tasks(
            *(Batch(jaxrna.read(path)[:most]) for path in files), ()
        )

    return tasks


def _launches(tasks: Callable[[], Iterator[Any]], owner: Any, name: str, count: Any) -> Any:
    """The sums of (launches, cells wanted, cells computed, bytes, seconds)."""
    total, real = np.zeros(5), getattr(owner, name)

    def counting(*args: Any) -> Any:
        wanted, swept, size = count(*args)
        total[:4] += 1, wanted, swept, swept * size
        start, result = time.perf_counter(), real(*args)
        jax.block_until_ready(getattr(result, "work", result))
        total[4] += time.perf_counter() - start
        return result

    with mock.patch.object(owner, name, counting):
        for task in tasks():
            task()
    return total


def _rows(workloads: dict[str, tuple[Path, Path]], limits: list[float]) -> list[list[object]]:
    name, files = next(iter(workloads.items()))
    jobs = {
        f"HSA {mode}, {label}": (
            _pairwise(both, 10**9, method="hsa", mode=mode, costs="paper"),
            hsa,
            "fill",
            _hsa,
        )
        for label, both in workloads.items()
        for mode in ("RO", "UU")
    }
    jobs[f"Forest, {name}"] = (
        _pairwise(files, 8, method="forest", costs="rnaforester"),
        forest,
        "fill",
        _forest,
    )
    jobs[f"Crossing, {name}"] = (
        _pairwise(files, 2, method="crossing", costs="ensemble", path="general"),
        Solver,
        "solve",
        _crossing,
    )
    rows = []
    for label, job in jobs.items():
        here = min((_launches(*job) for _ in range(3)), key=lambda total: total[4])
        shares = 1e6 * here[0] / here[1], f"{1 - here[1] / here[2]:.1%}"
        rates = [f"{here[3] / here[4] / limit:.0%}" for limit in limits]
        rows.append([label, here[2] / here[4] / 1e9, *rates, *shares])
    return rows


def utilisation(setting: Setting) -> None:
    binary, source = setting.scratch / "ceiling", Path(__file__).with_name("ceiling.cpp")
    try:
        subprocess.run(["g++", "-O3", "-march=native", source, "-o", binary], check=True)
    except FileNotFoundError:
        raise Missing("g++") from None
    limits = [*map(float, command([binary], cores=1).output.split())]
    title = (
        "Kernels alone, on one core, whose limits are {:.0f} GB/s in L1 and {:.1f} GB/s in memory"
    )
    header = ["Kernel", "10⁹ cells a second", "Of the vector limit", "Of the memory limit"]
    header += ["Launches per 10⁶ cells", "Padding"]
    table(
        title.format(*(x / 1e9 for x in limits)),
        header,
        in_process(1, _rows, setting.workloads, limits),
    )
