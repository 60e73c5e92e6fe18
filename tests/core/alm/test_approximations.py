"""P3 under a curve in Python gives what the compiled curves give."""

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.alm import alm_solver
from support import one_slot, random_instance, recomputed_welfare


def as_function(name):
    curve = sw.get_policy(name)
    return lambda w, iota, upsilon: curve.price(w, (iota, upsilon))


@pytest.mark.parametrize("name", ["onsocmax", "balance", "zcl", "greedy"])
@pytest.mark.parametrize("utility", ["linear", "log", "mixed"])
def test_a_function_gives_what_its_built_in_curve_gives(utility, name):
    for seed in range(3):
        instance = random_instance(seed, utility, jobs=25)
        sampled, built_in = sw.run(instance, as_function(name)), sw.run(instance, name)
        # A square root turns a crumb of 1e-14 into a welfare of 1e-7.
        noise = 1e-5 if utility == "mixed" else 1e-7
        assert sampled.job_welfare == pytest.approx(built_in.job_welfare, rel=1e-8, abs=noise)
        assert sampled.gaps.max() <= 1e-10


@pytest.mark.parametrize(
    "function",
    [
        lambda w, iota, upsilon: upsilon * np.sqrt(w),
        lambda w, iota, upsilon: iota + (upsilon - iota) * w**3,
        lambda w, iota, upsilon: np.where(w < 0.4, iota, upsilon / 3),
    ],
)
def test_an_ordinary_function_needs_no_refinement(function, monkeypatch):
    monkeypatch.setattr(alm_solver, "solve_by_refinement", None)
    assert sw.run(sw.generate(utility="log", capacity_scale=0.5), function).gaps.max() <= 1e-10


def test_what_the_table_misses_is_found_from_the_function():
    # The steps are so fine that every midpoint lies on its chord. The job stops at a riser.
    def stairs(w, iota, upsilon):
        return np.floor(w * 2**14) / 2**14

    worth = (5000 + 0.5) / 2**14
    result = sw.run(one_slot([1], {"size": 1, "a": worth}, bounds=(0.1, 1)), stairs)
    assert result.work[0] == pytest.approx(5001 / 2**14, rel=1e-12)


@pytest.mark.parametrize("name", ["onsocmax", "balance", "greedy"])
@pytest.mark.parametrize("seed", range(4))
def test_whole_jobs_go_where_the_rule_in_python_puts_them(seed, name):
    tied = {"a_max": 1, "beta_min": 0, "beta_max": 0, "capacity_sd": 0} if seed == 0 else {}
    instance = sw.generate(seed, jobs=60, nodes=3, rate=np.inf, size=6, utility="log", **tied)
    compiled, plain = (sw.run(instance, p, indivisible=True) for p in (name, as_function(name)))
    assert list(compiled.rows()) == list(plain.rows()) != []
    assert recomputed_welfare(instance, compiled.rows()) == pytest.approx(compiled.welfare)
