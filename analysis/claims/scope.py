"""Claims about what the guarantee covers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from socwelfare.analysis.claims.finding import NOT_CLAIMED, Finding, finding
from socwelfare.analysis.replay import recorded_run
from socwelfare.analysis.verification import verify
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.generator import generate
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.online.run import run
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.per_job.whole_jobs import fits_whole


def _one_unit(jobs: list[dict[str, Any]], bounds: Bounds | None = None) -> Instance:
    listed = [Job(f"j{number}", 0, 0, **fields) for number, fields in enumerate(jobs)]
    return Instance(Mesh({"n0": 1.0}, slots=1), listed, bounds)


def square_root(jobs: int = 10_000) -> Iterator[Finding]:
    instance = _one_unit([{"size": 1, "utility": "sqrt"}] * jobs, Bounds(0.5, 5))
    result = verify(instance)
    yield finding(
        "sqrt-covered",
        "Section II-B and Section IV: the square root is a utility of the model, with a ratio "
        "upsilon / iota, so Theorem 2 covers it",
        result.within_alpha,
        "it fails the model's own premise of a finite slope, so the theorem is not at fault; with "
        "an upsilon of 5, {jobs:,} jobs on one unit give {ratio:.1f} against {alpha:.2f}",
        instance,
        jobs=len(table_of(instance)),
        ratio=result.ratio_lower,
        alpha=result.alpha,
    )
    assert result.additive
    yield finding(
        "sqrt-additive",
        f"{NOT_CLAIMED}, our own bound for the square root: OPT is at most alpha-hat welfares plus "
        "the conjugates at upsilon",
        result.additive.verdict == "holds",
        "for {jobs:,} jobs on one unit, OPT is {optimum:.2f}, and the bound {limit:.2f}",
        instance,
        jobs=jobs,
        optimum=result.opt_upper,
        limit=result.additive.limit,
    )


def _at_opening_price(step: JobProblem) -> JobSolution:
    """A whole job on the one unit, at the price that it finds there."""
    offer, whole = step.offer, np.full(1, step.offer.job.size)
    gains = offer.welfare(whole) >= step.price(0 * whole) * whole
    return JobSolution(whole * (gains & fits_whole(offer.room, whole)), 0.0, 0, 0.0)


def indivisible() -> Iterator[Finding]:
    instance = _one_unit([{"size": 0.001}, {"size": 1}], Bounds(1, 1))
    result = verify(instance, indivisible=True)
    yield finding(
        "indivisible-ratio",
        "Section III-D: indivisible jobs keep the ratio alpha-hat",
        result.within_alpha,
        "at theta = 1, a job of size 0.001 and then one of size 1 give {ratio:.0f} against "
        "{alpha:g}",
        instance,
        ratio=result.ratio_lower,
        alpha=result.alpha,
    )
    # The argument of the printed price is unclear, so the rule has to fail in both readings.
    instance = _one_unit([{"size": 1}, {"size": 1, "a": 35}], Bounds(1, 36))
    result = verify(instance, indivisible=True)
    opening = run(instance, solver=_at_opening_price).welfare
    yield finding(
        "indivisible-pricing",
        "Section III-D: charging a whole job one price for all its work keeps the ratio alpha-hat",
        result.within_alpha or result.opt_upper <= result.alpha * opening,
        "of two jobs that each fill the unit, the later is worth {optimum:.0f}; the rule gets "
        "{welfare:g} if it charges the price after a job, and {opening:g} if the price before, "
        "where alpha-hat is {alpha:.2f}",
        instance,
        optimum=result.opt_lower,
        welfare=result.welfare,
        opening=opening,
        alpha=result.alpha,
    )


def refuse(step: JobProblem) -> JobSolution:
    return JobSolution(np.zeros_like(step.offer.room), 0.0, 0, 0.0)


def ties() -> Iterator[Finding]:
    instance = _one_unit([{"size": 0.5}], Bounds(1, 1))
    ruled, [(step, answer)] = recorded_run(instance)
    nothing = np.zeros(1)
    refusing = run(instance, solver=refuse)
    also_optimal = step.objective(nothing) >= step.objective(answer.amounts)
    yield finding(
        "any-maximiser",
        "Section III-B, Algorithm 1: an optimal solution of P3 is enough, with no rule for ties",
        not also_optimal or 2 * refusing.welfare >= ruled.welfare,
        "a job worth iota has the objective {objective:g} if refused and {accepted:g} if served; "
        "refusing it gets {refused:g} where {served:g} was possible. The theorem holds if ties "
        "are accepted, as its proof assumes",
        instance,
        accepted=step.objective(answer.amounts),
        objective=step.objective(nothing),
        refused=refusing.welfare,
        served=ruled.welfare,
    )


def shared_coefficient() -> Iterator[Finding]:
    instance = _one_unit([{"size": 1}, {"size": 1, "beta": 35}])
    result = verify(instance)
    yield finding(
        "shared-coefficient",
        "The remark after Theorem 2: if the jobs' utilities are linear with one coefficient, "
        "alpha-hat is 2",
        result.alpha == 2,
        "with a = 1, it is {shared:g} if beta/C is shared too, {usual:.3f} with the paper's own "
        "draws of beta, and {alpha:.3f} with beta/C of 0 and 35",
        instance,
        alpha=result.alpha,
        shared=verify(_one_unit([{"size": 1, "beta": 35}] * 2)).alpha,
        usual=verify(generate(a_min=1, a_max=1)).alpha,
    )
