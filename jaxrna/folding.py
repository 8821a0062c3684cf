"""Structures and pair probabilities from ViennaRNA, on all cores.

The bindings hold Python's lock, so parallel folding needs processes. They are plain subprocesses:
`multiprocessing` would run the caller's script again, or fork under JAX's threads.
"""

import json
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from jaxrna.cores import cores
from jaxrna.errors import JaxrnaError, LimitError

MAX_FOLD_LENGTH = 5000
# Squared lengths that fold in about the time it takes to start a process.
_WORTH_A_PROCESS = 500_000
# Up to this length even a perfect G-C helix keeps the partition function within a double.
_NEEDS_SCALING = 270


def check_foldable(length: int) -> None:
    if length > MAX_FOLD_LENGTH:
        raise LimitError(f"folding is limited to {MAX_FOLD_LENGTH:,} nt, and this has {length:,}")


def _compound(sequence: str, **details: int) -> Any:
    import RNA

    return RNA.fold_compound(sequence, RNA.md(**details))


def minimum_energy(sequence: str) -> str:
    """The structure of least free energy. "&" in the sequence separates strands."""
    return _compound(sequence).mfe()[0].replace("&", "")


def suboptimal(sequence: str, count: int) -> list[str]:
    """Up to `count` of Zuker's suboptimal structures, the kind that mfold gives, best first."""
    found = _compound(sequence, uniq_ML=1).subopt_zuker()
    ranked = sorted((one.energy, one.structure) for one in found if one.structure)
    return list(dict.fromkeys(structure for _, structure in ranked))[:count]


def probabilities(sequence: str, threshold: float) -> list[tuple[int, int, float]]:
    """Pairs at least this likely, among structures with no lonely pair."""
    compound = _compound(sequence, noLP=1)
    if len(sequence) > _NEEDS_SCALING:
        compound.exp_params_rescale(compound.mfe()[1])
    compound.pf()
    found = compound.plist_from_probs(max(threshold, 1e-6))
    return [(entry.i - 1, entry.j - 1, min(entry.p, 1.0)) for entry in found if entry.i]


def coordinates(structure: str, overlaps: bool) -> list[tuple[float, float]]:
    """A place in the plane for each base. Avoiding overlaps can be slow."""
    import RNA

    RNA.cvar.rna_plot_type = RNA.PLOT_TYPE_NAVIEW if overlaps else RNA.PLOT_TYPE_PUZZLER
    found = RNA.get_xy_coordinates(structure)
    return [(found.get(k).X, found.get(k).Y) for k in range(len(structure))]


Arguments = tuple[Any, ...]
"""For one call of a function above: a sequence first."""


def in_subprocess(
    job: Callable[..., Any], calls: list[Arguments], seconds: float | None = None
) -> list[Any]:
    start = f"import sys; sys.path[:] = {[*map(str, sys.path)]!r}; import {__name__} as folding"
    command = [sys.executable, "-c", f"{start}; folding._serve(folding.{job.__name__})"]
    try:
        done = subprocess.run(
            command, input=json.dumps(calls), text=True, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise JaxrnaError(f"ViennaRNA took more than {seconds} s") from None
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
        raise JaxrnaError(f"folding failed: {cause}")
    return json.loads(done.stdout)


def _serve(job: Callable[..., Any]) -> None:
    json.dump([job(*arguments) for arguments in json.load(sys.stdin)], sys.stdout)


def fold_all(job: Callable[..., Any], calls: Sequence[Arguments]) -> list[Any]:
    """The result of each call, in order."""
    work = sum(len(arguments[0]) ** 2 for arguments in calls)
    count = min(cores(), len(calls), work // _WORTH_A_PROCESS)
    if count < 2:
        return [job(*arguments) for arguments in calls]
    order = sorted(range(len(calls)), key=lambda k: -len(calls[k][0]))
    shares = [order[k::count] for k in range(count)]
    results: list[Any] = [None] * len(calls)
    with ThreadPoolExecutor(count) as pool:
        parts = pool.map(lambda share: in_subprocess(job, [calls[k] for k in share]), shares)
        for share, part in zip(shares, parts, strict=True):
            for k, result in zip(share, part, strict=True):
                results[k] = result
    return results
