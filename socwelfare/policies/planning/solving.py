"""Solve a plan to a certified gap: from what the last plan knew if that works, and else afresh."""

import copy
import math
from collections.abc import Iterator

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.optimum.balancing import Market, balance_prices
from socwelfare.optimum.certificate import MARGIN, repaired
from socwelfare.optimum.native import follow_path
from socwelfare.optimum.pivots import EMPTY, Network
from socwelfare.optimum.transport import resume_pivots
from socwelfare.policies.planning.chords import by_chords
from socwelfare.policies.planning.plan import Plan

# A plan aims to be within this share of the best, and it discounts each slot by at most as much.
ACCURACY = 1e-6
_SWEEPS = (7, 9, 15, 31, 61, 121)
# The interior-point method must see differences far smaller than the discount.
_FINE = 1e-12

# Amounts, an upper bound on the discounted optimum, and the discount's least weight.
Attempt = tuple[Floats, float, float]


def discounted(plan: Plan, share: float) -> tuple[Plan, float]:
    """The plan with later work worth less, by under `share` in all; and the least weight."""
    step, sooner = min(ACCURACY, share / plan.span), copy.copy(plan)
    weights = 1.0 - step * (plan.slot - plan.now)
    sooner.a, sooner.bonus = plan.a * weights, plan.bonus * weights
    return sooner, 1.0 - step * (plan.span - 1)


def _by_pivots(plan: Plan, share: float) -> Iterator[Attempt]:
    sooner, least = discounted(plan, share)
    jobs = len(plan.size)
    network = Network(plan.job, plan.unit, sooner.a + sooner.bonus, plan.room, jobs)
    for start in (plan.amounts * plan.roles.any(), np.zeros(plan.count)):
        amounts, plan.prices = resume_pivots(network, plan.limits, plan.roles, start)
        yield amounts, sooner.tangent_bound(amounts, plan.prices[:jobs], plan.prices[jobs:]), least
        plan.roles[:] = EMPTY


def _by_balancing(plan: Plan) -> Iterator[Attempt]:
    jobs, by_unit = len(plan.size), np.argsort(plan.unit, kind="stable")
    both = np.append(np.arange(plan.count), by_unit)
    market = Market(
        np.append(plan.starts, plan.count + np.cumsum(np.bincount(plan.unit))),
        np.append(jobs + plan.unit, plan.job[by_unit]),
        plan.kind[plan.job[both]],
        plan.exponent[plan.job[both]],
        *(own[both] for own in (plan.a, plan.bonus, plan.room)),
    )
    spare, amounts = np.empty((2, len(plan.limits))), np.empty(plan.count)
    for sweeps in _SWEEPS:
        upper = balance_prices(market, plan.limits, jobs, sweeps, plan.prices, spare, amounts)
        yield amounts, upper, 1.0


def _attempts(plan: Plan, share: float) -> Iterator[Attempt]:
    # Strictly concave welfare has one best plan, so it needs no discount.
    strict = plan.a.all() and not (plan.kind == at.LINEAR).any()
    if plan.linear:
        yield from _by_pivots(plan, share)
    elif strict and not plan.custom:
        yield from _by_balancing(plan)
    # The methods below leave no basis behind.
    plan.roles[:] = EMPTY
    ties = bool(plan.custom) or not strict
    sooner, least = discounted(plan, share * ties)
    tolerance = _FINE if ties else 0.1 * min(share, ACCURACY)
    found, upper = follow_path(sooner, sooner.tangent_bound, tolerance)
    assert found.amounts is not None
    plan.prices[len(plan.size) :] = found.prices
    yield found.amounts, upper, least
    for amounts, upper in by_chords(sooner):
        yield amounts, upper, least


def solve(plan: Plan, share: float) -> tuple[float, float]:
    """Set the plan's amounts. Return their welfare, and a bound on what the best plan adds to it.

    The discount and the solver's error may each cost this `share` of the welfare.
    """
    best, welfare, bound = plan.amounts, -math.inf, math.inf
    for amounts, upper, least in _attempts(plan, share):
        feasible = repaired(plan, amounts)
        # Amounts that come with a basis are kept with it.
        if (value := float(plan.welfare(feasible).sum())) >= welfare or plan.roles.any():
            best, welfare = feasible, value
        bound = min(bound, upper * (1 + MARGIN) / least)
        if bound - welfare <= (1 / least - 1 + min(share, ACCURACY)) * welfare:
            break
    plan.amounts = best
    return welfare, bound - welfare
