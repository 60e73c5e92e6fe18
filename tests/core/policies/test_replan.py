"""`replan`: hand-worked plans, its guarantee, and that it sees no later job."""

from dataclasses import replace

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline, verify
from socwelfare.policies import planning
from socwelfare.policies.builtin import replan
from socwelfare.policies.planning import RollingPlan
from support import SHARED, needs_shared, random_instance, recomputed_welfare

UTILITIES = ["linear", "log", "sqrt", "power", "mixed"]


def on_one_node(*jobs, slots=4, capacity=1):
    """Each job is its first and last slot, size, utility and coefficient."""
    mesh = sw.Mesh({"n": capacity}, slots=slots, slot_length=1)
    return sw.Instance(
        mesh,
        [
            sw.Job(f"j{n}", first, last, size, utility=utility, a=a)
            for n, (first, last, size, utility, a) in enumerate(jobs)
        ],
    )


def schedule(instance):
    work = np.zeros((len(instance.jobs), instance.mesh.slots))
    number = {job.name: n for n, job in enumerate(instance.jobs)}
    for name, _, slot, amount in sw.run(instance, "replan").rows():
        work[number[name], slot] += amount
    return work


def test_the_two_slot_example_is_all_but_tight():
    jobs = (0, 0, 1, "linear", 1e-3), (0, 1, 1, "linear", 1), (1, 1, 1, "linear", 1)
    result = verify(on_one_node(*jobs), "replan")
    assert result.ratio_lower == pytest.approx(2 / 1.001)
    assert (result.verdict, result.guarantee) == ("holds", pytest.approx(2.0002))


@pytest.mark.parametrize("other", ["linear", "log"])
def test_among_optimal_plans_the_dearest_work_comes_first(other):
    jobs = (0, 3, 1, "linear", 1), (0, 3, 1.5, "linear", 2), (0, 0, 1, other, 1e-9)
    work = schedule(on_one_node(*jobs, capacity=1))
    # To serve the third job would cost nothing but delay, and it gains less than the discount.
    assert work[:2] == pytest.approx(np.array([[0, 0.5, 0.5, 0], [1, 0.5, 0, 0]]), abs=1e-3)


