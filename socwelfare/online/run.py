"""A policy over a whole instance."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.allocation import Allocation, new_ledger
from socwelfare.compiling import clock
from socwelfare.engine.engines import FinalPrices, RunConfig
from socwelfare.engine.interventions import Interventions
from socwelfare.engine.prices_seen import PriceLog
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance, table_of, with_bounds
from socwelfare.instance.table import JobTable
from socwelfare.layout import Entries
from socwelfare.ledger import Ledger
from socwelfare.online.catalogue import get_policy, import_object
from socwelfare.online.solver_registry import Solver, for_extension, p3_solver
from socwelfare.per_job.problem import CertifyingSolver, P3Solver
from socwelfare.policies.policy import Policy, name_of, start_engine, traits_of
from socwelfare.printing import Rows
from socwelfare.progress import progress_bar

# A function of `socwelfare.models.P1Model`, which this layer cannot name.
Extend = Callable[[Any], object]


class RunRecord(NamedTuple):
    """What a run keeps so that its decisions can be explained."""

    indivisible: bool
    on_arrival: bool
    # The policy, if its prices follow from the work that it placed. Else they are in `price_log`.
    replayable_policy: Policy | None
    price_log: PriceLog
    # The name of the user's function that solved each P3, if one did.
    users_solver: str | None


class Result(Allocation):
    """An online run's allocation. Arrays by job are in the instance's order.

    Attributes:
        policy: The policy's name.
        bounds: The ι and υ that it used.
        looks_ahead: What it was told of later jobs, as a phrase. Empty if nothing.
        multipliers: By job, P3's multiplier μ. This and the next two are 0 if no P3 was solved.
        iterations: By job, the solver's count of evaluations or iterations.
        gaps: By job, P3's relative duality gap. It is NaN where cvxpy solved an extended P3.
        largest_repair: The most work that was cut from slightly infeasible amounts of yours.
        unusable_jobs: The count of jobs that have no usable unit.
        interventions: For `Guarded(follow=...)`, how often it stepped in and what that cost.
            Otherwise it is None.
    """

    interventions: Interventions | None = None

    def __init__(
        self,
        instance: Instance,
        ledger: Ledger,
        entries: Callable[[], Iterable[Entries]],
        policy: Policy,
        bounds: Bounds,
        reports: Floats,
        prices: FinalPrices,
        record: RunRecord,
    ) -> None:
        super().__init__(instance, ledger, entries)
        self.policy, self.looks_ahead = name_of(policy), traits_of(policy).looks_ahead
        self.bounds, self._prices, self._record = bounds, prices, record
        self.multipliers: Floats = reports[:, at.MULTIPLIER]
        self.iterations = reports[:, at.ITERATIONS].astype(np.int64)
        self.gaps: Floats = reports[:, at.GAP]
        self.largest_repair = float(reports[:, at.REPAIR].max(initial=0.0))
        self.unusable_jobs = int((table_of(instance).pair_stats.usable == 0).sum())

    def to_dict(self) -> dict[str, Any]:
        """The run's totals.

        Returns:
            What `socwelfare run --json` prints.
        """
        names = "policy welfare job_utility cluster_utility served utilisation unusable_jobs"
        return {
            **{name: getattr(self, name) for name in names.split()},
            "jobs": len(self.work),
            "iota": self.bounds.iota,
            "upsilon": self.bounds.upsilon,
            "bounds_declared": self.instance.bounds is not None,
            "looks_ahead": self.looks_ahead or None,
            "largest_repair": self.largest_repair,
            "worst_gap": None if np.isnan(self.gaps).any() else float(self.gaps.max(initial=0.0)),
            "extension": self.extension,
            "added_welfare": self.added_welfare,
            "interventions": self.interventions and asdict(self.interventions),
        }

    def _readout(self) -> Rows:
        ahead = [("looks ahead for", self.looks_ahead)] if self.looks_ahead else []
        return [("policy", self.policy), *ahead, *super()._readout(), *intervention_rows(self)]

    @cached_property
    def prices(self) -> Floats | None:
        """Final prices by node and slot, or None if the policy posts none.

        Under a curve, a full unit costs at least υ. For `guarded`, they are the credits, or
        with `follow` the reserve.
        """
        return self._prices(self.usage) if callable(self._prices) else self._prices


def intervention_rows(result: Result) -> Rows:
    """A readout's row on what a guard on amounts did, if there is one."""
    if (record := result.interventions) is None:
        return []
    text = f"for {record.count:,} of {len(result.work):,} jobs"
    if record.count:
        text += f", at a cost of {record.cost:.6g}  (welfare advised less welfare placed)"
    return [("stepped in", text)]


def record_of(result: Result) -> RunRecord:
    return result._record  # noqa: SLF001


