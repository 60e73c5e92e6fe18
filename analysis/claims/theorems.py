"""The statements of Theorems 1 and 2, the formulas around them, and what the guarantee covers."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from socwelfare._typing import Floats
from socwelfare.alm.alm_solver import solve_alm
from socwelfare.analysis.attacks.attack import adversary
from socwelfare.analysis.claims.finding import HARMLESS_SLIP, NOT_CLAIMED, Finding, finding
from socwelfare.analysis.claims.proof_steps import PaperCurve, Trace
from socwelfare.analysis.replay import recorded_run
from socwelfare.analysis.verification import HOLDS, VIOLATED, verify
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.generator import generate
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.online.run import run
from socwelfare.per_job.problem import CertifyingSolver, JobProblem, JobSolution
from socwelfare.per_job.whole_jobs import fits_whole
from socwelfare.policies.builtin import price_curves
from socwelfare.policies.builtin.price_curves import alpha_hat
from socwelfare.prices.price_function import rising_root

_THETAS = np.geomspace(1.001, 1e9, 60).tolist()
_GOLDEN = (1 + math.sqrt(5)) / 2
_CLAIMED_GAP = 1 / _GOLDEN - math.log(_GOLDEN)


def curve_conditions() -> Iterator[Finding]:
    ends, slacks, differences = [], [], []
    rises = True
    for theta in _THETAS:
        curve = PaperCurve(1.0, theta)
        w, whole = np.linspace(curve.knee, 1, 2001), np.linspace(0, 1, 2001)
        price = curve.price(w)
        rises &= bool((np.diff(price) >= 0).all())
        ends.append(max(abs(price[0] - 1), abs(price[-1] / theta - 1)))
        # α·∫φ ≥ ι·w + φ(w), with ι = 1.
        slacks.append((curve.alpha * curve.integral(w) - w - price) / price)
        implemented = price_curves.onsocmax_phi(Bounds(1.0, theta))(whole)
        differences.append(np.abs(implemented / curve.price(whole) - 1).max())
    yield finding(
        "theorem1-ends",
        "Theorem 2: its curve rises from iota to upsilon, as Theorem 1 requires",
        rises and max(ends) < 1e-9,
        "for {count} values of theta up to 1e9, both ends are right to {error:.2g}",
        count=len(_THETAS),
        error=float(max(ends)),
    )
    yield finding(
        "theorem1-inequality",
        "Theorem 2: its curve meets Theorem 1's integral inequality",
        np.min(slacks) > -1e-9,
        "the relative slack lies in [{least:.2g}, {most:.2g}]",
        least=float(np.min(slacks)),
        most=float(np.max(slacks)),
    )
    yield finding(
        "theorem2-curve",
        f"{NOT_CLAIMED}: for theta above 1, socwelfare runs the curve of Theorem 2",
        max(differences) < 1e-9,
        "they differ by at most {difference:.2g}, relatively",
        difference=float(max(differences)),
    )
    degenerate = PaperCurve(1.0, 1.0)
    limit = float(PaperCurve(1.0, 1 + 1e-6).price(np.array(1.0)))
    yield finding(
        "theorem2-theta-one",
        "Theorem 2: its formula gives the curve at theta = 1 too, which the remark after it uses",
        degenerate.denominator != 0,
        "its coefficient there is {numerator:g}/{denominator:g}; as theta nears 1, a full unit's "
        "price tends to {limit:.4f} times iota",
        None,
        HARMLESS_SLIP if abs(limit - 1) < 1e-4 else VIOLATED,
        numerator=degenerate.upsilon - degenerate.iota,
        denominator=degenerate.denominator,
        limit=limit,
    )


def competitiveness(traces: Sequence[Trace], steps: int = 500) -> Iterator[Finding]:
    attacks = [adversary(theta, construction="decoy", steps=steps) for theta in (1.1, 36)]
    results = [(t.optimum.upper / t.welfare / t.curve.alpha, t.instance) for t in traces]
    sampled = max(share for share, _ in results)
    results += [(attack.ratio / attack.alpha, attack.instance) for attack in attacks]
    yield finding(
        "theorem2-i",
        "Theorem 2 (i): OnSocMax, accepting ties as the proof does, is alpha-hat-competitive",
        sampled <= 1 and all(attack.verification.within_alpha for attack in attacks),
        "random runs reach {sampled:.1%} of alpha-hat, and the decoy {decoy:.2%}",
        max(results, key=lambda result: result[0])[1],
        sampled=sampled,
        decoy=max(attack.ratio / attack.alpha for attack in attacks),
    )


def _printed_equation(theta: float, alpha: float) -> float:
    """Theorem 2's equation for α̂, left side less right. It rises with α on (1, ∞)."""
    return alpha - 1 - 1 / (alpha - 1) - math.log((alpha * theta - 1) / (alpha - 1))


