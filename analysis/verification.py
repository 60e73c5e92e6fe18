"""`verify`: the ratio OPT/ONLINE as a certified interval, held against a guarantee α.

1. `run` dispatches the jobs one by one, and earns the welfare W.
2. `offline` solves P1, and proves that its optimum OPT lies in an interval [L, U].
3. `judge` tests OPT ≤ α·W: it holds if U ≤ α·W, is violated if L > α·W, and is else undecided.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from socwelfare import checks
from socwelfare.analysis.cross_check import CrossCheck, CrossChecker
from socwelfare.analysis.optimum import bound_from_run, offline
from socwelfare.analysis.optimum_interval import Optimum, is_certified
from socwelfare.analysis.p1_solvers import checked_p1_solver
from socwelfare.analysis.randomness import Player, snapshot
from socwelfare.analysis.readout import rounded_up
from socwelfare.analysis.verification_result import HOLDS as HOLDS
from socwelfare.analysis.verification_result import NOT_APPLICABLE as NOT_APPLICABLE
from socwelfare.analysis.verification_result import UNDECIDED as UNDECIDED
from socwelfare.analysis.verification_result import VIOLATED as VIOLATED
from socwelfare.analysis.verification_result import AdditiveBound, refuse_extension
from socwelfare.analysis.verification_result import Verification as Verification
from socwelfare.analysis.verification_result import finite as finite
from socwelfare.analysis.verification_whole import whole_guarantee, whole_upper_bound
from socwelfare.errors import InputError, SolverError, policy_code
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.generator import generate
from socwelfare.instance.instance import Instance, table_of, with_bounds
from socwelfare.ledger import ROUNDING
from socwelfare.online.catalogue import get_policy
from socwelfare.online.run import Extend, Result, record_of, run
from socwelfare.online.solver_registry import Solver
from socwelfare.optimum.certificate import EXCESS, total_surplus
from socwelfare.per_job.problem import SOLVED_GAP
from socwelfare.policies.builtin.price_curves import solve_alpha_hat
from socwelfare.policies.policy import NO_P3, Policy, guarantee_of, traits_of

# The share of its terms by which a run's extended welfare may pass the optimum.
_EXTENDED_TOLERANCE = 1e-5
ONE_DRAW = (
    "the policy is random, and this is one play: a guarantee is on its mean welfare, which one "
    "play can neither confirm nor refute; adversary judges the mean"
)


def verify(
    instance: Instance | None = None,
    policy: str | Policy = "onsocmax",
    solver: Solver = "alm",
    *,
    offline_solver: Solver = "auto",
    bounds: Bounds | tuple[float, float] | None = None,
    indivisible: bool = False,
    extend: Extend | str | None = None,
    claim: float | None = None,
    cross_check: bool = False,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    progress: bool = False,
) -> Verification:
    """Dispatch online, solve offline, and hold OPT/ONLINE against the policy's guarantee.

    Args:
        instance: The mesh and the jobs. By default, the paper's scenario with seed 0.
        policy: A policy, or its name, as for `run`.
        solver: The solver of each job's problem, P3, as for `run`.
        offline_solver: The solver of P1, as for `offline`. With "none", the run's final prices
            bound the optimum, in time linear in the input.
        bounds: The ι and υ to assume, as a pair or a `Bounds`. By default they are those that
            the instance declares, or else those of its jobs, which looks ahead.
        indivisible: Whether each job goes whole onto one unit, online and offline. The guarantee
            is then α(ε), where ε is the greatest share of a unit that a job can take.
        extend: A function that adds to P1's model, as for `run` and `offline`. No guarantee then
            applies, unless you give a `claim`. By default there is none.
        claim: A ratio to hold the run against. By default, the policy's guarantee.
        cross_check: Whether to solve each P3 both with the ALM and with `solver`, and compare.
            If `solver` is the ALM, the other is Clarabel.
        tolerance: The width wanted of the optimum's interval, as a share of its upper end.
        time_limit: Seconds for P1. By default none, or 60 for indivisible jobs.
        progress: Whether to show progress bars.

    Returns:
        The ratio as a certified interval, the verdict, and both solutions.

    Raises:
        InputError: If an argument is invalid, or `cross_check` is asked of a run without P3.
        SolverError: If a solver fails, or the bounds on the optimum contradict each other.

    Example:
        >>> import socwelfare as sw
        >>> from socwelfare.analysis import verify
        >>> result = verify(sw.generate(seed=1), "onsocmax")
        >>> result.verdict, result.ratio_upper < result.alpha
        ('holds', True)
    """
    instance = with_bounds(usual_instance(0, indivisible) if instance is None else instance, bounds)
    policy = get_policy(policy)
    offline_solver = checked_p1_solver(offline_solver, or_none=True)
    claim = None if claim is None else checks.number(claim, "claim", positive=True)
    if cross_check and (indivisible or not traits_of(policy).solves_p3):
        raise InputError(NO_P3)
    if cross_check:
        refuse_extension(extend, "a cross-check")
    if offline_solver == "none":
        refuse_extension(extend, "the offline solver none")
    checker = CrossChecker(solver) if cross_check else None

    random_states = snapshot(policy)
    online = run(
        instance,
        policy,
        checker or solver,
        indivisible=indivisible,
        extend=extend,
        progress=progress,
    )
    has_drawn = snapshot(policy) != random_states

    if offline_solver == "none":
        optimum = bound_from_run(online)
    else:
        optimum = offline(
            instance,
            offline_solver,
            indivisible=indivisible,
            extend=extend,
            tolerance=tolerance,
            time_limit=time_limit,
            progress=progress,
        )

    report = checker.report if checker else None
    result = judge(
        policy, online, optimum, indivisible=indivisible, claim=claim, cross_check=report
    )
    # A guarded policy keeps its guarantee in every play, whatever its adviser draws.
    if (traits_of(policy).solves_p3 or online.interventions) and claim is None:
        return result
    if has_drawn or (result.verdict == VIOLATED and _replays_differ(policy, instance, indivisible)):
        return replace(result, notes=(*result.notes, ONE_DRAW))
    return result


def judge(
    policy: Policy,
    online: Result,
    optimum: Optimum,
    *,
    indivisible: bool = False,
    claim: float | None = None,
    cross_check: CrossCheck | None = None,
) -> Verification:
    """Hold a finished run against a solved optimum."""
    instance, bounds, welfare = online.instance, online.bounds, online.welfare
    is_extended = online.extension is not None
    lower, upper = (
        _extended_enclosure(optimum, online) if is_extended else enclosure(optimum, welfare)
    )
    whole = whole_guarantee(policy, online) if indivisible else None
    guarantee = whole.alpha if whole else None if is_extended else guarantee_of(policy, bounds)
    has_ratio = welfare > 0 or not is_extended
    alpha = claim or guarantee or solve_alpha_hat(bounds.theta)
    # L ≤ OPT ≤ U against α·W. EXCESS allows for the rounding in W.
    comparison = compare_with(alpha * welfare, lower, upper * EXCESS)

    # `premise` is the first of the theorem's premises that fails, if any does.
    premise: str | None
    additive = None
    if whole:
        premise = whole.premise
    elif is_extended:
        premise = "no guarantee is known for an extended model"
    elif guarantee is None:
        premise = _no_guarantee(policy, online)
    elif not (premise := unsolved(online)):
        with policy_code("check_premise"):
            premise = policy.check_premise(instance, bounds)
        if premise and guarantee and traits_of(policy).solves_p3:
            additive = _additive_bound(online, guarantee, lower, upper * EXCESS)

    notes = [*run_notes(online), *optimum.notes]
    if whole and not (premise or claim or (comparison == HOLDS and optimum.upper_certified)):
        # HiGHS's bound is not proven, and the divisible optimum may be far above α(ε)·W.
        priced = replace(optimum, upper=whole_upper_bound(policy, online, whole.job_size))
        proven = enclosure(priced, welfare)[1]
        upper = min(upper, proven)
        comparison = compare_with(alpha * welfare, lower, proven * EXCESS)
        notes.append(
            f"the verdict rests on the run's own prices, which prove OPT ≤ {rounded_up(proven, 10)}"
        )
    if indivisible and (instance.source or {}).get("rate", 0) is None:
        notes.append("this scenario has no rate caps, so that jobs can fit whole")
    if comparison == UNDECIDED and (claim or not premise):
        notes.append("alpha lies inside the ratio's interval, which is never a single point")
    if cross_check and cross_check.unchecked:
        notes.append(f"no conic solver could solve P3 for {cross_check.unchecked} jobs")
    if claim and premise:
        # A claim of the user's own has no premise to fail.
        notes.append(premise)
        premise = None
    if comparison == VIOLATED and not premise:
        # Not even a claim is refuted by a run that did not follow the policy.
        premise = unsolved(online)
        notes = [note for note in notes if note != premise]
    if not has_ratio:
        premise = "the welfare is 0 or less, so a ratio means nothing; compare it with the optimum"
    return Verification(
        welfare=welfare,
        opt_lower=lower,
        opt_upper=upper,
        ratio_lower=ratio(lower, welfare) if has_ratio else math.nan,
        ratio_upper=ratio(upper * EXCESS, welfare) if has_ratio else math.nan,
        iota=bounds.iota,
        upsilon=bounds.upsilon,
        alpha=alpha,
        guarantee=guarantee,
        claim=claim,
        within_alpha=has_ratio and comparison == HOLDS,
        verdict=NOT_APPLICABLE if premise else comparison,
        premise=premise,
        additive=additive,
        cross_check=cross_check,
        notes=tuple(notes),
        online=online,
        optimum=optimum,
        certified=is_certified(optimum),
        job_size=whole.job_size if whole else None,
    )


def ratio(optimum: float, welfare: float) -> float:
    """OPT/ONLINE, which is never below 1, and where 0/0 is 1."""
    if welfare > 0:
        return max(optimum / welfare, 1.0)
    return math.inf if optimum > 0 else 1.0


def enclosure(optimum: Optimum, welfare: float) -> tuple[float, float]:
    """L and U. The online allocation is feasible too, so its welfare also bounds OPT below."""
    # The ledger lets a sum pass its limit by rounding, so welfare may pass OPT by as much.
    if not (optimum.lower <= optimum.upper and welfare <= optimum.upper * (1 + 2 * ROUNDING)):
        raise SolverError(
            f"the certificate is broken: a feasible allocation is worth "
            f"{max(optimum.lower, welfare)!r}, above the upper bound {optimum.upper!r}"
        )
    return max(optimum.lower, welfare / EXCESS), max(optimum.upper, welfare)


def _extended_enclosure(optimum: Optimum, online: Result) -> tuple[float, float]:
    """L and U. A run meets an extension only to a tolerance, so its welfare does not raise L."""
    terms = online.job_utility + online.cluster_utility + abs(online.added_welfare)
    if online.welfare > optimum.upper + _EXTENDED_TOLERANCE * terms:
        raise SolverError(
            f"the run is worth {online.welfare!r}, above the upper bound {optimum.upper!r}; "
            "the extension must give the same model each time that it is called"
        )
    return optimum.lower, max(optimum.upper, online.welfare)


def compare_with(limit: float, lower: float, upper: float) -> str:
    """Whether an interval lies at or below a limit."""
    return HOLDS if upper <= limit else VIOLATED if lower > limit else UNDECIDED


def _additive_bound(
    online: Result, alpha: float, lower: float, upper: float
) -> AdditiveBound | None:
    """OPT ≤ α·W + Σ ξ(υ), where ξ(p) = max of h(x) − p·x. It needs every marginal at or above ι."""
    table, bounds = table_of(online.instance), online.bounds
    if table.pair_stats.below(bounds) or not table.pair_stats.above(bounds):
        return None
    at_upsilon = np.full((1, len(online.instance.mesh.names)), bounds.upsilon)
    term = total_surplus(table, at_upsilon, budgets=False)
    limit = alpha * online.welfare + term
    return AdditiveBound(term, limit, compare_with(limit, lower, upper))


def _no_guarantee(policy: Policy, result: Result) -> str:
    analyse = traits_of(policy).analyse
    reason = analyse(result.bounds, None).reason if analyse else None
    return f"the policy {result.policy!r} has no guarantee" + (f" ({reason})" if reason else "")


def unsolved(result: Result) -> str | None:
    """The premise that fails if some job's P3 was not solved: the policy was not really run."""
    if (worst := float(np.nanmax(result.gaps, initial=0.0))) <= SOLVED_GAP:
        return None
    return f"the theorem needs P3 solved, but the solver left a relative gap of up to {worst:.2g}"


