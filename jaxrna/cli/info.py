"""`jaxrna info`."""

import platform
from collections.abc import Iterator
from itertools import product
from typing import Annotated

from typer import Option

from jaxrna import __version__
from jaxrna.api.inputs import load_costs
from jaxrna.cli import options
from jaxrna.cli.terminal import results
from jaxrna.costs import preset, presets
from jaxrna.host import compile_cache
from jaxrna.io.costs_file import format_costs
from jaxrna.methods import METHODS
from jaxrna.records.record import MAX_LENGTH


def _report() -> str:
    import jax

    from jaxrna.host import devices, memory, workers

    facts = {
        "jaxrna": __version__,
        "python": platform.python_version(),
        "jax": jax.__version__,
        "devices": ", ".join(f"{d.device_kind}:{d.id}" for d in jax.local_devices()),
        "schedule": devices.schedule(),
        "workers": workers.count(),
        "memory": f"{memory.available() / 2**30:.1f} GB",
        "longest RNA": f"{MAX_LENGTH:,} nt",
        "compile cache": compile_cache.directory() or "off",
    }
    for method in METHODS:
        marks = {preset(method, scope="local").name: " (default unless global)"}
        marks[preset(method).name] = " (default)"
        names = (name + marks.get(name, "") for name in presets(method))
        facts[f"{method} presets"] = ", ".join(names)
    return "".join(f"{name:<17} {value}\n" for name, value in facts.items())


def _checks() -> Iterator[str]:
    compile_cache.enable()
    import jax

    from jaxrna.homology.device import checks
    from jaxrna.host import devices, trials, verdicts

    row = "{:<28} {:<12} {:<7} {:>14} {:>14} {:<14} {}\n".format
    yield "\nHow many a second, by the wide schedule and by the narrow one:\n"
    yield row("device", "kernel", "result", "on the device", "on one core", "of", "use")
    every = trials.CHECKS | checks.CHECKS
    for device, (kernel, check) in product(jax.local_devices(), every.items()):
        name = verdicts.name_of(device)
        try:
            trial = verdicts.new_trial(kernel, check, device)
        except (RuntimeError, ValueError) as error:
            yield row(name, kernel, "FAILED", "", "", "", f"no: {verdicts.failure(error)}")
            continue
        cause = verdicts.objection(trial, len(devices.accelerators()))
        use = f"no: {cause}" if cause else "for jobs that fill it"
        use = f"as for {checks.SEARCH}" if kernel in checks.STAGES else use
        rates = (f"{rate:,.0f}" for rate in (trial.rate, trial.core_rate))
        result, is_cpu = "same" if trial.agrees else "WRONG", device.platform == "cpu"
        yield row(name, kernel, result, *rates, check.unit, "narrow" if is_cpu else use)


def info(
    method: options.Method = None,
    costs: options.Costs = None,
    output: options.Output = None,
    check: Annotated[
        bool, Option("--check", help="Time each kernel and a search on each device.")
    ] = False,
) -> None:
    """Show versions, devices and presets.

    With --costs or --method, print those costs as TOML.
    """
    text = format_costs(load_costs(costs, method)) if costs or method else _report()
    with results(output) as out:
        out.write(text)
        for line in _checks() if check else ():
            print(line, end="", file=out, flush=True)
