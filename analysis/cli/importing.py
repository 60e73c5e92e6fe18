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
    click.option("--member", help="The file to read in a zip or tar archive."),
)
_time_limit = click.option(
    "--use-time-limit", is_flag=True, help="Derive deadlines from the requested time."
)


_dates = common.stacked(
    click.option("--date-order", help="dmy, mdy or ymd, where the dates do not show it."),
    click.option("--timezone", help="The zone of times with no offset, such as Europe/Oslo."),
)
_header = click.option("--header", help="a,b,c names the columns of a file with no header.")
_nodes_member = click.option("--nodes-member", help="The file of nodes in an archive.")
_decimal = click.option("--decimal", help="The decimal mark, where the numbers do not show it.")


def _import(kind: str, source: Path, output: Path, as_json: bool, **options: Any) -> None:
    from socwelfare.importers.account import account_rows

    common.require_distinct([source, options.get("nodes")], output)
    imported = getattr(socwelfare, f"import_{kind}")(source, **options)
    socwelfare.save(imported.instance, output)
    common.report(imported.to_dict(), readout(account_rows(imported)), as_json)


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


@import_group.command()
@_files
@click.option("--capacity", multiple=True, help="CPUs of every partition, or NAME=CPUS of one.")
@click.option(
    "--resource",
    type=click.Choice(["cpu", "gpu"]),
    default="cpu",
    help="What work and --capacity count.  [default: cpu]",
)
@click.option(
    "--gpu-share", multiple=True, help="TYPE=SHARE of a GPU that a slice, a shard or an mps is."
)
@_time_limit
@_dates
@_header
@_shared
def sacct(capacity: tuple[str, ...], gpu_share: tuple[str, ...], **arguments: Any) -> None:
    """Slurm's accounting output, from sacct -P or -p."""
    if len(capacity) == 1 and "=" not in capacity[0]:
        arguments["capacity"] = common.number_of(capacity[0], "--capacity")
    elif capacity:
        arguments["capacity"] = common.named_numbers(capacity, "--capacity")
    _import("sacct", gpu_shares=common.named_numbers(gpu_share, "--gpu-share"), **arguments)


@import_group.command()
@_files
@click.option("--nodes", type=common.PATH, help="The node list.")
@click.option("--pool/--no-pool", default=True, help="Pool the nodes of each GPU model.")
@click.option(
    "--qos", multiple=True, help="NAME=VALUE.  [default: BE=1 Burstable=2 LS=3 Guaranteed=4]"
)
@_decimal
@_header
@_nodes_member
@_shared
def alibaba(qos: tuple[str, ...], **arguments: Any) -> None:
    """A pod list of Alibaba's GPU trace of 2023."""
    _import("alibaba", qos=common.named_numbers(qos, "--qos"), **arguments)


@import_group.command()
@_files
@click.option("--capacity", type=float, help="Work per hour of each node, such as a site's limit.")
@click.option("--nodes", type=common.PATH, help="A table with the columns node and capacity.")
@click.option("--column", multiple=True, help="FIELD=NAME says which column holds a field.")
@click.option("--size", type=float, help="The size, where no cell gives it.")
@click.option("--size-unit", help="Wh converts sizes to kWh, and gpu-seconds to GPU-hours.")
@click.option("--rate", type=float, help="The rate cap in work per hour, likewise.")
@click.option("--a", type=float, help="The coefficient, likewise.  [default: drawn]")
@click.option("--duration", help="The duration of a job with no deadline, likewise.")
@click.option("--time-unit", help="Of times that are numbers: ns, us, ms, s, m, h, d or w.")
@click.option("--duration-unit", help="Of durations that are numbers.  [default: as the times]")
@_dates
@_decimal
@click.option("--delimiter", help="One character, or tab.  [default: detected]")
@click.option("--sheet", help="The workbook's sheet of jobs.")
@click.option("--nodes-sheet", help="Its sheet of nodes.")
@_header
@_nodes_member
@_shared
def table(column: tuple[str, ...], **arguments: Any) -> None:
    """Your own jobs, from CSV, TSV, xlsx, Parquet or a folder of Parquet files.

    The fields are name, arrival, deadline, relative_deadline, duration, start, end, limit, size,
    width, rate, a, beta, nodes, utility and exponent. A width, such as a count of GPUs, and a
    duration give size and rate. If the times are numbers with no unit, "per hour" is per 1 of them.
    """
    _import("table", columns=dict(common.named(column, "--column")), **arguments)
