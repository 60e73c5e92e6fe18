"""The native offline solver beside cvxpy's, and alone where they cannot follow."""

import time
from collections.abc import Iterator
from pathlib import Path

from socwelfare.analysis.benchmarks.isolation import Row, isolated
from socwelfare.analysis.benchmarks.workloads import congested
from socwelfare.analysis.optimum import improved, offline, propose, trivial_interval
from socwelfare.analysis.verification import verify
from socwelfare.importers.swf import import_swf
from socwelfare.instance.instance import table_of
from socwelfare.models.solvers import is_installed
from socwelfare.online.run import run
from socwelfare.optimum.pairs import Pairs

_JOBS_A_MILLION_PAIRS = 22_400
_TOLERANCE = 1e-6
# A rival is stopped after this long, of which building its instance and model takes under 30 s.
_PATIENCE, _SET_UP = 150.0, 30.0


def _native(millions: int, utility: str) -> Row:
    offline(congested(50, utility), "native")
    instance = congested(millions * _JOBS_A_MILLION_PAIRS, utility)
    started = time.perf_counter()
    found = offline(instance, "native", tolerance=_TOLERANCE)
    seconds = time.perf_counter() - started
    return {
        "pairs": instance.pairs,
        "solver": found.solver,
        "seconds": seconds,
        "width": found.width,
    }


def _rival(utility: str, solver: str) -> Row:
    pairs = Pairs(congested(_JOBS_A_MILLION_PAIRS, utility))
    proposal = propose(pairs, solver, _TOLERANCE, None)
    width: float | str = proposal.status
    if proposal.amounts is not None:
        width = improved(trivial_interval(pairs), pairs, proposal.amounts, proposal.prices).width
    return {"pairs": pairs.count, "solver": solver, "seconds": proposal.seconds, "width": width}


def million_pairs() -> Iterator[Row]:
    """The native solver's whole time, certificate included, against each rival's own solve time."""
    for utility in ("log", "sqrt", "linear"):
        ours = isolated(_native, 1, utility)
        assert ours
        yield {"utility": utility, **ours, "times native": 1.0}
        rivals = ["highs"] if utility == "linear" else ["ecos", "clarabel", "scs"]
        for solver in filter(is_installed, rivals):
            if theirs := isolated(_rival, utility, solver, seconds=_PATIENCE):
                yield {
                    "utility": utility,
                    **theirs,
                    "times native": theirs["seconds"] / ours["seconds"],
                }
            else:
                least = _PATIENCE - _SET_UP
                stopped = {
                    "solver": solver,
                    "seconds": f"over {least:.0f}",
                    "width": "stopped",
                    "peak MB": "",
                }
                yield {
                    "utility": utility,
                    **ours,
                    **stopped,
                    "times native": f"over {least / ours['seconds']:.0f}",
                }


def ten_million_pairs() -> Iterator[Row]:
    """Time and peak memory, with the instance itself included."""
    for utility in ("log", "sqrt", "linear"):
        yield {"utility": utility, **(isolated(_native, 10, utility) or {})}


def _verdict(path: str, slot_length: str, nodes: int, solver: str) -> Row:
    verify(congested(50), offline_solver="native")
    instance = import_swf(path, slot_length=slot_length, nodes=nodes).instance
    started = time.perf_counter()
    result = verify(instance, offline_solver=solver)
    return {
        "jobs": len(table_of(instance)),
        "pairs": instance.pairs,
        "offline solver": result.optimum.solver,
        "seconds": time.perf_counter() - started,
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


def _online(jobs: int) -> Row:
    run(congested(50))
    instance = congested(jobs, units=10_000, a_per="job", beta_per="job", rate=float("inf"))
    started = time.perf_counter()
    run(instance)
    return {"jobs": jobs, "pairs": instance.pairs, "seconds": time.perf_counter() - started}


def online_memory() -> Iterator[Row]:
    """A run's memory, where the jobs give one number each and the pairs grow tenfold."""
    for jobs in (1_000, 10_000):
        yield isolated(_online, jobs) or {}
