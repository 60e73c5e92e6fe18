"""From a user's results to the rows that a table or a figure shows.

The rows get plain dtypes and flags, are picked by `where`, and are arranged by policies' options.
Working columns begin with an underscore.
"""

import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from socwelfare import checks
from socwelfare.analysis.presentation.measures import visible_columns
from socwelfare.analysis.presentation.notes import Note
from socwelfare.analysis.presentation.policy_classes import with_class
from socwelfare.analysis.presentation.user_text import (
    Names,
    display_column,
    joined,
    level_text,
    listed,
)
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.instance.generator import checked_scenario
from socwelfare.per_job.problem import SOLVED_GAP
from socwelfare.policies.policy import with_options

# The default tolerance of an offline solve. Smaller relative differences are not told apart.
RESOLUTION = 1e-6
INEXACT_SOLVER = "alm-paper"
_UNCHECKED = "branch-and-bound proof, which is not re-checked"
# The factors whose levels compete, and among which the best is marked.
CONTENDERS = ("policy", "solver")


def with_plain_dtypes(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy in which numbers have NumPy's dtypes, and whatever is missing is NaN.

    A comparison with `pd.NA` is neither true nor false, a categorical groups by levels that no
    row has, and numbers that are held as objects pass for text.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected results as a DataFrame, not {checks.shown(frame)}")
    plain = frame.reset_index(drop=True)
    # pandas copies `attrs` deeply for each column that is taken.
    plain.attrs = {}
    for place, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, np.dtype) and dtype.kind != "O":
            continue
        values = plain.iloc[:, place].to_numpy(dtype=object, copy=True)
        values[pd.isna(values)] = np.nan
        if pd.api.types.infer_dtype(values) == "decimal":
            values = values.astype(float)
        plain.isetitem(place, pd.Series(values).infer_objects().array)
    plain.attrs = frame.attrs
    return plain


def require_columns(results: pd.DataFrame, names: Iterable[str], what: str) -> None:
    for name in names:
        if name not in list(results):
            checks.choice(name, what, visible_columns(results))


def factors_of(results: pd.DataFrame) -> list[str]:
    """As `attrs` list them, or by their names, since a merge or a plain CSV drops `attrs`."""
    if "factors" in results.attrs:
        return [name for name in results.attrs["factors"] if name in results]
    known = ("instance", *vars(checked_scenario({}))) if "policy" in results else ("tolerance",)
    names = list(map(str, results))
    if {"policy", "seed", "status"} <= set(names):
        # As a sweep writes them, the factors come first, and then these two.
        end = names.index("seed")
        if names[end + 1 : end + 2] == ["status"] and "policy" in names[:end]:
            return [n for n in names[:end] if not n.startswith("Unnamed") and n != "index"]
    settings = [name for name in names if name in known]
    return [*settings, *(name for name in CONTENDERS if name in results)]


def options_among(factors: list[str]) -> list[str]:
    """The factors that are options of policies, which a sweep lists after `policy`."""
    return factors[factors.index("policy") + 1 :] if "policy" in factors else []


def _study(results: pd.DataFrame) -> dict[str, Any]:
    study = results.attrs.get("study")
    return study if isinstance(study, dict) else {}


def optional_column(results: pd.DataFrame, name: str) -> pd.Series:
    """A column, which is empty if the results lack it."""
    return results[name] if name in results else pd.Series(float("nan"), results.index)


def _is_optimum(results: pd.DataFrame) -> pd.Series:
    """By the column `is_optimum`. Older results tell by the name, or by a ratio with no verdict."""
    policies = _study(results).get("policies", [])
    renamed = [
        spec["name"] for spec in policies if spec["policy"] == "optimum" and spec.get("name")
    ]
    inferred = optional_column(results, "policy").isin(["optimum", *renamed])
    if {"verdict", "theta", "ratio_lower"} <= set(results):
        inferred |= (
            results["verdict"].isna() & results["theta"].isna() & results["ratio_lower"].eq(1)
        )
    recorded = optional_column(results, "is_optimum")
    return recorded.eq(1) | (recorded.isna() & inferred)


