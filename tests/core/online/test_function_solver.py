import json

import numpy as np
import pytest
from scipy.integrate import quad

import socwelfare as sw
from socwelfare.analysis import verify
from socwelfare.models import p3
from support import cli, cli_json, one_slot, random_instance

SATURATING = sw.Utility("saturating", lambda x: x / (1 + x), lambda x: (1 + x) ** -2)
FUNCTION = sw.Curve.from_function(lambda w, iota, upsilon: iota * np.maximum(1, 4 * w**2) ** 2)
TABLE = sw.Curve.from_table([(0, 0.2), (0.5, 0.2), (0.5, 0.4), (1, 3)])
POLICIES = ["onsocmax", "greedy", "guarded", TABLE, FUNCTION]
MODULE = "def idle(problem):\n    return 0 * problem.room\n"


def bisection(problem):
    """Written from the public surface alone."""

    def demand(multiplier):
        low, high = 0 * problem.room, problem.room
        for _ in range(45):
            middle = (low + high) / 2
            gains = problem.marginal(middle) - problem.price(middle) >= multiplier
            low, high = np.where(gains, middle, low), np.where(gains, high, middle)
        return low

    low, high = 0.0, 100.0
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (middle, high) if demand(middle).sum() > problem.size else (low, middle)
    return demand(high)


def idle(problem):
    return 0 * problem.room


def two_jobs(utility="log"):
    jobs = [{"size": size, "a": [3, 2], "utility": utility} for size in (3, 9)]
    return one_slot([4, 6], *jobs, bounds=(0.1, 3))


@pytest.mark.parametrize(
    ("policy", "utility"), [*((policy, "log") for policy in POLICIES), ("onsocmax", SATURATING)]
)
def test_a_function_that_solves_p3_decides_as_the_alm_does(policy, utility):
    instance = two_jobs(utility)
    mine, ours = sw.run(instance, policy, bisection), sw.run(instance, policy)
    assert mine.usage == pytest.approx(ours.usage, abs=1e-6)
    assert mine.multipliers == pytest.approx(ours.multipliers, abs=1e-6)
    assert mine.gaps.max() < 1e-8


@pytest.mark.parametrize("policy", POLICIES)
def test_the_objective_and_the_gap_agree_with_quadrature(policy):
    values = []

    def halved(problem):
        def value(x):
            def net(t):
                return (problem.marginal(t * x) - problem.price(t * x)) @ x

            return quad(net, 0, 1, epsabs=1e-9, limit=200)[0]

        best = sw.ALM()(problem).amounts
        assert problem.objective(best) == pytest.approx(value(best), rel=1e-6)
        values.append(value(best) - value(best / 2))
        return best / 2

    job = {"size": 30, "a": 3, "utility": "log"}
    result = sw.run(one_slot([4], job, bounds=(0.5, 3)), policy, halved)
    assert result.gaps[0] == pytest.approx(values[0] / (3 * np.log(5)), rel=1e-5)


@pytest.mark.parametrize("claim", [None, 2])
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("solver", [idle, lambda problem: (idle(problem), 0.0, 7, 0.0, 0.0)])
def test_a_solver_that_does_nothing_refutes_nothing(solver, policy, claim):
    instance = one_slot([4, 6], {"size": 3, "a": 2}, {"size": 9, "a": 3}, bounds=(1, 3))
    result = verify(instance, policy, solver, claim=claim, offline_solver="network")
    assert (result.welfare, result.verdict) == (0, "not-applicable")
    assert result.online.gaps.min() > 0.1


@pytest.mark.parametrize("policy", ["onsocmax", FUNCTION])
def test_a_maximiser_on_a_tie_gets_the_most_work(policy):
    instance = one_slot([100], {"size": 3, "a": 1}, bounds=(1, 3))
    assert sw.run(instance, policy, idle).work == pytest.approx([3])


def test_a_subclass_of_our_solver_is_not_trusted():
    class Lazy(sw.PaperALM):
        def __call__(self, problem):
            return idle(problem), 0.0, 0, 0.0, 0.0

    assert sw.run(two_jobs(), solver=Lazy()).gaps.min() > 0.1


