"""α(ε), the guarantee for whole jobs. WHOLE_SEARCH=20000 lengthens the search against it."""

import math
import os
import re
from itertools import product

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import adversary, check, offline, sweep, table, verification, verify
from socwelfare.analysis.verification_whole import whole_upper_bound
from support import cli, cli_json, one_slot

ONSOCMAX = sw.get_policy("onsocmax")
# For ι = 1 and υ = 4. They end below υ, above it, after a jump, and flat.
TABLES = {
    "low": [(0, 1), (0.5, 1), (1, 2)],
    "high": [(0, 1), (0.6, 1), (1, 9)],
    "jump": [(0, 1), (0.5, 1), (0.5, 2), (0.75, 2), (0.75, 4), (1, 4)],
    "flat": [(0, 1), (1, 1)],
}
CURVES = {
    "onsocmax": ONSOCMAX,
    "zcl": sw.get_policy("zcl"),
    **{name: sw.Curve.from_table(points, name) for name, points in TABLES.items()},
}
UTILITIES = {"linear": lambda x: x, "log": math.log1p, "sqrt": math.sqrt}


def sampled_alpha(curve, bounds, flat_end, job_size):
    """The formula on a grid, with the midpoint rule for the integral."""
    w = np.linspace(0, 1, 200_001)
    paid = np.append(0, np.cumsum(curve.price((w[1:] + w[:-1]) / 2, bounds))) * w[1]
    price = curve.price(np.minimum(w + job_size + 1e-12, 1), bounds)
    price = np.where(w + job_size >= 1 - 1e-12, np.maximum(price, bounds[1]), price)
    counted = w >= flat_end - job_size - 1e-12
    return ((price + bounds[0] * w)[counted] / paid[counted]).max()


@pytest.mark.parametrize(
    ("theta", "alphas"),
    [(36, [5.046, 5.298, 6.437, 8.198, 22.21]), (3, [2.918, 2.975, 3.212, 3.526, 4.224])],
)
def test_the_guarantee_of_onsocmax(theta, alphas):
    sizes = 0, 0.01, 0.05, 0.1, 0.2
    computed = [ONSOCMAX.analyse((2, 2 * theta), size).alpha for size in sizes]
    assert [float(f"{alpha:.4g}") for alpha in computed] == alphas


@pytest.mark.parametrize("name", CURVES)
def test_it_bounds_the_formula_closely_and_tends_to_the_divisible_one(name):
    curve = CURVES[name]
    flat_ends = {"onsocmax": 1 / (sw.alpha_hat(4) - 1), "zcl": 1 / (1 + math.log(4))}
    flat_end = flat_ends.get(name) or TABLES[name][1][0]
    for size in (0.01, 0.125, 0.3):
        sampled = sampled_alpha(curve, (1, 4), flat_end, size)
        assert sampled * (1 - 1e-9) <= curve.analyse((1, 4), size).alpha <= sampled * (1 + 1e-4)
    assert curve.analyse((1, 4), 1e-9).alpha == pytest.approx(curve.analyse((1, 4)).alpha)
    assert curve.analyse((1, 4), flat_end * (1 - 1e-6)).alpha > 1e5
    assert "flat part" in curve.analyse((1, 4), flat_end).reason


def test_a_function_gets_just_above_what_its_table_gets():
    function = sw.Curve.from_function(lambda w, iota, upsilon: np.maximum(1, 2 * w))
    exact = CURVES["low"].analyse((1, 4), 0.4).alpha
    assert exact <= function.analyse((1, 4), 0.4).alpha <= exact * (1 + 1e-4)
    instance = one_slot([1], *[{"size": 0.4, "a": a} for a in (1, 1.5, 4)], bounds=(1, 4))
    assert verify(instance, function, indivisible=True, offline_solver="none").verdict == "holds"


@pytest.mark.parametrize("size", [-0.1, 1.5, math.nan, "big", True])
def test_a_job_size_must_be_a_share(size):
    with pytest.raises(sw.InputError, match="job_size"):
        ONSOCMAX.analyse((1, 4), job_size=size)


def test_the_command_prints_it():
    options = "--theta", 36, "--job-size", 0.05, "--policy"
    record = cli_json("guarantee", *options, "onsocmax", "--policy", "balance", "--policy", "jsq")
    onsocmax, balance, jsq = (policy["indivisible"] for policy in record["policies"])
    assert (record["job_size"], round(onsocmax["alpha"], 3)) == (0.05, 6.437)
    assert balance["alpha"] is None and "flat start" in balance["reason"] and jsq is None
    assert f"{onsocmax['alpha']:.4f}" in cli("guarantee", *options, "onsocmax").output
    assert "job_size" in cli("guarantee", "--theta", 2, "--job-size", 2, status=2).stderr


