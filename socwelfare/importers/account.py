"""The account of an import: what was read, made, skipped and assumed."""

from dataclasses import dataclass
from typing import Any

from socwelfare.instance.instance import Instance, table_of
from socwelfare.printing import Displayed, Rows, prints_anywhere


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Imported(Displayed):
    """An imported instance. Every row read is a job or is skipped for a reason.

    `load` is the work asked for over the capacity of the horizon, and `theta` is υ/ι.
    """

    instance: Instance
    rows: int
    skipped: dict[str, int]
    load: float
    theta: float
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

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
            "nodes": len(self.instance.mesh.names),
            "slots": self.instance.mesh.slots,
            "pairs": self.instance.pairs,
            "load": self.load,
            "theta": self.theta,
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
        }

    def _readout(self) -> Rows:
        mesh = "{nodes:,} × {slots:,} (nodes × slots), {pairs:,} job-unit pairs"
        return [
            ("rows", f"{self.rows:,}"),
            ("jobs", f"{self.jobs:,}"),
            *(("skipped", f"{count:,}  {reason}") for reason, count in self.skipped.items()),
            ("mesh", mesh.format(**self.to_dict())),
            ("load", f"{self.load:.3g}  (work / capacity)"),
            ("theta", f"{self.theta:.4g}"),
            *(("assumed", assumption) for assumption in self.assumptions),
            *(("warning", warning) for warning in self.warnings),
        ]

    def __repr__(self) -> str:
        return f"Imported({self.rows} rows, {self.instance!r})"
