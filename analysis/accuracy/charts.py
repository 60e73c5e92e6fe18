"""Plots of solvers' accuracy."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, NullLocator

from socwelfare.analysis.presentation import selection
from socwelfare.analysis.presentation.figure_layout import add_legend, add_notes, styled
from socwelfare.analysis.presentation.figure_text import column_label, level_label
from socwelfare.analysis.presentation.notes import caveat
from socwelfare.analysis.presentation.palette import LineStyle, line_styles, numbered_style
from socwelfare.analysis.presentation.selection import with_plain_dtypes
from socwelfare.analysis.presentation.user_text import checked_names

# Ends the name of a cvxpy solver that keeps its compiled problem from job to job.
REUSED = " (reused)"
# A logarithmic axis has no place for an error of 0.
_FLOOR = 1e-16
# A violation that passes this is diverging, and leaves the plot.
_CEILING = 1e6


def without_reused(frame: pd.DataFrame) -> pd.DataFrame:
    """Each solver once: reusing parameters changes only its time."""
    return frame[~frame["solver"].str.endswith(REUSED)]


def _add_worst_cases(ax: Axes, spreads: list[tuple[pd.DataFrame, str]]) -> None:
    """A bar from each median to its worst case, for each solver's points and colour."""
    for points, colour in spreads:
        capped = points[np.isfinite(points["worst"])]
        ax.plot(capped["seconds"], capped["worst"], "_", color=colour, markersize=6)
    top = ax.get_ylim()[1]
    for points, colour in spreads:
        ends = points["worst"].clip(upper=top)
        ax.vlines(points["seconds"], points["median"], ends, colour, linewidth=0.5)
    ax.set_ylim(top=top)
    add_notes(ax, ["Markers are medians, by tolerance. Bars end at the worst case."])
    if any(np.isinf(points["worst"]).any() for points, _ in spreads):
        add_notes(
            ax, [caveat("A bar that reaches the top had a problem with no answer.")], warn=True
        )


@styled
def plot_accuracy(
    results: pd.DataFrame,
    *,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
    notes: str = "short",
) -> Axes:
    """Plot each solver's error, the larger of gap and violation, against its median solve time.

    Each tolerance has a marker at the median error, and a bar up to the worst case.

    Args:
        results: A comparison's `steps` or `offline`.
        ax: The axes to draw on. By default, those of a new figure.
        names: The text to show for a solver. By default, its name.
        notes: The length of the notes for the caption: `short`, `full` or `none`.

    Returns:
        The axes.

    Raises:
        InputError: If a column is missing.
    """
    assert ax is not None
    results = with_plain_dtypes(results)
    columns = ("solver", "tolerance", "gap", "violation", "solve_seconds")
    selection.require_columns(results, columns, "column")
    data = results.assign(error=results[["gap", "violation"]].max(axis=1).clip(lower=_FLOOR))
    lines: list[Line2D] = []
    labels, names = [], checked_names(names)
    data = without_reused(data)
    look, spreads = line_styles(data["solver"]), []
    for solver, rows in data.groupby("solver", sort=False):
        points = rows.groupby("tolerance").agg(
            seconds=("solve_seconds", "median"), median=("error", "median"), worst=("error", "max")
        )
        answered = np.isfinite(points["median"])
        shown = points[answered]
        lines += ax.plot(shown["seconds"], shown["median"], **look[str(solver)])
        spreads.append((shown, look[str(solver)]["color"]))
        remark = "" if answered.all() else " (mostly no answer)"
        labels.append(level_label(solver, names) + remark)
    ax.set(xscale="log", yscale="log", xlabel="median solve time (s)", ylabel="gap or violation")
    ax.xaxis.set_minor_formatter(NullFormatter())
    low, high = ax.get_xlim()
    ax.set_xlim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    if data.duplicated(["solver", "tolerance"]).any():
        _add_worst_cases(ax, spreads)
    else:
        ax.set_xlabel("solve time (s)")
        add_notes(ax, ["A marker is one solve, at one tolerance."])
    add_legend(ax, lines, labels)
    return ax


@styled
def plot_violation(
    iterations: pd.DataFrame,
    *,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
    notes: str = "short",
) -> Axes:
    """Plot Algorithm 2's violation by iteration, as the paper measures it and as it truly is.

    Args:
        iterations: A comparison's frame of that name.
        ax: The axes to draw on. By default, those of a new figure.
        names: The text to show for a column. By default, its name.
        notes: The length of the notes for the caption: `short`, `full` or `none`.

    Returns:
        The axes.

    Raises:
        InputError: If a column is missing.
    """
    assert ax is not None
    columns = ("job", "units", "iteration", "signed_violation", "true_violation")
    iterations = with_plain_dtypes(iterations)
    selection.require_columns(iterations, columns, "column")
    lines: list[Line2D] = []
    labels, names = [], checked_names(names)
    for _, rows in iterations.groupby("job", sort=False):
        # Markers take turns, so that equal histories all show.
        every = max(1, len(rows) // 5)
        turn = len(lines) * every // iterations["job"].nunique()
        look: LineStyle = numbered_style(len(lines)) | {
            "linestyle": "-",
            "markevery": (turn, every),
        }
        lines += ax.plot(rows["iteration"], rows["true_violation"], **look)
        ax.plot(rows["iteration"], rows["signed_violation"], color=look["color"], linestyle=":")
        diverges = rows["true_violation"].iloc[-1] > _CEILING
        labels.append(f"{rows['units'].iloc[0]} units" + (", diverges" if diverges else ""))
    if iterations["true_violation"].max() > 100:
        # Decades on either side of 0, as the signed sum may be negative.
        ax.set_yscale("symlog", linthresh=1)
        low, high = iterations["signed_violation"].min(), iterations["true_violation"].max()
        ax.set_ylim(max(min(2 * low, -1), -_CEILING), min(2 * high, _CEILING))
        ax.yaxis.set_minor_locator(NullLocator())
        ax.yaxis.get_major_locator().set_params(numticks=6)  # type: ignore[call-arg]
    if iterations.empty:
        add_notes(ax, ["Algorithm 2 ran on no state."])
    elif not iterations["true_violation"].any():
        add_notes(ax, ["No iterate violates a constraint on these states."])
    ax.set(xlabel=column_label("iteration", names), ylabel="violation (work)")
    signed = Line2D([], [], color="black", linestyle=":")
    add_legend(ax, [*lines, signed], [*labels, "the paper's signed sum"])
    return ax
