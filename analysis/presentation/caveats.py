"""The marks and notes that say what the numbers of a table or a figure rest on."""

import math
from collections.abc import Collection

import pandas as pd

from socwelfare.analysis.presentation.estimation import WINDOW, Estimate, has_windows
from socwelfare.analysis.presentation.measures import (
    NO_GAP,
    NO_GEOMEAN,
    NO_INDEX,
    NO_RATIO,
    TIMES,
    Measure,
)
from socwelfare.analysis.presentation.notes import Note, caveat
from socwelfare.analysis.presentation.selection import (
    extensions_of,
    from_generator,
    optional_column,
)
from socwelfare.analysis.presentation.user_text import Names, enumerated, joined, listed, range_text

UNCONVERGED, INEXACT, UNCERTIFIED = "‡", "§", "‖"
UNCONVERGED_NOTE = caveat(
    f"{UNCONVERGED} rests on an offline solve that was skipped or did not converge, "
    "or that an online policy beat.",
    f"{UNCONVERGED} The optimum was not solved accurately enough.",
)
_UNDEFINED = {
    NO_RATIO: "a run's welfare is 0 or less",
    NO_GAP: "cvxpy solved a run's extended P3",
    NO_INDEX: "a run gave no job any welfare",
    NO_GEOMEAN: "a value is negative",
}
_UNDEFINED_IN_SHORT = {
    NO_RATIO: "No ratio: a run's welfare is 0 or less.",
    NO_GAP: "No gap: the solver reports none.",
    NO_INDEX: "No index: a run gave no job any welfare.",
    NO_GEOMEAN: "No geomean: a value is negative.",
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
_BOUNDS_IN_SHORT = {
    "ratio_upper": "Ratios are certified upper bounds, rounded up.",
    "ratio_lower": "Lower ends are certified, and rounded down.",
    "share_of_optimum": "Shares are certified lower bounds, rounded down.",
    "opt_upper": "Upper ends are certified, and rounded up.",
    "opt_lower": "Lower ends are certified, and rounded down.",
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
    notes: list[str] = [UNCONVERGED_NOTE] if any(mean.unconverged for mean in estimates) else []
    if causes := sorted({cause for mean in estimates for cause in mean.inexact}):
        full = f"{INEXACT} rests on a run in which {', or '.join(causes)}."
        notes.append(caveat(full, f"{INEXACT} The per-job problem was solved inexactly."))
    if any(mean.uncertified for mean in estimates):
        full = "is not certified: only a solver's word supports an end of the optimum."
        short = "The optimum is as a solver reported it, unchecked."
        notes.append(caveat(f"{UNCERTIFIED} {full}", f"{UNCERTIFIED} {short}"))
    for instead in sorted({mean.instead for mean in estimates} - {""}):
        full = f"There is {instead} where {_UNDEFINED[instead]}, and the other runs give no figure."
        notes.append(caveat(full, _UNDEFINED_IN_SHORT[instead]))
    return notes


def bound_notes(measure: Measure, statistic: str, estimates: Collection[Estimate]) -> list[str]:
    """That a measure's printed figures are bounds, if they are."""
    if statistic == "difference" or measure.column not in _BOUNDS:
        return []
    full, short = _BOUNDS[measure.column], _BOUNDS_IN_SHORT[measure.column]
    if any(mean.uncertified for mean in estimates):
        full = full.replace("a certified upper", "an upper").replace("a certified", "a")
        short = short.replace("certified, and ", "").replace("certified ", "")
    return [Note(full, short)]


def extension_notes(
    results: pd.DataFrame, columns: Collection[str] = (), names: Names | None = None
) -> list[str]:
    """Which extension the welfare includes, and whether one of these `columns` leaves it out."""
    extensions = extensions_of(results)
    if not (distinct := list(extensions.dropna().unique())):
        return []
    which = "" if extensions.nunique(dropna=False) == 1 else ", each in its own runs"
    noun = "extension" if len(distinct) == 1 else "extensions"
    named = joined([listed(distinct, names), f"{which}."])
    full = joined([f"Welfare includes the {noun} ", named])
    notes: list[str] = [caveat(full, joined(["The model is extended by ", named]))]
    if {"jain", "iqr"} & set(columns):
        full = "The spread among jobs is of their welfare without it."
        notes.append(caveat(full, "The spread among jobs omits the added terms."))
    return notes


def guarantee_notes(results: pd.DataFrame, columns: Collection[str]) -> list[str]:
    """If one of these `columns` shows a guarantee: which it is, and whether it covers the runs."""
    if not {"guarantee", "guarantee_of_run"} & set(columns):
        return []
    stated = optional_column(
        results, "guarantee_of_run" if "guarantee_of_run" in results else "guarantee"
    )
    is_uncovered = optional_column(results, "verdict")[stated.notna()].eq("not-applicable")
    notes: list[str] = []
    if is_uncovered.any():
        short = f"The guarantees do not apply to {'these' if is_uncovered.all() else 'some'} runs"
        full = f"{short}, where a premise fails, as when a job is outside the assumed bounds."
        notes.append(caveat(full, f"{short}, which break their premise."))
    if (sizes := optional_column(results, "job_size_of_run").dropna()).empty:
        return notes
    size = range_text(sizes, ".3g")
    return [
        *notes,
        caveat(
            "Jobs are whole, so the guarantee is α(ε), where ε, the greatest share of a unit that "
            f"a job takes, is {size}.",
            f"The guarantee is for indivisible jobs that take up to {size} of a node's capacity.",
        ),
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
    how_often = "are" if which == "each instance" else "may be"
    return [
        caveat(
            f"ι and υ are taken from {which}, which looks ahead.",
            f"Bounds on marginal welfare {how_often} set in hindsight.",
        )
    ]


def pooled_notes(pooled: Collection[str]) -> list[str]:
    """What `selection.pooled_over` found, as a note."""
    return [caveat(joined(["Pooled over ", enumerated(pooled), "."]))] if pooled else []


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
        Note(joined(["On ", listed(instances, names), f", a seed draws {what!s}."]))
        for what, instances in sources.items()
    ]


def _window_notes(results: pd.DataFrame, estimates: Collection[Estimate]) -> list[str]:
    """What intervals over windows of a log estimate, and what an overlap does to them."""
    recorded = results.reindex(columns=list(WINDOW)).notna().all(axis=1)
    notes: list[str] = []
    if recorded.any():
        notes.append(
            Note("An interval is for a window's expected result under the workload behind the log.")
        )
    if worth := [mean.separate for mean in estimates if round(mean.separate, 1) < mean.seeds]:
        separate = range_text(worth, ".1f")
        full = f"The windows overlap, and are worth {separate} separate ones"
        short = f"Windows overlap, so count as {separate} independent ones."
        notes.append(caveat(f"{full}; intervals and tests allow for that.", short))
    unrecorded = map(str, optional_column(results, "drawn")[~recorded].unique())
    if any(STRETCH in text and _TOO_NARROW not in text for text in unrecorded):
        full = f"These results do not say where their windows lie; if they overlap, {_TOO_NARROW}."
        notes.append(caveat(full, f"If the trace's windows overlap, {_TOO_NARROW}."))
    elif any(_TOO_NARROW in text for text in map(str, optional_column(results, "drawn").unique())):
        # In full, `drawn_notes` quotes this from the results.
        notes.append(caveat("", f"The trace's windows overlap, so {_TOO_NARROW}."))
    return notes


def _sampled(results: pd.DataFrame) -> str:
    """What an interval is over, in a word or two."""
    return "trace windows" if has_windows(results) else "seeds"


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
            return [caveat("Every seed's window holds the same jobs, so there is no interval.")]
        if from_generator(results) and {mean.seeds for _, mean in means} - {0} == {1}:
            return [caveat("Each value rests on one seed, so there is no interval.")]
        return ["The seeds changed no mean, so there is no interval."] if steady else []
    counts = range_text((mean.seeds for _, mean in varying), "d")
    opening = f"{sign} is a 95% confidence interval over {counts}"
    notes: list[str] = [Note(f"{opening} seeds.", f"{opening} {_sampled(results)}.")]
    if drawn := drawn_notes(results, names):
        notes += drawn
        if not has_windows(results) and STRETCH not in "".join(drawn):
            notes.append(caveat("", "Seeds redraw only what the trace does not record."))
    elif from_generator(results) is False:
        causes = dict.fromkeys(_cause_of_variation(*pair) for pair in varying)
        notes.append(caveat(f"The instances are fixed; what varies is {' and '.join(causes)}."))
    notes += _window_notes(results, [mean for _, mean in varying])
    one_seed = any(mean.seeds == 1 for _, mean in means)
    reasons = {
        "did not vary with the seed": steady,
        "rests on one seed": one_seed,
        "has the same jobs in every window": same_jobs,
    }
    if why := " or ".join(reason for reason, applies in reasons.items() if applies):
        full, short = f"A mean without one {why}.", f"A mean with no interval {why}."
        notes.append(caveat(full, short) if one_seed or same_jobs else Note(full))
    return notes
