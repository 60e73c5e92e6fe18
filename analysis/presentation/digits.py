"""How many digits each figure gets, and its text, in exact decimal arithmetic."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from decimal import MAX_PREC, ROUND_HALF_EVEN, Context, Decimal
from itertools import pairwise
from statistics import median
from typing import NamedTuple, TypeVar

from socwelfare.analysis.presentation.caveats import RESOLUTION
from socwelfare.analysis.presentation.summary import Estimate

Key = TypeVar("Key", bound=Hashable)

_EXACT = Context(prec=MAX_PREC)
# A narrow interval draws out a figure to at most so many digits.
_MOST_DIGITS = 6


class Printed(NamedTuple):
    """A figure's text, with its interval, and the value that a reader sees in it."""

    text: str
    value: Decimal


def _lead(number: float) -> int:
    """The power of ten of the first digit."""
    return Decimal(repr(number)).adjusted()


def _margin(estimate: Estimate) -> float:
    return estimate.margin if estimate.margin > 0 else 0.0


def _size(estimate: Estimate) -> float:
    return max(abs(estimate.value), _margin(estimate))


def _needs_exponent(estimate: Estimate) -> bool:
    return 0 < _size(estimate) < 1e-3 or _size(estimate) >= 1e7


def _common_place(estimates: list[Estimate]) -> int:
    """The last place that suits most: the intervals' first two digits, within three to five."""
    sizes = [abs(own.value) for own in estimates if own.value]
    margins = [own.margin for own in estimates if _margin(own)]
    if not sizes:
        return 0
    lead = _lead(max(sizes))
    wanted = _lead(median(margins)) - 1 if margins else lead - (3 if lead >= 0 else 2)
    return min(0, max(min(wanted, lead - 2), lead - 4))


def _own_place(estimate: Estimate) -> int:
    """The last place that a figure needs, whatever stands beside it."""
    lead, margin = _lead(_size(estimate)), _margin(estimate)
    if not margin:
        return lead - (3 if lead >= 0 else 2)
    return min(lead - 2, _lead(margin)) if lead - _lead(margin) < _MOST_DIGITS else lead - 3


def _rounded(value: float, place: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    return Decimal(value).quantize(Decimal(f"1e{place}"), rounding, _EXACT)


def _differ(low: Estimate, high: Estimate) -> bool:
    """Whether two figures are further apart than solvers' error and a tenth of their intervals."""
    noise = RESOLUTION * max(abs(low.value), abs(high.value))
    return high.value - low.value > max(noise, min(_margin(low), _margin(high)) / 10)


def _tell_apart(field: Mapping[Key, Estimate], places: dict[Key, int], rounding: str) -> None:
    """Add digits until the rivals that differ read differently, and in their true order."""
    order = sorted(field, key=lambda key: field[key].value)
    # Rivals of one magnitude share their last place, so that equal ones read alike.
    peers = defaultdict(list)
    for key in order:
        value = field[key].value
        peers[_lead(float(f"{value:.3g}")) if value else None].append(key)
    while True:
        for keys in peers.values():
            places.update(dict.fromkeys(keys, min(places[key] for key in keys)))
        seen = {key: _rounded(field[key].value, places[key], rounding) for key in order}
        clashes = [
            (low, high)
            for low, high in pairwise(order)
            if seen[low] > seen[high]
            or (seen[low] == seen[high] and _differ(field[low], field[high]))
        ]
        if not clashes:
            return
        low, high = clashes[0]
        places[low] = places[high] = min(places[low], places[high]) - (places[low] == places[high])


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
    fields: Iterable[list[Key]],
    rounding: str,
    digits: int | None = None,
) -> dict[Key, Printed]:
    """Each estimate that has a value. `fields` are the groups of keys that a reader compares."""
    finite = {key: own for key, own in estimates.items() if math.isfinite(own.value)}
    exponents = {key for key, own in finite.items() if digits is None and _needs_exponent(own)}
    plain = [own for key, own in finite.items() if key not in exponents]
    counts = all(own.value.is_integer() and not _margin(own) for own in plain)
    common = -digits if digits is not None else 0 if counts else _common_place(plain)
    places = dict.fromkeys(finite, common)
    if digits is None:
        for key, own in finite.items():
            if key in exponents:
                places[key] = _own_place(own)
            elif not _size(own):
                places[key] = 0 if exponents else common
            elif not counts:
                places[key] = min(common, _own_place(own))
        for field in fields:
            _tell_apart({key: finite[key] for key in field if key in finite}, places, rounding)
    return {
        key: _printed(own, places[key], rounding, key in exponents)
        if key in finite
        else Printed("∞" if own.value > 0 else "−∞", Decimal(own.value))
        for key, own in estimates.items()
        if not math.isnan(own.value)
    }
