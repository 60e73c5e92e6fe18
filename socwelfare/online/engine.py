"""A policy at work. Runs and streams know it only through `Engine`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm.rows import more_segments, new_segments
from socwelfare.alm.solver import ALM, failure, settings_of
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.job_units import JobUnits, gathered
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.layout import Entries, Window, new_scratch
from socwelfare.online import loop
from socwelfare.per_job.solvers import StepSolver
from socwelfare.per_job.step import Answer

_BATCH_ENTRIES = 1 << 13

Advance = Callable[[int], object]
# Final prices by node and slot, or how they follow from the usage.
Pricing = Floats | Callable[[Floats], Floats] | None


class Setup(NamedTuple):
    """What a policy is asked to work with."""

    mesh: Mesh
    bounds: Bounds
    solve: StepSolver
    indivisible: bool


class Engine(ABC):
    """Holds working memory. The state of the units is the caller's."""

    # Whether it keeps a number of its own for each unit, in the window.
    keeps_numbers = False
    # Whether jobs with built-in utilities run in a kernel, which is cheap and repeats exactly.
    compiled = False

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def empty_window(self, first: int, slots: int) -> Window:
        nodes = len(self.setup.mesh.names)
        kept = np.zeros((slots if self.keeps_numbers else 0, nodes))
        return Window(first, np.zeros((slots, nodes)), kept)

    @abstractmethod
    def dispatch(
        self, table: JobTable, window: Window, reports: Floats, advance: Advance = int
    ) -> Iterator[Entries]:
        """Dispatch a table's jobs. Each batch of entries is valid until the next is asked for."""

    def pricing(self, window: Window) -> Pricing:
        """The prices after a whole run."""
        return None

    def on_trial(self) -> Self:
        """An engine whose decisions leave no trace in this one's policy."""
        return self


class ArrivalEngine(Engine):
    """Takes one job at a time: in a kernel for as long as it can, and else by `decide`."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.settings = settings_of(setup.solve if isinstance(setup.solve, ALM) else ALM())
        self._widest, self._pieces = -1, 0

    def compile_with(self, kernel: loop.Loop, pieces: Floats, *own: object) -> None:
        """Run jobs in a kernel, whose last arguments are a price curve and any of its `own`."""
        self.compiled, self._kernel, self._pieces = True, kernel, len(pieces)
        self._own = pieces, *own

    def make_room(self, widest: int) -> None:
        """Have working memory for jobs of up to so many units."""
        if widest > self._widest:
            size, self._widest = max(widest, _BATCH_ENTRIES), widest
            job, choice, slot = np.empty((3, size), dtype=np.int64)
            entries = Entries(job, choice, slot, np.empty(size))
            segments = new_segments(widest * self.compiled, self._pieces)
            self.memory = loop.Memory(new_scratch(widest), segments, entries)

    @abstractmethod
    def decide(self, units: JobUnits, window: Window) -> Answer:
        """One job's work. Its units are in `memory.scratch` too."""

    def dispatch(
        self, table: JobTable, window: Window, reports: Floats, advance: Advance = int
    ) -> Iterator[Entries]:
        self.make_room(table.widest)
        order = table.order
        while len(order):
            done, reason = 0, loop.NEEDS_PYTHON
            if self.compiled:
                done, written, reason = self._kernel(
                    *(
                        table.arrays,
                        order,
                        table.capacity,
                        window,
                        self.memory,
                        self.settings,
                        reports,
                    ),
                    *self._own,
                )
                job, choice, slot, amount = self.memory.entries
                yield Entries(job[:written], choice[:written], slot[:written], amount[:written])
            if reason == loop.NEEDS_PYTHON:
                yield self._dispatch_in_python(table, int(order[done]), window, reports)
                done += 1
            elif reason == loop.NEEDS_MEMORY:
                self.memory = self.memory._replace(segments=more_segments(self.memory.segments))
            elif reason == loop.FAILED:
                iterations, gap = reports[order[done], [at.ITERATIONS, at.GAP]]
                raise failure(table.names[order[done]], iterations, gap, self.settings)
            order = order[done:]
            advance(done)

    def _dispatch_in_python(
        self, table: JobTable, index: int, window: Window, reports: Floats
    ) -> Entries:
        units = gathered(table, index, window.usage, window.first, self.memory.scratch)
        answer = self.decide(units, window) if len(units.room) else Answer(np.zeros(0), 0.0, 0, 0.0)
        reports[index] = answer[1:]
        window.usage[units.slot - window.first, units.node] += answer.amounts
        used = np.flatnonzero(answer.amounts)
        choices = self.memory.scratch.places[at.CHOICE, used]
        return Entries(np.full(len(used), index), choices, units.slot[used], answer.amounts[used])
