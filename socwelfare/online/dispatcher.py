"""A stream of jobs, decided one at a time in bounded memory."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, cast

from socwelfare import checks, limits
from socwelfare._typing import FilePath, Floats
from socwelfare.engine.engines import ArrivalEngine, Setup
from socwelfare.errors import InputError, located, policy_code
from socwelfare.files import strict_json
from socwelfare.files.atomic import write_text
from socwelfare.files.instance_file import mesh_from_record, mesh_record
from socwelfare.files.text import read_text
from socwelfare.instance.bounds import Bounds, as_bounds
from socwelfare.instance.job import Job, job_from_record
from socwelfare.instance.mesh import Mesh, span
from socwelfare.layout import Window
from socwelfare.online.reservation import Reservation, StreamAccount
from socwelfare.online.solver_registry import p3_solver
from socwelfare.online.stream_table import StreamTable
from socwelfare.per_job.problem import P3Solver
from socwelfare.policies.base import Policy, name_of, started, traits_of
from socwelfare.policies.catalogue import get_policy


class Dispatcher:
    """Takes jobs in order of arrival, and sees nothing of later ones, so `bounds` is required.

    The mesh needs no horizon. Slots before the latest arrival are forgotten. `welfare` and `jobs`
    are the totals so far.
    """

    def __init__(
        self,
        mesh: Mesh,
        bounds: Bounds | tuple[float, float],
        policy: str | Policy = "onsocmax",
        solver: str | P3Solver = "alm",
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
        setup = Setup(mesh, self.bounds, p3_solver(solver), indivisible)
        self._engine = cast(ArrivalEngine, started(self.policy, setup))
        self._window, self._table = self._engine.empty_window(0, 1), StreamTable(mesh)
        self._account = StreamAccount(self.bounds)
        self.welfare, self.jobs, self._clock = 0.0, 0, 0.0

    def submit(self, job: Job | dict[str, Any]) -> Reservation:
        """Reserve work for a job, or for its JSON object.

        After an error, nothing has changed, but for what a policy of your own did to itself.
        """
        return self._decide(job, self._engine, None)

    def preview(self, job: Job | dict[str, Any]) -> Reservation:
        """What `submit` would reserve, with nothing reserved."""
        return self._decide(job, self._engine.on_trial(), lambda reservation: False)

    def _excerpt(self, first: int, slots: int) -> Window:
        """A copy of the state of some slots. Those that are not held are empty."""
        excerpt, skip = self._engine.empty_window(first, slots), max(first - self._window.first, 0)
        for part, whole in zip(excerpt[1:], self._window[1:], strict=True):
            known = whole[skip : skip + slots]
            part[: len(known)] = known
        return excerpt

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
            # Moving on is rare, as the new window has as much room again to spare.
            window = self._excerpt(first, max(2 * slots, 1))
        own = slice(first - window.first, first + slots - window.first)
        usage, kept = window.usage[own].copy(), engine.keeps_numbers and window.kept[own].copy()
        confirmed = False
        try:
            reservation = self._account.reserve(job, table, engine, window, usage, first)
            confirmed = confirm is None or confirm(reservation)
        finally:
            if not confirmed:
                window.usage[own], window.kept[own] = usage, kept
        if confirmed:
            self._window, self._clock = window, job.arrival
            self.welfare += reservation.welfare
            self.jobs += 1
        return reservation

    def usage(self, slot: int) -> Floats:
        """The work reserved on each node in a slot that has not passed."""
        if checks.whole(slot, "slot") < span(self._clock, self._clock, self.mesh.slot_length)[0]:
            raise InputError(f"slot {slot} has passed, and is forgotten")
        usage: Floats = self._excerpt(slot, 1).usage[0]
        return usage

    def save(self, path: FilePath) -> None:
        """Write all that is needed to go on to the same decisions."""
        from socwelfare.online import saved_state

        record = {
            "format": saved_state.FORMAT,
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
            "kept": self._window.kept.tolist(),
        }
        with located(path):
            text = strict_json.dump(record)
        write_text(path, text + "\n")

    @classmethod
    def restore(cls, path: FilePath, *, policy: str | Policy | None = None) -> "Dispatcher":
        """Go on from a saved state. Supply the `policy` again only if it is your own code."""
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
                saved_state.restored_solver(saved.solver),
                indivisible=saved.indivisible,
            )
            slots, nodes = len(saved.usage), len(restored.mesh.names)
            kept = slots * restored._engine.keeps_numbers
            restored._window = Window(
                saved.first_slot,
                saved_state.restored_rows(saved.usage, (slots, nodes), "usage"),
                saved_state.restored_rows(saved.kept, (kept, nodes), "kept"),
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
    """`submit`, which takes effect only once the answer has been passed on."""
    dispatcher._decide(job, dispatcher._engine, confirm)  # noqa: SLF001
