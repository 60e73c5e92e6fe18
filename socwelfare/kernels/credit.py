"""The prices and credits of `guarded`. Its curve is the reserve R(w)."""

from socwelfare._typing import Floats, Ints
from socwelfare.kernels import layout as at
from socwelfare.kernels.compiler import kernel
from socwelfare.kernels.elementary import EPSILON, clip, greater, lesser
from socwelfare.kernels.layout import Rule, Window
from socwelfare.kernels.segments import price_at
from socwelfare.kernels.units import row_of


@kernel
def post_prices(
    units: Floats, places: Ints, count: int, least: Floats, rule: Rule, window: Window
) -> None:
    """Set each unit's low price, and how much work gets it before the reserve takes over.

    `least` is the job's least marginal welfare on each unit.
    """
    for unit in range(count):
        node, slot = places[at.NODE, unit], places[at.SLOT, unit]
        room, capacity = units[at.ROOM, unit], units[at.CAPACITY, unit]
        credit = window.credit[slot - window.first, node]
        price = lesser(rule.advice[row_of(rule.advice, slot), node], credit)
        income = price + (rule.guarantee - 1.0) * greater(price, least[unit])
        start = units[at.USAGE, unit] / capacity
        # The reserve is convex and the credit is a line, so Newton's method from the right falls
        # to their last crossing.
        length = room
        for _ in range(100):
            reserve, slope = price_at(rule.pieces, start + length / capacity)
            deficit = reserve - (credit + income * length / capacity)
            if deficit <= 4.0 * EPSILON * (reserve + slope) or length == 0.0:
                break
            step = capacity * deficit / (slope - income) if slope > income else length
            length = greater(length - step, 0.0)
        units[at.FLAT_PRICE, unit], units[at.FLAT_LENGTH, unit] = price, length


@kernel
def earn_credit(
    units: Floats,
    places: Ints,
    count: int,
    welfare: Floats,
    willing: Floats,
    rule: Rule,
    window: Window,
) -> None:
    """Credit each unit with the price of its last work times that work, and α − 1 welfares.

    `willing` is the marginal welfare less the multiplier. It caps the price, so that an answer
    which is just past the jump to the reserve cannot earn more than the proof allows.
    """
    for unit in range(count):
        amount, capacity = units[at.AMOUNT, unit], units[at.CAPACITY, unit]
        price = units[at.FLAT_PRICE, unit]
        if amount > units[at.FLAT_LENGTH, unit]:
            reserve = price_at(rule.pieces, (units[at.USAGE, unit] + amount) / capacity)[0]
            price = clip(willing[unit], price, greater(price, reserve))
        earned = (price * amount + (rule.guarantee - 1.0) * welfare[unit]) / capacity
        window.credit[places[at.SLOT, unit] - window.first, places[at.NODE, unit]] += earned
