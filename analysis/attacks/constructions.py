"""Adaptive adversaries. Each watches a live dispatcher, and chooses its next job from what it saw.

All use linear utilities, one slot, and units of capacity 1.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from socwelfare.analysis.randomness import unplayed
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.online.dispatcher import Dispatcher
from socwelfare.online.reservation import Reservation
from socwelfare.online.run import Result
from socwelfare.policies.base import Policy, traits_of

# "Just over" and "just under" a price, by a share that is well clear of a tie.
_JUST = 1e-9
_ROOMY = 1e4
_PROBES = 22


class _Game:
    def __init__(
        self, mesh: Mesh, policy: Policy, bounds: Bounds, indivisible: bool = False
    ) -> None:
        self.dispatcher = Dispatcher(mesh, bounds, unplayed(policy), indivisible=indivisible)
        self.bounds, self.jobs = bounds, list[Job]()
        curve = traits_of(policy).phi
        self._phi = curve(bounds) if curve else None

    def play(self, job: Job) -> Reservation:
        self.jobs.append(job)
        return self.dispatcher.submit(job)

    def within(self, value: float) -> float:
        return min(max(value, self.bounds.iota), self.bounds.upsilon)

    def posted(self, utilisation: float) -> float | None:
        """The price at a utilisation, if the policy is a curve."""
        return self._phi and float(self._phi(np.array([min(utilisation, 1.0)]))[0])

    def threshold(self, accepted: Callable[[float], bool]) -> tuple[float, float]:
        """Values just below and at which a policy whose prices are hidden begins to accept."""
        low, high = self.bounds.iota, self.bounds.upsilon
        if accepted(low):
            return low, low
        for _ in range(_PROBES):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if accepted(middle) else (middle, high)
        return low, high

    def work(self, job: Job, node: str | None = None) -> float:
        """What the policy would place, on one node or on all."""
        placed = self.dispatcher.preview(job).amounts
        return sum(amount for name, _, amount in placed if node in (None, name))

    def asking_price(self, job_worth: Callable[[float], Job], node: str | None = None) -> float:
        """The least value for which the policy places as much as it would for υ."""
        most = self.work(job_worth(self.bounds.upsilon), node) * (1 - _JUST)
        return self.threshold(lambda value: self.work(job_worth(value), node) >= most)[1]

    def instance(self, jobs: Sequence[Job]) -> Instance:
        return Instance(self.dispatcher.mesh, jobs, self.bounds)


def _quotient(optimum: float, welfare: float) -> float:
    return optimum / welfare if welfare else math.inf


def staircase(policy: Policy, bounds: Bounds, steps: int) -> Instance:
    """Jobs that each fill the one unit, with values that rise from ι. Stops at the worst moment."""
    game, ratios = _Game(Mesh({"A": 1.0}, slots=1), policy, bounds), []
    for step, value in enumerate(np.geomspace(bounds.iota, bounds.upsilon, steps)):
        game.play(Job(f"j{step}", 0, 0, 1, a=game.within(value)))
        ratios.append(_quotient(value, game.dispatcher.welfare))
    return game.instance(game.jobs[: 1 + int(np.argmax(ratios))])


def oblivious_staircase(
    play: Callable[[Instance, int], Result], seeds: range, bounds: Bounds, steps: int
) -> Instance:
    """The staircase, stopped at the moment that is worst for the mean of some plays."""
    values = np.geomspace(bounds.iota, bounds.upsilon, steps).clip(bounds.iota, bounds.upsilon)
    jobs = [Job(f"j{step}", 0, 0, 1, a=value) for step, value in enumerate(values)]
    whole = Instance(Mesh({"A": 1.0}, slots=1), jobs, bounds)
    earned = np.cumsum(sum(play(whole, seed).job_welfare for seed in seeds))
    stop = int(np.argmin(earned / values))
    return Instance(whole.mesh, jobs[: 1 + stop], bounds)


def _decoy_job(name: str, size: float, on_b: float, value: float) -> Job:
    return Job(name, 0, 0, size, a=[value, on_b])


def _closing_jobs(game: _Game, size: float | None) -> tuple[float, list[Job]]:
    """The jobs for A alone that would do most harm now, and the ratio that they would force."""
    upsilon, used = game.bounds.upsilon, game.dispatcher.usage(0)[0]
    last = Job("last", 0, 0, size or 1, nodes=["A"], a=upsilon)
    price = game.posted(used + (size or 0))
    if price is None:
        price = game.threshold(lambda value: game.work(replace(last, a=value)) > _JUST)[0]
    copies = math.floor(1 / size + _JUST) if size else 1
    elsewhere = sum(job.size * job.a[1] for job in game.jobs)
    best: tuple[float, list[Job]] = (0.0, [last])
    for value in (upsilon, game.within(price * (1 - _JUST))):
        job = replace(last, a=value)
        gained = game.dispatcher.preview(job).welfare * copies
        ratio = _quotient(elsewhere + value * job.size * copies, game.dispatcher.welfare + gained)
        if ratio > best[0]:
            best = ratio, [replace(job, name=f"last{n}") for n in range(copies)] if size else [job]
    return best


def decoy(
    policy: Policy, bounds: Bounds, steps: int, whole_size: float | None = None, lure: bool = True
) -> Instance:
    """Small jobs are lured onto a small unit A, though a roomy unit B would do for them. Then
    comes a valuable job that can use only A. With `whole_size`, jobs are indivisible, and the last
    one is a flood of jobs of that size. Without the `lure`, B is worth nothing, and the small jobs
    only stand in the way."""
    game = _Game(Mesh({"A": 1.0, "B": _ROOMY}, slots=1), policy, bounds, whole_size is not None)
    size = min(1 / steps, whole_size or 1)
    worst, ending = _closing_jobs(game, whole_size)
    stop = 0
    for step in range(round(1 / size)):
        job_worth = partial(_decoy_job, f"j{step}", size, bounds.iota * lure)
        on_a, on_b = game.dispatcher.usage(0)
        price_a, price_b = game.posted(on_a + size), game.posted(on_b / _ROOMY)
        if price_a is None or price_b is None:
            value = game.asking_price(job_worth, "A")
        else:
            value = max((bounds.iota - price_b) * lure + price_a, price_a) * (1 + _JUST)
        game.play(job_worth(game.within(value)))
        ratio, closing = _closing_jobs(game, whole_size)
        if ratio > worst:
            worst, ending, stop = ratio, closing, step + 1
    return game.instance([*game.jobs[:stop], *ending])


def _triangle_job(name: str, nodes: Sequence[str], value: float) -> Job:
    return Job(name, 0, 0, 1, nodes=nodes, a=value)


def triangle(policy: Policy, bounds: Bounds, steps: int) -> Instance:
    """Each job may use all open units, and is worth the price that it would drive them to. After
    each, the least used unit closes."""
    names = [f"n{node}" for node in range(steps)]
    game = _Game(Mesh(dict.fromkeys(names, 1.0), slots=1), policy, bounds)
    still_open = list(range(steps))
    for step in range(steps):
        job_worth = partial(_triangle_job, f"j{step}", [names[node] for node in still_open])
        level = (game.dispatcher.usage(0)[still_open].sum() + 1) / len(still_open)
        price = bounds.upsilon if level > 1 else game.posted(level)
        game.play(job_worth(game.asking_price(job_worth) if price is None else game.within(price)))
        still_open.pop(int(game.dispatcher.usage(0)[still_open].argmin()))
    return game.instance(game.jobs)
