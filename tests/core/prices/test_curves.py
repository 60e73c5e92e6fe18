import math

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.engine.engines import RunConfig
from socwelfare.instance.instance import table_of
from socwelfare.instance.table import JobTable
from socwelfare.optimum.certificate import upper_bound
from socwelfare.policies.builtin.price_curves import lowest_curve
from socwelfare.policies.policy import start_engine
from support import cli, cli_json, one_slot, random_instance

GUARANTEES = {
    "greedy": (2, 3, 37, 1001),
    "zcl": (2, 2.6931, 5.5835, 8.9078),
    "onsocmax": (2, 2.5936, 5.0460, 8.1774),
    "balance": (1.5820, 2.0615, 4.7077, 7.9762),
}


def zcl(w, iota, upsilon):
    return iota * np.maximum(1, np.exp((1 + np.log(upsilon / iota)) * w - 1))


@pytest.mark.parametrize("name", GUARANTEES)
def test_computed_guarantees_match_the_known_ones_from_above(name):
    curve = sw.get_policy(name)
    for theta, known in zip((1, 2, 36, 1000), GUARANTEES[name], strict=True):
        bounds = sw.Bounds(0.5, 0.5 * theta)
        guarantee = curve.analyse(bounds)
        assert round(guarantee.alpha, 4) == known
        assert curve.guarantee(bounds) <= guarantee.alpha
        assert guarantee.rule == ("A" if name in ("greedy", "balance") else "B")


def test_where_a_guarantee_binds():
    assert sw.get_policy("zcl").analyse((1, 36)).utilisation == pytest.approx(
        1 / (1 + math.log(36)), abs=1e-4
    )
    assert sw.get_policy("greedy").analyse((1, 36)).utilisation == 1
    assert sw.get_policy("balance").analyse((1, 36)).span == (pytest.approx(0, abs=1e-9), 1)


@pytest.mark.parametrize("name", GUARANTEES)
def test_a_function_gets_a_safe_and_close_guarantee(name):
    built_in = sw.get_policy(name)
    sampled = sw.Curve.from_function(lambda w, iota, upsilon: built_in.price(w, (iota, upsilon)))
    exact = built_in.guarantee(sw.Bounds(1, 36))
    assert exact <= sampled.guarantee(sw.Bounds(1, 36)) <= exact * (1 + 1e-4)


def test_a_tables_guarantee_by_hand():
    # Flat at 1 until a half, then a jump to 4: (4 + 1/2) / (1/2).
    guarantee = sw.Curve.from_table([(0, 1), (0.5, 1), (0.5, 4), (1, 4)]).analyse((1, 4))
    assert (guarantee.alpha, guarantee.utilisation) == (pytest.approx(9), 0.5)
    # φ = w with ι = υ = 1: 1 + (w − w²/2) / w, which is largest at 0.
    assert sw.Curve.from_table([(0, 0), (1, 1)]).guarantee((1, 1)) == pytest.approx(2)


@pytest.mark.parametrize(
    ("curve", "reason"),
    [
        (sw.Curve.from_table([(0, 0.5), (1, 2)]), "starts at 0.5"),
        (sw.Curve.from_table([(0, 1), (1, 2)]), "rises at once"),
        (sw.Curve.from_function(lambda w, iota, upsilon: iota + w), "rises at once"),
        (sw.Curve.from_function(lambda w, iota, upsilon: iota * (w > 0)), "jumps at once"),
        (sw.Curve.from_table([(0, 1), (0.5, 1.0001), (1, 2)]), "rises at once"),
        *(
            (sw.Curve.from_function(lambda w, iota, _, p=p: iota + w**p), "rises at once")
            for p in (1.5, 2, 3, 10, 40, 200)
        ),
        (sw.Curve.from_function(lambda w, iota, _: iota + np.exp(-1 / w)), "rises at once"),
        (sw.Curve.from_function(lambda w, iota, upsilon: upsilon * w**0.5), "infinitely steep"),
        (sw.Curve.from_function(lambda w, iota, upsilon: upsilon * w**0.99), "infinitely steep"),
    ],
)
def test_a_curve_that_fits_no_rule_says_why(curve, reason):
    guarantee = curve.analyse((1, 2))
    assert guarantee.alpha is None
    assert reason in guarantee.reason


@pytest.mark.parametrize(
    "points", [[(0, 2), (1, 1)], [(0, 1), (0.5, 2)], [(0, 1)], [(0, -1), (1, 1)]]
)
def test_a_bad_table_is_refused(points):
    with pytest.raises(sw.InputError, match="curve 'table'"):
        sw.Curve.from_table(points)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda w, i, u: 1 - w, "must not fall"),
        (lambda w, i, u: w - 1, "not negative"),
        (abs, "raised"),
    ],
)
def test_a_bad_function_is_refused(function, cause):
    with pytest.raises(sw.InputError, match=cause):
        sw.run(sw.generate(), function)


def test_a_table_by_hand():
    table = sw.Curve.from_table([(0, 0), (0.4, 2), (0.6, 2), (0.6, 5), (1, 9)])
    result = sw.run(one_slot([10], *({"size": 10, "a": a} for a in (1, 2, 4, 6))), table)
    assert result.work == pytest.approx([2, 4, 0, 1])