def inexact_causes(results: pd.DataFrame) -> pd.Series:
    """Why each row is not its policy's exact result. The text is empty where it is."""
    gap, solver = optional_column(results, "worst_gap"), optional_column(results, "online_solver")
    named = solver.astype(object).where(solver.notna(), "the solver").astype(str)
    unsolved = named + f" left P3 unsolved, with a relative gap above {SOLVED_GAP:g}"
    unknown = gap.isna() & solver.eq(INEXACT_SOLVER)
    return unsolved.where(gap > SOLVED_GAP, "").mask(
        unknown, f"{INEXACT_SOLVER}, an inexact solver, left gaps in P3 that were not recorded"
    )


def wider_than(results: pd.DataFrame, tolerance: float) -> pd.Series:
    """Whether (upper − lower) / upper exceeds the tolerance, for each row's bounds on OPT."""
    lower, upper = results["opt_lower"], results["opt_upper"]
    return (upper - lower) / upper.abs().clip(lower=lower.abs()) > tolerance


def extensions_of(results: pd.DataFrame) -> pd.Series:
    """Each row's extension, or NaN. A column of that name alone may be a user's own."""
    return optional_column(results, "extension").where(
        np.full(len(results), "added_welfare" in results)
    )


def uncertified(results: pd.DataFrame) -> pd.Series:
    """Whether only a solver's word supports an end of OPT. Older results say so in their notes."""
    recorded = optional_column(results, "offline_certified")
    noted = optional_column(results, "notes").astype(str).str.contains(_UNCHECKED, na=False)
    return recorded.eq(0) | (recorded.isna() & noted)


def _unconverged(results: pd.DataFrame) -> pd.Series:
    """By the column `offline_converged`, or where that is empty by the width of OPT's interval."""
    wide = pd.Series(False, results.index)
    if "opt_lower" in results and "opt_upper" in results:
        wide = wider_than(results, _study(results).get("tolerance", RESOLUTION))
    if "offline_converged" not in results:
        return wide
    recorded = results["offline_converged"]
    return recorded.eq(0) | (recorded.isna() & wide)


def _with_flags(results: pd.DataFrame, factors: list[str]) -> pd.DataFrame:
    """The results with `_optimum`, `_unconverged`, `_uncertified`, `_inexact` and `_on_arrival`.

    A solve to a loose tolerance may end below an online policy, so its row is flagged then too.
    """
    optimum, unconverged = _is_optimum(results), _unconverged(results)
    policy_columns = ["policy", *options_among(factors)]
    keys = [name for name in (*factors, "seed") if name not in policy_columns and name in results]
    if optimum.any() and "welfare" in results:
        online = results["welfare"].mask(optimum)
        instances = [results[key] for key in keys] or [pd.Series(0, results.index)]
        best_online = online.groupby(instances, dropna=False).transform("max")
        unconverged = unconverged | (
            optimum & (results["welfare"] < best_online - RESOLUTION * best_online.abs())
        )
    return with_class(results, _study(results).get("policies", [])).assign(
        _optimum=optimum,
        _unconverged=unconverged,
        _uncertified=uncertified(results),
        _inexact=inexact_causes(results),
    )


def from_generator(results: pd.DataFrame) -> bool | None:
    """Whether a study drew its own instances. None if the results are of no study."""
    if study := _study(results):
        return not (study.get("instances") or study.get("traces"))
    if "from_generator" not in results.attrs and {"seed", "offline_seconds"} <= set(results):
        return "instance" not in results
    return results.attrs.get("from_generator")


