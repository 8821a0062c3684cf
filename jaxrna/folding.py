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


_JOBS: dict[str, Callable[..., Any]] = {job.__name__: job for job in (minimum_energy,)}


def _in_subprocess(job: str, sequences: Sequence[str], args: tuple[Any, ...]) -> list[Any]:
    start = f"import sys; sys.path[:] = {sys.path!r}; from jaxrna.folding import _serve; _serve()"
    request = json.dumps([job, sequences, args])
    done = subprocess.run(
        [sys.executable, "-c", start], input=request, text=True, capture_output=True
    )
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
        raise JaxrnaError(f"folding failed: {cause}")
    return json.loads(done.stdout)


def _serve() -> None:
    job, sequences, args = json.load(sys.stdin)
    json.dump([_JOBS[job](sequence, *args) for sequence in sequences], sys.stdout)


def fold_all(job: Callable[..., Any], sequences: Sequence[str], *args: Any) -> list[Any]:
    """`job(sequence, *args)` for each sequence, in order."""
    work = sum(len(sequence) ** 2 for sequence in sequences)
    count = min(cores(), len(sequences), work // _WORTH_A_PROCESS)
    if count < 2:
        return [job(sequence, *args) for sequence in sequences]
    order = sorted(range(len(sequences)), key=lambda k: -len(sequences[k]))
    shares = [order[k::count] for k in range(count)]
    results: list[Any] = [None] * len(sequences)
    with ThreadPoolExecutor(count) as pool:
        parts = pool.map(
            lambda s: _in_subprocess(job.__name__, [sequences[k] for k in s], args), shares
        )
        for share, part in zip(shares, parts, strict=True):
            for k, result in zip(share, part, strict=True):
                results[k] = result
    return results
