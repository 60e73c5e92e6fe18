import math

import pandas as pd
import pytest

from socwelfare.analysis import figure_notes, load_results, plot_ratios, sweep, table
from socwelfare.analysis.presentation.figure_layout import panelled
from socwelfare.analysis.presentation.result_plots import results_figure
from support import ROOT, cli, cli_json

STORED = ROOT / "tests" / "stored" / "results-1.csv"


def results(**rows):
    columns = ["policy", "welfare", "on_arrival", "looks_ahead"]
    frame = pd.DataFrame([(name, *row) for name, row in rows.items()], columns=columns)
    return frame.assign(seed=0, size=1)


MIXED = results(a=(1, 1, None), b=(2, 1, "the count"), s=(3, 0, None), t=(2.5, 0, None))


def names(made, bold=False):
    return [row[0].text for row in made.body if row[1].bold or not bold]


def test_a_table_marks_slot_policies_and_ranks_like_with_like():
    made = table(MIXED, notes="full")
    assert names(made) == ["a", "b", "s ¶", "t ¶"]
    assert names(made, bold=True) == ["b", "s ¶"]
    for words in "price of commitment", "b looks ahead for the count.", "the best without ¶":
        assert words in made.notes[0]
    assert "¶" not in made.csv()
    assert r"s $\mathparagraph$" in made.latex()


def test_a_slot_policy_that_loses_with_more_knowledge_is_not_bold():
    made = table(results(a=(5, 1, None), s=(3, 0, None), t=(2, 0, None)))
    assert names(made, bold=True) == ["a"]


def test_one_class_needs_no_mark_unless_the_baseline_is_of_the_other():
    where = {"policy": ["s", "t"]}
    assert "¶" not in str(table(MIXED, where=where))
    assert names(table(MIXED, where=where, statistic="difference", baseline="a")) == ["s ¶", "t ¶"]
    assert "¶" not in str(table(MIXED, rows="size", columns=[]))


def test_a_sweep_records_the_class_whatever_the_name(tmp_path):
    policies = [{"name": "jsq", "policy": "greedy"}, {"name": "x", "policy": "jsq"}, "optimum"]
    sweep({"policies": policies, "generator": {"jobs": 2}}, tmp_path, workers=1)
    frame = load_results(tmp_path)
    assert frame["on_arrival"].fillna(-1).tolist() == [1, 0, -1]
    frame.attrs = {}
    assert names(table(frame)) == ["jsq", "x ¶", "optimum"]


def test_older_results_have_a_class_only_where_it_is_certain():
    frame = load_results(STORED)
    assert "on_arrival" not in frame
    assert names(table(frame)) == ["onsocmax", "loose", "jsq ¶"]
    frame.attrs["study"]["policies"][1]["policy"] = "mine:Policy"
    assert "do not say how loose decided" in table(frame).notes[0]
    frame.attrs = {}
    assert "¶" not in str(table(frame))


def test_a_figure_marks_and_fills_slot_policies():
    figure = results_figure(MIXED, "size", notes="full")
    assert [text.get_text() for text in figure.legends[0].texts] == ["a", "b", "s ¶", "t ¶"]
    hollow = [line.get_markerfacecolor() == "none" for line in figure.axes[0].lines]
    assert hollow == [True, True, False, False]
    assert "price of commitment" in figure_notes(figure)


def test_a_random_policys_interval_is_drawn():
    rows = [(2, 1.5, "coin", 1.2, 1.9), (3, 2, "coin", 1.4, math.inf), (2, 1, "sure", None, None)]
    points = pd.DataFrame(rows, columns=["theta", "ratio", "series", "low", "high"])
    (ax,) = panelled(lambda ax, _: plot_ratios(points, ax=ax)).axes
    ends = [y for bars in ax.collections for bar in bars.get_segments() for y in bar[:, 1]]
    assert ends == pytest.approx([1.2, 1.9, 1.4, ax.get_ylim()[1]])


def test_the_guarantee_says_each_class():
    line = "guarantee", "--theta", 4, "--policy", "onsocmax", "--policy", "jsq"
    assert [policy["on_arrival"] for policy in cli_json(*line)["policies"]] == [True, False]
    text = cli(*line).stdout
    assert all(words in text for words in ("[commits on arrival]", "price of commitment"))
