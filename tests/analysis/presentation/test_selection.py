"""Tables and figures stay true after ordinary edits, and say what their figures rest on."""

import json
from itertools import pairwise

import pandas as pd
import pytest
from table_support import bold, plotted, results, rows_of, stacked, texts, words

import socwelfare as sw
from socwelfare.analysis import load_results, sweep, table
from socwelfare.analysis.presentation.result_plots import results_figure
from socwelfare.analysis.studies.results import save_results
from support import ROOT, cli_json

LATER = ["is_optimum", "worst_gap", "online_solver", "offline_converged", "bounds_declared"]


@pytest.fixture(scope="module")
def swept():
    plan = {
        "policies": ["onsocmax", "jsq", {"policy": "optimum", "name": "OPT"}],
        "generator": {"jobs": 6, "nodes": 2, "slots": 5},
        "grid": {"utility": ["linear", "log"], "capacity_scale": [1, 0.1]},
        "seeds": 2,
    }
    return sweep(plan, workers=1)


def merged(frame):
    joined = frame.merge(pd.DataFrame({"seed": [0, 1, 7], "batch": list("xyz")}))
    joined.attrs = {}
    return joined


@pytest.mark.parametrize("dropped", [[], LATER, ["verdict"]])
def test_the_optimum_keeps_its_role(swept, dropped, tmp_path):
    frame = swept.drop(columns=dropped)
    frame["policy"] = frame["policy"].replace("OPT", "Offline")
    save_results(frame, tmp_path / "results.csv")
    for edited in (frame, merged(frame), load_results(tmp_path)):
        assert bold(edited, bold="best") == ["onsocmax"]
        assert "Offline" not in bold(edited)
        assert texts(edited, measure="ratio:worst", digits=3)["Offline"] == "1.000"


@pytest.mark.parametrize("dropped", [[], LATER])
def test_tables_need_no_attrs(swept, dropped):
    frame = swept.drop(columns=dropped)
    pooled = {"rows": "policy", "columns": []}
    for options in ({}, pooled, {**pooled, "statistic": "difference", "baseline": "jsq"}):
        assert table(merged(frame), **options) == table(frame, **options)


def test_rows_that_nothing_tells_apart_are_not_pooled_in_silence(swept):
    frame = swept.rename(columns={"capacity_scale": "load"})
    with pytest.warns(sw.SocwelfareWarning, match="tells them apart"):
        assert "Pooled over rows that share a seed" in table(frame).notes[0]
    assert "Pooled" not in table(frame, "utility,load").notes[0]
    with pytest.raises(sw.InputError, match="factors"):
        table(frame, statistic="difference", baseline="jsq")


def test_an_inexact_run_is_marked_and_counted(swept, tmp_path):
    assert "§" not in str(table(swept))
    (tmp_path / "s.toml").write_text(
        'policies = ["onsocmax", "jsq"]\nsolver = "alm-paper"\n'
        'generator = { utility = "sqrt", jobs = 3 }'
    )
    said = cli_json("sweep", tmp_path / "s.toml", "-o", tmp_path, "--workers", 1)
    frame = load_results(tmp_path)
    assert said["inexact"] == 1
    assert ["§" in text for text in texts(frame).values()] == [True, False]
    assert "alm-paper left P3 unsolved" in table(frame, notes="full").notes[0]
    assert table(frame).latex().count(r"$\mathsection$") == 2
    assert [row["welfare inexact"] for row in rows_of(table(frame))] == ["1", "0"]
    assert "§" in texts(frame, statistic="difference", baseline="onsocmax")["jsq ¶"]
    assert "§" not in str(table(frame, measure="opt_upper"))
    assert words(plotted(frame, "seed")).count("§") == 1 + 1


def test_older_results_keep_their_solver_and_tolerance(tmp_path):
    stored = ROOT / "tests" / "stored" / "results-1.csv"
    record = json.loads(stored.with_suffix(".json").read_text())
    record["study"].update(solver="alm-paper", tolerance=1e-11)
    (tmp_path / "results.json").write_text(json.dumps(record))
    (tmp_path / "results.csv").write_bytes(stored.read_bytes())
    frame = merged(load_results(tmp_path))
    assert ["§" in text for text in texts(frame).values()] == [True, True, False]
    assert "alm-paper, an inexact solver" in table(frame, notes="full").notes[0]
    assert "‡" in str(table(frame, measure="ratio"))


def test_bounds_are_called_so():
    frame = results({"a": [1 + 1e-9], "optimum": [1 + 1e-9]}, "ratio_upper", offline_converged=1)
    assert texts(frame, measure="ratio") == {"a": "1.001", "optimum": "1.000"}
    assert texts(frame.assign(offline_converged=0), measure="ratio")["optimum"] == "1.001‡"
    assert "upper bound, rounded up" in table(frame, measure="ratio", notes="full").notes[0]
    assert "rounded up" in words(plotted(frame, "seed", "ratio", y="policy"))
    assert not table(frame, measure="ratio:difference", baseline="a").notes


def test_names_may_be_joined_by_commas(swept):
    listed = table(swept, ["utility", "policy"], measure=["welfare", "jain", "ratio:worst"])
    assert table(swept, "utility,policy", measure="welfare, jain,ratio:worst") == listed
    assert texts(results({"a": [2]}, "late, days"), measure="late, days") == {"a": "2"}


def test_heat_maps_share_a_scale_and_show_it():
    frame = stacked("load", {1: results({"a": [1], "b": [4]}), 2: results({"a": [3.08], "b": [6]})})
    *panels, bar = results_figure(frame, "load", y="seed").axes
    assert [ax.collections[0].get_clim() for ax in panels] == [(1, 6)] * 2
    assert bar.get_ylim() == (1, 6)
    assert [text.get_color() for text in panels[0].texts] == ["white", "white"]


@pytest.mark.parametrize(
    ("levels", "scale"),
    [([1, 0.1, 0.0001], "log"), ([3, 4, 5], "linear"), ([0, 0.0001, 1], "linear")],
)
def test_tick_labels_do_not_collide(levels, scale):
    figure = results_figure(stacked("load", dict.fromkeys(levels, results({"a": [1]}))), "load")
    figure.draw_without_rendering()
    (ax,) = figure.axes
    boxes = sorted(tuple(label.get_window_extent().intervalx) for label in ax.get_xticklabels())
    assert ax.get_xscale() == scale
    assert all(left[1] < right[0] for left, right in pairwise(boxes))
