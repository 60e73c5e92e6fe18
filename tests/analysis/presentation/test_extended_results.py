"""Exhibits of results under an extension: negative welfare, no ratio, and a solver's word."""

import io
import math

import pandas as pd
import pytest

import socwelfare as sw
from socwelfare.analysis import plot_job_welfare, plot_results, save_figure, table


def runs(optimum=8.0, certified=1, **welfare):
    rows = [
        {"policy": policy, "seed": seed, "status": "ok", "welfare": value}
        | {"ratio_upper": optimum / value if value > 0 else math.nan}
        for policy, values in welfare.items()
        for seed, value in enumerate(values)
    ]
    shared = {"extension": "fee_1", "added_welfare": -1.0, "offline_certified": certified}
    return pd.DataFrame(rows).assign(**shared, opt_lower=optimum, opt_upper=optimum, jobs=5)


def cells(results, **options):
    return {name.text: cell for name, cell in table(results, **options).body}


def text_of(ax, tmp_path):
    save_figure(ax, tmp_path / "figure.pdf")
    return (tmp_path / "figure.caption.tex").read_text()


@pytest.mark.parametrize("measure", ["ratio", "share_of_optimum"])
@pytest.mark.parametrize("statistic", ["mean", "worst", "median", "geomean"])
def test_a_run_with_no_ratio_is_neither_dropped_nor_failed(measure, statistic):
    results = runs(a=[8, 8, -1], b=[4, 4, 4], c=[2, 2, 2])
    shown = cells(results, measure=measure, statistic=statistic)
    assert shown["a"] == ("no ratio in 1/3", False) and shown["b"].bold
    made = table(results, measure=measure, statistic=statistic)
    assert "0 or less" in made.notes[0] and "failed" not in made.markdown()
    numbers = pd.read_csv(io.StringIO(made.csv()))
    assert numbers.filter(like="undefined").squeeze().tolist() == [1, 0, 0]


def test_a_difference_from_a_baseline_with_no_ratio_has_none():
    shown = cells(runs(a=[8, 0], b=[4, 4]), measure="ratio:difference", baseline="a")
    assert shown["b"].text == "no ratio in 1/2"


def test_other_figures_that_are_undefined_say_so():
    results = runs(a=[-2, 8], b=[2, 8]).assign(worst_gap=[math.nan, 0, 0, 0])
    shown = cells(results, statistic="geomean")
    assert shown["a"].text == "no geomean in 1/2" and float(shown["b"].text) == 4
    assert cells(results, measure="worst_gap")["a"].text == "no gap in 1/2"


def test_a_negative_optimum_is_not_beaten_by_its_equal():
    results = runs(-5.0, a=[-5 + 1e-9] * 2, b=[-7, -7])
    results = pd.concat([results, runs(-5.0, optimum_=[-5, -5]).assign(policy="optimum")])
    shown = cells(results)
    assert shown["a"].bold and shown["optimum"].text == shown["a"].text
    assert table(results, statistic="difference", baseline="a").data[-1][:2] == ("optimum", 0)
    assert "‡" in cells(results.assign(opt_lower=-6.0), measure="opt_upper")["a"].text


def test_every_format_marks_a_solvers_word_and_names_the_extension():
    results = runs(certified=0, a=[4, 4], b=[2, 2])
    made = table(results, measure="ratio", notes="full")
    assert all("‖" in text and "fee" in text for text in (made.markdown(), made.html()))
    assert r"\Vert" in made.latex() and r"fee\_1" in made.latex()
    assert "not certified" in made.notes[0] and "a certified" not in made.notes[0]
    numbers = pd.read_csv(io.StringIO(made.csv()))
    assert numbers.iloc[0].tolist() == ["a", 2, 1, "fee_1"]
    assert "‖" not in table(results).markdown()
    assert "are certified" in table(runs(a=[4], b=[2]), measure="ratio").notes[0]
    assert "certified" not in table(results, measure="ratio").notes[0]


def test_older_results_are_marked_by_their_note_on_highs():
    note = "the upper end is HiGHS's branch-and-bound proof, which is not re-checked; the"
    results = runs(a=[4], b=[2]).drop(columns="offline_certified").assign(notes=[note, None])
    assert [cell.text for cell in cells(results, measure="ratio").values()] == ["2‖", "4"]


@pytest.mark.parametrize("y", [None, "policy"])
def test_a_plot_has_the_marks_and_notes(y, tmp_path):
    results = runs(certified=0, a=[4, -1], b=[2, 2])
    with pytest.warns(sw.SocwelfareWarning, match="no ratio.*‖"):
        ax = plot_results(results, "jobs", "share_of_optimum", y=y, notes="full")
    text = text_of(ax, tmp_path)
    assert all(part in text for part in ("not certified", "1 had no ratio", r"fee\_1"))
    assert not any(claim in text for claim in ("a certified", "are certified"))


def test_a_plot_of_jobs_says_that_it_leaves_the_extension_out(tmp_path):
    def fee(m):
        m.objective -= 1

    result = sw.run(sw.generate(jobs=3), "max-first", extend=fee)
    assert "added by fee" in text_of(plot_job_welfare({"run": result}), tmp_path)
