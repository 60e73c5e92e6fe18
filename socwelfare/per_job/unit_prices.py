"""Prices that follow a different curve on each of a job's units. Units are the last axis."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from socwelfare import checks, limits
from socwelfare._typing import Floats
from socwelfare.errors import InputError
from socwelfare.instance.job_units import JobUnits
from socwelfare.prices.price_function import Pieces, PriceFunction

# Prices that differ by less than this share may differ by rounding alone.
_ROUNDING = 1e-9


class UnitCurves:
    """One curve for each unit."""

    def __init__(self, curves: Sequence[PriceFunction]) -> None:
        self._count, self._units_by_curve = len(curves), dict[PriceFunction, list[int]]()
        for unit, curve in enumerate(curves):
            self._units_by_curve.setdefault(curve, []).append(unit)

    def __call__(self, utilisation: Floats) -> Floats:
        prices = np.empty(utilisation.shape)
        for curve, units in self._units_by_curve.items():
            points = utilisation[..., units]
            prices[..., units] = curve(points.ravel()).reshape(points.shape)
        return prices

    @cached_property
    def pieces(self) -> Floats | None:
        """Pieces by unit, or None if a curve is a function. Those that pad a unit never begin."""
        tables = [curve.array for curve in self._units_by_curve if isinstance(curve, Pieces)]
        if len(tables) < len(self._units_by_curve):
            return None
        longest = max(map(len, tables))
        require_few_segments(self._count * longest)
        pieces = np.full((self._count, longest, tables[0].shape[1]), np.inf)
        for table, units in zip(tables, self._units_by_curve.values(), strict=True):
            pieces[units, : len(table)] = table
        return pieces


def require_few_segments(count: int) -> None:
    limits.require_within(count, limits.SEGMENTS_PER_JOB, "price segments", "use a shorter table")


class UnitFunction:
    """A user's function from the units' utilisations to their prices, with each answer checked.

    It need only take one utilisation for each unit. If it gives the same prices for many rows of
    them at once, as NumPy's arithmetic does, it is called so, which is far faster.
    """

    def __init__(self, function: Callable[[Floats], Any], offer: JobUnits) -> None:
        self._function, self._offer, self._takes_rows = function, offer, True
        count = len(offer.room)
        # With as many rows as units, a function that confused the two might pass.
        shares = np.arange(6) / 5 if count == 5 else np.arange(5) / 4
        grid = (offer.usage + shares[:, None] * offer.room) / offer.capacity
        mixed = np.arange(2, count + 2) % len(shares), np.arange(count)
        expected = self(grid[mixed])
        # Whatever is really wrong with the function is raised again below.
        with suppress(Exception):
            if _agree(self(grid)[mixed], expected):
                return
        self._takes_rows = False
        if not _agree(self(grid)[mixed], expected):
            raise InputError("a unit's price must depend on its own utilisation alone")

    def __call__(self, utilisation: Floats) -> Floats:
        """The prices at one row of utilisations, or at rows that never fall."""
        with np.errstate(all="ignore"):
            points = np.minimum(utilisation, 1.0)
            if self._takes_rows or points.ndim == 1:
                prices = self._evaluate(points)
            else:
                prices = np.array([self._evaluate(row) for row in points])
        if not prices.min() >= 0:
            place = tuple(np.argwhere(~(prices >= 0))[0])
            where = self._place(place[-1], utilisation[place])
            raise InputError(f"a price must be 0 or more, not {prices[place]:g}, {where}")
        if prices.ndim > 1 and (falls := prices[1:] < prices[:-1] * (1 - _ROUNDING)).any():
            row, unit = np.argwhere(falls)[0]
            where = self._place(unit, utilisation[row + 1, unit])
            raise InputError(f"the price must not fall, but does so {where}")
        return prices

    def _evaluate(self, points: Floats) -> Floats:
        returned = self._function(points)
        try:
            prices = np.array(returned, dtype=np.float64)
        except (TypeError, ValueError):
            prices = None
        if prices is None or prices.shape != points.shape:
            is_array = prices is not None and prices.ndim
            given = f"shape {np.shape(returned)}" if is_array else checks.shown(returned)
            raise InputError(
                f"the price function must return a number for each unit, in the shape "
                f"{points.shape} of its argument, not {given}"
            )
        return prices

    def _place(self, unit: int, utilisation: float) -> str:
        node, slot = self._offer.node[unit], self._offer.slot[unit]
        return f"at utilisation {utilisation:.6g} of node {node} in slot {slot}"


def _agree(prices: Floats, others: Floats) -> bool:
    return bool((np.minimum(prices, others) >= np.maximum(prices, others) * (1 - _ROUNDING)).all())