def selected(results: pd.DataFrame, where: Mapping[str, Any] | None) -> pd.DataFrame:
    """The rows in which each named column has the given value, or one of the given values.

    They are flagged first, since a row that is left out can bear on one that is kept.
    """
    if not isinstance(results, pd.DataFrame) or "_optimum" not in results:
        results = with_plain_dtypes(results)
        factors, drawn = factors_of(results), from_generator(results)
        results = _with_flags(results, factors)
        # pandas copies `attrs` deeply in every operation, so keep only what is needed.
        results.attrs = {"factors": factors, "from_generator": drawn}
    for name, wanted in (where or {}).items():
        require_columns(results, [name], "column")
        levels = {level_text(level): level for level in results[name].dropna().unique()}
        if name == "bounds" and isinstance(wanted, list | tuple):
            # A pair may be spelt as in the study.
            pair = " to ".join(map(level_text, wanted))
            wanted = pair if pair in levels else wanted
        kept = []
        for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
            same = [level for level in levels.values() if level == value or _reads_as(value, level)]
            kept += same or [levels[checks.choice(level_text(value), name, levels)]]
        # A policy with no such option is not ruled out by a value of it.
        spared = results[name].isna() & (name in options_among(factors_of(results)))
        results = results[results[name].isin(kept) | spared]
    if results.empty:
        raise InputError("there are no results to show")
    return results


def _reads_as(value: object, level: object) -> bool:
    try:
        return isinstance(value, str) and not isinstance(level, str) and float(value) == level
    except ValueError:
        return False


def pooled_over(
    results: pd.DataFrame, shown: Iterable[str], names: Names | None = None
) -> list[str]:
    """What varies within a figure, for readers. It warns of rows that nothing tells apart."""
    shown, factors = [name for name in shown if name in results], factors_of(results)
    pooled = [
        display_column(n, names) for n in factors if n not in shown and results[n].nunique() > 1
    ]
    if {"policy", "seed"} <= set(results) and results.duplicated([*factors, *shown, "seed"]).any():
        warnings.warn(
            "some rows share their seed and every known factor, and are pooled; show the column "
            "that tells them apart, list it in results.attrs['factors'], or drop repeated rows",
            SocwelfareWarning,
            stacklevel=4,
        )
        pooled.append("rows that share a seed with every known factor alike")
    return pooled


def _spread_options(results: pd.DataFrame, axes: Collection[str]) -> pd.DataFrame:
    options = options_among(factors_of(results))
    hidden = [name for name in options if name not in axes]
    factors = [name for name in factors_of(results) if name not in (*hidden, "policy")]
    attrs, names = {**results.attrs, "factors": [*factors, "policy"]}, []
    for policy, *values in results[["policy", *hidden]].itertuples(index=False):
        given = zip(hidden, values, strict=True)
        names.append(with_options(policy, {k: level_text(v) for k, v in given if pd.notna(v)}))
    results = results.assign(policy=names)
    for name in (name for name in options if name in axes):
        lacking, levels = results[name].isna(), results[name].dropna().unique()
        copies = [results[lacking].assign(**{name: level}) for level in levels]
        parts = [results[~lacking], *copies] if copies else [results]
        results = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    results.attrs = attrs
    return results


def arrange_options(
    results: pd.DataFrame, where: Mapping[str, Any] | None, axes: Collection[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All results, and those that `where` picks, in a form in which each row has every factor.

    If an option is on an axis, a policy without it stands at each of its values, as a reference.
    Any other option joins its policy's name, so that different settings are never pooled.
    """
    everything = selected(results, None)
    picked = selected(everything, where)
    if not (options := options_among(factors_of(everything))):
        return everything, picked
    everything = _spread_options(
        everything.assign(_picked=everything.index.isin(picked.index)), axes
    )
    again = {
        name: wanted for name, wanted in (where or {}).items() if name in options and name in axes
    }
    return everything, selected(everything[everything["_picked"]], again)


def reference_notes(picked: pd.DataFrame, axes: Collection[str], names: Names) -> list[str]:
    """Which policies `arrange_options` will repeat in these selected results."""
    notes: list[str] = []
    for option in options_among(factors_of(picked)):
        lacking = picked["policy"][picked[option].isna()].unique()
        if option in axes and len(lacking) and picked[option].nunique() > 1:
            has, are = ("has", "is") if len(lacking) == 1 else ("have", "are")
            shown = display_column(option, names)
            parts = [listed(lacking, names), f" {has} no option ", shown]
            full = joined([*parts, f", and {are} repeated at each value as a reference."])
            short = joined(["Policies with no option “", shown, "” repeat for reference."])
            notes.append(Note(full, short))
    return notes
