"""A stream of jobs, decided one at a time in bounded memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from itertools import starmap
from typing import Any, NamedTuple, cast

import msgspec
import numpy as np

from socwelfare import checks, limits
from socwelfare import layout as at
from socwelfare._typing import FilePath, Floats, Ints
from socwelfare.compiling.compiler import Direct
from socwelfare.engine.engines import ArrivalEngine, RunConfig
from socwelfare.engine.interventions import Interventions
from socwelfare.engine.loop import Workspace
from socwelfare.errors import InputError, located, policy_code
from socwelfare.files import strict_json
from socwelfare.files.input_files import read_text
from socwelfare.files.instance_file import mesh_from_record, mesh_record
from socwelfare.files.output_files import write_text
from socwelfare.instance.bounds import Bounds, as_bounds
from socwelfare.instance.job import Job, job_from_record
from socwelfare.instance.mesh import Mesh, span
from socwelfare.instance.pair_stats import limits_of, measure_pairs
from socwelfare.instance.table import JobTable
from socwelfare.layout import Entries, JobArrays, Window
from socwelfare.ledger import (
    CLUSTER_UTILITY,
    FEASIBLE,
    JOB_UTILITY,
    TOTAL_COLUMNS,
    WORK,
    Ledger,
    book,
)
from socwelfare.online.catalogue import get_policy
from socwelfare.online.solver_registry import Solver, p3_solver
from socwelfare.online.stream_table import StreamTable
from socwelfare.policies.policy import Policy, name_of, start_engine, traits_of
from socwelfare.printing import prints_anywhere


@prints_anywhere
@dataclass(frozen=True)
class Reservation:
    """What one job of a stream got.

    Attributes:
        job: The job's name.
        amounts: (node, slot, work) for each unit on which it got work.
        work: Its work in all.
        welfare: Its utility and the cluster's, for that work.
        multiplier: P3's multiplier μ. This and the next two are 0 if no P3 was solved.
        iterations: The solver's count of evaluations or iterations.
        gap: P3's relative duality gap.
        within_bounds: False if its marginal welfare leaves [ι, υ], which voids the guarantee.
        repair: Any work that was cut from a policy's slightly infeasible amounts.
    """

    job: str
    amounts: tuple[tuple[str, int, float], ...]
    work: float
    welfare: float
    multiplier: float
    iterations: int
    gap: float
    within_bounds: bool
    repair: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        """The reservation as JSON values.

        Returns:
            What `socwelfare dispatch` prints for a job.
        """
        record = answer_record(self)
        return record | {"amounts": list(map(msgspec.structs.asdict, record["amounts"]))}


class _Amount(msgspec.Struct, gc=False):
    """An answer has dozens of these, and they are made and written faster than dictionaries."""

    node: str
    slot: int
    amount: float


def answer_record(reservation: Reservation) -> dict[str, Any]:
    """A reservation's JSON object, for `strict_json.ascii_line`."""
    return vars(reservation) | {"amounts": list(starmap(_Amount, reservation.amounts))}


class _JobRows(NamedTuple):
    """One row each for a job's report, totals, range of marginal welfare, and count of units."""

    reports: Floats
    totals: Floats
    ranges: Floats
    counts: Ints


@Direct
def _book_job(
    jobs: JobArrays,
    capacity: Floats,
    idle: Floats,
    workspace: Workspace,
    written: int,
    usage: Floats,
    first: int,
    rows: _JobRows,
) -> tuple[int, float, float, float, float]:
    """Return the ledger's fault, the work, the welfare, and the least and greatest marginal."""
    job, choice, slot, amount = workspace.entries
    entries = Entries(job[:written], choice[:written], slot[:written], amount[:written])
    totals, (units, places) = rows.totals[0], workspace.scratch
    for column in range(TOTAL_COLUMNS):
        totals[column] = 0.0
    fault = book(jobs, capacity, entries, usage, usage[:0], first, rows.totals)[0]
    measure_pairs(jobs, capacity, idle, units, places, rows.counts, rows.ranges)
    welfare = totals[JOB_UTILITY] + totals[CLUSTER_UTILITY]
    return fault, totals[WORK], welfare, rows.ranges[0, 0], rows.ranges[0, 1]


