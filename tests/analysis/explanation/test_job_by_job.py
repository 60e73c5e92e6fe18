import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import socwelfare as sw
from socwelfare.analysis import plot_explanation, save_figure, verify
from support import cli, cli_json, one_slot, random_instance

PARTS = ["idle", "displaced", "crowded", "placement"]


class Flat(sw.ArrivalPolicy):
    def __init__(self, price):
        self.price, self.calls = price, 0

    def decide(self, offer):
        self.calls += 1
        return offer.best_response(self.price)

    decide_whole = decide


class FirstUnit(sw.ArrivalPolicy):
    def decide(self, offer):
        return offer.room * (np.arange(len(offer.room)) == 0)


def parts(jobs):
    return pytest.approx([jobs.attrs["loss"][part] for part in PARTS], abs=1e-5)


def test_a_price_that_stops_equal_jobs_leaves_only_idle_capacity():
    # The price reaches their worth at half of each unit, wherever the optimum puts them.
    instance = one_slot([1, 1], *[{"size": 1, "a": 2}] * 2, bounds=(1, 4))
    jobs = verify(instance, sw.Curve.from_function(lambda w, iota, upsilon: 4 * w)).explain()
    assert parts(jobs) == [2, 0, 0, 0]
    assert list(jobs.stopped_by) == ["size", "price"]
    assert list(jobs.first_price) == pytest.approx([0, 2], abs=1e-4)


def test_a_staircase_loses_to_the_price_and_to_its_lower_steps():
    instance = one_slot([1], *[{"size": 1, "a": a} for a in (1, 2, 3)], bounds=(1, 4))
    jobs = verify(instance, sw.Curve.from_function(lambda w, iota, upsilon: 4 * w)).explain()
    assert parts(jobs) == [3 / 4, (3 - 1) / 4 + (3 - 2) / 4, 0, 0]
    assert list(jobs.next_price) == pytest.approx([1, 2, 3], abs=1e-4)


@pytest.mark.parametrize(("cheap", "whole", "lost"), [(1, False, 4), (0.1, True, 4.9)])
def test_cheap_work_blocks_greedy(cheap, whole, lost):
    instance = one_slot([1], {"size": cheap, "a": 1}, {"size": 1, "a": 5})
    jobs = verify(instance, "greedy", indivisible=whole).explain()
    assert parts(jobs) == [0, lost, 0, 0]
    assert list(jobs.stopped_by) == ["size", "full unit"]


def test_a_flexible_job_crowds_out_another():
    jobs = [sw.Job("a", 0, 0, 1, a=1), sw.Job("b", 0, 0, 1, nodes=["x"], a=3)]
    instance = sw.Instance(sw.Mesh({"x": 1, "y": 1}, slot_length=1, slots=1), jobs)
    assert parts(verify(instance, FirstUnit()).explain()) == [0, 0, 3, 0]


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("bystander", [False, True])
def test_groups_that_never_meet_add_up(bystander, whole):
    def job(name, nodes, a):
        return sw.Job(name, 0, 0, 1, nodes=list(nodes), a=a)

    first = [job("flexible", "AB", [10.01, 10]), job("shut out", "A", 10)]
    second = [job("x", "C", 1), job("y", "CD", [2.001, 1])]
    # It could use a unit of either group, but gets neither, online or in the optimum.
    between = [job("bystander", "AC", 0.001)] if bystander else []
    mesh = sw.Mesh(dict.fromkeys("ABCD", 1), 1, 1)
    for jobs, expected in (
        (first, [0, 0, 10, -0.01]),
        (second, [0, 0, 0, 0.001]),
        (first + second + between, [0, 0, 10, -0.009]),
    ):
        checked = verify(sw.Instance(mesh, jobs), "greedy", indivisible=whole)
        assert parts(checked.explain()) == expected


def test_concave_work_is_only_placed_differently():
    jobs = verify(one_slot([2, 2], {"size": 2, "utility": "log"}), FirstUnit()).explain()
    assert parts(jobs) == [0, 0, 0, math.log(4 / 3)]


def test_no_loss_has_no_parts():
    instance = one_slot([1], {"size": 1, "rate": 0.25}, {"size": 0}, {"size": 1}, {"size": 1})
    jobs = verify(instance, "greedy").explain()
    assert set(jobs.attrs["loss"].values()) == {0}
    assert list(jobs.stopped_by) == ["rate cap", "no usable unit", "full unit", "full unit"]
    assert verify(one_slot([1])).explain().empty


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("price", [2, math.inf])
def test_a_policy_of_ones_own_is_not_run_again(price, whole):
    policy = Flat(price)
    jobs = verify(one_slot([1], {"size": 1, "a": 1}), policy, indivisible=whole).explain()
    assert (policy.calls, jobs.next_price[0], jobs.stopped_by[0]) == (1, price, "price")
    assert parts(jobs) == [1, 0, 0, 0]


