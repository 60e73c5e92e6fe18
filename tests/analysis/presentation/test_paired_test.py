import numpy as np
import pytest
from scipy import stats
from table_support import bold, results, stacked

from socwelfare.analysis import table
from socwelfare.errors import InputError

WILD = np.array([100.0, 1200, 300, 1075])


def test_a_tie_is_bold_and_a_small_steady_lead_is_no_tie():
    tied = results({"a": WILD + 1, "b": WILD + np.array([9, -9, 5, -5]), "c": WILD - 50})
    assert bold(tied) == ["a", "b"]
    assert bold(tied, bold="best") == ["a"]
    assert "paired t-test over seeds (5%, Bonferroni" in table(tied, notes="full").notes[0]
    assert "no test for ties" in table(tied, bold="best").notes[0]
    assert bold(results({"a": WILD + 1, "b": WILD}), digits=0) == ["a"]
    assert bold(results({"a": WILD * (1 + 1e-8), "b": WILD}), digits=9) == ["a", "b"]
    with pytest.raises(InputError, match="rule for bold"):
        table(tied, bold="tie")


@pytest.mark.parametrize("statistic", ["mean", "geomean"])
def test_bold_agrees_with_scipy(statistic):
    random, counts = np.random.default_rng(0), set()
    for _ in range(10):
        values = random.normal([[10], [10.7], [11.4]], 0.7, (3, 6)) + random.uniform(0, 9, 6)
        tested = np.log(values) if statistic == "geomean" else values
        expected = [
            name
            for name, sample in zip("abc", tested, strict=True)
            if not any(
                other.mean() > sample.mean() and stats.ttest_rel(other, sample).pvalue < 0.05 / 2
                for other in tested
            )
        ]
        frame = results(dict(zip("abc", values, strict=True)))
        assert bold(frame, statistic=statistic, digits=6) == expected
        counts.add(len(expected))
    assert len(counts) > 1


def test_rows_pooled_under_one_seed_are_one_observation():
    once = results({"a": [12, 9, 13], "b": [10, 10, 10]})
    assert bold(stacked("load", dict.fromkeys(range(20), once))) == ["a", "b"]


def test_where_no_test_applies_the_figures_decide_and_the_note_says_so():
    close = results({"a": [2, 9], "b": [1, 10.5]})
    for frame, statistic in (close, "worst"), (close[close.seed == 0], "mean"):
        assert bold(frame, statistic=statistic) == ["a"]
        assert "no test for ties" in table(frame, statistic=statistic).notes[0]
    assert bold(results({"a": [2, 2], "b": [1, 1]})) == ["a"]
    assert bold(results({"a": [9, 9, None], "b": [2, 2, 2], "c": [1, 1, 1]})) == ["b"]


def test_ties_hold_within_the_class_that_commits():
    frame = results({"a": [5, 7, 6], "b": [6, 5, 6], "c": [1, 3, 2], "s": [15, 17, 16]})
    frame["on_arrival"] = (frame.policy != "s").astype(int)
    assert bold(frame) == ["a", "b", "s ¶"]


def test_a_sure_loss_to_the_baseline_is_no_tie_with_a_noisy_leader():
    frame = results({"base": [5, 5, 5], "noisy": [0, 20, 1], "worse": [4, 4, 4]})
    assert bold(frame, statistic="difference", baseline="base") == ["noisy"]


@pytest.mark.parametrize(("chance", "expected"), [(0.035, ["a", "b"]), (0.02, ["a"])])
def test_the_baseline_counts_among_the_rivals_that_share_the_level(chance, expected):
    """The rivals of b are a and the baseline, so a's lead needs a p-value below 0.05 / 2."""
    noise = np.array([-1.0, 1, -2, 2])
    b = WILD + 50
    a = b + noise + stats.t.isf(chance / 2, 3) * stats.sem(noise)
    assert stats.ttest_rel(a, b).pvalue == pytest.approx(chance)
    frame = results({"base": WILD, "a": a, "b": b})
    assert bold(frame, statistic="difference", baseline="base") == expected
    assert (
        "Bonferroni" in table(frame, statistic="difference", baseline="base", notes="full").notes[0]
    )
