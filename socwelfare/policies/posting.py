"""The engine of a price curve: each job solves its P3 at the posted prices."""

from functools import partial

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.alm.method import Settings
from socwelfare.alm.solver import ALM
from socwelfare.compiling.compiler import Direct
from socwelfare.instance.job_units import JobUnits
from socwelfare.layout import JobArrays, Window
from socwelfare.online import loop
from socwelfare.online.engine import ArrivalEngine, Pricing, Setup
from socwelfare.per_job.step import Answer, Step
from socwelfare.per_job.whole_jobs import choose_whole, place_whole
from socwelfare.prices.tariff import Pieces, Tariff


@Direct
def _dispatch_on_curve(
    jobs: JobArrays,
    order: Ints,
    capacity: Floats,
    window: Window,
    memory: loop.Memory,
    settings: Settings,
    reports: Floats,
    pieces: Floats,
) -> tuple[int, int, int]:
    written = 0
    for done in range(len(order)):
        job = order[done]
        count, reason = loop.open_job(jobs, job, capacity, window, memory, written)
        if reason == loop.GO_ON:
            reason = loop.solve_job(jobs, job, count, pieces, False, memory, settings, reports)
        if reason != loop.GO_ON:
            return done, written, reason
        written = loop.reserve(job, count, window, memory, written)
    return len(order), written, loop.PAUSED


@Direct
def _dispatch_whole(
    jobs: JobArrays,
    order: Ints,
    capacity: Floats,
    window: Window,
    memory: loop.Memory,
    settings: Settings,
    reports: Floats,
    pieces: Floats,
) -> tuple[int, int, int]:
    written = 0
    for done in range(len(order)):
        job = order[done]
        count, reason = loop.open_job(jobs, job, capacity, window, memory, written)
        if reason != loop.GO_ON:
            return done, written, reason
        kind, exponent, size = jobs.shape[job, at.KIND], jobs.exponent[job], jobs.size[job]
        choose_whole(memory.scratch.units, count, pieces, kind, exponent, size)
        written = loop.reserve(job, count, window, memory, written)
    return len(order), written, loop.PAUSED


def _final_prices(tariff: Tariff, capacity: Floats, upsilon: float, usage: Floats) -> Floats:
    """A full unit costs at least υ."""
    used = np.nonzero(usage)
    utilisation = np.minimum(usage[used] / capacity[used], 1.0)
    prices = np.full(usage.shape, tariff(np.zeros(1))[0])
    prices[used] = np.maximum(tariff(utilisation), np.where(utilisation >= 1 - 1e-12, upsilon, 0.0))
    return prices


class PostingEngine(ArrivalEngine):
    def __init__(self, setup: Setup, tariff: Tariff) -> None:
        super().__init__(setup)
        self._tariff = tariff
        self._solve = place_whole if setup.indivisible else setup.solve
        if isinstance(tariff, Pieces) and isinstance(setup.solve, ALM):
            self.compile_with(
                _dispatch_whole if setup.indivisible else _dispatch_on_curve, tariff.array
            )

    def decide(self, units: JobUnits, window: Window) -> Answer:
        return self._solve(Step.on_curve(units, self._tariff))

    def pricing(self, window: Window) -> Pricing:
        mesh, bounds = self.setup.mesh, self.setup.bounds
        return partial(_final_prices, self._tariff, mesh.capacity, bounds.upsilon)
