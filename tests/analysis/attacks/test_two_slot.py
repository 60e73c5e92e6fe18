import random

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import adversary, search, verify
from support import cli


class Deadline(sw.SlotPolicy):
    def order(self, slot):
        return np.lexsort((-slot.a[:, 0], slot.last))

    def share(self, slot):
        amounts, free = np.zeros_like(slot.room), slot.capacity[0]
        for job in self.order(slot):
            amounts[job, 0] = min(free, slot.room[job, 0])
            free -= amounts[job, 0]
        return amounts


class Waiting(Deadline):
    def order(self, slot):
        later = slot.later(1).a[:, 0]
        return [job for job in super().order(slot) if slot.a[job, 0] >= later[job]]


class Shuffled(Deadline):
    def order(self, slot):
        return random.sample(range(len(slot.jobs)), len(slot.jobs))


@pytest.mark.parametrize(
    ("policy", "theta", "ratio", "jobs"),
    [
        # It serves the patient job, worth υ, and loses an urgent one worth as much.
        ("max-first", 1.5, 2, ["patient", "urgent"]),
        # Each serves at once a job that is worth 1 now, and 36 later.
        ("max-first", 36, 36, ["patient"]),
        (Deadline, 36, 36, ["patient"]),
        # It gets 1 + 1, where the patient job was worth 36 at once, and a late one 1.
        (Waiting, 36, 18.5, ["urgent", "patient", "late"]),
        # It idles in slot 0 and gets 2, where 1.998 + 2 was there.
        (Waiting, 2, 1.999, ["patient", "late"]),
        # Half of the urgent job is lost.
        ("equal-share", 1, 4 / 3, ["urgent", "patient"]),
    ],
)
def test_the_ending_fits_the_policys_move(policy, theta, ratio, jobs):
    attack = adversary(theta, policy, steps=2)
    assert attack.ratio == pytest.approx(ratio, rel=1e-5)
    assert [job.name for job in attack.instance.jobs] == jobs


@pytest.mark.parametrize("theta", [1.002, 36, 1000])
def test_replan_is_held_to_two_at_any_theta(theta):
    attack = adversary(theta, "replan", steps=2)
    assert attack.ratio == pytest.approx(max(1.999, 2 * theta / (theta + 1)), rel=1e-5)
    assert attack.verdict == "holds"


def test_the_defaults_reach_replans_guarantee_and_replay(tmp_path):
    text = cli("adversary", "--policy", "replan", "-o", tmp_path / "worst.json").stdout
    assert "ι = 1, υ = 36" in text
    assert text.strip() == str(adversary("replan"))
    assert verify(sw.load(tmp_path / "worst.json"), "replan").ratio_lower > 1.99


@pytest.mark.parametrize("utility", ["mixed", "sqrt"])
def test_the_search_does_not_pass_replans_guarantee(utility):
    assert search(36, "replan", steps=40, utility=utility).verdict == "holds"


def test_a_policy_that_looks_ahead_is_searched():
    assert adversary("dual-descent", steps=2).construction == "search"


def test_a_random_slot_policy_is_judged_on_its_mean():
    # Half of the time it loses the urgent job, for a mean of 1.5 out of 2.
    low, high = adversary(1, Shuffled, steps=2, plays=60).plays.ratio_interval
    assert 1.1 < low < 4 / 3 < high < 1.7


def test_what_does_not_fit_is_refused():
    with pytest.raises(sw.InputError, match="commits on arrival, so two-slot cannot"):
        adversary(4, "onsocmax", "two-slot")
    with pytest.raises(sw.InputError, match="no rule for indivisible jobs"):
        adversary(4, "jsq", indivisible=True)
    with pytest.raises(sw.InputError, match="theta must be a number"):
        adversary("jsq", "greedy")
