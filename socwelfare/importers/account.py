"""The account of an import: what was read, made, skipped and assumed."""

from dataclasses import dataclass, field
from typing import Any

from socwelfare.instance.instance import Instance, table_of
from socwelfare.printing import Displayed, Rows, prints_anywhere


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Imported(Displayed):
    """An imported instance. Every row read is a job or is skipped for a reason.

    `load` is the work asked for over the capacity of the horizon, and `theta` is υ/ι.
    `skipped_work` is the work in skipped rows, by reason, as far as those rows tell it.
    `units` has each column's unit and what gave it, by the column's title.
    """

    instance: Instance
    rows: int
    skipped: dict[str, int]
    load: float
    theta: float
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    work: float = 0.0
    skipped_work: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    @property
    def jobs(self) -> int:
        """The number of jobs made."""
        return len(table_of(self.instance))

    def to_dict(self) -> dict[str, Any]:
        """What `socwelfare import --json` prints."""
        return {
            "rows": self.rows,
            "jobs": self.jobs,
            "skipped": dict(self.skipped),
            "work": self.work,
            "skipped_work": dict(self.skipped_work),
            "nodes": len(self.instance.mesh.names),
            "slots": self.instance.mesh.slots,
            "pairs": self.instance.pairs,
            "load": self.load,
            "theta": self.theta,
            "units": dict(self.units),
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
        }

    def _readout(self) -> Rows:
        return [*account_rows(self), *(("warning", warning) for warning in self.warnings)]

    def __repr__(self) -> str:
        return f"Imported({self.rows} rows, {self.instance!r})"


def _amount(work: float) -> str:
    return f"{work:,.3f}" if 1 <= work < 1e12 else f"{work:.4g}"


def account_rows(imported: Imported) -> Rows:
    """The account as it is printed, without the warnings."""
    mesh = "{nodes:,} × {slots:,} (nodes × slots), {pairs:,} job-unit pairs"
    return [
        ("rows", f"{imported.rows:,}"),
        ("jobs", f"{imported.jobs:,}"),
        *(("skipped", f"{count:,}  {reason}") for reason, count in imported.skipped.items()),
        ("work", f"{_amount(imported.work)}  imported"),
        *(
            ("work", f"{_amount(lost)}  skipped: {why}")
            for why, lost in imported.skipped_work.items()
        ),
        ("mesh", mesh.format(**imported.to_dict())),
        ("load", f"{imported.load:.3g}  (work / capacity)"),
        ("theta", f"{imported.theta:.4g}"),
        *(("unit", f"{title!r}: {unit}") for title, unit in imported.units.items()),
        *(("assumed", assumption) for assumption in imported.assumptions),
    ]
