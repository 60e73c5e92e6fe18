"""A policy over a whole instance."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.allocation import Allocation, new_ledger
from socwelfare.engine.engines import Pricing, Setup
from socwelfare.engine.quotes import Quotes
from socwelfare.errors import SocwelfareWarning
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.table import JobTable
from socwelfare.layout import Entries
from socwelfare.ledger import Ledger
from socwelfare.online.solver_registry import p3_solver
from socwelfare.per_job.problem import P3Solver
from socwelfare.policies.base import Policy, name_of, started, traits_of
from socwelfare.policies.catalogue import get_policy
from socwelfare.printing import Rows
from socwelfare.progress import progress_bar


class Conduct(NamedTuple):
    """What a run keeps so that its decisions can be explained."""

    indivisible: bool
    on_arrival: bool
    # The policy, if its prices follow from the work that it placed. Else they are in `quotes`.
    posting: Policy | None
    quotes: Quotes


class Result(Allocation):
    """An online run: its allocation, the `policy`'s name, and the `bounds` that it used.

    `multipliers`, `iterations` and `gaps` report each job's P3, in the instance's order. They are
    0 where none was solved. `unusable_jobs` counts the jobs that have no usable unit.
    `largest_repair` is the most work that was cut from an answer which a policy's own solver had
    left a little infeasible. `looks_ahead` says what the policy was told of later jobs.
    """

    def __init__(
        self,
        instance: Instance,
        ledger: Ledger,
        entries: Callable[[], Iterable[Entries]],
        policy: str,
        bounds: Bounds,
        reports: Floats,
        pricing: Pricing,
        conduct: Conduct,
        looks_ahead: str = "",
    ) -> None:
        super().__init__(instance, ledger, entries)
        self.policy, self.bounds, self._pricing = policy, bounds, pricing
        self._conduct, self.looks_ahead = conduct, looks_ahead
        self.multipliers: Floats = reports[:, at.MULTIPLIER]
        self.iterations = reports[:, at.ITERATIONS].astype(np.int64)
        self.gaps: Floats = reports[:, at.GAP]
        self.largest_repair = float(reports[:, at.REPAIR].max(initial=0.0))
        self.unusable_jobs = int((table_of(instance).pair_stats.usable == 0).sum())

    def to_dict(self) -> dict[str, Any]:
        """What `socwelfare run --json` prints."""
        names = "policy welfare job_utility cluster_utility served utilisation unusable_jobs"
        return {
            **{name: getattr(self, name) for name in names.split()},
            "jobs": len(self.work),
            "iota": self.bounds.iota,
            "upsilon": self.bounds.upsilon,
            "bounds_declared": self.instance.bounds is not None,
            "looks_ahead": self.looks_ahead or None,
            "largest_repair": self.largest_repair,
            "worst_gap": float(self.gaps.max(initial=0.0)),
        }

    def _readout(self) -> Rows:
        told = [("looks ahead for", self.looks_ahead)] if self.looks_ahead else []
        return [("policy", self.policy), *told, *super()._readout()]

    @cached_property
    def prices(self) -> Floats | None:
        """Final prices by node and slot, or None if the policy posts none.

        Under a curve, a full unit costs at least υ. For `guarded`, they are the credits.
        """
        return self._pricing(self.usage) if callable(self._pricing) else self._pricing


def conduct_of(result: Result) -> Conduct:
    return result._conduct  # noqa: SLF001


def _replay(table: JobTable, policy: Policy, setup: Setup) -> Iterator[Entries]:
    engine, reports = started(policy, setup, table), np.zeros((len(table), at.REPORT_COLUMNS))
    return engine.dispatch(table, engine.empty_window(0, table.mesh_shape[0]), reports)


def run(
    instance: Instance,
    policy: str | Policy = "onsocmax",
    solver: str | P3Solver = "alm",
    *,
    indivisible: bool = False,
    progress: bool = False,
) -> Result:
    """Dispatch an instance's jobs in order of arrival.

    `solver` solves each job's P3: `alm`, `ecos`, `scs`, `clarabel`, or an `ALM` with settings of
    your own. With `indivisible`, a job goes whole onto one unit or is refused.
    """
    table, policy = table_of(instance), get_policy(policy)
    setup = Setup(instance.mesh, instance.effective_bounds(), p3_solver(solver), indivisible)
    engine = started(policy, setup, table)
    traits, engine.quotes = traits_of(policy), {}
    ledger = new_ledger(table, on_arrival=traits.on_arrival)
    posting = policy if traits.solves_p3 and engine.retraceable else None
    conduct = Conduct(indivisible, traits.on_arrival, posting, engine.quotes)
    window = engine.empty_window(0, table.mesh_shape[0])
    reports, kept = np.zeros((len(table), at.REPORT_COLUMNS)), list[Entries]()
    # An allocation can be as large as all job-unit pairs. A compiled run is cheap and
    # deterministic, so it is repeated for those who ask for its rows.
    replays = engine.compiled and not table.custom
    with progress_bar("dispatching", len(table), progress) as advance:
        for batch in engine.dispatch(table, window, reports, advance):
            ledger.book(batch)
            if not replays:
                kept.append(Entries._make(map(np.array, batch)))
    if caveat := traits.caveat(table, reports[:, at.MULTIPLIER]):
        warnings.warn(caveat, SocwelfareWarning, stacklevel=2)
    entries = partial(_replay, table, policy, setup) if replays else kept.copy
    return Result(
        instance,
        ledger,
        entries,
        name_of(policy),
        setup.bounds,
        reports,
        engine.pricing(window),
        conduct,
        traits.looks_ahead,
    )
