import threading

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline
from socwelfare.analysis.benchmarks.workloads import congested
from socwelfare.analysis.optimum import candidates
from socwelfare.optimum import threads, transport
from socwelfare.optimum.pairs import Pairs
from support import (
    load_reference,
    one_slot,
    random_instance,
    recomputed_welfare,
    reference_cases,
    run_out_of_time,
)

# One value for each job takes augmenting paths, and any other takes the simplex.
each_method = pytest.mark.parametrize("per_job", [True, False], ids=["paths", "simplex"])


def by_network(instance, **options):
    found = offline(instance, "network", **options)
    assert [attempt.solver for attempt in found.attempts] == ["network"]
    return found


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


@pytest.mark.parametrize(("value", "best"), [([3.0, 3, 2], 8), ([3.0, 2, 2], 7), ([5.0, 1, 2], 10)])
def test_plain_arrays_where_a_job_may_have_to_move_aside(value, best):
    job, unit, room = np.array([0, 0, 1]), np.array([0, 1, 0]), np.full(3, 2.0)
    size, capacity = np.array([2.0, 1.0]), np.array([2.0, 2.0])
    found = transport.solve_transport(job, unit, np.array(value), room, size, capacity)
    assert found.amounts @ value == best


@pytest.mark.parametrize(("name", "expected"), reference_cases())
def test_the_reference_optima(name, expected):
    instance = load_reference(name)
    if not Pairs(instance).linear:
        with pytest.raises(sw.InputError, match="network takes only linear"):
            offline(instance, "network")
        return
    found = by_network(instance, tolerance=1e-11)
    assert found.lower == pytest.approx(expected["opt"], rel=1e-8)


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


def test_pairs_that_lie_in_no_part_and_no_seam_are_solved_too(monkeypatch):
    monkeypatch.setattr(transport, "WORTH_SPLITTING", 0)
    monkeypatch.setattr(transport, "_SEAM", 1)
    instance = crowded(60, per_job=False)
    optimum = by_network(instance, tolerance=1e-11)
    assert optimum.lower == pytest.approx(offline(instance, "highs").lower, rel=1e-7)


@each_method
def test_neither_threads_nor_pauses_spoil_the_answer(per_job, monkeypatch):
    instance, answers = crowded(1500, per_job), []
    assert instance.pairs > threads.WORTH_SPLITTING
    monkeypatch.setattr(transport, "_ALLOWANCE", 20_000)
    for count in 1, 3:
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        found = offline(instance, tolerance=1e-11)
        assert (found.solver, found.converged) == ("network", True)
        answers.append((found.lower, found.upper, list(found.allocation.rows())))
    assert answers[0] == answers[1]


@each_method
def test_at_a_time_limit_the_interval_is_wide_but_valid(per_job, monkeypatch):
    run_out_of_time(monkeypatch)
    monkeypatch.setattr(transport, "_ALLOWANCE", 1)
    instance = crowded(400, per_job)
    rushed, best = by_network(instance, time_limit=1e-6), offline(instance, "native")
    assert 0 < rushed.lower < best.lower < best.upper <= rushed.upper
    assert "time limit" in rushed.notes[0]


@each_method
def test_too_much_work_hands_over_to_the_native_solver(per_job, monkeypatch):
    monkeypatch.setattr(transport, "_ALLOWANCE", 100)
    monkeypatch.setattr(transport, "_WORK_PER_PAIR", 0)
    found = offline(crowded(400, per_job))
    tried = [(attempt.solver, attempt.status) for attempt in found.attempts]
    assert tried == [("network", "iteration limit"), ("native", "optimal")]


def test_an_interrupt_stops_the_other_threads(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    stop = threading.Event()

    def work(piece):
        if piece == 0:
            raise KeyboardInterrupt
        stop.wait(900)

    with pytest.raises(KeyboardInterrupt):
        threads.side_by_side(work, [0, 1], stop)
    assert stop.is_set()


def test_the_threads_keep_to_the_cores_that_loky_counts(monkeypatch):
    # It reads the cgroup's quota, which a test cannot set.
    monkeypatch.setattr("loky.cpu_count", lambda: 37)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert threads.thread_count() == 37


def test_an_error_in_another_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    caller, stop = threading.get_ident(), threading.Event()

    def work(piece):
        if threading.get_ident() != caller:
            raise MemoryError
        stop.wait()

    with pytest.raises(MemoryError):
        threads.side_by_side(work, [0, 1], stop)


def test_a_sweeps_worker_keeps_to_one_thread(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert (
        threads.side_by_side(lambda _: threading.get_ident(), "ab") == [threading.get_ident()] * 2
    )


def test_it_is_a_candidate_for_linear_utilities_only():
    for utility in "linear", "log":
        pairs = Pairs(one_slot([1], {"size": 1, "utility": utility}))
        assert ("network" in candidates(pairs)) == (utility == "linear")
