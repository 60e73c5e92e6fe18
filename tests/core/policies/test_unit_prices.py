"""`best_response` with a curve for each unit, as a sequence or as a function."""

import cvxpy as cp
import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import verify
from socwelfare.models import p3
from support import one_slot, random_instance

ONSOCMAX = sw.get_policy("onsocmax")
STEPS = sw.Curve.from_table([(0, 1), (0.3, 1), (0.3, 2), (0.6, 2), (0.8, 3), (0.8, 5), (1, 9)])
RAMP = sw.Curve.from_table([(0, 0), (1, 4)])
OWN_LOG = sw.Utility("own-log", np.log1p, lambda x: 1 / (1 + x))


class Posting(sw.ArrivalPolicy):
    def __init__(self, prices_for):
        self.prices_for = prices_for

    def decide(self, offer):
        return offer.best_response(self.prices_for(offer))

    decide_whole = decide


def posting(prices):
    return Posting(lambda offer: prices)


def as_function(curve):
    return Posting(lambda offer: lambda w: curve.price(w, offer.bounds))


def predicted(offer):
    return 1.0 + (offer.node + 2 * offer.slot) % 3


def blend(trust):
    return Posting(
        lambda offer: (
            lambda w: (1 - trust) * ONSOCMAX.price(w, offer.bounds) + trust * predicted(offer)
        )
    )


def tied_instance(seed):
    """Linear jobs that are worth just the prices of flat parts."""
    rng = np.random.default_rng(seed)
    jobs = [{"size": rng.uniform(1, 5), "a": float(rng.choice([1, 1, 2, 3]))} for _ in range(10)]
    return one_slot(rng.uniform(3, 12, 4).tolist(), *jobs)


def assert_same_run(result, expected):
    assert result.usage == pytest.approx(expected.usage, abs=1e-8)
    assert result.work == pytest.approx(expected.work, abs=1e-8)
    assert result.welfare == pytest.approx(expected.welfare, rel=1e-8)
    assert result.gaps.max() <= 1e-10


@pytest.mark.parametrize("make", [random_instance, tied_instance])
@pytest.mark.parametrize("curve", [ONSOCMAX, STEPS, sw.get_policy("balance")], ids=repr)
@pytest.mark.parametrize("seed", range(3))
def test_one_curve_on_every_unit_is_that_curves_run(seed, curve, make):
    instance = make(seed)
    expected = sw.run(instance, curve)
    assert_same_run(sw.run(instance, as_function(curve)), expected)
    assert_same_run(sw.run(instance, Posting(lambda offer: [curve] * len(offer.room))), expected)


@pytest.mark.parametrize("indivisible", [False, True])
@pytest.mark.parametrize("make", [random_instance, tied_instance])
def test_a_blend_runs_from_onsocmax_to_flat_prices(make, indivisible):
    for trust, policy in (0, ONSOCMAX), (1, Posting(predicted)):
        expected = sw.run(make(4), policy, indivisible=indivisible)
        assert_same_run(sw.run(make(4), blend(trust), indivisible=indivisible), expected)


@pytest.mark.parametrize(
    "prices",
    [
        [RAMP, 1.0, sw.Curve.from_table([(0, 1), (1, 3)]), np.inf],
        np.array([RAMP, 1, sw.Curve.from_function(lambda w, *_: 1 + 2 * w), np.inf]),
        lambda w: w * [4, 0, 2, 0] + np.array([0, 1, 1, np.inf]),
        lambda w: [4 * float(w[0]), 1, 1 + 2 * float(w[2]), np.inf],
    ],
    ids=["tables", "curve function", "arrays", "one row only"],
)
def test_a_curve_for_each_unit_by_hand(prices):
    # At a price of 2, the units give 5, all 2, 5 and none. So the multiplier is 3 − 2.
    result = sw.run(one_slot([10, 2, 10, 10], {"size": 12, "a": 3}), posting(prices))
    assert result.usage[:, 0] == pytest.approx([5, 2, 5, 0], abs=1e-9)
    assert result.multipliers == pytest.approx([1])
    assert result.prices[:, 0] == pytest.approx([2, 1, 2, np.inf])


@pytest.mark.parametrize(
    ("size", "usage"), [(3, [1, 2]), (9, [np.pi / 2, 9 - np.pi / 2]), (20, [np.pi / 2, 14])]
)
def test_ties_take_the_most_work_and_level_it_up_to_the_end_of_each_flat_part(size, usage):
    ends = np.array([np.pi / 20, 0.7])
    tables = [sw.Curve.from_table([(0, 2), (end, 2), (1, 3 - end)]) for end in ends]
    for prices in tables, lambda w: 2 + np.maximum(w - ends, 0):
        result = sw.run(one_slot([10, 20], {"size": size, "a": 2}), posting(prices))
        assert result.usage[:, 0] == pytest.approx(usage, abs=1e-8)


@pytest.mark.parametrize("utility", ["linear", "sqrt", OWN_LOG])
def test_an_infinite_price_closes_a_unit_from_there_on(utility):
    instance = one_slot([10, 10], *[{"size": 20, "a": 50, "utility": utility}] * 3)
    result = sw.run(instance, posting(lambda w: np.where(w > [0.25, 1 / 3], np.inf, w)))
    assert result.work == pytest.approx([2.5 + 10 / 3, 0, 0], abs=1e-8)
    assert (result.usage[:, 0] / 10 <= np.array([0.25, 1 / 3]) + 1e-15).all()


