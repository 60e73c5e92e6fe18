"""`socwelfare compare`."""

from pathlib import Path
from typing import Any

import click

import socwelfare
import socwelfare.analysis as analysis
from socwelfare.analysis.cli import common


@click.command()
@click.argument("file", type=common.PATH, required=False)
@common.output("A folder for the results, tables, figures and report.")
@common.policy_options
@click.option(
    "--tolerance", "tolerances", multiple=True, default=(1e-3, 1e-6, 1e-9), help="May be repeated."
)
@click.option("--samples", default=20, help="About so many P3 states are replayed.")
@click.option("--time-limit", default=60.0, help="Seconds for each offline solve.")
@common.seed("Seed of the scenario, if there is no FILE.")
@common.encoding
@common.as_json
def compare(
    file: Path | None,
    output: Path | None,
    seed: int,
    encoding: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare the solvers' accuracy and time.

    With no FILE, on the paper's scenario with log utility and a fifth of its capacity.
    """
    from socwelfare.analysis.accuracy.comparison import default_instance

    instance = socwelfare.load(file, encoding=encoding) if file else default_instance(seed)
    result = analysis.compare(instance, common.chosen_policy(options), progress=True, **options)
    if output:
        result.save(output)
    common.report(result.to_dict(), result, as_json)
