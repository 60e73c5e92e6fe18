import math
from dataclasses import replace

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.alm import multipliers
from support import load_reference, one_slot, random_instance, recomputed_welfare, reference_cases


@pytest.mark.parametrize(("name", "expected"), reference_cases())
def test_reference_welfare_and_bounds(name, expected):
    instance = load_reference(name)
    bounds = instance.effective_bounds()
    assert bounds.iota == pytest.approx(expected["iota"], rel=1e-9)
    assert bounds.upsilon == pytest.approx(expected["upsilon"], rel=1e-9)
    for policy, alpha in expected["alpha"].items():
        assert sw.get_policy(policy).guarantee(bounds) == pytest.approx(alpha, rel=1e-9)
    for policy, welfare in expected["welfare"].items():
        assert sw.run(instance, policy).welfare == pytest.approx(welfare, rel=1e-6)


def test_at_theta_one_every_tie_is_accepted_until_the_unit_is_full():
    result = sw.run(one_slot([10], *[{"size": 4, "a": 2}] * 4))
    assert result.work.tolist() == [4, 4, 2, 0]
    assert (result.welfare, sw.alpha_hat(1)) == (20, 2)


def test_ties_level_the_utilisation():
    # n0 starts at 4/10. Twelve more bring both nodes to 16/30.
    result = sw.run(one_slot([10, 20], {"size": 4, "nodes": ["n0"]}, {"size": 12}))
    assert result.usage[:, 0] == pytest.approx([16 / 3, 32 / 3])


def test_levelling_respects_a_rate_cap():
    result = sw.run(one_slot([10, 10, 10], {"size": 9, "rate": [1, 9, 9]}))
    assert result.usage[:, 0] == pytest.approx([1, 4, 4])


def test_rounding_does_not_turn_a_tie_into_a_refusal():
    assert 0.7 + 0.1 < 0.8
    result = sw.run(one_slot([1], {"size": 0.5, "a": 0.7, "beta": 0.1}, bounds=(0.8, 0.8)))
    assert result.work[0] == 0.5


def test_a_job_worth_iota_fills_the_flat_part_and_one_worth_upsilon_the_rest():
    jobs = [{"size": 10, "a": value} for value in (1, 36, 36)]
    result = sw.run(one_slot([10], *jobs))
    flat = 10 / (5.046021297501504 - 1)
    assert result.work == pytest.approx([flat, 10 - flat, 0], abs=1e-12)


def test_a_job_stops_where_the_papers_price_meets_its_value():
    alpha = 5.046021297501504
    scale = 35 / (math.exp(alpha) - math.exp(alpha / (alpha - 1)))
    result = sw.run(one_slot([10], {"size": 10, "a": 6}, bounds=(1, 36)))
    assert result.work[0] == pytest.approx(10 / alpha * math.log((6 - 1 / alpha) / scale))


def test_the_multiplier_is_the_marginal_less_the_price():
    job = {"size": 2, "utility": "log", "a": [3, 5]}
    result = sw.run(one_slot([100, 100], job, bounds=(0.5, 5)))
    assert result.usage[:, 0] == pytest.approx([0.5, 1.5])
    assert result.multipliers[0] == pytest.approx(3 / 1.5 - 0.5)
    assert result.iterations[0] >= 1
    assert result.gaps[0] <= 1e-12


@pytest.mark.parametrize("policy", ["onsocmax", "guarded"])
@pytest.mark.parametrize(
    ("nodes", "slots"), [({"n": 1}, 2), ({}, 2), ({"n": 1}, 0), ({"n": []}, 0)]
)
def test_an_empty_instance(nodes, slots, policy):
    result = sw.run(sw.Instance(sw.Mesh(nodes, slots=slots), []), policy)
    assert (result.welfare, list(result.rows())) == (0, [])


def test_jobs_with_no_usable_unit_get_nothing_and_are_counted():
    unusable = [{"rate": 0}, {"nodes": ["n1"]}, {"nodes": []}, {"a": 0}]
    result = sw.run(one_slot([5, 0], *({"size": 1, **job} for job in [*unusable, {}])))
    assert (result.unusable_jobs, result.work.tolist()) == (4, [0, 0, 0, 0, 1])


