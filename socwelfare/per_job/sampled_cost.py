"""The integral of a price curve that is a function, from its fine table of straight pieces."""

from functools import lru_cache

import numpy as np

from socwelfare._typing import Floats
from socwelfare.layout import STRAIGHT
from socwelfare.prices.price_function import Sampled


@lru_cache(maxsize=2)
def _columns(curve: Sampled) -> tuple[Floats, Floats, Floats, Floats]:
    """Where each piece begins, its price and slope there, and the integral up to there."""
    begin, base, growth, _ = np.ascontiguousarray(curve.table.T)
    slope, width = growth * STRAIGHT, np.diff(begin)
    areas = width * (base[:-1] + 0.5 * slope[:-1] * width)
    return begin, base, slope, np.append(0.0, np.cumsum(areas))


def integral(curve: Sampled, start: Floats, length: Floats) -> Floats:
    """∫φ from each utilisation `start`. A short length keeps its digits, as it is not added."""
    begin, base, slope, below = _columns(curve)
    first, last = (np.searchsorted(begin, w, side="right") - 1 for w in (start, start + length))
    second = np.minimum(first + 1, last)
    head = np.where(last > first, begin[second] - start, length)
    tail = np.where(last > first, length - (begin[last] - start), 0.0)
    return np.asarray(
        head * (base[first] + slope[first] * (start - begin[first] + 0.5 * head))
        + (below[last] - below[second])
        + tail * (base[last] + 0.5 * slope[last] * tail)
    )
