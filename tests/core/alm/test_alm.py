import subprocess
import sys
from dataclasses import replace

import mpmath
import numba
import numpy as np
import pytest

import socwelfare as sw
from socwelfare.alm.solver import solve_alm
from socwelfare.analysis.accuracy.hard_set import hard_steps
from socwelfare.analysis.benchmarks.robustness import judged
from socwelfare.analysis.replay import recorded_run
from socwelfare.compiling import elementary
from socwelfare.compiling.compiler import kernel
from support import one_slot, random_instance


@pytest.mark.parametrize("first", [0, 500, 1000, 1500])
def test_the_hard_set(first):
    own, independent, violation, _, units = judged(range(first, first + 500)).reshape(-1, 5).T
    assert max(own.max(), independent.max()) <= 1e-10
    assert violation.max() <= 1e-12
    assert units.min() == 1
    assert units.max() == 100_000 or first < 1500


@pytest.mark.parametrize("seed", [8170, 53953])
def test_an_overshoot_across_a_kink_does_not_stall_the_outer_loop(seed):
    own, independent, _, evaluations, _ = judged(range(seed, seed + 1)).reshape(-1, 5).T
    assert max(own.max(), independent.max()) <= 1e-10
    assert evaluations.max() < 200


def test_the_hard_set_repeats():
    first, second = (next(hard_steps(7))[1] for _ in range(2))
    assert first.offer.a.tolist() == second.offer.a.tolist()


@pytest.mark.parametrize("seed", range(6))
def test_the_independent_gap_is_no_smaller_than_the_true_loss(seed):
    for step, best in recorded_run(random_instance(seed))[1]:
        worse = best.amounts * np.random.default_rng(seed).uniform(0.5, 1, len(best.amounts))
        loss = step.objective(best.amounts) - step.objective(worse)
        assert step.shortfall(worse, best.multiplier) == pytest.approx(loss, abs=1e-9)
        assert step.shortfall(worse, best.multiplier + 0.1) >= loss - 1e-9


def test_against_fifty_digits():
    jobs = [{"size": 9, "a": [3, 2]}, {"size": 3, "utility": "log", "a": [30, 34]}]
    step, answer = recorded_run(one_slot([10, 7], *jobs, bounds=(1, 36)))[1][1]
    offer = step.offer
    with mpmath.workdps(50):
        alpha = mpmath.findroot(
            lambda a: a - 1 - 1 / (a - 1) - mpmath.log((36 * a - 1) / (a - 1)), 5
        )
        scale = 35 / (mpmath.exp(alpha) - mpmath.exp(alpha / (alpha - 1)))

        def net(k, x):
            w = (offer.usage[k] + x) / offer.capacity[k]
            return offer.a[k] / (1 + x) - scale * mpmath.exp(alpha * w) - 1 / alpha

        x = mpmath.findroot(lambda x: net(0, x) - net(1, 3 - x), 1)
        assert answer.amounts == pytest.approx([float(x), float(3 - x)], rel=1e-12)
        assert answer.multiplier == pytest.approx(float(net(0, x)), rel=1e-11)
    assert solve_alm(step).amounts.tolist() == answer.amounts.tolist()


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


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("exp", np.linspace(-690, 690, 9999)),
        ("expm1", np.append(np.geomspace(1e-200, 600, 9999), np.linspace(-40, 3, 999))),
        ("log", np.append(np.geomspace(1e-290, 1e300, 9999), np.linspace(0.5, 2, 9999))),
        ("log1p", np.geomspace(1e-200, 1e200, 9999)),
    ],
)
def test_elementary_functions_are_right_to_a_few_roundings(name, points):
    function = getattr(elementary, name)
    compiled = numba.njit(lambda x: function(x))
    ours = np.array([compiled(point) for point in points])
    np.testing.assert_allclose(ours, getattr(np, name)(points), rtol=1e-15)


def test_a_second_process_compiles_nothing():
    script = """
import socwelfare as sw, socwelfare.analysis as analysis
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    analysis.verify(sw.generate(utility="mixed"), "guarded", offline_solver="native")
    sw.Dispatcher(sw.Mesh({"n": 1}), (1, 2)).submit(sw.Job("j", 0, 0, 1))
print(len(compiled.buffer))
"""
    runs = [subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2)]
    assert runs[1].strip() == "0"


def test_a_kernel_with_nowhere_to_cache_still_compiles():
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)
    assert kernel(namespace["double"])(4) == 8
