"""How many digits each figure gets, and its text, in exact decimal arithmetic.

A digit's place is its power of ten: the last place of 3.14 is −2.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from decimal import MAX_PREC, ROUND_HALF_EVEN, Context, Decimal
from itertools import pairwise
from statistics import median
from typing import NamedTuple, TypeVar

from socwelfare.analysis.presentation.estimation import Estimate
from socwelfare.analysis.presentation.selection import RESOLUTION

Key = TypeVar("Key", bound=Hashable)

_EXACT = Context(prec=MAX_PREC)
# A narrow interval extends a figure to at most so many digits.
_MOST_DIGITS = 6


class Printed(NamedTuple):
    """A figure's text, with its interval, and the value that a reader sees in it."""

    text: str
    value: Decimal


def _first_place(number: float) -> int:
    """The power of ten of the first digit."""
    return Decimal(repr(number)).adjusted()


def _margin(estimate: Estimate) -> float:
    return estimate.margin if estimate.margin > 0 else 0.0


def _size(estimate: Estimate) -> float:
    return max(abs(estimate.value), _margin(estimate))


def _needs_exponent(estimate: Estimate) -> bool:
    return 0 < _size(estimate) < 1e-3 or _size(estimate) >= 1e7


def _common_place(estimates: list[Estimate]) -> int:
    """The last place for a whole table: the median interval's second digit, in 3 to 5 digits."""
    sizes = [abs(estimate.value) for estimate in estimates if estimate.value]
    margins = [estimate.margin for estimate in estimates if _margin(estimate)]
    if not sizes:
        return 0
    first = _first_place(max(sizes))
    wanted = _first_place(median(margins)) - 1 if margins else first - (3 if first >= 0 else 2)
    return min(0, max(min(wanted, first - 2), first - 4))


def _needed_place(estimate: Estimate) -> int:
    """The last place that a figure needs, whatever stands beside it."""
    first, margin = _first_place(_size(estimate)), _margin(estimate)
    if not margin:
        return first - (3 if first >= 0 else 2)
    margin_first = _first_place(margin)
    return min(first - 2, margin_first) if first - margin_first < _MOST_DIGITS else first - 3


def _rounded(value: float, place: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    return Decimal(value).quantize(Decimal(f"1e{place}"), rounding, _EXACT)


def _differ(low: Estimate, high: Estimate) -> bool:
    """Whether two figures are further apart than solvers' error and a tenth of their intervals."""
    noise = RESOLUTION * max(abs(low.value), abs(high.value))
    return high.value - low.value > max(noise, min(_margin(low), _margin(high)) / 10)


def _tell_apart(group: Mapping[Key, Estimate], places: dict[Key, int], rounding: str) -> None:
    """Add digits until the rivals that differ read differently, and in their true order."""
    order = sorted(group, key=lambda key: group[key].value)
    # Rivals of one magnitude share their last place, so that equal ones read alike.
    peers = defaultdict(list)
    for key in order:
        value = group[key].value
        peers[_first_place(float(f"{value:.3g}")) if value else None].append(key)
    while True:
        for keys in peers.values():
            places.update(dict.fromkeys(keys, min(places[key] for key in keys)))
        shown = {key: _rounded(group[key].value, places[key], rounding) for key in order}
        clashes = [
            (low, high)
            for low, high in pairwise(order)
            if shown[low] > shown[high]
            or (shown[low] == shown[high] and _differ(group[low], group[high]))
        ]
        if not clashes:
            return
        low, high = clashes[0]
        step = 1 if places[low] == places[high] else 0
        places[low] = places[high] = min(places[low], places[high]) - step


def _numeral(number: Decimal, exponent: bool) -> str:
    if not exponent:
        return format(number, "zf").replace("-", "−")
    mantissa, power = format(number, "e").split("e")
    return f"{mantissa.replace('-', '−')}e{int(power):+03d}" if number else "0"


def _printed(estimate: Estimate, place: int, rounding: str, exponent: bool) -> Printed:
    value = _rounded(estimate.value, place, rounding)
    text = _numeral(value, exponent)
    if _margin(estimate):
        # An interval that is too narrow for the digits is widened, and never shown as 0.
        margin = _rounded(estimate.margin, place) or Decimal(f"1e{place}")
        text += f" ± {_numeral(margin, exponent)}"
    return Printed(text, value)


def printed(
    estimates: Mapping[Key, Estimate],
    groups: Iterable[list[Key]],
    rounding: str,
    digits: int | None = None,
) -> dict[Key, Printed]:
    """The text of each estimate that has a value. A reader compares the keys within `groups`."""
    finite = {key: estimate for key, estimate in estimates.items() if math.isfinite(estimate.value)}
    exponents = {key for key in finite if digits is None and _needs_exponent(finite[key])}
    plain = [estimate for key, estimate in finite.items() if key not in exponents]
    counts = all(estimate.value.is_integer() and not _margin(estimate) for estimate in plain)
    common = -digits if digits is not None else 0 if counts else _common_place(plain)
    places = dict.fromkeys(finite, common)
    if digits is None:
        for key, estimate in finite.items():
            if key in exponents:
                places[key] = _needed_place(estimate)
            elif not _size(estimate):
                places[key] = 0 if exponents else common
            elif not counts:
                places[key] = min(common, _needed_place(estimate))
        for group in groups:
            _tell_apart({key: finite[key] for key in group if key in finite}, places, rounding)
    return {
        key: _printed(estimate, places[key], rounding, key in exponents)
        if key in finite
        else Printed("∞" if estimate.value > 0 else "−∞", Decimal(estimate.value))
        for key, estimate in estimates.items()
        if not math.isnan(estimate.value)
    }
