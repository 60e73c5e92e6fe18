"""Intervals and paired tests over windows of a log that share jobs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from table_support import bold, plotted, results, rows_of, stacked, words

from socwelfare.analysis import load_results, sweep, table
from socwelfare.analysis.pages.policy_comparison import PolicyComparison

WINDOW = ["window_first_job", "window_last_job"]


def starts(seeds, length, log):
    """As a study's seeds step through a log."""
    steps = (0.5 + np.arange(seeds) * (5**0.5 - 1) / 2) % 1
    return np.ceil((log - length) * steps).astype(int)


def windowed(values, first, length):
    frame = results(values)
    first = np.asarray(first)[frame["seed"]]
    return frame.assign(window_first_job=first + 1, window_last_job=first + length)


def margin(frame, **options):
    row = rows_of(table(frame, "policy", [], **options))[0]
    return next(float(text) for name, text in row.items() if name.endswith("ci95"))


def by_matrices(values, first, length):
    """The half-width of the interval, from which window holds which job."""
    jobs, count = np.arange(max(first) + length), len(first)
    holds = np.array([(start <= jobs) & (jobs < start + length) for start in first], dtype=float)
    covariance = holds @ holds.T
    spectrum = np.linalg.eigvals((np.eye(count) - 1 / count) @ covariance).real
    variance = np.var(values) * count / spectrum.sum() * covariance.mean()
    return stats.t.ppf(0.975, spectrum.sum() ** 2 / (spectrum**2).sum()) * variance**0.5


@pytest.mark.parametrize(
    ("seeds", "length", "most"), [(20, 40, 0.97), (20, 60, 0.97), (100, 60, 0.97), (20, 430, 0.995)]
)
def test_the_interval_holds_the_true_mean_in_95_of_100_logs(seeds, length, most):
    first, logs = starts(seeds, length, 860), 4000
    totals = np.random.default_rng(0).exponential(size=(logs, 861)).cumsum(axis=1)
    values = totals[:, first + length] - totals[:, first]
    spreads = values.std(axis=1)
    # On the same windows, an interval is one multiple of the spread, so two logs give them all.
    one, other = (margin(windowed({"a": values[n]}, first, length)) / spreads[n] for n in (0, 1))
    assert one == pytest.approx(other)
    assert 0.94 < np.mean(abs(values.mean(axis=1) - length) < one * spreads) < most


def test_tables_differences_and_figures_have_the_interval_that_the_matrices_give():
    first, (a, b) = starts(8, 30, 100), np.random.default_rng(1).normal(50, 5, (2, 8))
    frame, expected = windowed({"a": a, "b": b}, first, 30), by_matrices(a, first, 30)
    assert margin(frame) == pytest.approx(expected)
    assert margin(frame.sample(frac=1, random_state=0), where={"policy": "a"}) == pytest.approx(
        expected
    )
    difference = margin(frame, statistic="difference", baseline="b")
    assert difference == pytest.approx(by_matrices(a - b, first, 30))
    ax = plotted(frame, "policy")
    assert np.ptp(ax.collections[0].get_segments()[0][:, 1]) == pytest.approx(2 * expected)
    for text in words(ax), table(frame, notes="full").notes[0]:
        assert "expected result" in text
        assert "windows overlap" in text


def test_windows_that_share_no_job_get_students_interval():
    values = [3.0, 9, 4, 7]
    frame = windowed({"a": values}, [0, 10, 20, 45], 10)
    assert margin(frame) == pytest.approx(stats.t.ppf(0.975, 3) * stats.sem(values))
    assert "overlap" not in table(frame).notes[0]


def test_a_failed_cells_window_does_not_count():
    frame = windowed({"a": [3, None, 4, 7]}, [0, 1, 6, 12], 10)
    assert margin(frame) == pytest.approx(by_matrices([3, 4, 7], [0, 6, 12], 10))


def test_sources_that_are_pooled_get_the_most_cautious_allowance():
    values, close = {"a": [3, 9, 4, 7]}, [0, 2, 4, 6]
    parts = {"apart": windowed(values, [0, 10, 20, 30], 10), "generator": results(values)}
    frame = stacked("instance", parts | {"close": windowed(values, close, 10)})
    assert margin(frame) == pytest.approx(by_matrices(values["a"], close, 10))


@pytest.mark.parametrize(("share", "leaders"), [(0.98, ["a", "b"]), (1.02, ["a"])])
def test_bold_and_the_report_call_a_lead_only_beyond_that_interval(share, leaders):
    first, (noise, b) = starts(20, 200, 860), np.random.default_rng(2).normal(50, 5, (2, 20))
    a = b + noise - noise.mean() + share * by_matrices(noise, first, 200)
    assert stats.ttest_rel(a, b).pvalue < 0.001
    frame = windowed({"a": a, "b": b}, first, 200)
    assert bold(frame) == leaders
    frame = stacked("instance", {"log": frame, "generator": results({"a": a, "b": b})})
    leads = PolicyComparison(frame).leaders(["a", "b"])
    assert [list(leads.columns[row]) for row in leads.to_numpy()] == [leaders, ["a"]]


def test_windows_of_the_same_jobs_give_no_interval_and_no_lead():
    frame = windowed({"a": [13, 14, 15.5], "b": [3, 4, 5]}, [0, 0, 0], 10)
    assert "±" not in str(table(frame))
    assert "same jobs" in table(frame).notes[0]
    assert bold(frame) == ["a", "b"]
    assert PolicyComparison(frame).leaders(["a", "b"]).all(axis=None)


@pytest.mark.parametrize("caveat", ["", " (the stretches overlap, so the interval is too narrow)"])
def test_results_that_do_not_record_their_windows_have_a_caveat(caveat):
    frame = results({"a": [3, 9, 4]}, instance="log", drawn=f"a stretch of 60 of the log{caveat}")
    for length in ("short", "full"):
        assert table(frame, notes=length).notes[0].count("too narrow") == 1


def test_a_sweep_records_the_jobs_that_it_took_and_saves_them(tmp_path):
    lines = (f"{job},{job},{job + 3},{1 + job % 7}" for job in range(1, 101))
    (tmp_path / "log.csv").write_text("name,arrival,deadline,size\n" + "\n".join(lines))
    options = {"capacity": 4, "slot_length": 1, "start": 11, "max_jobs": 20}
    trace = {"name": "log", "kind": "table", "source": tmp_path / "log.csv", "window": 30}
    metrics = {
        "first": lambda result: int(result.instance.jobs[0].name),
        "last": lambda result: int(result.instance.jobs[-1].name),
    }
    study = {"policies": ["greedy"], "traces": [trace | {"options": options}], "metrics": metrics}
    frame = sweep(study, tmp_path / "out", seeds=4, workers=1)
    assert frame[WINDOW].to_numpy().tolist() == frame[["first", "last"]].to_numpy().tolist()
    assert frame["first"].tolist() == (11 + starts(4, 30, 89)).tolist()
    expected = by_matrices(frame["welfare"], frame["first"].astype(int), 20)
    for saved in load_results(tmp_path / "out"), pd.read_csv(tmp_path / "out" / "results.csv"):
        assert margin(saved) == pytest.approx(expected)
