"""An engine applies one policy to jobs. Runs and streams know a policy only by its engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.alm.alm_solver import AugmentedLagrangian, failure, settings_of
from socwelfare.alm.segments import more_segments, new_segments
from socwelfare.compiling.compiler import Direct
from socwelfare.engine import loop
from socwelfare.engine.interventions import Interventions
from socwelfare.engine.prices_seen import TIGHT, PriceLog, prices_seen
from socwelfare.errors import SolverError
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.job_units import JobUnits, gathered
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.layout import Entries, Window, new_scratch
from socwelfare.per_job.problem import JobProblem, JobSolution, P3Solver

_BATCH_ENTRIES = 1 << 13
# Progress is shown after at most so many jobs in Python.
_BATCH_JOBS = 64

Progress = Callable[[int], object]
# Prices by node and slot, or a function that gives them from the final usage.
FinalPrices = Floats | Callable[[Floats], Floats] | None


class RunConfig(NamedTuple):
    """What is fixed before the first job arrives. `solve` solves each job's P3."""

    mesh: Mesh
    bounds: Bounds
    solve: P3Solver
    indivisible: bool


class Engine(ABC):
    """Holds working memory. The caller holds the state of the units, in a `Window`."""

    # Whether the window holds a number of the policy's for each unit, beside the usage.
    keeps_unit_state = False
    # Whether jobs with built-in utilities run in a kernel, which is cheap and repeats exactly.
    compiled = False
    # In a whole run, where to record the prices that cannot be worked out afterwards.
    price_log: PriceLog | None = None
    # Whether the prices that it posts can be worked out again from a run's allocation.
    replayable = True
    # A guard's account of all jobs so far. A stream saves it, and puts it back to undo a job.
    interventions: Interventions | None = None
    # After a whole run: what it turned out to know of later jobs, beyond what its policy says.
    looks_ahead = ""

    def __init__(self, config: RunConfig) -> None:
        self.config = config

    def empty_window(self, first: int, slots: int) -> Window:
        nodes = len(self.config.mesh.names)
        unit_state = np.zeros((slots if self.keeps_unit_state else 0, nodes))
        return Window(first, np.zeros((slots, nodes)), unit_state)

    @abstractmethod
    def dispatch(
        self, table: JobTable, window: Window, reports: Floats, progress: Progress = int
    ) -> Iterator[Entries]:
        """Dispatch a table's jobs. Each batch of entries is valid until the next is asked for."""

    def final_prices(self, window: Window) -> FinalPrices:
        """The prices after a whole run."""
        return None

    def for_preview(self) -> Self:
        """An engine whose decisions leave no trace in this one's policy."""
        return self


class ArrivalEngine(Engine):
    """Takes one job at a time: in a kernel for as long as it can, and else by `decide`."""

    # What `decide` is given.
    units_class: type[JobUnits] = JobUnits
    # The table and the index of the job that it is given.
    current_job: tuple[JobTable, int]

    def __init__(self, config: RunConfig) -> None:
        super().__init__(config)
        self.settings = settings_of(
            config.solve if isinstance(config.solve, AugmentedLagrangian) else AugmentedLagrangian()
        )
        self._widest, self._piece_count = -1, 0

    def compile_with(self, kernel: Direct[loop.Loop], pieces: Floats, *extra: object) -> None:
        """Run jobs in a kernel, whose last arguments are a price curve and any `extra` ones."""
        self.compiled, self._kernel, self._piece_count = True, kernel, len(pieces)
        self._arguments = pieces, *extra

    def _allocate(self, widest: int) -> None:
        """Have working memory for jobs of up to so many units."""
        size, self._widest = max(widest, _BATCH_ENTRIES), widest
        job, choice, slot = np.empty((3, size), dtype=np.int64)
        segments = new_segments(widest if self.compiled else 0, self._piece_count)
        entries = Entries(job, choice, slot, np.empty(size))
        self.workspace = loop.Workspace(new_scratch(widest), segments, entries)

    @abstractmethod
    def decide(self, units: Any, window: Window) -> JobSolution:
        """One job's work. Its units are in `workspace.scratch` too."""

    def observe(self, table: JobTable, index: int, window: Window) -> None:
        """Called as each job arrives in Python: before `decide`, and also if it finds no room."""

    def log_prices(
        self, problem: JobProblem, amounts: Floats, whole: bool, share: float = TIGHT
    ) -> None:
        """If there is a price log, enter the job that is being decided."""
        if self.price_log is not None:
            (table, index), slots = self.current_job, problem.offer.slot
            choices = self.workspace.scratch.places[at.CHOICE, : len(slots)]
            rate = table.field_of(at.RATE_AT, np.array([index]), choices, slots)
            self.price_log[index] = prices_seen(problem, amounts, rate, whole, share)

    def advance(
        self, table: JobTable, order: Ints, window: Window, reports: Floats
    ) -> tuple[int, int]:
        """Dispatch at least the first of some jobs. Return their count, and that of the entries."""
        if table.widest > self._widest:
            self._allocate(table.widest)
        jobs, capacity, settings = table.arrays, table.capacity, self.settings
        while self.compiled:
            done, written, reason = self._kernel.call(
                jobs, order, capacity, window, self.workspace, settings, reports, *self._arguments
            )
            if done:
                return done, written
            if reason == loop.NEEDS_PYTHON:
                return 1, self._in_python(table, order[:1], window, reports)
            if reason == loop.FAILED:
                iterations, gap = reports[order[0], [at.ITERATIONS, at.GAP]]
                raise failure(table.names[order[0]], iterations, gap, settings)
            segments = more_segments(self.workspace.segments)
            self.workspace = self.workspace._replace(segments=segments)
        fitting = len(self.workspace.entries.amount) // (table.widest or 1)
        batch = order[: min(fitting, _BATCH_JOBS)]
        return len(batch), self._in_python(table, batch, window, reports)

    def _in_python(self, table: JobTable, jobs: Ints, window: Window, reports: Floats) -> int:
        workspace, written = self.workspace, 0
        for index in jobs.tolist():
            self.current_job = table, index
            self.observe(table, index, window)
            units = gathered(
                self.units_class, table, index, window.usage, window.first, workspace.scratch
            )
            if len(units.room):
                amounts, multiplier, iterations, gap, repair = self.decide(units, window)
                report = float(multiplier), float(iterations), float(gap), float(repair)
                amounts = np.ascontiguousarray(amounts, np.float64)
                if amounts.shape != units.room.shape:
                    raise SolverError(f"{table.label(index)}: the solver gave the wrong shape")
                written = loop.reserve_solution.call(
                    index, amounts, report, window, workspace, reports, written
                )
        return written

    def entries(self, written: int) -> Entries:
        job, choice, slot, amount = self.workspace.entries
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
