"""Plots of a study's results: means against one factor, or a heat map over two."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.transforms import Affine2D, Transform

from socwelfare.analysis.presentation import caveats, estimation, figure_text, selection, user_text
from socwelfare.analysis.presentation.digits import printed
from socwelfare.analysis.presentation.estimation import Estimate
from socwelfare.analysis.presentation.figure_layout import add_legend, add_notes, panelled, styled
from socwelfare.analysis.presentation.figure_text import column_label, level_label
from socwelfare.analysis.presentation.measures import SHARE, Measure, measure_of
from socwelfare.analysis.presentation.palette import filled_if, line_styles
from socwelfare.analysis.presentation.policy_classes import classes_in
from socwelfare.analysis.presentation.user_text import Names
from socwelfare.errors import InputError

# Levels each get a tick if there are so few, and no two are closer than this share of the axis.
_MOST_TICKS, _TICK_ROOM = 8, 0.1
# Shares of an axis: what a marker covers of its height, and the most that series lie apart.
_MARKER, _STEP = 0.04, 0.033
# The share of the way between two levels that the series at one of them may take.
_SPREAD = 0.8
# Over a logarithmic grid, means that differ by this factor get a logarithmic axis too.
_LOG_SPAN = 100

Scale = tuple[float, float]


def _are_numbers(levels: Iterable[Any]) -> bool:
    return all(isinstance(level, Real) and not isinstance(level, bool) for level in levels)


def _ordered(levels: Iterable[Any]) -> list[Any]:
    """Numbers by size, and names as they come."""
    distinct = list(dict.fromkeys(levels))
    return sorted(distinct) if _are_numbers(distinct) else distinct


def _is_continuous(levels: Sequence[Any]) -> bool:
    """Whether there are values between the levels, so that a line may join them."""
    return _are_numbers(levels) and bool(np.isfinite(np.array(levels, dtype=float)).all())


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
        else:
            ax.set_xscale("symlog", linthresh=above.min(), linscale=np.log10(above[1] / above[0]))
    few = len(at) <= _MOST_TICKS and _least_gap(_scaled(ax, at)) >= _TICK_ROOM
    if few or any(user_text.level_text(level) in names for level in levels):
        ax.set_xticks(at, labels)
        ax.set_xticks([], minor=True)
    return dict(zip(levels, at, strict=True))


def _series_overlap(ax: Axes, series: Sequence[dict[float, tuple[float, float]]]) -> bool:
    """Whether two series meet at any place, where each covers a range of heights."""
    scale = ax.yaxis.get_transform()
    marker = _MARKER * np.ptp(scale.transform(np.array(ax.get_ylim())))
    for place in {place for heights in series for place in heights}:
        spans = np.array(sorted(heights[place] for heights in series if place in heights))
        low, high = scale.transform(spans[:, 0]), scale.transform(spans[:, 1])
        if (low[1:] - high[:-1] < marker).any():
            return True
    return False


def side_by_side(ax: Axes, places: Iterable[float], count: int) -> list[Transform]:
    """A shift for each of `count` series. It moves what is drawn, and leaves the data as it is."""
    at = np.unique(_scaled(ax, list(places)))
    low, high = _scaled(ax, ax.get_xlim())
    step = min(_STEP * (high - low), _SPREAD * np.diff(at).min(initial=high - low) / count)
    reach = step * (count / 2 + 1)
    ends = np.array([min(low, at[0] - reach), max(high, at[-1] + reach)])
    ax.set_xlim(*ax.xaxis.get_transform().inverted().transform(ends))
    shifts = step * (np.arange(count) - (count - 1) / 2)
    onward = ax.transLimits + ax.transAxes
    return [ax.transScale + Affine2D().translate(shift, 0) + onward for shift in shifts]


def _shift_series(ax: Axes, line: Line2D, bars: Artist, shift: Transform, dashes: Any) -> None:
    """Shift a series' markers and bars. Its line stays: moved on a slope, it would seem to lead."""
    if line.get_linestyle() != "None":
        trace = PathPatch(line.get_path(), fill=False, color=line.get_color())
        trace.set(linestyle=dashes, linewidth=line.get_linewidth(), zorder=line.get_zorder() - 1)
        ax.add_artist(trace)
        line.set_linestyle("")
    line.set_transform(shift)
    bars.set_transform(shift)


