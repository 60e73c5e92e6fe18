import numba
import numpy as np
import pytest

from socwelfare.compiling import elementary


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("exp", np.linspace(-690, 690, 9999)),
        ("expm1", np.append(np.geomspace(1e-200, 600, 9999), np.linspace(-40, 3, 999))),
        ("log", np.append(np.geomspace(1e-290, 1e300, 9999), np.linspace(0.5, 2, 9999))),
        ("log1p", np.geomspace(1e-200, 1e200, 9999)),
    ],
)
def test_elementary_functions_are_right_to_a_few_roundings(name, points):
    function = getattr(elementary, name)
    compiled = numba.njit(lambda x: function(x))
    ours = np.array([compiled(point) for point in points])
    np.testing.assert_allclose(ours, getattr(np, name)(points), rtol=1e-15)
