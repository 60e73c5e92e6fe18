"""The whole-job optimum against exact enumeration, where sums of sizes all but equal a capacity."""

import os
from fractions import Fraction

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline, verify
from socwelfare.ledger import ROUNDING
from socwelfare.models import solvers
from support import ROOT, one_slot, recomputed_welfare


def near_fit(seed):
    """Capacities, sizes, and a by job and node."""
    random = np.random.default_rng(seed)
    nodes = int(random.integers(1, 4))
    jobs = int(random.integers(4, 13 - 2 * nodes))
    scale, miss = 10.0 ** random.integers(-12, 13), 10.0 ** -random.integers(4, 15)
    size = random.integers(1, 7, jobs) / 10 if seed % 2 else 10 ** random.uniform(-3, 0, jobs)
    if seed % 5 == 0:
        size[0] = miss
    capacity = np.array([random.choice(size, 3, replace=False).sum() for _ in range(nodes)])
    size = size * (1 + miss * random.integers(-3, 4, jobs))
    a = random.integers(1, 4, (jobs, nodes)) * 10.0 ** random.integers(-9, 10)
    if seed % 3 == 0:
        a *= 10.0 ** random.integers(-12, 1, (jobs, 1))
    return capacity * scale, size * scale, a


def enumerated(capacity, size, a, slack):
    sizes = [Fraction(number) for number in size]

    def best(job, free):
        if job == len(sizes):
            return 0
        choices = [best(job + 1, free)]
        for node, room in enumerate(free):
            if sizes[job] <= room:
                left = [*free[:node], room - sizes[job], *free[node + 1 :]]
                choices.append(Fraction(a[job, node]) * sizes[job] + best(job + 1, left))
        return max(choices)

    return best(0, [Fraction(number) * (1 + Fraction(slack)) for number in capacity])


@pytest.mark.parametrize("seed", range(int(os.environ.get("NEAR_FITS", 60))))
def test_the_interval_holds_the_exact_optimum(seed):
    capacity, size, a = near_fit(seed)
    instance = sw.from_arrays(capacity, np.zeros(len(size)), 0, size, a=a)
    optimum = offline(instance, indivisible=True)
    least, tight, booked = (
        enumerated(capacity, size, a, slack) for slack in (0, 1.001e-12, 0.999 * ROUNDING)
    )
    assert optimum.lower <= tight <= booked <= optimum.upper
    assert sw.run(instance, indivisible=True).welfare <= optimum.upper
    assert optimum.lower >= least * (1 - 1e-6)
    # The interval stays wide only where a rounding decides what fits.
    assert optimum.converged or enumerated(capacity, size, a, 1.01 * ROUNDING) > least * (1 + 1e-7)
    assert recomputed_welfare(instance, optimum.allocation.rows()) >= optimum.lower


def test_a_near_fit_that_highs_alone_cuts_off():
    instance = sw.load(ROOT / "tests" / "samples" / "near-fit.json")
    optimum = offline(instance, indivisible=True)
    assert optimum.lower <= 1.900000001 <= optimum.upper
    assert optimum.width < 1e-8
    assert [row[0] for row in optimum.allocation.rows()] == ["j2", "j3", "j4"]


def test_many_equal_jobs_that_just_overfill():
    optimum = offline(one_slot([1], *[{"size": 0.05 + 1e-11}] * 40), indivisible=True)
    assert optimum.converged
    assert optimum.lower == pytest.approx(0.95)


def test_values_below_the_tolerances_of_highs_still_count():
    crumbs = [{"size": 1e-4, "a": 1e-9}] * 500
    optimum = offline(one_slot([1], {"size": 0.6}, {"size": 0.6}, *crumbs), indivisible=True)
    assert 0.6 + 500e-13 <= optimum.upper < 0.600001


@pytest.mark.parametrize("offline_solver", ["auto", "none"])
def test_the_upper_end_covers_a_run_that_overfills_by_a_rounding(offline_solver):
    instance = one_slot([1], {"size": 1 + 0.9999e-12})
    result = verify(instance, indivisible=True, offline_solver=offline_solver)
    assert 1 < result.welfare <= result.optimum.upper


def test_the_upper_end_is_not_the_incumbent(monkeypatch):
    """HiGHS is stopped at its first placement, which is not the best."""
    solve = solvers.solve

    def stop_early(problem, solver, options):
        return solve(problem, solver, {**options, "mip_max_improving_sols": 1})

    random = np.random.default_rng(0)
    size = random.integers(20, 100, 40)
    capacity, best = size.sum() // 2, np.zeros(size.sum() // 2 + 1)
    value = size + random.integers(5, 15, 40)
    for number, worth in zip(size, value, strict=True):
        best[number:] = np.maximum(best[number:], best[:-number] + worth)
    monkeypatch.setattr(solvers, "solve", stop_early)
    # One more job, which fits only if split, makes the divisible optimum useless as a bound.
    size, a = np.append(size, 2 * capacity), np.append(value / size, 10)
    instance = sw.from_arrays([capacity], np.zeros(41), 0, size, a=a)
    optimum = offline(instance, indivisible=True)
    assert optimum.lower < best[-1] - 0.5 < best[-1] <= optimum.upper < 2 * best[-1]
    assert not optimum.converged


def test_all_solves_share_one_time_limit(monkeypatch):
    solve, clock, limits = solvers.solve, [0.0], []

    def take_four_seconds(problem, solver, options):
        clock[0] += 4
        limits.append(options["time_limit"])
        return solve(problem, solver, options | {"time_limit": np.inf})

    monkeypatch.setattr(solvers, "solve", take_four_seconds)
    monkeypatch.setattr("socwelfare.compiling.clock.now", lambda: clock[0])
    optimum = offline(one_slot([1], *[{"size": 0.5 + 1e-11}] * 3), indivisible=True, time_limit=10)
    assert limits == [5, 6, 2]
    assert not optimum.converged
    assert "time limit of 10 s" in " ".join(optimum.notes)
