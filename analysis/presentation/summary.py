"""Statistics over tidy results, for tables and figures alike."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from socwelfare import checks
from socwelfare.errors import InputError

STATISTICS = ("mean", "worst", "difference", "median", "geomean")
# The factors whose levels compete, and among which the best is marked.
CONTENDERS = ("policy", "solver")
_HIGHER_IS_BETTER = {
    *("welfare", "job_utility", "cluster_utility", "served", "utilisation", "jain"),
    *("solved", "optimal_was_true"),
}
_NO_BEST = {"opt_lower", "opt_upper", "theta", "offline_seconds", "iterations", "run_welfare"}
TITLES = {
    "ratio": "OPT/ONLINE",
    "ratio_lower": "OPT/ONLINE (lower end)",
    "ratio_upper": "OPT/ONLINE (upper end)",
    "jain": "Jain's index",
    "iqr": "interquartile range",
    "served": "share served",
    "theta": "θ",
    "solved": "share solved",
    "optimal_was_true": "optimal was true",
    **{f"{stage}_seconds": f"{stage} (s)" for stage in ("build", "compile", "solve")},
}


class Estimate(NamedTuple):
    """A statistic, the half-width of its 95% interval, and how many of its cells failed."""

    value: float
    margin: float
    failed: int
    cells: int


def title(name: str) -> str:
    """A column's name for readers."""
    return TITLES.get(name, name.replace("_", " "))


def level_text(level: object) -> str:
    """A factor's value for readers. Digits are dropped only where they add nothing."""
    if isinstance(level, float | np.floating):
        return f"{level:g}" if float(f"{level:g}") == level else f"{level:.10g}"
    return str(level)


def direction(measure: str) -> int:
    """1 if more is better, −1 if less is, and 0 if neither."""
    return 0 if measure in _NO_BEST else 1 if measure in _HIGHER_IS_BETTER else -1


def require_columns(results: pd.DataFrame, names: Iterable[str], what: str) -> None:
    for name in names:
        checks.choice(name, what, [str(column) for column in results.columns])


def measure_column(results: pd.DataFrame, measure: str) -> str:
    """The column of a measure. `ratio` is the certified upper end."""
    column = "ratio_upper" if measure == "ratio" else measure
    numeric = [str(name) for name in results if pd.api.types.is_numeric_dtype(results[name])]
    return checks.choice(column, "measure", numeric)


def factors_of(results: pd.DataFrame) -> list[str]:
    return [name for name in results.attrs.get("factors", CONTENDERS) if name in results]


def selected(results: pd.DataFrame, where: Mapping[str, Any] | None) -> pd.DataFrame:
    """The rows in which each named column has the given value, or one of the given values."""
    if not isinstance(results, pd.DataFrame):
        raise InputError(f"expected results as a DataFrame, not {checks.shown(results)}")
    # pandas copies `attrs` deeply in every operation, so keep only what is needed.
    results = results.copy(deep=False)
    results.attrs = {"factors": factors_of(results)}
    for name, wanted in (where or {}).items():
        require_columns(results, [name], "column")
        levels = {level_text(level): level for level in results[name].dropna().unique()}
        kept = []
        for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
            same = [level for level in levels.values() if level == value or _reads_as(value, level)]
            kept += same or [levels[checks.choice(level_text(value), name, levels)]]
        results = results[results[name].isin(kept)]
    if results.empty:
        raise InputError("there are no results to show")
    return results


def _reads_as(value: object, level: object) -> bool:
    try:
        return isinstance(value, str) and not isinstance(level, str) and float(value) == level
    except ValueError:
        return False


def sample(results: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The results with two more columns: `_value`, and `_failed`."""
    failed = results["status"] == "failed" if "status" in results else False
    values = results[measure_column(results, measure)].astype(float)
    return results.assign(_value=values, _failed=failed)


def paired(
    everything: pd.DataFrame, shown: pd.DataFrame, measure: str, baseline: str
) -> pd.DataFrame:
    """`sample` of `shown`, less the baseline's value on the same instance."""
    contender = next((name for name in CONTENDERS if name in everything), "policy")
    keys = [
        name for name in (*factors_of(everything), "seed") if name != contender and name in shown
    ]
    base = sample(selected(everything, {contender: baseline}), measure)
    if not keys or base.duplicated(keys).any():
        raise InputError(
            "these results do not say which rows share an instance, so none can be paired"
        )
    own = sample(shown[shown[contender] != baseline], measure)
    if own.empty:
        raise InputError(f"there is nothing to compare with {baseline!r}")
    other = own[keys].merge(base[[*keys, "_value", "_failed"]], on=keys, how="left")
    return own.assign(
        _value=own["_value"].to_numpy() - other["_value"].to_numpy(),
        _failed=own["_failed"].to_numpy() | other["_failed"].ne(False).to_numpy(),
    )


def estimate(group: pd.DataFrame, statistic: str, measure: str) -> Estimate:
    """One statistic of a sample.

    Rows that share a seed are not independent, so Student's interval is over the seeds' means.
    """
    values, failed = group["_value"].to_numpy(), group["_failed"].to_numpy()
    known = ~failed & ~np.isnan(values)
    values, value, margin = values[known], math.nan, math.nan
    if len(values) and statistic == "worst":
        value = values.min() if direction(measure) > 0 else values.max()
    elif len(values) and statistic == "median":
        value = float(np.median(values))
    elif len(values) and statistic == "geomean":
        value = float(np.exp(np.log(values).mean())) if (values > 0).all() else math.nan
    elif len(values):
        if "seed" in group:
            _, seed = np.unique(group["seed"].to_numpy()[known], return_inverse=True)
            values = np.asarray(np.bincount(seed, values) / np.bincount(seed))
        value = values.mean()
        if "seed" in group and len(values) > 1 and math.isfinite(value):
            quantile = special.stdtrit(len(values) - 1, 0.975)
            margin = quantile * values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(float(value), float(margin), int(failed.sum()), len(group))
