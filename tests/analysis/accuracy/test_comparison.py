import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from table_support import rows_of, words

import socwelfare as sw
from socwelfare.analysis import Comparison, compare, load_results, plot_accuracy, table
from socwelfare.analysis.accuracy.comparison import JobReference, Trial, unique_solution
from socwelfare.analysis.accuracy.solver_page import solver_findings
from socwelfare.analysis.replay import recorded_run
from support import cli, cli_json, one_slot, random_instance

TWO_UNITS = one_slot([100, 100], {"size": 2, "utility": "log", "a": [3, 5]}, bounds=(0.5, 5))


def test_answers_are_judged_from_the_data_as_they_are_returned():
    state = JobReference(*recorded_run(TWO_UNITS)[1][0])

    def judged(amounts):
        return state.judge(Trial(amounts and np.array(amounts), "optimal", 1, 0, 0, 0), 1e-6)

    assert judged([0.5, 1.5])["optimal_was_true"] == 1
    over = judged([0.5, 1.6])
    assert (over["violation"], over["distance"], over["optimal_was_true"]) == pytest.approx(
        (0.05, 0.05, 0)
    )
    optimum = 3 * np.log(1.5) + 5 * np.log(2.5)
    assert judged([1, 1])["gap"] == pytest.approx((optimum - 8 * np.log(2)) / optimum)
    assert judged(None)["solved"] == 0


def test_a_solution_is_given_only_where_it_is_unique():
    tied, ranked = (
        recorded_run(one_slot([9, 9], {"size": 2, "a": a}, bounds=(1, 3)))[1][0]
        for a in (2, [2, 3])
    )
    assert unique_solution(tied[0], tied[1].multiplier) is None
    assert unique_solution(ranked[0], 0.123).tolist() == pytest.approx([0, 2])


def test_compare_saves_frames_that_tables_redraw(tmp_path):
    result = compare(random_instance(1, "log", jobs=5), tolerances=[1e-3, 1e-9], samples=3)
    worst = result.steps.groupby(["solver", "tolerance"])["gap"].max()
    assert worst["alm", 1e-9] < min(1e-9, worst["alm", 1e-3])
    assert result.steps.query("solver == 'alm'")["solved"].all()
    assert worst["clarabel", 1e-9] < worst["clarabel", 1e-3]
    assert {"scs", "scs (reused)", "alm-paper"} < set(result.steps["solver"])
    assert {"native", "dual", "clarabel", "scs"} <= set(result.offline["solver"])
    assert result.runs.query("solver == 'alm' and tolerance < 1e-8")["welfare_error"].max() < 1e-8
    result.save(tmp_path)
    assert (
        table(load_results(tmp_path / "steps.csv"), measure="gap").csv()
        == table(result.steps, measure="gap").csv()
    )
    assert (tmp_path / "figures" / "p3-accuracy-time.pdf").exists()
    saved = pd.read_csv(tmp_path / "tables" / "p3-accuracy.csv", index_col=["solver", "tolerance"])
    gaps = result.steps.query("solver == 'scs' and tolerance == 1e-3")["gap"]
    shown = saved.loc[("scs", 1e-3), ["median gap", "worst gap"]].tolist()
    assert shown == pytest.approx([gaps.median(), gaps.max()], rel=1e-9, abs=0)
    # What the notes say of the package's own solvers.
    for frame, solver in (result.steps, "alm"), (result.offline, "native"):
        assert frame.loc[frame["solver"] == solver, "violation"].max() < 1e-14
    for text in str(result), (tmp_path / "report.html").read_text("utf-8"):
        assert "alm and native first scale" in text
        assert "before any repair" not in text


def steps_with(**gaps):
    rows = [(solver, gap) for solver, values in gaps.items() for gap in values]
    fixed = dict.fromkeys(["violation", "welfare_error", "solved", "optimal_was_true"], 0.0)
    frame = pd.DataFrame(rows, columns=["solver", "gap"])
    return frame.assign(tolerance=1e-6, solve_seconds=0.01, **fixed)


def test_the_median_and_the_worst_case_are_both_shown_where_they_disagree():
    steps = steps_with(alm=[1e-15, 1e-14, 1e-7], ecos=[1e-9, 2e-9, 4e-8])
    ax = plot_accuracy(steps, ax=Figure().add_subplot())
    bars = [bar.get_segments()[0][:, 1].tolist() for bar in ax.collections]
    assert bars == [[1e-14, 1e-7], [2e-9, 4e-8]]
    assert "Markers are medians" in words(ax)
    assert "Bars end at the worst case" in words(ax)
    overview, (accuracy, _) = solver_findings(Comparison(steps, steps, steps, steps, ()), [])
    assert "median with alm (1e-14), and in the worst case with ecos (4e-08)" in accuracy.text
    first = rows_of(overview.content)[0]
    assert (float(first["median gap"]), float(first["worst gap"])) == (1e-14, 1e-7)


def test_a_worst_case_with_no_answer_reaches_the_top_of_the_plot():
    steps = steps_with(alm=[1e-9, 1e-8, 1e-3], ecos=[1e-9, 1e-8, np.inf])
    with pytest.warns(UserWarning, match="no answer"):
        ax = plot_accuracy(steps, ax=Figure().add_subplot())
    assert ax.collections[1].get_segments()[0][1, 1] == ax.get_ylim()[1] > 1e-3
    assert "no answer" in words(ax)


def test_compare_from_the_command_line(tmp_path):
    sw.save(random_instance(2, "linear", jobs=4), tmp_path / "i.json")
    shown = cli_json("compare", tmp_path / "i.json", "--tolerance", 1e-6)
    assert "highs" in {row["solver"] for row in shown["offline"]}
    sw.save(one_slot([1]), tmp_path / "empty.json")
    assert "nothing to compare" in cli("compare", tmp_path / "empty.json", status=2).stderr


def test_solvers_that_cannot_take_a_users_utility_are_left_out():
    custom = sw.Utility("own", np.log1p, lambda x: 1 / (1 + x))
    result = compare(one_slot([4, 3], {"size": 6, "utility": custom}), tolerances=[1e-6])
    assert set(result.steps["solver"]) == {"alm"}
    assert set(result.offline["solver"]) == {"native", "dual"}
    assert "alm-paper, ecos, scs, clarabel" in str(result)
