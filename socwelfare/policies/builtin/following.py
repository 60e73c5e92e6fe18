"""`guarded` with `follow`: an adviser's amounts, for as long as a guarantee α stays provable.

The section on `guarded` in the manual states the rule and proves it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Self, cast

import numpy as np

from socwelfare._typing import Floats
from socwelfare.alm.alm_solver import solve_alm
from socwelfare.engine.engines import ArrivalEngine, FinalPrices, Progress, RunConfig
from socwelfare.engine.interventions import Interventions
from socwelfare.instance.job_units import JobUnits
from socwelfare.instance.table import JobTable
from socwelfare.layout import Entries, Window
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.policies.builtin.given_amounts import GivenAmounts, GivenAmountsEngine
from socwelfare.policies.builtin.price_curves import lowest_curve
from socwelfare.policies.builtin.slack import slack_gain
from socwelfare.policies.curve import final_prices_on
from socwelfare.policies.policy import Policy, traits_of
from socwelfare.prices.price_function import PriceFunction

_HALVINGS = 24


def following_engine(adviser: Policy, alpha: float, config: RunConfig) -> FollowingEngine:
    traits = traits_of(adviser)
    kind = _FollowingAllocation if isinstance(adviser, GivenAmounts) else FollowingEngine
    curve = traits.phi(config.bounds) if traits.phi else None
    return kind(cast(ArrivalEngine, traits.engine(config)), alpha, curve)


class FollowingEngine(ArrivalEngine):
    """Wraps the adviser's engine, which checks and repairs its amounts as in a plain run."""

    replayable = False
    interventions: Interventions

    def __init__(
        self, adviser: ArrivalEngine, alpha: float, advisers_curve: PriceFunction | None
    ) -> None:
        """A curve's engine logs no prices, so the guard does that from `advisers_curve`."""
        super().__init__(adviser.config)
        self._adviser, self._alpha, self._advisers_curve = adviser, alpha, advisers_curve
        self._reserve = lowest_curve(self.config.bounds, alpha)
        self.units_class, self.interventions = adviser.units_class, Interventions()

    def for_preview(self) -> Self:
        if (adviser := self._adviser.for_preview()) is self._adviser:
            return self
        engine = type(self)(adviser, self._alpha, self._advisers_curve)
        engine.interventions = self.interventions
        return engine

    def observe(self, table: JobTable, index: int, window: Window) -> None:
        adviser = self._adviser
        adviser.current_job, adviser.workspace = self.current_job, self.workspace
        adviser.price_log = self.price_log
        adviser.observe(table, index, window)

    def decide(self, units: JobUnits, window: Window) -> JobSolution:
        advised, before = self._adviser.decide(units, window), self.interventions
        gain_of = partial(
            slack_gain, *self.current_job, units, self.workspace.scratch, self._reserve, self._alpha
        )
        # The margin for rounding, or a job outside the bounds, can leave the slack below 0. Then
        # the adviser may not lower it further.
        least_gain = -max(before.slack, 0.0)
        placed, gain = advised, gain_of(advised.amounts)
        if not gain >= least_gain:
            # The proof needs P3 solved, so this does not depend on the run's choice of solver.
            safe = solve_alm(JobProblem.on_curve(units, self._reserve))
            placed, gain = _toward(safe, advised.amounts, units.room, gain_of, least_gain)
        slack = before.slack + gain
        if slack - before.slack > gain:
            # The sum was rounded up.
            slack = math.nextafter(slack, -math.inf)
        if placed is advised or np.array_equal(placed.amounts, advised.amounts):
            self.interventions = Interventions(before.count, before.cost, slack)
            if self._advisers_curve is not None and self.price_log is not None:
                problem = JobProblem.on_curve(units, self._advisers_curve)
                self.log_prices(problem, advised.amounts, False)
            return advised
        cost = float((units.welfare(advised.amounts) - units.welfare(placed.amounts)).sum())
        self.interventions = Interventions(before.count + 1, before.cost + cost, slack)
        if self.price_log is not None:
            # The adviser's prices do not explain these amounts.
            self.price_log.pop(self.current_job[1], None)
        return placed._replace(repair=advised.repair)

    def final_prices(self, window: Window) -> FinalPrices:
        return final_prices_on(self._reserve, self.config)


def _toward(
    safe: JobSolution,
    advised: Floats,
    room: Floats,
    gain_of: Callable[[Floats], float],
    least_gain: float,
) -> tuple[JobSolution, float]:
    """Amounts between the advised and the safe ones that gain enough slack, and their gain.

    The gain need not be monotone on the way, so only amounts that were tried are returned.
    """
    placed, gain = safe, gain_of(safe.amounts)
    too_little, enough = 0.0, 1.0
    for _ in range(_HALVINGS if gain >= least_gain else 0):
        share = 0.5 * (too_little + enough)
        amounts = np.minimum(advised + share * (safe.amounts - advised), room)
        if (tried := gain_of(amounts)) >= least_gain:
            enough, placed, gain = share, JobSolution(amounts, 0.0, 0, 0.0), tried
        else:
            too_little = share
    return placed, gain


class _FollowingAllocation(FollowingEngine):
    """The guard's changes may take room that later amounts need, which is part of their cost."""

    def dispatch(
        self, table: JobTable, window: Window, reports: Floats, progress: Progress = int
    ) -> Iterator[Entries]:
        self.looks_ahead = cast(GivenAmountsEngine, self._adviser).knowledge_of(table)
        return super().dispatch(table, window, reports, progress)

    def observe(self, table: JobTable, index: int, window: Window) -> None:
        super().observe(table, index, window)
        if self.interventions.count:
            lost = cast(GivenAmountsEngine, self._adviser).lost_for_lack_of_room(window)
            self.interventions = replace(self.interventions, cost=self.interventions.cost + lost)
