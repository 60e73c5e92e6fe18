"""Attacks on a policy that holds a prediction: robustness on its mesh, and consistency."""

import json
import math
import warnings
from functools import partial

import numpy as np
import pytest
from click.testing import CliRunner

import socwelfare as sw
from socwelfare.analysis import adversary, offline, search, verify
from socwelfare.analysis.cli import guarantee_commands

MESH = sw.Mesh({"left": 4.0, "right": [7.0, 0.0, 5.0]}, slot_length=0.1, slots=3)
JOBS = [
    sw.Job(f"j{n}", 0.1 * (n // 3), 0.2, 4, a=a, data={"user": "u"})
    for n, a in enumerate([2, 11, 5, 18, 3, 7, 13, 4, 9])
]
MONDAY = sw.Instance(MESH, JOBS, (2, 18))


class TrustsPrices(sw.ArrivalPolicy):
    def __init__(self, prices):
        self.prices = np.asarray(prices)

    def decide(self, offer):
        return offer.best_response(self.prices[offer.node, offer.slot])


class TrustsNames(sw.ArrivalPolicy):
    """Serves the jobs that its prediction favours, and fails on one that it does not know."""

    def __init__(self, favoured):
        self.favoured = favoured

    def decide(self, offer):
        assert offer.job.data["user"] == "u"
        return offer.best_response(0.0 if self.favoured[offer.job.name] else math.inf)


def plan(optimum):
    return {"follow": optimum}


def exact_prices(optimum):
    return {"advice": optimum.prices}


def test_one_overpriced_unit_is_found():
    prices = np.zeros((2, 3))
    prices[1, 2] = 3
    attack = adversary(TrustsPrices(prices), construction="staircase", instance=MONDAY)
    (job,) = attack.instance.jobs
    assert attack.ratio == math.inf
    assert (job.nodes, MESH.window(job.arrival, job.deadline)) == (("right",), range(2, 3))
    assert search(TrustsPrices(prices), instance=MONDAY, steps=20).ratio == math.inf


@pytest.mark.parametrize("predict", [plan, exact_prices])
def test_a_guard_is_driven_to_its_guarantee_and_replays(predict, tmp_path):
    policy = sw.Guarded(5, **predict(offline(MONDAY)))
    attack = adversary(policy, instance=MONDAY, steps=30)
    assert 4.75 < attack.ratio <= 5
    assert (attack.verdict, attack.instance.bounds) == ("holds", MONDAY.bounds)
    assert np.array_equal(attack.instance.mesh.capacity, MESH.capacity)
    sw.save(attack.instance, tmp_path / "worst.json")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sw.SocwelfareWarning)
        assert verify(sw.load(tmp_path / "worst.json"), policy).ratio_lower == attack.ratio
    searched = search(policy, instance=MONDAY, steps=60)
    assert searched.verdict == "holds"
    assert 2 < searched.ratio <= 5


@pytest.mark.parametrize("mesh", [MESH, sw.Mesh({"left": [3, 9, 2]}, 0.1, 3)])
def test_the_constructions_keep_their_ratios_on_another_mesh(mesh):
    attack = adversary("greedy", instance=sw.Instance(mesh, JOBS, (2, 18)), steps=8)
    assert attack.tried["staircase"] == pytest.approx(9)
    assert attack.tried["decoy"] == pytest.approx(10, rel=1e-5)


def test_slot_policies_and_whole_jobs_are_played_on_the_mesh():
    assert adversary("max-first", instance=MONDAY, steps=2).ratio == pytest.approx(9)
    whole = {"indivisible": True, "steps": 20}
    expected = adversary(9, iota=2, **whole).ratio
    assert adversary("onsocmax", instance=MONDAY, **whole).ratio == pytest.approx(
        expected, rel=0.01
    )


@pytest.mark.parametrize("attack_of", [adversary, partial(search, steps=200)])
def test_a_prediction_by_name_meets_other_jobs_under_its_names(attack_of):
    policy = TrustsNames({job.name: True for job in JOBS})
    attack = attack_of(policy, instance=MONDAY)
    assert attack.ratio > 2 * verify(MONDAY, policy).ratio_upper
    assert {job.name for job in attack.instance.jobs} <= set(policy.favoured)
    assert any("KeyError" in note for note in attack.notes)


def test_a_forecast_of_the_very_instance_is_misled():
    policy = sw.Forecast(futures=[MONDAY])
    assert verify(MONDAY, policy).ratio_lower == pytest.approx(1, abs=1e-4)
    assert adversary(policy, construction="staircase", instance=MONDAY, steps=4).ratio > 100


def test_a_random_policy_is_sampled_on_the_mesh():
    class Noisy(TrustsPrices):
        def decide(self, offer):
            return super().decide(offer) * np.random.uniform(0.4, 0.6)

    attack = adversary(
        Noisy(np.zeros((2, 3))), "onsocmax", "staircase", instance=MONDAY, steps=2, plays=8
    )
    assert attack.plays.ratio_interval[0] < attack.ratio
    assert attack.instance.mesh.names == MESH.names


def test_what_does_not_fit_the_mesh_is_named():
    one_unit = sw.Instance(sw.Mesh({"n": 2}, slots=1), [sw.Job("j", 0, 0, 1)], (1, 4))
    attack = adversary("onsocmax", instance=one_unit, steps=4)
    assert list(attack.tried) == ["staircase"]
    assert sum("cannot be played" in note for note in attack.notes) == 2
    assert adversary("jsq", instance=one_unit, steps=4).construction == "search"
    with pytest.raises(sw.InputError, match="two nodes"):
        adversary("onsocmax", construction="triangle", instance=one_unit)


def test_the_search_keeps_to_a_given_theta_and_repeats():
    first, second = (search(3, iota=2, instance=MONDAY, steps=40, seed=1) for _ in range(2))
    assert (first.verdict, first.instance.bounds) == ("holds", sw.Bounds(2, 6))
    assert first.ratio == second.ratio
    assert any("5 of" in note for note in first.notes)


def test_a_prediction_is_made_once_from_a_given_instance():
    calls = []

    def predict(instance, optimum, seed):
        calls.append((instance, seed))
        return {"guarantee": 5, "follow": optimum}

    attack = adversary("guarded", instance=MONDAY, predict=predict, steps=2, seed=3)
    assert calls == [(MONDAY, 3)]
    assert attack.ratio == pytest.approx(5, rel=1e-4)
    assert "robustness" in str(attack)


def test_a_prediction_is_made_afresh_without_an_instance():
    attack = adversary(9, partial(sw.Guarded, 1000), predict=plan, steps=30)
    assert attack.construction == "search"
    assert attack.ratio < 1.05
    assert "optimum" in attack.to_dict()["looks_ahead"]
    assert "consistency" in str(attack)


def test_a_prediction_that_reads_no_instance_meets_the_constructions():
    attack = adversary(9, "guarded", predict=lambda seed: {"guarantee": 5}, steps=4)
    assert attack.tried == adversary(9, sw.Guarded(5), steps=4).tried


@pytest.mark.parametrize("attack_of", [adversary, search])
@pytest.mark.parametrize(
    "policy",
    [
        sw.Guarded(advice=np.ones((2, 3))),
        sw.Guarded(follow=[("j0", "left", 0, 1.0)]),
        sw.Forecast(futures=[MONDAY]),
        TrustsNames({}),
    ],
)
def test_a_prediction_for_another_mesh_names_the_remedy(attack_of, policy):
    with pytest.raises(sw.InputError, match="instance="):
        attack_of(9, policy, steps=20)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (partial(adversary, "onsocmax", instance="monday.json"), "socwelfare.load"),
        (partial(adversary, "onsocmax", instance=sw.Instance(MESH, [])), "needs a job"),
        (partial(adversary, "onsocmax", instance=MONDAY, iota=2), "theta"),
        (partial(search, "onsocmax", instance=MONDAY, utility="log"), "linear"),
        (partial(adversary, 9, "guarded", "decoy", predict=plan), "looks ahead"),
        (partial(search, 9, "guarded", predict=lambda past: {}), "past"),
    ],
)
def test_bad_arguments_name_their_cause(call, cause):
    with pytest.raises(sw.InputError, match=cause):
        call()


def test_the_command_takes_an_instance_and_a_prediction(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sw.save(MONDAY, "monday.json")
    offline(MONDAY).allocation.to_csv("plan.csv")
    (tmp_path / "planned.py").write_text("def plan(optimum): return {'follow': optimum}")

    def invoke(flags):
        line = f"--policy guarded --guarantee 5 --steps 2 --json {flags}"
        return CliRunner().invoke(guarantee_commands.adversary, line.split())

    for flags in ("--follow plan.csv", "--predict planned:plan"):
        record = json.loads(invoke(f"--instance monday.json {flags}").stdout)
        assert (record["ratio"], record["upsilon"]) == (pytest.approx(5, rel=1e-4), 18)
    assert json.loads(invoke("--predict planned:plan --theta 4").stdout)["looks_ahead"]
    assert "--instance" in str(invoke("--follow plan.csv").exception)
    assert isinstance(invoke("--instance monday.json -o monday.json").exception, sw.InputError)
