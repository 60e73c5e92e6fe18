"""The guarantee of any price curve, by the primal-dual argument.

    (A) φ(0) = 0:             α = 1 + sup (φ(w) − ∫φ) / ∫max(ι, φ)
    (B) φ = ι on [0, k]:      α = sup over w ≥ k of (φ(w) + ιw) / ∫φ

For whole jobs of at most a share ε < k of a unit, rule B reads the price one job further on:

    α(ε) = sup over w ≥ k − ε of (φ(w + ε) + ιw) / ∫φ

The price of a full unit counts as at least υ. On each cell of a grid, the numerator is bounded
above and the denominator below by straight lines. A ratio of two lines is monotone, so the
larger of its two ends bounds the whole cell.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.errors import InputError
from socwelfare.instance.bounds import Bounds
from socwelfare.layout import TIE
from socwelfare.prices.price_function import (
    Pieces,
    PriceFunction,
    excess_integral,
    require_rising,
    rising_root,
)
from socwelfare.printing import prints_anywhere

_PIECE_CELLS = 1 << 17
_FUNCTION_CELLS = 1 << 20
# Samples cannot bound 0/0, so below this a function is only probed for its steepest slope.
_FIRST_SAMPLE = 1e-8
# A function has no flat part if samples leave its end in doubt by more than this share.
_UNRESOLVED = 0.02
# Added to ε, since a run rounds the utilisation that a job would reach, and φ may jump there.
_REACH = 1e-15


@prints_anywhere
@dataclass(frozen=True)
class Guarantee:
    """What a price curve guarantees. If neither rule applies, all but `reason` are None.

    Attributes:
        alpha: A safe upper bound on OPT/ONLINE.
        rule: "A" for a curve that starts at 0, and "B" for one that starts flat at ι. Only B
            extends to whole jobs.
        utilisation: Where the rule's ratio is greatest, from 0 to 1.
        span: The first and last utilisation at which the ratio is within 1e-4 of that.
        reason: Why there is no guarantee, or None.
    """

    alpha: float | None
    rule: str | None = None
    utilisation: float | None = None
    span: tuple[float, float] | None = None
    reason: str | None = None


class _Cells(NamedTuple):
    """On a cell, φ is at least `least`, has at least the integral `area`, and lies below the line
    from `top_left` to `top_right`."""

    left: Floats
    right: Floats
    least: Floats
    area: Floats
    top_left: Floats
    top_right: Floats


def _cells_of_pieces(curve: Pieces, iota: float) -> _Cells:
    """Each piece is convex, so it lies below its chords, and its integral is known exactly."""
    begins, bases, growths, paces = curve.array.T
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = begins + np.log1p((iota - bases) / growths) / paces
    grid = np.unique(
        np.concatenate(
            [
                np.linspace(0, 1, _PIECE_CELLS),
                np.geomspace(1e-12, 1, _PIECE_CELLS // 4),
                begins,
                crossings[(crossings > begins) & (crossings < curve.ends)],
            ]
        )
    )
    left, width = grid[:-1], np.diff(grid)
    begin, base, growth, pace = curve.array[np.searchsorted(begins, left, side="right") - 1].T
    start = base + growth * np.expm1(pace * (left - begin))
    scale = growth * np.exp(pace * (left - begin))
    area = width * (start + scale * excess_integral(pace * width))
    return _Cells(left, grid[1:], start, area, start, start + scale * np.expm1(pace * width))


def rises_past(curve: Callable[[Floats], Floats], price: float) -> float:
    """The least utilisation at which a function is above a price, or 1."""

    def excess(utilisation: float) -> float:
        return float(curve(np.array([utilisation]))[0]) - price

    return rising_root(excess, 1e-300, 1.0)


def _flat_part(curve: PriceFunction, iota: float) -> float:
    """A k such that the price is ι on [0, k], or 0 if none can be shown."""
    if isinstance(curve, Pieces):
        begins, bases, growths, paces = curve.array.T
        rising = bases + growths * np.expm1(paces * (curve.ends - begins)) > iota * (1 + TIE)
        return float(begins[rising][0]) if rising.any() else 1.0
    # A curve such as ι + w¹⁰ is ι to rounding for a while, though it is nowhere flat. So see where
    # it passes ι by less and less, and follow that to its limit, with as much again to spare.
    first, second, third = (rises_past(curve, iota * (1 + TIE * 100**n)) for n in range(3))
    near, far = second - first, third - second
    rest = near * near / (far - near) if far > near else math.inf
    rest = near if near <= 1e-9 * first else rest
    return first - 2 * rest if first > _FIRST_SAMPLE and rest <= _UNRESOLVED * first else 0.0


def _first_slope(curve: Callable[[Floats], Floats]) -> float:
    """The greatest φ(w)/w near 0, which is infinite if it still grows at the end of the floats."""
    places = np.append(_FIRST_SAMPLE, np.geomspace(1e-20, 1e-260, 13))
    slopes = curve(places) / places
    return math.inf if slopes[-1] > 1.001 * slopes[:-1].max() else float(slopes.max())


def _cells_of_function(curve: Callable[[Floats], Floats], iota: float, flat: float) -> _Cells:
    """Only monotonicity is known, so φ lies between its values at a cell's two ends."""
    flat_end = rises_past(curve, iota * (1 + TIE))
    grid = np.concatenate(
        [np.linspace(0, 1, _FUNCTION_CELLS), np.geomspace(_FIRST_SAMPLE, 0.1, _FUNCTION_CELLS)]
    )
    kinks = [np.nextafter(flat_end, 0), flat_end] if flat_end > _FIRST_SAMPLE else []
    grid = np.unique(np.append(grid, [*kinks, flat]))
    prices = curve(grid)
    require_rising(grid, prices)
    top_left, top_right = prices[1:].copy(), prices[1:].copy()
    # A curve that is already high at its first sample has jumped, and gets no such benefit.
    if prices[0] == 0 and prices[1] <= 1e-4 * prices[-1]:
        top_left[0], top_right[0] = 0.0, _first_slope(curve) * grid[1]
    area = np.diff(grid) * prices[:-1]
    return _Cells(grid[:-1], grid[1:], prices[:-1], area, top_left, top_right)


