"""The options that all importers share. The command line reads them without loading NumPy."""

from collections.abc import Sequence
from dataclasses import dataclass

from socwelfare.instance.scenario import parameter


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """Keyword arguments of every importer."""

    slot_length: float | str | None = parameter(
        None,
        "Length of a slot: seconds, or 15m, 1h, 1d.  [default: see docs/reference/importing.md]",
    )
    slack: float = parameter(2.0, "A job with no deadline gets this many times its run time.")
    load_factor: float = parameter(1.0, "Divide every capacity by this.")
    load: float | None = parameter(None, "Scale capacities so that work / capacity is this.")
    start: float | str | None = parameter(
        None,
        "Skip jobs that arrive before this: the log's own time, a date, or +2d from its first.",
    )
    end: float | str | None = parameter(None, "Skip jobs that arrive at or after this.")
    max_jobs: int | None = parameter(None, "Keep only the first so many jobs.")
    skip_overruns: bool = parameter(False, "Skip jobs that ran far past their time limits.")
    utility: str = parameter("log", "linear, log, sqrt or power.")
    exponent: float | None = parameter(None, "The exponent of the utility power.")
    a_min: float = parameter(1.0, "Least coefficient a, where one is drawn (uniform, per job).")
    a_max: float = parameter(3.0, "Greatest coefficient a.")
    beta: float = parameter(0.0, "The cluster's weight beta.")
    seed: int = parameter(0, "Seed of the coefficients.")
    keep: str | Sequence[str] | None = parameter(
        None, "Columns to keep as each job's data, such as user,memory."
    )
    encoding: str | None = parameter(None, "The file's encoding, if it is not UTF-8 or UTF-16.")
