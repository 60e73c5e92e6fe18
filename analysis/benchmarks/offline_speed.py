"""The offline solvers beside their peers, whole logs, the checker, and a run's memory."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

from socwelfare import load
from socwelfare.analysis.benchmarks.harness import Row, congested, isolated, timed
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.optimum_interval import Optimum, tightened, trivial_interval
from socwelfare.analysis.p1_solvers import solve_p1
from socwelfare.analysis.verification import verify
from socwelfare.errors import SolverError
from socwelfare.importers.swf import import_swf
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.utilities import Utility
from socwelfare.models.solvers import is_installed
from socwelfare.online.run import run
from socwelfare.optimum.p1_data import Pairs

_JOBS_A_MILLION_PAIRS = 22_400
# Enough jobs for `auto` to choose our own solvers, and so to compile them.
_JOBS_PAST_CVXPY = 300
_TOLERANCE = 1e-6
# A rival is stopped after this long, of which building its instance and model takes under 30 s.
_RIVAL_SECONDS, _SET_UP = 150.0, 30.0
# Min-cost flow libraries, which the `benchmark` extra installs.
_PEERS = {"LEMON": "pylmcf", "OR-Tools": "ortools"}
_ROUNDS = 3
# The peers take whole numbers: so many steps to the largest limit, and to the largest value.
_AMOUNT_STEPS, _VALUE_STEPS = 2**30, 2**24


def _ours(millions: int, utility: str, solver: str) -> Row:
    offline(congested(50, utility), solver)
    instance = congested(millions * _JOBS_A_MILLION_PAIRS, utility)
    optimum, seconds = timed(offline, instance, solver, tolerance=_TOLERANCE)
    size = {"pairs": instance.pairs, "solver": optimum.solver}
    return {**size, "seconds": seconds, "width": optimum.width}


def _rival(utility: str, solver: str, jobs: int = _JOBS_A_MILLION_PAIRS) -> Row:
    pairs = Pairs(congested(jobs, utility))
    solution = solve_p1(pairs, solver, _TOLERANCE, None)
    width: float | str = solution.status
    if solution.amounts is not None:
        width = tightened(trivial_interval(pairs), pairs, solution).width
    return {"pairs": pairs.count, "solver": solver, "seconds": solution.seconds, "width": width}


def million_pairs() -> Iterator[Row]:
    """The native solver's whole time, certificate included, against each rival's own solve time."""
    for utility in ("log", "sqrt", "linear"):
        ours = isolated(_ours, 1, utility, "native")
        assert ours
        yield {"utility": utility, **ours, "times native": 1.0}
        rivals = ["highs"] if utility == "linear" else ["ecos", "clarabel", "scs"]
        for solver in filter(is_installed, rivals):
            if theirs := isolated(_rival, utility, solver, seconds=_RIVAL_SECONDS):
                ratio = theirs["seconds"] / ours["seconds"]
            else:
                least = _RIVAL_SECONDS - _SET_UP
                stopped = {"solver": solver, "seconds": f"over {least:.0f}", "width": "stopped"}
                theirs = {**ours, **stopped, "peak MB": ""}
                ratio = f"over {least / ours['seconds']:.0f}"
            yield {"utility": utility, **theirs, "times native": ratio}


def ten_million_pairs() -> Iterator[Row]:
    """Time and peak memory, with the instance itself included."""
    for utility, solver in [*product(("log", "sqrt"), ("dual", "native")), ("linear", "native")]:
        yield {"utility": utility, **(isolated(_ours, 10, utility, solver) or {})}


def _by_auto(make: Callable[[], Instance]) -> tuple[Optimum, float]:
    """The median time of `offline`. Each round has a new instance, so that nothing is reused."""
    rounds = [timed(offline, make(), tolerance=_TOLERANCE) for _ in range(_ROUNDS)]
    return rounds[0][0], median(seconds for _, seconds in rounds)


def concave_optimum() -> Iterator[Row]:
    """The whole of `offline`, certificate included, against ECOS's own solve time."""
    offline(congested(_JOBS_PAST_CVXPY))
    for jobs, utility in product((4_000, _JOBS_A_MILLION_PAIRS), ("log", "sqrt")):
        optimum, seconds = _by_auto(partial(congested, jobs, utility))
        ecos = isolated(_rival, utility, "ecos", jobs)
        assert ecos
        yield {
            "utility": utility,
            "pairs": ecos["pairs"],
            "solver": optimum.solver,
            "seconds": seconds,
            "width": optimum.width,
            "ECOS seconds": ecos["seconds"],
            "times faster": ecos["seconds"] / seconds,
        }


def _with_custom_log(jobs: int) -> Instance:
    instance, utility = congested(jobs), Utility("custom log", np.log1p, lambda x: 1 / (1 + x))
    return Instance(instance.mesh, [replace(job, utility=utility) for job in instance.jobs])


def custom_utility() -> Iterator[Row]:
    """log(1 + x) as a user's Python functions, against the built-in one."""
    for name, call, jobs in ("offline", offline, 100_000), ("run", run, 500):
        seconds = []
        for make in congested, _with_custom_log:
            call(make(_JOBS_PAST_CVXPY))
            seconds.append(timed(call, make(jobs))[1])
        built_in, custom = seconds
        times = {"built-in seconds": built_in, "custom seconds": custom}
        yield {"call": name, "jobs": jobs, **times, "times the built-in": custom / built_in}


