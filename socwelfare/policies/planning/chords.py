"""A plan for any concave utilities, kinks included, as linear programs on ever finer chords."""

from collections.abc import Iterator

import numpy as np

from socwelfare._typing import Floats
from socwelfare.optimum.p1_data import P1Data
from socwelfare.optimum.pivots import Network
from socwelfare.optimum.transport import resume_pivots

_ROUNDS, _HALVINGS = 60, 100
# A shorter chord, as a share of its end, would have a slope that is mostly rounding.
_SHORTEST = 1e-11


def _best_response(plan: P1Data, price: Floats) -> tuple[Floats, Floats]:
    """A bracket on each pair's best work at a price."""
    low, high = np.zeros(plan.count), plan.room
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        more = plan.marginal(middle) > price
        low, high = np.where(more, middle, low), np.where(more, high, middle)
    return low, high


def by_chords(plan: P1Data) -> Iterator[tuple[Floats, float]]:
    """Amounts and an upper bound. Each round adds the best responses to its prices as corners."""
    jobs, limits = len(plan.size), np.append(plan.size, plan.capacity)
    corners = [np.zeros(plan.count), plan.room]
    values = list(map(plan.welfare, corners))
    for _ in range(_ROUNDS):
        # Welfare rises with the work, so the two sort alike.
        x, h = np.sort(corners, axis=0).T, np.sort(values, axis=0).T
        lengths = np.diff(x)
        pair, _ = chosen = np.nonzero(lengths > _SHORTEST * x[:, 1:])
        slopes = np.diff(h)[chosen] / lengths[chosen]
        network = Network(plan.job[pair], plan.unit[pair], slopes, lengths[chosen], jobs)
        empty = np.zeros(len(pair), np.int8), np.zeros(len(pair))
        amounts, prices = resume_pivots(network, limits, *empty)
        price = prices[plan.job] + prices[jobs + plan.unit]
        low, high = _best_response(plan, price)
        corners.append(high)
        values.append(plan.welfare(high))
        upper = float((values[-1] - price * low).sum() + (prices * limits).sum())
        yield np.asarray(np.bincount(pair, amounts, plan.count), dtype=np.float64), upper
