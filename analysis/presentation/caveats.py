"""What figures rest on, and the notes that say so under tables and plots."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from socwelfare.analysis.presentation.classes import with_class
from socwelfare.analysis.presentation.measures import TIMES, Measure
from socwelfare.analysis.presentation.overlap import WINDOW
from socwelfare.analysis.presentation.wording import joined, listed

if TYPE_CHECKING:
    from socwelfare.analysis.presentation.summary import Estimate

UNCONVERGED = "‡"
UNCONVERGED_NOTE = (
    f"{UNCONVERGED} rests on an offline solve that was skipped or did not converge, "
    "or that an online policy beat."
)
# The default tolerance of an offline solve. Smaller relative differences are not told apart.
RESOLUTION = 1e-6
INEXACT = "§"
# As in `verify`, a larger relative gap leaves P3 unsolved.
SOLVED = 1e-6
INEXACT_SOLVER = "alm-paper"
# How the column `drawn` names a window, and how older results own up to an overlap there.
STRETCH, _TOO_NARROW = "a stretch of", "the interval is too narrow"
_BOUNDS = {
    "ratio_upper": "OPT/ONLINE is a certified upper bound, rounded up, so even an exactly optimal "
    "policy can read above 1.",
    "ratio_lower": "The lower end of OPT/ONLINE is a certified bound, rounded down.",
    "share_of_optimum": "The share of the optimum is a certified lower bound, rounded down.",
    "opt_upper": "The upper end of OPT is a certified bound, rounded up.",
    "opt_lower": "The lower end of OPT is a certified bound, rounded down.",
}


def options_among(factors: list[str]) -> list[str]:
    """The factors that are options of policies, which a sweep lists after `policy`."""
    return factors[factors.index("policy") + 1 :] if "policy" in factors else []


def _study(results: pd.DataFrame) -> dict[str, Any]:
    study = results.attrs.get("study")
    return study if isinstance(study, dict) else {}


def _column(results: pd.DataFrame, name: str) -> pd.Series:
    """A column, which is empty if the results lack it."""
    return results[name] if name in results else pd.Series(float("nan"), results.index)


def _is_optimum(results: pd.DataFrame) -> pd.Series:
    """By the row's own word, or else by its name or its being the one that is never judged."""
    policies = _study(results).get("policies", [])
    renamed = [own["name"] for own in policies if own["policy"] == "optimum" and own.get("name")]
    seems = _column(results, "policy").isin(["optimum", *renamed])
    if {"verdict", "theta", "ratio_lower"} <= set(results):
        seems |= results["verdict"].isna() & results["theta"].isna() & results["ratio_lower"].eq(1)
    said = _column(results, "is_optimum")
    return said.eq(1) | (said.isna() & seems)


def inexact_causes(results: pd.DataFrame) -> pd.Series:
    """Why each row is not its policy's exact result. The text is empty where it is."""
    gap, solver = _column(results, "worst_gap"), _column(results, "online_solver")
    named = solver.astype(object).where(solver.notna(), "the solver").astype(str)
    unsolved = named + f" left P3 unsolved, with a relative gap above {SOLVED:g}"
    unknown = gap.isna() & solver.eq(INEXACT_SOLVER)
    return unsolved.where(gap > SOLVED, "").mask(
        unknown, f"{INEXACT_SOLVER}, an inexact solver, left gaps in P3 that were not recorded"
    )


def wider_than(results: pd.DataFrame, tolerance: float) -> pd.Series:
    return (results["opt_upper"] - results["opt_lower"]) / results["opt_upper"] > tolerance


def _unconverged(results: pd.DataFrame) -> pd.Series:
    """By the solve's own word, or by its interval where the results do not hold that."""
    wide = pd.Series(False, results.index)
    if "opt_lower" in results and "opt_upper" in results:
        wide = wider_than(results, _study(results).get("tolerance", RESOLUTION))
    if "offline_converged" not in results:
        return wide
    said = results["offline_converged"]
    return said.eq(0) | (said.isna() & wide)


def flagged(results: pd.DataFrame, factors: list[str]) -> pd.DataFrame:
    """The results with the columns `_optimum`, `_unconverged`, `_inexact` and `_on_arrival`.

    A solve to a loose tolerance may end below an online policy, so its row is flagged then too.
    """
    optimum, unconverged = _is_optimum(results), _unconverged(results)
    own = ["policy", *options_among(factors)]
    keys = [name for name in (*factors, "seed") if name not in own and name in results]
    if optimum.any() and "welfare" in results:
        online = results["welfare"].mask(optimum)
        instances = [results[key] for key in keys] or [pd.Series(0, results.index)]
        best = online.groupby(instances, dropna=False).transform("max")
        unconverged = unconverged | (optimum & (results["welfare"] < best * (1 - RESOLUTION)))
    return with_class(results, _study(results).get("policies", [])).assign(
        _optimum=optimum, _unconverged=unconverged, _inexact=inexact_causes(results)
    )


