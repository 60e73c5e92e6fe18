import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import socwelfare as sw
from socwelfare import limits
from socwelfare.analysis import offline, verify
from socwelfare.analysis.benchmarks.workloads import congested
from socwelfare.optimum.pairs import Pairs
from socwelfare.optimum.schur import SchurSystem
from support import (
    cli_json,
    load_reference,
    one_slot,
    random_instance,
    recomputed_welfare,
    reference_cases,
    run_out_of_time,
)


def natively(instance, **options):
    found = offline(instance, "native", **options)
    assert [attempt.solver for attempt in found.attempts] == ["native"]
    return found


@pytest.mark.parametrize(("name", "expected"), reference_cases())
def test_the_reference_optima(name, expected):
    found = natively(load_reference(name))
    assert found.lower * (1 - 1e-9) <= expected["opt"] <= found.upper * (1 + 1e-9)
    assert found.width < 1e-6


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
            found = natively(instance)
            assert found.converged
            assert sw.run(instance, "greedy").welfare <= found.upper


@pytest.mark.parametrize(("jobs", "nodes", "keeps_jobs"), [(6, 9, True), (90, 1, False)])
def test_the_schur_system_against_a_dense_solve(jobs, nodes, keeps_jobs):
    pairs = Pairs(sw.generate(jobs=jobs, nodes=nodes, slots=9, arrival_rate=jobs / 7, locality=0.5))
    random, system, count = np.random.default_rng(0), SchurSystem(pairs), len(pairs.size)
    weight, (excess, right) = (
        random.random(pairs.count),
        random.random((2, count + len(pairs.capacity))),
    )
    incidence = np.zeros((len(excess), pairs.count))
    incidence[pairs.job, range(pairs.count)] = incidence[count + pairs.unit, range(pairs.count)] = 1
    expected = np.linalg.solve(incidence * weight @ incidence.T + np.diag(excess), right)
    assert system.factorise(weight, excess[:count], excess[count:], np.inf)
    assert np.concatenate(system.solve(right[:count], right[count:])) == pytest.approx(expected)
    assert system._keeps_jobs == keeps_jobs


def test_a_users_utility_needs_no_conic_form():
    instance = random_instance(1, "log")
    own = sw.Utility("own", np.log1p, lambda x: 1 / (1 + x))
    found = offline(
        sw.Instance(instance.mesh, [replace(job, utility=own) for job in instance.jobs])
    )
    assert (found.solver, found.converged) == ("native", True)
    assert found.lower == pytest.approx(offline(instance).lower, rel=1e-6)


def test_a_factor_past_the_limit_hands_over_to_cvxpy(monkeypatch):
    monkeypatch.setattr(limits, "FACTOR_ENTRIES", 3)
    found = offline(sw.generate(), "native")
    assert (found.solver, found.converged, "the limit is 3" in found.notes[0]) == (
        "highs",
        True,
        True,
    )


def test_large_instances_switch_and_say_so():
    assert (offline(congested(20)).solver, offline(congested(400)).solver) == ("clarabel", "native")


def test_at_a_time_limit_the_interval_is_wide_but_valid(monkeypatch):
    run_out_of_time(monkeypatch)
    instance = congested(400)
    rushed, best = natively(instance, time_limit=1e-6), natively(instance)
    assert 0 < rushed.lower < best.lower < best.upper < rushed.upper
    assert not rushed.converged
    assert "time limit" in rushed.notes[0]


@pytest.mark.parametrize("policy", ["onsocmax", "balance", "zcl", "greedy", "guarded"])
@pytest.mark.parametrize("utility", ["linear", "log"])
def test_a_runs_own_prices_certify_its_guarantee(policy, utility):
    for seed in range(10):
        instance = random_instance(seed, utility, jobs=25)
        result = verify(instance, policy, offline_solver="none")
        assert result.opt_upper >= natively(instance).lower
        assert result.verdict == "holds"


def test_no_offline_solve_from_the_command_line():
    shown = cli_json("verify", "--offline-solver", "none", "--policy", "jsq")
    assert shown["offline_solver"] == "none"
    assert shown["welfare"] * (1 - 1e-10) < shown["opt_lower"] < shown["welfare"]
    assert verify(one_slot([1]), offline_solver="none").verdict == "holds"


def test_a_run_never_holds_all_pairs():
    sw.run(sw.generate())
    arrival = np.arange(300)
    instance = sw.from_arrays(np.full(50, 9.0), arrival, arrival + 99, 50, utility="log")
    tracemalloc.start()
    verify(instance, offline_solver="none")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * instance.pairs
