"""Each way into the package, beside a run on an instance in memory under a built-in curve."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import socwelfare as sw
from socwelfare._typing import Floats
from socwelfare.analysis.benchmarks.isolation import Row
from socwelfare.analysis.benchmarks.workloads import congested
from socwelfare.instance.instance import from_columns, table_of

_JOBS, _ROUNDS = 4000, 15

# Does what is not timed, and returns the work that is.
Prepare = Callable[[], Callable[[], object]]


class _Idle(sw.ArrivalPolicy):
    def decide(self, offer: sw.Offer) -> Floats:
        return np.zeros(len(offer.room))


def _cubic(w: Floats, iota: float, upsilon: float) -> Floats:
    return iota + (upsilon - iota) * (np.maximum(w - 0.25, 0.0) / 0.75) ** 3


def _best_seconds(*sides: Prepare) -> list[float]:
    """Rounds alternate, and each side keeps its best."""
    times = np.empty((_ROUNDS, len(sides)))
    for turn, side in np.ndindex(times.shape):
        work, started = sides[side](), time.perf_counter()
        work()
        times[turn, side] = time.perf_counter() - started
    return list(map(float, times.min(axis=0)))


def _run(instance: sw.Instance, policy: Any = "onsocmax", **options: Any) -> Prepare:
    """A new instance and policy have nothing cached, so the run also finds ι and υ."""
    columns = table_of(instance).columns
    return lambda: partial(sw.run, from_columns(instance.mesh, columns), policy, **options)


def _stream(instance: sw.Instance, reads: bool) -> Callable[[], object]:
    dispatcher = sw.Dispatcher(instance.mesh, instance.effective_bounds())

    def submit_all(jobs: tuple[sw.Job, ...] = instance.jobs) -> None:
        for job in jobs:
            reservation = dispatcher.submit(job)
            if reads:
                len(reservation.amounts)

    return submit_all


def ways_in() -> Iterator[Row]:
    """On the `per-job` workload. Whole jobs get it with no rate caps, or none would fit."""
    instance, uncapped = congested(_JOBS), congested(_JOBS, rate=np.inf)
    with tempfile.TemporaryDirectory() as folder:
        sw.save(instance, path := Path(folder) / "instance.json")
        usual, text = ("a run", _run(instance)), path.read_text()
        parsing = "json.loads", lambda: partial(json.loads, text)
        cases: dict[str, tuple[Prepare, tuple[str, Prepare]]] = {
            "Dispatcher.submit": (partial(_stream, instance, False), usual),
            "the same, with each job's amounts read": (partial(_stream, instance, True), usual),
            "load": (lambda: partial(sw.load, path), parsing),
            "generate": (lambda: partial(congested, _JOBS), usual),
            "whole jobs": (_run(uncapped, indivisible=True), usual),
            "a curve as a function": (_run(instance, _cubic), usual),
            "a Python policy that does nothing": (_run(instance, _Idle), usual),
        }
        for work, (ours, (name, yardstick)) in cases.items():
            seconds, against = _best_seconds(ours, yardstick)
            each = {"µs a job": 1e6 * seconds / _JOBS, "against": name}
            yield {
                "work": work,
                **each,
                "its µs": 1e6 * against / _JOBS,
                "ratio": seconds / against,
            }
