"""Plots of solvers' accuracy."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from socwelfare.analysis.presentation import summary
from socwelfare.analysis.presentation.style import add_legend, series_style, styled

# A logarithmic axis has no place for an error of 0.
_FLOOR = 1e-16


@styled
def plot_accuracy(results: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Median error against median solve time, with a point for each accuracy that was asked.

    The error is the larger of gap and violation. `results` is a comparison's `steps` or `offline`.
    """
    assert ax is not None
    summary.require_columns(
        results, ("solver", "tolerance", "gap", "violation", "solve_seconds"), "column"
    )
    data = results.assign(error=results[["gap", "violation"]].max(axis=1).clip(lower=_FLOOR))
    lines: list[Line2D] = []
    names = []
    for solver, own in data[~data["solver"].str.endswith("(reused)")].groupby("solver", sort=False):
        medians = own.groupby("tolerance")[["solve_seconds", "error"]].median()
        answered = np.isfinite(medians["error"])
        shown = medians[answered]
        lines += ax.plot(shown["solve_seconds"], shown["error"], **series_style(len(lines)))
        names.append(f"{solver!s}" + ("" if answered.all() else " (no answer at some tiers)"))
    ax.set(xscale="log", yscale="log", xlabel="solve time (s)", ylabel="gap or violation")
    add_legend(ax, lines, names)
    return ax


@styled
def plot_violation(iterations: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Algorithm 2's violation by iteration, as the paper measures it and as it truly is.

    `iterations` is a comparison's frame of that name.
    """
    assert ax is not None
    names = {"signed_violation": "the paper's signed sum", "true_violation": "true violation"}
    summary.require_columns(iterations, ("iteration", *names), "column")
    lines = [
        ax.plot(
            iterations["iteration"],
            iterations[column],
            **series_style(position, markevery=max(1, len(iterations) // 8)),
        )[0]
        for position, column in enumerate(names)
    ]
    ax.set_yscale("symlog", linthresh=1)
    ax.yaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
    ax.set(xlabel="iteration", ylabel="violation (work)")
    add_legend(ax, lines, list(names.values()))
    return ax
