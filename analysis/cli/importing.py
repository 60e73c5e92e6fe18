"""`socwelfare import`, with a command for each log format."""

from functools import partial
from pathlib import Path
from typing import Any

import click

import socwelfare
from socwelfare.analysis.cli import console
from socwelfare.analysis.readout import readout
from socwelfare.importers.import_options import ImportOptions
from socwelfare.importers.log_formats import FORMATS

_shared = console.stacked(console.options_of(ImportOptions), console.as_json)
_files = console.stacked(
    click.argument("source", type=console.PATH),
    console.output("The instance file to write.", required=True),
    click.option("--member", help="The file to read in a zip or tar archive."),
)
_time_limit = click.option(
    "--use-time-limit", is_flag=True, help="Derive deadlines from the requested time."
)


_dates = console.stacked(
    click.option("--date-order", help="dmy, mdy or ymd, where the dates do not show it."),
    click.option("--timezone", help="The zone of times with no offset, such as Europe/Oslo."),
)
_header = click.option("--header", help="a,b,c names the columns of a file with no header.")
_nodes_member = click.option("--nodes-member", help="The file of nodes in an archive.")
_decimal = click.option("--decimal", help="The decimal mark, where the numbers do not show it.")
# Beside the options that all share. A format need have none.
_OPTIONS_BY_FORMAT: dict[str, list[console.Decorator]] = {
    "swf": [
        click.option("--nodes", type=int, help="Split the machine into so many equal nodes."),
        click.option(
            "--processors", type=float, help="The machine's size, in place of the header's."
        ),
        _time_limit,
    ],
    "sacct": [
        click.option(
            "--capacity", multiple=True, help="CPUs of every partition, or NAME=CPUS of one."
        ),
        click.option(
            "--resource",
            type=click.Choice(["cpu", "gpu"]),
            default="cpu",
            help="What work and --capacity count.  [default: cpu]",
        ),
        click.option(
            "--gpu-share",
            multiple=True,
            help="TYPE=SHARE of a GPU that a slice, a shard or an mps is.",
        ),
        _time_limit,
        _dates,
        _header,
    ],
    "alibaba": [
        click.option("--nodes", type=console.PATH, help="The node list."),
        click.option("--pool/--no-pool", default=True, help="Pool the nodes of each GPU model."),
        click.option(
            "--qos",
            multiple=True,
            help="NAME=VALUE.  [default: BE=1 Burstable=2 LS=3 Guaranteed=4]",
        ),
        _decimal,
        _header,
        _nodes_member,
    ],
    "table": [
        click.option(
            "--capacity", type=float, help="Work per hour of each node, such as a site's limit."
        ),
        click.option(
            "--nodes", type=console.PATH, help="A table with the columns node and capacity."
        ),
        click.option("--column", multiple=True, help="FIELD=NAME says which column holds a field."),
        click.option("--size", type=float, help="The size, where no cell gives it."),
        click.option("--size-unit", help="Wh converts sizes to kWh, and gpu-seconds to GPU-hours."),
        click.option("--rate", type=float, help="The rate cap in work per hour, likewise."),
        click.option("--a", type=float, help="The coefficient, likewise.  [default: drawn]"),
        click.option("--duration", help="The duration of a job with no deadline, likewise."),
        click.option("--time-unit", help="Of times that are numbers: ns, us, ms, s, m, h, d or w."),
        click.option(
            "--duration-unit", help="Of durations that are numbers.  [default: as the times]"
        ),
        _dates,
        _decimal,
        click.option("--delimiter", help="One character, or tab.  [default: detected]"),
        click.option("--sheet", help="The workbook's sheet of jobs."),
        click.option("--nodes-sheet", help="Its sheet of nodes."),
        _header,
        _nodes_member,
    ],
}


def _as_keywords(options: dict[str, Any]) -> dict[str, Any]:
    """Turn the options that may be repeated into the mappings that the readers take."""
    if "column" in options:
        options["columns"] = dict(console.named(options.pop("column"), "--column"))
    if "gpu_share" in options:
        options["gpu_shares"] = console.named_numbers(options.pop("gpu_share"), "--gpu-share")
    if "qos" in options:
        options["qos"] = console.named_numbers(options["qos"], "--qos")
    if isinstance(capacity := options.get("capacity"), tuple):
        if len(capacity) == 1 and "=" not in capacity[0]:
            options["capacity"] = console.number_of(capacity[0], "--capacity")
        else:
            options["capacity"] = console.named_numbers(capacity, "--capacity") or None
    return options


def _import(kind: str, source: Path, output: Path, as_json: bool, **options: Any) -> None:
    from socwelfare.importers.log_to_instance import account_rows, importer

    console.skip_compiling_while_small()
    options = _as_keywords(options)
    console.require_distinct([source, options.get("nodes")], output)
    imported = importer(FORMATS[kind].reader())(source, **options)
    socwelfare.save(imported.instance, output)
    console.report(imported.to_dict(), readout(account_rows(imported)), as_json)


def _command(kind: str) -> click.Command:
    with_options = console.stacked(_files, *_OPTIONS_BY_FORMAT.get(kind, ()), _shared)
    return click.command(kind, help=FORMATS[kind].summary)(with_options(partial(_import, kind)))


import_group = click.Group(
    "import", list(map(_command, FORMATS)), help="Turn a log or a table into an instance."
)