class Dispatcher:
    """Takes jobs in order of arrival, and forgets the slots before the latest arrival.

    Args:
        mesh: The nodes. It needs no horizon.
        bounds: ι and υ. They must be declared, as a stream sees nothing of later jobs.
        policy: A policy that commits on arrival, or anything that `get_policy` makes one from.
        solver: What solves P3, as in `run`.
        indivisible: Whether a job must go whole onto one unit, or be refused.

    Attributes:
        welfare: The welfare so far.
        jobs: The count of jobs submitted so far.

    Raises:
        InputError: If there are no bounds, or the policy looks ahead or decides slot by slot.

    Example:
        >>> import socwelfare as sw
        >>> dispatcher = sw.Dispatcher(sw.Mesh({"a": 10}), bounds=(1, 4))
        >>> dispatcher.submit(sw.Job("j0", arrival=0, deadline=0, size=3, a=4)).amounts
        (('a', 0, 3.0),)
    """

    def __init__(
        self,
        mesh: Mesh,
        bounds: Bounds | tuple[float, float],
        policy: str | Policy = "onsocmax",
        solver: Solver = "alm",
        *,
        indivisible: bool = False,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise InputError(f"expected a Mesh, not {checks.shown(mesh)}")
        if bounds is None:
            raise InputError("a stream cannot look ahead, so bounds must declare iota and upsilon")
        with located("bounds"):
            self.mesh, self.bounds = mesh, as_bounds(bounds)
        self.policy, self._solver, self._indivisible = get_policy(policy), solver, indivisible
        if not traits_of(self.policy).on_arrival:
            raise InputError(
                f"the policy {name_of(self.policy)!r} decides slot by slot, not when a job arrives"
            )
        config = RunConfig(mesh, self.bounds, p3_solver(solver), indivisible)
        self._engine = cast(ArrivalEngine, start_engine(self.policy, config))
        self._window, self._table = self._engine.empty_window(0, 1), StreamTable(mesh)
        self._least, self._greatest = limits_of(self.bounds)
        reports, counts = np.zeros((1, at.REPORT_COLUMNS)), np.zeros(1, dtype=np.int64)
        self._rows = _JobRows(reports, np.zeros((1, TOTAL_COLUMNS)), np.zeros((1, 3)), counts)
        self.welfare, self.jobs, self._clock = 0.0, 0, 0.0

    @property
    def interventions(self) -> Interventions | None:
        """For `Guarded(follow=...)`, how often it has stepped in and what that cost, else None."""
        return self._engine.interventions

    def submit(self, job: Job | dict[str, Any]) -> Reservation:
        """Reserve work for a job. An error changes nothing but the state of your own policy.

        Args:
            job: A job, or its JSON object.

        Returns:
            What the job got.

        Raises:
            InputError: If the job is invalid, or arrives before the last one.
            SolverError: If its P3 cannot be solved accurately enough.
        """
        return self._decide(job, self._engine, None)

    def preview(self, job: Job | dict[str, Any]) -> Reservation:
        """Decide a job as `submit` does, but reserve nothing.

        Args:
            job: A job, or its JSON object.

        Returns:
            What the job would get.
        """
        return self._decide(job, self._engine.for_preview(), lambda reservation: False)

    def _copy_window(self, first: int, slots: int) -> Window:
        """A copy of the state of some slots. Those that are not held are empty."""
        window, skip = self._engine.empty_window(first, slots), max(first - self._window.first, 0)
        for part, whole in zip(window[1:], self._window[1:], strict=True):
            known = whole[skip : skip + slots]
            part[: len(known)] = known
        return window

    def _decide(
        self,
        job: Job | dict[str, Any],
        engine: ArrivalEngine,
        confirm: Callable[[Reservation], bool] | None,
    ) -> Reservation:
        """Dispatch a job, and undo that unless all goes well and it is confirmed."""
        job = job if isinstance(job, Job) else job_from_record(job, "the job", {})
        if job.arrival < self._clock:
            raise InputError(
                f"job {checks.shown(job.name)}: arrival {job.arrival!r} is before that of the "
                f"last job, {self._clock!r}; submit jobs in order of arrival"
            )
        table, first, slots = self._table.holding(job)
        window = self._window
        if first + slots > window.first + len(window.usage):
            what = f"units to hold for job {checks.shown(job.name)}"
            advice = "use longer slots or an earlier deadline"
            limits.require_within(2 * slots * len(self.mesh.names), limits.UNITS, what, advice)
            # Twice the job's slots are held, so that this is rarely needed.
            window = self._copy_window(first, max(2 * slots, 1))
        job_slots = slice(first - window.first, first + slots - window.first)
        usage = window.usage[job_slots].copy()
        unit_state = window.unit_state[job_slots].copy() if engine.keeps_unit_state else 0.0
        interventions, confirmed = engine.interventions, False
        try:
            reservation = self._reserve(job, table, engine, window, usage, first)
            confirmed = confirm is None or confirm(reservation)
        finally:
            if not confirmed:
                window.usage[job_slots], window.unit_state[job_slots] = usage, unit_state
                engine.interventions = interventions
        if confirmed:
            self._window, self._clock = window, job.arrival
            self.welfare += reservation.welfare
            self.jobs += 1
        return reservation

    def _reserve(
        self,
        job: Job,
        table: JobTable,
        engine: ArrivalEngine,
        window: Window,
        before: Floats,
        first: int,
    ) -> Reservation:
        """Dispatch a job and check it in the ledger. `before` is the usage from slot `first` on."""
        rows = self._rows
        rows.reports.fill(0.0)
        _, written = engine.advance(table, table.order, window, rows.reports)
        workspace = engine.workspace
        fault, work, welfare, least, greatest = _book_job.call(
            table.arrays, table.capacity, table.idle, workspace, written, before.copy(), first, rows
        )
        if fault != FEASIBLE or table.custom:
            # Only Python can describe the fault, or evaluate a user's utility.
            ledger = Ledger(table, before.copy(), first, on_arrival=True)
            ledger.book(engine.entries(written))
            welfare = ledger.totals[0, [JOB_UTILITY, CLUSTER_UTILITY]].sum().item()
            least, greatest = table.pair_stats.least.item(), table.pair_stats.greatest.item()
        names, (_, choices, slots, works) = job.nodes or table.mesh.names, workspace.entries
        nodes = [names[choice] for choice in choices[:written].tolist()]
        amounts = tuple(zip(nodes, slots[:written].tolist(), works[:written].tolist(), strict=True))
        multiplier, iterations, gap, repair = rows.reports.tolist()[0]
        within = self._least <= least and greatest <= self._greatest
        return Reservation(
            job.name, amounts, work, welfare, multiplier, int(iterations), gap, within, repair
        )

    def usage(self, slot: int) -> Floats:
        """The work that is reserved in a slot.

        Args:
            slot: The slot's number, from 0.

        Returns:
            ω by node.

        Raises:
            InputError: If the slot has passed.
        """
        if checks.whole(slot, "slot") < span(self._clock, self._clock, self.mesh.slot_length)[0]:
            raise InputError(f"slot {slot} has passed, and is forgotten")
        usage: Floats = self._copy_window(slot, 1).usage[0]
        return usage

    def save(self, path: FilePath) -> None:
        """Write all that is needed to go on to the same decisions.

        Args:
            path: The JSON file to write.
        """
        from socwelfare.online import saved_state

        record = {
            "format": saved_state.PLAIN_FORMAT,
            **mesh_record(self.mesh),
            "bounds": asdict(self.bounds),
            "policy": saved_state.policy_record(self.policy),
            "solver": saved_state.solver_record(self._solver),
            "indivisible": bool(self._indivisible),
            "clock": self._clock,
            "jobs": self.jobs,
            "welfare": self.welfare,
            "first_slot": self._window.first,
            "usage": self._window.usage.tolist(),
            "kept": self._window.unit_state.tolist(),
        }
        record |= saved_state.interventions_record(self.interventions)
        with located(path):
            text = strict_json.dump(record)
        write_text(path, text + "\n")

    @classmethod
    def restore(
        cls, path: FilePath, *, policy: str | Policy | None = None, solver: Solver | None = None
    ) -> Dispatcher:
        """Go on from a saved state.

        Args:
            path: A file that `save` wrote.
            policy: The policy again, only if it is your own code. By default it is the saved one.
            solver: The solver again, only if it is your own code. By default it is the saved one.

        Returns:
            A dispatcher that decides as the saved one would have.

        Raises:
            InputError: If the file is no valid state, or the policy or the solver does not match.
        """
        from socwelfare.files.schema import validated
        from socwelfare.online import saved_state

        with located(path):
            document = strict_json.parse(read_text(path))
            saved = validated(
                saved_state.SavedState, saved_state.migrated(document), saved_state.FORMAT
            )
            restored = cls(
                mesh_from_record(document),
                as_bounds(saved.bounds),
                saved_state.restored_policy(saved.policy, policy),
                saved_state.restored_solver(saved.solver, solver),
                indivisible=saved.indivisible,
            )
            slots, nodes = len(saved.usage), len(restored.mesh.names)
            state_rows = slots if restored._engine.keeps_unit_state else 0
            restored._window = Window(
                saved.first_slot,
                saved_state.restored_rows(saved.usage, (slots, nodes), "usage"),
                saved_state.restored_rows(saved.kept, (state_rows, nodes), "kept"),
            )
            restored._engine.interventions = saved_state.restored_interventions(
                saved.interventions, restored.interventions is not None
            )
            if saved.first_slot > span(saved.clock, saved.clock, restored.mesh.slot_length)[0]:
                raise InputError("first_slot is later than the clock allows")
        restored._clock, restored.jobs, restored.welfare = saved.clock, saved.jobs, saved.welfare
        with policy_code("set_state"):
            traits_of(restored.policy).set_state(saved.policy.state)
        return restored


def submit_if(
    dispatcher: Dispatcher, job: dict[str, Any], confirm: Callable[[Reservation], bool]
) -> None:
    """`submit`, which takes effect only if `confirm` returns true for the reservation."""
    dispatcher._decide(job, dispatcher._engine, confirm)  # noqa: SLF001
