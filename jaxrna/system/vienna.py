"""What ViennaRNA does: MFE structures, layouts, energy parameters, and folds the kernel cannot.

The bindings hold Python's lock, so all but the shortest folds run in other processes.
"""

import ctypes
import math
import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import cache
from typing import Any

from jaxrna.system import processes
from jaxrna.system.cores import cores
from jaxrna.system.processes import Arguments
from jaxrna.system.progress import phase

MAX_FOLD_LENGTH = 5000
# Squared lengths that fold in about the time it takes to start a process.
_WORTH_A_PROCESS = 150_000
# Up to this length even a perfect G-C helix keeps the partition function within a double.
_NEEDS_SCALING = 270
WEIGHT_SHAPES = {
    **dict.fromkeys(("hairpin", "bulge", "internal"), (31,)),
    **dict.fromkeys(("dangle5", "dangle3"), (8, 5)),
    **{f"mismatch{loop}": (8, 5, 5) for loop in ("H", "I", "1nI", "23I", "M", "Ext")},
    "ninio": (5, 31),
    "stack": (8, 8),
    "int11": (8, 8, 5, 5),
    "int21": (8, 8, 5, 5, 5),
    "int22": (8, 8, 5, 5, 5, 5),
    "MLintern": (8,),
}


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


def probabilities(sequence: str, threshold: float, span: int) -> list[tuple[int, int, float]]:
    """Pairs at least this likely, among structures with no lonely pair."""
    compound = _compound(sequence, noLP=1, max_bp_span=span if span < len(sequence) else -1)
    if len(sequence) > _NEEDS_SCALING:
        compound.exp_params_rescale(compound.mfe()[1])
    compound.pf()
    found = compound.plist_from_probs(threshold)
    return [(entry.i - 1, entry.j - 1, min(entry.p, 1.0)) for entry in found if entry.i]


def weights() -> dict[str, Any]:
    """The Boltzmann weights of the loaded model, with each table flat."""
    import RNA

    model = RNA.exp_param(RNA.md())

    def doubles(name: str, count: int) -> list[float]:
        # The bindings give these tables only as pointers.
        return list((ctypes.c_double * count).from_address(int(getattr(model, f"exp{name}"))))

    found: dict[str, Any] = {key: doubles(key, math.prod(s)) for key, s in WEIGHT_SHAPES.items()}
    found |= {name: getattr(model, f"exp{name}") for name in ("TermAU", "MLbase", "MLclosing")}
    found |= {"long_loops": 10 * model.lxc / model.kT, "special": {}}
    listed = {"tri": model.Triloops, "tetra": model.Tetraloops, "hex": model.Hexaloops}
    for name, loops in listed.items():
        found["special"] |= zip(loops.split(), doubles(name, len(loops.split())), strict=True)
    return found


def untouched_weights() -> dict[str, Any]:
    """The default `weights`, even if whoever imported ViennaRNA here has changed its globals."""
    return in_subprocess(weights, [()])[0] if "RNA" in sys.modules else weights()


def settings() -> str:
    """What a program can change for all of ViennaRNA: the model's details, and its parameters."""
    import RNA

    details = RNA.md()
    values = ((name, getattr(details, name)) for name in dir(details) if name[0] != "_")
    plain = [(name, x) for name, x in values if isinstance(x, int | float | str)]
    return repr((plain, RNA.last_parameter_file() or ""))


@cache
def _untouched_settings() -> str:
    return in_subprocess(settings, [()])[0] if "RNA" in sys.modules else settings()


def coordinates(structure: str, overlaps: bool) -> list[tuple[float, float]]:
    """A place in the plane for each base. Avoiding overlaps can be slow."""
    import RNA

    RNA.cvar.rna_plot_type = RNA.PLOT_TYPE_NAVIEW if overlaps else RNA.PLOT_TYPE_PUZZLER
    found = RNA.get_xy_coordinates(structure)
    return [(found.get(k).X, found.get(k).Y) for k in range(len(structure))]


def in_subprocess(
    job: Callable[..., Any], calls: list[Arguments], seconds: float | None = None
) -> list[Any]:
    """The results of some calls, from one new process."""
    return [result for _, result in processes.results(job, [calls], seconds)]


def fold_all(
    job: Callable[..., Any], calls: Sequence[Arguments], most: int = 0, apart: bool = False
) -> list[Any]:
    """The result of each call, whose first argument is a sequence, from at `most` processes.

    Little work is done in this one, unless it must be `apart` or the caller has changed ViennaRNA.
    """
    work = sum(len(arguments[0]) ** 2 for arguments in calls)
    if calls and not apart and work < _WORTH_A_PROCESS:
        apart = _untouched_settings() != settings()
    count = min(most or cores(), len(calls), max(work // _WORTH_A_PROCESS, apart))
    if not count:
        return [job(*arguments) for arguments in calls]
    order = sorted(range(len(calls)), key=lambda k: -len(calls[k][0]))
    shares = [order[k::count] for k in range(count)]
    results, waiting = dict[int, Any](), [*map(iter, shares)]
    found = processes.results(job, [[calls[k] for k in share] for share in shares])
    with phase(len(calls), "sequences folded") as progress, closing(found):
        for share, result in found:
            results[next(waiting[share])] = result
            progress(1)
    return [results[k] for k in range(len(calls))]
