"""The marks and notes that say what the numbers of a table or a figure rest on."""

import math
from collections.abc import Collection

import pandas as pd

from socwelfare.analysis.presentation.estimation import WINDOW, Estimate
from socwelfare.analysis.presentation.measures import (
    NO_GAP,
    NO_GEOMEAN,
    NO_INDEX,
    NO_RATIO,
    TIMES,
    Measure,
)
from socwelfare.analysis.presentation.selection import (
    extensions_of,
    from_generator,
    optional_column,
)
from socwelfare.analysis.presentation.user_text import Names, joined, listed, range_text

UNCONVERGED, INEXACT, UNCERTIFIED = "‡", "§", "‖"
UNCONVERGED_NOTE = (
    f"{UNCONVERGED} rests on an offline solve that was skipped or did not converge, "
    "or that an online policy beat."
)
_UNDEFINED = {
    NO_RATIO: "a run's welfare is 0 or less",
    NO_GAP: "cvxpy solved a run's extended P3",
    NO_INDEX: "a run gave no job any welfare",
    NO_GEOMEAN: "a value is negative",
}
# How the column `drawn` names a window, and how older results note an overlap there.
STRETCH, _TOO_NARROW = "a stretch of", "the interval is too narrow"
_BOUNDS = {
    "ratio_upper": "OPT/ONLINE is a certified upper bound, rounded up, so even an exactly optimal "
    "policy can read above 1.",
    "ratio_lower": "The lower end of OPT/ONLINE is a certified bound, rounded down.",
    "share_of_optimum": "The share of the optimum is a certified lower bound, rounded down.",
    "opt_upper": "The upper end of OPT is a certified bound, rounded up.",
    "opt_lower": "The lower end of OPT is a certified bound, rounded down.",
}


def caveat_marks(estimate: Estimate) -> str:
    marks = {
        UNCONVERGED: estimate.unconverged,
        INEXACT: estimate.inexact,
        UNCERTIFIED: estimate.uncertified,
    }
    return "".join(mark for mark, applies in marks.items() if applies)


def mark_notes(estimates: Collection[Estimate]) -> list[str]:
    """What the marks beside these figures mean."""
    notes = [UNCONVERGED_NOTE] if any(mean.unconverged for mean in estimates) else []
    if causes := sorted({cause for mean in estimates for cause in mean.inexact}):
        notes.append(f"{INEXACT} rests on a run in which {', or '.join(causes)}.")
    if any(mean.uncertified for mean in estimates):
        notes.append(
            f"{UNCERTIFIED} is not certified: only a solver's word supports an end of the optimum."
        )
    for instead in sorted({mean.instead for mean in estimates} - {""}):
        notes.append(
            f"There is {instead} where {_UNDEFINED[instead]}, and the other runs give no figure."
        )
    return notes


def bound_notes(measure: Measure, statistic: str, estimates: Collection[Estimate]) -> list[str]:
    """That a measure's printed figures are bounds, if they are."""
    if statistic == "difference" or measure.column not in _BOUNDS:
        return []
    note = _BOUNDS[measure.column]
    if any(mean.uncertified for mean in estimates):
        note = note.replace("a certified upper", "an upper").replace("a certified", "a")
    return [note]


def extension_notes(
    results: pd.DataFrame, columns: Collection[str] = (), names: Names | None = None
) -> list[str]:
    """Which extension the welfare includes, and whether one of these `columns` leaves it out."""
    extensions = extensions_of(results)
    if not (distinct := list(extensions.dropna().unique())):
        return []
    which = "" if extensions.nunique(dropna=False) == 1 else ", each in its own runs"
    noun = "extension" if len(distinct) == 1 else "extensions"
    notes = [joined([f"Welfare includes the {noun} ", listed(distinct, names), f"{which}."])]
    if {"jain", "iqr"} & set(columns):
        notes.append("The spread among jobs is of their welfare without it.")
    return notes


def whole_job_notes(results: pd.DataFrame, columns: Collection[str]) -> list[str]:
    """Which guarantee is meant, if jobs are whole and one of these `columns` shows it."""
    sizes = optional_column(results, "job_size_of_run").dropna()
    if sizes.empty or not {"guarantee", "guarantee_of_run"} & set(columns):
        return []
    return [
        "Jobs are whole, so the guarantee is α(ε), where ε, the greatest share of a unit that a "
        f"job takes, is {range_text(sizes, '.3g')}."
    ]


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


def _cause_of_variation(measure: Measure, estimate: Estimate) -> str:
    if measure.column in TIMES:
        return "the timing of repeated runs"
    if estimate.unconverged:
        return "where the offline solve stopped, or a policy's random draws"
    return "a policy's random draws"


def drawn_notes(results: pd.DataFrame, names: Names | None = None) -> list[str]:
    """What the seeds draw on each named source, where they draw anything."""
    if not {"drawn", "instance"} <= set(results) or results["drawn"].isna().all():
        return []
    drawn = results["drawn"].astype(object).fillna("nothing but a policy's random choices")
    sources = results["instance"].groupby(drawn, sort=False).unique()
    return [
        joined(["On ", listed(instances, names), f", a seed draws {what!s}."])
        for what, instances in sources.items()
    ]


def _window_notes(results: pd.DataFrame, estimates: Collection[Estimate]) -> list[str]:
    """What intervals over windows of a log estimate, and what an overlap does to them."""
    recorded = results.reindex(columns=list(WINDOW)).notna().all(axis=1)
    notes = []
    if recorded.any():
        notes.append(
            "An interval is for a window's expected result under the workload behind the log."
        )
    if worth := [mean.separate for mean in estimates if round(mean.separate, 1) < mean.seeds]:
        notes.append(
            f"The windows overlap, and are worth {range_text(worth, '.1f')} separate ones; "
            "intervals and tests allow for that."
        )
    unrecorded = map(str, optional_column(results, "drawn")[~recorded].unique())
    if any(STRETCH in text and _TOO_NARROW not in text for text in unrecorded):
        notes.append(
            f"These results do not say where their windows lie; if they overlap, {_TOO_NARROW}."
        )
    return notes


def interval_notes(
    results: pd.DataFrame,
    means: Collection[tuple[Measure, Estimate]],
    sign: str,
    names: Names | None = None,
) -> list[str]:
    """What the intervals are over, and why a mean has none. `sign` is how they are shown."""
    varying = [(measure, mean) for measure, mean in means if mean.margin > 0]
    steady = any(mean.steady for _, mean in means)
    same_jobs = any(mean.error == math.inf for _, mean in means)
    if not varying:
        if same_jobs:
            return ["Every seed's window holds the same jobs, so there is no interval."]
        if from_generator(results) and {mean.seeds for _, mean in means} - {0} == {1}:
            return ["Each value rests on one seed, so there is no interval."]
        return ["The seeds changed no mean, so there is no interval."] if steady else []
    counts = range_text((mean.seeds for _, mean in varying), "d")
    notes = [f"{sign} is a 95% confidence interval over {counts} seeds."]
    if drawn := drawn_notes(results, names):
        notes += drawn
    elif from_generator(results) is False:
        causes = dict.fromkeys(_cause_of_variation(*pair) for pair in varying)
        notes.append(f"The instances are fixed; what varies is {' and '.join(causes)}.")
    notes += _window_notes(results, [mean for _, mean in varying])
    reasons = {
        "did not vary with the seed": steady,
        "rests on one seed": any(mean.seeds == 1 for _, mean in means),
        "has the same jobs in every window": same_jobs,
    }
    if why := " or ".join(reason for reason, applies in reasons.items() if applies):
        notes.append(f"A mean without one {why}.")
    return notes
