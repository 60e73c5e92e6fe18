"""Plots of a study's results: means against a factor or another measure, or a heat map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D, Transform

from socwelfare.analysis.presentation import caveats, estimation, figure_text, selection, user_text
from socwelfare.analysis.presentation.digits import printed
from socwelfare.analysis.presentation.estimation import Estimate
from socwelfare.analysis.presentation.figure_layout import add_legend, add_notes, panelled, styled
from socwelfare.analysis.presentation.figure_text import column_label, level_label
from socwelfare.analysis.presentation.measures import SHARE, Measure, measure_of
from socwelfare.analysis.presentation.notes import caveat
from socwelfare.analysis.presentation.plotted_runs import (
    FAILED,
    Effects,
    PlottedRuns,
    are_numbers,
    bound_note,
    ordered,
)
from socwelfare.analysis.presentation.series import (
    BAR,
    BAR_WIDTH,
    below_earlier,
    draw_intervals,
    legend_key,
    nest_markers,
)
from socwelfare.analysis.presentation.user_text import Names
from socwelfare.errors import InputError

# Levels each get a tick if there are so few, and no two are closer than this share of the axis.
_MOST_TICKS, _TICK_ROOM = 8, 0.1
# The most that the dots at a name lie apart, as a share of the axis, and the most that all of
# them take of the way to the next name.
_STEP, _SPREAD = 0.033, 0.8
# Over a logarithmic grid, means that differ by this factor get a logarithmic axis too.
_LOG_SPAN = 100
# The column of a run's guarantee, where `guarantee` is that of a grid.
_GUARANTEE_OF_RUN = "guarantee_of_run"
_EFFECTS = Effects(
    "the means leave them out", "their means are not drawn", "their means are not drawn"
)

Scale = tuple[float, float]


def _is_continuous(levels: Sequence[Any]) -> bool:
    """Whether there are values between the levels, so that a line may join them."""
    return are_numbers(levels) and bool(np.isfinite(np.array(levels, dtype=float)).all())


def _least_gap(places: Any) -> float:
    """The least distance between places, as a share of their range."""
    return float(np.diff(np.sort(places)).min() / np.ptp(places)) if len(places) > 1 else 1.0


def _scaled(ax: Axes, places: Any) -> Any:
    return ax.xaxis.get_transform().transform(np.array(places, dtype=float))


def _set_x_axis(ax: Axes, levels: Sequence[Any], names: Names) -> dict[Any, float]:
    """Lay out the x axis, logarithmically if that spreads the levels better. Gives their places."""
    labels = [level_label(level, names) for level in levels]
    if not _is_continuous(levels):
        figure_text.name_ticks(ax.xaxis, range(len(levels)), labels)
        ax.set_xlim(-0.5, len(levels) - 0.5)
        return {level: place for place, level in enumerate(levels)}
    at = np.array(levels, dtype=float)
    above = at[at > 0]
    if at.min() >= 0 and len(above) > 2 and _least_gap(np.log(above)) > 1.4 * _least_gap(above):
        if at.min() > 0:
            ax.set_xscale("log")
        elif above.max() > 10 * above.min():
            # Over a shorter range, such as 0, 0.25, 0.5 and 1, it would pass for a linear axis.
            ax.set_xscale("symlog", linthresh=above.min(), linscale=np.log10(above[1] / above[0]))
    few = len(at) <= _MOST_TICKS and _least_gap(_scaled(ax, at)) >= _TICK_ROOM
    if few or any(user_text.level_text(level) in names for level in levels):
        ax.set_xticks(at, labels)
        ax.set_xticks([], minor=True)
    return dict(zip(levels, at, strict=True))


def _side_by_side(ax: Axes, count: int) -> list[Transform]:
    """A shift for each of `count` series of dots over names. The data stay as they are."""
    step = min(_STEP * float(np.ptp(ax.get_xlim())), _SPREAD / count)
    shifts = step * (np.arange(count) - (count - 1) / 2)
    return [Affine2D().translate(shift, 0) + ax.transData for shift in shifts]


def _marks(mean: Estimate) -> str:
    return (FAILED if mean.failed else "") + caveats.caveat_marks(mean)


def _colour_scale(parts: list[pd.DataFrame], x: str, y: str, measure: Measure) -> Scale:
    """One range for the means of all the heat maps of a figure."""
    means = [
        estimation.estimate(group, "mean", measure).value
        for part in parts
        for _, group in part.groupby([y, x], sort=False)
    ]
    finite = [mean for mean in means if np.isfinite(mean)] or [0.0]
    low, high = min(finite), max(finite)
    if high - low > selection.RESOLUTION * abs(high):
        return low, high
    # Solvers' error must not fill the range of colours.
    margin = 0.05 * abs(high) or 1.0
    return low - margin, high + margin


def _add_colour_bar(axes: list[Axes]) -> None:
    axes[0].figure.colorbar(axes[0].collections[-1], ax=axes, aspect=20 * len(axes) ** 0.5)


def _draw_heat_map(
    data: pd.DataFrame, x: str, y: str, measure: Measure, scale: Scale, names: Names, ax: Axes
) -> list[Estimate]:
    columns, rows = ordered(data[x]), ordered(data[y])
    means = {
        (rows.index(row), columns.index(column)): estimation.estimate(group, "mean", measure)
        for (row, column), group in data.groupby([y, x], sort=False)
    }
    bare = {place: mean._replace(margin=np.nan) for place, mean in means.items()}
    numbers = printed(bare, [], measure.rounding("mean"))
    values, marks = np.full((len(rows), len(columns)), np.nan), {}
    for place, mean in means.items():
        values[place] = mean.value
        if place in numbers:
            marks[place] = numbers[place].text + _marks(mean)
        else:
            marks[place] = mean.instead or ("failed" if mean.failed else "–")
    low, high = scale
    ax.pcolormesh(np.ma.masked_invalid(values), cmap="cividis", vmin=low, vmax=high)
    for (row, column), text in marks.items():
        dark = -np.inf < values[row, column] <= 0.45 * low + 0.55 * high
        ax.text(
            column + 0.5,
            row + 0.5,
            text,
            ha="center",
            va="center",
            fontsize=6.5,
            label=figure_text.CELL,
            in_layout=False,
            color="white" if dark else "black",
        )
    for axis, levels in ((ax.xaxis, columns), (ax.yaxis, rows)):
        labels = [level_label(level, names) for level in levels]
        figure_text.name_ticks(axis, np.arange(len(levels)) + 0.5, labels)
    ax.set(ylabel=column_label(y, names), title=f"mean {column_label(measure.name, names)}")
    return list(means.values())


class _Point(NamedTuple):
    """A mean at its place on the x axis. `across` is that place, if it is a mean too."""

    at: float
    mean: Estimate
    across: Estimate | None = None


def _draw_series(
    ax: Axes, points: Sequence[_Point], style: dict[str, Any], shift: Transform
) -> tuple[Line2D, set[str]]:
    """Draw one series with its intervals and marks. Gives its line, and the kinds of interval."""
    at = np.array([point.at for point in points], dtype=float)
    means = np.array([point.mean.value for point in points])
    means[np.isinf(means)] = np.nan
    margins = np.array([0 if point.mean.steady else point.mean.margin for point in points])
    (line,) = ax.plot(at, means, zorder=below_earlier(len(ax.lines)), **style)
    line.set_transform(shift)
    kinds = draw_intervals(ax, line, means - margins, means + margins, shift)
    for place, mean, across in (point for point in points if np.isfinite(point.mean.value)):
        marks = _marks(mean)
        if across:
            marks = "".join(dict.fromkeys(marks + _marks(across)))
            if across.margin > 0:
                ends = place - across.margin, place + across.margin
                ax.hlines(mean.value, *ends, style["color"], linewidth=BAR_WIDTH)
                kinds.add(BAR)
        if marks:
            ax.annotate(
                marks,
                (place, mean.value),
                xycoords=shift,
                xytext=(3, 2),
                textcoords="offset points",
                color=style["color"],
            )
    return line, kinds


def _is_measure(results: pd.DataFrame, x: str) -> bool:
    """Whether `x` is known to be an outcome of a policy, and so no setting of the study."""
    if x in (*selection.factors_of(results), "theta"):
        return False
    if x in results and not pd.api.types.is_numeric_dtype(results[x]):
        return False
    return bool(measure_of(results, x).sign)


def _varied_option(picked: pd.DataFrame, x: str, panels: str | None) -> str | None:
    """The option of a policy's grid that a line follows, if the user names none."""
    options = selection.options_among(selection.factors_of(picked))
    varied = [name for name in options if name != panels and picked[name].nunique() > 1]
    if len(varied) > 1:
        raise InputError(
            f"{x!r} is a measure, so a line follows one option of a policy, but "
            f"{user_text.and_list(map(repr, varied))} vary; name one as along, or fix the others "
            "with where"
        )
    return varied[0] if varied else None


