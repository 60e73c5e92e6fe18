"""The one feasibility check and welfare account, for every policy and every offline solver."""

import numpy as np

from socwelfare._typing import Floats
from socwelfare.errors import PolicyError
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import evaluate
from socwelfare.kernels import layout as at
from socwelfare.kernels import ledger
from socwelfare.kernels.layout import Entries

_FAULTS = {
    ledger.OUTSIDE_WINDOW: "is outside its window",
    ledger.PAST_RATE: "is not between 0 and its rate cap",
    ledger.PAST_SIZE: "takes it past its size",
    ledger.PAST_CAPACITY: "takes the unit past its capacity",
}


class Ledger:
    """Checks entries against the jobs' own data, and adds up what they are worth."""

    def __init__(self, table: JobTable, usage: Floats, first: int = 0) -> None:
        self._table, self.usage, self._first = table, usage, first
        self.totals = np.zeros((len(table.jobs), 3))

    def book(self, entries: Entries) -> None:
        table = self._table
        fault, entry = ledger.book(
            table.arrays, table.mesh._capacity, entries, self.usage, self._first, self.totals
        )
        if fault != ledger.FEASIBLE:
            raise PolicyError(
                f"job {table.jobs[entries.job[entry]].name!r}: the amount "
                f"{entries.amount[entry]:g} in slot {entries.slot[entry]} {_FAULTS[fault]}"
            )
        if table.custom:
            self._book_own_utilities(entries)

    def _book_own_utilities(self, entries: Entries) -> None:
        a = self._table.field_of(at.A_AT, entries.job, entries.choice, entries.slot)
        starts = np.flatnonzero(np.diff(entries.job, prepend=-1, append=-1))
        for run in map(slice, starts[:-1], starts[1:]):
            job = int(entries.job[run.start])
            if job in self._table.custom:
                values = evaluate(self._table.custom[job].value, entries.amount[run])
                self.totals[job, ledger.JOB_UTILITY] += a[run] @ values
