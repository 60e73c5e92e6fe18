"""Ratios, premises and verdicts, on cases small enough to work by hand."""

import math

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import adversary, offline, verify
from socwelfare.analysis.accuracy.comparison import verdicts
from socwelfare.models import indivisible
from support import one_slot, run_out_of_time

# greedy gets 1 where 4 was possible.
LATE_PRIZE = one_slot([1], {"size": 1}, {"size": 1, "a": 4})


def test_no_welfare_where_some_was_possible_is_an_infinite_ratio():
    class Idle(sw.ArrivalPolicy):
        def decide(self, offer):
            return 0 * offer.room

    result = verify(LATE_PRIZE, Idle)
    assert result.ratio_lower == result.ratio_upper == math.inf


def test_a_policy_is_held_to_its_own_guarantee():
    result = verify(LATE_PRIZE, "greedy")
    assert (result.ratio_upper, result.alpha) == pytest.approx((4, 1 + 4))
    assert result.verdict == "holds"


def test_a_wide_interval_keeps_both_ends_and_decides_nothing_between_them():
    # With no solve, the lower end is the run's own 1. Any price from 1 to 4 bounds OPT by 4.
    result = verify(LATE_PRIZE, "greedy", offline_solver="none", claim=3)
    assert (result.ratio_lower, result.ratio_upper) == pytest.approx((1, 4))
    assert result.optimum.width == pytest.approx(3 / 4)
    assert (result.verdict, result.within_alpha) == ("undecided", False)


@pytest.mark.parametrize(
    ("capacity", "a", "upper"),
    [pytest.param(1, 4, 4, id="full at upsilon"), pytest.param(100, 1, 3, id="uncontested")],
)
def test_the_bound_from_a_run_uses_its_best_prices(capacity, a, upper):
    instance = one_slot([capacity], *[{"size": 1, "a": a}] * 3, bounds=(1, 4))
    assert verify(instance, offline_solver="none").opt_upper == pytest.approx(upper)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_a_solve_that_is_cut_short_has_converged_only_within_its_tolerance(tolerance, monkeypatch):
    run_out_of_time(monkeypatch)
    instance = sw.generate(jobs=400, arrival_rate=15, utility="log", capacity_scale=0.1)
    optimum = offline(instance, "native", tolerance=tolerance, time_limit=1e-6)
    assert optimum.converged == (optimum.lower >= optimum.upper * (1 - tolerance))


def test_past_upsilon_the_additive_bound_holds_and_a_claim_is_still_judged():
    instance = one_slot([1], {"size": 1}, {"size": 1, "a": 10}, bounds=(1, 2))
    result = verify(instance, "greedy")
    assert (result.verdict, result.additive.verdict) == ("not-applicable", "holds")
    # α is 1 + 2, the welfare is 1, and the second job is worth 8 more than υ.
    assert (result.additive.term, result.additive.limit) == pytest.approx((8, 3 * 1 + 8))
    assert verify(instance, "greedy", claim=9).verdict == "violated"


@pytest.mark.parametrize(
    ("a", "verdict"),
    [(1 - 1e-6, "not-applicable"), (1, "holds"), (2, "holds"), (2 + 1e-6, "not-applicable")],
)
def test_the_premise_ends_at_the_bounds(a, verdict):
    assert verify(one_slot([1], {"size": 1, "a": a}, bounds=(1, 2))).verdict == verdict


def test_a_users_utility_takes_iota_from_its_roomiest_unit():
    custom = sw.Utility("own", np.log1p, lambda x: 1 / (1 + x))
    bounds = one_slot([1, 3], {"size": 9, "utility": custom}).effective_bounds()
    assert (bounds.iota, bounds.upsilon) == pytest.approx((1 / 4, 1))


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_users_utility_with_an_unbounded_marginal_breaks_the_premise():
    custom = sw.Utility("own", np.sqrt, lambda x: 0.5 / np.sqrt(x))
    result = verify(one_slot([4], {"size": 9, "utility": custom}), offline_solver="none")
    assert result.verdict == "not-applicable"
    assert "unbounded marginal" in result.premise


def test_whole_jobs_are_held_against_the_whole_job_optimum():
    result = verify(one_slot([10], {"size": 6}, {"size": 7}), "greedy", indivisible=True)
    assert (result.welfare, result.opt_lower, result.opt_upper) == pytest.approx((6, 7, 7))


def test_a_proven_bound_stands_where_its_placement_was_not_found(monkeypatch):
    solve = indivisible.solve_indivisible

    def lose_the_placement(*arguments):
        placement = solve(*arguments)
        return placement._replace(amounts=0 * placement.amounts)

    monkeypatch.setattr(indivisible, "solve_indivisible", lose_the_placement)
    # greedy gets 6, the best whole job 7, and divisible jobs would get 10.
    optimum = offline(one_slot([10], {"size": 6}, {"size": 7}), indivisible=True)
    assert (optimum.lower, optimum.upper) == pytest.approx((6, 7))
    assert not optimum.converged


def test_an_attack_keeps_to_its_bounds_and_claims_only_the_lower_end():
    # greedy fills the unit at ι = 3, and then a job worth υ = 12 arrives.
    attack = adversary(4, "greedy", "staircase", steps=2, iota=3)
    assert attack.instance.bounds == sw.Bounds(3, 12)
    assert 4 - 1e-5 < attack.ratio <= 4 < attack.verification.ratio_upper


@pytest.mark.parametrize(
    ("violation", "gap", "solved"), [(1e-7, 1e-7, 1), (1e-5, 0, 0), (0, 1e-5, 0)]
)
def test_solved_means_both_feasible_and_near_the_optimum(violation, gap, solved):
    claimed, admitted = (verdicts(status, violation, gap, 1e-6) for status in ("optimal", "failed"))
    assert claimed["solved"] == claimed["optimal_was_true"] == admitted["solved"] == solved
    assert math.isnan(admitted["optimal_was_true"])
