"""`forecast`: commit on arrival, by solving P1 against samples of the future."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from socwelfare import checks
from socwelfare import layout as at
from socwelfare._typing import FilePath, Floats
from socwelfare.errors import InputError, PolicyError
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.pair_lists import arrays_of
from socwelfare.instance.table import JobTable
from socwelfare.layout import Window
from socwelfare.policies.forecasting.displacement import PlannedWork, counts_on_moves, respond
from socwelfare.policies.forecasting.futures import Futures, GivenFutures, PastFutures, SampledJobs
from socwelfare.policies.forecasting.sample_plan import SamplePlan
from socwelfare.policies.on_arrival import ArrivalPolicy, Offer
from socwelfare.policies.policy import PolicySpec, PolicyTraits

_SAMPLES = 7
_SAVED_OPTIONS = "period", "samples", "rule", "exact_pairs"
# Two plans' welfare may differ by this share through their solves alone.
_PLAN_ERROR = 2e-6
# A large plan serves one arrival for each so many of its pairs, which bounds the time a job takes.
_PAIRS_PER_ARRIVAL = 250
# It leaves out the last futures, to keep to about so many pairs.
_SHARED_PAIRS = 200_000


class _Arrival(NamedTuple):
    """The job that is being decided, and the usage of all units."""

    table: JobTable
    row: int
    window: Window

    def __deepcopy__(self, memo: object) -> Self:
        """A preview's copy of the policy is shown its own job."""
        return self

    def plan(self, groups: list[SampledJobs], last_slot: int) -> SamplePlan:
        now = self.table.arrays.shape.item(self.row, at.FIRST_SLOT)
        return SamplePlan(groups, self.table.capacity, self.window, now, last_slot)

    def mean_amounts(self, offer: Offer, later: SampledJobs) -> Floats:
        """The mean of the job's amounts, in the earliest optimal plan for it and each future."""
        count, units, utility = later.futures, len(offer.room), self.table.custom.get(self.row)
        this_job = later._replace(
            arrays=arrays_of(self.table, np.full(count, self.row)),
            custom=dict.fromkeys(range(count), utility) if utility else {},
            future=np.arange(count),
        )
        plan = self.plan([this_job, later], int(offer.slot[-1]))
        plan.solve(earliest=True)
        mean: Floats = plan.amounts[: count * units].reshape(count, units).mean(axis=0)
        return np.minimum(mean, offer.room)

    def priced_amounts(self, offer: Offer, later: SampledJobs, source: Futures) -> Floats:
        """The job's response to the prices of the futures' plans, unless it would do harm."""
        plan = self.plan([later], last_slot := int(offer.slot[-1]))
        welfare = plan.solve(earliest=False)
        planned = PlannedWork.of(plan, later, last_slot)
        amounts = respond(offer, planned, source.now, source.seen)
        if not counts_on_moves(plan, offer, amounts):
            return amounts

        def true_gain(work: Floats) -> float:
            usage = self.window.usage[plan.now - self.window.first :][: plan.span].copy()
            usage[offer.slot - plan.now, offer.node] += work
            after = self._replace(window=Window(plan.now, usage, usage)).plan([later], last_slot)
            loss = (welfare - after.solve(earliest=False)) / later.futures
            return float(offer.welfare(work).sum()) - loss

        if (gain := true_gain(amounts)) >= -_PLAN_ERROR * welfare:
            return amounts
        mean = self.mean_amounts(offer, later)
        return mean if true_gain(mean) > gain else amounts


