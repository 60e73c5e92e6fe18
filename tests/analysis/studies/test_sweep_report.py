"""Findings are computed, stay true on odd results, and keep users' text as text."""

import html
import re
import shutil
import warnings

import pandas as pd
import pytest
from table_support import pdflatex, require_latex, runs_by_load

import socwelfare as sw
from socwelfare.analysis import Comparison, sweep
from socwelfare.analysis.accuracy.solver_page import solver_findings
from socwelfare.analysis.reproduction import paper_report
from socwelfare.analysis.studies.sweep_report import sweep_page

STUDY = {"policies": ["onsocmax", "max-first"], "seeds": 1, "generator": {"jobs": 3, "nodes": 2}}


def findings_of(frame):
    return {finding.topic: finding.text for finding in sweep_page(frame, []).findings}


def page_of(folder, **study):
    with warnings.catch_warnings(action="ignore", category=sw.SocwelfareWarning):
        sweep(STUDY | study, folder, workers=1)
    return (folder / "report.html").read_text("utf-8")


def test_wins_ties_and_failures_are_told_apart():
    frame = runs_by_load(
        {
            (1, "a"): [11, 21, 31],
            (1, "b"): [10, 20, 30],
            (2, "a"): [15, 16, 31],
            (2, "b"): [10, 20, 30],
            (3, "a"): [99, None, 99],
            (3, "b"): [10, 20, 30],
            (4, "a"): [10 + 1e-9] * 3,
            (4, "b"): [10] * 3,
        }
    )
    assert findings_of(frame)["Who wins"] == (
        "No rival beats a in any setting. "
        "In welfare, by the paired test, a leads alone in 1 of 3 settings (load 1); the lead is "
        "shared in 2 of 3 settings, by a and b. In 1 setting, a policy that failed is left out."
    )
    assert "none was checked" in findings_of(frame)["Guarantees"]
    assert sweep_page(frame, []).warnings[0].startswith("1 of 24 runs failed")


def test_a_violation_comes_first_and_names_its_policy():
    frame = runs_by_load(
        {(1, "a"): [1, 2], (1, "b"): [3, 3]},
        verdict=["violated", "undecided", "holds", "holds"],
        ratio_lower=[6, 2, 2, 2],
        ratio_upper=[6, 4, 2, 2],
        guarantee=3,
    )
    assert findings_of(frame)["Guarantees"] == (
        "The guarantee was broken. "
        "Each policy's own guarantee was violated in 1 of 4 covered runs, and held in 2, "
        "leaving 1 undecided. It failed for a."
    )
    runs = frame.assign(policy="onsocmax")
    assert "was broken. OnSocMax's α̂ was violated in 1 of 4" in paper_report.theorem(runs)
    assert findings_of(frame)["Tightness"].startswith("A run went beyond")


@pytest.mark.parametrize(
    ("first", "second", "answer"),
    [(5, 5, "a is the best in every"), (5, -5, "It depends"), (0, 0, "The runs do not tell")],
)
def test_who_wins_opens_with_the_answer(first, second, answer):
    leads = {(1, "a"): first, (1, "b"): 0, (2, "a"): second, (2, "b"): 0}
    frame = runs_by_load({key: [10 + lead, 20 + lead] for key, lead in leads.items()})
    assert findings_of(frame)["Who wins"].startswith(answer)


@pytest.mark.parametrize(
    ("lower", "upper", "answer"),
    [(1, 2, "No run came"), (1, 3, "not known"), (2.9, 3, "A run came")],
)
def test_tightness_is_claimed_only_from_the_right_end(lower, upper, answer):
    columns = {"ratio_lower": lower, "ratio_upper": upper, "guarantee": 3}
    frame = runs_by_load({(1, "a"): [1, 2]}, verdict="holds", **columns)
    assert answer in findings_of(frame)["Tightness"].partition(".")[0]


