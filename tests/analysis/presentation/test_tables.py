import math
import re

import pandas as pd
import pytest
from table_support import results, stacked

from socwelfare.analysis import Latex, table
from socwelfare.analysis.studies.results import save_results
from socwelfare.analysis.studies.study import read_study
from socwelfare.analysis.studies.sweep_report import study_exhibits
from socwelfare.errors import InputError
from support import cli

PAIR = results({"a": [1, 2], "b": [3, 5]}, on_arrival=[1, 1, 0, 0], looks_ahead="the count")
LOADS = stacked("load", {1: PAIR, 2: PAIR})
NAMES = {"a": "$A$", "b": Latex(r"$\eta$"), "load": Latex(r"$\rho$"), "welfare": "SW"}


def test_names_reach_every_part_in_every_format():
    made = table(LOADS, "policy", "load", names=NAMES, label=Latex(r"tab:\mine"), notes="full")
    for part in (r"\$A\$ &", r"$\eta$ $\mathparagraph$ &", r"{$\rho$}", r"{tab:\mine}", "Mean SW."):
        assert part in made.latex()
    assert r"\$A\$ and $\eta$ look ahead" in made.latex()
    for text in (str(made), made.html(), made.csv()):
        assert "η" in text
        assert "eta" not in text
    assert r"Pooled over $\rho$." in table(LOADS, "policy", [], names=NAMES).latex()
    against = table(LOADS, statistic="difference", baseline="b", names=NAMES)
    assert r"in SW from $\eta$" in against.caption


@pytest.mark.parametrize("options", [{"names": {"a": "b"}}, {"names": {1: "x"}}, {"width": 3}])
def test_a_slip_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        table(LOADS, **options)


def test_a_study_and_the_command_line_give_what_python_does(tmp_path):
    options = {"caption": Latex(r"\cite{x}"), "bold": "best", "width": 2}
    names = {"b": Latex("$b=1$")}
    expected = table(LOADS, names=names, label="tab:t", **options).latex()
    study = {"policies": ["jsq"], "names": names, "tables": [{"name": "t", **options}]}
    (exhibit,) = study_exhibits(read_study(study).study, LOADS)
    assert exhibit.content.latex() == expected
    save_results(LOADS, tmp_path / "results.csv")
    flags = r"--name b=latex:$b=1$ --caption latex:\cite{x} --bold best --width 2 --label tab:t"
    cli("table", tmp_path, "-o", tmp_path / "t.tex", *flags.split())
    assert (tmp_path / "t.tex").read_text() == expected


@pytest.mark.parametrize(
    ("levels", "shown"),
    [
        ([10, math.nan, 2, 30], ("2", "10", "30", "n/a")),
        ([1, math.nan, 0.3, 0.1], ("1", "0.3", "0.1", "n/a")),
        (["z", "a", "m"], ("z", "a", "m")),
    ],
)
def test_numbers_are_in_order(levels, shown):
    frame = stacked("load", dict.fromkeys(levels, PAIR))
    assert table(frame, "policy", "load").header[1:] == shown


def test_a_repeated_reference_is_noted():
    tolls = {k: results({"toll": [k]}) for k in (4, 1, 2)}
    frame = stacked("k", {math.nan: results({"jsq": [3]}), **tolls})
    frame.attrs = {"factors": ["policy", "k"]}
    made = table(frame, "policy", "k", names={"jsq": "JSQ"}, notes="full")
    assert made.header[1:] == ("1", "2", "4")
    assert re.search("JSQ has no option k.*repeated", made.notes[0])
    assert "reference" not in str(table(frame))


def test_the_first_of_several_measures_may_have_a_statistic():
    frame = pd.DataFrame({"policy": "a", "seed": [0, 1], "welfare": [1.0, 3.0], "served": 0.5})
    listed = table(frame, rows="policy", measure=["welfare:worst", "served"])
    assert table(frame, rows="policy", measure="welfare:worst,served").csv() == listed.csv()
