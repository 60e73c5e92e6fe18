"""Cut a job's units into segments, on each of which the net marginal is smooth.

The net marginal falls along a unit, so its segments fill in order without being told to. The
solver can then treat them as independent variables, and needs to know nothing of the curve.
"""

import math

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm import rows as seg
from socwelfare.compiling.compiler import inline, routine
from socwelfare.compiling.elementary import expm1, lesser
from socwelfare.instance import utilities
from socwelfare.instance.utilities import reciprocal_slope
from socwelfare.prices.price_function import piece_at


@inline
def _add(
    segments: Floats,
    index: int,
    units: Floats,
    unit: int,
    span: tuple[float, float, float],
    piece: tuple[float, float, float, float],
) -> None:
    """Write one segment. Until `measure` runs, TOP holds the utilisation at its piece's begin."""
    segments[seg.UNIT, index] = unit
    segments[seg.OFFSET, index], segments[seg.LENGTH, index], segments[seg.START, index] = span
    segments[seg.WIDTH, index] = units[at.CAPACITY, unit]
    segments[seg.WEIGHT, index] = units[at.COEFFICIENT, unit]
    segments[seg.EXTRA, index] = units[at.BONUS, unit]
    segments[seg.TOP, index], segments[seg.LEVEL, index] = piece[at.BEGIN], piece[at.BASE]
    segments[seg.SCALE, index], segments[seg.RATE, index] = piece[at.GROWTH], piece[at.PACE]


@routine
def cut(units: Floats, count: int, pieces: Floats, has_flats: bool, segments: Floats) -> int:
    """Cut the units where the price changes its formula. Return −1 if `segments` is too small."""
    total = 0
    for unit in range(count):
        if total + at.LANES >= segments.shape[1]:
            return -1
        room, capacity = units[at.ROOM, unit], units[at.CAPACITY, unit]
        used = units[at.USAGE, unit]
        start = used / capacity
        offset = lesser(units[at.FLAT_LENGTH, unit], room) if has_flats else 0.0
        if offset > 0.0:
            flat = (start, units[at.FLAT_PRICE, unit], 0.0, at.STRAIGHT)
            _add(segments, total, units, unit, (0.0, offset, start), flat)
            total += 1
            start = (used + offset) / capacity
        index = piece_at(pieces, start)
        while offset < room:
            row = pieces[index]
            index += 1
            next_start = pieces[index, at.BEGIN] if index < len(pieces) else math.inf
            end = lesser(room, next_start * capacity - used)
            if end > offset:
                if total + at.LANES >= segments.shape[1]:
                    return -1
                piece = (row[at.BEGIN], row[at.BASE], row[at.GROWTH], row[at.PACE])
                _add(segments, total, units, unit, (offset, end - offset, start), piece)
                total += 1
                offset = end
            start = next_start
    return total


@inline
def pad(segments: Floats, count: int) -> int:
    """Add empty segments up to a multiple of LANES, and return the new count."""
    padded = (count + at.LANES - 1) & -at.LANES
    for index in range(count, padded):
        for row in range(seg.SEGMENT_ROWS):
            segments[row, index] = 0.0
        segments[seg.WIDTH, index] = segments[seg.RATE, index] = segments[seg.OFFSET, index] = 1.0
        segments[seg.LEVEL, index] = 1.0
        segments[seg.TOP, index] = segments[seg.BOTTOM, index] = -1.0
    return padded


@routine
def measure(segments: Floats, count: int, kind: int, exponent: float) -> None:
    """Restate each segment's price from its own start, and find its TOP and BOTTOM."""
    level, scale, rate = segments[seg.LEVEL], segments[seg.SCALE], segments[seg.RATE]
    top, bottom, noise = segments[seg.TOP], segments[seg.BOTTOM], segments[seg.NOISE]
    offset, length = segments[seg.OFFSET], segments[seg.LENGTH]
    weight, extra = segments[seg.WEIGHT], segments[seg.EXTRA]
    start, width = segments[seg.START], segments[seg.WIDTH]
    for s in range(count):
        grown = scale[s] * expm1(rate[s] * (start[s] - top[s]))
        level[s] += grown
        scale[s] += grown
        rate[s] /= width[s]
    # Here TOP and BOTTOM pass through the marginal welfare at the two ends.
    if kind == utilities.POWER:
        for s in range(count):
            weight[s] *= exponent
            top[s] = weight[s] / reciprocal_slope(utilities.POWER, exponent, offset[s])
            bottom[s] = weight[s] / reciprocal_slope(
                utilities.POWER, exponent, offset[s] + length[s]
            )
    else:
        for s in range(count):
            weight[s] *= exponent
            top[s] = weight[s] / reciprocal_slope(kind, exponent, offset[s])
            bottom[s] = weight[s] / reciprocal_slope(kind, exponent, offset[s] + length[s])
    for s in range(count):
        least = bottom[s] + extra[s]
        first = (top[s] + extra[s]) - level[s]
        last = (least - level[s]) - scale[s] * expm1(rate[s] * length[s])
        top[s], bottom[s] = first, last
        noise[s] = at.TIE * least if first - last <= at.TIE * least else 0.0


@routine
def drop_unusable(segments: Floats, count: int, multiplier: float) -> int:
    """Forget the segments that stay empty at this multiplier and at any higher one."""
    kept = 0
    for s in range(count):
        if segments[seg.TOP, s] + segments[seg.NOISE, s] >= multiplier:
            for row in range(seg.LOW):
                segments[row, kept] = segments[row, s]
            kept += 1
    return pad(segments, kept)
