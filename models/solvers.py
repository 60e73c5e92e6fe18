"""The one place that calls a solver through cvxpy.

ECOS and SCS catch Ctrl-C themselves, and cvxpy calls that a failure. Here it is handed back.
"""

import ctypes
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, nullcontext, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, TextIO, cast

import cvxpy as cp
from cvxpy.reductions.solvers.conic_solvers.scs_conif import dims_to_solver_dict

from socwelfare import checks
from socwelfare.compiling import clock
from socwelfare.errors import InputError

# cvxpy would load this while it builds its first model, and so within a time limit.
with suppress(ImportError):
    import_module("cvxpy.cvxcore.python.cppbackend")

_HIGHS_FEASIBLE = 2
UNSUITED = "failed: it cannot take the problem's cones or whole numbers"
# With fewer entries in its matrix, SCS sets up in milliseconds, and a thread would add to its time.
_SLOW_SET_UP = 10_000
_ECOS_INTERRUPTED, _SCS_INTERRUPTED = -4, -5


@dataclass(frozen=True)
class Outcome:
    """What a solver said. `seconds` is its own time, with set-up, and `wall` adds cvxpy's."""

    status: str
    has_values: bool
    iterations: int
    seconds: float
    wall: float
    details: Any = None


def has_incumbent(outcome: Outcome) -> bool:
    """Whether HiGHS found whole numbers that are feasible. At a time limit it may return zeros."""
    return outcome.has_values and outcome.details.primal_solution_status == _HIGHS_FEASIBLE


@cache
def installed() -> list[str]:
    """The names of the solvers that cvxpy has, in lower case."""
    # This imports every solver.
    with clock.stopped():
        return sorted(name.lower() for name in cp.installed_solvers())


def is_installed(solver: str) -> bool:
    return solver in installed()


def checked_name(solver: str, what: str, names: Collection[str]) -> str:
    """An installed solver's name. `names` are the other choices, for the error."""
    if is_installed(name := solver.lower()):
        return name
    ours = [other for other in names if other.upper() not in cp.settings.SOLVERS]
    if solver.upper() in cp.settings.SOLVERS:
        fault = f"the {what} {name} is not installed"
    else:
        hint = checks.suggestion(solver, [*names, *installed()])
        fault = f"unknown {what} {checks.shown(solver)}"
        fault += f"; {hint}" if hint.endswith("?") else ""
    raise InputError(
        f"{fault}{'' if fault.endswith('?') else '.'} Choose from {', '.join(ours)}, a function as "
        f"module:name, or what cvxpy has installed: {', '.join(installed())}"
    )


def require_installed(solver: str) -> None:
    """Say how to get a solver that is missing."""
    if not is_installed(solver):
        package = "highspy" if solver == "highs" else solver
        advice = "; past Python 3.12 that needs a C compiler" if solver == "ecos" else ""
        raise InputError(
            f"the solver {solver} is not installed; run `pip install {package}`{advice}"
        )


def require_suited(solver: str, status: str) -> None:
    """A solver that was asked for by name is not replaced if it cannot take the problem at all."""
    if status == UNSUITED:
        raise InputError(
            f"the solver {solver} cannot take this problem's cones or whole numbers. A logarithm "
            "or an exponential price needs exponential cones, and a root or a power needs "
            "second-order or power cones; clarabel takes them all, and highs takes whole numbers"
        )


class _MutedForMainThread:
    """Standard output, less what the main thread writes."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return len(text) if _on_main_thread() else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _quietly(solver: str) -> AbstractContextManager[object]:
    """SCS prints its failures whatever it is told. Only one thread may swap sys.stdout."""
    if solver == "scs" and _on_main_thread():
        return redirect_stdout(cast(TextIO, _MutedForMainThread(sys.stdout)))
    return nullcontext()


@cache
def _ecos_flag() -> Callable[[], int]:
    """ECOS's own record of Ctrl-C, if its build exports it. Near the optimum, no status tells."""
    try:
        return ctypes.CDLL(str(sys.modules["_ecos"].__file__)).check_ctrlc
    except (KeyError, OSError, AttributeError):
        return lambda: 0