def _verdict(path: str, slot_length: str, nodes: int, solver: str) -> Row:
    verify(congested(_JOBS_PAST_CVXPY), offline_solver=solver)
    instance = import_swf(path, slot_length=slot_length, nodes=nodes).instance
    result, seconds = timed(verify, instance, offline_solver=solver)
    return {
        "jobs": len(table_of(instance)),
        "pairs": instance.pairs,
        "offline solver": result.optimum.solver,
        "seconds": seconds,
        "ratio at most": result.ratio_upper,
        "alpha": result.alpha,
        "width": result.optimum.width,
        "verdict": result.verdict,
    }


def whole_logs(*paths: str) -> Iterator[Row]:
    """`verify` on whole SWF logs, at the default grid and at a fine one."""
    for path in paths:
        for grid, solver in ((("30m", 1), "auto"), (("5m", 4), "auto"), (("5m", 4), "none")):
            row = isolated(_verdict, path, *grid, solver) or {}
            yield {"log": Path(path).name, "slot": grid[0], "nodes": grid[1], **row}


def log_against_native(*paths: str) -> Iterator[Row]:
    """`verify` on whole SWF logs at the fine grid, by `auto` against `native`."""
    for path in paths:
        auto, native = (isolated(_verdict, path, "5m", 4, solver) for solver in ("auto", "native"))
        assert auto
        assert native
        yield {
            "log": Path(path).name,
            **{
                key: auto[key] for key in ("pairs", "offline solver", "seconds", "width", "peak MB")
            },
            "native seconds": native["seconds"],
            "times faster": native["seconds"] / auto["seconds"],
        }


def _online(jobs: int) -> Row:
    run(congested(50))
    instance = congested(jobs, units=10_000, a_per="job", beta_per="job", rate=float("inf"))
    return {"jobs": jobs, "pairs": instance.pairs, "seconds": timed(run, instance)[1]}


def online_memory() -> Iterator[Row]:
    """A run's memory, where the jobs give one number each and the pairs grow tenfold."""
    for jobs in (1_000, 10_000):
        yield isolated(_online, jobs) or {}


def _write_flow_problem(pairs: Pairs, path: Path) -> float:
    """Save P1 as a min-cost flow, and return the welfare that a cost of −1 stands for.

    Each job sends its size to one sink, through units or by a free arc for unserved work.
    """
    jobs, value, limits = len(pairs.size), pairs.a + pairs.bonus, [pairs.size, pairs.capacity]
    sink = jobs + len(pairs.capacity)
    amount, worth = np.concatenate(limits).max() / _AMOUNT_STEPS, value.max() / _VALUE_STEPS
    tail = np.append(pairs.job, np.arange(sink)).astype(np.int32)
    head = np.append(jobs + pairs.unit, np.full(sink, sink)).astype(np.int32)
    room = np.rint(np.concatenate([pairs.room, *limits]) / amount).astype(np.int64)
    cost = np.append(-np.rint(value / worth), np.zeros(sink)).astype(np.int64)
    supply = np.zeros(sink + 1, dtype=np.int64)
    supply[:jobs] = room[pairs.count :][:jobs]
    supply[sink] = -supply.sum()
    order = np.lexsort((head, tail))
    np.savez(path, tail[order], head[order], room[order], cost[order], supply)
    return float(amount * worth)


def _peer(package: str, model: Path) -> tuple[float, float]:
    """A peer's seconds and least cost. OR-Tools cannot share a process with HiGHS."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("flow_peers.py")), package, model]
    done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True)
    seconds, cost = map(float, done.stdout.split())
    return seconds, cost


def _beside_peers(name: str, instance: Instance) -> Row:
    optimum, ours, theirs = offline(instance), [], dict[str, list[float]]()
    lower = optimum.lower
    with tempfile.TemporaryDirectory() as folder:
        worth = _write_flow_problem(Pairs(instance), model := Path(folder, "model.npz"))
        for _ in range(_ROUNDS):
            ours.append(timed(offline, instance)[1])
            for peer, package in _PEERS.items():
                seconds, cost = _peer(package, model)
                if abs(cost * worth + lower) > 1e-4 * lower:
                    raise SolverError(f"{peer} found {-cost * worth} on {name}, not {lower}")
                theirs.setdefault(peer, []).append(seconds)
    fastest = {f"{peer} seconds": min(seconds) for peer, seconds in theirs.items()}
    return {
        "case": name,
        "pairs": instance.pairs,
        "seconds": min(ours),
        **fastest,
        "times the faster peer": min(ours) / min(fastest.values()),
        "width": optimum.width,
    }


def linear_optimum(*traces: str) -> Iterator[Row]:
    """The whole of `offline`, certificate included, against each peer's solve alone."""
    if missing := [package for package in _PEERS.values() if not find_spec(package)]:
        raise SolverError(f"{' and '.join(missing)} must be installed: use socwelfare[benchmark]")
    yield _beside_peers("congested", congested(22_400, "linear"))
    for trace in traces:
        yield _beside_peers(Path(trace).stem, load(trace))


def _checker_seconds(jobs: int, utility: str) -> tuple[int, float]:
    instance = congested(jobs, utility)
    with tempfile.TemporaryDirectory() as folder:
        verify(instance).save_certificate(folder)
        command = [sys.executable, "-I", "-S", "check.py", "certificate.json"]
        check = partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
        return instance.pairs, timed(check)[1]


def proofs() -> Iterator[Row]:
    """How the checker's time grows with the pairs."""
    for utility in ("linear", "log", "sqrt"):
        (few, short), (many, long) = _checker_seconds(225, utility), _checker_seconds(2250, utility)
        yield {
            "utility": utility,
            "pairs": many,
            "seconds": long,
            "time a pair, over that at a tenth of the size": (long / many) / (short / few),
        }
