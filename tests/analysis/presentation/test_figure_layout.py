"""Figures fit their column, and nothing in them hides anything else, by the drawn boxes."""

import re
from itertools import combinations

import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from table_support import plotted, results, stacked, texts, words

import socwelfare as sw
from socwelfare.analysis import compare, plot_prices, plot_ratios
from socwelfare.analysis.p1_solvers import SOLVERS
from socwelfare.analysis.presentation.figure_layout import figure_bytes, panelled
from socwelfare.analysis.presentation.figure_style import journal_style
from socwelfare.analysis.presentation.figure_text import shown_ticks
from socwelfare.analysis.presentation.palette import line_styles
from socwelfare.analysis.presentation.result_plots import results_figure
from socwelfare.online.catalogue import BUILT_IN
from socwelfare.online.solver_registry import NAMES
from support import cli

LONG = "a policy with a very long name, as_its_author_likes_to_write_it_in_full_every_time"
TRACES = [f"cluster-trace-gpu-v2020, day {day}" for day in range(5)]


def over(levels, policies=("onsocmax", "jsq")):
    same = results({name: [1.0, 1.1] for name in policies})
    return stacked("load", dict.fromkeys(levels, same))


def ticks(ax):
    return [text.get_text() for text in shown_ticks(ax.xaxis).values()]


def assert_clear(figure):
    with journal_style():
        FigureCanvasAgg(figure).draw()
        parts = [*figure.legends, *figure.texts]
        for ax in figure.axes:
            parts += [ax.patch, ax.title, ax.xaxis.label, ax.yaxis.label, ax.get_legend()]
            parts += [*shown_ticks(ax.xaxis).values(), *shown_ticks(ax.yaxis).values()]
            parts += [text for text in ax.texts if len(text.get_text()) > 20]
        boxes = [(part, part.get_window_extent()) for part in parts if part]
    boxes = [(part, box) for part, box in boxes if box.width]
    for part, box in boxes:
        assert all(figure.bbox.padded(0.5).contains(*corner) for corner in box.corners()), part
    for (first, one), (second, other) in combinations(boxes, 2):
        assert not one.fully_overlaps(other), (first, second)


@pytest.mark.parametrize(
    ("levels", "options"),
    [
        (TRACES, {"x": "load"}),
        (TRACES[:3], {"x": "policy", "panels": "load", "width": 2}),
        (TRACES, {"x": "load", "y": "policy"}),
        ([1234567.25 + n for n in range(7)], {"x": "load", "names": {"load": LONG}}),
    ],
)
def test_long_names_fit_the_column(levels, options):
    figure = results_figure(over(levels, ["onsocmax", "jsq", LONG]), **options)
    assert_clear(figure)
    width = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", figure_bytes(figure, "pdf"))[1]
    assert float(width) * 72.27 / 72 == pytest.approx(516 if "width" in options else 252)


def test_a_plot_on_its_own_keeps_its_legend_off_the_data():
    assert_clear(plot_prices(names={"zcl": LONG}).figure)


def test_no_two_series_share_a_colour_and_a_name_keeps_its_look():
    built_in = {*BUILT_IN, *NAMES, *SOLVERS} - {"auto"}
    everyone = line_styles([*built_in, "optimum", *map(str, range(300))], ["optimum"])
    assert len({look["color"] for look in everyone.values()}) == len(everyone)
    assert all(line_styles([name])[name] == everyone[name] for name in built_in)
    assert line_styles(["mine"])["mine"] == line_styles(["jsq", "mine", "onsocmax"])["mine"]
    (alone,) = plotted(over([1, 2], ["jsq"]), "load").lines
    assert alone.get_color() == everyone["jsq"]["color"]


def test_equal_series_stay_on_their_line_and_differ_in_the_size_of_their_markers():
    (ax,) = results_figure(over([1, 2, 3], list(BUILT_IN)[:6]), "load").axes
    assert all(line.get_transform() is ax.transData for line in ax.lines)
    assert all(line.get_linestyle() != "None" for line in ax.lines)
    sizes = [line.get_markersize() for line in ax.lines]
    assert min(abs(second - first) for first, second in combinations(sizes, 2)) > 1


def test_dots_over_a_name_lie_side_by_side():
    (ax,) = results_figure(over("ab", list(BUILT_IN)[:6]), "load").axes
    at = [x for part in ax.lines for x, _ in part.get_transform().transform(part.get_xydata())]
    marker = ax.lines[0].get_markersize() * ax.figure.dpi / 72
    assert min(abs(second - first) for first, second in combinations(at, 2)) > marker
    assert ax.bbox.x0 < min(at) < max(at) < ax.bbox.x1


def test_every_ratio_is_drawn_at_its_own_theta():
    rows = [(2, 1.5, f"{p}, {kind}", p) for p in ("zcl", "b") for kind in ("adversary", "random")]
    points = pd.DataFrame(rows, columns=["theta", "ratio", "series", "policy"])
    (ax,) = panelled(lambda ax, _: plot_ratios(points, ax=ax, names={"zcl": "ZCL"})).axes
    assert [line.get_transform() is ax.transData for line in ax.lines[3:]] == [True] * 4
    assert "ZCL, adversary" in words(ax.figure)


@pytest.mark.parametrize(
    ("levels", "scale"),
    [
        ([4, 1, 2, 8], "log"),
        ([3, 1, 2], "linear"),
        ([0, 0.01, 0.1, 1], "symlog"),
        ([0, 0.25, 0.5, 1], "linear"),
    ],
)
def test_the_axis_follows_the_grid(levels, scale):
    ax = plotted(over([*levels, float("nan")]), "load")
    assert (ax.get_xscale(), ticks(ax)) == (scale, [f"{level:g}" for level in sorted(levels)])
    assert "4 runs with no load are left out" in words(ax)


def test_names_are_not_joined_and_a_heat_map_is_sorted():
    assert {line.get_linestyle() for line in plotted(over("ba"), "load").lines} == {"None"}
    assert ticks(plotted(over([10, 2, 5]), "load", y="policy")) == ["2", "5", "10"]


def test_only_marked_text_is_mathematics(tmp_path):
    names = {"load": r"latex:step $\eta_t$ \& more", "jsq": "$5 or $6"}
    ax = plotted(over([1, 2]), "load", names=names)
    assert ax.get_xlabel() == r"step $\eta_t$ & more"
    assert ax.get_legend().texts[1].get_text() == r"\$5 or \$6"
    with pytest.warns(sw.SocwelfareWarning, match="cannot draw"):
        ax = plotted(over([1, 2]), "load", names={"load": r"latex:$\mine$ \cite{sun}"})
    assert ax.get_xlabel() == r"\mine [sun]"
    cli("figure", "prices", "-o", tmp_path / "p.svg", "--name", "onsocmax=OnSocMax")
    assert "OnSocMax" in (tmp_path / "p.svg").read_text()


def test_the_share_of_the_optimum_is_rounded_down():
    frame = results({"a": [1.5], "b": [4], "c": [float("inf")]}, "ratio_upper")
    shown = texts(frame, measure="share_of_optimum", digits=2)
    assert shown == {"a": "0.66", "b": "0.25", "c": "0.00"}


def test_algorithm_2_has_something_to_show_with_few_samples():
    assert compare(samples=2, tolerances=[1e-3]).iterations["true_violation"].max() > 1