def least_ratio() -> Iterator[Finding]:
    # `alpha_hat` searches from 2 up, so it would take this claim for granted.
    least = min(
        rising_root(partial(_printed_equation, theta), math.nextafter(1, 2), 1e300)
        for theta in (1.0, *_THETAS)
    )
    yield finding(
        "alpha-at-least-2",
        "The remark after Theorem 2: alpha-hat is at least 2",
        least >= 2 - 1e-12,
        "for theta from 1 to 1e9, the least root above 1 of its equation is {least:g}",
        least=least,
    )


def _gap(theta: float) -> float:
    return alpha_hat(theta) - 1 - math.log(theta)


def one_unit() -> Iterator[Finding]:
    stairs = adversary(36, construction="staircase")
    yield finding(
        "one-unit-limit",
        "Theorem 2's proof, citing earlier work: on one unit, no ratio is below 1 + ln theta",
        stairs.ratio >= 1 + math.log(36),
        "tried on OnSocMax: at theta = 36 the staircase forces {ratio:.4f}, against {limit:.4f}",
        ratio=stairs.ratio,
        limit=1 + math.log(36),
    )
    yield finding(
        "theorem2-ii",
        "Theorem 2 (ii), whose condition every theta meets: alpha-hat exceeds 1 + ln theta by at "
        "least 0.1368",
        min(map(_gap, _THETAS)) >= _CLAIMED_GAP,
        "that is true up to theta = {crossing:.4g}; at {theta:g} the gap is {gap:.4f}",
        claimed=_CLAIMED_GAP,
        crossing=rising_root(lambda theta: _CLAIMED_GAP - _gap(theta), 1.0, _THETAS[-1]),
        theta=_THETAS[-1],
        gap=_gap(_THETAS[-1]),
    )


def _printed_weight(integral_of_b: Floats) -> Floats:
    """What multiplies a(u) in the printed bound. Gronwall's own has the exponential of this."""
    return integral_of_b


def gronwall() -> Iterator[Finding]:
    # f = exp meets the premise with a = b = 1, and with equality.
    u = np.linspace(0, 1, 10_001)
    printed, repaired = (
        1 + float(np.trapezoid(weight(1 - u), u)) for weight in (_printed_weight, np.exp)
    )
    yield finding(
        "gronwall-as-printed",
        "Theorem 2's proof: Gronwall's inequality, as printed",
        printed >= math.e,
        "for f = exp it bounds {value:.4f} by {printed:.4f}; with the exponential that the proof's "
        "next line has, by {repaired:.4f}",
        None,
        HARMLESS_SLIP if repaired >= math.e else VIOLATED,
        value=math.e,
        printed=printed,
        repaired=repaired,
    )


def _on_one_unit(jobs: list[dict[str, Any]], bounds: Bounds | None = None) -> Instance:
    listed = [Job(f"j{number}", 0, 0, **fields) for number, fields in enumerate(jobs)]
    return Instance(Mesh({"n0": 1.0}, slots=1), listed, bounds)


def square_root(jobs: int = 10_000) -> Iterator[Finding]:
    instance = _on_one_unit([{"size": 1, "utility": "sqrt"}] * jobs, Bounds(0.5, 5))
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


