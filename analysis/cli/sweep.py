"""`socwelfare sweep`, and `paper`, which sweeps the paper's studies."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import socwelfare.analysis as analysis
from socwelfare.analysis.cli import common
from socwelfare.analysis.readout import readout

if TYPE_CHECKING:
    import pandas as pd

_running = common.stacked(
    common.output(
        "The folder for the results and the report. A sweep resumes from it.", required=True
    ),
    click.option("--workers", type=int, help="Local processes.  [default: one for each core]"),
    click.option("--scheduler", help="The address of a Dask cluster to run on instead."),
    click.option("--seeds", type=int, help="Use seeds 0 to this less one, not the study's."),
    common.as_json,
)


def _conclude(frames: Iterable["pd.DataFrame"], output: Path, as_json: bool) -> None:
    from socwelfare.analysis.presentation.caveats import inexact_causes

    record = dict.fromkeys(("cells", "computed", "failed", "violated", "unconverged", "inexact"), 0)
    notes: dict[str, None] = {}
    for frame in frames:
        record["cells"] += len(frame)
        record["computed"] += frame.attrs["computed"]
        record["failed"] += int((frame["status"] != "ok").sum())
        record["violated"] += int((frame["verdict"] == "violated").sum())
        record["unconverged"] += int((frame["offline_converged"] == 0).sum())
        record["inexact"] += int((inexact_causes(frame) != "").sum())
        notes.update(dict.fromkeys(frame.attrs["notes"]))
    rows = [*((name, f"{count:,}") for name, count in record.items()), ("output", str(output))]
    common.report(
        {**record, "output": str(output), "notes": list(notes)}, readout(rows, notes), as_json
    )
    if record["failed"] or record["violated"]:
        raise click.exceptions.Exit(3 if record["failed"] else 1)


@click.command()
@click.argument("study", type=common.PATH)
@_running
@common.encoding
def sweep(study: Path, output: Path, as_json: bool, **options: Any) -> None:
    """Run a study: policies by parameters by seeds.

    A study that names a policy by import path runs that code.
    """
    _conclude([analysis.sweep(study, output, progress=True, **options)], output, as_json)


@click.command()
@_running
@click.option("--quick", is_flag=True, help="The same files from two seeds.")
def paper(output: Path, as_json: bool, **options: Any) -> None:
    """Run the paper's experiments, and write a report."""
    _conclude(analysis.paper(output, progress=True, **options).values(), output, as_json)
