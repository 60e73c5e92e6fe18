"""What a table or a plot says must be so."""

import math
import re

import numpy as np
import pytest
from table_support import bold, plotted, results, rows_of, stacked, texts, words

import socwelfare as sw
from socwelfare.analysis import load_results, sweep, table
from socwelfare.analysis.presentation.result_plots import results_figure
from support import ROOT, cli_json, one_slot, run_out_of_time

T_2 = 4.302653  # Student's 97.5% point for two degrees of freedom.
COIN = """
import numpy as np
import socwelfare as sw

class Coin(sw.ArrivalPolicy):
    def decide(self, offer):
        return offer.room * np.random.random() / len(offer.room)
"""


def bars(ax):
    return [s for lines in ax.collections for s in lines.get_segments() if len(s) == 2]


def test_on_an_instance_file_only_a_random_policy_has_an_interval(tmp_path):
    sw.save(one_slot([4], {"size": 1}, {"size": 5, "a": 2}, bounds=(1, 2)), tmp_path / "i.json")
    (tmp_path / "coin_policy.py").write_text(COIN)
    (tmp_path / "s.toml").write_text(
        'policies = ["onsocmax", "coin_policy:Coin"]\ninstances = ["i.json"]\nseeds = 5'
    )
    frame = sweep(tmp_path / "s.toml", workers=1)
    assert ["±" in text for text in texts(frame).values()] == [False, True]
    (note,) = table(frame, notes="full").notes
    assert re.search(r"95%.* 5 seeds.*are fixed.*random draws.*not vary.*t-test.*\(5%\)", note)
    assert [row["mean welfare ci95"] == "" for row in rows_of(table(frame))] == [True, False]
    assert len(bars(plotted(frame, "instance"))) == 1
    timed = frame.assign(seconds=frame["seed"] + 1.0)
    assert "varies is the timing" in table(timed, measure="seconds").notes[0]

    alone = {"where": {"policy": "onsocmax"}}
    made, ax = table(frame, measure="ratio", **alone), plotted(frame, "instance", **alone)
    assert re.search("changed no mean.*no interval.*Ratios", made.notes[0])
    assert "ci95" not in made.csv()
    assert not bars(ax)
    assert "no interval" in words(ax)


def test_rounding_and_failures_are_not_variation():
    noisy = results({"a": [0.1 + 0.2, 0.3, 0.3]})
    assert texts(noisy) == {"a": "0.300"}
    exact = results({"a": [1 + 1e-9, 1 + 3e-9]}, "ratio_upper", ratio_lower=1.0)
    assert texts(exact, measure="ratio") == {"a": "1.001"}
    pooled = stacked(
        "instance", {"x": results({"a": [1, 1, 1]}), "y": results({"a": [9, 9, None]})}
    )
    assert texts(pooled) == {"a": "5 (1/6 failed)"}
    base = np.array([1e3, 2e4, 7e3]) / 3
    shifted = results({"a": base, "b": base + 0.1, "c": np.nextafter(base, 0)})
    assert texts(shifted, statistic="difference", baseline="a") == {"b": "0.100", "c": "0.000"}


def test_the_note_counts_the_seeds_that_were_used():
    frame = results({"a": [1, 2, 3, 4], "b": [1, 2, 4, None], "c": [1, None, None, None]})
    assert (
        "over 3 to 4 seeds. A mean without one rests on one seed."
        in table(frame, notes="full").notes[0]
    )
    assert "over 3 seeds" in table(frame, where={"policy": "b"}).notes[0]


def test_a_pair_fails_with_its_baseline():
    frame = results({"a": [1, 1, 1, 1], "b": [2, 3, 4, 100]})
    frame.loc[3, "status"] = "failed"
    for rows in (frame, frame.drop(index=3)):
        (row,) = rows_of(table(rows, "policy", [], statistic="difference", baseline="a"))
        assert [*map(float, list(row.values())[1:])] == pytest.approx([2, T_2 / math.sqrt(3), 1])


def test_the_geometric_mean_and_the_median_by_hand():
    frame = results({"a": [1, 2, 32], "b": [0, 5, 7], "c": [-1, 2, 3]})
    assert texts(frame, statistic="geomean", digits=2) == {"a": "4.00", "b": "0.00", "c": "–"}
    assert texts(frame, statistic="median") == {"a": "2", "b": "5", "c": "2"}


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """A sweep whose offline solves had no time, with a renamed optimum."""
    folder = tmp_path_factory.mktemp("stopped")
    plan = {
        "policies": ["onsocmax", "jsq", {"policy": "optimum", "name": "OPT"}],
        "generator": {"utility": "log"},
        "grid": {"capacity_scale": [0.1, 0.3], "size": [9, 18]},
        "seeds": 2,
        "offline_solver": "native",
        "time_limit": 1e-9,
        "tables": [{"name": "iqr", "measure": "iqr", "better": {"iqr": "low"}}],
    }
    with pytest.MonkeyPatch.context() as patch, pytest.warns(sw.SocwelfareWarning, match="notes"):
        run_out_of_time(patch)
        sweep(plan, folder, workers=1)
    return folder


