from dataclasses import replace

import mpmath
import numpy as np
import pytest

import socwelfare as sw
from socwelfare.alm.alm_solver import solve_alm
from socwelfare.analysis.accuracy.hard_set import hard_steps
from socwelfare.analysis.benchmarks.robustness import judged
from socwelfare.analysis.replay import recorded_run
from support import one_slot, random_instance


@pytest.mark.parametrize("first", [0, 500, 1000, 1500])
def test_the_hard_set(first):
    reported, independent, violation, _, units = judged(range(first, first + 500)).reshape(-1, 5).T
    assert max(reported.max(), independent.max()) <= 1e-10
    assert violation.max() <= 1e-12
    assert units.min() == 1
    assert units.max() == 100_000 or first < 1500


@pytest.mark.parametrize("seed", [8170, 53953])
def test_an_overshoot_across_a_kink_does_not_stall_the_outer_loop(seed):
    reported, independent, _, evaluations, _ = judged(range(seed, seed + 1)).reshape(-1, 5).T
    assert max(reported.max(), independent.max()) <= 1e-10
    assert evaluations.max() < 200


def test_the_hard_set_repeats():
    first, second = (next(hard_steps(7))[1] for _ in range(2))
    assert first.offer.a.tolist() == second.offer.a.tolist()


@pytest.mark.parametrize("seed", range(6))
def test_the_independent_gap_is_no_smaller_than_the_true_loss(seed):
    for problem, optimum in recorded_run(random_instance(seed))[1]:
        worse = optimum.amounts * np.random.default_rng(seed).uniform(0.5, 1, len(optimum.amounts))
        loss = problem.objective(optimum.amounts) - problem.objective(worse)
        assert problem.shortfall(worse, optimum.multiplier) == pytest.approx(loss, abs=1e-9)
        assert problem.shortfall(worse, optimum.multiplier + 0.1) >= loss - 1e-9


def test_against_fifty_digits():
    jobs = [{"size": 9, "a": [3, 2]}, {"size": 3, "utility": "log", "a": [30, 34]}]
    problem, solution = recorded_run(one_slot([10, 7], *jobs, bounds=(1, 36)))[1][1]
    offer = problem.offer
    with mpmath.workdps(50):
        alpha = mpmath.findroot(
            lambda a: a - 1 - 1 / (a - 1) - mpmath.log((36 * a - 1) / (a - 1)), 5
        )
        scale = 35 / (mpmath.exp(alpha) - mpmath.exp(alpha / (alpha - 1)))

        def net(k, x):
            w = (offer.usage[k] + x) / offer.capacity[k]
            return offer.a[k] / (1 + x) - scale * mpmath.exp(alpha * w) - 1 / alpha

        x = mpmath.findroot(lambda x: net(0, x) - net(1, 3 - x), 1)
        assert solution.amounts == pytest.approx([float(x), float(3 - x)], rel=1e-12)
        assert solution.multiplier == pytest.approx(float(net(0, x)), rel=1e-11)
    assert solve_alm(problem).amounts.tolist() == solution.amounts.tolist()


@pytest.mark.parametrize("policy", ["onsocmax", "balance", "zcl", "greedy", "guarded"])
@pytest.mark.parametrize(
    ("work", "value"), [(1e-9, 1e12), (1e12, 1e-9), (3.7e5, 1 / 7), (1e-9, 1e-9)]
)
def test_a_change_of_units_changes_no_linear_result(policy, work, value):
    for seed in range(12):
        plain = random_instance(seed, "linear", jobs=25)
        nodes = {name: capacity * work for name, capacity in plain.mesh.nodes.items()}
        jobs = [
            replace(
                j, size=j.size * work, rate=j.rate * work, a=j.a * value, beta=j.beta * work * value
            )
            for j in plain.jobs
        ]
        scaled = sw.run(sw.Instance(sw.Mesh(nodes, 60, 7), jobs), policy)
        expected = sw.run(plain, policy)
        assert scaled.job_welfare / (work * value) == pytest.approx(
            expected.job_welfare, rel=1e-9, abs=1e-8
        )
        assert scaled.usage / work == pytest.approx(expected.usage, abs=1e-8)
