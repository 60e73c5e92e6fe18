import math

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import adversary, search, verify
from support import cli, cli_json


class FirstFit(sw.ArrivalPolicy):
    def decide(self, offer):
        return np.diff(np.minimum(np.cumsum(offer.room), offer.job.size), prepend=0)


@pytest.mark.parametrize("theta", [1.01, 1.5, 36, 1000])
@pytest.mark.parametrize(("policy", "share"), [("onsocmax", 0.995), ("balance", 0.97)])
def test_the_adversary_comes_close_to_the_guarantee_and_never_passes_it(policy, share, theta):
    attack = adversary(theta, policy)
    assert attack.ratio >= share * attack.alpha
    assert attack.verification.verdict == "holds"
    assert set(attack.tried) == {"staircase", "decoy", "triangle"}


@pytest.mark.parametrize("policy", ["zcl", "greedy", "guarded", sw.Guarded(sw.alpha_star(5))])
def test_no_other_guarantee_is_passed(policy):
    attack = adversary(5, policy, steps=60)
    assert 1 + math.log(5) < attack.ratio <= attack.alpha


def test_the_triangle_tends_to_its_known_limit():
    assert adversary(1, "balance", "triangle", steps=200).ratio == pytest.approx(1.582, abs=0.01)


def test_a_users_policy_is_attacked_too():
    attack = adversary(10, FirstFit, steps=20)
    assert attack.ratio == pytest.approx(11)
    assert (attack.verification.verdict, attack.verification.within_alpha) == (
        "not-applicable",
        False,
    )


def test_the_file_reproduces_the_ratio_and_catches_a_false_claim(tmp_path):
    file = tmp_path / "worst.json"
    record = cli_json("adversary", "--theta", 36, "--construction", "decoy", "-o", file)
    assert sw.load(file).bounds == sw.Bounds(1, 36)
    assert cli_json("verify", file)["ratio_lower"] == record["ratio"]
    assert cli_json("verify", file, "--claim", 5, status=1)["verdict"] == "violated"


def test_a_bent_curve_held_to_alpha_hat_is_caught():
    w = np.linspace(0, 1, 200)
    bent = sw.Curve.from_table(np.column_stack([w, sw.get_policy("onsocmax").price(w**2, (1, 36))]))
    attack = adversary(36, bent, steps=200)
    assert verify(attack.instance, bent, claim=sw.alpha_hat(36)).verdict == "violated"
    assert attack.verification.verdict == "holds"


def test_the_search_climbs_repeats_and_stays_within_the_premise():
    short, long = search(36, steps=1), search(36, steps=250)
    assert short.ratio < long.ratio <= long.alpha
    assert long.verification.verdict == "holds"
    assert len(long.instance.jobs) <= 10
    assert search(36, steps=1).ratio == short.ratio
    concave = search(36, steps=30, utility="log", seed=1)
    assert {job.utility for job in concave.instance.jobs} == {"log"}
    assert concave.verification.verdict == "holds"


def test_the_worst_indivisible_ratio_grows_with_job_size():
    ratios = [adversary(36, indivisible=True, job_size=s, steps=50).ratio for s in (0.02, 0.1, 0.3)]
    assert sw.alpha_hat(36) < ratios[0] < ratios[1] < ratios[2] == math.inf
    assert cli_json("adversary", "--theta", 36, "--indivisible", "--job-size", 1)["ratio"] is None


def test_at_theta_one_small_jobs_block_a_large_one():
    attack = adversary(1, indivisible=True, job_size=1, steps=50)
    assert (attack.construction, attack.ratio) == ("blocker", pytest.approx(50))


def test_a_bad_request_is_refused():
    assert (
        "--construction search"
        in cli("adversary", "--theta", 2, "--utility", "log", status=2).stderr
    )
