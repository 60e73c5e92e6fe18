"""The per-job problem, P3, in NumPy: its objective, and a certificate for any solution.

Nothing here uses the kernels, so it can judge them as it judges any other solver.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from socwelfare._typing import Floats, Ints
from socwelfare.errors import InputError
from socwelfare.instance.job import exponent_of
from socwelfare.instance.job_units import JobUnits
from socwelfare.instance.utilities import functions_of, scaled
from socwelfare.layout import BEGIN, NEGLIGIBLE, TIE
from socwelfare.per_job.sampled_cost import integral
from socwelfare.per_job.unit_prices import UnitCurves, require_few_segments
from socwelfare.prices.price_function import Pieces, PriceFunction, Sampled, excess_integral

# P3 counts as solved if the relative gap is within this.
SOLVED_GAP = 1e-6


class JobSolution(NamedTuple):
    """A feasible allocation, and its job's report: the multiplier μ, the iterations, the relative
    gap, and any excess that was cut from a policy's amounts."""

    amounts: Floats
    multiplier: float
    iterations: int
    gap: float
    repair: float = 0.0


class Parts(NamedTuple):
    """The intervals of room with one price formula each: level + scale·(exp(rate·y) − 1)."""

    unit: Ints
    offset: Floats
    length: Floats
    level: Floats
    scale: Floats
    rate: Floats

    def fill(self, amounts: Floats) -> Floats:
        """How much of each part the units' amounts cover."""
        return np.clip(amounts[self.unit] - self.offset, 0.0, self.length)

    def price(self, fill: Floats) -> Floats:
        return self.level + self.scale * np.expm1(self.rate * fill)

    def cost(self, fill: Floats) -> Floats:
        return fill * (self.level + self.scale * excess_integral(self.rate * fill))