def test_a_solver_that_wrongly_says_optimal_is_named():
    rows = pd.DataFrame(
        {"solver": ["alm", "scs"], "solved": [1.0, 0.0], "optimal_was_true": [1.0, 0.0]}
    ).assign(
        tolerance=1e-3, violation=-0.0, gap=[0, 0.1], solve_seconds=1.0, welfare_error=[0, 0.2]
    )
    overview, (accuracy, word) = solver_findings(Comparison(rows, rows, rows, rows, ()), [])
    assert not any(cell.text.startswith("-") for row in overview.content.body for cell in row)
    assert accuracy.text.startswith("Every solver but scs met a tolerance of 0.001")
    assert "On P3, alm solved the one state; scs solved 0 of 1 state." in accuracy.text
    assert "P1 was solved by alm, and not by scs." in accuracy.text
    assert (
        "of 4 answers called optimal, 2 missed the accuracy that was asked: 2 from scs" in word.text
    )


class Broken(sw.ArrivalPolicy):
    def decide(self, offer):
        raise ValueError("no <answer>")


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ({}, "on one seed, which allows no test"),
        ({"policies": ["optimum"]}, "no online policy"),
        ({"policies": ["jsq"]}, "none was checked"),
        ({"policies": [Broken()]}, "Every run failed"),
        ({"policies": [Broken(), "onsocmax"]}, "none is ranked"),
        ({"offline_solver": "none"}, "covered run"),
        ({"policies": [{"policy": "guarded", "grid": {"guarantee": [8, 9]}}]}, "against 8."),
    ],
)
def test_any_sweep_gets_a_page(tmp_path, study, words):
    assert words in page_of(tmp_path, **study)


def test_users_text_stays_text_and_a_tall_table_is_split(tmp_path):
    odd = r"<i>&$_%#\x"
    page = page_of(
        tmp_path,
        name=odd,
        policies=[{"name": odd, "policy": "onsocmax"}, "max-first"],
        names={"max-first": "Max-First"},
        grid={"size": list(range(1, 41))},
        tables=[{"name": "tall_one", "caption": odd, "rows": ["size", "policy"]}],
    )
    assert "<i>" not in page
    assert f"Study: {odd}" in html.unescape(page)
    assert "Max-First" in page.partition('id="table-2"')[2].partition("</figure>")[0]
    assert page.count("<details") == 1
    assert set(re.findall('href="#(.*?)"', page)) <= set(re.findall('id="(.*?)"', page))
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    assert not re.search("Overfull|undefined|not exist", pdflatex(tmp_path, "report.tex"))


def test_a_page_says_shared_things_once_and_compiles_under_endfloat(tmp_path):
    tables = [{"name": "mean"}, {"name": "tail", "measure": "ratio:p95", "width": 2}]
    page = page_of(tmp_path, seeds=2, tables=tables)
    assert page.count("no fault") == page.count("Bonferroni") == page.count("looks ahead") == 1
    require_latex("endfloat.sty")
    document = (tmp_path / "report.tex").read_text()
    for place in (r"\makeatletter", r"\begin{document}"):
        changed = document.replace(place, r"\usepackage{endfloat}" + place, 1)
        (tmp_path / "delayed.tex").write_text(changed)
        assert "Overfull" not in pdflatex(tmp_path, "delayed.tex")
        assert "95th percentile" in (tmp_path / "delayed.aux").read_text()


def test_a_page_moves_with_its_results_and_a_users_report_stays(tmp_path):
    (tmp_path / "report.tex").write_text("mine")
    with pytest.warns(sw.SocwelfareWarning, match="report.tex is not from sweep"):
        sweep(STUDY | {"name": "first"}, tmp_path, workers=1)
    assert "Study: second" in page_of(tmp_path, name="second", policies=["greedy"])
    assert "Study: first" in (tmp_path / "replaced" / "1" / "report.html").read_text("utf-8")
    assert (tmp_path / "report.tex").read_text() == "mine"


def test_a_note_that_three_exhibits_share_is_said_once(tmp_path):
    tables = [{"name": name, "measure": name} for name in ("welfare", "served", "jain")]
    study = {"policies": ["greedy", "onsocmax"], "generator": {"jobs": 4}, "seeds": 3}
    sweep(study | {"tables": tables}, tmp_path, workers=1)
    page = (tmp_path / "report.html").read_text("utf-8")
    (number,) = re.findall(r"Note (\d+)\.</dt> <dd>[^<]*are set in hindsight", page)
    assert page.count("are set in hindsight") == 1
    assert len(re.findall(rf"See notes? [^.]*\b{number}\b", page)) >= 3
    # The table's own file stands alone.
    assert "are set in hindsight" in (tmp_path / "tables" / "jain.tex").read_text("utf-8")
