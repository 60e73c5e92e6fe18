"""The dtypes that hold a frame's columns change no table and no figure."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from table_support import plotted, results, texts, words

import socwelfare as sw
import socwelfare.analysis as analysis
from socwelfare.analysis import sweep, table


def with_arrow(frame):
    pytest.importorskip("pyarrow")
    return frame.convert_dtypes(dtype_backend="pyarrow")


def with_categories(frame):
    """In reverse order, and with one that no row has."""
    kinds = {
        name: pd.CategoricalDtype([*values.dropna().unique()[::-1], "unused"])
        for name, values in frame.items()
    }
    return frame.astype(kinds)


each_conversion = pytest.mark.parametrize(
    "convert",
    [
        pytest.param(lambda frame: frame.convert_dtypes(), id="nullable"),
        pytest.param(lambda frame: frame.astype(object).where(frame.notna(), None), id="none"),
        pytest.param(lambda frame: frame.convert_dtypes().astype(object), id="objects"),
        with_arrow,
        with_categories,
    ],
)


def drawing(ax):
    lines = [np.asarray(line.get_xydata(), dtype=float).tolist() for line in ax.lines]
    return words(ax), repr(lines)


@pytest.fixture(scope="module")
def swept():
    policies = ["onsocmax", "jsq", "optimum", {"policy": "guarded", "grid": {"guarantee": [1, 9]}}]
    study = {"policies": policies, "generator": {"jobs": 4}, "grid": {"capacity_scale": [0.1, 1]}}
    with pytest.warns(sw.SocwelfareWarning, match="failed"):
        return sweep(study, seeds=2, workers=1)


@each_conversion
def test_a_sweeps_tables_and_figures_are_the_same(swept, convert):
    converted = convert(swept)
    dtypes = converted.dtypes.copy()
    for options in (
        {"rows": "policy"},
        {"measure": "ratio:worst,served", "where": {"capacity_scale": 0.1}},
        {"statistic": "difference", "baseline": "jsq"},
    ):
        assert str(table(converted, **options)) == str(table(swept, **options))
    assert drawing(plotted(converted, "capacity_scale")) == drawing(
        plotted(swept, "capacity_scale")
    )
    assert converted.dtypes.equals(dtypes)


@each_conversion
def test_the_other_plots_are_the_same(convert):
    gaps = [1e-3, 1e-5, np.nan, 1e-9]
    steps = {"solver": ["alm", "alm", "ecos", "ecos"], "gap": gaps, "violation": gaps}
    history = {"iteration": [1, 2], "signed_violation": [-1, 0.5], "true_violation": [2, np.nan]}
    points = {"theta": [2, 9], "ratio": [1.5, 2], "low": [1.2, np.nan], "high": [1.8, np.nan]}
    for plot, columns in (
        (analysis.plot_accuracy, {**steps, "tolerance": 1e-3, "solve_seconds": 0.1}),
        (analysis.plot_violation, {**history, "job": "j", "units": 3}),
        (analysis.plot_ratios, {**points, "series": ["a", "b"], "on_arrival": [1, np.nan]}),
    ):
        frame = pd.DataFrame(columns)
        one, other = (plot(data, ax=Figure().add_subplot()) for data in (frame, convert(frame)))
        assert drawing(one) == drawing(other)


def test_truth_values_with_a_gap_are_a_measure_and_keep_their_names_as_levels():
    frame = results({"a": [1, 2, 3]}, late=pd.array([True, False, None]))
    assert texts(frame, measure="late", statistic="median", digits=1) == {"a": "0.5"}
    assert [row[0].text for row in table(frame, "late", []).body] == ["True", "False", "n/a"]