def _colour_scale(parts: list[pd.DataFrame], x: str, y: str, measure: Measure) -> Scale:
    """One range for the means of all the heat maps of a figure."""
    means = [
        estimation.estimate(group, "mean", measure).value
        for part in parts
        for _, group in estimation.sample(part, measure).groupby([y, x], sort=False)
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
    columns, rows = _ordered(data[x]), _ordered(data[y])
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
            failures = "†" if mean.failed else ""
            marks[place] = numbers[place].text + failures + caveats.caveat_marks(mean)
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


class _Plot:
    """The selected results, and all that the panels of one figure have in common."""

    def __init__(
        self,
        results: pd.DataFrame,
        x: str,
        y: str | None,
        panels: str | None,
        measure: str,
        where: Mapping[str, Any] | None,
        names: Names | None,
    ) -> None:
        self.x, self.y, self.names = x, y, user_text.checked_names(names)
        factors = [name for name in (x, y, panels) if name]
        _, shown = selection.arrange_options(results, where, factors)
        selection.require_columns(shown, factors, "column")
        self.measure = measure_of(shown, measure)
        picked = selection.selected(results, where)
        self.notes = caveats.extension_notes(shown, [self.measure.column], self.names)
        self.notes += caveats.whole_job_notes(shown, [self.measure.column])
        self.notes += selection.reference_notes(picked, factors, self.names)
        for factor in factors:
            lacking = shown[factor].isna()
            if lacking.all():
                raise InputError(f"none of these results has a value of {factor!r}")
            if lacking.any():
                label = user_text.display_column(factor, self.names)
                parts = [f"{lacking.sum()} cells with no ", label, " are left out."]
                self.notes.append(user_text.joined(parts))
                shown = shown[~lacking]
        classes = classes_in(shown, self.names)
        self.notes += classes.notes(not y or "policy" in factors)
        self.notes += [] if y else classes.marker_notes()
        self.by_slot = classes.by_slot
        self.names |= {name: classes.label(name, self.names) for name in self.by_slot}
        present = [name for name in selection.CONTENDERS if name in shown]
        self.contender = next((name for name in present if name != x), x if present else None)
        series = shown[self.contender].astype(str) if self.contender else pd.Series("", shown.index)
        self.styles = line_styles(series, series[shown["_optimum"]] if self.contender else ())
        self.shown = shown.assign(_series=series)
        self.parts = [(None, self.shown)]
        if panels:
            levels = _ordered(shown[panels])
            self.parts = [(level, self.shown[shown[panels] == level]) for level in levels]
        if y:
            self.scale = _colour_scale([part for _, part in self.parts], x, y, self.measure)

    def _means_by_place(self, rows: pd.DataFrame, place: dict[Any, float]) -> dict[float, Estimate]:
        levels = rows.groupby(self.x, sort=False, observed=True)
        means = [(place[x], estimation.estimate(part, "mean", self.measure)) for x, part in levels]
        return dict(sorted(means))

    def _draw_series(
        self, name: str, points: dict[float, Estimate], connected: bool, ax: Axes
    ) -> tuple[Line2D, Artist]:
        """Draw one series, and return its line and its bars."""
        at, means = list(points), np.array([mean.value for mean in points.values()])
        means[np.isinf(means)] = np.nan
        margins = np.array([mean.margin for mean in points.values()])
        style = filled_if(self.styles[name], name in self.by_slot)
        if not connected or len(at) == 1:
            style = style | {"linestyle": "", "marker": style["marker"] or "_"}
        # The first series is the one of most interest, so later ones go under it.
        (line,) = ax.plot(at, means, zorder=2 + 1 / (2 + len(ax.lines)), **style)
        return line, ax.vlines(at, means - margins, means + margins, style["color"], linewidth=0.6)

    def _draw_means(self, data: pd.DataFrame, ax: Axes) -> list[Estimate]:
        levels = _ordered(data[self.x])
        place = _set_x_axis(ax, levels, self.names)
        groups = {str(name): rows for name, rows in data.groupby("_series", sort=False)}
        series = {name: self._means_by_place(rows, place) for name, rows in groups.items()}
        connected = _is_continuous(levels)
        artists = {name: self._draw_series(name, series[name], connected, ax) for name in series}
        spans = [_spans(points) for points in series.values()]
        ends = [end for heights in spans for span in heights.values() for end in span]
        if ax.get_xscale() == "log" and ends and 0 < _LOG_SPAN * min(ends) < max(ends):
            ax.set_yscale("log")
        shifts, handles = [ax.transData] * len(series), []
        if _series_overlap(ax, spans):
            shifts = side_by_side(ax, place.values(), len(series))
            if connected:
                add_notes(ax, ["Markers are set side by side at each value."])
        for (name, (line, bars)), shift in zip(artists.items(), shifts, strict=True):
            handles.append(Line2D([], []))
            handles[-1].update_from(line)
            if shift is not ax.transData:
                _shift_series(ax, line, bars, shift, self.styles[name]["linestyle"])
            for where, estimate in series[name].items():
                if (marks := caveats.caveat_marks(estimate)) and np.isfinite(estimate.value):
                    ax.annotate(
                        marks,
                        (where, estimate.value),
                        xycoords=shift,
                        xytext=(3, 2),
                        textcoords="offset points",
                        color=self.styles[name]["color"],
                    )
        ax.set_ylabel(column_label(self.measure.name, self.names))
        if self.contender not in (None, self.x):
            labels = [
                level_label(name, self.names) + (" †" if rows["_failed"].any() else "")
                for name, rows in groups.items()
            ]
            add_legend(ax, handles, labels)
        return [estimate for points in series.values() for estimate in points.values()]

    def draw(self, part: pd.DataFrame, ax: Axes) -> None:
        x, y, measure = self.x, self.y, self.measure
        data = estimation.sample(part, measure)
        if y:
            drawn = _draw_heat_map(data, x, y, measure, self.scale, self.names, ax)
            notes = caveats.bound_notes(measure, "mean", drawn)
        else:
            drawn = self._draw_means(data, ax)
            notes = caveats.interval_notes(data, [(measure, mean) for mean in drawn], "A bar")
            if measure.column == SHARE and not any(mean.uncertified for mean in drawn):
                notes.append("The share is a certified lower bound.")
        failed = int(data["_failed"].sum())
        remarks = [f"† {failed} of {len(data)} cells failed"] if failed else []
        if infinite := int(np.isinf(data["_value"]).sum()):
            remarks.append(f"{infinite} cells are infinite, and their means are not drawn")
        if undefined := [mean for mean in drawn if mean.undefined]:
            count = sum(mean.undefined for mean in undefined)
            remarks.append(f"{undefined[0].instead} in {count} cells, whose means are not drawn")
        told_apart = [x, y] if y else [x, *selection.CONTENDERS]
        if pooled := selection.pooled_over(data, told_apart, self.names):
            remarks.append(f"pooled over {figure_text.to_mathtext(user_text.enumerated(pooled))}")
        ax.set_xlabel(column_label(x, self.names) + "".join(f"\n({text})" for text in remarks))
        notes += caveats.mark_notes(drawn) + caveats.look_ahead_notes(data)
        add_notes(ax, notes + self.notes)


def _spans(points: dict[float, Estimate]) -> dict[float, tuple[float, float]]:
    """The heights that a series covers at each place, with its interval."""
    return {
        at: (mean.value - np.nan_to_num(mean.margin), mean.value + np.nan_to_num(mean.margin))
        for at, mean in points.items()
        if np.isfinite(mean.value)
    }


@styled
def plot_results(
    results: pd.DataFrame,
    x: str,
    measure: str = "welfare",
    *,
    y: str | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
) -> Axes:
    """Plot each policy's mean against a factor, with 95% intervals, or a heat map over two.

    Args:
        results: A row for each run, as `sweep` and `load_results` give them.
        x: The factor along the x axis.
        measure: A numeric column, `ratio` or `share_of_optimum`.
        y: A second factor, which makes a heat map. By default there is none.
        where: The value, or list of values, to keep of each named column. By default, all rows.
        ax: The axes to draw on. By default, those of a new figure that is one column wide.
        names: Text or `Latex` to show for levels, factors and the measure. By default, their names.

    Returns:
        The axes.

    Raises:
        InputError: A name is unknown, or no row is left to show.
    """
    assert ax is not None
    plot = _Plot(results, x, y, None, measure, where, names)
    plot.draw(plot.shown, ax)
    if y:
        _add_colour_bar([ax])
    return ax


def results_figure(
    results: pd.DataFrame,
    x: str,
    measure: str = "welfare",
    *,
    y: str | None = None,
    where: Mapping[str, Any] | None = None,
    panels: str | None = None,
    width: int = 1,
    names: Names | None = None,
) -> Figure:
    """`plot_results`, with one panel for each value of a factor."""
    if y and not panels and "policy" not in (x, y) and "policy" in results:
        panels = "policy"
    plot = _Plot(results, x, y, panels, measure, where, names)

    def draw(ax: Axes, panel: int) -> None:
        level, part = plot.parts[panel]
        plot.draw(part, ax)
        if panels:
            named = f"{column_label(panels, plot.names)}: {level_label(level, plot.names)}"
            ax.set_title(f"{named}\n{ax.get_title()}".strip())
        if y and panel == len(plot.parts) - 1:
            _add_colour_bar(list(ax.figure.axes))

    return panelled(draw, len(plot.parts), width)
