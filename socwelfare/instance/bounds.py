"""The range of marginal welfare on which prices and guarantees depend."""

from __future__ import annotations

from dataclasses import dataclass

from socwelfare import checks
from socwelfare.errors import InputError


@dataclass(frozen=True)
class Bounds:
    """The range of marginal welfare, per unit of work, that any job may have.

    Args:
        iota: ι, the least, above 0.
        upsilon: υ, the greatest, at least ι.

    Raises:
        InputError: Unless 0 < ι ≤ υ < ∞.
    """

    iota: float
    upsilon: float

    def __post_init__(self) -> None:
        for name in ("iota", "upsilon"):
            object.__setattr__(self, name, checks.number(getattr(self, name), name, positive=True))
        if self.upsilon < self.iota:
            raise InputError(f"upsilon {self.upsilon:g} is below iota {self.iota:g}")

    @property
    def theta(self) -> float:
        """θ = υ/ι."""
        return self.upsilon / self.iota


def as_bounds(value: object) -> Bounds:
    """Bounds from themselves, a pair (iota, upsilon), or their JSON object."""
    if isinstance(value, Bounds):
        return value
    if isinstance(value, tuple) and len(value) == 2:
        return Bounds(*value)
    return Bounds(**checks.record(value, ("iota", "upsilon"), ()))


def assumed_bounds(value: object) -> Bounds:
    """As `as_bounds`, but a pair may be a list too, which it may not in a stored file."""
    if isinstance(value, list | tuple):
        if len(value) != 2:
            raise InputError(f"expected iota and upsilon, not {checks.shown(value)}")
        return Bounds(*value)
    return as_bounds(value)


def bounds_for(theta: float, iota: float = 1.0) -> Bounds:
    """The bounds ι and υ = θ·ι."""
    if checks.number(theta, "theta") < 1:
        raise InputError(f"theta must be 1 or more, not {theta:g}")
    return Bounds(iota, theta * checks.number(iota, "iota", positive=True))