def _replay(table: JobTable, policy: Policy, config: RunConfig) -> Iterator[Entries]:
    engine, reports = start_engine(policy, config, table), np.zeros((len(table), at.REPORT_COLUMNS))
    return engine.dispatch(table, engine.empty_window(0, table.mesh_shape[0]), reports)


def imported_extension(extend: Extend | str | None) -> Any:
    """The function that `module:name` stands for. Anything else is checked when it is applied."""
    return import_object(extend) if isinstance(extend, str) and ":" in extend else extend


def require_divisible(extend: object, indivisible: bool) -> None:
    if extend is not None and indivisible:
        raise InputError(
            "indivisible jobs cannot take an extension; state the rule for whole jobs in the "
            "extension itself, with boolean variables"
        )


def run(
    instance: Instance,
    policy: str | Policy = "onsocmax",
    solver: Solver = "alm",
    *,
    bounds: Bounds | tuple[float, float] | None = None,
    indivisible: bool = False,
    extend: Extend | str | None = None,
    progress: bool = False,
) -> Result:
    """Dispatch an instance's jobs in order of arrival.

    Args:
        instance: The mesh and the jobs.
        policy: A policy, or anything that `get_policy` takes.
        solver: What solves P3: `alm`, `alm-paper`, an `ALM` or a `PaperALM` with other settings,
            or any solver that cvxpy has installed, such as `clarabel`. Or your own function from
            a `JobProblem` to its amounts, also as `module:name`.
        bounds: The ι and υ to assume, as a pair or a `Bounds`. By default they are those that
            the instance declares, or else those of its jobs, which looks ahead.
        indivisible: Whether a job must go whole onto one unit, or be refused.
        extend: A function that adds terms and constraints to the model of `socwelfare.models.p1`.
            A price curve then solves each P3 with them, in cvxpy. Any other policy is not told of
            them, and its allocation must meet the constraints. It may be given as
            `module:name`. By default there is none.
        progress: Whether a long run shows a progress bar.

    Returns:
        The allocation, which has been checked for feasibility, and its welfare.

    Raises:
        InputError: If the policy or the solver is unknown, or does not suit the other arguments.
        PolicyError: If a policy of your own raises an error, or returns infeasible amounts, or
            if an allocation breaks a constraint of the extension.
        SolverError: If a job's P3 cannot be solved accurately enough, or a solver of your own
            raises an error or returns infeasible amounts.

    Example:
        >>> import socwelfare as sw
        >>> sw.run(sw.from_arrays([10], [0, 0], [0, 0], [8, 8], a=[1, 3]), "greedy").welfare
        14.0
    """
    instance, policy = with_bounds(instance, bounds), get_policy(policy)
    if extend is None:
        return _run(instance, policy, p3_solver(solver), indivisible, progress)
    require_divisible(extend, indivisible)
    with clock.stopped():
        # It waits until here, so that cvxpy loads only if it is asked for.
        from socwelfare.models.extended_run import ExtendedRun
    extended = ExtendedRun(instance, imported_extension(extend))
    solve = extended.solver(for_extension(solver)) if traits_of(policy).phi else p3_solver(solver)
    result = _run(instance, policy, solve, indivisible, progress)
    extended.value(result, result.policy)
    return result


def _run(
    instance: Instance, policy: Policy, solve: P3Solver, indivisible: bool, progress: bool
) -> Result:
    table = table_of(instance)
    config = RunConfig(instance.mesh, instance.effective_bounds(), solve, indivisible)
    engine = start_engine(policy, config, table)
    traits, engine.price_log = traits_of(policy), {}
    ledger = new_ledger(table, on_arrival=traits.on_arrival)
    replayable_policy = policy if traits.solves_p3 and engine.replayable else None
    users_solver = solve.users_name if isinstance(solve, CertifyingSolver) else None
    record = RunRecord(
        indivisible, traits.on_arrival, replayable_policy, engine.price_log, users_solver
    )
    window = engine.empty_window(0, table.mesh_shape[0])
    reports, batches = np.zeros((len(table), at.REPORT_COLUMNS)), list[Entries]()
    # An allocation can be as large as all job-unit pairs. A compiled run is cheap and
    # deterministic, so it is repeated for those who ask for its rows.
    replays = engine.compiled and not table.custom
    with progress_bar("dispatching", len(table), progress) as advance:
        for batch in engine.dispatch(table, window, reports, advance):
            ledger.book(batch)
            if not replays:
                batches.append(Entries._make(map(np.array, batch)))
    if warning := traits.warning(table, reports[:, at.MULTIPLIER]):
        warnings.warn(warning, SocwelfareWarning, stacklevel=3)
    entries = partial(_replay, table, policy, config) if replays else batches.copy
    prices = engine.final_prices(window)
    result = Result(instance, ledger, entries, policy, config.bounds, reports, prices, record)
    result.interventions = engine.interventions
    result.looks_ahead = result.looks_ahead or engine.looks_ahead
    return result
