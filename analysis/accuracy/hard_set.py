"""A seeded set of P3 problems that are hard for floating point."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm.alm_solver import attempt, unit_rows
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.generator import seeded
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.job_units import JobUnits
from socwelfare.instance.utilities import BUILT_IN, functions_of
from socwelfare.layout import Window
from socwelfare.online.catalogue import get_policy
from socwelfare.per_job.problem import JobProblem
from socwelfare.policies.builtin.guarded import Guard, post_prices
from socwelfare.policies.builtin.price_curves import lowest_curve, solve_alpha_hat
from socwelfare.policies.policy import traits_of
from socwelfare.prices.price_function import Pieces, PriceFunction

POLICIES = ("onsocmax", "balance", "zcl", "greedy", "guarded")


class _Sampler:
    """Draws one value, or one for each of `count` units. A magnitude is a power of 10."""

    def __init__(self, seed: int, stream: int, count: int = 1) -> None:
        self.random, self.count = seeded(seed, stream), count

    def magnitude(self, low: float, high: float) -> float:
        return float(10 ** self.random.uniform(low, high))

    def magnitudes(self, low: float, high: float) -> Floats:
        return 10 ** self.random.uniform(low, high, self.count)

    def shares(self) -> Floats:
        return self.random.random_sample(self.count)

    def one_of(self, *options: float) -> float:
        return options[self.random.randint(len(options))]

    def blend(self, *options: float | Floats) -> Floats:
        """One option on all units, or now and then a different one on each."""
        picks = self.random.randint(len(options), size=self.count)
        if self.random.random_sample() < 0.25:
            return np.array(np.choose(picks, np.broadcast_arrays(*options)), dtype=float)
        return np.full(self.count, options[picks[0]], dtype=float)


def _unit_count(seed: int, draw: _Sampler) -> int:
    """Mostly small, so that many problems can be run. Every 2,000th seed has 100,000 units."""
    if seed % 2000 == 1999:
        return 100_000
    return round(draw.magnitude(2.3, 4.5) if seed % 100 == 99 else draw.magnitude(-0.2, 2.3))


def _mesh(draw: _Sampler, bounds: Bounds, size: float) -> tuple[Floats, Floats, Floats]:
    """Capacity, usage and room."""
    capacity = draw.blend(
        size, size * draw.magnitudes(-2, 2), draw.magnitude(-9, 12), draw.magnitudes(-9, 12)
    )
    knee = 1 / (solve_alpha_hat(bounds.theta) - 1)
    utilisation = draw.blend(
        0.0, draw.shares(), draw.random.random_sample(), knee, 1 - draw.magnitudes(-16, -1)
    )
    usage = np.minimum(capacity * utilisation, np.nextafter(capacity, 0))
    rate = draw.blend(np.inf, size * draw.magnitudes(-3, 0), size / draw.count)
    return capacity, usage, np.minimum(np.minimum(rate, size), capacity - usage)


def _offer(seed: int, bounds: Bounds, draw: _Sampler, phi: PriceFunction) -> JobUnits:
    utility = BUILT_IN[seed % 7 % 4]
    exponent = draw.one_of(
        draw.random.uniform(0.01, 0.99), draw.magnitude(-6, -1), 1 - draw.magnitude(-9, -1)
    )
    size, power = draw.magnitude(-9, 12), exponent if utility == "power" else None
    job = Job("hard", 0, 0, size, utility=utility, exponent=power)
    capacity, usage, room = _mesh(draw, bounds, job.size)
    iota, theta = bounds.iota, bounds.theta
    # The marginal welfare that each unit has at one point of its room.
    marginal = draw.blend(
        iota,
        bounds.upsilon,
        iota * theta ** draw.shares(),
        iota * theta ** draw.random.random_sample(),
        iota * theta ** (draw.random.randint(3, size=draw.count) / 2),
        np.maximum(phi(usage / capacity), iota),
        iota * draw.magnitudes(-3, 3),
    )
    marginal *= 1 + draw.blend(0.0, 0.0, draw.magnitudes(-16, -8) * np.sign(draw.shares() - 0.5))
    point = room * draw.blend(1.0, draw.shares(), draw.magnitudes(-12, 0))
    bonus = marginal * draw.blend(0.0, 0.0, 0.0, draw.shares(), 1 - draw.magnitudes(-12, -1), 1.0)
    a = (marginal - bonus) / functions_of(utility, exponent_of(job))[1](point)
    places = np.arange(draw.count)
    return JobUnits(0 * places, places, capacity, usage, room, a, bonus, job)


def _guarded(problem: JobProblem, bounds: Bounds, draw: _Sampler) -> JobProblem:
    """The same problem with advice, and with credits at or above the reserve."""
    offer, advice = problem.offer, draw.blend(0.0, bounds.iota * bounds.theta ** draw.shares())
    assert isinstance(problem.phi, Pieces)
    rule = problem.phi.array, Guard(solve_alpha_hat(bounds.theta), advice[:, None].copy())
    excess = bounds.iota * draw.blend(0.0, draw.magnitudes(-12, 1))
    credit = problem.phi(offer.usage / offer.capacity) + excess
    units, places = unit_rows(problem), np.array([offer.node, offer.node, offer.slot])
    window = Window(0, offer.usage[:, None].copy(), credit[:, None].copy())
    post_prices(units, places, draw.count, offer.marginal(offer.room), *rule, window)
    flat_price, flat_length = units[[at.FLAT_PRICE, at.FLAT_LENGTH], : draw.count]
    return replace(problem, flat_price=flat_price, flat_length=flat_length)


def _with_size(problem: JobProblem, size: float) -> JobProblem:
    """The same problem under another budget."""
    room = np.minimum(problem.offer.room, size)
    offer = replace(problem.offer, job=replace(problem.offer.job, size=size), room=room)
    return JobProblem(offer, problem.phi, problem.flat_price, np.minimum(problem.flat_length, room))


def hard_steps(seed: int) -> Iterator[tuple[str, JobProblem]]:
    """One hard job and state, under each built-in policy's prices."""
    draw = _Sampler(seed, 0)
    theta = draw.one_of(
        1.0, 1 + draw.magnitude(-12, 0), draw.magnitude(0, 2), draw.magnitude(0, 12), 1e12
    )
    iota = draw.magnitude(-9, 12 - np.log10(theta))
    bounds, count = Bounds(iota, iota * theta), max(_unit_count(seed, draw), 1)
    for name in POLICIES:
        draw, curve = _Sampler(seed, 1, count), traits_of(get_policy(name)).phi
        phi = curve(bounds) if curve else lowest_curve(bounds, solve_alpha_hat(bounds.theta))
        problem = JobProblem.on_curve(_offer(seed, bounds, draw, phi), phi)
        if not curve:
            problem = _guarded(problem, bounds, draw)
        if seed % 3 == 0:
            # A budget that only just binds, or only just does not.
            wanted = float(attempt(_with_size(problem, 1e25)).amounts.sum())
            offset = draw.one_of(0.0, 1.0, -1.0) * draw.magnitude(-16, -5)
            problem = _with_size(problem, wanted * (1 + offset)) if wanted > 1e-25 else problem
        yield name, problem
