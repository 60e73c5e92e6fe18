"""Linear P1 beside two min-cost flow libraries, which the `benchmark` extra installs."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from socwelfare import load
from socwelfare.analysis.benchmarks.isolation import Row
from socwelfare.analysis.benchmarks.workloads import congested
from socwelfare.analysis.optimum import offline
from socwelfare.errors import SolverError
from socwelfare.instance.instance import Instance
from socwelfare.optimum.pairs import Pairs

_PEERS = {"LEMON": "pylmcf", "OR-Tools": "ortools"}
_ROUNDS = 3
# The peers take whole numbers: so many steps to the largest limit, and to the largest value.
_AMOUNT_STEPS, _VALUE_STEPS = 2**30, 2**24


def _write_model(pairs: Pairs, path: Path) -> float:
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


def _case(name: str, instance: Instance) -> Row:
    found, ours, theirs = offline(instance), [], dict[str, list[float]]()
    with tempfile.TemporaryDirectory() as folder:
        worth = _write_model(Pairs(instance), model := Path(folder, "model.npz"))
        for _ in range(_ROUNDS):
            started = time.perf_counter()
            offline(instance)
            ours.append(time.perf_counter() - started)
            for peer, package in _PEERS.items():
                seconds, cost = _peer(package, model)
                if abs(cost * worth + found.lower) > 1e-4 * found.lower:
                    raise SolverError(f"{peer} found {-cost * worth} on {name}, not {found.lower}")
                theirs.setdefault(peer, []).append(seconds)
    best = {f"{peer} seconds": min(seconds) for peer, seconds in theirs.items()}
    return {
        "case": name,
        "pairs": instance.pairs,
        "seconds": min(ours),
        **best,
        "times the faster peer": min(ours) / min(best.values()),
        "width": found.width,
    }


def linear_optimum(*traces: str) -> Iterator[Row]:
    """The whole of `offline`, certificate included, against each peer's solve alone."""
    if missing := [package for package in _PEERS.values() if not find_spec(package)]:
        raise SolverError(f"{' and '.join(missing)} must be installed: use socwelfare[benchmark]")
    yield _case("congested", congested(22_400, "linear"))
    for trace in traces:
        yield _case(Path(trace).stem, load(trace))
