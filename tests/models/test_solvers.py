import os
import signal
import sys
import threading
import time
from contextlib import contextmanager

import cvxpy as cp
import numpy as np
import pytest
import scs
from cvxpy.reductions.solvers.solving_chain import SolvingChain

import socwelfare as sw
from socwelfare.models import solvers
from socwelfare.models.conic_p1 import solve_in_cvxpy
from socwelfare.optimum.p1_data import Pairs

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="sends itself Linux's signals")


def pairs_for(solver, jobs):
    if not solvers.is_installed(solver):
        pytest.skip(f"{solver} is not installed")
    utility = "linear" if solver == "highs" else "log"
    return Pairs(sw.generate(jobs=jobs, arrival_rate=30, utility=utility, capacity_scale=0.2))


@contextmanager
def ctrl_c_inside(monkeypatch, owner, name, handler=signal.default_int_handler):
    """Interrupt this process once, when a method has used some processor time."""
    method, senders = getattr(owner, name), []

    def send(clock, start):
        while time.clock_gettime(clock) < start + 0.01 and not over.is_set():
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)

    def interrupted(*arguments, **options):
        if not senders:
            clock = time.pthread_getcpuclockid(threading.get_ident())
            senders.append(threading.Thread(target=send, args=(clock, time.clock_gettime(clock))))
            senders[0].start()
        try:
            return method(*arguments, **options)
        finally:
            over.set()
            senders[0].join()

    over = threading.Event()
    monkeypatch.setattr(owner, name, interrupted)
    before = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@linux_only
@pytest.mark.parametrize(
    ("solver", "jobs", "owner", "method"),
    [
        *((name, 150, SolvingChain, "solve_via_data") for name in ("ecos", "clarabel", "highs")),
        ("scs", 150, scs.SCS, "solve"),
        ("scs", 300, scs.SCS, "__init__"),
    ],
)
def test_ctrl_c_inside_a_solver_is_an_interrupt(monkeypatch, capfd, solver, jobs, owner, method):
    pairs = pairs_for(solver, jobs)
    with ctrl_c_inside(monkeypatch, owner, method), pytest.raises(KeyboardInterrupt):
        solve_in_cvxpy(pairs, 1e-8, time_limit=5, solver=solver)
    assert capfd.readouterr().out == ""


@linux_only
def test_a_program_that_handles_ctrl_c_itself_gets_a_whole_solve(monkeypatch):
    pairs, seen = pairs_for("ecos", 100), []
    with ctrl_c_inside(monkeypatch, SolvingChain, "solve_via_data", lambda *_: seen.append(1)):
        assert solve_in_cvxpy(pairs, 1e-4, solver="ecos").status == "optimal"
    assert seen == [1]


def test_scs_gives_the_same_answer_when_it_is_set_up_apart(monkeypatch):
    pairs = pairs_for("scs", 5)
    together = solve_in_cvxpy(pairs, 1e-4, solver="scs")
    monkeypatch.setattr(solvers, "_SLOW_SET_UP", 0)
    np.testing.assert_allclose(solve_in_cvxpy(pairs, 1e-4, solver="scs").amounts, together.amounts)


@pytest.mark.parametrize(
    ("solver", "seconds"),
    [
        ("ecos", lambda info: info["timing"]["tsetup"] + info["timing"]["tsolve"]),
        ("scs", lambda info: (info["setup_time"] + info["solve_time"]) / 1000),
    ],
)
def test_a_solvers_time_includes_its_set_up(solver, seconds):
    if not solvers.is_installed(solver):
        pytest.skip(f"{solver} is not installed")
    x = cp.Variable(3)
    outcome = solvers.solve(cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [x <= 1]), solver, {})
    assert outcome.seconds == pytest.approx(seconds(outcome.details["info"]))