def test_jobs_go_by_arrival_and_then_by_file_order():
    jobs = [
        sw.Job(name, arrival, 1, 2) for name, arrival in [("late", 0.9), ("a", 0.5), ("b", 0.5)]
    ]
    assert sw.run(sw.Instance(sw.Mesh({"n": 3}, slots=2), jobs)).work.tolist() == [0, 2, 1]


@pytest.mark.parametrize("policy", ["onsocmax", "balance", "zcl", "greedy", "guarded"])
def test_runs_are_feasible_and_their_welfare_is_right(policy):
    for seed in range(25):
        instance = random_instance(seed)
        result = sw.run(instance, policy)
        assert recomputed_welfare(instance, result.rows()) == pytest.approx(
            result.welfare, rel=1e-12
        )


def test_a_run_longer_than_one_batch_replays_to_the_same_rows():
    instance = sw.generate(jobs=700, slots=400, utility="log")
    result = sw.run(instance)
    assert len(result.to_frame()) > 2**13
    assert recomputed_welfare(instance, result.rows()) == pytest.approx(result.welfare, rel=1e-12)


def test_later_jobs_change_no_earlier_decision():
    whole = random_instance(3)
    bounds = whole.effective_bounds()
    start = sw.run(sw.Instance(whole.mesh, whole.jobs[:7], bounds))
    assert start.job_welfare.tolist() == sw.run(whole).job_welfare[:7].tolist()


def test_a_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(multipliers, "MAX_EVALUATIONS", 1)
    with pytest.raises(sw.SolverError, match=r"job 'j0'.*2 evaluations with a relative gap"):
        sw.run(sw.generate(utility="log"))


def test_names_stay_text_in_the_csv(tmp_path):
    instance = sw.Instance(sw.Mesh({"@n": 1}, slots=1), [sw.Job("=1+1", 0, 0, 1)])
    sw.run(instance).to_csv(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "job,node,slot,amount\n'=1+1,'@n,0,1.0\n"


CUSTOM = {
    "linear": sw.Utility("own", lambda x: x, lambda x: 1.0),
    "log": sw.Utility("own", np.log1p, lambda x: 1 / (1 + x)),
    "sqrt": sw.Utility("own", np.sqrt, lambda x: 0.5 / np.sqrt(x)),
}


@pytest.mark.parametrize("policy", ["onsocmax", "guarded"])
@pytest.mark.parametrize("name", CUSTOM)
def test_a_users_utility_gives_what_the_same_built_in_one_gives(name, policy):
    for seed in range(3):
        instance = random_instance(seed, name)
        jobs = [
            replace(j, utility=CUSTOM[name]) if n % 2 else j for n, j in enumerate(instance.jobs)
        ]
        custom, built_in = (
            sw.run(sw.Instance(instance.mesh, jobs), policy),
            sw.run(instance, policy),
        )
        assert custom.job_welfare == pytest.approx(built_in.job_welfare, rel=1e-6, abs=1e-6)


def test_a_users_utility_is_stored_by_name(tmp_path):
    sw.save(one_slot([5], {"size": 3, "utility": CUSTOM["log"]}), tmp_path / "own.json")
    with pytest.raises(sw.InputError, match="unknown utility 'own'"):
        sw.load(tmp_path / "own.json")
    loaded = sw.load(tmp_path / "own.json", utilities=[CUSTOM["log"]])
    assert sw.run(loaded, "greedy").welfare == pytest.approx(math.log(4))


@pytest.mark.parametrize(
    ("value", "marginal", "cause"),
    [
        (np.square, lambda x: 2 * x, "must be concave"),
        (lambda x: x + 1, np.ones_like, "0 at 0"),
        (np.log1p, np.ones_like, "not the derivative"),
        (np.log1p, lambda x: x.nope, "AttributeError"),
    ],
)
def test_a_users_utility_of_the_wrong_shape_is_refused(value, marginal, cause):
    with pytest.raises(sw.InputError, match=cause):
        sw.run(one_slot([5], {"size": 3, "utility": sw.Utility("bad", value, marginal)}))
