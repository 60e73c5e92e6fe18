"""Statistics over seeds, with Student's 95% interval, for tables and figures alike.

Where seeds draw windows of a log, two windows' results are taken to be correlated by the share of
jobs that they have in common. With R for these correlations, C for centring and σ² for one
window's variance, the mean of n has the variance σ² ΣR / n², and the sum of squares about it has
the mean σ² tr(CR). Satterthwaite's rule gives that sum tr(CR)² / tr(CRCR) degrees of freedom.
"""

import math
from collections.abc import Hashable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from socwelfare import checks
from socwelfare._typing import Floats, Ints
from socwelfare.analysis.presentation import measures, percentiles
from socwelfare.analysis.presentation.measures import Measure
from socwelfare.analysis.presentation.selection import (
    CONTENDERS,
    RESOLUTION,
    extensions_of,
    factors_of,
    selected,
)
from socwelfare.errors import InputError

# The places of a window's first and last job, in the log's order of arrival.
WINDOW = ("window_first_job", "window_last_job")

Window = tuple[float, float]
STATISTICS = ("mean", "worst", "difference", "median", "geomean")
# Relative differences up to this come from rounding in floating point.
ROUNDING_ERROR = 1e-12


def checked_statistic(statistic: str) -> str:
    if percentiles.is_percentile(statistic):
        return statistic
    # One percentile stands for all in the list of what is valid.
    return checks.choice(statistic, "statistic", (*STATISTICS, "p95"))


class Overlap(NamedTuple):
    """The correction for seeds whose windows of a log share jobs.

    The usual standard error s/√n is multiplied by `widening`, and has so many degrees of
    `freedom`. The mean varies as much as that of so many `separate` windows would.
    """

    widening: float
    freedom: float
    separate: float


@lru_cache(maxsize=256)
def overlap_of_windows(windows: tuple[Window, ...], seeds: int) -> Overlap:
    """For the mean over so many `seeds`, of which any that has no window is independent."""
    # A seed with no window gets one that shares nothing: a single job before the log begins.
    others = [(-place, -place) for place in range(1, seeds - len(windows) + 1)]
    first, last = np.array([*windows, *others], dtype=float).T
    jobs = last - first + 1
    sums, squares = np.zeros(seeds), 0.0
    for seed in range(seeds):
        shared = (np.minimum(last, last[seed]) - np.maximum(first, first[seed]) + 1).clip(min=0)
        # Centring turns R into −(1 − R), which keeps its digits where windows all but coincide.
        apart = 1 - shared / np.sqrt(jobs * jobs[seed])
        sums[seed], squares = apart.sum(), squares + apart @ apart
    trace = sums.mean()
    if not trace:
        # Windows that all hold the same jobs show nothing of how windows differ.
        return Overlap(math.inf, 1.0, 1.0)
    # trace = tr(CR), separate = n² / ΣR, and freedom = tr(CR)² / tr(CRCR).
    separate = seeds / (seeds - trace)
    freedom = trace**2 / (squares - 2 * (sums @ sums) / seeds + trace**2)
    return Overlap(math.sqrt(seeds / separate * (seeds - 1) / trace), freedom, separate)


def no_overlap(seeds: int) -> Overlap:
    return Overlap(1.0, seeds - 1, seeds)


def has_windows(rows: pd.DataFrame) -> bool:
    return all(name in rows and rows[name].notna().any() for name in WINDOW)


def overlap_of_rows(rows: pd.DataFrame) -> Overlap:
    """For the mean over the seeds of rows that each have a `seed` and a `_case`.

    Where cases have different windows, it is the most cautious of theirs.
    """
    seeds = rows["seed"].nunique(dropna=False)
    each = [no_overlap(seeds)]
    if seeds > 1 and has_windows(rows):
        places = rows.groupby(["_case", "seed"], sort=False)[list(WINDOW)].mean().dropna()
        for _, case in places.groupby(level=0, sort=False):
            each.append(overlap_of_windows(tuple(case.itertuples(index=False, name=None)), seeds))
    widening, freedom, separate = zip(*each, strict=True)
    return Overlap(max(widening), min(freedom), min(separate))