def run_notes(result: Result) -> list[str]:
    """What a reader of a run's result should know."""
    instance, table, notes = result.instance, table_of(result.instance), []
    if instance.bounds is None and instance.pairs:
        notes.append("iota and upsilon are taken from the instance, which looks ahead")
        if math.isinf(table.pair_stats.greatest.max()):
            notes.append("an unbounded marginal is read at 1% of the most a job can put on a unit")
    if result.looks_ahead:
        notes.append(f"{result.policy} looks ahead for {result.looks_ahead}")
    if np.isnan(result.gaps).any():
        notes.append("cvxpy solved the extended P3, with no certified gap")
    if result.unusable_jobs:
        notes.append(f"{result.unusable_jobs} of {len(table)} jobs have no usable unit")
    if repair := result.largest_repair:
        solver = record_of(result).users_solver
        whose = f"the answers of the solver {solver}" if solver else "the policy's answers"
        notes.append(f"{whose} were repaired, by at most {repair:.2g} work")
    return notes


def usual_instance(seed: int, indivisible: bool) -> Instance:
    """The paper's scenario. Whole jobs get no rate caps, as none would fit under them."""
    return generate(seed, rate=math.inf) if indivisible else generate(seed)


def _replays_differ(policy: Policy, instance: Instance, indivisible: bool) -> bool:
    """Whether the policy is random in a way that no generator showed. Some cannot be copied."""
    try:
        return Player(policy, indivisible).is_random(instance)
    except InputError:
        return False
