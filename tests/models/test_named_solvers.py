import cvxpy as cp
import pytest

import socwelfare as sw
from socwelfare.analysis import offline
from socwelfare.models import solvers
from support import one_slot

# All take linear programs. Only QOCO is in the test extra.
OTHERS = ["QOCO", "Scip", "gurobi", "cplex", "copt"]
TWO_JOBS = one_slot([10], {"size": 8, "a": 1}, {"size": 6, "a": 3})


def installed(name):
    if not solvers.is_installed(name.lower()):
        pytest.skip(f"{name} is not installed")
    return name


def at_most_seven(m):
    m.constraints += [m.usage <= 7]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", OTHERS)
def test_any_installed_solver_takes_p3_p1_and_an_extension(name):
    assert sw.run(TWO_JOBS, "greedy", installed(name)).welfare == pytest.approx(14, rel=1e-5)
    extended = sw.run(TWO_JOBS, "greedy", name, extend=at_most_seven)
    assert extended.welfare == pytest.approx(7, rel=1e-5)
    for extend, expected in (None, 22), (at_most_seven, 19):
        optimum = offline(TWO_JOBS, name, extend=extend, time_limit=600, tolerance=1e-5)
        assert optimum.attempts[0].solver == name.lower()
        assert optimum.attempts[0].status == "optimal"
        assert optimum.lower == pytest.approx(expected, rel=1e-5)
        assert any("default settings" in note for note in optimum.notes) == (name == "QOCO")


@pytest.mark.parametrize("name", OTHERS[1:])
def test_a_solver_of_whole_numbers_takes_our_gap(name):
    def all_or_nothing(m):
        m.constraints += [m.work == cp.multiply([8, 6], cp.Variable(2, boolean=True))]

    optimum = offline(TWO_JOBS, installed(name), extend=all_or_nothing)
    assert (optimum.solver, optimum.converged) == (name.lower(), True)
    assert optimum.upper == pytest.approx(18)


def test_a_solver_with_only_second_order_cones_takes_a_power():
    instance = one_slot([10], {"size": 8, "utility": "power", "exponent": 0.3})
    optimum = offline(instance, installed("qoco"))
    assert (optimum.solver, optimum.lower) == ("qoco", pytest.approx(8**0.3))


@pytest.mark.parametrize("extend", [None, at_most_seven])
@pytest.mark.parametrize("call", [sw.run, offline])
def test_a_solver_without_the_cones_says_so(call, extend):
    instance = one_slot([10], {"size": 8, "utility": "log"})
    with pytest.raises(sw.InputError, match="qoco cannot take this problem's cones"):
        call(instance, solver=installed("qoco"), extend=extend)


@pytest.mark.parametrize("call", [sw.run, offline])
def test_an_unknown_name_lists_what_is_installed(call):
    with pytest.raises(sw.InputError, match=r"unknown .*did you mean 'clarabel'.*installed.*scs"):
        call(TWO_JOBS, solver="clarabell")


def test_a_solvers_own_error_is_a_failure_like_any_other(monkeypatch):
    def unlicensed(solver, *arguments):
        if solver == "scs":
            raise OSError("no licence")
        return real(solver, *arguments)

    real = solvers._call
    monkeypatch.setattr(solvers, "_call", unlicensed)
    optimum = offline(TWO_JOBS, "scs")
    assert optimum.converged
    assert "no licence" in optimum.notes[0]
