import subprocess
import sys

import numpy as np
import pytest

import socwelfare as sw
from socwelfare import limits
from socwelfare.analysis import offline, p1_solvers
from socwelfare.analysis.benchmarks.harness import congested
from socwelfare.analysis.p1_solvers import candidates
from socwelfare.optimum.p1_data import Pairs
from support import one_slot


@pytest.mark.parametrize("lie", ["nothing", "zeros", "nan"])
def test_a_solver_that_fails_or_lies_is_followed_by_the_next(monkeypatch, lie):
    real = p1_solvers.solve_p1

    def lying(pairs, solver, *settings):
        solution = real(pairs, solver, *settings)
        amounts = {"nothing": None, "zeros": 0 * pairs.room, "nan": np.nan * pairs.room}[lie]
        return solution._replace(amounts=amounts) if solver == "highs" else solution

    monkeypatch.setattr(p1_solvers, "solve_p1", lying)
    result = offline(one_slot([10], {"size": 8}, {"size": 6, "a": 3}))
    assert [attempt.solver for attempt in result.attempts] == ["highs", "clarabel"]
    assert "highs ended with" in result.notes[0]
    assert result.lower <= 22 <= result.upper
    assert result.converged


def test_no_solution_from_any_solver_is_an_error(monkeypatch):
    real = p1_solvers.solve_p1
    monkeypatch.setattr(p1_solvers, "solve_p1", lambda *given: real(*given)._replace(amounts=None))
    with pytest.raises(sw.SolverError, match="no solver gave"):
        offline(one_slot([10], {"size": 8}))


def test_highs_refuses_a_curved_utility():
    with pytest.raises(sw.InputError, match="only linear"):
        offline(one_slot([1], {"size": 1, "utility": "log"}), "highs")


def test_a_factor_past_the_limit_hands_over_to_cvxpy(monkeypatch):
    monkeypatch.setattr(limits, "FACTOR_ENTRIES", 3)
    result = offline(sw.generate(), "native")
    assert (result.solver, result.converged) == ("highs", True)
    assert "the limit is 3" in result.notes[0]


def test_large_instances_switch_and_say_so():
    assert (offline(congested(20)).solver, offline(congested(400)).solver) == ("clarabel", "dual")


def test_it_is_a_candidate_for_linear_utilities_only():
    for utility in "linear", "log":
        pairs = Pairs(one_slot([1], {"size": 1, "utility": utility}))
        assert ("network" in candidates(pairs)) == (utility == "linear")


def test_the_names_are_read_without_numpy():
    code = "import sys, socwelfare.analysis.p1_solvers; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", code]).returncode == 0