class _Literally(CertifyingSolver):
    """A rule's amounts as they are, with their gap. A user's solver would get the tie rule."""

    def __init__(self, rule: Callable[[JobProblem], Floats]) -> None:
        self._rule = rule

    def __call__(self, problem: JobProblem) -> JobSolution:
        amounts, multiplier = self._rule(problem), solve_alm(problem).multiplier
        gap = problem.shortfall(amounts, multiplier) / problem.yardstick(amounts)
        return JobSolution(amounts, multiplier, 0, gap)


@_Literally
def _at_opening_price(problem: JobProblem) -> Floats:
    """A whole job on the one unit, at the price that it finds there."""
    offer, whole = problem.offer, np.full(1, problem.offer.job.size)
    gains = offer.welfare(whole) >= problem.price(0 * whole) * whole
    return np.where(gains & fits_whole(offer.room, whole), whole, 0.0)


def indivisible() -> Iterator[Finding]:
    instance = _on_one_unit([{"size": 0.001}, {"size": 1}], Bounds(1, 1))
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
    instance = _on_one_unit([{"size": 1}, {"size": 1, "a": 35}], Bounds(1, 36))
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


def small_whole_jobs(
    sizes: Sequence[float] = (0.01, 0.1, 0.2), steps: int = 100
) -> Iterator[Finding]:
    attacks = [adversary(36, indivisible=True, job_size=size, steps=steps) for size in sizes]
    limit = price_curves.onsocmax().analyse(Bounds(1, 36), job_size=1e-9).alpha
    assert limit
    shares = [attack.ratio / attack.alpha for attack in attacks]
    yield finding(
        "indivisible-small",
        f"{NOT_CLAIMED}, what survives of Section III-D: if no indivisible job takes more than a "
        "share epsilon of a unit, less than the curve's flat part, the ratio is at most "
        "alpha(epsilon), which tends to alpha-hat",
        all(attack.verdict == HOLDS for attack in attacks)
        and math.isclose(limit, alpha_hat(36), rel_tol=1e-6),
        "at theta = 36, alpha(epsilon) is "
        + ", ".join(f"{{alphas[{n}]:.4g}} at {size:g}" for n, size in enumerate(sizes))
        + ", and tends to {limit:.4g}; the decoy reaches {least:.1%} to {most:.1%} of it",
        attacks[int(np.argmax(shares))].instance,
        job_sizes=list(sizes),
        alphas=[attack.alpha for attack in attacks],
        ratios=[attack.ratio for attack in attacks],
        limit=limit,
        least=min(shares),
        most=max(shares),
    )


@_Literally
def refuse(problem: JobProblem) -> Floats:
    """A P3 solver that places nothing."""
    return np.zeros_like(problem.offer.room)


def ties() -> Iterator[Finding]:
    instance = _on_one_unit([{"size": 0.5}], Bounds(1, 1))
    accepting, [(problem, solution)] = recorded_run(instance)
    nothing = np.zeros(1)
    refusing = run(instance, solver=refuse)
    also_optimal = problem.objective(nothing) >= problem.objective(solution.amounts)
    yield finding(
        "any-maximiser",
        "Section III-B, Algorithm 1: an optimal solution of P3 is enough, with no rule for ties",
        not also_optimal or 2 * refusing.welfare >= accepting.welfare,
        "a job worth iota has the objective {objective:g} if refused and {accepted:g} if served; "
        "refusing it gets {refused:g} where {served:g} was possible. The theorem holds if ties "
        "are accepted, as its proof assumes",
        instance,
        accepted=problem.objective(solution.amounts),
        objective=problem.objective(nothing),
        refused=refusing.welfare,
        served=accepting.welfare,
    )


def shared_coefficient() -> Iterator[Finding]:
    instance = _on_one_unit([{"size": 1}, {"size": 1, "beta": 35}])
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
        shared=verify(_on_one_unit([{"size": 1, "beta": 35}] * 2)).alpha,
        usual=verify(generate(a_min=1, a_max=1)).alpha,
    )
