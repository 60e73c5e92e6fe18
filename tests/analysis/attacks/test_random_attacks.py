import math
import pickle
import random

import numpy as np
import pytest
from scipy import stats

import socwelfare as sw
from socwelfare.analysis import adversary, ratio_points, search
from socwelfare.analysis.attacks.attack_result import mean_interval, seeds_of
from support import cli_json

SHARED = np.random.default_rng()


class Coin(sw.ArrivalPolicy):
    """Takes a job half of the time, so one job alone has the ratio 2."""

    stated = 2

    def draw(self):
        return random.random()

    def decide(self, offer):
        return offer.best_response(0) * (self.draw() < 0.5)

    def guarantee(self, bounds):
        return self.stated


class Legacy(Coin):
    def draw(self):
        return np.random.rand()


class Shared(Coin):
    def draw(self):
        return SHARED.random()


class Owner(Coin):
    def __init__(self, seed=None):
        self.generator = np.random.default_rng(seed)

    def draw(self):
        return self.generator.random()


class Remade(Owner):
    def start(self, mesh, bounds):
        self.generator = random.Random(3)


class Pinned(Coin):
    def start(self, mesh, bounds):
        random.seed(3)


class Entropy(Coin):
    def draw(self):
        return np.random.default_rng().random()


def states():
    return pickle.dumps((random.getstate(), np.random.get_state(), SHARED.bit_generator.state))


@pytest.mark.parametrize("policy", [Coin, Legacy, Shared, Owner, Owner(1), Remade, Pinned])
def test_a_random_policy_is_judged_on_its_mean_and_replays(policy):
    before = states()
    attack, again = (adversary(1, policy, "staircase", steps=2, plays=60) for _ in range(2))
    assert states() == before
    assert attack.to_dict() == again.to_dict()
    assert attack.ratio == pytest.approx(1 / np.mean(attack.plays.welfares))
    assert 1.4 < attack.ratio < 3
    assert attack.verdict == "undecided"
    assert "not certified" in str(attack)
    assert "cannot be replayed" not in str(attack)


def test_what_cannot_be_replayed_says_so():
    assert "cannot be replayed" in str(adversary(1, Entropy, "staircase", steps=2, plays=24))


@pytest.mark.parametrize(("stated", "verdict"), [(1.1, "violated"), (9, "holds")])
def test_the_whole_interval_decides(stated, verdict):
    policy = Coin()
    policy.stated = stated
    attack = adversary(1, policy, steps=2, plays=60)
    assert attack.verdict == attack.to_dict()["verdict"] == verdict
    assert attack.verification.verdict == "not-applicable"
    assert not set.intersection(*map(set, seeds_of(0, 60)))


@pytest.mark.parametrize("wins", [0, 7, 50])
def test_the_interval_of_a_coin_is_clopper_and_pearsons(wins):
    exact = stats.binomtest(wins, 50).proportion_ci()
    assert mean_interval([1] * wins + [0] * (50 - wins), 1) == pytest.approx(exact, abs=0.004)


def test_verify_repeats_each_play(tmp_path):
    file, policy = tmp_path / "worst.json", ("--policy", f"{__name__}:Legacy")
    options = ("--theta", 1, "--construction", "staircase", "--steps", 2, "--plays", 6)
    plays = cli_json("adversary", *policy, *options, "-o", file)["plays"]
    for seed, welfare in zip(plays["seeds"], plays["welfares"], strict=True):
        replay = cli_json("verify", file, *policy, "--seed", seed, status=0 if welfare else 1)
        assert replay["welfare"] == welfare


def test_the_search_and_the_scan_average_too():
    assert search(2, Owner, steps=2, plays=4).plays == search(2, Owner, steps=2, plays=4).plays
    points = ratio_points([2], [Coin], seeds=1, steps=2, plays=8)
    assert ((points["low"] <= points["ratio"]) & (points["ratio"] <= points["high"])).all()
    assert points["series"][1] == "Coin, random (mean of 8 plays)"


def test_a_slot_policy_has_its_own_construction():
    record = cli_json("adversary", "--theta", 4, "--policy", "jsq", "--steps", 2)
    assert record["construction"] == "two-slot"
    assert record["ratio"] == adversary(4, "jsq", steps=2).to_dict()["ratio"]
    with pytest.raises(sw.InputError, match="use the construction search"):
        adversary(4, "jsq", "decoy")


def test_an_infinite_ratio_is_a_word():
    attack = adversary(36, indivisible=True, job_size=1, steps=2)
    assert attack.ratio == math.inf
    assert "infinite  (nothing was earned)" in str(attack)
