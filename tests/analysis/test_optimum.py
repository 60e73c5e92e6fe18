import math
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline, verify
from support import (
    cli_json,
    load_reference,
    one_slot,
    random_instance,
    reference_cases,
)


@pytest.mark.parametrize(("name", "expected"), reference_cases())
def test_the_interval_holds_the_reference_optimum(name, expected):
    optimum = offline(load_reference(name))
    # The reference is itself a solver's answer, good to about 1e-9.
    assert optimum.lower * (1 - 1e-9) <= expected["opt"] <= optimum.upper * (1 + 1e-9)
    assert optimum.width < 1e-6


@pytest.mark.parametrize("solver", ["highs", "clarabel", "scs"])
def test_a_fractional_knapsack_by_hand(solver):
    optimum = offline(one_slot([10], {"size": 8, "a": 1}, {"size": 6, "a": 3}), solver)
    assert optimum.lower <= 22 <= optimum.upper
    assert (optimum.solver, optimum.converged) == (solver, True)
    assert optimum.allocation.work == pytest.approx([4, 6], abs=1e-5)
    assert optimum.prices[0, 0] == pytest.approx(1, abs=1e-5)


def test_water_filling_by_hand():
    optimum = offline(one_slot([4], *({"size": 9, "utility": "log", "a": a} for a in (1, 2))))
    assert optimum.lower <= math.log(2) + 2 * math.log(4) <= optimum.upper
    assert optimum.prices[0, 0] == pytest.approx(0.5, abs=1e-4)


def test_a_users_utility_with_its_conic_form():
    saturating = sw.Utility(
        "sat", lambda x: -np.expm1(-x), lambda x: np.exp(-x), lambda x: 1 - cp.exp(-x)
    )
    optimum = offline(one_slot([2], *[{"size": 5, "utility": saturating}] * 2))
    assert optimum.lower <= 2 * (1 - math.exp(-1)) <= optimum.upper
    assert (optimum.converged, optimum.solver) == (True, "clarabel")


@pytest.mark.parametrize("policy", ["onsocmax", "balance", "zcl", "greedy", "guarded"])
@pytest.mark.parametrize("utility", ["linear", "log"])
def test_a_runs_own_prices_certify_its_guarantee(policy, utility):
    for seed in range(10):
        instance = random_instance(seed, utility, jobs=25)
        result = verify(instance, policy, offline_solver="none")
        assert result.opt_upper >= offline(instance, "native").lower
        assert result.verdict == "holds"


def test_no_offline_solve_from_the_command_line():
    shown = cli_json("verify", "--offline-solver", "none", "--policy", "jsq")
    assert shown["offline_solver"] == "none"
    assert shown["welfare"] * (1 - 1e-10) < shown["opt_lower"] < shown["welfare"]
    assert verify(one_slot([1]), offline_solver="none").verdict == "holds"


def test_a_run_never_holds_all_pairs():
    sw.run(sw.generate())
    arrival = np.arange(300)
    instance = sw.from_arrays(np.full(50, 9.0), arrival, arrival + 99, 50, utility="log")
    tracemalloc.start()
    verify(instance, offline_solver="none")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * instance.pairs