def test_a_concave_plan_is_spread_and_then_revised():
    # Alone, the first job takes 2 in each slot. Then 1/(1 + x) = 3/(1 + 4 − x) gives it 0.5.
    work = schedule(on_one_node((0, 1, 4, "log", 1), (1, 1, 9, "log", 3), slots=2, capacity=4))
    assert work == pytest.approx(np.array([[2, 0.5], [0, 3.5]]), abs=1e-4)


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("seed", range(6))
def test_the_guarantee_holds_and_no_later_job_matters(utility, seed):
    instance = random_instance(seed, utility)
    result, work = verify(instance, "replan"), schedule(instance)
    assert result.verdict == "holds"
    assert recomputed_welfare(instance, sw.run(instance, "replan").rows()) == pytest.approx(
        result.welfare
    )
    for count in (3, 8):
        early = sw.Instance(instance.mesh, instance.jobs[:count])
        slot = int(instance.jobs[count].arrival // instance.mesh.slot_length)
        assert np.array_equal(schedule(early)[:, :slot], work[:count, :slot])


@pytest.mark.parametrize(
    "utility", [*UTILITIES, sw.Utility("own", np.tanh, lambda x: np.cosh(x) ** -2)]
)
def test_jobs_that_arrive_together_get_the_optimum(utility):
    instance = random_instance(1, utility if isinstance(utility, str) else "log")
    changes = {} if isinstance(utility, str) else {"utility": utility}
    mesh = instance.mesh
    jobs = [
        replace(job, arrival=0, rate=3, a=1 + n, beta=0.1, **changes)
        for n, job in enumerate(instance.jobs)
    ]
    together = sw.Instance(mesh, jobs)
    assert sw.run(together, "replan").welfare == pytest.approx(offline(together).lower, rel=2e-5)


@pytest.mark.parametrize("utility", ["linear", "log", "sqrt"])
def test_plans_from_the_last_one_agree_with_plans_made_afresh(utility, monkeypatch):
    instance = sw.generate(3, jobs=30, slots=40, nodes=3, capacity_scale=0.3, utility=utility)
    afresh, follow = [], planning.follow_central_path
    monkeypatch.setattr(planning, "follow_central_path", lambda *a: afresh.append(1) or follow(*a))
    warm = sw.run(instance, "replan").welfare
    assert not afresh
    monkeypatch.setattr(planning, "_by_simplex", lambda *_: ())
    monkeypatch.setattr(planning, "_by_dual", lambda plan, _: (0 * plan.room, np.inf))
    assert sw.run(instance, "replan").welfare == pytest.approx(warm, rel=1e-4)
    assert len(afresh) == len({job.arrival // instance.mesh.slot_length for job in instance.jobs})


@pytest.mark.parametrize("seed", range(40))
def test_wide_scales_are_certified(seed):
    random = np.random.default_rng(seed)
    kinds = ["linear", "log", "sqrt"][seed % 4 :][: 1 + seed % 3] or ["linear", "sqrt"]
    jobs = [
        (first, first + random.integers(4), size, str(random.choice(kinds)), a)
        for first, size, a in zip(
            np.sort(random.integers(5, size=9)), *10 ** random.uniform(-6, 6, (2, 9)), strict=True
        )
    ]
    instance = on_one_node(*jobs, slots=9, capacity=10 ** random.uniform(-4, 4))
    assert verify(instance, "replan").verdict == "holds"


def test_a_plan_that_is_too_poor_for_the_guarantee_is_an_error(monkeypatch):
    monkeypatch.setattr(replan, "solve_plan", lambda plan, share: (1.0, 1e-3))
    with pytest.raises(sw.SolverError, match="could not certify"):
        sw.run(on_one_node((0, 0, 1, "linear", 1)), "replan")


@needs_shared
@pytest.mark.parametrize(("utility", "most"), [("linear", 1.02), ("log", 1.03)])
def test_on_the_charging_trace(utility, most):
    path = SHARED / "data" / "ev" / "acn_caltech_2019-09_2019-12.csv"
    instance = sw.import_table(path, capacity=30, rate=7, utility=utility, load=1).instance
    assert verify(instance, "replan").ratio_upper <= most


@pytest.mark.parametrize("sliver", [1e-13, 1e-17])
def test_a_sliver_that_is_worth_much_is_not_lost(sliver):
    dear = sw.Job("j", 0, 1, 1, beta=[[0, 100]])
    steep = sw.Job("j", 0, 20, 1, utility="power", exponent=0.05)
    for job, slots in ((dear, 1), (steep, 20)):
        mesh = sw.Mesh({"n": [1] + [sliver] * slots}, slots=1 + slots, slot_length=1)
        opt = 101 if job is dear else 1 + 20 * sliver**0.05
        assert sw.run(sw.Instance(mesh, [job]), "replan").welfare == pytest.approx(opt, rel=1e-4)


@pytest.mark.parametrize("sliver", [2e-12, 1e-13, 1e-17])
def test_a_sliver_outlasts_a_new_plan(sliver):
    # The second job brings a new plan in slot 1, where the first must not spend its sliver.
    jobs = [sw.Job("j", 0, 2, 1, a=[[2, 1, 1]], beta=[[0, 0, 100]]), sw.Job("k", 1, 1, 0.5)]
    instance = sw.Instance(sw.Mesh({"n": [1, 1, sliver]}, slots=3, slot_length=1), jobs)
    assert sw.run(instance, "replan").welfare == pytest.approx(102.5, rel=1e-9)


def test_a_sliver_after_a_small_amount_is_not_lost():
    # Each of the two small units is worth β = 1 when full.
    size = 769.7648528775816
    mesh = sw.Mesh({"n": [3684.2, 2.0127298812931595e-06, 1.1e-14]}, slots=3, slot_length=1)
    welfare = sw.run(sw.Instance(mesh, [sw.Job("j", 0, 2, size, a=0.03, beta=1)]), "replan").welfare
    assert welfare == pytest.approx(0.03 * size + size / 3684.2 + 2)


def test_a_subclass_that_serves_more_than_was_planned_stays_within_the_size():
    class Eager(replan.Replan):
        def share(self, slot):
            super().share(slot)
            return slot.room

    instance = on_one_node((0, 39, 1, "log", 1), slots=40)
    assert sw.run(instance, Eager).work == pytest.approx([1], rel=2e-12)


def test_a_utility_with_a_kink():
    kinked = sw.Utility("k", lambda x: np.minimum(x, 0.5 + 0.5 * x), lambda x: 1 - 0.5 * (x >= 1))
    jobs = (0, 2, 2.5, kinked, 1), (1, 2, 5, kinked, 1.5)
    # The first job gets 1 in slot 0. Then each slot has 1 for the second, 0.75 for the first,
    # and 0.75 more for the second at half its slope.
    welfare = sw.run(on_one_node(*jobs, capacity=2.5), "replan").welfare
    assert welfare == pytest.approx(1 + 2 * (1.5 + 0.75 + 0.75 * 0.75), rel=1e-4)


@pytest.mark.parametrize("utility", ["linear", "log"])
def test_a_wrapper_that_skips_or_changes_a_slot_gets_a_new_plan(utility):
    class Late(sw.SlotPolicy):
        def __init__(self, asks):
            self.inner, self.asks = sw.get_policy("replan"), asks

        def start(self, mesh, bounds):
            self.inner.start(mesh, bounds)

        def share(self, slot):
            return (
                self.inner.share(slot) * bool(slot.index)
                if slot.index or self.asks
                else 0 * slot.room
            )

    for asks in (False, True):
        assert sw.run(on_one_node((0, 3, 2, utility, 1)), Late(asks)).work == pytest.approx(
            [2], rel=1e-5
        )


def test_a_late_plan_has_the_capacities_of_its_slots():
    # In slots 1 to 3 there is room for 3, 0.5 and 2. The job would rather spread its 4.5 evenly.
    instance = on_one_node((1, 3, 4.5, "log", 1), capacity=[0.25, 3, 0.5, 2])
    assert schedule(instance)[0] == pytest.approx([0, 2, 0.5, 2], abs=1e-4)


def test_a_plan_puts_off_no_more_than_a_later_slot_holds():
    # Both would rather work in the last slot, where there is room for one.
    jobs = [sw.Job(name, 1, 2, 1, a=[[1, later]]) for name, later in (("x", 3), ("y", 2))]
    instance = sw.Instance(sw.Mesh({"n": [5, 4, 1]}, slots=3), jobs)
    assert schedule(instance) == pytest.approx(np.array([[0, 0, 1], [0, 1, 0]]))


def test_gaps_that_are_each_allowed_are_added_up(monkeypatch):
    def solve_loosely(plan, share):
        welfare, _ = planning.solve_plan(plan, share)
        return welfare, 1.4 * replan.ALLOWANCE if plan.now else 0.0

    monkeypatch.setattr(replan, "solve_plan", solve_loosely)
    # Each job earns 1. Three of them can pay for two such gaps, but four cannot pay for three.
    jobs = [(slot, slot, 1, "linear", 1) for slot in range(4)]
    assert sw.run(on_one_node(*jobs[:3]), "replan").welfare == pytest.approx(3)
    with pytest.raises(sw.SolverError, match="could not certify"):
        sw.run(on_one_node(*jobs), "replan")


@pytest.mark.parametrize("utility", ["linear", sw.Utility("same", lambda x: x, np.ones_like)])
def test_a_plans_gap_covers_what_its_discount_costs(utility):
    # The last slot is the best, by less than the discount, so the plan takes the first.
    opt = 1 + 5e-6
    job = sw.Job("j", 0, 10, 1, utility=utility, a=[[1] * 10 + [opt]])
    plan = RollingPlan(sw.Mesh({"n": 1}, slots=11), 0, [job], np.ones(1), None)
    welfare, gap = planning.solve_plan(plan, 1e-4)
    assert welfare == pytest.approx(1, abs=1e-6)
    assert opt <= welfare + gap <= 1 + 1e-4