def _was_interrupted(solver: str, raw: Any) -> bool:
    if solver == "ecos":
        return bool(raw["info"]["exitFlag"] == _ECOS_INTERRUPTED or _ecos_flag()())
    return solver == "scs" and bool(raw["info"]["status_val"] == _SCS_INTERRUPTED)


def _with_interrupt_deferred(call: Callable[[], Any]) -> Any:
    """Make a call that would discard Ctrl-C, and deliver that afterwards.

    Linux offers a signal to the main thread first, so that waits for one while another calls.
    """
    # After the main thread's end, as in an exit handler, no executor can be imported or used.
    main_thread_lives = threading.main_thread().is_alive()
    if not (hasattr(signal, "sigtimedwait") and _on_main_thread() and main_thread_lives):
        return call()
    from concurrent.futures import ThreadPoolExecutor

    interrupted = False
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(call)
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            while not future.done():
                interrupted |= signal.sigtimedwait({signal.SIGINT}, 0.002) is not None
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    if interrupted:
        signal.raise_signal(signal.SIGINT)
    return future.result()


def _interruptibly(solver: str, call: Callable[[], Any]) -> Any:
    """The solver's raw result. Ctrl-C goes to Python's handler, and if that returns, start anew."""
    while True:
        with _quietly(solver):
            raw = call()
        if not _was_interrupted(solver, raw):
            return raw
        signal.raise_signal(signal.SIGINT)


def _call(solver: str, problem: cp.Problem, data: Any, chain: Any, options: dict[str, Any]) -> Any:
    if solver != "scs" or data["A"].nnz < _SLOW_SET_UP:
        return chain.solve_via_data(problem, data, solver_opts=dict(options))
    import scs

    # SCS forgets a Ctrl-C that comes while it sets up, so that is done apart.
    matrices = {name: data[name] for name in "PAbc" if name in data}
    cones = dims_to_solver_dict(data["dims"])
    prepared = _with_interrupt_deferred(lambda: scs.SCS(matrices, cones, verbose=False, **options))
    return prepared.solve()


def solve(problem: cp.Problem, solver: str, options: dict[str, Any]) -> Outcome:
    """Solve from a cold start. A failure is an outcome, never the last solve's values."""
    require_installed(solver)
    started, data = time.perf_counter(), None
    try:
        with warnings.catch_warnings():
            # cvxpy warns of inaccuracy, which the certificates measure.
            warnings.simplefilter("ignore")
            # These are the steps of `problem.solve`, which hides why a solver stopped.
            data, chain, inverse = problem.get_problem_data(
                solver.upper(), solver_opts=dict(options)
            )
            raw = _interruptibly(solver, lambda: _call(solver, problem, data, chain, options))
            problem.unpack_results(raw, chain, inverse)
    except Exception as error:  # Each solver has errors of its own, as for a missing licence.
        reason = "" if isinstance(error, cp.SolverError) else f": {error}"
        wall = time.perf_counter() - started
        is_unsuited = data is None and isinstance(error, cp.SolverError)
        return Outcome(UNSUITED if is_unsuited else f"failed{reason}", False, 0, wall, wall)
    wall, statistics = time.perf_counter() - started, problem.solver_stats
    # cvxpy calls it inaccurate when SCIP stops at the gap that it was asked for.
    is_at_gap = solver == "scip" and raw["scip_status"] == "gaplimit"
    return Outcome(
        cp.OPTIMAL if is_at_gap else str(problem.status),
        all(variable.value is not None for variable in problem.variables()),
        int(statistics.num_iters or 0),
        # ECOS and SCS give their set-up apart, and cvxpy turns SCS's milliseconds into seconds.
        float((statistics.setup_time or 0.0) + (statistics.solve_time or 0.0)),
        wall,
        statistics.extra_stats,
    )