def test_job_size_counts_only_units_where_a_job_can_run():
    jobs = [
        {"size": 1, "rate": [0.5, 1], "a": [99, 2]},
        {"size": 1.5, "a": [0, 3]},
        {"size": 0.25},
        {"size": 11, "a": 99},
    ]
    result = verify(one_slot([2, 10], *jobs, bounds=(1, 36)), indivisible=True)
    assert (result.job_size, result.verdict) == (0.15, "holds")
    assert result.alpha == result.guarantee == ONSOCMAX.analyse((1, 36), 0.15).alpha
    assert result.to_dict()["job_size"] == 0.15 and "0.15  (ε" in str(result)
    assert verify(one_slot([2], {"size": 1})).job_size is None


def test_job_size_follows_a_capacity_that_changes_by_slot():
    instance = sw.Instance(sw.Mesh({"n": [1, 20, 10]}, slots=3), [sw.Job("j", 0, 2, 2)])
    assert verify(instance, indivisible=True).job_size == 0.2


def test_it_holds_where_no_job_fits():
    result = verify(one_slot([1], {"size": 2}), indivisible=True, offline_solver="none")
    assert (result.job_size, result.opt_upper, result.verdict) == (0, 0, "holds")


@pytest.mark.parametrize(
    "utility",
    [
        {"utility": "sqrt"},
        {"utility": "power", "exponent": 0.3},
        {"utility": sw.Utility("root", np.sqrt, lambda x: 0.5 / np.sqrt(x))},
    ],
)
def test_an_unbounded_marginal_is_covered_though_split_jobs_would_earn_far_more(utility):
    instance = one_slot([10] * 100, *[{"size": 1, "a": 2, **utility}] * 3, bounds=(1, 3))
    result = verify(instance, indivisible=True, offline_solver="none")
    assert (result.verdict, result.welfare) == ("holds", 6)
    assert result.optimum.upper > result.alpha * 6
    assert 6 <= result.opt_upper == pytest.approx(6)


class Whole(sw.ArrivalPolicy):
    def decide(self, offer):
        return offer.best_response(0)

    decide_whole = decide

    def guarantee(self, bounds):
        return 1 + bounds.theta


@pytest.mark.parametrize(
    ("policy", "job", "why", "has_guarantee"),
    [
        ("balance", {"size": 1}, "flat start", False),
        (sw.Curve.from_table([(0, 1), (1, 4)]), {"size": 1}, "rises at once", False),
        ("onsocmax", {"size": 6}, "may take 0.6 of a unit", False),
        (Whole(), {"size": 1}, "not a price curve", False),
        ("onsocmax", {"size": 4, "utility": "sqrt"}, "'j0' is 0.5 .* below iota", True),
        ("onsocmax", {"size": 1, "a": 4, "beta": 10}, "'j0' is 5.0 .* above upsilon", True),
    ],
)
def test_the_premise_that_fails_is_named(policy, job, why, has_guarantee):
    result = verify(one_slot([10], job, bounds=(1, 4)), policy, indivisible=True)
    assert result.verdict == "not-applicable"
    assert re.search(why, result.premise)
    assert (result.guarantee is not None) == has_guarantee


def test_holds_never_rests_on_a_solvers_word(monkeypatch):
    instance = one_slot([1], *[{"size": 0.6}] * 2, bounds=(1, 1))
    result = verify(instance, indivisible=True)
    assert (result.verdict, result.certified) == ("holds", False)
    assert any("own prices" in note for note in result.notes)
    monkeypatch.setattr(verification, "whole_upper_bound", lambda *_: 99.0)
    assert verify(instance, indivisible=True).verdict == "undecided"


def test_a_run_that_breaks_the_rule_is_caught():
    instance = one_slot([10], *[{"size": 1}] * 10, bounds=(1, 1))
    refusing = sw.Curve.from_table([(0, 1), (0.15, 1), (0.15, 2), (1, 2)])
    online, optimum = (
        sw.run(instance, refusing, indivisible=True),
        offline(instance, indivisible=True),
    )
    assert verification.judge(ONSOCMAX, online, optimum, indivisible=True).verdict == "violated"


def test_a_certificate_compares_with_it_and_says_what_it_leaves_unproven(tmp_path):
    spread = one_slot([10] * 30, {"size": 1, "utility": "sqrt"}, bounds=(1, 1))
    for instance, verdict in ((one_slot([10], {"size": 1}), "holds"), (spread, "undecided")):
        result = verify(instance, indivisible=True)
        with pytest.warns(sw.SocwelfareWarning, match="takes alpha as given") as caught:
            result.save_certificate(tmp_path)
        outcome = check(tmp_path)
        assert (result.verdict, outcome.proven, outcome.verdict) == ("holds", True, verdict)
        assert ("its verdict is undecided" in str(caught[0].message)) == (verdict == "undecided")
        assert f"not proved: that {result.alpha!r} is a guarantee" in outcome.report


