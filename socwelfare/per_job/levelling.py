"""The tie rule: share work among indifferent segments so that their utilisation is level."""

import math

from socwelfare._typing import Floats
from socwelfare.compiling.compiler import kernel, plus
from socwelfare.compiling.elementary import EPSILON, clip, greater, lesser
from socwelfare.compiling.sums import sum_of


@kernel
def level_out(
    start: Floats, width: Floats, low: Floats, high: Floats, target: float, fill: Floats
) -> None:
    """Fill between `low` and `high`, up to one level of start + fill/width, to a total of `target`.

    The level is found by Newton's method inside a bracket. The answer mixes the bracket's two
    ends, so its total is right even where the level has too few digits to give it.
    """
    origin, ceiling = math.inf, -math.inf
    total_below, total_above = sum_of(low, len(fill)), sum_of(high, len(fill))
    for s in range(len(fill)):
        if high[s] > low[s]:
            origin = lesser(origin, start[s])
            ceiling = greater(ceiling, start[s] + high[s] / width[s])
    below, above = -math.inf, math.inf
    floor, ceiling = 0.0, ceiling * (1.0 + 4.0 * EPSILON) - origin
    level = ceiling * (target - total_below) / (total_above - total_below)
    for attempt in range(200 if total_below < target < total_above else 0):
        slope = 0.0
        for s in range(len(fill)):
            poured = width[s] * (level - (start[s] - origin))
            fill[s] = clip(poured, low[s], high[s])
            slope = plus(slope, width[s] if (poured > low[s]) & (poured < high[s]) else 0.0)
        total = sum_of(fill, len(fill))
        if total <= target:
            below, floor, total_below = level, level, total
        else:
            above, ceiling, total_above = level, level, total
        if abs(total - target) <= 1e-14 * target or ceiling - floor <= EPSILON * ceiling:
            break
        level += (target - total) / slope
        if attempt >= 20 or not floor < level < ceiling:
            level = 0.5 * (floor + ceiling)
    share = clip((target - total_below) / (total_above - total_below), 0.0, 1.0)
    for s in range(len(fill)):
        least = clip(width[s] * (below - (start[s] - origin)), low[s], high[s])
        most = clip(width[s] * (above - (start[s] - origin)), low[s], high[s])
        fill[s] = most if share == 1.0 else lesser(least + share * (most - least), most)
