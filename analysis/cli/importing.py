"""import swf, sacct, alibaba and table."""

from pathlib import Path
from typing import Any

import click

import socwelfare
from socwelfare.analysis.cli import common
from socwelfare.analysis.readout import readout
from socwelfare.importers.options import Options

_shared = common.stacked(common.options_of(Options), common.as_json)
_files = common.stacked(
    click.argument("source", type=common.PATH),
    common.output("The instance file to write.", required=True),
)
_time_limit = click.option(
    "--use-time-limit", is_flag=True, help="Derive deadlines from the requested time."
)


def _import(kind: str, source: Path, output: Path, as_json: bool, **options: Any) -> None:
    common.require_distinct(source, output)
    imported = getattr(socwelfare, f"import_{kind}")(source, **options)
    socwelfare.save(imported.instance, output)
    record = imported.to_dict()
    rows = [
        ("rows", f"{imported.rows:,}"),
        ("jobs", f"{imported.jobs:,}"),
        *(("skipped", f"{count:,}  {reason}") for reason, count in imported.skipped.items()),
        (
            "mesh",
            "{nodes:,} × {slots:,} (nodes × slots), {pairs:,} job-unit pairs".format(**record),
        ),
        ("load", f"{imported.load:.3g}  (work / capacity)"),
        ("theta", f"{imported.theta:.4g}"),
        *(("assumed", assumption) for assumption in imported.assumptions),
    ]
    common.report(record, readout(rows), as_json)


@click.group("import")
def import_group() -> None:
    """Turn a log or a table into an instance."""


@import_group.command()
@_files
@click.option("--nodes", type=int, help="Split the machine into so many equal nodes.")
@click.option("--processors", type=float, help="The machine's size, in place of the header's.")
@_time_limit
@_shared
def swf(**arguments: Any) -> None:
    """A log in the Standard Workload Format, plain or gzipped."""
    _import("swf", **arguments)


COMMANDS = (import_group,)