@dataclass(frozen=True, eq=False)
class JobProblem:
    """P3 for one offer. A unit's first `flat_length` costs `flat_price`, and the rest φ.

    φ is one curve for all units, or one of `unit_prices`.
    """

    offer: JobUnits
    phi: PriceFunction
    flat_price: Floats
    flat_length: Floats

    @classmethod
    def on_curve(cls, offer: JobUnits, phi: PriceFunction) -> "JobProblem":
        return cls(offer, phi, np.zeros(len(offer.room)), np.zeros(len(offer.room)))

    def price(self, amounts: Floats) -> Floats:
        """The price of each unit after it takes these amounts. Units are the last axis."""
        on_curve = self.phi((self.offer.usage + amounts) / self.offer.capacity)
        is_flat = (amounts <= self.flat_length) & (self.flat_length > 0)
        return np.where(is_flat, self.flat_price, on_curve)

    @cached_property
    def parts(self) -> Parts:
        offer, flat, phi = self.offer, self.flat_length, self.phi
        if isinstance(phi, Pieces):
            require_few_segments(len(flat) * len(phi.array))
            pieces = np.broadcast_to(phi.array, (len(flat), *phi.array.shape))
        elif isinstance(phi, UnitCurves) and phi.pieces is not None:
            pieces = phi.pieces
        else:
            raise InputError("a curve given as a function has no conic form; give it as a table")
        edges = np.full((len(flat), pieces.shape[1] + 1), np.inf)
        edges[:, :-1] = offer.capacity[:, None] * pieces[:, :, BEGIN] - offer.usage[:, None]
        edges = np.clip(edges, flat[:, None], offer.room[:, None])
        unit, piece = np.nonzero(np.diff(edges) > 0)
        begin, base, growth, pace = pieces[unit, piece].T
        offset, capacity = edges[unit, piece], offer.capacity[unit]
        into = np.maximum((offer.usage[unit] + offset) / capacity - begin, 0.0)
        grown = growth * np.expm1(pace * into)
        flats = np.flatnonzero(flat > 0)
        none = np.zeros(len(flats))
        return Parts(
            np.append(flats, unit),
            np.append(none, offset),
            np.append(flat[flats], edges[unit, piece + 1] - offset),
            np.append(self.flat_price[flats], base + grown),
            np.append(none, growth + grown),
            np.append(none, pace / capacity),
        )

    def objective(self, amounts: Floats) -> float:
        """The job's welfare less the integral of the price."""
        if isinstance(self.phi, Sampled):
            offer, paid_for = self.offer, np.clip(amounts, 0.0, self.offer.room)
            flat = np.minimum(paid_for, self.flat_length)
            start, length = (
                (offer.usage + flat) / offer.capacity,
                (paid_for - flat) / offer.capacity,
            )
            cost = self.flat_price * flat + offer.capacity * integral(self.phi, start, length)
        else:
            cost = self.parts.cost(self.parts.fill(amounts))
        return float(self.offer.welfare(amounts).sum() - cost.sum())

    def violation(self, amounts: Floats) -> float:
        """The worst breach of a constraint, as a share of the room or the size that it limits."""
        room, size = self.offer.room, self.offer.job.size
        box = np.maximum(-amounts, amounts - room) / room
        return max(float(box.max(initial=0.0)), float(amounts.sum() / size - 1) if size else 0.0)

    def repaired(self, amounts: Floats) -> Floats:
        """Amounts clipped and scaled into feasibility."""
        amounts = np.clip(amounts, 0.0, self.offer.room)
        total, size = amounts.sum(), self.offer.job.size
        return amounts * (size / total) if total > size else amounts

    def net_marginal(self, fill: Floats) -> Floats:
        """Marginal welfare less price, on each part."""
        offer, parts = self.offer, self.parts
        _, slope = functions_of(offer.job.utility, exponent_of(offer.job))
        a_slope = scaled(offer.a[parts.unit], slope(parts.offset + fill))
        return a_slope + offer.bonus[parts.unit] - parts.price(fill)

    def best_fill(self, multiplier: float) -> Floats:
        """The most of each part whose net marginal is at least the multiplier."""
        # Positive floats are ordered as their bits, so 63 halvings reach one at any scale.
        low = np.zeros(len(self.parts.unit), dtype=np.int64)
        high = self.parts.length.view(np.int64) + 1
        for _ in range(63):
            middle = low + ((high - low) >> 1)
            profitable = self.net_marginal(middle.view(np.float64)) >= multiplier
            low, high = np.where(profitable, middle, low), np.where(profitable, high, middle)
        return low.view(np.float64)

    def _tie_band(self, fill: Floats, multiplier: float) -> Floats:
        """A marginal that is above its price by no more than this has nothing to gain."""
        return TIE * (self.parts.price(fill) + multiplier)

    def _tangent_gain(self, fill: Floats, multiplier: float) -> float:
        """Bound the sum in `shortfall` by tangents, as far as the optimal fill can lie."""
        length, further = self.parts.length, np.minimum(2 * fill, self.parts.length)
        reach = np.where(self.net_marginal(further) <= multiplier, further, length) - fill
        slope = self.net_marginal(fill) - multiplier
        rise = np.maximum(slope - self._tie_band(fill, multiplier), 0.0)
        with np.errstate(invalid="ignore"):
            return float(np.where(slope > 0, rise * reach, -slope * fill).sum())

    def _exact_gain(self, fill: Floats, multiplier: float) -> float:
        """The sum in `shortfall`, from the optimal fill."""
        offer, parts, optimal = self.offer, self.parts, self.best_fill(multiplier)
        value, _ = functions_of(offer.job.utility, exponent_of(offer.job))
        with np.errstate(invalid="ignore"):
            gains = (
                offer.a[parts.unit] * (value(parts.offset + optimal) - value(parts.offset + fill))
                + (offer.bonus[parts.unit] - multiplier) * (optimal - fill)
                - (parts.cost(optimal) - parts.cost(fill))
            )
            # By concavity the tangent bounds the gain too, and it does not suffer cancellation.
            tangent = (self.net_marginal(fill) - multiplier) * (optimal - fill)
        tied = self._tie_band(fill, multiplier) * np.maximum(optimal - fill, 0.0)
        return float(np.maximum(np.fmin(gains, tangent) - tied, 0.0).sum())

    def shortfall(self, amounts: Floats, multiplier: float) -> float:
        """The dual bound at μ less the objective of feasible amounts x, with q as each part's term:

        Σ max over z of (q(z) − q(x) − μ·(z − x)) + μ·(ϱ − Σx).
        """
        fill = self.parts.fill(amounts)
        gain = self._tangent_gain(fill, multiplier)
        if not gain <= 1e-14 * self.offer.welfare(amounts).sum():
            gain = self._exact_gain(fill, multiplier)
        return gain + multiplier * max(self.offer.job.size - float(amounts.sum()), 0.0)

    def gap(self, amounts: Floats, multiplier: float) -> float:
        """The shortfall as a share of the job's welfare. This is what the ALM is held to."""
        welfare = float(self.offer.welfare(amounts).sum())
        return self.shortfall(amounts, multiplier) / (welfare + NEGLIGIBLE)

    def yardstick(self, amounts: Floats) -> float:
        """The job's welfare, or what its best unit alone could give if that is more.

        An interior-point solution is never exactly 0, so its errors need a scale that never is.
        """
        offer = self.offer
        return float(max(offer.welfare(amounts).sum(), offer.welfare(offer.room).max()))


P3Solver = Callable[[JobProblem], JobSolution]


class CertifyingSolver(ABC):
    """A solver of the package's own, whose amounts are feasible and whose gap is from the data."""

    # The name of the user's function that gives the amounts, if one does.
    users_name: str | None = None

    @abstractmethod
    def __call__(self, problem: JobProblem) -> JobSolution: ...
