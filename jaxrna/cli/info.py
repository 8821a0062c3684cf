"""`jaxrna info`."""

import platform

from jaxrna import __version__
from jaxrna.api.inputs import load_costs
from jaxrna.cli import compile_cache, options
from jaxrna.cli.terminal import results
from jaxrna.costs import preset, presets
from jaxrna.io.costs_file import format_costs
from jaxrna.methods import METHODS
from jaxrna.record import MAX_LENGTH


def _report() -> str:
    import jax

    from jaxrna.host import memory, workers

    facts = {
        "jaxrna": __version__,
        "python": platform.python_version(),
        "jax": jax.__version__,
        "devices": ", ".join(f"{d.device_kind}:{d.id}" for d in jax.local_devices()),
        "workers": len(workers.devices()),
        "memory": f"{memory.available() / 2**30:.1f} GB",
        "longest RNA": f"{MAX_LENGTH:,} nt",
        "compile cache": compile_cache.directory() or "off",
    }
    for method in METHODS:
        names = (name + " (default)" * (name == preset(method).name) for name in presets(method))
        facts[f"{method} presets"] = ", ".join(names)
    return "".join(f"{name:<17} {value}\n" for name, value in facts.items())


def info(
    method: options.Method = None, costs: options.Costs = None, output: options.Output = None
) -> None:
    """Show versions, devices and presets. With --costs or --method, print those costs as TOML."""
    text = format_costs(load_costs(costs, method)) if costs or method else _report()
    with results(output) as out:
        out.write(text)
