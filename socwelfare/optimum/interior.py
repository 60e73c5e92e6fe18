"""The passes over all pairs that the interior-point method for P1 makes."""

from typing import NamedTuple

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import kernel
from socwelfare.compiling.elementary import greater
from socwelfare.instance.utilities import curvature, reciprocal_slope


class Box(NamedTuple):
    """By pair: the work, the room that is left, and the multipliers of those two bounds."""

    amount: Floats
    spare: Floats
    floor_price: Floats
    cap_price: Floats


class Newton(NamedTuple):
    """By pair: h′ − μ − λ, the inverse of the diagonal, the step in the work, and the products
    that the step aims at for the two bounds."""

    surplus: Floats
    weight: Floats
    step: Floats
    floor_aim: Floats
    cap_aim: Floats


@kernel
def differentiate(
    kinds: Ints,
    exponents: Floats,
    starts: Ints,
    a: Floats,
    amount: Floats,
    slope: Floats,
    bend: Floats,
) -> None:
    """a·f′ and −a·f″ of the built-in utilities."""
    for job in range(len(kinds)):
        kind, exponent = kinds[job], exponents[job]
        for pair in range(starts[job], starts[job + 1] if kind != at.CUSTOM else 0):
            x = amount[pair]
            c, d = curvature(kind, exponent, x)
            slope[pair] = a[pair] * exponent / reciprocal_slope(kind, exponent, x)
            bend[pair] = slope[pair] * c / d


@kernel
def linearise(
    job: Ints,
    unit: Ints,
    bonus: Floats,
    box: Box,
    multiplier: Floats,
    price: Floats,
    newton: Newton,
) -> None:
    """Turn a·f′ and −a·f″, which `surplus` and `weight` hold, into what their names say."""
    for pair in range(len(job)):
        newton.surplus[pair] += bonus[pair] - multiplier[job[pair]] - price[unit[pair]]
        barrier = box.floor_price[pair] / box.amount[pair] + box.cap_price[pair] / box.spare[pair]
        newton.weight[pair] = 1.0 / (newton.weight[pair] + barrier)
        newton.floor_aim[pair] = newton.cap_aim[pair] = 0.0


@kernel
def free_steps(
    job: Ints, unit: Ints, box: Box, newton: Newton, by_job: Floats, by_unit: Floats
) -> None:
    """The step that each pair would take if μ and λ stood still. Add up where that would lead."""
    for pair in range(len(job)):
        pull = newton.floor_aim[pair] / box.amount[pair] - newton.cap_aim[pair] / box.spare[pair]
        newton.step[pair] = step = newton.weight[pair] * (newton.surplus[pair] + pull)
        by_job[job[pair]] += box.amount[pair] + step
        by_unit[unit[pair]] += box.amount[pair] + step


@kernel
def finish_steps(
    job: Ints, unit: Ints, box: Box, newton: Newton, by_job: Floats, by_unit: Floats
) -> tuple[float, float, float, float, float]:
    """Add the effect of the changes in μ and λ.

    Return the largest shares of a primal and of a dual variable that the step would take away, and
    how the sum of the bounds' products moves with the primal length, the dual length, and both.
    """
    primal = dual = with_primal = with_dual = with_both = 0.0
    for pair in range(len(job)):
        step = newton.step[pair] - newton.weight[pair] * (by_job[job[pair]] + by_unit[unit[pair]])
        newton.step[pair] = step
        x, spare = box.amount[pair], box.spare[pair]
        low, high = box.floor_price[pair], box.cap_price[pair]
        low_step = (newton.floor_aim[pair] - low * step) / x - low
        high_step = (newton.cap_aim[pair] + high * step) / spare - high
        primal = greater(primal, greater(-step / x, step / spare))
        dual = greater(dual, greater(-low_step / low, -high_step / high))
        with_primal += step * (low - high)
        with_dual += x * low_step + spare * high_step
        with_both += step * (low_step - high_step)
    return primal, dual, with_primal, with_dual, with_both


@kernel
def aim(box: Box, newton: Newton, target: float, trust: float) -> None:
    """Mehrotra's corrector: aim at the target, less what the predictor's step would overshoot."""
    for pair in range(len(box.amount)):
        step = newton.step[pair]
        newton.floor_aim[pair] = target + trust * step * box.floor_price[pair] * (
            1.0 + step / box.amount[pair]
        )
        newton.cap_aim[pair] = target - trust * step * box.cap_price[pair] * (
            1.0 - step / box.spare[pair]
        )


@kernel
def advance(box: Box, newton: Newton, primal: float, dual: float) -> None:
    """Take these shares of the step."""
    for pair in range(len(box.amount)):
        step, x, spare = newton.step[pair], box.amount[pair], box.spare[pair]
        low, high = box.floor_price[pair], box.cap_price[pair]
        box.floor_price[pair] = low + dual * ((newton.floor_aim[pair] - low * step) / x - low)
        box.cap_price[pair] = high + dual * ((newton.cap_aim[pair] + high * step) / spare - high)
        box.amount[pair], box.spare[pair] = x + primal * step, spare - primal * step