@pytest.mark.parametrize("policy", ["onsocmax", "guarded"])
def test_changing_the_problem_does_not_change_the_run(policy):
    def meddling(problem):
        amounts = sw.ALM()(problem).amounts
        for array in problem.room, problem.offer.a, problem.flat_length, problem.phi.array:
            array *= 0
        problem.size = 0
        return amounts

    instance = random_instance(2)
    result = sw.run(instance, policy, meddling)
    assert result.welfare == pytest.approx(sw.run(instance, policy).welfare, rel=1e-9)
    assert result.gaps.max() < 1e-9


def test_a_small_violation_is_repaired_and_reported():
    def generous(problem):
        return sw.ALM()(problem).amounts * (1 + 1e-6)

    result = verify(two_jobs(), solver=generous, cross_check=True)
    assert result.online.work[0] == pytest.approx(3, rel=1e-14)
    assert result.online.largest_repair == pytest.approx(3e-6)
    assert any("solver generous were repaired" in note for note in result.notes)
    assert result.cross_check.worst_difference < 1e-9


@pytest.mark.parametrize(
    ("solver", "fault"),
    [
        (lambda problem: problem.room, "6 work for a size of 3"),
        (lambda problem: -problem.room, "the amount -3"),
        (lambda problem: None, "None in place of"),
        (lambda problem: [1.0], r"the shape \(1,\)"),
        (lambda problem: problem.room * np.nan, "nan among"),
        (lambda problem: 1 / 0, "ZeroDivisionError"),
        (lambda problem: problem.sise, "has size, room"),
    ],
)
def test_an_error_names_the_job_and_the_users_line(solver, fault):
    with pytest.raises(sw.SolverError, match=fault) as caught:
        sw.run(two_jobs(), solver=solver)
    assert "job 'j0'" in str(caught.value)
    assert f"{__file__}, line {solver.__code__.co_firstlineno}" in str(caught.value)


def test_a_function_can_solve_the_cvxpy_model():
    def in_cvxpy(problem):
        model = p3(problem)
        model.problem.solve(solver="CLARABEL")
        return model.x.value

    result = sw.run(two_jobs(), solver=in_cvxpy)
    assert result.welfare == pytest.approx(sw.run(two_jobs()).welfare, rel=1e-4)


def test_a_saved_stream_needs_its_function_again(tmp_path):
    instance, path = two_jobs(), tmp_path / "state.json"
    stream = sw.Dispatcher(instance.mesh, instance.bounds, solver=bisection)
    stream.submit(instance.jobs[0])
    stream.save(path)
    restored = sw.Dispatcher.restore(path, solver=bisection)
    assert restored.submit(instance.jobs[1]) == stream.submit(instance.jobs[1])
    for solver, fault in (None, "supply it again"), (idle, "'bisection', not 'idle'"):
        with pytest.raises(sw.InputError, match=fault):
            sw.Dispatcher.restore(path, solver=solver)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"solver": "absent:solver"}))
    with pytest.raises(sw.InputError, match="cannot name code"):
        sw.Dispatcher.restore(path)


def test_commands_take_an_import_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "idle_solver.py").write_text(MODULE)
    sw.save(two_jobs(), "two.json")
    path = "idle_solver:idle"
    result = cli_json("verify", "two.json", "--solver", path, "--offline-solver", path)
    assert (result["verdict"], result["offline_solver"]) == ("not-applicable", "idle")
    sw.Dispatcher(two_jobs().mesh, (1, 3), solver=path).save("state.json")
    cli("dispatch", "--restore", "state.json", stdin="", status=2)
    cli("dispatch", "--restore", "state.json", "--solver", path, stdin="")
    chosen = "--solver", "ALM", "--solver", path, "--offline-solver", path
    result = cli_json("compare", "two.json", *chosen, "--tolerance", "1e-6")
    assert [row["solver"] for row in result["runs"] + result["offline"]] == ["alm", "idle", "idle"]
