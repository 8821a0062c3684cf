"""The command `jaxrna calibrate`: the HSA paper's null."""

import sys
from typing import Annotated

from typer import Option

from jaxrna.api.inputs import as_settings
from jaxrna.cli import options
from jaxrna.cli.terminal import progress_bar, results
from jaxrna.host.runtime import compile_cache
from jaxrna.views.pictures import save_canvas


def calibrate(
    sources: options.Inputs,
    samples: Annotated[int, Option(metavar="N", help="Shuffled pairs to score.")] = 10_000,
    seed: options.Seed = 0,
    method: options.Method = None,
    mode: options.Mode = None,
    scope: options.Scope = "global",
    costs: options.Costs = None,
    output: options.Output = None,
    picture: Annotated[
        str | None, Option(metavar="FILE", help="Draw the fits: .svg, .html, .png or .pdf.")
    ] = None,
    skip_invalid: options.SkipInvalid = False,
) -> None:
    """Fit the HSA paper's null to shuffled pairs, for search --calibration."""
    settings = as_settings(method, mode, scope, costs)
    options.check_picture(picture)
    compile_cache.enable()
    from jaxrna.api import calibrate as api
    from jaxrna.scan.targets import open_targets

    with (
        open_targets(sources, (), skip_invalid) as targets,
        progress_bar(samples) as progress,
    ):
        sample = api.null_sample(targets, settings, samples, seed, progress)
    sys.stderr.write(api.summary(sample))
    with results(output) as out:
        out.write(sample.calibration.to_json())
    if picture:
        save_canvas(api.picture(sample), picture)
