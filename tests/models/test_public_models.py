"""`p1` and `p3`, as a user solves them."""

import cvxpy as cp
import numpy as np
import pytest

import socwelfare as sw
from socwelfare.models import p1, p3
from support import load_reference, one_slot, random_instance, reference_cases


@pytest.mark.parametrize(("name", "case"), reference_cases())
def test_p1_reaches_the_reference_optimum(name, case):
    model = p1(load_reference(name))
    assert model.problem.solve(solver="CLARABEL") == pytest.approx(case["opt"], rel=1e-6)
    assert model.welfare.value.sum() == pytest.approx(model.problem.value, rel=1e-6)


def test_p1s_expressions_and_multipliers_are_in_the_users_units():
    mesh = sw.Mesh({"cpu": 10, "gpu": [4, 6]}, slots=2)
    late = sw.Job("late", 1, 1, size=5, nodes=["gpu"], a=3)
    model = p1(sw.Instance(mesh, [late, sw.Job("early", 0, 1, size=50, rate=7, a=[1, 2])]))
    pairs = list(zip(model.job, model.node, model.slot, strict=True))
    assert pairs == [(0, 1, 1), (1, 0, 0), (1, 1, 0), (1, 0, 1), (1, 1, 1)]
    assert model.problem.solve(solver="HIGHS") == pytest.approx(15 + 14 + 2 * 5)
    assert model.x.value == pytest.approx([5, 7, 4, 7, 1])
    assert model.work.value == pytest.approx([5, 19])
    assert model.welfare.value == pytest.approx([15, 24])
    np.testing.assert_allclose(model.usage.value, [[7, 7], [4, 6]])
    np.testing.assert_allclose(model.by_unit(np.array([10, 1])[model.job]).value, [[7, 7], [4, 51]])
    assert model.constraints[2].dual_value[1, 1] == pytest.approx(2)


def test_the_problem_follows_the_objective_and_the_constraints():
    model = p1(one_slot([10], {"size": 8, "a": 2}))
    assert model.problem is model.problem
    model.constraints.append(model.x <= 3)
    assert model.problem.solve() == pytest.approx(6)
    model.objective -= cp.sum_squares(model.usage)
    assert model.problem.solve() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("weights", "cause"), [([1, 2], r"numbers\[m.job\]"), ("many", "numbers"), (None, "'j0'")]
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(sw.InputError, match=cause):
        p1(one_slot([1, 1], {"size": 1}, {"size": 1})).by_unit(weights)


@pytest.mark.parametrize("prices", ["onsocmax", "zcl", 1.5, "closed"])
def test_p3_agrees_with_best_response(prices):
    differences = []

    class Both(sw.ArrivalPolicy):
        def decide(self, offer):
            posted = prices
            if prices == "closed":
                posted = np.where(offer.slot % 2, np.inf, 0.5)
            elif isinstance(prices, str):
                posted = sw.get_policy(prices)
            model, work = p3(offer, posted), offer.best_response(posted)
            best = model.problem.solve(solver="CLARABEL")
            model.constraints.append(model.x == work)
            differences.append(best - model.problem.solve(solver="CLARABEL"))
            return work

    sw.run(random_instance(2, "log", jobs=6), Both)
    assert len(differences) >= 4
    assert differences == pytest.approx([0] * len(differences), abs=1e-5)


def test_p3s_objective_is_welfare_less_the_integral_of_the_price():
    values = []

    class Solving(sw.ArrivalPolicy):
        def decide(self, offer):
            model = p3(offer, sw.Curve.from_table([(0, 0), (1, 10)]))
            values.append((model.problem.solve(solver="CLARABEL"), model.x.value[0]))
            return model.x.value

    # The price is x. So 6·ln(1 + x) − x²/2 is greatest at x = 2.
    sw.run(one_slot([10], {"size": 9, "a": 6, "utility": "log"}), Solving)
    assert values[0] == pytest.approx((6 * np.log(3) - 2, 2), rel=1e-4)


def test_the_models_refuse_what_is_no_instance_or_offer():
    with pytest.raises(sw.InputError, match="Instance"):
        p1("jobs.json")
    with pytest.raises(sw.InputError, match="offer"):
        p3(one_slot([1]), 1.0)