def test_a_study_judges_against_it(tmp_path):
    sw.save(one_slot([10], *[{"size": 1}] * 3, bounds=(1, 36)), path := tmp_path / "small.json")
    study = {"instances": [str(path)], "policies": ["onsocmax", "balance"], "indivisible": True}
    results = sweep(study | {"seeds": 1}, tmp_path / "out")
    assert results["verdict"].tolist() == ["holds", "not-applicable"]
    assert results["job_size_of_run"].tolist() == [0.1, 0.1]
    assert round(results["guarantee"][0], 3) == 8.198 and math.isnan(results["guarantee"][1])
    assert "indivisible" in str(table(results, measure="guarantee"))
    assert "α(ε)" in str(table(results, measure="guarantee", notes="full"))
    assert "α(ε)" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("size", [0.01, 0.06, 0.13, 0.17, 0.2])
def test_the_adversary_comes_close_and_never_passes_it(size):
    attack = adversary(36, indivisible=True, job_size=size)
    assert attack.verdict == "holds" and attack.verification.job_size <= size
    assert 0.94 <= attack.ratio / ONSOCMAX.analyse((1, 36), size).alpha <= 1


def test_where_large_jobs_cannot_fill_a_unit_the_adversary_gets_what_five_of_them_allow():
    used = 1 / (sw.alpha_hat(36) - 1) - 0.182
    attack = adversary(36, indivisible=True, job_size=0.182)
    assert attack.ratio == pytest.approx(1 + 5 * 0.182 / used, rel=1e-4)


def decoded(genes, utilities, most):
    """Numbers in [0, 1] as jobs: a size, and on each unit a worth per work and a rate cap or none.

    A capped unit is worth far more than υ, which must not matter. Ends are common, to force ties.
    """
    capacities, jobs = [1, 1.25, 4][: (genes.shape[1] - 1) // 2], []
    for row, utility in zip(np.clip(1.4 * genes - 0.2, 0, 1), utilities, strict=True):
        size, capped = most * max(row[0], 0.01), row[2::2] > 0.6
        worth = np.where(capped, 50, 4 ** row[1::2])
        a = (worth * size / UTILITIES[utility](size)).tolist()
        rate = np.where(capped, 0.9 * size, size).tolist()
        jobs.append({"size": size, "a": a, "rate": rate, "utility": utility})
    return capacities, jobs


def enumerated_optimum(capacities, jobs):
    """Every placement, built up job by job."""
    loads, values = np.zeros((1, len(capacities))), np.zeros(1)
    for job in jobs:
        all_loads, all_values = [loads], [values]
        for unit, capacity in enumerate(capacities):
            if job["rate"][unit] >= job["size"]:
                fits = loads[:, unit] + job["size"] <= capacity
                all_loads.append(loads[fits] + job["size"] * np.eye(len(capacities))[unit])
                worth = job["a"][unit] * UTILITIES[job["utility"]](job["size"])
                all_values.append(values[fits] + worth)
        loads, values = np.vstack(all_loads), np.concatenate(all_values)
    return values.max()


@pytest.mark.parametrize("name", CURVES)
def test_a_search_over_small_instances_never_passes_it(name):
    curve, random, closest = CURVES[name], np.random.default_rng(list(CURVES).index(name)), 0
    tries = int(os.environ.get("WHOLE_SEARCH", "240"))

    def share(genes, utilities, most, alpha):
        capacities, jobs = decoded(genes, utilities, most)
        online = sw.run(one_slot(capacities, *jobs, bounds=(1, 4)), curve, indivisible=True)
        optimum = enumerated_optimum(capacities, jobs)
        assert optimum <= whole_upper_bound(curve, online, most) <= alpha * online.welfare
        return online.instance, optimum / (alpha * online.welfare) if optimum else 0

    for units, most in product((1, 2, 3), (0.25, 1 / 3)):
        utilities, alpha = (
            random.choice(list(UTILITIES), 7).tolist(),
            curve.analyse((1, 4), most).alpha,
        )
        genes, peak = random.random((7, 1 + 2 * units)), -1
        for step in range(tries // 6):
            fresh = random.random(genes.shape)
            moved = np.where(fresh < 0.15, genes + random.normal(0, 0.3, genes.shape), genes)
            trial = fresh if step < tries // 30 else moved.clip(0, 1)
            instance, score = share(trial, utilities, most, alpha)
            if score >= peak:
                genes, peak, worst = trial, score, instance
        assert verify(worst, curve, indivisible=True, offline_solver="none").verdict == "holds"
        closest = max(closest, peak)
    print(f"{name}: {closest:.4f} of alpha")
    assert 0.2 < closest <= 1
