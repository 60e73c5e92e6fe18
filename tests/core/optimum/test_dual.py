from dataclasses import replace

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline
from socwelfare.analysis.benchmarks.harness import congested
from socwelfare.optimum import dual, threads
from socwelfare.optimum.p1_data import Pairs
from socwelfare.optimum.price_balancing import balance, job_side, utilities_of
from support import (
    load_reference,
    one_slot,
    random_instance,
    recomputed_welfare,
    reference_cases,
    run_out_of_time,
)

CONCAVE = ["log", "sqrt", "power"]


def by_dual(instance, **options):
    optimum = offline(instance, "dual", **options)
    assert [attempt.solver for attempt in optimum.attempts] == ["dual"]
    return optimum


def overlap(first, second):
    return max(first.lower, second.lower) <= min(first.upper, second.upper)


def with_utility(instance, utility):
    return sw.Instance(instance.mesh, [replace(job, utility=utility) for job in instance.jobs])


@pytest.mark.parametrize(("name", "expected"), reference_cases())
def test_the_reference_optima(name, expected):
    instance = load_reference(name)
    if any(job.utility == "linear" for job in instance.jobs):
        with pytest.raises(sw.InputError, match="strictly concave"):
            offline(instance, "dual")
    else:
        optimum = by_dual(instance, tolerance=1e-10)
        assert optimum.converged
        assert optimum.lower == pytest.approx(expected["opt"], rel=1e-8)


@pytest.mark.parametrize("utility", CONCAVE)
def test_it_agrees_with_the_interior_point_method(utility):
    for seed in range(8):
        instance = random_instance(seed, utility, jobs=25)
        optimum = by_dual(instance, tolerance=1e-11)
        assert optimum.converged
        assert overlap(optimum, offline(instance, "native", tolerance=1e-9))
        welfare = recomputed_welfare(instance, optimum.allocation.rows())
        assert welfare == pytest.approx(optimum.lower)


def badly_scaled(seed, utilities, spread):
    random = np.random.default_rng(seed)
    jobs, nodes = random.integers(5, 40), random.integers(1, 6)
    arrival = random.integers(0, 6, jobs)
    capacity, size, a, rate = (
        10 ** random.uniform(-spread, spread, shape)
        for shape in ((nodes, 9), jobs, (jobs, nodes), (jobs, nodes))
    )
    return sw.from_arrays(
        capacity,
        arrival,
        arrival + random.integers(0, 4, jobs),
        size,
        a=a,
        rate=rate,
        utility=random.choice(utilities, jobs),
        exponent=random.uniform(0.01, 0.99, jobs),
    )


@pytest.mark.parametrize("utilities", [["log"], ["sqrt"], ["power"], CONCAVE], ids="+".join)
@pytest.mark.parametrize("spread", [1, 4, 9])
def test_badly_scaled_instances_seldom_need_another_solver(utilities, spread):
    handed_over = 0
    for seed in range(20):
        instance = badly_scaled(seed, utilities, spread)
        optimum = offline(instance, "dual")
        assert optimum.converged
        assert overlap(optimum, offline(instance, "native"))
        handed_over += len(optimum.attempts) > 1
    assert handed_over <= (0 if spread == 1 else 1)


def test_a_newton_step_on_nearly_flat_demand_is_cut_short():
    # At a price of 1, the job fills two units, and wants about 1e-85 of the third.
    job = {"size": 1, "utility": "power", "exponent": 0.98, "a": [5, 5, 0.02]}
    pairs = Pairs(one_slot([4, 4, 4], job))
    jobs, utilities, mu = job_side(pairs), utilities_of(pairs), np.ones(1)
    balance.call(utilities, jobs, np.zeros(3), mu, np.zeros(1), 1e-12, 0, 1)
    assert mu[0] == pytest.approx(5 * 0.98 * 0.5**-0.02)


def test_the_gap_is_the_one_that_weak_duality_gives():
    pairs = Pairs(congested(100))
    prices = np.zeros(len(pairs.size) + len(pairs.capacity))
    solution, gap = dual.descend(pairs, prices, 1e-3)
    bound = pairs.tangent_bound(solution.amounts, prices[: len(pairs.size)], solution.prices)
    assert gap == pytest.approx(bound - pairs.welfare(solution.amounts).sum(), rel=1e-6)
    assert 0 < gap < 1e-3 * bound


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(dual, "_PIECE", 1_000)
    pairs, results = Pairs(congested(300)), []
    for count in 1, 2, 5:
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        results.append(dual.solve_dual(pairs, 1e-8))
    monkeypatch.undo()
    whole = dual.solve_dual(pairs, 1e-8)
    for result in results:
        assert result.amounts.tobytes() == whole.amounts.tobytes()
        assert result.prices.tobytes() == whole.prices.tobytes()


def test_after_a_stall_auto_goes_on_to_native_and_says_so():
    # On amounts this small, log(1 + x) is linear to within a float's rounding.
    jobs = np.arange(120)
    size, a = 1e-17 * (1 + jobs % 7), 1 + jobs % 5
    instance = sw.from_arrays(np.full((10, 10), 1e-18), 0 * jobs, 9, size, a=a, utility="log")
    assert dual.solve_dual(Pairs(instance), 1e-6).iterations < 200
    optimum = offline(instance)
    assert [attempt.solver for attempt in optimum.attempts] == ["dual", "native"]
    assert "dual ended with 'stalled'" in optimum.notes[0]
    assert optimum.converged


def test_at_a_time_limit_the_interval_is_wide_but_valid(monkeypatch):
    run_out_of_time(monkeypatch)
    instance = congested(400)
    rushed, full = by_dual(instance, time_limit=1e-6), by_dual(instance)
    assert 0 < rushed.lower < full.lower < full.upper < rushed.upper
    assert "time limit" in rushed.notes[0]


CAPPED = sw.Utility("capped", lambda x: np.minimum(x, 2), lambda x: 1.0 * (x < 2))


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        ({"utility": "linear"}, "a job's is linear"),
        ({"utility": "log", "a": 0, "beta": 1}, "a is 0"),
        ({"utility": CAPPED}, "'capped' is linear in part"),
    ],
)
def test_it_refuses_what_is_not_strictly_concave(job, cause):
    with pytest.raises(sw.InputError, match=cause):
        offline(one_slot([5], {"size": 4, "utility": "log"}, {"size": 4, **job}), "dual")


def test_auto_passes_it_over_for_a_mixture_with_linear_jobs():
    assert [attempt.solver for attempt in offline(congested(300, "mixed")).attempts] == ["native"]


@pytest.mark.parametrize(
    ("name", "value", "marginal"),
    [("log", np.log1p, lambda x: 1 / (1 + x)), ("sqrt", np.sqrt, lambda x: 0.5 / np.sqrt(x))],
)
def test_a_users_utility_gives_the_optimum_of_its_built_in_twin(name, value, marginal):
    instance = congested(60, name)
    jobs = with_utility(instance, sw.Utility("twin", value, marginal)).jobs
    for twin in jobs, [*jobs[:40], *instance.jobs[40:]]:
        optimum = by_dual(sw.Instance(instance.mesh, twin), tolerance=1e-10)
        assert optimum.converged
        assert overlap(optimum, by_dual(instance, tolerance=1e-11))
