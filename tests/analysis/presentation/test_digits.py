"""The digits that a table shows keep bounds and order."""

import math
from decimal import Decimal
from itertools import combinations

import numpy as np
import pytest
from table_support import bold, results, texts

from socwelfare.analysis import table


@pytest.mark.parametrize(
    ("values", "measure", "shown"),
    [
        ([[1.0489], [1048.2]], "ratio_upper:worst", ["1.049", "1049"]),
        ([[1.2, 1.2], [1.45, 1.45], [12e3, 12e3]], "welfare", ["1.200", "1.450", "12000"]),
        (
            [[1.19, 1.2, 1.21], [1.44, 1.45, 1.46], [11e3, 12e3, 13e3]],
            "welfare",
            ["1.20 ± 0.02", "1.45 ± 0.02", "12000 ± 2484"],
        ),
        ([[1.04911], [1.04932]], "ratio_upper", ["1.0492", "1.0494"]),
        ([[1.04919], [1.04938]], "ratio_lower", ["1.0491", "1.0493"]),
        ([[1.2341e9], [math.inf]], "opt_upper", ["1.235e+09", "∞"]),
        ([[1.2399e-9], [0]], "opt_lower", ["1.23e-09", "0"]),
        ([[5, 5.0001, 5.0002]], "welfare", ["5.0001 ± 0.0002"]),
        ([[5, 5 + 1e-9, 5 + 2e-9]], "welfare", ["5.0000 ± 0.0001"]),
    ],
)
def test_digits_by_hand(values, measure, shown):
    frame = results(dict(zip("abc", values, strict=False)), measure.partition(":")[0])
    assert list(texts(frame, measure=measure).values()) == shown


def test_bold_follows_the_text():
    frame = results({"a": [1.0501], "b": [1.0599], "c": [1.0499]}, "ratio_upper")
    options = {"measure": "ratio:worst", "digits": 2}
    assert list(texts(frame, **options).values()) == ["1.06", "1.06", "1.05"]
    assert bold(frame, **options) == ["c"]
    assert bold(frame[:2], **options) == ["a", "b"]


def test_figures_of_any_size_stay_bounds_and_keep_their_order():
    dice = np.random.default_rng(0)
    for _ in range(20):
        values = 10.0 ** dice.choice(dice.integers(-8, 12, 2), 6)
        values *= 1 + dice.normal(size=6) * 10.0 ** dice.integers(-9, 0, 6)
        for name, sign in (("ratio_upper", 1), ("ratio_lower", -1)):
            frame = results({str(n): [value] for n, value in enumerate(values)}, name)
            cells = [cell for _, cell in table(frame, measure=name).body]
            seen = [Decimal(cell.text) for cell in cells]
            assert [cell.bold for cell in cells] == [shown == min(seen) for shown in seen]
            for value, shown in zip(values, seen, strict=True):
                assert 0 <= sign * (shown - Decimal(value)) <= value / 99
            for (low, first), (high, second) in combinations(
                sorted(zip(values, seen, strict=True)), 2
            ):
                assert first < second if high > low * (1 + 1e-5) else first <= second
