import pickle
import re

import pytest
from table_support import results, stacked

from socwelfare.analysis import Latex, table
from socwelfare.analysis.presentation.notes import Note, caveat, chosen_notes
from socwelfare.analysis.presentation.user_text import plain, source
from socwelfare.analysis.studies.results import save_results
from socwelfare.errors import InputError, SocwelfareWarning
from support import cli

NOTES = [Note("Long.", "Brief."), Note("Spare."), "Fixed.", caveat("", "Doubt."), "Fixed."]


def test_each_length_gives_its_notes_once():
    assert chosen_notes(NOTES, "full") == ["Long.", "Spare.", "Fixed."]
    assert chosen_notes(NOTES, "short") == ["Brief.", "Fixed.", "Doubt."]
    assert chosen_notes(NOTES[:3], "none") == []
    with pytest.warns(SocwelfareWarning, match=r": Doubt\.$"):
        assert chosen_notes(NOTES, "none") == []
    with pytest.raises(InputError, match="short"):
        chosen_notes(NOTES, "shrot")


@pytest.mark.parametrize("length", ["short", "full"])
def test_a_note_stays_latex_or_text_also_when_pickled(length):
    notes = pickle.loads(pickle.dumps([caveat(Latex(r"$\eta$")), caveat("$5")]))
    marked, text = chosen_notes(notes, length)
    assert (source(marked), plain(marked), source(text)) == (r"$\eta$", "η", r"\$5")


def ordinary(**columns):
    values = {"a": [9, 19, 32], "b": [5, 9, 11], "s": [20, 31, 42]}
    usual = {"on_arrival": [1] * 6 + [0] * 3, "bounds_declared": 0}
    return results(values, **usual | columns)


def test_an_ordinary_table_explains_its_marks_in_few_words():
    short, full = (table(ordinary(), **options).notes[0] for options in ({}, {"notes": "full"}))
    assert all(mark in short for mark in ("±", "¶", "Bold", "hindsight"))
    assert len(short.split()) <= 35 < len(full.split()) / 2


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (ordinary(status=["failed"] + ["ok"] * 8), "Failed runs"),
        (ordinary(is_optimum=[1] * 3 + [0] * 6, offline_converged=0), "‡ The optimum"),
        (ordinary(is_optimum=[1] * 3 + [0] * 6, offline_certified=0), "‖ The optimum"),
        (ordinary(worst_gap=0.1), "§ .* inexactly"),
        (ordinary(looks_ahead="a prediction made from the optimum"), "hindsight: a prediction"),
        (ordinary(window_first_job=[1, 3, 5] * 3, window_last_job=[9, 11, 13] * 3), "overlap"),
        (ordinary(extension="fee", added_welfare=0), "extended by fee"),
        (stacked("load", {1: ordinary(), 2: ordinary()}), "Pooled over load"),
    ],
)
def test_a_doubt_is_in_the_short_notes_or_else_in_a_warning(frame, words):
    short = table(frame, "policy", [])
    assert re.search(words, short.notes[0])
    with pytest.warns(SocwelfareWarning, match=words):
        bare = table(frame, "policy", [], notes="none")
    assert (bare.notes, bare.body) == ((), short.body)


@pytest.mark.parametrize(("last", "named"), [("all", "p uses"), (None, "p(e=0) and p(e=1) use")])
def test_a_policy_is_named_once_if_it_looks_ahead_at_all_its_options(last, named):
    runs = {f"p(e={error})": [error] for error in range(3)}
    frame = results(runs, on_arrival=1, looks_ahead=["all", "all", last])
    assert table(frame).notes[0].startswith(named)


def test_the_command_takes_a_length_and_a_percentile(tmp_path):
    frame = ordinary()
    frame.attrs = {"factors": ["policy"]}
    save_results(frame, tmp_path / "results.csv")
    short, full = (
        cli("table", tmp_path, "--statistic", "p95", *more).stdout
        for more in ([], ["--notes", "full"])
    )
    assert "95th percentile" in short
    assert "commitment" in full and "commitment" not in short
