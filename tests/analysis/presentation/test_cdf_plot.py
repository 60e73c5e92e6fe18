import numpy as np
import pandas as pd
import pytest
from scipy import stats
from table_support import in_image, quietly, results, stacked

import socwelfare as sw
from socwelfare.analysis import figure_notes, line_style, plot_cdf, sweep
from socwelfare.analysis.studies.results import save_results
from support import cli


def ratios(**values):
    return results(values, "ratio_upper")


def height(line, x):
    return line.get_ydata()[np.searchsorted(line.get_xdata(), x, side="right") - 1]


def test_the_curve_is_scipys_and_markers_lie_on_it():
    values = np.random.default_rng(0).integers(10, 20, 30) / 10
    ax = quietly(plot_cdf, ratios(zcl=values, b=values))
    first, second = ax.lines[:2]
    at, expected = np.linspace(0.99, 1.91, 200), stats.ecdf(values).cdf.evaluate
    assert height(first, at) == pytest.approx(expected(at))
    assert first.get_drawstyle() == "steps-post"
    assert first.get_color() == line_style("zcl")["color"]
    marked = [set(map(tuple, line.get_xydata()[line.get_markevery()])) for line in (first, second)]
    assert not marked[0] & marked[1]
    assert all(expected(x - 1e-9) <= y <= expected(x) for x, y in marked[0] | marked[1])
    assert ax.get_xscale() == "linear"


def test_runs_that_cannot_be_drawn_keep_a_curve_below_1():
    frame = ratios(a=[1, 2, 3, np.inf], b=[1, None, None, 50], c=[None] * 4, d=[1, 1, 1, np.nan])
    ax = quietly(plot_cdf, frame.assign(offline_converged=frame["policy"].ne("b").astype(int)))
    assert [line.get_ydata()[-1] for line in ax.lines[:4]] == [0.75, 0.5, 0, 0.75]
    labels = [text.get_text() for text in ax.get_legend().texts]
    assert labels == ["a (∞ in 1/4)", "b †‡", "c †", "d (no value in 1/4)"]
    assert all(part in figure_notes(ax) for part in ("6 failed", "1 had an infinite", "below 1"))
    assert ax.get_xscale() == "log"


@pytest.mark.parametrize(("measure", "ends"), [("ratio", [0, 0.5]), ("share_of_optimum", [0.5, 1])])
def test_a_run_with_no_ratio_counts_as_the_worst(measure, ends):
    frame = ratios(a=[2, np.nan]).assign(extension="fee", added_welfare=-1, offline_certified=0)
    ax = quietly(plot_cdf, frame, measure)
    assert list(ax.lines[0].get_ydata()[[0, -1]]) == ends
    assert "a ‖ (no ratio in 1/2)" in in_image(ax)
    assert "are certified" not in figure_notes(ax)


def test_settings_are_kept_apart_and_pooling_is_noted():
    tuned = pd.concat([ratios(a=[k, k + 1]).assign(k=k) for k in (1, 2)])
    frame = stacked("load", {1: tuned, 2: tuned})
    frame.attrs["factors"].append("k")
    ax = quietly(plot_cdf, frame, names={"a": "A"})
    assert [text.get_text() for text in ax.get_legend().texts] == ["A(k=1)", "A(k=2)"]
    assert "over 4 runs" in figure_notes(ax) and "Pooled over load" in figure_notes(ax)
    assert "Pooled" not in figure_notes(quietly(plot_cdf, frame, where={"load": 1}))


def test_the_command_draws_a_cdf_with_its_caption(tmp_path):
    save_results(stacked("load", {1: ratios(a=[1, 2]), 2: ratios(a=[3, None])}), tmp_path / "r.csv")
    cli("figure", "cdf", tmp_path / "r.csv", "--panels", "load", "-o", tmp_path / "cdf.svg")
    assert "cumulative" in (tmp_path / "cdf.svg").read_text()
    assert "Of 4 runs, 1 failed" in (tmp_path / "cdf.caption.txt").read_text()


def test_a_study_asks_for_a_cdf_and_its_reports_show_the_notes(tmp_path):
    study = {"policies": ["jsq"], "generator": {"jobs": 3}, "seeds": 2}
    sweep(study | {"figures": [{"name": "ratio", "kind": "cdf"}]}, tmp_path, workers=1)
    for name in ("figures/ratio.caption.tex", "report.html", "report.tex"):
        assert "Each curve is over 2 runs" in (tmp_path / name).read_text()
    assert "CDF of OPT/ONLINE" in (tmp_path / "report.html").read_text()
    for figure, cause in ({"kind": "cdf", "x": "seed"}, "takes no x"), ({}, "needs x"):
        with pytest.raises(sw.InputError, match=cause):
            sweep(study | {"figures": [{"name": "f", **figure}]}, workers=1)