def x_axis_of(
    picked: pd.DataFrame, x: str, y: str | None, along: str | None, panels: str | None
) -> tuple[Measure | None, str | None]:
    """The measure on the x axis and the factor that lines follow, or neither if `x` is a factor."""
    if y or x not in ("ratio", SHARE):
        selection.require_columns(picked, [x], "column")
    if along and y:
        raise InputError("give y for a heat map or along for lines, not both")
    if y or not (along or _is_measure(picked, x)):
        return None, None
    return measure_of(picked, x), along or _varied_option(picked, x, panels)


class _Plot:
    """Draws the panels of one figure, and gathers what its notes must say of them."""

    def __init__(
        self,
        results: pd.DataFrame,
        x: str,
        y: str | None,
        along: str | None,
        panels: str | None,
        measure: str,
        where: Mapping[str, Any] | None,
        names: Names | None,
    ) -> None:
        results = selection.selected(results, None)
        picked = selection.selected(results, where)
        self.x, self.y = x, y
        self.x_measure, self.along = x_axis_of(picked, x, y, along, panels)
        factors = list(filter(None, [self.along] if self.x_measure else [x, y]))
        self.runs = runs = PlottedRuns(results, measure, factors, panels, where, names)
        repeated = [panels] if self.x_measure else [*factors, panels]
        self.notes = selection.reference_notes(picked, list(filter(None, repeated)), runs.names)
        self.doubts: list[str] = []
        self.drawn: list[tuple[Measure, Estimate]] = []
        self.interval_kinds: set[str] = set()
        if y:
            parts = [runs.rows_of(panel) for panel in range(len(runs.levels))]
            self.scale = _colour_scale(parts, x, y, runs.measure)

    def _mean(self, rows: pd.DataFrame, measure: Measure | None = None) -> Estimate:
        """Of the figure's measure, or of another one."""
        if measure:
            # A sample has cleared the flags that do not bear on its own measure.
            rows = estimation.sample(self.runs.shown.loc[rows.index], measure)
        mean = estimation.estimate(rows, "mean", measure or self.runs.measure)
        self.drawn.append((measure or self.runs.measure, mean))
        return mean

    def _draw_lines(
        self, ax: Axes, series: dict[str, list[_Point]], shifts: list[Transform] | None = None
    ) -> dict[str, Line2D]:
        """With `shifts`, the series are dots that lie side by side."""
        lines = {}
        for position, (name, points) in enumerate(series.items()):
            style = self.runs.styles[name]
            if shifts or len(points) == 1:
                style = style | {"linestyle": "", "marker": style["marker"] or "_"}
            shift = shifts[position] if shifts else ax.transData
            lines[name], kinds = _draw_series(ax, points, style, shift)
            self.interval_kinds |= kinds
        return lines

    def _draw_against_factor(self, ax: Axes, panel: int) -> dict[str, Line2D]:
        levels = ordered(self.runs.rows_of(panel)[self.x])
        place, series = _set_x_axis(ax, levels, self.runs.labels), {}
        for name, rows in self.runs.series_of(panel).items():
            parts = rows.groupby(self.x, sort=False)
            series[name] = sorted(_Point(place[level], self._mean(part)) for level, part in parts)
        if not _is_continuous(levels):
            count = 1 if self.runs.contender == self.x else len(series)
            return self._draw_lines(ax, series, _side_by_side(ax, count) * (len(series) // count))
        lines = self._draw_lines(ax, series)
        low, high = ax.dataLim.intervaly
        if ax.get_xscale() == "log" and 0 < _LOG_SPAN * low < high:
            ax.set_yscale("log")
        nest_markers(ax, list(lines.values()))
        return lines

    def _points_along(self, rows: pd.DataFrame) -> dict[Any, _Point]:
        """By the level of `along`. A policy that has no such option has one point, at None."""
        assert self.x_measure
        parts = {None: rows.drop_duplicates("_run")}
        if self.along and self.runs.has_option(rows, self.along):
            parts = {level: rows[rows[self.along] == level] for level in ordered(rows[self.along])}
        points: dict[Any, _Point] = {}
        for level, part in parts.items():
            across, finished = self._mean(part, self.x_measure), part[~part["_failed"]]
            # The mean of those runs that have a guarantee would be no guarantee.
            lacking = self.x_measure.column in part and finished[self.x_measure.column].isna().any()
            at = np.nan if lacking or np.isinf(across.value) else across.value
            points[level] = _Point(at, self._mean(part), across)
        return points

    def _name_ends(self, ax: Axes, line: Line2D, points: dict[Any, _Point]) -> None:
        """Write the option's value at both ends of a line, unless the x axis shows it."""
        drawn = [(level, p) for level, p in points.items() if np.isfinite(p.at + p.mean.value)]
        if not self.along or None in points or all(level == p.at for level, p in drawn):
            return
        names, middle = self.runs.names, np.mean(ax.get_xlim())
        # One label goes above its point and one below, since the two ends may be close.
        ends = sorted(dict([drawn[0], drawn[-1]]).items(), key=lambda end: -end[1].mean.value)
        for (level, point), (rise, edge) in zip(ends, [(4, "bottom"), (-4, "top")], strict=False):
            ax.annotate(
                f"{column_label(self.along, names)} = {level_label(level, names)}",
                (point.at, point.mean.value),
                xytext=(0, rise),
                textcoords="offset points",
                ha="left" if point.at < middle else "right",
                va=edge,
                fontsize=6.5,
                color=line.get_color(),
            )

    def _draw_against_measure(self, ax: Axes, panel: int) -> dict[str, Line2D]:
        names, groups = self.runs.names, self.runs.series_of(panel)
        x = user_text.display_column(self.x.removesuffix("_of_run"), names)
        series = {name: self._points_along(rows) for name, rows in groups.items()}
        places = [p.at for points in series.values() for p in points.values() if np.isfinite(p.at)]
        if not places:
            raise InputError(f"none of these results has a finite mean of {self.x!r}")
        if 0 < _LOG_SPAN * min(places) < max(places):
            ax.set_xscale("log")
        flat = [name for name, at in series.items() if len(at) == 1 and _unplaced(at)]
        placed = {
            name: list(points.values()) for name, points in series.items() if name not in flat
        }
        lines = self._draw_lines(ax, placed)
        nest_markers(ax, list(lines.values()))
        for name in placed:
            self._name_ends(ax, lines[name], series[name])
            if count := _unplaced(series[name]):
                parts = [user_text.display(name, names), " has no finite ", x, f" at {count} of "]
                parts.append(f"{len(series[name])} points, which are left out.")
                self.doubts.append(caveat(user_text.joined(parts)))
        limits = ax.get_xlim()
        for name in flat:
            (point,) = series[name].values()
            ends = [_Point(end, point.mean) for end in limits]
            style = self.runs.styles[name] | {"marker": ""}
            lines[name], kinds = _draw_series(ax, ends, style, ax.transData)
            self.interval_kinds |= kinds
        ax.set_xlim(limits)
        if self.along:
            along = user_text.display_column(self.along, names)
            self.notes.append(user_text.joined(["Points are means, joined along ", along, "."]))
        if flat:
            self.notes.append(user_text.joined(["A flat line has no finite ", x, "."]))
        self.notes += caveats.guarantee_notes(self.runs.rows, [self.x])
        return {name: lines[name] for name in series}

    def draw(self, ax: Axes, panel: int) -> None:
        runs, x, y = self.runs, self.x, self.y
        if y:
            rows = runs.rows_of(panel)
            means = _draw_heat_map(rows, x, y, runs.measure, self.scale, runs.labels, ax)
            self.drawn += [(runs.measure, mean) for mean in means]
        else:
            draw = self._draw_against_measure if self.x_measure else self._draw_against_factor
            lines = draw(ax, panel)
            ax.set_ylabel(column_label(runs.measure.name, runs.names))
            if runs.contender not in (None, x):
                add_legend(ax, list(map(legend_key, lines.values())), list(map(runs.label, lines)))
        shown = "guarantee" if x == _GUARANTEE_OF_RUN and x not in runs.names else x
        ax.set_xlabel(column_label(shown, runs.names))
        runs.set_title(ax, panel)

    def finish(self, axes: list[Axes]) -> None:
        """Add what the panels share: the notes, and a heat map's bar of colours."""
        runs, means = self.runs, [mean for _, mean in self.drawn]
        if self.y:
            _add_colour_bar(axes)
            notes = caveats.bound_notes(runs.measure, "mean", means)
        else:
            sign = f"A {' or '.join(sorted(self.interval_kinds))}"
            notes = caveats.interval_notes(runs.rows, self.drawn, sign, runs.names)
            notes += bound_note(runs.measure, means)
        for ax in axes:
            add_notes(ax, notes + self.notes)
            add_notes(ax, self.doubts, warn=True)
        runs.add_caveats(axes, means, _EFFECTS, by_series=not self.y)


def _unplaced(points: dict[Any, _Point]) -> int:
    return sum(bool(np.isnan(point.at)) for point in points.values())


@styled
def plot_results(
    results: pd.DataFrame,
    x: str,
    measure: str = "welfare",
    *,
    y: str | None = None,
    along: str | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
    width: int = 1,
    notes: str = "short",
) -> Axes:
    """Plot each policy's mean, with 95% intervals, against a factor or another measure's mean.

    Args:
        results: A row for each run, as `sweep` and `load_results` give them.
        x: The factor along the x axis, or a measure such as `guarantee`.
        measure: A numeric column, `ratio` or `share_of_optimum`.
        y: A second factor, which makes a heat map. By default there is none.
        along: The factor whose values a line joins, which makes `x` a measure. If `x` is a
            built-in measure, the default is the one option of a policy that varies.
        where: The value, or list of values, to keep of each named column. By default, all rows.
        ax: The axes to draw on. By default, those of a new figure.
        names: Text or `Latex` to show for levels, factors and the measure. By default, their names.
        width: Of a new figure, in columns of a page: 1 or 2.
        notes: The length of the notes for the caption: `short`, `full` or `none`.

    Returns:
        The axes.

    Raises:
        InputError: A name is unknown, or no row is left to show.
    """
    assert ax is not None
    plot = _Plot(results, x, y, along, None, measure, where, names)
    plot.draw(ax, 0)
    plot.finish([ax])
    return ax


def results_figure(
    results: pd.DataFrame,
    x: str,
    measure: str = "welfare",
    *,
    y: str | None = None,
    along: str | None = None,
    where: Mapping[str, Any] | None = None,
    panels: str | None = None,
    width: int = 1,
    names: Names | None = None,
    notes: str = "short",
) -> Figure:
    """`plot_results`, with one panel for each value of a factor."""
    if y and not panels and "policy" not in (x, y) and "policy" in results:
        panels = "policy"
    plot = _Plot(results, x, y, along, panels, measure, where, names)
    return panelled(plot.draw, len(plot.runs.levels), width, notes, plot.finish)
