import numpy as np
import pytest
from scipy.optimize import linprog

import socwelfare as sw
from socwelfare.analysis import offline, verify
from socwelfare.analysis.p1_solvers import p1_solver_name
from support import one_slot, random_instance

# The optimum is 4·1 + 6·3.
TWO_JOBS = one_slot([10], {"size": 8, "a": 1}, {"size": 6, "a": 3})


def by_scipy(m):
    unit = m.node * m.capacity.shape[1] + m.slot
    rows = [m.job == np.arange(len(m.size))[:, None], unit == np.arange(m.capacity.size)[:, None]]
    limits, box = np.append(m.size, m.capacity), np.c_[0 * m.room, m.room]
    solved = linprog(-m.marginal(0), np.vstack(rows), limits, bounds=box)
    assert m.value(solved.x) == pytest.approx(-solved.fun)
    return solved.x, -solved.ineqlin.marginals[len(m.size) :].reshape(m.capacity.shape)


@pytest.mark.parametrize("seed", range(3))
def test_amounts_and_prices_certify_the_optimum_alone(seed):
    instance = random_instance(seed, "linear")
    mine = offline(instance, by_scipy)
    assert (mine.converged, mine.notes) == (True, ())
    assert [attempt.solver for attempt in mine.attempts] == ["by_scipy"]
    assert mine.lower == pytest.approx(offline(instance, "network").upper)


def test_without_prices_the_upper_end_is_ours_and_says_so():
    def in_cvxpy(m):
        m.problem.solve()
        return m.x.value

    optimum = verify(TWO_JOBS, offline_solver=in_cvxpy).optimum
    assert (optimum.solver, optimum.converged) == ("in_cvxpy", True)
    assert optimum.lower <= 22 <= optimum.upper
    assert "in_cvxpy gave no prices" in optimum.notes[0]


def test_a_poor_allocation_is_never_replaced():
    optimum = offline(TWO_JOBS, lambda m: [1, 1])
    assert (optimum.allocation.welfare, optimum.converged) == (4, False)
    assert optimum.upper == pytest.approx(22)


def test_infeasible_amounts_are_repaired_whatever_is_done_to_the_problem():
    def meddling(m):
        for array in m.room, m.size, m.capacity:
            array *= 2
        return m.room, [[0.0]]

    optimum = offline(TWO_JOBS, meddling)
    assert optimum.allocation.usage.sum() == pytest.approx(10)
    assert optimum.lower <= 22 <= optimum.upper
    assert "repaired" in optimum.notes[0]


def test_a_function_on_arrays_needs_no_conic_form():
    utility = sw.Utility("saturating", lambda x: x / (1 + x), lambda x: (1 + x) ** -2)
    optimum = offline(one_slot([10], {"size": 3, "utility": utility}), lambda m: m.room)
    assert (optimum.lower, optimum.upper) == pytest.approx((0.75, 0.75))


@pytest.mark.parametrize(
    ("solver", "fault"),
    [
        (lambda m: m.x.value, "None in place of"),
        (lambda m: (m.room, [1, 2]), "for the prices by node and slot"),
        (lambda m: m.rooms, "AttributeError"),
    ],
)
def test_an_error_names_the_users_line(solver, fault):
    with pytest.raises(sw.SolverError, match=fault) as caught:
        offline(TWO_JOBS, solver)
    assert f"line {solver.__code__.co_firstlineno}" in str(caught.value)


@pytest.mark.parametrize("options", [{"extend": lambda m: None}, {"indivisible": True}])
def test_a_function_solves_only_the_plain_problem(options):
    with pytest.raises(sw.InputError, match=r"extension|indivisible"):
        offline(TWO_JOBS, by_scipy, **options)


def test_a_function_cannot_pass_for_one_of_our_solvers():
    def native(m):
        return m.room

    assert p1_solver_name(native) != p1_solver_name("NATIVE") == "native"
