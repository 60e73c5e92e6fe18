"""Statistics over tidy results, for tables and figures alike."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.analysis.presentation import caveats, overlap
from socwelfare.analysis.presentation.dtypes import with_plain_dtypes
from socwelfare.analysis.presentation.measures import (
    BESIDE_THE_RUN,
    FROM_OFFLINE,
    SHARE,
    Measure,
    public,
)
from socwelfare.analysis.presentation.wording import display
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.instance.generator import checked_scenario

STATISTICS = ("mean", "worst", "difference", "median", "geomean")
# The factors whose levels compete, and among which the best is marked.
CONTENDERS = ("policy", "solver")
# Relative differences up to this come from rounding in floating point.
_NOISE = 1e-12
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
    """A statistic, the half-width of its 95% interval, and how many of its cells failed.

    A mean is over so many `seeds`, and is `steady` if there are several and they changed nothing.
    `inexact` says why any of its runs is not the policy's exact result. The interval comes
    from a standard `error` with so many degrees of `freedom`. Where the seeds' windows of a log
    overlap, they are worth fewer `separate` ones.
    """

    value: float
    margin: float
    failed: int
    cells: int
    unconverged: bool = False
    seeds: int = 0
    steady: bool = False
    inexact: tuple[str, ...] = ()
    error: float = math.nan
    freedom: float = math.nan
    separate: float = math.nan


def title(name: str) -> str:
    """A column's name for readers."""
    return TITLES.get(name, name.replace("_", " "))


def level_text(level: object) -> str:
    """A factor's value for readers. Digits are dropped only where they add nothing."""
    if isinstance(level, float | np.floating):
        return f"{level:g}" if float(f"{level:g}") == level else f"{level:.10g}"
    return str(level)


def require_columns(results: pd.DataFrame, names: Iterable[str], what: str) -> None:
    for name in names:
        if name not in list(results):
            checks.choice(name, what, public(results))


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
            return [
                name for name in names[:end] if not name.startswith("Unnamed") and name != "index"
            ]
    settings = [name for name in names if name in known]
    return [*settings, *(name for name in CONTENDERS if name in results)]


