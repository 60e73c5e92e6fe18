import math

import cvxpy as cp
import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline, optimum
from socwelfare.instance.instance import table_of
from socwelfare.optimum import certificate
from socwelfare.optimum.pairs import Pairs
from support import load_reference, one_slot, random_instance, recomputed_welfare, reference_cases


@pytest.mark.parametrize(("name", "expected"), reference_cases())
def test_the_interval_holds_the_reference_optimum(name, expected):
    found = offline(load_reference(name))
    # The reference is itself a solver's answer, good to about 1e-9.
    assert found.lower * (1 - 1e-9) <= expected["opt"] <= found.upper * (1 + 1e-9)
    assert found.width < 1e-6


@pytest.mark.parametrize("solver", ["highs", "clarabel", "scs"])
def test_a_fractional_knapsack_by_hand(solver):
    found = offline(one_slot([10], {"size": 8, "a": 1}, {"size": 6, "a": 3}), solver)
    assert found.lower <= 22 <= found.upper
    assert (found.solver, found.converged) == (solver, True)
    assert found.allocation.work == pytest.approx([4, 6], abs=1e-5)
    assert found.prices[0, 0] == pytest.approx(1, abs=1e-5)


def test_water_filling_by_hand():
    found = offline(one_slot([4], *({"size": 9, "utility": "log", "a": a} for a in (1, 2))))
    assert found.lower <= math.log(2) + 2 * math.log(4) <= found.upper
    assert found.prices[0, 0] == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_any_amounts_and_prices_give_valid_bounds(seed):
    instance, random = random_instance(seed), np.random.default_rng(seed)
    best, pairs = offline(instance), Pairs(instance)
    assert best.converged
    assert recomputed_welfare(instance, best.allocation.rows()) == pytest.approx(best.lower)
    wild = certificate.feasible_allocation(pairs, random.normal(3, 5, pairs.count))
    assert recomputed_welfare(instance, wild.rows()) <= best.upper
    for noise in (0, 1e-6, 0.01, 3):
        prices = np.abs(best.prices.T + random.normal(0, noise, best.prices.T.shape))
        assert certificate.upper_bound(table_of(instance), prices) >= best.lower


@pytest.mark.parametrize("lie", ["nothing", "zeros", "nan"])
def test_a_solver_that_fails_or_lies_is_followed_by_the_next(monkeypatch, lie):
    real = optimum.propose

    def propose(pairs, solver, *limits):
        answer = real(pairs, solver, *limits)
        amounts = {"nothing": None, "zeros": 0 * pairs.room, "nan": np.nan * pairs.room}[lie]
        return answer._replace(amounts=amounts) if solver == "highs" else answer

    monkeypatch.setattr(optimum, "propose", propose)
    found = offline(one_slot([10], {"size": 8}, {"size": 6, "a": 3}))
    assert [attempt.solver for attempt in found.attempts] == ["highs", "clarabel"]
    assert "highs ended with" in found.notes[0]
    assert found.lower <= 22 <= found.upper
    assert found.converged


def test_no_solution_from_any_solver_is_an_error(monkeypatch):
    real = optimum.propose
    monkeypatch.setattr(optimum, "propose", lambda *given: real(*given)._replace(amounts=None))
    with pytest.raises(sw.SolverError, match="no solver gave"):
        offline(one_slot([10], {"size": 8}))


def test_highs_refuses_a_curved_utility():
    with pytest.raises(sw.InputError, match="only linear"):
        offline(one_slot([1], {"size": 1, "utility": "log"}), "highs")


def test_a_users_utility_with_its_conic_form():
    saturating = sw.Utility(
        "sat", lambda x: -np.expm1(-x), lambda x: np.exp(-x), lambda x: 1 - cp.exp(-x)
    )
    found = offline(one_slot([2], *[{"size": 5, "utility": saturating}] * 2))
    assert found.lower <= 2 * (1 - math.exp(-1)) <= found.upper
    assert (found.converged, found.solver) == (True, "clarabel")
