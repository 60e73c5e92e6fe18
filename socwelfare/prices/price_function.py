"""A price curve once ι and υ are known: the price as a function of utilisation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.compiling.compiler import inline
from socwelfare.compiling.elementary import expm1
from socwelfare.layout import STRAIGHT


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
        index = np.maximum(np.searchsorted(self.array[:, 0], utilisation, side="right") - 1, 0)
        begin, base, growth, pace = np.moveaxis(self.array[index], -1, 0)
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
