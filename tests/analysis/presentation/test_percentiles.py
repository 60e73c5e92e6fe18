import math

import numpy as np
import pytest
from table_support import results, rows_of, texts

from socwelfare.analysis import table
from socwelfare.errors import InputError


@pytest.mark.parametrize("percent", [0, 1, 7, 12.5, 50, 95, 99.9, 100])
@pytest.mark.parametrize("runs", [1, 19, 100])
def test_a_percentile_is_the_least_value_that_enough_runs_do_not_exceed(percent, runs):
    values = np.random.default_rng(runs).random(runs)
    enough = [v for v in values if 1000 * (values <= v).sum() >= round(10 * percent) * runs]
    (row,) = rows_of(table(results({"a": values}), "policy", [], statistic=f"p{percent}"))
    assert float(list(row.values())[1]) == min(enough)


def test_bounds_are_rounded_outward_and_may_be_infinite():
    frame = results({"a": [1.0, 1.2301, math.inf], "b": [1.0, 1.2399, None]}, "ratio_upper")
    assert texts(frame, measure="ratio:p60", digits=2) == {"a": "1.24", "b": "1.24 (1/3 failed)"}
    assert texts(frame, measure="ratio:p70")["a"] == "∞"
    assert texts(frame, measure="share_of_optimum:p50", digits=3)["a"] == "0.812"


@pytest.mark.parametrize(
    ("statistic", "runs", "extreme"),
    [
        ("p95", 19, "maximum"),
        ("p95", 20, ""),
        ("p5", 20, "minimum"),
        ("p5", 21, ""),
        ("p100", 5, ""),
    ],
)
def test_a_note_says_when_it_is_a_mere_extreme(statistic, runs, extreme):
    (note,) = table(results({"a": range(runs)}), statistic=statistic).notes
    assert f"over {runs} runs, by nearest rank" in note
    assert (f"only {runs} runs" in note) == bool(extreme)
    assert extreme in note


@pytest.mark.parametrize("name", ["1st", "2nd", "3rd", "11th", "12th", "95th", "99.1th"])
def test_the_caption_names_it(name):
    made = table(results({"a": [1, 2]}), statistic=f"p{name[:-2]}")
    assert made.caption == f"{name} percentile of welfare."


@pytest.mark.parametrize("statistic", ["p101", "p-1", "p", "pnan", "95", 95])
def test_what_is_no_percentile_is_refused(statistic):
    with pytest.raises(InputError, match=r"p95|p0 to p100"):
        table(results({"a": [1, 2]}), statistic=statistic)