@pytest.mark.parametrize("utility", ["linear", "log", "sqrt", OWN_LOG])
def test_responses_are_as_good_as_cvxpys(utility):
    rng = np.random.default_rng(0)
    capacity, floor, slope = rng.uniform([4, 0, 1], [9, 2, 6], (5, 3)).T
    job = {"size": 6, "a": 5, "utility": utility}
    x = cp.Variable(5, nonneg=True)
    value = {"linear": x, "sqrt": cp.sqrt(x)}.get(utility, cp.log1p(x))
    # The integral of max(floor, slope·w).
    cost = floor @ x + (slope / capacity / 2) @ cp.square(cp.pos(x - capacity * floor / slope))
    budget = cp.sum(x) <= 6
    problem = cp.Problem(cp.Maximize(5 * cp.sum(value) - cost), [x <= capacity, budget])
    best, amounts = problem.solve("CLARABEL"), x.value
    tables = [
        sw.Curve.from_table([(0, low), (min(low / high, 1), low), (1, max(low, high))])
        for low, high in zip(floor, slope, strict=True)
    ]
    for prices in tables, lambda w: np.maximum(floor, slope * w):
        result = sw.run(one_slot(capacity.tolist(), job), posting(prices))
        x.value = result.usage[:, 0]
        assert problem.objective.value == pytest.approx(best, rel=1e-7)
        assert x.value == pytest.approx(amounts, abs=2e-3)
        assert result.multipliers == pytest.approx([budget.dual_value], abs=1e-3)


def test_a_response_that_is_not_solved_is_not_certified(monkeypatch):
    monkeypatch.setattr("socwelfare.alm.unit_curves._ROUNDS", 1)
    with pytest.raises(sw.SolverError, match="gap"):
        sw.run(one_slot([10], {"size": 9, "a": 2}), posting(lambda w: 9 * w**3))


@pytest.mark.parametrize("indivisible", [False, True])
@pytest.mark.parametrize(
    ("prices", "cause"),
    [
        (lambda w: 2 - w, "must not fall.*node 0 in slot 0"),
        (lambda w: np.where(w < 0.1, np.inf, 1), "must not fall"),
        (lambda w: w - [0, 2], "0 or more.*node 1"),
        (lambda w: w * np.nan, "nan"),
        (lambda w: w[:1], r"shape \(2,\).*shape \(1,\)"),
        (lambda w: w.max(), "for each unit"),
        (lambda w: None, "for each unit.*None"),
        (lambda w: w + w.mean(), "own utilisation"),
        ([RAMP], "2 units, not 1"),
        ([RAMP, -1], "0 or more"),
        ([RAMP, sw.Guarded()], "a Curve"),
    ],
)
def test_bad_prices_are_refused_at_the_users_line(prices, cause, indivisible):
    with pytest.raises(sw.InputError, match=f"{cause}.*test_unit_prices.py, line"):
        sw.run(one_slot([1, 1], {"size": 1}), posting(prices), indivisible=indivisible)


def test_an_error_in_the_function_is_the_policys():
    with pytest.raises(sw.PolicyError, match="ZeroDivisionError"):
        sw.run(one_slot([1], {"size": 1}), posting(lambda w: 1 / 0))


def test_the_result_has_the_prices_of_the_response_though_the_policy_then_learns():
    class Learning(sw.ArrivalPolicy):
        slope = 4

        def decide(self, offer):
            work = offer.best_response(lambda w: self.slope * w)
            self.slope = 100
            return work

    result = sw.run(one_slot([10], {"size": 9, "a": 2}), Learning())
    assert result.prices[0] == pytest.approx([2])


@pytest.mark.parametrize("indivisible", [False, True])
def test_an_explanation_shows_the_prices_that_the_curve_would(indivisible):
    instance, columns = tied_instance(0), ["first_price", "next_price"]
    shown, expected = (
        verify(instance, policy, indivisible=indivisible).explain()[columns].to_numpy()
        for policy in (as_function(RAMP), posting(RAMP))
    )
    assert np.isfinite(expected).any()
    assert shown == pytest.approx(expected, abs=1e-8, nan_ok=True)


def test_a_guard_takes_a_function_as_it_takes_the_curve():
    instance = random_instance(1)
    mixed = Posting(lambda offer: [STEPS if node else 2.0 for node in offer.node])
    same = Posting(lambda offer: lambda w: np.where(offer.node, STEPS.price(w, offer.bounds), 2))
    for option in "advice", "follow":
        for policy, other in (as_function(RAMP), RAMP), (mixed, same):
            result, expected = (
                sw.run(instance, sw.Guarded(**{option: p})) for p in (policy, other)
            )
            assert result.usage == pytest.approx(expected.usage, abs=1e-6)


def test_a_stream_decides_as_a_run_does():
    instance = sw.generate(jobs=6, capacity_scale=0.2)
    stream = sw.Dispatcher(instance.mesh, instance.effective_bounds(), policy=blend(0.5))
    work = [stream.submit(job).work for job in instance.jobs]
    assert work == pytest.approx(sw.run(instance, blend(0.5)).work)


def test_p3_in_cvxpy_takes_a_table_for_each_unit_but_no_function():
    class Modelled(Posting):
        def decide(self, offer):
            model = p3(offer, self.prices_for(offer))
            model.problem.solve("CLARABEL")
            return model.x.value

    instance = one_slot([10, 2, 10, 10], {"size": 10.5, "a": 4})
    result = sw.run(instance, Modelled(lambda offer: [RAMP, 0.5, STEPS, np.inf]))
    assert result.usage[:, 0] == pytest.approx([5, 2, 3.5, 0], abs=1e-3)
    with pytest.raises(sw.InputError, match="no conic form"):
        sw.run(instance, Modelled(lambda offer: lambda w: w))