def from_generator(results: pd.DataFrame) -> bool | None:
    """Whether a study drew its own instances. None if the results are of no study."""
    if study := _study(results):
        return not (study.get("instances") or study.get("traces"))
    if "from_generator" not in results.attrs and {"seed", "offline_seconds"} <= set(results):
        return "instance" not in results
    return results.attrs.get("from_generator")


def signs(estimate: "Estimate") -> str:
    return UNCONVERGED * estimate.unconverged + INEXACT * bool(estimate.inexact)


def sign_notes(estimates: Collection["Estimate"]) -> list[str]:
    """What the signs beside these figures mean."""
    notes = [UNCONVERGED_NOTE] * any(own.unconverged for own in estimates)
    if causes := sorted({cause for own in estimates for cause in own.inexact}):
        notes.append(f"{INEXACT} rests on a run in which {', or '.join(causes)}.")
    return notes


def bound_notes(measure: Measure, statistic: str) -> list[str]:
    """That a measure's printed figures are bounds, if they are."""
    is_bound = statistic != "difference" and measure.column in _BOUNDS
    return [_BOUNDS[measure.column]] if is_bound else []


def look_ahead_notes(results: pd.DataFrame) -> list[str]:
    """Whether ι and υ came from the jobs. The generator never declares them."""
    if "bounds_declared" in results:
        declared = results["bounds_declared"].dropna()
        if declared.all():
            return []
        which = "some instances" if declared.any() else "each instance"
    elif (drawn := from_generator(results)) is None:
        return []
    else:
        which = "each instance" if drawn else "any instance that does not declare them"
    return [f"ι and υ are taken from {which}, which looks ahead."]


def _cause(measure: Measure, estimate: "Estimate") -> str:
    if measure.column in TIMES:
        return "the timing of repeated runs"
    if estimate.unconverged:
        return "where the offline solve stopped, or a policy's random draws"
    return "a policy's random draws"


def drawn_notes(results: pd.DataFrame, names: Mapping[str, str] | None = None) -> list[str]:
    """What the seeds draw on each named source, where they draw anything."""
    if not {"drawn", "instance"} <= set(results) or results["drawn"].isna().all():
        return []
    drawn = results["drawn"].astype(object).fillna("nothing but a policy's random choices")
    sources = results["instance"].groupby(drawn, sort=False).unique()
    return [
        joined(["On ", listed(own, names), f", a seed draws {what!s}."])
        for what, own in sources.items()
    ]


def _window_notes(results: pd.DataFrame, estimates: Collection["Estimate"]) -> list[str]:
    """What intervals over windows of a log estimate, and what an overlap does to them."""
    recorded = results.reindex(columns=list(WINDOW)).notna().all(axis=1)
    notes = []
    if recorded.any():
        notes.append(
            "An interval is for a window's expected result under the workload behind the log."
        )
    if worth := [own.separate for own in estimates if round(own.separate, 1) < own.seeds]:
        ends = dict.fromkeys(f"{end:.1f}" for end in (min(worth), max(worth)))
        notes.append(
            f"The windows overlap, and are worth {' to '.join(ends)} separate ones; "
            "intervals and tests allow for that."
        )
    unrecorded = map(str, _column(results, "drawn")[~recorded].unique())
    if any(STRETCH in text and _TOO_NARROW not in text for text in unrecorded):
        notes.append(
            f"These results do not say where their windows lie; if they overlap, {_TOO_NARROW}."
        )
    return notes


def interval_notes(
    results: pd.DataFrame,
    means: Iterable[tuple[Measure, "Estimate"]],
    sign: str,
    names: Mapping[str, str] | None = None,
) -> list[str]:
    """What the intervals are over, and why a mean has none. `sign` is how they are shown."""
    means = list(means)
    varying = [(measure, own) for measure, own in means if own.margin > 0]
    steady = any(own.steady for _, own in means)
    same_jobs = any(own.error == math.inf for _, own in means)
    if not varying:
        if same_jobs:
            return ["Every seed's window holds the same jobs, so there is no interval."]
        if from_generator(results) and {own.seeds for _, own in means} - {0} == {1}:
            return ["Each value rests on one seed, so there is no interval."]
        return ["The seeds changed no mean, so there is no interval."] * steady
    counts = [own.seeds for _, own in varying]
    span = " to ".join(map(str, sorted({min(counts), max(counts)})))
    notes = [f"{sign} is a 95% confidence interval over {span} seeds."]
    if drawn := drawn_notes(results, names):
        notes += drawn
    elif from_generator(results) is False:
        causes = dict.fromkeys(_cause(*pair) for pair in varying)
        notes.append(f"The instances are fixed; what varies is {' and '.join(causes)}.")
    notes += _window_notes(results, [own for _, own in varying])
    reasons = ["did not vary with the seed"] * steady
    reasons += ["rests on one seed"] * any(own.seeds == 1 for _, own in means)
    if same_jobs:
        reasons.append("has the same jobs in every window")
    return notes + [f"A mean without one {' or '.join(reasons)}."] * bool(reasons)
