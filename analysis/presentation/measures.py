"""What is known about each measure: its column, which way is better, and whether it is a bound."""

from collections.abc import Iterable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
from typing import NamedTuple

import pandas as pd

from socwelfare import checks
from socwelfare.errors import InputError

TIMES = ("seconds", "offline_seconds", "build_seconds", "compile_seconds", "solve_seconds")
# What an offline solve gives to the row of every policy.
FROM_OFFLINE = ("opt_lower", "opt_upper", "ratio_lower", "ratio_upper", "offline_seconds")
# What does not depend on how well a run solved P3.
INDEPENDENT_OF_P3 = (
    *("opt_lower", "opt_upper", "offline_seconds"),
    *("theta", "guarantee", "guarantee_of_run"),
)
# ONLINE/OPT, which no file stores: it is read off the certified upper end of OPT/ONLINE.
SHARE = "share_of_optimum"

NO_RATIO, NO_GAP, NO_INDEX, NO_GEOMEAN = "no ratio", "no gap", "no index", "no geomean"
# What an entry says if a finished run under an extension has no value in this column.
UNDEFINED = {
    "ratio_lower": NO_RATIO,
    "ratio_upper": NO_RATIO,
    "worst_gap": NO_GAP,
    "jain": NO_INDEX,
}

_SIGNS = {"high": 1, "low": -1}
_HIGH = (
    *("welfare", "job_utility", "cluster_utility", "served", "utilisation", "jain"),
    *("solved", "optimal_was_true", "added_welfare", SHARE),
)
_LOW = (
    *("ratio", "ratio_lower", "ratio_upper", "guarantee", "theta", "iqr", "iterations", *TIMES),
    "guarantee_of_run",
    *("violation", "true_violation", "gap", "distance", "welfare_error", "unanswered"),
    *("worst_gap", "interventions", "intervention_cost"),
)
# These have a worst case but no winner. A policy that serves nobody has the least spread, a full
# mesh is no merit, solvers' iterations differ in cost, a baseline has no gap as it solves nothing,
# a policy that serves nobody pays no added cost, and a guard may gain by stepping in, and all
# policies share the other two.
_NO_WINNER = (
    *("iqr", "utilisation", "iterations", "worst_gap", "added_welfare"),
    *("interventions", "intervention_cost", "theta", "offline_seconds"),
)
_OUTWARD_ROUNDING = {
    **dict.fromkeys(("opt_upper", "ratio_upper"), ROUND_CEILING),
    **dict.fromkeys(("opt_lower", "ratio_lower", SHARE), ROUND_FLOOR),
}


class Measure(NamedTuple):
    """`sign` is 1 if more is better, −1 if less is, and 0 if that is not known."""

    name: str
    column: str
    sign: int
    has_winner: bool

    def rounding(self, statistic: str) -> str:
        """Any statistic of certified bounds is a bound, except their difference."""
        bound = statistic != "difference" and self.column in _OUTWARD_ROUNDING
        return _OUTWARD_ROUNDING[self.column] if bound else ROUND_HALF_EVEN


def visible_columns(names: Iterable[object]) -> list[str]:
    """Columns to suggest to a user, without the working ones."""
    return [str(name) for name in names if not str(name).startswith("_")]


def _holds_numbers(values: pd.Series) -> bool:
    """True and False count, also where a gap among them makes them objects."""
    return pd.api.types.is_numeric_dtype(values) or pd.api.types.infer_dtype(values) == "boolean"


def _column(results: pd.DataFrame, name: str) -> str:
    """The column of a measure. `ratio` is the certified upper end."""
    if name == SHARE and name not in results and "ratio_upper" in results:
        return name
    column = "ratio_upper" if name == "ratio" and "ratio_upper" in results else name
    if name == "guarantee" and "guarantee_of_run" in results:
        # The column `guarantee` is then a grid's, and is empty for the other policies.
        column = "guarantee_of_run"
    numeric = [str(title) for title, values in results.items() if _holds_numbers(values)]
    if isinstance(column, str) and column in results and column not in numeric:
        values = results[column].dropna()
        words = values[pd.to_numeric(values, errors="coerce").isna()]
        example = f", such as {checks.shown(words.iloc[0])}" if len(words) else ""
        raise InputError(f"a measure needs numbers, but the column {column!r} holds text{example}")
    return (
        column if column in numeric else checks.choice(column, "measure", visible_columns(numeric))
    )


def measure_of(
    results: pd.DataFrame, name: str, better: Mapping[str, str] | None = None
) -> Measure:
    """A measure of the results. The direction of a user's own column is never guessed."""
    if not isinstance(better, Mapping | None):
        raise InputError(f"better must map measures to 'low' or 'high', not {checks.shown(better)}")
    given = {
        _column(results, measure): _SIGNS[
            checks.choice(way, f"direction in better for {measure}", _SIGNS)
        ]
        for measure, way in (better or {}).items()
    }
    column = _column(results, name)
    if column in given:
        return Measure(name, column, given[column], True)
    sign = 1 if column in _HIGH else -1 if column in _LOW else 0
    return Measure(name, column, sign, bool(sign) and column not in _NO_WINNER)