class Estimate(NamedTuple):
    """A statistic, the half-width of its 95% interval, and how many of its cells failed.

    A mean is over so many `seeds`, and is `steady` if there are several and they changed nothing.
    `inexact` says why any of its runs is not the policy's exact result. `error` is the standard
    error. Where the seeds' windows of a log overlap, they are worth fewer `separate` ones.
    It is `uncertified` if it rests on a solver's word. If so many finished runs are `undefined`
    for it, it has no value, and `instead` is what an entry says. Otherwise it is of so many `runs`.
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
    separate: float = math.nan
    uncertified: bool = False
    undefined: int = 0
    instead: str = ""
    runs: int = 0


def _noise(results: pd.DataFrame, column: str) -> pd.Series:
    """How far each value may move for no real cause: rounding, or a tight certificate's width."""
    size = results[column].astype(float).abs()
    noise, stem = ROUNDING_ERROR * size, column.rpartition("_")[0]
    if column in measures.FROM_OFFLINE and {f"{stem}_lower", f"{stem}_upper"} <= set(results):
        width = results[f"{stem}_upper"] - results[f"{stem}_lower"]
        noise += width.where(width.between(0, RESOLUTION * size), 0.0)
    return noise.where(np.isfinite(size), 0.0)


def sample(results: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """Selected results, with what `estimate` needs.

    That is each row's `_value` and its `_noise`, whether it `_failed`, whether the value is
    `_marked` as resting on an unconverged solve or `_uncertified`, any cause of its being
    `_inexact`, whether it is `_undefined`, and its `_case`, which all seeds share.
    """
    if measure.column == measures.SHARE and measures.SHARE not in results:
        ratios = sample(results, measure._replace(column="ratio_upper"))
        return ratios.assign(_value=1 / ratios["_value"])
    values, factors = results[measure.column].astype(float), factors_of(results)
    if measure.column == "ratio_upper":
        # OPT/OPT is 1. What the row holds beyond that is the certificate's width.
        values = values.mask(results["_optimum"] & ~results["_unconverged"] & values.notna(), 1.0)
    from_offline = results["_optimum"] | (measure.column in measures.FROM_OFFLINE)
    return results.assign(
        _value=values,
        _undefined=values.isna()
        & extensions_of(results).notna()
        & (measure.column in measures.UNDEFINED),
        _uncertified=results["_uncertified"]
        & from_offline
        & (measure.column not in measures.TIMES),
        _inexact="" if measure.column in measures.INDEPENDENT_OF_P3 else results["_inexact"],
        _noise=_noise(results, measure.column),
        _failed=results["status"] == "failed" if "status" in results else False,
        _marked=results["_unconverged"] & from_offline,
        _case=results.groupby(factors, sort=False, dropna=False).ngroup() if factors else 0,
    )


def paired_differences(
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
    rows = sample(shown[shown[contender] != baseline], measure)
    if rows.empty:
        raise InputError(f"there is nothing to compare with {baseline!r}")
    flags = ["_marked", "_uncertified", "_undefined"]
    taken = ["_value", "_noise", "_failed", "_optimum", "_inexact", *flags]
    other = rows[keys].merge(base[[*keys, *taken]], on=keys, how="left").set_axis(rows.index)
    # At a setting where the baseline was never run, nothing failed. A missing seed has.
    if settings := [name for name in keys if name != "seed"]:
        was_run = other["_failed"].notna().groupby([rows[name] for name in settings], dropna=False)
        rows, other = (side[was_run.transform("any")] for side in (rows, other))
    difference, noise = rows["_value"] - other["_value"], rows["_noise"] + other["_noise"]
    if measure.column == "welfare":
        # An optimum that falls short within the solve's own error ties with its rival.
        lead = difference * (rows["_optimum"].astype(int) - other["_optimum"].eq(True).astype(int))
        difference = difference.mask((lead < 0) & (-lead <= RESOLUTION * rows["_value"].abs()), 0)
    return rows.assign(
        _value=difference.mask(difference.abs() <= noise, 0.0),
        _noise=noise,
        _failed=rows["_failed"] | other["_failed"].ne(False),
        **{flag: rows[flag] | other[flag].eq(True) for flag in flags},
        _inexact=rows["_inexact"].mask(rows["_inexact"] == "", other["_inexact"].fillna("")),
    )


def codes_of(labels: Iterable[Hashable]) -> Ints:
    """The labels as numbers from 0, in order of first appearance."""
    codes: dict[Hashable, int] = {}
    return np.array([codes.setdefault(label, len(codes)) for label in labels], dtype=np.int64)


def _means(codes: Ints, values: Floats) -> Floats:
    return np.asarray(np.bincount(codes, values) / np.bincount(codes), dtype=float)


def seed_deviations(values: Floats, cases: Ints, seeds: Ints) -> tuple[float, Floats]:
    """The mean over cases, and each seed's deviation from it. Both are numbered from 0.

    Rows that share a seed are not independent, so a seed is one observation. Each row counts by
    its distance from its own case's mean, or a failed cell would pass for variation.
    """
    case_means = _means(cases, values)
    return float(case_means.mean()), _means(seeds, values - case_means[cases])


def standard_error(by_seed: Floats, overlap: Overlap) -> float:
    """s/√n, widened for any overlap."""
    return float(overlap.widening * by_seed.std(ddof=1) / math.sqrt(len(by_seed)))


def _with_mean(result: Estimate, rows: pd.DataFrame) -> Estimate:
    """Fill in the mean over cases, with Student's interval if the seeds moved it."""
    values = rows["_value"].to_numpy()
    if "seed" not in rows or not np.isfinite(values).all():
        with np.errstate(invalid="ignore"):
            return result._replace(value=float(values.mean()))
    cases, seeds = (
        pd.factorize(rows[n].to_numpy(), use_na_sentinel=False)[0] for n in ("_case", "seed")
    )
    mean, deviations = seed_deviations(values, cases, seeds)
    result = result._replace(value=mean, seeds=len(deviations))
    if np.ptp(deviations) <= np.fmax.reduce(rows["_noise"].to_numpy()):
        return result._replace(steady=len(deviations) > 1)
    overlap = overlap_of_rows(rows)
    error = standard_error(deviations, overlap)
    margin = special.stdtrit(overlap.freedom, 0.975) * error if error < math.inf else math.nan
    return result._replace(margin=float(margin), error=error, separate=overlap.separate)


def _geometric_mean(values: Floats) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.exp(np.log(values).mean()))


def estimate(group: pd.DataFrame, statistic: str, measure: Measure) -> Estimate:
    """One statistic of a sample, over the cells that did not fail.

    Runs with no ratio are a policy's worst, so a figure of the rest would flatter it.
    """
    if statistic == "worst" and not measure.sign:
        raise InputError(
            f"the worst {measure.name!r} depends on which way is better; give "
            f"better={{{measure.name!r}: 'low'}} or 'high', or --better {measure.name}=low"
        )
    # A table has hundreds of entries, and NumPy is far quicker than pandas on so few rows.
    failed, values = group["_failed"].to_numpy(bool), group["_value"].to_numpy()
    usable = ~failed & ~np.isnan(values)
    result = Estimate(math.nan, math.nan, int(failed.sum()), len(group))
    if undefined := int((~failed & group["_undefined"].to_numpy(bool)).sum()):
        instead = measures.UNDEFINED.get(measure.column, measures.NO_RATIO)
        return result._replace(undefined=undefined, instead=instead)
    negative = int((values[usable] < 0).sum())
    if statistic == "geomean" and negative and extensions_of(group).notna().any():
        return result._replace(undefined=negative, instead=measures.NO_GEOMEAN)
    if not usable.any():
        return result
    rows, values = group if usable.all() else group[usable], values[usable]
    result = result._replace(
        runs=len(values),
        unconverged=bool(rows["_marked"].to_numpy().any()),
        uncertified=bool(rows["_uncertified"].to_numpy().any()),
        inexact=tuple(sorted(set(rows["_inexact"].tolist()) - {""})),
    )
    if statistic == "worst":
        value = values.min() if measure.sign > 0 else values.max()
    elif statistic == "median":
        value = np.median(values)
    elif percentiles.is_percentile(statistic):
        value = np.sort(values)[percentiles.rank(statistic, len(values)) - 1]
    elif statistic == "geomean":
        value = _geometric_mean(values)
    else:
        result = _with_mean(result, rows)
        value = result.value
    # Rounding must not carry the mean of equal values away from them. Adding 0 turns −0 into 0.
    return result._replace(value=float(np.clip(value, values.min(), values.max())) + 0.0)
