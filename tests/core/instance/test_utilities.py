"""Each kernel form of each built-in utility agrees with the NumPy f and f′."""

import math

import numba
import numpy as np
import pytest

from socwelfare.errors import InputError
from socwelfare.instance import utilities
from socwelfare.models.conic_utilities import atom


@numba.njit
def kernel_forms(kind, p, x, other):
    s = utilities.reciprocal_slope(kind, p, x)
    new_s = utilities.reciprocal_slope(kind, p, other)
    return (
        (utilities.utility(kind, p, x), utilities.marginal(kind, p, 1.0, 0.0, x)),
        utilities.curvature(kind, p, x),
        utilities.demand(kind, p, 2.0, 2.0 * p / s, 100.0),
        utilities.invert_step(kind, p, 0.25 * x, 0.75 * x, s, new_s - s, new_s) + 0.25 * x,
    )


@pytest.mark.parametrize("x", [0.01, 0.7, 9.0])
@pytest.mark.parametrize("name", utilities.BUILT_IN)
def test_the_forms_of_a_built_in_utility_agree(name, x):
    p = utilities.FORMS[name].exponent or 0.3
    value, slope = utilities.functions_of(name, p)

    def derivative(function, point):
        return np.diff(function(point * np.array([1 - 1e-5, 1 + 1e-5]))).item() / (2e-5 * point)

    first, (c, d), demand, stepped = kernel_forms(utilities.KINDS[name], p, x, 1.3 * x)
    assert first == pytest.approx([f(np.array([x]))[0] for f in (value, slope)], rel=1e-13)
    assert first[1] == pytest.approx(derivative(value, x), rel=1e-6)
    assert -first[1] * c / d == pytest.approx(derivative(slope, x), rel=1e-6)
    assert 0.2499 <= (derivative(slope, x + d) / derivative(slope, x) if c else 1) <= 1
    assert np.isinf(slope(np.zeros(1))).item() == (p < 1)
    if name != "linear":
        assert (demand, stepped) == pytest.approx((x, 1.3 * x), rel=1e-11)


def test_an_unknown_kind_is_not_taken_for_another():
    first, second, *inverses = kernel_forms(len(utilities.BUILT_IN), 0.5, 1.0, 2.0)
    assert all(map(math.isnan, (*first, *second, *inverses)))
    with pytest.raises(InputError, match="'unheard of' has no conic form"):
        atom("unheard of", 0.5, None, "clarabel")