def test_a_policy_with_no_price_answers_for_itself():
    jobs = verify(one_slot([1, 1], {"size": 2}), FirstUnit()).explain()
    assert jobs.stopped_by[0] == "policy" and math.isnan(jobs.first_price[0])


def test_guarded_stops_a_job_where_the_price_passes_its_worth():
    instance = one_slot([1], {"size": 1, "a": 1}, bounds=(1, 36))
    jobs = verify(instance, "guarded").explain()
    assert (jobs.stopped_by[0], jobs.first_price[0]) == ("price", 0)
    assert jobs.next_price[0] >= 1


@pytest.mark.parametrize("policy", ["onsocmax", "guarded", "greedy", "jsq", Flat(1.5)])
@pytest.mark.parametrize("seed", range(4))
def test_the_parts_add_up(seed, policy):
    result = verify(random_instance(seed), policy)
    jobs, near = result.explain(), {"abs": 1e-10 * result.opt_lower}
    loss = [jobs.attrs["loss"][part] for part in PARTS]
    assert sum(loss) == pytest.approx(result.opt_lower - result.welfare, rel=1e-14)
    assert list(jobs[PARTS].sum()) == pytest.approx(loss, **near)
    assert list(jobs[PARTS].sum(axis=1)) == pytest.approx(list(jobs.loss), **near)
    assert 0 <= jobs.idle.sum() <= result.opt_upper - result.welfare
    if policy == "greedy":
        assert jobs.idle.sum() < 1e-9 and not {"price", "policy"} & set(jobs.stopped_by)


@pytest.mark.parametrize("policy", ["onsocmax", "guarded"])
@pytest.mark.parametrize("solver", ["clarabel", "ecos", "scs"])
def test_conic_solvers_stop_for_the_same_reasons(solver, policy):
    instance = sw.generate(utility="log", capacity_scale=0.2, nodes=3, jobs=10)
    exact, conic = (verify(instance, policy, name).explain() for name in ("alm", solver))
    assert list(conic.stopped_by) == list(exact.stopped_by)


def test_recorded_prices_are_those_of_the_curve():
    instance = sw.generate(utility="log", capacity_scale=0.2)
    custom, built_in = (verify(instance, p).explain() for p in (Flat(sw.get_policy("zcl")), "zcl"))
    for column in ("first_price", "next_price"):
        np.testing.assert_allclose(custom[column], built_in[column], rtol=1e-4)


def test_a_utility_of_ones_own_meets_the_price_at_its_marginal():
    custom = sw.Utility("saturating", lambda x: -np.expm1(-x), lambda x: np.exp(-x))
    jobs = verify(one_slot([2], {"size": 2, "utility": custom}), Flat(math.exp(-1))).explain()
    assert parts(jobs) == [math.exp(-1) - math.exp(-2), 0, 0, 0]


def test_it_needs_an_optimal_allocation():
    with pytest.raises(sw.InputError, match="no optimal allocation"):
        verify(offline_solver="none").explain()
    cli("verify", "--explain", "--offline-solver", "none", status=2)


def test_the_command_line_and_the_figure_keep_names_as_text(tmp_path):
    jobs = [sw.Job("007", 0, 0, 1, a=1), sw.Job("$\\x$", 0, 0, 1, a=5)]
    instance, file = (
        sw.Instance(sw.Mesh({"x": 1}, slot_length=1, slots=1), jobs),
        tmp_path / "i.json",
    )
    sw.save(instance, file)
    record = cli_json("verify", file, "--policy", "greedy", "--explain")
    assert [row["job"] for row in record["explanation"]] == ["007", "$\\x$"]
    assert record["explanation"][1]["first_price"] is None
    assert record["loss"]["displaced"] == pytest.approx(4)
    cli("figure", "explanation", file, "-o", tmp_path / "lost.svg")
    ax = plot_explanation(verify(instance, "greedy").explain())
    save_figure(ax, tmp_path / "lost.png")
    assert [bar.get_width() for bar in ax.containers[1]] == [4, 5, -1]


def test_an_explanation_of_any_dtypes_is_plotted_alike():
    explanation = verify(sw.generate(jobs=6, capacity_scale=0.1)).explain()
    plain, categorical = (
        [bar.get_width() for bar in plot_explanation(frame, ax=Figure().add_subplot()).patches]
        for frame in (explanation, explanation.astype("category"))
    )
    assert categorical == plain != []


class PostsOnSocMax(sw.ArrivalPolicy):
    def decide(self, offer):
        return offer.best_response(sw.get_policy("onsocmax"))


@pytest.mark.parametrize("policy", ["onsocmax", PostsOnSocMax()])
@pytest.mark.parametrize(("rate", "next_price"), [(3, 1.0), (2, math.nan)])
def test_a_unit_that_took_all_of_a_job_has_room_below_the_rate_cap(policy, rate, next_price):
    instance = sw.from_arrays([10], [0], 0, [2], a=2, rate=rate, bounds=(1, 2))
    jobs = verify(instance, policy).explain()
    assert jobs["next_price"].tolist() == pytest.approx([next_price], nan_ok=True)
