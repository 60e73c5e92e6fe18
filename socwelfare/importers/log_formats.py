"""The formats that can be imported. The command line and studies both read this table."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple


class LogFormat(NamedTuple):
    """A reader, as `module:function` in this package, and what `--help` says of it.

    A study reads a log only once, unless it varies one of the shared options in `read_with`.
    """

    location: str
    summary: str
    read_with: tuple[str, ...] = ()

    def reader(self) -> Callable[..., Any]:
        """The function from a source and options to a `Reading`. `--help` does without NumPy."""
        module, _, name = self.location.partition(":")
        read: Callable[..., Any] = getattr(import_module(f"{__package__}.{module}"), name)
        return read


_TABLE = """Your own jobs, from CSV, TSV, xlsx, Parquet or a folder of Parquet files.

The fields are name, arrival, deadline, relative_deadline, duration, start, end, limit, size, width,
rate, a, beta, nodes, utility and exponent. A width, such as a count of GPUs, and a duration give
size and rate. If the times are numbers with no unit, "per hour" is per 1 of them.
"""

FORMATS = {
    "swf": LogFormat("swf:read_swf", "A log in the Standard Workload Format, plain or gzipped."),
    "sacct": LogFormat("sacct:read_sacct", "Slurm's accounting output, from sacct -P or -p."),
    "alibaba": LogFormat("alibaba:read_alibaba", "A pod list of Alibaba's GPU trace of 2023."),
    # A table's default slot follows from the slack.
    "table": LogFormat("table_reader:read_table", _TABLE, ("slack", "utility", "exponent")),
}