class Forecast(ArrivalPolicy):
    """Commits each job by solving P1 against futures, which are samples of the jobs to come.

    Give either `futures` or `period`. It has no guarantee, but `Guarded(follow=...)` lends it one.

    Args:
        futures: Instances, or their files, with the run's node names and slot length. A future's
            job counts until its arrival time has passed, or a job of its name has arrived. By
            default the futures come from the policy's own past.
        period: The number of slots after which demand repeats, such as a day's. Future k then
            replays the last k periods. There is no default.
        samples: How many futures to take from the past. The default is 7.
        rule: "mean" reserves the mean of the job's amounts in the futures' plans. "price" charges
            each unit the mean welfare that the work would take from the futures' jobs. The default
            is "mean" for given futures, and "price" for the past.
        exact_pairs: A job whose futures have more job-unit pairs than this, in all, is decided by
            "price" from a plan that later jobs share. That bounds the time for a job.

    Raises:
        InputError: If an argument is invalid, or not just one of `futures` and `period` is given.

    Example:
        >>> import socwelfare as sw
        >>> instance = sw.from_arrays([10], [0, 0], [0, 0], [8, 8], a=[1, 3])
        >>> sw.run(instance, sw.Forecast(futures=[instance])).work
        array([2., 8.])
    """

    name = "forecast"

    def __init__(
        self,
        futures: Iterable[Instance | FilePath] | None = None,
        *,
        period: int | None = None,
        samples: int | None = None,
        rule: str | None = None,
        exact_pairs: int = 8000,
    ) -> None:
        if (futures is None) == (period is None):
            raise InputError(
                "forecast needs either futures, a list of instances, or a period in slots "
                "at which to replay its own past, but not both"
            )
        if futures is not None and samples is not None:
            raise InputError("samples goes with period; given futures are all used")
        self.futures = None if futures is None else _instances(futures)
        self.period = None if period is None else checks.whole(period, "period", least=1)
        self.samples = None if samples is None else checks.whole(samples, "samples", least=1)
        default_rule = "price" if futures is None else "mean"
        self.rule = checks.choice(default_rule if rule is None else rule, "rule", ("mean", "price"))
        self.exact_pairs = checks.whole(exact_pairs, "exact_pairs")

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        self._source: Futures = (
            GivenFutures(mesh, self.futures or (), self.exact_pairs)
            if self.period is None
            else PastFutures(mesh, self.period, self.samples or _SAMPLES)
        )
        self._mesh = mesh
        self._arrived: _Arrival | None = None
        # The last large plan, and how many more arrivals it may serve.
        self._shared: PlannedWork | None = None
        self._arrivals_left = 0

    def _observe(self, table: JobTable, index: int, window: Window) -> None:
        self._source.observe(table.job(index))
        self._arrived = _Arrival(table, index, window)
        self._arrivals_left -= 1
        if self._arrivals_left < 0:
            self._shared = None

    def decide(self, offer: Offer) -> Floats:
        """Decide a job by the policy's rule.

        Args:
            offer: The job and its units.

        Returns:
            The work on each unit.

        Raises:
            PolicyError: If another policy calls it. A subclass may.
        """
        if (arrived := self._arrived) is None:
            raise PolicyError(
                "a Forecast must be shown every arrival, so another policy cannot call it; "
                "derive your policy from Forecast, and call super().decide(offer)"
            )
        source, last_slot = self._source, int(offer.slot[-1])
        later = source.until(last_slot)
        if later.pairs > self.exact_pairs:
            return respond(offer, self._shared_plan(arrived, last_slot), source.now, source.seen)
        if self.rule == "price":
            return arrived.priced_amounts(offer, later, source)
        return arrived.mean_amounts(offer, later)

    def _shared_plan(self, arrived: _Arrival, last_slot: int) -> PlannedWork:
        if self._shared is None or self._shared.last_slot < last_slot:
            # It looks half as far again, so that it also covers the windows of later jobs.
            last_slot += int(last_slot - self._source.now + 1) // 2
            last_slot = min(last_slot, (self._mesh.slots or last_slot + 1) - 1)
            later = self._source.until(last_slot)
            later = later.first(max(later.futures * _SHARED_PAIRS // later.pairs, 1))
            plan = arrived.plan([later], last_slot)
            plan.solve(earliest=False)
            self._shared = PlannedWork.of(plan, later, last_slot)
            self._arrivals_left = later.pairs // _PAIRS_PER_ARRIVAL
        return self._shared

    def get_state(self) -> Any:
        shared = self._shared and self._shared.to_record()
        return {**self._source.get_state(), "plan": shared, "arrivals_left": self._arrivals_left}

    def set_state(self, state: Any) -> None:
        """Called after `start` when a `Dispatcher` is restored.

        Args:
            state: What `get_state` returned.

        Raises:
            InputError: If the state is damaged, or is for other futures.
        """
        try:
            self._source.set_state(state)
            self._arrivals_left = int(state["arrivals_left"])
            self._shared = None if state["plan"] is None else PlannedWork.from_record(state["plan"])
            if self._shared and self._shared.nodes != len(self._mesh.names):
                raise InputError("the forecast's saved plan does not fit the mesh")
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the forecast's saved state is damaged: {error!r}") from None

    def _find_known_jobs(self, table: JobTable) -> str | None:
        """A phrase for `looks_ahead`, if a future holds some of the run's own jobs."""
        known = set[tuple[Any, ...]]()
        for future in self.futures or ():
            known.update(key for keys in _identities(table_of(future)) for key in keys)
        if known and any(not known.isdisjoint(keys) for keys in _identities(table)):
            return "jobs of the instance itself, which its futures hold"
        return None

    def _traits(self) -> PolicyTraits:
        spec = None
        if type(self) is Forecast:
            options = {name: getattr(self, name) for name in _SAVED_OPTIONS}
            # Futures are not saved, so whoever restores a state must supply the policy again.
            spec = PolicySpec(None if self.futures else "forecast", options)
        return (
            super()
            ._traits()
            ._replace(
                spec=spec,
                show_jobs=self._find_known_jobs,
                observe=self._observe,
            )
        )


def _instances(futures: Any) -> list[Instance]:
    from socwelfare.files.instance_file import load

    if isinstance(futures, Instance | str | os.PathLike):
        futures = [futures]
    given = list(futures) if isinstance(futures, Iterable) else []
    if not given or not all(isinstance(future, Instance | str | os.PathLike) for future in given):
        raise InputError(
            f"futures must be one or more instances, or their files, not {checks.shown(futures)}"
        )
    return [future if isinstance(future, Instance) else load(future) for future in given]


def _identities(table: JobTable) -> Iterable[tuple[tuple[Any, ...], ...]]:
    """For each job, the agreements with another that are taken for more than chance."""
    columns = table.columns
    for row, name in enumerate(columns.name):
        window, size = (columns.arrival[row], columns.deadline[row]), columns.size[row]
        first_a = tuple(columns.a.values[columns.a.starts[row] :][:1])
        yield (name, size), (name, window), (window, size, first_a)
