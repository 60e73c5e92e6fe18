"""OnSocMax as a user could write it for one case: the paper's scenario with log utility.

It is scalar code that shares nothing with the ALM, and it certifies and checks nothing. Each job
runs Newton's method on its multiplier μ in a bracket, and each unit Halley's on its amount.
"""

import math
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np

from socwelfare._typing import Floats, Ints
from socwelfare.instance.instance import Instance, table_of
from socwelfare.layout import FIRST_SLOT, SLOT_COUNT
from socwelfare.policies.builtin.price_curves import solve_alpha_hat

Function = TypeVar("Function")


def _compiled(function: Function) -> Function:
    return cast(Function, numba.njit(function, error_model="numpy", fastmath=True))


class Arrays(NamedTuple):
    """Jobs in order of arrival. `rate` is by job and node, and `a` and `beta` by slot too."""

    capacity: Floats
    first: Ints
    slots: Ints
    size: Floats
    rate: Floats
    a: Floats
    beta: Floats


def arrays_of(instance: Instance) -> Arrays:
    """An instance from `generate` with the default rate caps, locality, and draws by unit."""
    table = table_of(instance)
    first, slots = table.arrays.shape[:, [FIRST_SLOT, SLOT_COUNT]].T.copy()
    rate, a, beta = (getattr(table.columns, name).values for name in ("rate", "a", "beta"))
    rate = rate.reshape(len(table), -1)
    return Arrays(table.capacity[0], first, slots, table.arrays.size, rate, a, beta)


@_compiled
def _bounds(jobs: Arrays) -> tuple[float, float]:
    iota, upsilon, pair = 1e300, 0.0, 0
    for job, size in enumerate(jobs.size):
        for node, capacity in enumerate(jobs.capacity):
            slope, share = 1.0 / (1.0 + min(jobs.rate[job, node], size, capacity)), 1.0 / capacity
            for _ in range(jobs.slots[job]):
                iota = min(iota, jobs.a[pair] * slope + jobs.beta[pair] * share)
                upsilon = max(upsilon, jobs.a[pair] + jobs.beta[pair] * share)
                pair += 1
    return iota, upsilon


@_compiled
def _dispatch(jobs: Arrays, iota: float, alpha: float) -> float:
    """The price is ι up to the knee, and then ι/α + rise, where rise grows as exp(α·w)."""
    knee, floor, knee_rise = 1.0 / (alpha - 1.0), iota / alpha, iota * (1.0 - 1.0 / alpha)
    nodes, horizon = len(jobs.capacity), (jobs.first + jobs.slots).max()
    usage, unit_rise = np.zeros(nodes * horizon), np.full(nodes * horizon, knee_rise)
    place, units = np.empty(nodes * horizon, np.int64), np.empty((9, nodes * jobs.slots.max()))
    amount, last_rise, first_rise, top, a, bonus, room, flat, pace = units
    welfare, pair = 0.0, 0
    for job, size in enumerate(jobs.size):
        count, low, high, mu = 0, 0.0, 0.0, 0.0
        for node, capacity in enumerate(jobs.capacity):
            most, share = min(jobs.rate[job, node], size), 1.0 / capacity
            for step in range(jobs.slots[job]):
                u, unit = count, node * horizon + jobs.first[job] + step
                a[u], bonus[u], pace[u] = jobs.a[pair], jobs.beta[pair] * share, alpha * share
                room[u], flat[u] = min(most, capacity - usage[unit]), knee * capacity - usage[unit]
                place[u], amount[u], flat[u] = unit, 0.0, max(flat[u], 0.0)
                first_rise[u] = last_rise[u] = unit_rise[unit]
                top[u] = a[u] + bonus[u] - floor - first_rise[u]
                count += (room[u] > 0.0) & (top[u] > 0.0)
                high, pair = max(high, top[u]), pair + 1
        for _ in range(100):
            work = slope = 0.0
            for u in range(count):
                rise = first_rise[u]
                if top[u] <= mu:
                    x = 0.0
                elif flat[u] > 0.0 and a[u] <= (iota + mu - bonus[u]) * (1.0 + flat[u]):
                    inverse = 1.0 / (iota + mu - bonus[u])
                    x = min(a[u] * inverse - 1.0, room[u])
                    slope += (1.0 + x) * inverse if x < room[u] else 0.0
                elif room[u] <= flat[u]:
                    x = room[u]
                else:
                    # Halley's step on (1 + x)·(net price) = a, from the last amount. It saves a
                    # third of the time against Newton's.
                    x, rise = max(amount[u], flat[u]), last_rise[u]
                    for _ in range(100):
                        net, price_slope = floor + rise + mu - bonus[u], pace[u] * rise
                        residual, first = a[u] - (1.0 + x) * net, net + (1.0 + x) * price_slope
                        half_second = price_slope * (1.0 + 0.5 * (1.0 + x) * pace[u])
                        divisor = max(first**2 + residual * half_second, 0.5 * first**2)
                        change = min(residual * first / divisor, room[u] - x)
                        x += change
                        if abs(change) <= 1e-3:
                            rise *= 1.0 + pace[u] * change * (1.0 + 0.5 * pace[u] * change)
                            break
                        rise = first_rise[u] * math.exp(pace[u] * (x - flat[u]))
                    slope += (1.0 + x) / first if x < room[u] else 0.0
                amount[u], last_rise[u], work = x, rise, work + x
            if abs(work - size) <= 1e-9 * size or (mu == 0.0 and work < size):
                break
            low, high = (mu, high) if work > size else (low, mu)
            mu += (work - size) / max(slope, 1e-300)
            mu = mu if low < mu < high else 0.5 * (low + high)
        for u in range(count):
            usage[place[u]] += amount[u]
            unit_rise[place[u]] = last_rise[u]
            if amount[u] > 0.0:
                welfare += a[u] * math.log(1.0 + amount[u]) + bonus[u] * amount[u]
    return welfare


def newton_run(jobs: Arrays) -> float:
    """The welfare of a whole run, which finds ι and υ first, as `run` does."""
    iota, upsilon = _bounds(jobs)
    return float(_dispatch(jobs, iota, solve_alpha_hat(upsilon / iota)))
