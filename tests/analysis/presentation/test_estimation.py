"""The numbers of tables and sweeps, on cases small enough to work by hand."""

import math

import pandas as pd
import pytest

import socwelfare as sw
from socwelfare.analysis import sweep, table
from support import one_slot


def results(measure="welfare", failed=(), **policies):
    """Each policy gives its values by load and then by seed. `failed` has (policy, load, seed)."""
    frame = pd.DataFrame(
        {
            "load": load,
            "policy": policy,
            "seed": seed,
            "status": "failed" if (policy, load, seed) in failed else "ok",
            measure: float(value),
        }
        for policy, loads in policies.items()
        for load, values in enumerate(loads)
        for seed, value in enumerate(values)
    )
    frame.attrs = {"factors": ["load", "policy"]}
    return frame


def by_policy(frame, *arguments, **options):
    return table(frame, "policy", [], *arguments, **options)


def first_row(frame, *arguments, **options):
    return by_policy(frame, *arguments, **options).data[1][1:]


def bold(made):
    return [[cell.bold for cell in row[made.stubs :]] for row in made.body]


def swept(folder, instance, **plan):
    sw.save(instance, folder / "i.json")
    plan = {"policies": ["greedy"], "instances": [str(folder / "i.json")], **plan}
    return sweep(plan, workers=1).iloc[0]


def test_each_measure_gets_its_own_statistic():
    measures = ["welfare:median", "welfare:worst", "welfare"]
    assert first_row(results(a=[[1, 2, 9]]), measures)[:3] == (2, 1, 4)


def test_a_zero_is_not_left_out_of_a_geometric_mean():
    assert not first_row(results(a=[[0, 2, 8]]), statistic="geomean")[0]


def test_the_worst_case_is_one_run_and_not_a_seeds_mean():
    assert first_row(results(a=[[1, 4], [9, 4]]), statistic="worst") == (1,)


@pytest.mark.parametrize("statistic", ["mean", "worst"])
def test_an_infinite_ratio_is_not_left_out(statistic):
    frame = results("ratio_upper", a=[[1, math.inf, 2]])
    assert first_row(frame, "ratio", statistic)[0] == math.inf


def test_the_ratio_is_the_upper_end():
    frame = results("ratio_upper", a=[[2, 4]]).assign(ratio_lower=1.0)
    assert first_row(frame, "ratio")[0] == 3


def test_a_failed_row_adds_nothing_to_its_seeds_mean():
    # The seeds' means are 2, 8 and 5, and Student's quantile for three is 4.302653.
    frame = results(a=[[2, 8, 5], [2, 8, 100]], failed=[("a", 1, 2)])
    assert first_row(frame) == pytest.approx((5, 4.302653 * 3 / math.sqrt(3), 1))


def test_a_policy_that_failed_somewhere_is_not_the_best():
    frame = results(a=[[8, 9]], b=[[4, 5]], c=[[1, 2]], failed=[("a", 0, 0)])
    assert bold(by_policy(frame)) == [[False], [True], [False]]


def test_each_setting_has_its_own_best():
    frame = results(a=[[3, 4], [50, 60]], b=[[1, 2], [70, 80]])
    assert bold(table(frame, "load", "policy")) == [[True, False], [False, True]]


@pytest.mark.parametrize("measure", ["job_utility", "cluster_utility", "served", "jain"])
def test_more_of_a_good_thing_is_best_and_less_is_worst(measure):
    made = by_policy(results(measure, a=[[0.1, 0.2]], b=[[0.8, 0.9]]), measure, "worst")
    assert made.data[1:] == (("a", 0.1), ("b", 0.8))
    assert bold(made) == [[False], [True]]


def test_a_loss_against_the_baseline_is_negative_and_never_bold():
    frame = results(base=[[10, 20]], a=[[9, 17]], b=[[5, 13]])
    made = by_policy(frame, statistic="difference", baseline="base", digits=1)
    shown = [float(row[1].text.split()[0].replace("−", "-")) for row in made.body]
    assert shown == [row[1] for row in made.data[1:]] == [-2, -6]
    assert bold(made) == [[False], [False]]


def test_fairness_is_of_welfare_among_the_jobs_that_can_be_served(tmp_path):
    # The first three get 6, 3 and 0. The last can use no unit.
    jobs = [{"size": 1, "a": 6}, {"size": 3}, {"size": 5}, {"size": 1, "rate": 0}]
    row = swept(tmp_path, one_slot([4], *jobs))
    assert (row.jain, row.iqr) == pytest.approx((9**2 / (3 * 45), 4.5 - 1.5))


def test_a_scaled_instance_keeps_its_declared_bounds(tmp_path):
    instance = one_slot([1], {"size": 5, "a": 2}, bounds=(1, 9))
    row = swept(tmp_path, instance, grid={"capacity_scale": [3]})
    assert (row.welfare, row.theta, row.guarantee) == pytest.approx((6, 9, 10))


@pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
def test_a_sweep_of_whole_jobs_splits_none_and_claims_no_theorem(tmp_path):
    row = swept(tmp_path, one_slot([10], {"size": 6}, {"size": 7}), indivisible=True)
    assert (row.welfare, row.opt_lower, row.opt_upper) == pytest.approx((6, 7, 7))
    assert row.verdict == "not-applicable"
