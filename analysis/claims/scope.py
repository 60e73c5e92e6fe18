"""Claims about what the guarantee covers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from socwelfare.analysis.claims.finding import Finding, finding
from socwelfare.analysis.replay import recorded_run
from socwelfare.analysis.verification import verify
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.online.run import run
from socwelfare.online.step import Answer


def _one_unit(jobs: list[dict[str, Any]], bounds: Bounds | None = None) -> Instance:
    listed = [Job(f"j{number}", 0, 0, **fields) for number, fields in enumerate(jobs)]
    return Instance(Mesh({"n0": 1.0}, slots=1), listed, bounds)


def square_root() -> Iterator[Finding]:
    instance = _one_unit([{"size": 1, "utility": "sqrt"}] * 10_000, Bounds(0.5, 5))
    result = verify(instance)
    yield finding(
        "sqrt-covered",
        "Theorem 2 covers the square-root utility of the experiments",
        result.within_alpha,
        "no finite upsilon exists; with 5, {jobs:,} jobs on one unit give {ratio:.1f} against "
        "{alpha:.2f}",
        instance,
        jobs=len(instance.jobs),
        ratio=result.ratio_lower,
        alpha=result.alpha,
    )
    assert result.additive
    yield finding(
        "sqrt-additive",
        "Repair: OPT is at most alpha-hat welfares plus the conjugates at upsilon",
        result.additive.verdict == "holds",
        "on that instance, {optimum:.2f} is within {limit:.2f}",
        instance,
        optimum=result.opt_upper,
        limit=result.additive.limit,
    )


def indivisible() -> Iterator[Finding]:
    instance = _one_unit([{"size": 0.001}, {"size": 1}], Bounds(1, 1))
    result = verify(instance, indivisible=True)
    yield finding(
        "indivisible-ratio",
        "Indivisible jobs keep the ratio alpha-hat",
        result.within_alpha,
        "at theta = 1, a job of size 0.001 blocks one of size 1: {ratio:.0f} against {alpha:g}",
        instance,
        ratio=result.ratio_lower,
        alpha=result.alpha,
    )
    instance = _one_unit([{"size": 1, "a": 35}], Bounds(1, 36))
    result = verify(instance, indivisible=True)
    yield finding(
        "indivisible-pricing",
        "Pricing a whole job at its final price keeps the ratio alpha-hat",
        result.within_alpha,
        "a lone job that fills the unit is worth {optimum:.0f}, and the rule gets {welfare:g}",
        instance,
        optimum=result.opt_lower,
        welfare=result.welfare,
    )


def ties() -> Iterator[Finding]:
    instance = _one_unit([{"size": 0.5}], Bounds(1, 1))
    ruled, [(step, answer)] = recorded_run(instance)
    nothing = np.zeros(1)
    refusing = run(instance, solver=lambda _: Answer(nothing, 0.0, 0, 0.0))
    also_optimal = step.objective(nothing) >= step.objective(answer.amounts)
    yield finding(
        "any-maximiser",
        "Any maximiser of P3 will do",
        not also_optimal or 2 * refusing.welfare >= ruled.welfare,
        "a job worth iota has the objective {objective:g} whether served or not; refusing it gets "
        "{refused:g} where {served:g} was possible, so ties must be accepted",
        instance,
        objective=step.objective(nothing),
        refused=refusing.welfare,
        served=ruled.welfare,
    )


def shared_coefficient() -> Iterator[Finding]:
    instance = _one_unit([{"size": 1}, {"size": 1, "beta": 35}])
    result = verify(instance)
    yield finding(
        "shared-coefficient",
        "With one shared linear coefficient, alpha-hat is 2",
        result.alpha == 2,
        "only if beta/C is shared too: with a = 1 and beta of 0 and 35, it is {alpha:.3f}",
        instance,
        alpha=result.alpha,
    )
