"""For each row of the audit, a fault that must break it, or a repair that must make it hold.

A flip takes pytest's `monkeypatch`, and returns rows that include its own.
"""

import copy
from dataclasses import replace
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.alm.alm_solver import solve_alm
from socwelfare.analysis import adversary, verification, verify
from socwelfare.analysis.claims import empirical, proof_steps, theorems
from socwelfare.analysis.claims.proof_steps import PaperCurve, Trace
from socwelfare.analysis.replay import recorded_run
from socwelfare.prices import guarantee

sampled = cache(partial(proof_steps.sample_runs, 0, each=1))


class Falling(PaperCurve):
    def price(self, w):
        return self.iota * (1 - w / 2)


class Overpriced(PaperCurve):
    def price(self, w):
        return 1.01 * super().price(w)


class OverIntegrated(PaperCurve):
    def integral(self, w):
        return 10 * super().integral(w)


class Boastful(PaperCurve):
    """The same prices, said to give a ratio of 1."""

    def __init__(self, iota, upsilon):
        true = PaperCurve(iota, upsilon)
        vars(self).update(vars(true), alpha=1.0, price=true.price, integral=true.integral)


class DefinedAtOne(PaperCurve):
    def __init__(self, iota, upsilon):
        super().__init__(iota, max(upsilon, iota * (1 + 1e-9)))


def idle_second_half(instance):
    """A run that refuses the later half of the jobs."""
    early = {job.name for job in instance.jobs[: len(instance.jobs) // 2]}

    def solve(problem):
        solution = solve_alm(problem)
        return solution._replace(amounts=solution.amounts * (problem.offer.job.name in early))

    return sw.run(instance, solver=solve)


def swapped(owner, name, value, rows):
    def flip(monkeypatch):
        sampled()
        monkeypatch.setattr(owner, name, value)
        return rows()

    return flip


def retraced():
    """The sampled runs again, with their optima reused."""
    optima = {id(run.instance): run.optimum for run in sampled()}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(proof_steps, "offline", lambda instance: optima[id(instance)])
        return [Trace(run.instance) for run in sampled()]


def proof_rows(runs=None):
    runs = runs or retraced()
    return [*proof_steps.propositions(runs, 0), *proof_steps.theorem_one(runs)]


def tampered(name, change):
    """The proof's rows, with one quantity of each run miscomputed."""

    def flip(monkeypatch):
        runs = [copy.copy(run) for run in sampled()]
        for run in runs:
            setattr(run, name, change(getattr(run, name)))
        return proof_rows(runs)

    return flip


def both_cases(*links):
    return tuple(f"case{case}-{link}" for case in (2, 3) for link in links)


def verify_within(*bounds):
    return lambda instance: verify(sw.Instance(instance.mesh, instance.jobs, bounds))


def rigged(factor):
    """Runs in which OnSocMax's welfare is scaled."""

    def run(instance, policy):
        result = sw.run(instance, policy)
        scale = factor if policy == "onsocmax" else 1
        return SimpleNamespace(welfare=result.welfare * scale, bounds=result.bounds)

    return swapped(empirical, "run", run, partial(empirical.always_best, 0, count=1))


def poor_if_linear(instance, policy):
    """Linear jobs are run with bounds that are far too wide, and lose half their welfare."""
    result = sw.run(instance, policy)
    if instance.jobs[0].utility != "linear":
        return result
    return SimpleNamespace(welfare=result.welfare / 2, bounds=SimpleNamespace(theta=1e9))


square_root = partial(theorems.square_root, jobs=400)
_FLIPS = {
    ("prop1-weak-duality", *both_cases("duality", "identity")): tampered(
        "conjugate", lambda conjugate: lambda price: conjugate(price) - 10
    ),
    ("prop1-strong-duality",): tampered("optimum", lambda o: replace(o, upper=1.001 * o.upper)),
    ("prop2-kkt", "prop2-conjugate"): swapped(
        proof_steps, "run", partial(sw.run, policy="greedy"), proof_rows
    ),
    ("case1-ratio", "case3-constraint-offline"): swapped(
        proof_steps, "run", idle_second_half, proof_rows
    ),
    ("case1-full-rate",): lambda _: proof_steps.theorem_one(
        [Trace(sw.generate(size=1e4, capacity=1e4))]
    ),
    ("case3-constraint-online",): tampered("unit_usage", np.zeros_like),
    both_cases("monotone", "payment", "payments", "integrals"): swapped(
        proof_steps, "PaperCurve", Falling, proof_rows
    ),
    both_cases("condition", "conclusion"): swapped(proof_steps, "PaperCurve", Boastful, proof_rows),
    both_cases("welfare"): swapped(proof_steps, "PaperCurve", OverIntegrated, proof_rows),
    ("theorem1-ends", "theorem1-inequality", "theorem2-curve"): swapped(
        theorems, "PaperCurve", Overpriced, theorems.curve_conditions
    ),
    ("theorem2-theta-one",): swapped(
        theorems, "PaperCurve", DefinedAtOne, theorems.curve_conditions
    ),
    ("theorem2-i",): swapped(
        proof_steps, "PaperCurve", Boastful, lambda: theorems.competitiveness(retraced(), steps=5)
    ),
    ("alpha-at-least-2",): swapped(
        theorems,
        "_printed_equation",
        lambda theta, alpha: alpha - 1 - np.log(theta),
        theorems.least_ratio,
    ),
    ("one-unit-limit",): swapped(
        theorems, "adversary", lambda _, **how: adversary(2, **how), theorems.one_unit
    ),
    ("theorem2-ii",): swapped(
        theorems, "alpha_hat", lambda theta: 2 + np.log(theta), theorems.one_unit
    ),
    ("gronwall-as-printed",): swapped(theorems, "_printed_weight", np.exp, theorems.gronwall),
    ("sqrt-covered",): swapped(theorems, "verify", verify_within(0.5, 1e9), square_root),
    ("sqrt-additive",): swapped(verification, "total_surplus", lambda *_, **__: 0.0, square_root),
    ("indivisible-ratio", "indivisible-pricing"): swapped(
        theorems, "verify", lambda instance, indivisible: verify(instance), theorems.indivisible
    ),
    ("indivisible-small",): swapped(
        guarantee, "_REACH", -0.05, partial(theorems.small_whole_jobs, [0.1], steps=20)
    ),
    ("any-maximiser",): swapped(
        theorems, "recorded_run", partial(recorded_run, policy="balance"), theorems.ties
    ),
    ("shared-coefficient",): swapped(
        theorems, "verify", verify_within(1, 1), theorems.shared_coefficient
    ),
    ("algorithm2",): swapped(
        empirical,
        "PaperALM",
        partial(sw.PaperALM, learning_rate=1e-6, max_iterations=2),
        partial(empirical.algorithm_two, 0, jobs=2),
    ),
    ("beats-baselines", "always-best"): rigged(0.5),
    ("best-for-linear",): swapped(
        empirical, "run", poor_if_linear, partial(empirical.always_best, 0, count=1)
    ),
    ("heavy-load",): rigged(2),
}
FLIPS = {name: flip for names, flip in _FLIPS.items() for name in names}
