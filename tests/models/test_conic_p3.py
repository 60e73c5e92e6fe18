import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import verify
from socwelfare.analysis.replay import recorded_run
from socwelfare.models import solvers
from socwelfare.models.conic_p3 import ConicSolver
from support import one_slot, random_instance, recomputed_welfare

CONIC = [
    pytest.param(name, marks=pytest.mark.skipif(not solvers.is_installed(name), reason="missing"))
    for name in ("ecos", "scs", "clarabel")
]
TABLE = sw.Curve.from_table([(0, 0), (0.3, 1), (0.5, 1), (0.5, 2), (1, 9)])


@pytest.mark.parametrize("solver", CONIC)
@pytest.mark.parametrize("policy", ["onsocmax", "balance", "zcl", "greedy", "guarded", TABLE])
def test_the_alm_agrees_with_cvxpy_in_objective(solver, policy, recwarn):
    conic, compared = ConicSolver(solver), 0
    for seed in range(3):
        for problem, ours in recorded_run(random_instance(seed), policy)[1]:
            difference = problem.objective(ours.amounts) - problem.objective(conic(problem).amounts)
            assert -1e-12 <= difference / problem.yardstick(ours.amounts) <= 1e-6
            compared += 1
    # ECOS now and then fails outright. Another solver then answers, with a warning.
    assert compared > 10 * (1 + len(recwarn))


@pytest.mark.parametrize("solver", CONIC)
def test_a_conic_run_follows_the_tie_rule(solver):
    instance = one_slot([10, 20], {"size": 4, "nodes": ["n0"]}, {"size": 12})
    assert sw.run(instance, solver=solver).usage[:, 0] == pytest.approx([16 / 3, 32 / 3])


@pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
@pytest.mark.parametrize("solver", CONIC)
@pytest.mark.parametrize("policy", ["onsocmax", "guarded"])
def test_a_conic_solver_can_drive_a_whole_run(solver, policy):
    instance = random_instance(1)
    result = sw.run(instance, policy, solver)
    assert result.welfare == pytest.approx(sw.run(instance, policy).welfare, rel=1e-4)
    assert recomputed_welfare(instance, result.rows()) == pytest.approx(result.welfare)


@pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
@pytest.mark.parametrize("solver", CONIC)
@pytest.mark.parametrize("capacity", [1e-9, 1e-6, 1e-4])
def test_a_conic_run_takes_work_that_all_but_ties(solver, capacity):
    instance = one_slot([capacity, capacity / 20], {"size": 10, "utility": "log", "a": 2})
    assert sw.run(instance, solver=solver).welfare == pytest.approx(
        sw.run(instance).welfare, rel=1e-3
    )


def test_a_cross_check_that_fails_is_counted(monkeypatch):
    monkeypatch.setattr(
        solvers, "solve", lambda *arguments: solvers.Outcome("failed", False, 0, 0, 0)
    )
    result = verify(sw.generate(jobs=3), cross_check=True, offline_solver="native")
    assert (result.verdict, result.cross_check.unchecked) == ("holds", 3)
    assert "for 3 jobs" in result.notes[-1]


def test_the_multiplier_has_the_sign_and_scale_of_the_alms():
    problem, ours = recorded_run(sw.generate(utility="log"))[1][0]
    assert ours.multiplier > 0
    assert ConicSolver("clarabel").raw(problem).multiplier == pytest.approx(
        ours.multiplier, rel=1e-4
    )


def test_reused_parameters_give_the_same_answers():
    reusing = ConicSolver("clarabel", reuse=True)
    states = recorded_run(random_instance(1, "log", jobs=20), "balance")[1]
    for problem, ours in states:
        assert reusing.raw(problem).amounts == pytest.approx(ours.amounts, abs=1e-3)
    assert len(reusing._models) < len(states)


def test_a_failed_solver_is_replaced_openly_and_all_failing_is_an_error(monkeypatch):
    real, failed = solvers.solve, solvers.Outcome("failed", False, 0, 0, 0)
    instance = one_slot([10], {"size": 3, "utility": "log"})
    monkeypatch.setattr(solvers, "solve", lambda p, s, o: failed if s == "scs" else real(p, s, o))
    with pytest.warns(sw.SocwelfareWarning, match="scs: failed; clarabel solved it"):
        assert sw.run(instance, solver="scs").welfare == pytest.approx(np.log(4), rel=1e-4)
    monkeypatch.setattr(solvers, "solve", lambda *arguments: failed)
    with pytest.raises(sw.SolverError, match="no conic solver"):
        sw.run(instance, solver="scs")


def test_a_missing_solver_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(solvers, "is_installed", lambda name: name != "ecos")
    with pytest.raises(sw.InputError, match="pip install ecos"):
        sw.run(sw.generate(), solver="ecos")


@pytest.mark.parametrize("solver", CONIC)
def test_a_sliver_of_room_is_no_failure(solver, recwarn):
    instance = one_slot([1e-15], {"size": 20, "utility": "log"})
    assert sw.run(instance, "greedy", solver).served * 20 / 1e-15 == pytest.approx(1)
    assert not recwarn
