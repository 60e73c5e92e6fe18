"""Each way to run jobs beside a plain run, long streams, and `replan` beside cvxpy."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import socwelfare as sw
from socwelfare._typing import Floats
from socwelfare.analysis.benchmarks.harness import LOAD, Row, congested, peak_megabytes, timed
from socwelfare.instance.generator import seeded
from socwelfare.instance.instance import from_columns, table_of
from socwelfare.models.p1_model import solve_in_cvxpy
from socwelfare.optimum.certificate import repaired
from socwelfare.policies.builtin.replan import Replan
from socwelfare.policies.planning import ACCURACY, Plan, discounted

_JOBS, _ROUNDS = 4000, 15

# Does what is not timed, and returns the work that is.
Prepare = Callable[[], Callable[[], object]]
_NODES, _CAPACITY, _SIZE = 10, 20, 18


class _Idle(sw.ArrivalPolicy):
    def decide(self, offer: sw.Offer) -> Floats:
        return np.zeros(len(offer.room))


def _cubic(w: Floats, iota: float, upsilon: float) -> Floats:
    return iota + (upsilon - iota) * (np.maximum(w - 0.25, 0.0) / 0.75) ** 3


def _least_seconds(*sides: Prepare) -> list[float]:
    """Rounds alternate, and each side keeps its fastest."""
    times = np.empty((_ROUNDS, len(sides)))
    for turn, side in np.ndindex(times.shape):
        times[turn, side] = timed(sides[side]())[1]
    return list(map(float, times.min(axis=0)))


def _run(instance: sw.Instance, policy: Any = "onsocmax", **options: Any) -> Prepare:
    """A new instance and policy have nothing cached, so the run also finds ι and υ."""
    columns = table_of(instance).columns
    return lambda: partial(sw.run, from_columns(instance.mesh, columns), policy, **options)


def _stream(instance: sw.Instance) -> Callable[[], object]:
    dispatcher = sw.Dispatcher(instance.mesh, instance.effective_bounds())

    def submit_all(jobs: tuple[sw.Job, ...] = instance.jobs) -> None:
        for job in jobs:
            dispatcher.submit(job)

    return submit_all


def ways_in() -> Iterator[Row]:
    """On the `per-job` workload. Whole jobs get it with no rate caps, or none would fit."""
    instance, uncapped = congested(_JOBS), congested(_JOBS, rate=np.inf)
    with tempfile.TemporaryDirectory() as folder:
        sw.save(instance, path := Path(folder) / "instance.json")
        usual, text = ("a run", _run(instance)), path.read_text()
        parsing = "json.loads", lambda: partial(json.loads, text)
        cases: dict[str, tuple[Prepare, tuple[str, Prepare]]] = {
            "Dispatcher.submit": (partial(_stream, instance), usual),
            "load": (lambda: partial(sw.load, path), parsing),
            "generate": (lambda: partial(congested, _JOBS), usual),
            "whole jobs": (_run(uncapped, indivisible=True), usual),
            "a curve as a function": (_run(instance, _cubic), usual),
            "a Python policy that does nothing": (_run(instance, _Idle), usual),
        }
        for work, (ours, (name, yardstick)) in cases.items():
            seconds, against = _least_seconds(ours, yardstick)
            yield {
                "work": work,
                "µs a job": 1e6 * seconds / _JOBS,
                "against": name,
                "its µs": 1e6 * against / _JOBS,
                "ratio": seconds / against,
            }


def _write_jobs(path: Path, count: int) -> None:
    random = seeded(0, 0)
    arrivals = (
        random.exponential(_SIZE / (LOAD * _NODES * _CAPACITY), count).cumsum() // 1
    ).tolist()
    spans, values = random.exponential(4, count).tolist(), random.uniform(1, 3, count).tolist()
    with path.open("w") as lines:
        for number, (arrival, span, a) in enumerate(zip(arrivals, spans, values, strict=True)):
            job = {"name": f"j{number}", "arrival": arrival, "deadline": arrival + span, "a": a}
            lines.write(json.dumps({**job, "size": _SIZE, "rate": 7, "utility": "log"}) + "\n")


def _dispatch(folder: Path, count: int) -> tuple[float, float]:
    _write_jobs(folder / "jobs.jsonl", count)
    command = [sys.executable, "-m", "socwelfare", "dispatch", "mesh.json", "--jobs", "jobs.jsonl"]
    started, peak = time.perf_counter(), 0.0
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, peak_megabytes(process.pid))
            time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - started, peak


def long_streams() -> Iterator[Row]:
    """`socwelfare dispatch` on 100,000 and 1,000,000 jobs like those of `congested`."""
    nodes = [{"name": f"n{node}", "capacity": _CAPACITY} for node in range(_NODES)]
    mesh = {"format": 1, "slot_length": 1, "nodes": nodes, "bounds": {"iota": 0.125, "upsilon": 3}}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "mesh.json").write_text(json.dumps(mesh))
        # Compile first.
        _dispatch(folder, 10)
        shortest = None
        for count in (100_000, 1_000_000):
            seconds, peak = _dispatch(folder, count)
            shortest = shortest or seconds
            yield {
                "jobs": count,
                "seconds": seconds,
                "times the first": seconds / shortest,
                "peak MB": peak,
            }


class _Afresh(Replan):
    """It lists its pairs as `replan` does, so only the solves differ. It certifies nothing."""

    def _replan(self, slot: sw.Slot) -> Plan:
        plan = Plan(self._mesh, slot.index, slot.jobs, np.array(slot.remaining), self._plan)
        sooner, _ = discounted(plan, float(plan.linear))
        for solver in ("highs",) if plan.linear else ("clarabel", "ecos"):
            amounts = solve_in_cvxpy(sooner, ACCURACY / 100, solver=solver).amounts
            if amounts is not None:
                plan.amounts = repaired(plan, amounts)
                break
        return plan


def replanning(*traces: str) -> Iterator[Row]:
    """`replan` against the same policy with each plan solved afresh through cvxpy."""
    cases = {f"congested, {kind}": congested(2000, kind) for kind in ("linear", "log")}
    for name, instance in (cases | {Path(trace).stem: sw.load(trace) for trace in traces}).items():
        for utility in ("linear", "log"):
            sw.run(congested(20, utility), Replan())
            sw.run(congested(20, utility), _Afresh())
        warm, ours = timed(sw.run, instance, Replan())
        cold, theirs = timed(sw.run, instance, _Afresh())
        yield {
            "case": name,
            "seconds": ours,
            "through cvxpy": theirs,
            "times faster": theirs / ours,
            "welfare over cvxpy's": f"{warm.welfare / cold.welfare:.4f}",
        }
