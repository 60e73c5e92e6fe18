"""Policies derived from `ArrivalPolicy` and `SlotPolicy`, and the repair of their amounts."""

import pickle
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import verify
from support import one_slot, random_instance, recomputed_welfare


@dataclass
class Flat(sw.ArrivalPolicy):
    price: object = 0.0

    def decide(self, offer):
        return offer.best_response(self.price)

    decide_whole = decide


def answering(answer, base=sw.ArrivalPolicy):
    methods = dict.fromkeys(("decide", "decide_whole", "share"), staticmethod(answer))
    return type("Own", (base,), methods)()


@pytest.mark.parametrize("name", ["onsocmax", "balance", "greedy"])
@pytest.mark.parametrize("seed", range(3))
def test_the_best_response_to_a_curve_is_that_curves_run(seed, name):
    instance = random_instance(seed)
    custom, built_in = sw.run(instance, Flat(sw.get_policy(name))), sw.run(instance, name)
    assert custom.usage == pytest.approx(built_in.usage, abs=1e-12)
    assert custom.multipliers == pytest.approx(built_in.multipliers)


def test_the_best_response_to_flat_prices_by_hand():
    # 6/(1 + x) = 2 and 6/(1 + x) = 3. The third unit is closed.
    instance = one_slot([9, 9, 9], {"size": 8, "utility": "log", "a": 6})
    result = sw.run(instance, Flat([2, 3, np.inf]))
    assert result.usage[:, 0] == pytest.approx([2, 1, 0])
    assert result.prices[:, 0].tolist() == [2, 3, np.inf]
    assert verify(instance, Flat([2, 3, np.inf]), offline_solver="none").opt_upper < np.inf


def test_the_best_response_accepts_and_levels_ties():
    result = sw.run(one_slot([10, 20], {"size": 6, "a": 2}), Flat(2))
    assert result.usage[:, 0] == pytest.approx([2, 4])


@pytest.mark.parametrize(("prices", "cause"), [([1, 2, 3], "shape"), (-1, "-1"), (np.nan, "nan")])
def test_bad_prices_are_refused_at_the_users_line(prices, cause):
    with pytest.raises(sw.InputError, match=f"{cause}.*test_users_policies.py, line"):
        sw.run(one_slot([1, 1], {"size": 1}), Flat(prices))


def test_a_policy_can_report_its_final_prices():
    class Reporting(Flat):
        def report_prices(self):
            return [[4], [5]]

    instance = one_slot([1, 1], {"size": 1})
    assert sw.run(instance, Reporting()).prices.tolist() == [[4], [5]]
    assert sw.run(instance, answering(lambda offer: 0 * offer.room)).prices is None


def test_a_policy_can_state_its_own_premise():
    class Anywhere(Flat):
        def guarantee(self, bounds):
            return 2

        def check_premise(self, instance, bounds):
            return "one job at most" if len(instance.jobs) > 1 else None

    root = {"size": 1, "utility": "sqrt"}
    assert verify(one_slot([1], root), Anywhere()).verdict == "holds"
    assert verify(one_slot([1], root, root), Anywhere()).premise == "one job at most"


def test_a_policy_can_have_a_rule_for_whole_jobs():
    instance = one_slot([3, 4], *({"size": size, "a": [2, 1]} for size in (2, 2, 3)))
    assert sw.run(instance, Flat(), indivisible=True).usage[:, 0].tolist() == [2, 2]
    with pytest.raises(sw.PolicyError, match="cannot be split"):
        sw.run(instance, answering(lambda offer: offer.room / 2), indivisible=True)
    with pytest.raises(sw.PolicyError, match="does not fit whole"):
        sw.run(one_slot([1 - 1e-7], {"size": 1}), answering(lambda o: [1]), indivisible=True)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_an_answer_from_cvxpy_is_repaired_and_reported(solver):
    def decide(offer):
        x = cp.Variable(len(offer.room))
        limits = [x >= 0, x <= offer.room, cp.sum(x) <= offer.job.size]
        cp.Problem(cp.Maximize((offer.a + offer.bonus) @ x), limits).solve(solver)
        return x.value

    instance = sw.generate(capacity_scale=0.1, jobs=8)
    result = verify(instance, answering(decide))
    assert recomputed_welfare(instance, result.online.rows()) == pytest.approx(result.welfare)
    assert result.welfare == pytest.approx(sw.run(instance, "greedy").welfare, rel=1e-3)
    assert (result.online.largest_repair > 0) == ("repaired" in str(result))


@pytest.mark.parametrize(
    ("base", "amounts"),
    [
        (sw.ArrivalPolicy, lambda e: [2 + e, 0]),
        (sw.ArrivalPolicy, lambda e: [-e, 1]),
        (sw.ArrivalPolicy, lambda e: [1.5, 1.5 + e]),
        (sw.SlotPolicy, lambda e: [[1.5, 1.5 + e], [0, 0]]),
        (sw.SlotPolicy, lambda e: [[1, 0], [1 + e, 0]]),
    ],
)
def test_only_an_excess_within_a_solvers_tolerance_is_repaired(base, amounts):
    instance = one_slot([2, 2], *[{"size": 3}] * (1 + (base is sw.SlotPolicy)))
    result = sw.run(instance, answering(lambda _: amounts(2e-10), base))
    assert result.to_dict()["largest_repair"] == pytest.approx(2e-10, rel=1e-4)
    assert recomputed_welfare(instance, result.rows()) == pytest.approx(result.welfare)
    assert sw.run(instance, answering(lambda _: amounts(0), base)).largest_repair == 0
    with pytest.raises(sw.PolicyError, match=r"off by 0\.0001,"):
        sw.run(instance, answering(lambda _: amounts(1e-4), base))


def test_no_answer_is_named_as_such():
    with pytest.raises(sw.PolicyError, match="returned None"):
        sw.run(one_slot([1], {"size": 1}), answering(lambda _: None))


def test_a_slot_policy_sees_its_jobs_later_slots_and_no_later_job():
    jobs = [
        sw.Job("long", 0, 2, 9, a=[[1, 2, 3]], rate=5, beta=6),
        sw.Job("short", 0, 0, 1),
        sw.Job("unseen", 1, 2, 1, a=77),
    ]
    seen = []
    policy = answering(lambda slot: seen.append(slot) or 0 * slot.room, sw.SlotPolicy)
    sw.run(sw.Instance(sw.Mesh({"n": [8, 4, 6]}, slots=3), jobs), policy)
    first, later = seen[0], seen[0].later(2)
    assert (first.last.tolist(), later.jobs, later.index) == ([2, 0], tuple(jobs[:2]), 2)
    assert (later.capacity.tolist(), first.later(1).room[:, 0].tolist()) == ([6], [4, 0])
    assert (later.room[0, 0], later.a[0, 0], later.bonus[0, 0]) == (5, 3, 1)
    assert b"unseen" not in pickle.dumps(first)
    with pytest.raises(sw.InputError, match="past the horizon"):
        first.later(3)


def test_noise_is_repaired_in_a_slot_with_no_capacity():
    policy = answering(lambda slot: slot.room + 1e-11, sw.SlotPolicy)
    assert sw.run(sw.from_arrays([[5, 0, 5]], [0], [2], [20]), policy).usage.tolist() == [[5, 0, 5]]
