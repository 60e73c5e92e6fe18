"""Each way to run jobs beside a plain run, long streams, and `replan` beside cvxpy."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import socwelfare as sw
from socwelfare._typing import Floats
from socwelfare.analysis.benchmarks.harness import LOAD, Row, congested, peak_megabytes, timed
from socwelfare.instance.generator import seeded
from socwelfare.instance.instance import from_columns, table_of
from socwelfare.models.conic_p1 import solve_in_cvxpy
from socwelfare.optimum.certificate import repaired
from socwelfare.policies.builtin.replan import Replan
from socwelfare.policies.planning import ACCURACY, RollingPlan, discounted

_JOBS, _ROUNDS = 4000, 15
_FEW_JOBS, _MANY_JOBS, _STREAM_ROUNDS = 500, 50_000, 3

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


def _write_jobs(path: Path, count: int, utility: str) -> None:
    random = seeded(0, 0)
    arrivals = (
        random.exponential(_SIZE / (LOAD * _NODES * _CAPACITY), count).cumsum() // 1
    ).tolist()
    spans, values = random.exponential(4, count).tolist(), random.uniform(1, 3, count).tolist()
    with path.open("w") as lines:
        for number, (arrival, span, a) in enumerate(zip(arrivals, spans, values, strict=True)):
            job = {"name": f"j{number}", "arrival": arrival, "deadline": arrival + span, "a": a}
            lines.write(json.dumps({**job, "size": _SIZE, "rate": 7, "utility": utility}) + "\n")


def _dispatch(folder: Path, jobs: str) -> tuple[float, float]:
    """The command's CPU seconds and peak memory. Its answers go to answers.jsonl."""
    command = [sys.executable, "-m", "socwelfare", "dispatch", "mesh.json", "--jobs", jobs]
    before, peak = os.times(), 0.0
    with (
        (folder / "answers.jsonl").open("wb") as answers,
        subprocess.Popen(command, cwd=folder, stdout=answers, stderr=subprocess.DEVNULL) as process,
    ):
        while process.poll() is None:
            peak = max(peak, peak_megabytes(process.pid))
            time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    after = os.times()
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system, peak


def _json_alone(folder: Path, jobs: str) -> tuple[float, int]:
    """The CPU seconds to load the jobs and dump their answers, and the count of amounts."""
    seconds, amounts = 0.0, 0
    with (folder / jobs).open() as lines, (folder / "answers.jsonl").open() as answers:
        rows = zip(lines, map(json.loads, answers), strict=True)
        # Few enough at a time to stay in the processor's cache, as the command's do.
        while batch := list(islice(rows, 100)):
            started = time.process_time()
            for line, answer in batch:
                json.loads(line)
                json.dumps(answer)
            seconds += time.process_time() - started
            amounts += sum(len(answer["amounts"]) for _, answer in batch)
    return seconds, amounts


def long_streams() -> Iterator[Row]:
    """`socwelfare dispatch` on jobs like those of `congested`, against their JSON alone."""
    nodes = [{"name": f"n{node}", "capacity": _CAPACITY} for node in range(_NODES)]
    mesh = {"format": 1, "slot_length": 1, "nodes": nodes, "bounds": {"iota": 0.125, "upsilon": 3}}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "mesh.json").write_text(json.dumps(mesh))
        _write_jobs(folder / "few.jsonl", _FEW_JOBS, "log")
        # The first of these may compile.
        start_up, least_peak = min(_dispatch(folder, "few.jsonl") for _ in range(_STREAM_ROUNDS))
        for utility in ("log", "linear"):
            _write_jobs(folder / "many.jsonl", _MANY_JOBS, utility)
            rounds = [
                (*_dispatch(folder, "many.jsonl"), *_json_alone(folder, "many.jsonl"))
                for _ in range(_STREAM_ROUNDS)
            ]
            seconds, peak, against, amounts = np.min(rounds, axis=0).tolist()
            ours, theirs = (seconds - start_up) / (_MANY_JOBS - _FEW_JOBS), against / _MANY_JOBS
            yield {
                "utility": utility,
                "amounts an answer": amounts / _MANY_JOBS,
                "µs a job": 1e6 * ours,
                "JSON alone, µs": 1e6 * theirs,
                "ratio": ours / theirs,
                "start-up, s": start_up,
                f"peak MB, {_FEW_JOBS:,} jobs": least_peak,
                f"peak MB, {_MANY_JOBS:,} jobs": peak,
            }


class _Afresh(Replan):
    """It lists its pairs as `replan` does, so only the solves differ. It certifies nothing."""

    def _replan(self, slot: sw.Slot) -> RollingPlan:
        plan = RollingPlan(self._mesh, slot.index, slot.jobs, np.array(slot.remaining), self._plan)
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