def _supremum(rule: str, numerators: Floats, denominators: Floats, places: Floats) -> Guarantee:
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(numerators > 0, numerators / denominators, 0.0)
    if rule == "A":
        ratios += 1
    peak = ratios.argmax()
    if not np.isfinite(ratios[peak]):
        return Guarantee(
            None,
            reason="the curve jumps at once, or starts infinitely steep, so no bound is finite",
        )
    near = places[ratios >= ratios[peak] * (1 - 1e-4)]
    # The margin covers the rounding of the sums.
    alpha = float(ratios[peak]) * (1 + 1e-10)
    return Guarantee(alpha, rule, float(places[peak]), (float(near.min()), float(near.max())))


def _integrals(cells: _Cells, floor: float) -> Floats:
    """Lower bounds on ∫max(floor, φ) at the cells' left ends, at their right ends, and at 1."""
    width = cells.right - cells.left
    totals = np.append(0.0, np.cumsum(np.maximum(cells.area, floor * width)))
    tangents = totals[:-1] + np.maximum(cells.least, floor) * width
    return np.concatenate([totals[:-1], tangents, totals[-1:]])


def _integrals_before(cells: _Cells, shift: float) -> Floats:
    """As `_integrals` of φ, but up to `shift` before each place. ∫φ lies above its tangents."""
    totals = np.append(0.0, np.cumsum(cells.area))
    firsts, lasts = np.append(cells.left, 1.0) - shift, cells.right - shift
    cell = np.maximum(np.searchsorted(cells.left, firsts, side="right") - 1, 0)
    at_firsts = totals[cell] + cells.least[cell] * (firsts - cells.left[cell])
    at_lasts = at_firsts[:-1] + cells.least[cell[:-1]] * (lasts - firsts[:-1])
    return np.concatenate([at_firsts[:-1], at_lasts, at_firsts[-1:]])


def checked_job_size(job_size: object) -> float:
    """ε, as a user gave it."""
    # A measured share may be far below the least number that an instance may hold.
    if isinstance(job_size, float) and 0 <= job_size <= 1:
        return job_size
    if (share := checks.number(job_size, "job_size")) > 1:
        raise InputError(f"job_size is a share of a unit's capacity, from 0 to 1, not {share:g}")
    return share


def whole_job_prices(
    curve: PriceFunction, bounds: Bounds, job_size: float, utilisation: Floats
) -> Floats:
    """The dual prices behind α(ε): the most that one more job could be asked, or 0 if that is ι."""
    reach = utilisation + (job_size + _REACH)
    prices = curve(np.minimum(reach, 1.0))
    prices = np.where(prices > bounds.iota * (1 + TIE), np.minimum(prices, bounds.upsilon), 0.0)
    return np.where(reach >= 1, bounds.upsilon, prices)


def analyse(curve: PriceFunction, bounds: Bounds, job_size: float | None = None) -> Guarantee:
    """Bound the competitive ratio of a non-decreasing curve. `job_size` is ε, if jobs are whole."""
    iota = bounds.iota
    start = float(curve(np.zeros(1))[0])
    starts_at_iota = abs(start - iota) <= 0.5 * TIE * iota
    if job_size is not None and not starts_at_iota:
        return Guarantee(
            None,
            reason=f"the curve starts at {start!r}, and needs a flat start at iota = {iota!r}",
        )
    if start != 0 and not starts_at_iota:
        return Guarantee(
            None,
            reason=f"the curve starts at {start!r}; rule A needs 0, and B needs iota = {iota!r}",
        )
    flat = _flat_part(curve, iota) if start else 0.0
    if start and not flat:
        reason = "the curve starts at iota but rises at once; rule B needs it flat at first"
        if not isinstance(curve, Pieces):
            reason = (
                "rule B needs the curve flat at first, but either it rises at once or samples "
                "cannot show where its flat part ends; if it has one, give the curve as a table"
            )
        return Guarantee(None, reason=reason)
    shift = job_size + _REACH if job_size else 0.0
    if shift and shift >= flat:
        return Guarantee(
            None,
            reason=f"a job may take {job_size:.6g} of a unit, and must take less than the curve's "
            f"flat part, which ends at {flat:.6g}",
        )
    if isinstance(curve, Pieces):
        cells = _cells_of_pieces(curve, iota)
    else:
        cells = _cells_of_function(curve, iota, flat)
    places = np.concatenate([cells.left, cells.right, [1.0]])
    full = max(cells.top_right[-1], bounds.upsilon)
    prices = np.concatenate([cells.top_left, cells.top_right, [full]])
    paid = _integrals_before(cells, shift) if shift else _integrals(cells, 0.0)
    if start == 0:
        return _supremum("A", prices - paid, _integrals(cells, iota), places)
    rising = (cells.left >= flat) | (cells.top_right > iota * (1 + TIE))
    counted = np.concatenate([rising, rising, [True]])
    # From w = 1 − ε on, the price stays the same and the ratio falls, so the last place covers it.
    places -= shift
    return _supremum("B", (prices + iota * places)[counted], paid[counted], places[counted])
