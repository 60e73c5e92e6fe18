from types import SimpleNamespace

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline
from socwelfare.analysis.benchmarks.harness import congested
from socwelfare.optimum import network_simplex, threads, transport
from socwelfare.optimum.p1_data import Pairs
from support import (
    load_reference,
    random_instance,
    recomputed_welfare,
    reference_cases,
    run_out_of_time,
)

# One value for each job takes augmenting paths, and any other takes the simplex.
each_method = pytest.mark.parametrize("per_job", [True, False], ids=["paths", "simplex"])


def by_network(instance, **options):
    optimum = offline(instance, "network", **options)
    assert [attempt.solver for attempt in optimum.attempts] == ["network"]
    return optimum


def crowded(jobs, per_job):
    even = {"a_per": "job", "beta_per": "job", "capacity_sd": 0}
    return congested(jobs, "linear", **(even if per_job else {}))


def drawn(seed, per_job, spread):
    """With no spread, small whole numbers: ties, degenerate bases and capacities of 0."""
    random = np.random.default_rng(seed)
    jobs, nodes = random.integers(5, 60), random.integers(1, 6)

    def numbers(*shape):
        if spread:
            return 10 ** random.uniform(-spread, spread, shape)
        return random.integers(1, 4, shape).astype(float)

    arrival = random.integers(0, 6, jobs)
    return sw.from_arrays(
        numbers(nodes, 9) * (random.random((nodes, 9)) < 0.9),
        arrival,
        arrival + random.integers(1, 4, jobs),
        numbers(jobs),
        a=numbers(jobs) if per_job else numbers(jobs, nodes),
        beta=0 if per_job else seed % 2 * numbers(jobs),
        rate=numbers(jobs, nodes),
        allowed=random.random((jobs, nodes)) < 0.7,
        utility="linear",
    )


@pytest.mark.parametrize(("value", "opt"), [([3.0, 3, 2], 8), ([3.0, 2, 2], 7), ([5.0, 1, 2], 10)])
def test_plain_arrays_where_a_job_may_have_to_move_aside(value, opt):
    pairs = SimpleNamespace(job=np.array([0, 0, 1]), unit=np.array([0, 1, 0]), room=np.full(3, 2.0))
    pairs.starts, pairs.a, pairs.bonus = np.array([0, 2, 3]), np.array(value), 0.0
    pairs.size, pairs.capacity = np.array([2.0, 1.0]), np.array([2.0, 2.0])
    solution = transport.solve_network(pairs, tolerance=0.0)
    assert solution.amounts @ value == opt


@pytest.mark.parametrize(("name", "expected"), reference_cases())
def test_the_reference_optima(name, expected):
    instance = load_reference(name)
    if not Pairs(instance).linear:
        with pytest.raises(sw.InputError, match="network takes only linear"):
            offline(instance, "network")
        return
    optimum = by_network(instance, tolerance=1e-11)
    assert optimum.lower == pytest.approx(expected["opt"], rel=1e-8)


@each_method
def test_it_agrees_with_highs(per_job):
    for seed in range(15):
        for instance in drawn(seed, per_job, 0), random_instance(seed + 15 * per_job, "linear"):
            ours, theirs = by_network(instance, tolerance=1e-11), offline(instance, "highs")
            assert ours.lower == pytest.approx(theirs.lower, rel=1e-7)
            assert recomputed_welfare(instance, ours.allocation.rows()) == pytest.approx(ours.lower)


@each_method
@pytest.mark.parametrize("spread", [0, 1, 4, 9])
def test_the_finest_tolerance_over_many_magnitudes(per_job, spread):
    for seed in range(60):
        assert by_network(drawn(seed, per_job, spread), tolerance=1e-11).converged


def widely_spread(seed, values, amounts, tied=False):
    """Values and amounts over so many powers of 10 each way. A job's values repeat in each slot."""
    random = np.random.default_rng(seed)
    start = random.integers(0, 21, 100)
    capacity, end = 10 ** random.uniform(-amounts, amounts, 8), start + random.integers(0, 10, 100)
    size = 10 ** random.uniform(-amounts, amounts, 100)
    a = 10 ** random.uniform(-values, values, (100, 8))
    return sw.from_arrays(capacity, start, end, size, a=random.choice(a[0], a.shape) if tied else a)


@pytest.mark.parametrize(
    ("seeds", "values", "amounts", "tied"),
    [(range(10), 6, 4, False), (range(10), 15, 15, False), ([274, 536], 20, 2, True)],
)
def test_the_simplex_does_not_cycle_on_rounding(seeds, values, amounts, tied):
    for seed in seeds:
        optimum = by_network(widely_spread(seed, values, amounts, tied), tolerance=1e-11)
        assert optimum.attempts[0].status == "optimal"


def test_pairs_that_lie_in_no_part_and_at_no_border_are_solved_too(monkeypatch):
    monkeypatch.setattr(network_simplex, "WORTH_SPLITTING", 0)
    monkeypatch.setattr(network_simplex, "_BORDER_PAIRS", 1)
    instance = crowded(60, per_job=False)
    optimum = by_network(instance, tolerance=1e-11)
    assert optimum.lower == pytest.approx(offline(instance, "highs").lower, rel=1e-7)


@each_method
def test_neither_threads_nor_pauses_spoil_the_answer(per_job, monkeypatch):
    instance, answers = crowded(1500, per_job), []
    assert instance.pairs > threads.WORTH_SPLITTING
    monkeypatch.setattr(network_simplex, "_WORK_PER_CALL", 20_000)
    for count in 1, 3:
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        optimum = offline(instance, tolerance=1e-11)
        assert (optimum.solver, optimum.converged) == ("network", True)
        answers.append((optimum.lower, optimum.upper, list(optimum.allocation.rows())))
    assert answers[0] == answers[1]


@each_method
def test_at_a_time_limit_the_interval_is_wide_but_valid(per_job, monkeypatch):
    run_out_of_time(monkeypatch)
    monkeypatch.setattr(network_simplex, "_WORK_PER_CALL", 1)
    instance = crowded(400, per_job)
    rushed, full = by_network(instance, time_limit=1e-6), offline(instance, "native")
    assert 0 < rushed.lower < full.lower < full.upper <= rushed.upper
    assert "time limit" in rushed.notes[0]


@each_method
def test_too_much_work_hands_over_to_the_native_solver(per_job, monkeypatch):
    monkeypatch.setattr(network_simplex, "_WORK_PER_CALL", 100)
    monkeypatch.setattr(network_simplex, "_WORK_PER_PAIR", 0)
    optimum = offline(crowded(400, per_job))
    tried = [(attempt.solver, attempt.status) for attempt in optimum.attempts]
    assert tried == [("network", "iteration limit"), ("native", "optimal")]
