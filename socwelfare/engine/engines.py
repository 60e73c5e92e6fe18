"""A policy at work. Runs and streams know it only through `Engine`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.alm.rows import more_segments, new_segments
from socwelfare.alm.solver import AugmentedLagrangian, failure, settings_of
from socwelfare.compiling.compiler import Direct
from socwelfare.engine import loop
from socwelfare.engine.quotes import Quotes
from socwelfare.errors import SolverError
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.job_units import JobUnits, gathered
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.layout import Entries, Window, new_scratch
from socwelfare.per_job.problem import JobSolution, P3Solver

_BATCH_ENTRIES = 1 << 13
# Progress is shown after at most so many jobs in Python.
_BATCH_JOBS = 64

Progress = Callable[[int], object]
# Final prices by node and slot, or how they follow from the usage.
Pricing = Floats | Callable[[Floats], Floats] | None


class Setup(NamedTuple):
    """What a policy is asked to work with."""

    mesh: Mesh
    bounds: Bounds
    solve: P3Solver
    indivisible: bool


class Engine(ABC):
    """Holds working memory. The state of the units is the caller's."""

    # Whether it keeps a number of its own for each unit, in the window.
    keeps_numbers = False
    # Whether jobs with built-in utilities run in a kernel, which is cheap and repeats exactly.
    compiled = False
    # In a whole run, where to note the prices that each job meets, if only the engine sees them.
    quotes: Quotes | None = None
    # Whether the prices that it posts can be worked out again from a run's allocation.
    retraceable = True

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    def empty_window(self, first: int, slots: int) -> Window:
        nodes = len(self.setup.mesh.names)
        kept = np.zeros((slots if self.keeps_numbers else 0, nodes))
        return Window(first, np.zeros((slots, nodes)), kept)

    @abstractmethod
    def dispatch(
        self, table: JobTable, window: Window, reports: Floats, progress: Progress = int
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

    # What `decide` is given.
    view: type[JobUnits] = JobUnits
    # The table and the index of the job that it is given.
    current: tuple[JobTable, int]

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.settings = settings_of(
            setup.solve if isinstance(setup.solve, AugmentedLagrangian) else AugmentedLagrangian()
        )
        self._widest, self._pieces = -1, 0

    def compile_with(self, kernel: Direct[loop.Loop], pieces: Floats, *own: object) -> None:
        """Run jobs in a kernel, whose last arguments are a price curve and any of its `own`."""
        self.compiled, self._kernel, self._pieces = True, kernel, len(pieces)
        self._own = pieces, *own

    def _make_room(self, widest: int) -> None:
        """Have working memory for jobs of up to so many units."""
        size, self._widest = max(widest, _BATCH_ENTRIES), widest
        job, choice, slot = np.empty((3, size), dtype=np.int64)
        segments = new_segments(widest * self.compiled, self._pieces)
        entries = Entries(job, choice, slot, np.empty(size))
        self.memory = loop.Memory(new_scratch(widest), segments, entries)

    @abstractmethod
    def decide(self, units: Any, window: Window) -> JobSolution:
        """One job's work. Its units are in `memory.scratch` too."""

    def advance(
        self, table: JobTable, order: Ints, window: Window, reports: Floats
    ) -> tuple[int, int]:
        """Dispatch at least the first of some jobs. Return their count, and that of the entries."""
        if table.widest > self._widest:
            self._make_room(table.widest)
        while self.compiled:
            done, written, reason = self._kernel.call(
                table.arrays,
                order,
                table.capacity,
                window,
                self.memory,
                self.settings,
                reports,
                *self._own,
            )
            if done:
                return done, written
            if reason == loop.NEEDS_PYTHON:
                return 1, self._in_python(table, order[:1], window, reports)
            if reason == loop.FAILED:
                iterations, gap = reports[order[0], [at.ITERATIONS, at.GAP]]
                raise failure(table.names[order[0]], iterations, gap, self.settings)
            self.memory = self.memory._replace(segments=more_segments(self.memory.segments))
        batch = order[: min(len(self.memory.entries.amount) // (table.widest or 1), _BATCH_JOBS)]
        return len(batch), self._in_python(table, batch, window, reports)

    def _in_python(self, table: JobTable, jobs: Ints, window: Window, reports: Floats) -> int:
        memory, written = self.memory, 0
        for index in jobs.tolist():
            self.current = table, index
            units = gathered(self.view, table, index, window.usage, window.first, memory.scratch)
            if len(units.room):
                amounts, multiplier, iterations, gap, repair = self.decide(units, window)
                report = float(multiplier), float(iterations), float(gap), float(repair)
                amounts = np.ascontiguousarray(amounts, np.float64)
                if amounts.shape != units.room.shape:
                    raise SolverError(f"{table.label(index)}: the solver gave the wrong shape")
                written = loop.take.call(index, amounts, report, window, memory, reports, written)
        return written

    def entries(self, written: int) -> Entries:
        job, choice, slot, amount = self.memory.entries
        return Entries(job[:written], choice[:written], slot[:written], amount[:written])

    def dispatch(
        self, table: JobTable, window: Window, reports: Floats, progress: Progress = int
    ) -> Iterator[Entries]:
        order = table.order
        while len(order):
            done, written = self.advance(table, order, window, reports)
            yield self.entries(written)
            order = order[done:]
            progress(done)
