"""A feasible allocation and what it is worth."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from socwelfare._typing import FilePath, Floats
from socwelfare.files.output_files import write_csv
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.table import JobTable
from socwelfare.layout import Entries
from socwelfare.ledger import CLUSTER_UTILITY, JOB_UTILITY, WORK, Ledger
from socwelfare.printing import Displayed, Rows

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("job", "node", "slot", "amount")


def new_ledger(table: JobTable, *, on_arrival: bool = False) -> Ledger:
    """An empty ledger for a whole instance."""
    return Ledger(table, np.zeros(table.mesh_shape), on_arrival=on_arrival)


class Allocation(Displayed):
    """Work on units that has passed the feasibility check.

    Attributes:
        instance: The instance that it is for.
        welfare: `job_utility` plus `cluster_utility`, plus `added_welfare`.
        job_utility: Σ a·f(x).
        cluster_utility: Σ β·x/C.
        extension: The name of the extension under which it is valued, or None.
        added_welfare: What the extension adds to the welfare. It may be negative.
        job_welfare: Each job's part of the two utilities, in the instance's order.
        work: Each job's total work, in the same order.
        usage: ω, the work by node and slot.
    """

    def __init__(
        self, instance: Instance, ledger: Ledger, entries: Callable[[], Iterable[Entries]]
    ) -> None:
        self.instance, self._entries = instance, entries
        totals = ledger.totals
        self.work: Floats = totals[:, WORK]
        self.job_welfare: Floats = totals[:, JOB_UTILITY] + totals[:, CLUSTER_UTILITY]
        self.job_utility = float(totals[:, JOB_UTILITY].sum())
        self.cluster_utility = float(totals[:, CLUSTER_UTILITY].sum())
        self.welfare = self.job_utility + self.cluster_utility
        self.extension: str | None = None
        self.added_welfare = 0.0
        self.usage: Floats = ledger.usage[: instance.mesh.slots].T

    @property
    def served(self) -> float:
        """The share of all the work asked for that was placed. With none asked for, it is 1."""
        demand = float(table_of(self.instance).arrays.size.sum())
        return min(float(self.work.sum()) / demand, 1.0) if demand else 1.0

    @property
    def utilisation(self) -> float:
        """The share of the mesh's capacity that is used."""
        capacity = float(self.instance.mesh.capacity.sum())
        return min(float(self.work.sum()) / capacity, 1.0) if capacity else 0.0

    def rows(self) -> Iterator[tuple[str, str, int, float]]:
        """List the amounts above 0.

        Returns:
            An iterator of (job, node, slot, amount).
        """
        table, names = table_of(self.instance), self.instance.mesh.names
        for part in self._entries():
            nodes = table.node_of(part.job, part.choice)
            columns = (column.tolist() for column in (part.job, nodes, part.slot, part.amount))
            for job, node, slot, amount in zip(*columns, strict=True):
                yield table.names[job], names[node], slot, amount

    def to_csv(self, path: FilePath) -> None:
        """Write the rows, with the header job,node,slot,amount.

        Args:
            path: The file to write.
        """
        write_csv(path, _COLUMNS, self.rows())

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the rows.

        Returns:
            A DataFrame with the columns job, node, slot and amount.
        """
        import pandas as pd

        return pd.DataFrame(list(self.rows()), columns=list(_COLUMNS))

    def _readout(self) -> Rows:
        return [
            ("welfare", f"{self.welfare:.9g}"),
            ("of jobs", f"{self.job_utility:.9g}"),
            ("of cluster", f"{self.cluster_utility:.9g}"),
            *added_rows(self),
            ("served", f"{self.served:.2%} of the work of {len(self.work):,} jobs"),
            ("utilisation", f"{self.utilisation:.2%}"),
        ]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(welfare={self.welfare!r})"


def entries_of(allocation: Allocation) -> Iterable[Entries]:
    return allocation._entries()  # noqa: SLF001


def add_welfare(allocation: Allocation, extension: str, terms: float, keeps_welfare: bool) -> None:
    """Value an allocation under an extension, whose terms add to the welfare or replace it."""
    plain = allocation.job_utility + allocation.cluster_utility
    allocation.extension, allocation.welfare = extension, plain * keeps_welfare + terms
    allocation.added_welfare = terms if keeps_welfare else terms - plain


def added_rows(allocation: Allocation) -> Rows:
    """A readout's row on the extension, if there is one."""
    if allocation.extension is None:
        return []
    return [("added", f"{allocation.added_welfare:.9g}  (by the extension {allocation.extension})")]
