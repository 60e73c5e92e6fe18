"""`socwelfare offline`."""

from pathlib import Path
from typing import Any

import click

import socwelfare
import socwelfare.analysis as analysis
from socwelfare.analysis.cli import common
from socwelfare.analysis.readout import interval, readout


@click.command()
@click.argument("file", type=common.PATH)
@common.output("Write the allocation as CSV: job,node,slot,amount.")
@click.option("--prices", type=common.PATH, help="Write the prices as CSV: node,slot,price.")
@click.option("--solver", default="auto", help=f"For P1: {common.OFFLINE_SOLVERS}.")
@common.indivisible
@common.offline_accuracy
@common.encoding
@common.as_json
def offline(
    file: Path,
    output: Path | None,
    prices: Path | None,
    encoding: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find the optimum in hindsight, as a certified interval."""
    from socwelfare.files.prices import save_prices

    common.require_distinct([file], output, prices)
    instance = socwelfare.load(file, encoding=encoding)
    optimum = analysis.offline(instance, progress=True, **options)
    if output:
        optimum.allocation.to_csv(output)
    if prices:
        save_prices(optimum.prices, instance.mesh, prices)
    rows = [
        ("optimum", interval(optimum.lower, optimum.upper)),
        ("width", f"{optimum.width:.2g}  (relative)"),
        ("solver", f"{optimum.solver}, on {instance.pairs:,} job-unit pairs"),
    ]
    common.report(optimum.to_dict(), readout(rows, optimum.notes), as_json)
