"""A price curve once ι and υ are known: the price as a function of utilisation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats
from socwelfare.compiling.compiler import inline
from socwelfare.compiling.elementary import expm1
from socwelfare.errors import InputError, located
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.utilities import evaluate
from socwelfare.layout import STRAIGHT

_FIRST_CELLS, _MOST_KNOTS = 1 << 10, 1 << 20
# A cell is halved until its chord is right to this share of the price, or of ι if that is more.
_ERROR = 1e-10


@dataclass(frozen=True, eq=False)
class Pieces:
    """A curve of exponential and straight pieces, with the columns of `layout`."""

    array: Floats

    @classmethod
    def of(cls, *pieces: tuple[float, float, float, float]) -> "Pieces":
        """Keep the pieces that cover some of [0, 1]. Each ends where the next begins."""
        array = np.array(pieces, dtype=np.float64)
        array[:, 0] = np.clip(array[:, 0], 0.0, 1.0)
        return cls(array[np.diff(array[:, 0], append=1.0) > 0])

    @property
    def ends(self) -> Floats:
        return np.append(self.array[1:, 0], 1.0)

    def __call__(self, utilisation: Floats) -> Floats:
        pieces = self.array.take(self.array[1:, 0].searchsorted(utilisation, side="right"), axis=0)
        begin, base = pieces[..., at.BEGIN], pieces[..., at.BASE]
        growth, pace = pieces[..., at.GROWTH], pieces[..., at.PACE]
        price: Floats = base + growth * np.expm1(pace * (utilisation - begin))
        return price


PriceFunction = Pieces | Callable[[Floats], Floats]


@inline
def piece_at(pieces: Floats, utilisation: float) -> int:
    """The last piece that begins at or before a utilisation."""
    piece, span = 0, len(pieces)
    while span > 1:
        half = span >> 1
        piece += half if pieces[piece + half, at.BEGIN] <= utilisation else 0
        span -= half
    return piece


@inline
def price_at(pieces: Floats, utilisation: float) -> tuple[float, float]:
    """The curve's price and its slope."""
    piece = pieces[piece_at(pieces, utilisation)]
    grown = expm1(piece[at.PACE] * (utilisation - piece[at.BEGIN]))
    slope = piece[at.GROWTH] * piece[at.PACE] * (1.0 + grown)
    return piece[at.BASE] + piece[at.GROWTH] * grown, slope


def excess_integral(exponent: Floats) -> Floats:
    """The mean of exp(t) − 1 over t from 0 to `exponent`, with no cancellation near 0."""
    z = exponent
    series = np.ones_like(z)
    for order in range(12, 2, -1):
        series = 1 + series * z / order
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.abs(z) < 0.1, series * z / 2, np.expm1(z) / z - 1)


def flat(price: float) -> tuple[float, float, float, float]:
    """A piece that holds one price from utilisation 0 on."""
    return 0.0, price, 0.0, STRAIGHT


FREE = Pieces.of(flat(0.0))


def rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """The least float in [low, high] at which a rising function is not negative."""
    if function(low) >= 0:
        return low
    while low < (middle := 0.5 * (low + high)) < high:
        low, high = (low, middle) if function(middle) >= 0 else (middle, high)
    return high


def require_rising(utilisations: Floats, prices: Floats) -> None:
    """Refuse samples of a price curve that fall."""
    falls = prices[1:] < prices[:-1] * (1 - 1e-9)
    if falls.any():
        raise InputError(
            f"the price must not fall, but does so at utilisation {utilisations[1:][falls][0]:.6g}"
        )


@dataclass(frozen=True, eq=False)
class Sampled:
    """A user's `function(w, iota, upsilon)` at some bounds, and a fine table of it for kernels."""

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
        """Rows of utilisations and of prices. Knots crowd where φ curves or jumps."""
        grid = np.linspace(0, 1, _FIRST_CELLS + 1)
        batches = [np.array([grid, self(grid)])]
        left, right, count = batches[0][:, :-1], batches[0][:, 1:], _FIRST_CELLS
        while left.size and count < _MOST_KNOTS:
            middle = 0.5 * (left + right)
            chord, middle[1] = middle[1].copy(), self(middle[0])
            is_curved = np.abs(middle[1] - chord) > _ERROR * np.maximum(chord, self.bounds.iota)
            is_curved &= (left[0] < middle[0]) & (middle[0] < right[0]) & (right[0] > 1e-24)
            left, middle, right = (
                ends.compress(is_curved, axis=1) for ends in (left, middle, right)
            )
            batches.append(middle)
            left, right = np.hstack([left, middle]), np.hstack([middle, right])
            count += middle.shape[1]
        knots = np.hstack(batches)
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
