"""Policies that post a price which depends on a unit's utilisation alone."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.errors import InputError, located
from socwelfare.instance.bounds import Bounds, as_bounds
from socwelfare.instance.fields import numbers
from socwelfare.layout import STRAIGHT
from socwelfare.policies.base import Policy, PolicyTraits, Recipe
from socwelfare.policies.posting import PostingEngine
from socwelfare.prices.guarantee import Guarantee, analyse, require_rising
from socwelfare.prices.price_function import Pieces, PriceFunction
from socwelfare.prices.sampled import Sampled


class Curve(Policy):
    """A non-decreasing price φ(w) of utilisation w. As a policy, it solves P3 for each job.

    Get a built-in one from `get_policy`, and your own from `from_function` or `from_table`.
    """

    def __init__(
        self,
        name: str,
        phi: Callable[[Bounds], PriceFunction],
        proven: Callable[[float], float] | None = None,
    ) -> None:
        self.name = checks.text(name, "a curve's name")
        self._make_tariff, self._proven = phi, proven
        self._recipe: Recipe | None = None
        self._tariffs: dict[Bounds, PriceFunction] = {}
        self._analysed: dict[Bounds, Guarantee] = {}

    @classmethod
    def from_function(cls, function: Callable[[Any, float, float], Any], name: str = "") -> "Curve":
        """A curve from `function(w, iota, upsilon)`. It is far faster if w may be an array."""
        if not callable(function):
            raise InputError(f"a curve needs a function, not {checks.shown(function)}")
        name = name or getattr(function, "__name__", "curve")
        return cls(name, partial(Sampled, name, function))

    @classmethod
    def from_table(cls, points: ArrayLike, name: str = "table") -> "Curve":
        """A curve of straight lines through (utilisation, price) points from 0 to 1.

        Two points at one utilisation make a jump.
        """
        with located(f"curve {name!r}"):
            table = np.asarray(numbers(points, "points", depth=2))
            curve = cls(name, partial(_table_tariff, _table_pieces(table)))
        curve._recipe = Recipe("table", {"points": table.tolist(), "name": name})
        return curve

    def price(self, utilisation: ArrayLike, bounds: Bounds | tuple[float, float]) -> Floats:
        """φ at utilisations from 0 to 1."""
        points = np.asarray(utilisation, dtype=np.float64)
        if not np.all((points >= 0) & (points <= 1)):
            raise InputError("a utilisation must be between 0 and 1")
        return self._phi(as_bounds(bounds))(points)

    def analyse(self, bounds: Bounds | tuple[float, float]) -> Guarantee:
        """Compute the guarantee from the curve's shape, and the utilisation at which it binds."""
        bounds = as_bounds(bounds)
        if bounds not in self._analysed:
            self._analysed = {bounds: analyse(self._phi(bounds), bounds)}
        return self._analysed[bounds]

    def guarantee(self, bounds: Bounds) -> float | None:
        if self._proven:
            return self._proven(as_bounds(bounds).theta)
        return self.analyse(bounds).alpha

    def _phi(self, bounds: Bounds) -> PriceFunction:
        if bounds not in self._tariffs:
            self._tariffs = {bounds: self._make_tariff(bounds)}
        return self._tariffs[bounds]

    def _traits(self) -> PolicyTraits:
        return PolicyTraits(
            lambda setup: PostingEngine(setup, self._phi(setup.bounds)),
            solves_p3=True,
            has_whole_rule=True,
            has_state=False,
            phi=self._phi,
            analyse=self.analyse,
            recipe=self._recipe,
        )

    def __repr__(self) -> str:
        return f"Curve({self.name!r})"


def _table_tariff(pieces: Pieces, bounds: Bounds) -> PriceFunction:
    return pieces


def _table_pieces(table: Floats) -> Pieces:
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2:
        raise InputError("a table needs two or more (utilisation, price) points")
    places, prices = table.T
    if places[0] != 0 or places[-1] != 1 or (np.diff(places) < 0).any():
        raise InputError("the utilisations must run in order from 0 to 1")
    require_rising(places, prices)
    prices = np.maximum.accumulate(prices)
    widths = np.diff(places)
    slopes = np.diff(prices) / np.where(widths > 0, widths, 1.0)
    paces = np.full(len(slopes), STRAIGHT)
    return Pieces.of(*zip(places[:-1], prices[:-1], slopes / STRAIGHT, paces, strict=True))
