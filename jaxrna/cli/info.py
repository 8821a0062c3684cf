"""The command `jaxrna info`: versions, devices and presets."""

import platform
from collections.abc import Iterator
from itertools import product
from typing import Annotated

from typer import Option

from jaxrna.api.inputs import load_costs
from jaxrna.cli import options
from jaxrna.cli.terminal import results
from jaxrna.costs import preset, presets
from jaxrna.host.runtime import compile_cache
from jaxrna.io.costs_file import format_costs
from jaxrna.methods import METHODS
from jaxrna.records.record import MAX_LENGTH
from jaxrna.version import __version__


def _report() -> str:
    import jax

    from jaxrna.host.runtime import dispatch, memory, workers

    facts = {
        "jaxrna": __version__,
        "python": platform.python_version(),
        "jax": jax.__version__,
        "devices": ", ".join(f"{d.device_kind}:{d.id}" for d in jax.local_devices()),
        "schedule": dispatch.schedule(),
        "workers": workers.count(),
        "memory": f"{memory.available() / 2**30:.1f} GB",
        "longest RNA": f"{MAX_LENGTH:,} nt",
        "compile cache": compile_cache.directory() or "off",
    }
    for method in METHODS:
        marks = {preset(method, scope="local").name: " (default if local)"}
        marks[preset(method).name] = " (default)"
        names = (name + marks.get(name, "") for name in presets(method))
        facts[f"{method} presets"] = ", ".join(names)
    return "".join(f"{name:<17} {value}\n" for name, value in facts.items())


def _checks() -> Iterator[str]:
    compile_cache.enable()
    import jax

    from jaxrna.homology.device.checks import SEARCH_CHECK, STAGE_CHECKS
    from jaxrna.host.checks import CHECKS
    from jaxrna.host.runtime import device_choice, dispatch

    row = "{:<28} {:<12} {:<7} {:>14} {:>14} {:<14} {}\n".format
    yield "\nHow many a second, by the wide schedule and by the narrow one:\n"
    yield row("device", "kernel", "result", "on the device", "on one core", "of", "use")
    for device, check in product(jax.local_devices(), [*CHECKS, *STAGE_CHECKS, SEARCH_CHECK]):
        name = device_choice.name_of(device)
        try:
            found = device_choice.check_anew(check, device)
        except (RuntimeError, ValueError) as error:
            yield row(name, check.name, "FAILED", "", "", "", f"no: {device_choice.failure(error)}")
            continue
        cause = device_choice.objection(found, len(dispatch.accelerators()))
        use = f"no: {cause}" if cause else "for jobs that fill it"
        use = f"as for {SEARCH_CHECK.name}" if check in STAGE_CHECKS else use
        rates = (f"{rate:,.0f}" for rate in (found.rate, found.core_rate))
        result, is_cpu = "same" if found.agrees else "WRONG", device.platform == "cpu"
        yield row(name, check.name, result, *rates, check.unit, "narrow" if is_cpu else use)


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
