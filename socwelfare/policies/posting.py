"""The engine of a price curve: each job solves its P3 at the posted prices."""

from functools import partial

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.alm.method import Settings
from socwelfare.alm.solver import AugmentedLagrangian
from socwelfare.compiling.compiler import Direct
from socwelfare.engine import loop
from socwelfare.engine.engines import ArrivalEngine, Pricing, Setup
from socwelfare.instance.job_units import JobUnits
from socwelfare.layout import JobArrays, Window
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.per_job.whole_jobs import choose_whole, place_whole
from socwelfare.prices.price_function import Pieces, PriceFunction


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


def _final_prices(phi: PriceFunction, capacity: Floats, upsilon: float, usage: Floats) -> Floats:
    """A full unit costs at least υ."""
    used = np.nonzero(usage)
    utilisation = np.minimum(usage[used] / capacity[used], 1.0)
    prices = np.full(usage.shape, phi(np.zeros(1))[0])
    prices[used] = np.maximum(phi(utilisation), np.where(utilisation >= 1 - 1e-12, upsilon, 0.0))
    return prices


class PostingEngine(ArrivalEngine):
    def __init__(self, setup: Setup, phi: PriceFunction) -> None:
        super().__init__(setup)
        self._phi = phi
        self._solve = place_whole if setup.indivisible else setup.solve
        if isinstance(phi, Pieces) and isinstance(setup.solve, AugmentedLagrangian):
            self.compile_with(
                _dispatch_whole if setup.indivisible else _dispatch_on_curve, phi.array
            )

    def decide(self, units: JobUnits, window: Window) -> JobSolution:
        return self._solve(JobProblem.on_curve(units, self._phi))

    def pricing(self, window: Window) -> Pricing:
        mesh, bounds = self.setup.mesh, self.setup.bounds
        return partial(_final_prices, self._phi, mesh.capacity, bounds.upsilon)
