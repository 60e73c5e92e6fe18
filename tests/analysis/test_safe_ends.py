"""Every certified end is on the safe side of the optimum in rational arithmetic."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline, sweep, verify
from socwelfare.optimum.certificate import lower_bound
from support import one_slot


def knapsack(seed):
    """Linear jobs on one unit. For even seeds they come best first, so that greedy is optimal."""
    random = np.random.default_rng(seed)
    count, scale = random.integers(1, 6), 10 ** random.uniform(-6, 6)
    values, sizes = random.uniform(1, 9, count), random.uniform(0.1, 1, count) * scale
    if seed % 2 == 0:
        values = -np.sort(-values)
    jobs = [{"size": size, "a": a} for size, a in zip(sizes, values, strict=True)]
    return one_slot([random.uniform(0.5, 3) * scale], *jobs)


def exact_optimum(instance, whole=False):
    left = Fraction(instance.mesh.nodes["n0"])
    jobs = sorted(((Fraction(job.a), Fraction(job.size)) for job in instance.jobs), reverse=True)
    if whole:
        subsets = (some for count in range(len(jobs) + 1) for some in combinations(jobs, count))
        fitting = (some for some in subsets if sum(size for _, size in some) <= left)
        return max(sum(a * size for a, size in some) for some in fitting)
    optimum = 0
    for a, size in jobs:
        optimum += a * min(size, left)
        left -= min(size, left)
    return optimum


def exact_welfare(result):
    """Of a run's work, scaled back where it passes a limit by rounding."""
    jobs = {job.name: job for job in result.instance.jobs}
    work = {name: Fraction(min(x, jobs[name].size)) for name, _, _, x in result.rows()}
    load = sum(work.values()) / Fraction(result.instance.mesh.nodes["n0"])
    return sum(Fraction(jobs[name].a) * x for name, x in work.items()) / max(load, 1)


def assert_safe(ends, result, whole=False):
    optimum, welfare = exact_optimum(result.instance, whole), exact_welfare(result)
    assert Fraction(ends.opt_lower) <= optimum <= Fraction(ends.opt_upper)
    if welfare:
        assert 1 <= Fraction(ends.ratio_lower) <= optimum / welfare <= Fraction(ends.ratio_upper)


def test_a_welfare_that_rounds_up_is_no_lower_end():
    assert Fraction(verify(one_slot([1], {"size": 0.1, "a": 3})).opt_lower) <= 3 * Fraction(0.1)


@pytest.mark.parametrize("solver", ["none", "native", "network", "highs"])
@pytest.mark.parametrize("policy", ["greedy", "onsocmax"])
def test_verify_and_offline(policy, solver):
    for seed in range(20):
        checked = verify(knapsack(seed), policy, offline_solver=solver)
        assert_safe(checked, checked.online)
        optimum = exact_optimum(checked.online.instance)
        assert Fraction(checked.optimum.lower) <= optimum <= Fraction(checked.optimum.upper)


@pytest.mark.parametrize("solver", ["none", "auto"])
def test_whole_jobs(solver):
    for seed in range(12):
        checked = verify(knapsack(seed), "greedy", offline_solver=solver, indivisible=True)
        assert_safe(checked, checked.online, whole=True)


@pytest.mark.parametrize("solver", ["none", "native"])
def test_a_sweep(solver):
    instance = one_slot([1], {"size": 0.1, "a": 3})
    study = {"instances": [instance], "policies": ["greedy"], "offline_solver": solver}
    (row,) = sweep(study, workers=1).itertuples()
    assert_safe(row, sw.run(instance, "greedy"))


def test_work_past_a_limit_does_not_raise_the_lower_end():
    allocation = offline(one_slot([1], {"size": 2}), "network").allocation
    allocation.usage *= 1 + 9e-12
    allocation.welfare *= 1 + 9e-12
    assert 1 - 1e-11 < lower_bound(allocation) <= 1
