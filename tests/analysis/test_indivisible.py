from itertools import product

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline, verify
from support import SHARED, needs_shared, one_slot, recomputed_welfare, run_out_of_time


def knapsack(name):
    head, *lines = (SHARED / "data" / "knapsack" / f"knapPI_{name}_1000_1").read_text().splitlines()
    count, capacity = map(int, head.split())
    profit, weight = np.array([line.split() for line in lines[:count]], dtype=float).T
    return sw.from_arrays([capacity], np.zeros(count), 0, weight, a=profit / weight)


@needs_shared
@pytest.mark.parametrize(
    ("name", "opt"), [("1_100", 9147), ("1_500", 28857), ("2_100", 1514), ("2_500", 4566)]
)
def test_published_knapsack_optima(name, opt):
    optimum = offline(knapsack(name), indivisible=True)
    assert optimum.lower <= opt <= optimum.upper
    assert optimum.width < 1e-8


@needs_shared
def test_the_published_divisible_optimum():
    assert offline(knapsack("1_100")).lower == pytest.approx(9279.6449, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_matches_enumeration(seed):
    random = np.random.default_rng(seed)
    size, a, capacity = random.uniform(1, 4, 6), random.uniform(1, 3, (6, 2)), [5, 3.5]
    opt = max(
        sum(a[n, k] * np.log1p(size[n]) for n, k in enumerate(places) if k < 2)
        for places in product(range(3), repeat=6)
        if all(size[np.array(places) == k].sum() <= capacity[k] for k in range(2))
    )
    instance = sw.from_arrays(capacity, np.zeros(6), 0, size, a=a, utility="log")
    optimum = offline(instance, indivisible=True)
    assert optimum.lower <= opt <= optimum.upper
    assert optimum.converged
    assert recomputed_welfare(instance, optimum.allocation.rows()) == pytest.approx(opt)


def test_the_online_rule_by_hand():
    jobs = [{"size": 6}, {"size": 6}, {"size": 5}, {"size": 4, "rate": 3}, {"size": 4}]
    result = verify(one_slot([10, 10], *jobs), indivisible=True)
    assert list(result.online.rows()) == [
        ("j0", "n0", 0, 6),
        ("j1", "n1", 0, 6),
        ("j4", "n0", 0, 4),
    ]
    # At θ = 1 the curve is flat throughout, so α(ε) = 1 + 1/(1 − ε).
    assert (result.verdict, result.job_size, result.alpha) == ("holds", 0.6, pytest.approx(3.5))
    assert "1 jobs fit whole on no unit" in str(result)


def test_jobs_that_fill_a_unit_exactly_all_fit():
    assert sw.run(one_slot([0.3], *[{"size": 0.1}] * 3), indivisible=True).served == pytest.approx(
        1
    )


def test_a_time_limit_leaves_an_honest_interval(monkeypatch):
    run_out_of_time(monkeypatch)
    instance = sw.generate(jobs=300, arrival_rate=15, rate=np.inf, size=7)
    optimum = offline(instance, indivisible=True, time_limit=0.01)
    assert not optimum.converged
    assert "limit" in " ".join(optimum.notes)
    assert 0 < recomputed_welfare(instance, optimum.allocation.rows()) < optimum.upper


def test_only_curves_have_a_rule_for_whole_jobs():
    with pytest.raises(sw.InputError, match="no rule for indivisible"):
        sw.run(sw.generate(), "guarded", indivisible=True)
