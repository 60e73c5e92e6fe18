"""Plots of solvers' accuracy."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, NullLocator

from socwelfare.analysis.presentation import summary
from socwelfare.analysis.presentation.style import add_legend, series_style, styled

# A logarithmic axis has no place for an error of 0.
_FLOOR = 1e-16
# A violation that passes this is diverging, and leaves the plot.
_CEILING = 1e6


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
        names.append(f"{solver!s}" + ("" if answered.all() else " (mostly no answer)"))
    ax.set(xscale="log", yscale="log", xlabel="solve time (s)", ylabel="gap or violation")
    ax.xaxis.set_minor_formatter(NullFormatter())
    low, high = ax.get_xlim()
    ax.set_xlim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    add_legend(ax, lines, names)
    return ax


@styled
def plot_violation(iterations: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Algorithm 2's violation by iteration, as the paper measures it and as it truly is.

    `iterations` is a comparison's frame of that name.
    """
    assert ax is not None
    columns = ("job", "units", "iteration", "signed_violation", "true_violation")
    summary.require_columns(iterations, columns, "column")
    lines: list[Line2D] = []
    names = []
    for _, own in iterations.groupby("job", sort=False):
        look = series_style(len(lines), linestyle="-", markevery=max(1, len(own) // 5))
        lines += ax.plot(own["iteration"], own["true_violation"], **look)
        ax.plot(own["iteration"], own["signed_violation"], color=look["color"], linestyle=":")
        diverges = own["true_violation"].iloc[-1] > _CEILING
        names.append(f"{own['units'].iloc[0]} units" + ", diverges" * bool(diverges))
    if iterations["true_violation"].max() > 100:
        # Decades on either side of 0, as the signed sum may be negative.
        ax.set_yscale("symlog", linthresh=1)
        low, high = iterations["signed_violation"].min(), iterations["true_violation"].max()
        ax.set_ylim(max(min(2 * low, -1), -_CEILING), min(2 * high, _CEILING))
        ax.yaxis.set_minor_locator(NullLocator())
        ax.yaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
    ax.set(xlabel="iteration", ylabel="violation (work)")
    signed = Line2D([], [], color="black", linestyle=":")
    add_legend(ax, [*lines, signed], [*names, "the paper's signed sum"])
    return ax
