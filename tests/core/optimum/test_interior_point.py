from dataclasses import replace

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline
from socwelfare.analysis.benchmarks.harness import congested
from support import (
    load_reference,
    random_instance,
    recomputed_welfare,
    reference_cases,
    run_out_of_time,
)


def natively(instance, **options):
    optimum = offline(instance, "native", **options)
    assert [attempt.solver for attempt in optimum.attempts] == ["native"]
    return optimum


@pytest.mark.parametrize(("name", "expected"), reference_cases())
def test_the_reference_optima(name, expected):
    optimum = natively(load_reference(name))
    assert optimum.lower * (1 - 1e-9) <= expected["opt"] <= optimum.upper * (1 + 1e-9)
    assert optimum.width < 1e-6


@pytest.mark.parametrize("utility", ["linear", "log", "sqrt", "power", "mixed"])
def test_it_agrees_with_cvxpy(utility):
    for seed in range(12):
        instance = random_instance(seed, utility, jobs=25)
        ours, theirs = natively(instance), offline(instance, "clarabel")
        assert max(ours.lower, theirs.lower) <= min(ours.upper, theirs.upper)
        assert ours.converged
        assert recomputed_welfare(instance, ours.allocation.rows()) == pytest.approx(ours.lower)


def wild_instance(seed):
    random = np.random.default_rng(seed)
    jobs, nodes, spread = random.integers(1, 40), random.integers(1, 6), random.choice([0, 1, 4, 9])

    def magnitudes(*shape):
        return 10 ** random.uniform(-spread, spread, shape)

    arrival = random.integers(0, 6, jobs)
    return sw.from_arrays(
        magnitudes(nodes, 9),
        arrival,
        arrival + random.integers(0, 4, jobs),
        magnitudes(jobs),
        a=magnitudes(jobs, nodes),
        rate=magnitudes(jobs, nodes),
        allowed=random.random((jobs, nodes)) < 0.7,
        utility=random.choice(["linear", "log", "sqrt", "power"][: 1 + seed % 4], jobs),
        exponent=random.uniform(0.01, 0.99, jobs),
    )


def test_ties_and_values_over_eighteen_orders_of_magnitude():
    for seed in range(150):
        instance = wild_instance(seed)
        if instance.pairs:
            optimum = natively(instance)
            assert optimum.converged
            assert sw.run(instance, "greedy").welfare <= optimum.upper


def test_a_users_utility_needs_no_conic_form():
    instance = random_instance(1, "log")
    custom = sw.Utility("own", np.log1p, lambda x: 1 / (1 + x))
    optimum = offline(
        sw.Instance(instance.mesh, [replace(job, utility=custom) for job in instance.jobs])
    )
    assert (optimum.solver, optimum.converged) == ("native", True)
    assert optimum.lower == pytest.approx(offline(instance).lower, rel=1e-6)


def test_at_a_time_limit_the_interval_is_wide_but_valid(monkeypatch):
    run_out_of_time(monkeypatch)
    instance = congested(400)
    rushed, full = natively(instance, time_limit=1e-6), natively(instance)
    assert 0 < rushed.lower < full.lower < full.upper < rushed.upper
    assert not rushed.converged
    assert "time limit" in rushed.notes[0]