@pytest.mark.parametrize("dropped", [[], ["offline_converged", "bounds_declared"]])
def test_what_rests_on_an_unconverged_solve_is_marked(stopped, dropped):
    frame = load_results(stopped).drop(columns=dropped)

    def marked(**options):
        return [name for name, text in texts(frame, **options).items() if "‡" in text]

    assert marked() == marked(measure="jain") == ["OPT"]
    assert marked(statistic="difference", baseline="jsq") == ["OPT"]
    assert marked(statistic="difference", baseline="OPT") == ["onsocmax", "jsq ¶"]
    for measure in ("ratio:worst", "ratio_lower", "opt_lower", "opt_upper:median"):
        assert marked(measure=measure) == ["onsocmax", "jsq ¶", "OPT"]
    made = table(frame, "policy", [])
    assert (
        made.markdown().count("‡") == made.html().count("‡") == made.latex().count("ddagger") == 2
    )
    assert [row["mean welfare unconverged"] for row in rows_of(made)] == ["0", "0", "1"]
    assert words(plotted(frame, "size")).count("‡") == 2 + 1
    assert words(results_figure(frame, "size", y="capacity_scale")).count("‡") == 4 + 1
    assert "‡" not in words(plotted(frame, "size", where={"policy": "jsq"}))


def test_a_rows_lower_ends_agree(stopped):
    online = load_results(stopped).query("policy != 'OPT'")
    assert list(online.opt_lower / online.welfare) == pytest.approx(list(online.ratio_lower))


def test_a_study_takes_directions(stopped):
    assert "**" in (stopped / "tables" / "iqr.md").read_text()


def test_a_renamed_optimum_is_the_optimum(stopped):
    frame = load_results(stopped)
    frame.loc[frame.policy == "OPT", "welfare"] = 1e6
    assert bold(frame) == ["onsocmax"]
    assert [line.get_color() == "black" for line in plotted(frame, "size").lines] == [0, 0, 1]


def test_an_optimum_below_an_online_policy_is_marked_though_it_converged():
    loose = results({"a": [100], "optimum": [99]}, offline_converged=1)
    assert texts(loose, where={"policy": "optimum"}) == {"optimum": "99‡"}
    close = results({"a": [100], "optimum": [100 - 1e-6]}, offline_converged=1)
    assert texts(close) == {"a": "100.00", "optimum": "100.00"}
    assert texts(close, digits=7)["optimum"] == "99.9999990‡"
    assert texts(close, statistic="difference", baseline="a") == {"optimum": "0"}


def test_older_results_are_judged_by_their_own_tolerance():
    frame = load_results(ROOT / "tests" / "stored" / "results-1.csv")
    assert "‡" not in str(table(frame, measure="ratio"))
    assert "taken from each instance, which looks ahead" in table(frame, notes="full").notes[0]
    frame.attrs["study"].update(tolerance=1e-11, instances=["i.json"])
    assert "‡" in str(table(frame, measure="ratio"))
    assert "any instance that does not declare them" in table(frame, notes="full").notes[0]


def test_looking_ahead_is_said_where_it_happened(tmp_path):
    for name, bounds in (("declared", (1, 2)), ("bare", None)):
        sw.save(one_slot([4], {"size": 5}, bounds=bounds), tmp_path / f"{name}.json")
    study = tmp_path / "s.toml"
    study.write_text('policies = ["onsocmax"]\ninstances = ["declared.json", "bare.json"]')
    said = cli_json("sweep", study, "-o", tmp_path / "out", "--workers", 1)["notes"]
    frame = load_results(tmp_path / "out")
    assert said == frame.attrs["notes"] == list(table(frame, notes="full").notes)
    assert said == ["ι and υ are taken from some instances, which looks ahead."]
    for name, expected in (("declared.json", False), ("bare.json", True)):
        where = {"instance": name}
        assert ("looks ahead" in words(plotted(frame, "instance", where=where))) == expected
        assert ("hindsight" in str(table(frame, where=where))) == expected
