"""A seeded set of P3 problems that are hard for floating point."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm.solver import attempt, unit_rows
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.generator import seeded
from socwelfare.instance.job import Job, exponent_of
from socwelfare.instance.job_units import JobUnits
from socwelfare.instance.utilities import BUILT_IN, functions_of
from socwelfare.layout import Window
from socwelfare.per_job.problem import JobProblem
from socwelfare.policies.base import traits_of
from socwelfare.policies.builtin.balance import lowest_curve
from socwelfare.policies.builtin.guarded import Guard, post_prices
from socwelfare.policies.builtin.onsocmax import solve_alpha_hat
from socwelfare.policies.catalogue import get_policy
from socwelfare.prices.price_function import Pieces, PriceFunction

POLICIES = ("onsocmax", "balance", "zcl", "greedy", "guarded")


class _Dice:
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
        table = np.array([np.broadcast_to(option, self.count) for option in options], dtype=float)
        chosen = picks if self.random.random_sample() < 0.25 else np.full_like(picks, picks[0])
        return np.take_along_axis(table, chosen[None], axis=0).ravel()


def _unit_count(seed: int, dice: _Dice) -> int:
    """Mostly small, so that many problems can be run. Every 2,000th seed has 100,000 units."""
    if seed % 2000 == 1999:
        return 100_000
    return round(dice.magnitude(2.3, 4.5) if seed % 100 == 99 else dice.magnitude(-0.2, 2.3))


def _mesh(dice: _Dice, bounds: Bounds, size: float) -> tuple[Floats, Floats, Floats]:
    """Capacity, usage and room."""
    capacity = dice.blend(
        size, size * dice.magnitudes(-2, 2), dice.magnitude(-9, 12), dice.magnitudes(-9, 12)
    )
    knee = 1 / (solve_alpha_hat(bounds.theta) - 1)
    utilisation = dice.blend(
        0.0, dice.shares(), dice.random.random_sample(), knee, 1 - dice.magnitudes(-16, -1)
    )
    usage = np.minimum(capacity * utilisation, np.nextafter(capacity, 0))
    rate = dice.blend(np.inf, size * dice.magnitudes(-3, 0), size / dice.count)
    return capacity, usage, np.minimum(np.minimum(rate, size), capacity - usage)


def _offer(seed: int, bounds: Bounds, dice: _Dice, phi: PriceFunction) -> JobUnits:
    utility = BUILT_IN[seed % 7 % 4]
    exponent = dice.one_of(
        dice.random.uniform(0.01, 0.99), dice.magnitude(-6, -1), 1 - dice.magnitude(-9, -1)
    )
    job = Job(
        "hard",
        0,
        0,
        dice.magnitude(-9, 12),
        utility=utility,
        exponent=exponent if utility == "power" else None,
    )
    capacity, usage, room = _mesh(dice, bounds, job.size)
    iota, theta = bounds.iota, bounds.theta
    # The marginal welfare that each unit has at one point of its room.
    worth = dice.blend(
        *(
            iota,
            bounds.upsilon,
            iota * theta ** dice.shares(),
            iota * theta ** dice.random.random_sample(),
        ),
        iota * theta ** (dice.random.randint(3, size=dice.count) / 2),
        np.maximum(phi(usage / capacity), iota),
        iota * dice.magnitudes(-3, 3),
    )
    worth *= 1 + dice.blend(0.0, 0.0, dice.magnitudes(-16, -8) * np.sign(dice.shares() - 0.5))
    point = room * dice.blend(1.0, dice.shares(), dice.magnitudes(-12, 0))
    bonus = worth * dice.blend(0.0, 0.0, 0.0, dice.shares(), 1 - dice.magnitudes(-12, -1), 1.0)
    a = (worth - bonus) / functions_of(utility, exponent_of(job))[1](point)
    places = np.arange(dice.count)
    return JobUnits(0 * places, places, capacity, usage, room, a, bonus, job)


def _guarded(step: JobProblem, bounds: Bounds, dice: _Dice) -> JobProblem:
    """The same step with advice, and with credits at or above the reserve."""
    offer, advice = step.offer, dice.blend(0.0, bounds.iota * bounds.theta ** dice.shares())
    assert isinstance(step.phi, Pieces)
    rule = step.phi.array, Guard(solve_alpha_hat(bounds.theta), advice[:, None].copy())
    credit = step.phi(offer.usage / offer.capacity) + bounds.iota * dice.blend(
        0.0, dice.magnitudes(-12, 1)
    )
    units, places = unit_rows(step), np.array([offer.node, offer.node, offer.slot])
    window = Window(0, offer.usage[:, None].copy(), credit[:, None].copy())
    post_prices(units, places, dice.count, offer.marginal(offer.room), *rule, window)
    flat_price, flat_length = units[[at.FLAT_PRICE, at.FLAT_LENGTH], : dice.count]
    return replace(step, flat_price=flat_price, flat_length=flat_length)


def _with_size(step: JobProblem, size: float) -> JobProblem:
    """The same problem under another budget."""
    room = np.minimum(step.offer.room, size)
    offer = replace(step.offer, job=replace(step.offer.job, size=size), room=room)
    return JobProblem(offer, step.phi, step.flat_price, np.minimum(step.flat_length, room))


def hard_steps(seed: int) -> Iterator[tuple[str, JobProblem]]:
    """One hard job and state, under each built-in policy's prices."""
    dice = _Dice(seed, 0)
    theta = dice.one_of(
        1.0, 1 + dice.magnitude(-12, 0), dice.magnitude(0, 2), dice.magnitude(0, 12), 1e12
    )
    iota = dice.magnitude(-9, 12 - np.log10(theta))
    bounds, count = Bounds(iota, iota * theta), max(_unit_count(seed, dice), 1)
    for name in POLICIES:
        dice, curve = _Dice(seed, 1, count), traits_of(get_policy(name)).phi
        phi = curve(bounds) if curve else lowest_curve(bounds, solve_alpha_hat(bounds.theta))
        step = JobProblem.on_curve(_offer(seed, bounds, dice, phi), phi)
        if not curve:
            step = _guarded(step, bounds, dice)
        if seed % 3 == 0:
            # A budget that only just binds, or only just does not.
            wanted = float(attempt(_with_size(step, 1e25)).amounts.sum())
            nudge = dice.one_of(0.0, 1.0, -1.0) * dice.magnitude(-16, -5)
            step = _with_size(step, wanted * (1 + nudge)) if wanted > 1e-25 else step
        yield name, step
