import re

import pandas as pd
import pytest

from socwelfare.analysis import Latex, figure_notes, table
from socwelfare.analysis.pages.phrases import all_named
from socwelfare.analysis.presentation.result_plots import results_figure
from socwelfare.analysis.presentation.user_text import listed, source


def results(**welfare):
    rows = [(name, *pair) for name, values in welfare.items() for pair in enumerate(values)]
    return pd.DataFrame(rows, columns=["policy", "seed", "welfare"]).assign(size=1)


def test_a_list_of_names_reads_one_way():
    assert listed("a", None) == "a"
    assert listed("abc", None) == "a, b and c"
    assert all_named(["a, b", "c(k=1, m=2)"], {}) == "“a, b” and c(k=1, m=2)"
    marked = source(listed("ab", {"a": Latex(r"A, $\eta$"), "b": "R&D"}))
    assert marked.isascii()
    assert r"A, $\eta$" in marked
    assert marked.endswith(r" and R\&D")


def test_pooled_factors_are_a_list():
    frame = pd.concat([results(a=[1]).assign(jobs=n, size=n) for n in (1, 2)])
    frame.attrs = {"factors": ["jobs", "size", "policy"]}
    assert "Pooled over jobs and size." in table(frame, "policy", []).notes[0]


@pytest.mark.parametrize("digits", [None, 1])
def test_rounding_does_not_put_the_optimum_below_its_equal(digits):
    made = table(results(a=[100.05 + 1e-9], optimum=[100.05 - 1e-9]), digits=digits)
    assert [row[1].text for row in made.body] == ["100.1", "100.1"]
    assert "‡" not in str(made)
    assert repr(100.05 - 1e-9) in made.csv()


def test_a_bold_figure_below_a_plain_one_is_explained():
    best, steady, erratic = [10, 20, 30], [9, 19, 29], [10, 5, 30]
    made = table(results(a=best, b=steady, c=erratic), notes="full")
    assert [row[1].bold for row in made.body] == [True, False, True]
    assert "lack of evidence" in made.notes[0]
    assert "lack of evidence" not in table(results(a=best, c=erratic), notes="full").notes[0]


def test_one_generated_instance_is_not_passed_off_as_a_mean():
    frame = results(a=[1], b=[2])
    frame.attrs = {"from_generator": True}
    assert "rests on one seed" in table(frame).notes[0]


def test_filled_markers_are_explained_where_they_are_drawn():
    def note(**options):
        frame = results(a=[1], b=[2]).assign(on_arrival=[1, 0])
        return figure_notes(results_figure(frame, "size", notes="full", **options))

    assert re.search("filled marker.*slot by slot", note())
    assert "filled" not in note(y="policy")
