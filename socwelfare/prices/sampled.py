"""A price curve that only Python can evaluate, and a fine table of it for the kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from socwelfare import limits
from socwelfare._typing import Floats
from socwelfare.errors import InputError, located
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.utilities import evaluate
from socwelfare.layout import STRAIGHT
from socwelfare.prices.guarantee import require_rising

_FIRST_CELLS, _MOST_KNOTS = 1 << 10, 1 << 20
# A cell is halved until its chord is right to this share of the price, or of ι if that is more.
_ERROR = 1e-10


@dataclass(frozen=True, eq=False)
class Sampled:
    """`function(w, iota, upsilon)` at some bounds."""

    name: str
    function: Callable[..., Any]
    bounds: Bounds

    def __post_init__(self) -> None:
        grid = np.linspace(0, 1, _FIRST_CELLS + 1)
        self._require_rising(grid, self(grid))

    def _require_rising(self, utilisation: Floats, prices: Floats) -> None:
        with located(f"curve {self.name!r}"):
            require_rising(utilisation, prices)

    def __call__(self, utilisation: Floats) -> Floats:
        iota, upsilon = self.bounds.iota, self.bounds.upsilon
        try:
            prices = evaluate(self.function, np.minimum(utilisation, 1.0), iota, upsilon)
        except InputError as error:
            raise InputError(f"curve {self.name!r}: {error}") from error.__cause__
        if not (valid := (prices >= 0) & (prices <= limits.LARGEST)).all():
            raise InputError(
                f"curve {self.name!r}: the price at utilisation {utilisation[~valid][0]:g} is "
                f"{prices[~valid][0]:g}; it must be finite and not negative"
            )
        return prices

    def _knots(self) -> Floats:
        """Rows of utilisations and of prices. Knots crowd at a bend, and close in on a jump."""
        grid = np.linspace(0, 1, _FIRST_CELLS + 1)
        found = [np.array([grid, self(grid)])]
        left, right, count = found[0][:, :-1], found[0][:, 1:], _FIRST_CELLS
        while left.size and count < _MOST_KNOTS:
            middle = 0.5 * (left + right)
            chord, middle[1] = middle[1].copy(), self(middle[0])
            bent = np.abs(middle[1] - chord) > _ERROR * np.maximum(chord, self.bounds.iota)
            bent &= (left[0] < middle[0]) & (middle[0] < right[0]) & (right[0] > 1e-24)
            left, middle, right = (ends.compress(bent, axis=1) for ends in (left, middle, right))
            found.append(middle)
            left, right = np.hstack([left, middle]), np.hstack([middle, right])
            count += middle.shape[1]
        knots = np.hstack(found)
        return knots.take(np.argsort(knots[0], kind="stable"), axis=1)

    @cached_property
    def table(self) -> Floats:
        """Straight pieces. A cell that holds no other float is a jump, and so is flat."""
        places, prices = self._knots()
        self._require_rising(places, prices)
        prices = np.maximum.accumulate(prices)
        widths, rises = np.diff(places), np.diff(prices)
        slopes = np.where(widths > np.spacing(places[:-1]), rises / widths, 0.0)
        needed = np.append(True, (rises[1:] > 0) | (rises[:-1] > 0))
        columns = places[:-1], prices[:-1], slopes / STRAIGHT, np.full(len(slopes), STRAIGHT)
        return np.stack(columns, axis=1).compress(needed, axis=0)
