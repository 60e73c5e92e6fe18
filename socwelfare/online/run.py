"""A policy over a whole instance."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from socwelfare._typing import Floats
from socwelfare.allocation import Allocation, new_ledger
from socwelfare.errors import InputError, policy_code
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance, require_instance
from socwelfare.kernels import layout as at
from socwelfare.kernels.layout import Entries
from socwelfare.ledger import Ledger
from socwelfare.online.alm import ALM
from socwelfare.online.engine import NO_P3, Engine, require_divisible
from socwelfare.online.slot_by_slot import share_slots
from socwelfare.online.solvers import StepSolver, step_solver
from socwelfare.policies.base import Policy, SlotPolicy, name_of
from socwelfare.policies.catalogue import get_policy
from socwelfare.prices.tariff import Tariff
from socwelfare.progress import progress_bar


class Result(Allocation):
    """An online run: its allocation, the `policy`'s name, and the `bounds` that it used.

    `multipliers`, `iterations` and `gaps` report each job's P3, in the instance's order. They are
    0 where none was solved. `unusable_jobs` counts the jobs that have no usable unit.
    """

    def __init__(
        self,
        instance: Instance,
        ledger: Ledger,
        entries: Callable[[], Iterable[Entries]],
        policy: str,
        bounds: Bounds,
        reports: Floats,
        pricing: Tariff | Floats | None,
    ) -> None:
        super().__init__(instance, ledger, entries)
        self.policy, self.bounds, self._pricing = policy, bounds, pricing
        self.multipliers: Floats = reports[:, at.MULTIPLIER]
        self.iterations = reports[:, at.ITERATIONS].astype(np.int64)
        self.gaps: Floats = reports[:, at.GAP]
        self.unusable_jobs = int((instance._survey.usable == 0).sum())

    def to_dict(self) -> dict[str, Any]:
        """What `socwelfare run --json` prints."""
        names = "policy welfare job_utility cluster_utility served utilisation unusable_jobs"
        return {
            **{name: getattr(self, name) for name in names.split()},
            "jobs": len(self.instance.jobs),
            "iota": self.bounds.iota,
            "upsilon": self.bounds.upsilon,
            "bounds_declared": self.instance.bounds is not None,
            "worst_gap": float(self.gaps.max(initial=0.0)),
        }

    @cached_property
    def prices(self) -> Floats | None:
        """Final prices by node and slot, or None if the policy posts none.

        A full unit costs at least υ. For `guarded`, they are the credits.
        """
        if not callable(self._pricing):
            return self._pricing
        used = np.nonzero(self.usage)
        utilisation = np.minimum(self.usage[used] / self.instance.mesh.capacity[used], 1.0)
        prices = np.full(self.usage.shape, self._pricing(np.zeros(1))[0])
        floor = np.where(utilisation >= 1 - 1e-12, self.bounds.upsilon, 0.0)
        prices[used] = np.maximum(self._pricing(utilisation), floor)
        return prices


def _replay(
    instance: Instance, bounds: Bounds, policy: Policy, solver: str | StepSolver
) -> Iterator[Entries]:
    engine = Engine(instance.mesh, bounds, policy, solver, indivisible=False)
    window, reports = engine.empty_window(0, instance._mesh_shape[0]), _reports(instance)
    return engine.dispatch(instance._table, instance._order, window, reports)


def _reports(instance: Instance) -> Floats:
    return np.zeros((len(instance.jobs), 3))


def run(
    instance: Instance,
    policy: str | Policy = "onsocmax",
    solver: str | StepSolver = "alm",
    *,
    indivisible: bool = False,
    progress: bool = False,
) -> Result:
    """Dispatch an instance's jobs in order of arrival.

    `solver` solves each job's P3: `alm`, `ecos`, `scs`, `clarabel`, or an `ALM` with settings of
    your own. With `indivisible`, a job goes whole onto one unit or is refused.
    """
    require_instance(instance)
    policy, bounds = get_policy(policy), instance.effective_bounds()
    ledger, reports = new_ledger(instance), _reports(instance)
    pricing: Tariff | Floats | None = None
    kept: list[Entries] = []
    entries: Callable[[], Iterable[Entries]] = kept.copy
    replays = False
    with progress_bar("dispatching", len(instance.jobs), progress) as advance:
        if isinstance(policy, SlotPolicy):
            require_divisible(policy, indivisible)
            if not isinstance(step_solver(solver), ALM):
                raise InputError(NO_P3)
            with policy_code("start"):
                policy.start(instance.mesh, bounds)
            batches = share_slots(instance, policy, advance)
        else:
            engine = Engine(instance.mesh, bounds, policy, solver, indivisible)
            window = engine.empty_window(0, instance._mesh_shape[0])
            pricing = (
                window.credit[: instance.mesh.slots].T if engine.keeps_credit else engine.tariff
            )
            batches = engine.dispatch(instance._table, instance._order, window, reports, advance)
            # An allocation can be as large as all job-unit pairs. A compiled run is cheap and
            # deterministic, so it is repeated for those who ask for its rows.
            if replays := engine.compiled and not instance._table.custom:
                entries = partial(_replay, instance, bounds, policy, solver)
        for batch in batches:
            ledger.book(batch)
            if not replays:
                kept.append(Entries._make(map(np.array, batch)))
    return Result(instance, ledger, entries, name_of(policy), bounds, reports, pricing)
