"""Student's interval and test, for seeds whose windows of a log share jobs.

Two windows' results are taken to be correlated by the share of their jobs that they have in
common. With R for these correlations, C for centring and σ² for one window's variance, the mean
of n has the variance σ² ΣR / n², and the sum of squares about it has the mean σ² tr(CR).
Satterthwaite's rule gives that sum tr(CR)² / tr(CRCR) degrees of freedom.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

# The places of a window's first and last job, in the log's order of arrival.
WINDOW = ("window_first_job", "window_last_job")

Window = tuple[float, float]


class Allowance(NamedTuple):
    """The factor on the usual standard error s/√n, and its degrees of freedom.

    The mean varies as much as that of so many `separate` windows would.
    """

    widening: float
    freedom: float
    separate: float


@lru_cache(maxsize=256)
def allowance_for(windows: tuple[Window, ...], seeds: int) -> Allowance:
    """For the mean over so many `seeds`, of which any that has no window is independent."""
    # Those get a job each before the log begins.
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
        return Allowance(math.inf, 1.0, 1.0)
    separate = seeds / (seeds - trace)
    freedom = trace**2 / (squares - 2 * (sums @ sums) / seeds + trace**2)
    return Allowance(math.sqrt(seeds / separate * (seeds - 1) / trace), freedom, separate)


def allowance(rows: pd.DataFrame) -> Allowance:
    """For the mean over the seeds of rows that each have a `seed` and a `_case`.

    Where cases have different windows, it is the most cautious of theirs.
    """
    seeds = rows["seed"].nunique(dropna=False)
    each = [Allowance(1.0, seeds - 1, seeds)]
    if set(WINDOW) <= set(rows) and seeds > 1:
        places = rows.groupby(["_case", "seed"], sort=False)[list(WINDOW)].mean().dropna()
        for _, case in places.groupby(level=0, sort=False):
            each.append(allowance_for(tuple(case.itertuples(index=False, name=None)), seeds))
    widening, freedom, separate = zip(*each, strict=True)
    return Allowance(max(widening), min(freedom), min(separate))