def pooled_over(
    results: pd.DataFrame, shown: Iterable[str], names: Mapping[str, str] | None = None
) -> list[str]:
    """What varies within a figure, for readers. It warns of rows that nothing tells apart."""
    shown, factors = [name for name in shown if name in results], factors_of(results)
    pooled = [
        display(n, names or {}, title(n))
        for n in factors
        if n not in shown and results[n].nunique() > 1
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


def selected(results: pd.DataFrame, where: Mapping[str, Any] | None) -> pd.DataFrame:
    """The rows in which each named column has the given value, or one of the given values.

    They are flagged first, since a row that is left out can bear on one that is kept.
    """
    if not isinstance(results, pd.DataFrame) or "_optimum" not in results:
        results = with_plain_dtypes(results)
        factors, drawn = factors_of(results), caveats.from_generator(results)
        results = caveats.flagged(results, factors)
        # pandas copies `attrs` deeply in every operation, so keep only what is needed.
        results.attrs = {"factors": factors, "from_generator": drawn}
    for name, wanted in (where or {}).items():
        require_columns(results, [name], "column")
        levels = {level_text(level): level for level in results[name].dropna().unique()}
        kept = []
        for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
            same = [level for level in levels.values() if level == value or _reads_as(value, level)]
            kept += same or [levels[checks.choice(level_text(value), name, levels)]]
        # A policy with no such option is not ruled out by a value of it.
        spared = results[name].isna() & (name in caveats.options_among(factors_of(results)))
        results = results[results[name].isin(kept) | spared]
    if results.empty:
        raise InputError("there are no results to show")
    return results


def _reads_as(value: object, level: object) -> bool:
    try:
        return isinstance(value, str) and not isinstance(level, str) and float(value) == level
    except ValueError:
        return False


def _noise(results: pd.DataFrame, column: str) -> pd.Series:
    """How far each value may move for no real cause: rounding, or a tight certificate's width."""
    size = results[column].astype(float).abs()
    noise, stem = _NOISE * size, column.rpartition("_")[0]
    if column in FROM_OFFLINE and {f"{stem}_lower", f"{stem}_upper"} <= set(results):
        width = results[f"{stem}_upper"] - results[f"{stem}_lower"]
        noise += width.where(width.between(0, caveats.RESOLUTION * size), 0.0)
    return noise.where(np.isfinite(size), 0.0)


def sample(results: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Selected results, with what `estimate` needs.

    That is each row's `_value` and its `_noise`, whether it `_failed`, whether the value is
    `_marked` as resting on an unconverged solve, any cause of its being `_inexact`, and its
    `_case`, which all seeds share.
    """
    if measure.column == SHARE and SHARE not in results:
        ratios = sample(results, measure._replace(column="ratio_upper"))
        return ratios.assign(_value=1 / ratios["_value"])
    values, factors = results[measure.column].astype(float), factors_of(results)
    if measure.column == "ratio_upper":
        # OPT/OPT is 1. What the row holds beyond that is the certificate's width.
        values = values.mask(results["_optimum"] & ~results["_unconverged"] & values.notna(), 1.0)
    return results.assign(
        _value=values,
        _inexact="" if measure.column in BESIDE_THE_RUN else results["_inexact"],
        _noise=_noise(results, measure.column),
        _failed=results["status"] == "failed" if "status" in results else False,
        _marked=results["_unconverged"] & (results["_optimum"] | (measure.column in FROM_OFFLINE)),
        _case=results.groupby(factors, sort=False, dropna=False).ngroup() if factors else 0,
    )


def paired(
    everything: pd.DataFrame, shown: pd.DataFrame, measure: Measure, baseline: str
) -> pd.DataFrame:
    """`sample` of `shown`, less the baseline's value on the same instance."""
    contender = next((name for name in CONTENDERS if name in everything), "policy")
    keys = [
        name for name in (*factors_of(everything), "seed") if name != contender and name in shown
    ]
    base = sample(selected(everything, {contender: baseline}), measure)
    if not keys or base.duplicated(keys).any():
        raise InputError(
            "these results do not say which rows share an instance, so none can be paired; "
            "list the columns that do in results.attrs['factors']"
        )
    own = sample(shown[shown[contender] != baseline], measure)
    if own.empty:
        raise InputError(f"there is nothing to compare with {baseline!r}")
    taken = ["_value", "_noise", "_failed", "_marked", "_optimum", "_inexact"]
    other = own[keys].merge(base[[*keys, *taken]], on=keys, how="left").set_axis(own.index)
    # At a setting where the baseline was never run, nothing failed. A missing seed has.
    if settings := [name for name in keys if name != "seed"]:
        found = other["_failed"].notna().groupby([own[name] for name in settings], dropna=False)
        own, other = (rows[found.transform("any")] for rows in (own, other))
    difference, noise = own["_value"] - other["_value"], own["_noise"] + other["_noise"]
    if measure.column == "welfare":
        # An optimum that falls short within the solve's own error is level with its rival.
        lead = difference * (own["_optimum"].astype(int) - other["_optimum"].eq(True).astype(int))
        difference = difference.mask((lead < 0) & (-lead <= caveats.RESOLUTION * own["_value"]), 0)
    return own.assign(
        _value=difference.mask(difference.abs() <= noise, 0.0),
        _noise=noise,
        _failed=own["_failed"] | other["_failed"].ne(False),
        _marked=own["_marked"] | other["_marked"].eq(True),
        _inexact=own["_inexact"].mask(own["_inexact"] == "", other["_inexact"].fillna("")),
    )


def _means(labels: pd.Series, values: Floats) -> tuple[Floats, Any]:
    """The mean for each label, and each value's place among them."""
    place, _ = pd.factorize(labels, use_na_sentinel=False)
    return np.asarray(np.bincount(place, values) / np.bincount(place), dtype=float), place


def _with_mean(found: Estimate, rows: pd.DataFrame) -> Estimate:
    """The mean over cases, with Student's interval if the seeds moved it.

    Rows that share a seed are not independent, so the interval is over the seeds' means. Each row
    counts by its distance from its own case's mean, or a failed cell would pass for variation.
    """
    values = rows["_value"].to_numpy()
    if "seed" not in rows or not np.isfinite(values).all():
        with np.errstate(invalid="ignore"):
            return found._replace(value=float(values.mean()))
    cases, case = _means(rows["_case"], values)
    shifts, _ = _means(rows["seed"], values - cases[case])
    found = found._replace(value=float(cases.mean()), seeds=len(shifts))
    if np.ptp(shifts) <= rows["_noise"].max():
        return found._replace(steady=len(shifts) > 1)
    widening, freedom, separate = overlap.allowance(rows)
    error = float(widening * shifts.std(ddof=1) / math.sqrt(len(shifts)))
    margin = float(special.stdtrit(freedom, 0.975) * error) if error < math.inf else math.nan
    return found._replace(margin=margin, error=error, freedom=freedom, separate=separate)


def mean_of(rows: pd.DataFrame) -> Estimate:
    """Of rows that did not fail, each with a `seed`, a `_case`, a `_value` and its `_noise`."""
    return _with_mean(Estimate(math.nan, math.nan, 0, len(rows)), rows)


def _geometric_mean(values: Floats) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.exp(np.log(values).mean()))


def estimate(group: pd.DataFrame, statistic: str, measure: Measure) -> Estimate:
    """One statistic of a sample, over the cells that did not fail."""
    if statistic == "worst" and not measure.sign:
        raise InputError(
            f"the worst {measure.name!r} depends on which way is better; give "
            f"better={{{measure.name!r}: 'low'}} or 'high', or --better {measure.name}=low"
        )
    rows = group[~group["_failed"] & group["_value"].notna()]
    values, failed = rows["_value"].to_numpy(), int(group["_failed"].sum())
    found = Estimate(math.nan, math.nan, failed, len(group), bool(rows["_marked"].any()))
    found = found._replace(inexact=tuple(sorted(set(rows["_inexact"]) - {""})))
    if rows.empty:
        return found
    if statistic == "worst":
        value = values.min() if measure.sign > 0 else values.max()
    elif statistic == "median":
        value = np.median(values)
    elif statistic == "geomean":
        value = _geometric_mean(values)
    else:
        found = _with_mean(found, rows)
        value = found.value
    # Rounding must not carry the mean of equal values away from them.
    return found._replace(value=float(np.clip(value, values.min(), values.max())))
