"""The empirical distribution function (CDF) of a measure over each policy's runs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, StrMethodFormatter

from socwelfare._typing import Floats
from socwelfare.analysis.presentation import caveats, estimation, selection, user_text
from socwelfare.analysis.presentation.estimation import Estimate
from socwelfare.analysis.presentation.figure_layout import add_legend, add_notes, panelled, styled
from socwelfare.analysis.presentation.figure_text import column_label
from socwelfare.analysis.presentation.measures import SHARE
from socwelfare.analysis.presentation.notes import caveat
from socwelfare.analysis.presentation.palette import LineStyle
from socwelfare.analysis.presentation.plotted_runs import Effects, PlottedRuns, bound_note
from socwelfare.analysis.presentation.series import below_earlier
from socwelfare.analysis.presentation.user_text import Names

# Positive values that differ by this factor get a logarithmic axis.
_LOG_SPAN = 10
_MARKERS_A_LINE = 4


def _set_x_axis(ax: Axes, values: Floats) -> tuple[float, float]:
    """Fit the axis to these finite values, and give its ends."""
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    if 0 < _LOG_SPAN * low < high:
        ax.set_xscale("log")
        if high < _LOG_SPAN**3 * low:
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        margin = (high / low) ** 0.04
        return ax.set_xlim(low / margin, high * margin)
    # Solvers' error must not fill the axis.
    span = high - low if high - low > selection.RESOLUTION * abs(high) else abs(high) or 1.0
    return ax.set_xlim(low - 0.04 * span, high + 0.04 * span)


def _steps(
    values: Floats, ends: tuple[float, float], turn: float
) -> tuple[Floats, Floats, list[int]]:
    """The corners of a CDF from end to end, and those of them that get a marker.

    NaN counts as a run, and is at or below no value. Markers lie on the risers, at heights that
    move with the series' `turn` in [0, 1), so that equal curves all show.
    """
    finite, below = np.sort(values[np.isfinite(values)]), np.isneginf(values).sum()
    shares = (below + np.arange(len(finite) + 1)) / len(values)
    at, heights = np.r_[ends[0], finite, ends[1]], np.r_[shares, shares[-1]]
    if not len(finite):
        return at, heights, []
    ranks = len(finite) * (np.arange(_MARKERS_A_LINE) + turn) / _MARKERS_A_LINE
    places = ranks.astype(int) + 1
    at = np.insert(at, places, at[places])
    heights = np.insert(heights, places, (below + ranks) / len(values))
    return at, heights, (places + np.arange(_MARKERS_A_LINE)).tolist()


class _Distributions:
    """Draws the panels of one figure."""

    def __init__(
        self,
        results: pd.DataFrame,
        measure: str,
        panels: str | None,
        where: Mapping[str, Any] | None,
        names: Names | None,
    ) -> None:
        self.runs = runs = PlottedRuns(results, measure, [], panels, where, names)
        self.flags: dict[str, list[Estimate]] = {}
        for name, rows in runs.rows.groupby("_series", sort=False):
            # The runs that are drawn keep their marks, whatever became of the others.
            parts = rows[~rows["_undefined"]], rows
            self.flags[str(name)] = [estimation.estimate(p, "median", runs.measure) for p in parts]

    def _values(self, rows: pd.DataFrame) -> Floats:
        values = rows["_value"]
        if self.runs.measure.column == SHARE:
            # A run with no ratio has the worst share, and at the top it would pass for the best.
            values = values.mask(rows["_undefined"], -np.inf)
        return values.mask(rows["_failed"]).to_numpy(dtype=float)

    def draw(self, ax: Axes, panel: int) -> None:
        runs, series = self.runs, self.runs.series_of(panel)
        values = self._values(runs.rows_of(panel))
        ends, lines, labels = _set_x_axis(ax, values[np.isfinite(values)]), [], []
        for position, (name, rows) in enumerate(series.items()):
            at, shares, marked = _steps(self._values(rows), ends, (position + 0.5) / len(series))
            style: LineStyle = runs.styles[name] | {"markevery": marked}
            lines += ax.plot(
                at, shares, drawstyle="steps-post", zorder=below_earlier(position), **style
            )
            labels.append(runs.label(name, caveats.caveat_marks(self.flags[name][0])))
        ax.axhline(1, color="0.85", linewidth=0.5, zorder=0)
        ax.set(xlabel=column_label(runs.measure.name, runs.names), ylim=(-0.03, 1.03))
        ax.set_ylabel("cumulative share of runs")
        runs.set_title(ax, panel)
        if runs.contender:
            add_legend(ax, lines, labels)

    def finish(self, axes: list[Axes]) -> None:
        runs, flags = self.runs, [flag for pair in self.flags.values() for flag in pair]
        sizes = [len(rows) for n in range(len(axes)) for rows in runs.series_of(n).values()]
        notes = [f"Each curve is over {user_text.range_text(sizes, 'd')} runs."]
        notes += caveats.drawn_notes(runs.rows, runs.names)
        if estimation.has_windows(runs.rows):
            overlap = estimation.overlap_of_rows(runs.rows)
            if round(overlap.separate, 1) < (seeds := runs.rows["seed"].nunique()):
                worth = f"{overlap.separate:.1f} independent ones"
                notes.append(caveat(f"The {seeds} windows overlap, so count as {worth}."))
        notes += bound_note(runs.measure, flags)
        for ax in axes:
            add_notes(ax, notes)
        short, raised = "their curves stay below 1", "their curves start above 0"
        infinite = (
            "their curves do not span 0 to 1" if np.isneginf(runs.rows["_value"]).any() else short
        )
        effects = Effects(short, infinite, raised if runs.measure.column == SHARE else short)
        runs.add_caveats(axes, flags, effects)


@styled
def plot_cdf(
    results: pd.DataFrame,
    measure: str = "ratio",
    *,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
    width: int = 1,
    notes: str = "short",
) -> Axes:
    """Plot the share of each policy's runs in which a measure is at most x: its empirical CDF.

    Each setting of a policy's grid has a line. Runs that failed, or have no finite value, count
    among all runs, so a line that has any does not reach 1.

    Args:
        results: A row for each run, as `sweep` and `load_results` give them.
        measure: A numeric column, `ratio` or `share_of_optimum`.
        where: The value, or list of values, to keep of each named column. By default, all rows.
        ax: The axes to draw on. By default, those of a new figure.
        names: Text or `Latex` to show for policies and the measure. By default, their names.
        width: Of a new figure, in columns of a page: 1 or 2.
        notes: The length of the notes for the caption: `short`, `full` or `none`.

    Returns:
        The axes.

    Raises:
        InputError: A name is unknown, or no row is left to show.
    """
    assert ax is not None
    plot = _Distributions(results, measure, None, where, names)
    plot.draw(ax, 0)
    plot.finish([ax])
    return ax


def cdf_figure(
    results: pd.DataFrame,
    measure: str = "ratio",
    *,
    where: Mapping[str, Any] | None = None,
    panels: str | None = None,
    width: int = 1,
    names: Names | None = None,
    notes: str = "short",
) -> Figure:
    """`plot_cdf`, with one panel for each value of a factor."""
    plot = _Distributions(results, measure, panels, where, names)
    return panelled(plot.draw, len(plot.runs.levels), width, notes, plot.finish)
