"""A price curve once ι and υ are known: the price as a function of utilisation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from socwelfare._typing import Floats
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


Tariff = Pieces | Callable[[Floats], Floats]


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