@pytest.mark.parametrize("utility", ["linear", "log", "sqrt"])
def test_a_function_and_a_long_table_follow_the_built_in_curve(utility):
    instance = random_instance(2, utility)
    expected, bounds = sw.run(instance, "zcl"), instance.effective_bounds()
    assert sw.run(instance, zcl).job_welfare == pytest.approx(expected.job_welfare, abs=1e-6)
    w = np.linspace(0, 1, 3000)
    table = sw.Curve.from_table(np.column_stack([w, zcl(w, bounds.iota, bounds.upsilon)]))
    assert sw.run(instance, table).welfare == pytest.approx(expected.welfare, rel=1e-3)


def test_a_function_of_one_number_at_a_time():
    def stepped(w, iota, upsilon):
        return iota if w < 0.3 else upsilon

    assert sw.run(one_slot([10], {"size": 9}, bounds=(1, 2)), stepped).work[0] == pytest.approx(3)


@pytest.mark.parametrize("power", [1, 2, 3, 4])
def test_a_smooth_knee_gets_the_guarantee_of_its_true_flat_part(power):
    def smooth(w, iota, upsilon):
        return iota + 1e-2 * np.maximum(w - 0.2, 0) ** power

    # It binds at the knee: (1 + k) / k.
    assert 6 <= sw.Curve.from_function(smooth).guarantee((1, 1.01)) <= 6.05


@pytest.mark.parametrize("utility", ["linear", "log"])
@pytest.mark.parametrize("jump", [0, 1 / 3, 0.5])
def test_a_step_function_runs_as_its_table_does(jump, utility):
    instance = sw.generate(0, capacity_scale=0.2, utility=utility)
    low, high = instance.effective_bounds().iota, 0.8 * instance.effective_bounds().upsilon
    table = sw.Curve.from_table([(0, low), (jump, low), (jump, high), (1, high)])
    result = sw.run(instance, lambda w, iota, upsilon: np.where(w <= jump, low, high))
    assert result.job_welfare == pytest.approx(sw.run(instance, table).job_welfare, abs=1e-8)


def test_a_table_from_the_command_line(tmp_path):
    table = tmp_path / "mine.csv"
    table.write_text("Utilization;Price\n0;1\n0,5;1\n0,5;4\n1;4\n")
    shown = cli_json("guarantee", "--theta", 4, "--policy", table)
    assert shown["policies"][0]["alpha"] == pytest.approx(9)
    assert shown["lower_bound"] < shown["alpha_star"] < shown["alpha_hat"]
    assert "5.0460  (rule B" in cli("guarantee", "--theta", 36).stdout
    assert "theta must be 1 or more" in cli("guarantee", "--theta", 0.5, status=2).stderr


@pytest.mark.parametrize("advised", [False, True])
@pytest.mark.parametrize("tightness", [0, 0.5, 3])
@pytest.mark.parametrize("utility", ["linear", "log"])
def test_guardeds_invariant_on_every_step(utility, tightness, advised):
    for seed in range(8):
        instance = random_instance(seed, utility, jobs=30)
        bounds, capacity = instance.effective_bounds(), instance.mesh.capacity.T
        alpha = sw.alpha_star(bounds.theta) + tightness
        advice = np.random.default_rng(seed).uniform(0, bounds.upsilon, capacity.T.shape) * advised
        policy = sw.Guarded(alpha, advice)
        engine = start_engine(policy, RunConfig(instance.mesh, bounds, sw.ALM(), False))
        window, reports = engine.empty_window(0, len(capacity)), np.zeros((1, 4))
        for job in instance.jobs:
            list(engine.dispatch(JobTable.of(instance.mesh, [job]), window, reports))
            needed = lowest_curve(bounds, alpha)(window.usage / capacity)
            assert (window.unit_state >= needed - 1e-12 * bounds.upsilon).all()
        # The credits are a dual solution worth at most α welfares, which is the guarantee.
        result = sw.run(instance, policy)
        assert upper_bound(table_of(instance), result.prices.T) <= alpha * result.welfare * (
            1 + 1e-10
        )


def test_guarded_refuses_a_guarantee_that_cannot_be_proven():
    with pytest.raises(sw.InputError, match=r"the least is alpha\* = 4.707"):
        sw.run(one_slot([1], bounds=(1, 36)), sw.Guarded(4.7))


@pytest.mark.parametrize("utility", ["linear", "log"])
@pytest.mark.parametrize("scale", [1, 1 / 3, 0.1])
def test_guarded_keeps_up_with_greedy_on_the_papers_scenario(utility, scale):
    instances = [sw.generate(seed, utility=utility, capacity_scale=scale) for seed in range(100)]
    guarded, greedy = (
        sum(sw.run(i, name).welfare for i in instances) for name in ("guarded", "greedy")
    )
    assert guarded >= 0.99 * greedy


def test_offline_prices_as_advice_help(tmp_path):
    file, prices = tmp_path / "i.json", tmp_path / "prices.csv"
    cli("generate", "-o", file, "--capacity", 2, "--utility", "log")
    cli("offline", file, "--prices", prices)
    plain = cli_json("verify", file, "--policy", "guarded", "--guarantee", 20)
    advised = cli_json("verify", file, "--policy", "guarded", "--guarantee", 20, "--advice", prices)
    assert (advised["verdict"], advised["alpha"]) == ("holds", 20)
    assert advised["welfare"] > plain["welfare"]
    assert "has no option 'advice'" in cli("run", file, "--advice", prices, status=2).stderr
