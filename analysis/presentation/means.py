"""Plots of a study's results: means against one factor, or against two."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from socwelfare.analysis.presentation import caveats, spacing, summary
from socwelfare.analysis.presentation.classes import classes_in
from socwelfare.analysis.presentation.heat_maps import add_colour_bar, colour_scale, draw_heat_map
from socwelfare.analysis.presentation.lettering import Names, column_label, lettered, level_label
from socwelfare.analysis.presentation.measures import SHARE, measure_of
from socwelfare.analysis.presentation.options import arranged, reference_notes
from socwelfare.analysis.presentation.palette import filled, looks
from socwelfare.analysis.presentation.style import add_legend, add_notes, panelled, styled
from socwelfare.analysis.presentation.summary import Estimate, title
from socwelfare.analysis.presentation.wording import checked_names, display, enumerated, joined
from socwelfare.errors import InputError

# Over a logarithmic grid, means that differ by this factor get a logarithmic axis too.
_DECADES = 100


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
        self.x, self.y, self.names = x, y, checked_names(names)
        shown = arranged(results, where, (x, y, panels))[1]
        summary.require_columns(shown, filter(None, (x, y, panels)), "column")
        self.measure = measure_of(shown, measure)
        self.notes = reference_notes(summary.selected(results, where), (x, y, panels), self.names)
        for factor in filter(None, (x, y, panels)):
            lacking = shown[factor].isna()
            if lacking.all():
                raise InputError(f"none of these results has a value of {factor!r}")
            if lacking.any():
                label = display(factor, self.names, title(factor))
                self.notes.append(
                    joined([f"{lacking.sum()} cells with no ", label, " are left out."])
                )
                shown = shown[~lacking]
        classes = classes_in(shown, self.names)
        self.notes += classes.notes(not y or "policy" in (x, y, panels))
        self.notes += [] if y else classes.marker_notes()
        self.by_slot = classes.by_slot
        self.names |= {name: classes.label(name, self.names) for name in self.by_slot}
        present = [name for name in summary.CONTENDERS if name in shown]
        self.contender = next((name for name in present if name != x), x if present else None)
        who = shown[self.contender].astype(str) if self.contender else pd.Series("", shown.index)
        self.looks = looks(who, who[shown["_optimum"]] if self.contender else ())
        self.shown = shown.assign(_series=who)
        self.parts = [(None, self.shown)]
        if panels:
            levels = spacing.ordered(shown[panels])
            self.parts = [(level, self.shown[shown[panels] == level]) for level in levels]
        if y:
            self.scale = colour_scale([part for _, part in self.parts], x, y, measure)

    def _series(
        self, name: str, found: dict[float, Estimate], joined_up: bool, ax: Axes
    ) -> tuple[Line2D, Artist]:
        """Draw one series, and return its line and its bars."""
        at, means = list(found), np.array([own.value for own in found.values()])
        means[np.isinf(means)] = np.nan
        margins = np.array([own.margin for own in found.values()])
        look = filled(self.looks[name], name in self.by_slot)
        if not joined_up or len(at) == 1:
            look = look | {"linestyle": "", "marker": look["marker"] or "_"}
        # The first series is the one of most interest, so later ones go under it.
        (line,) = ax.plot(at, means, zorder=2 + 1 / (2 + len(ax.lines)), **look)
        return line, ax.vlines(at, means - margins, means + margins, look["color"], linewidth=0.6)

    def _means(self, data: pd.DataFrame, ax: Axes) -> list[Estimate]:
        levels = spacing.ordered(data[self.x])
        place = spacing.set_levels(ax, levels, self.names)
        groups = {str(name): own for name, own in data.groupby("_series", sort=False)}
        series = {
            name: dict(
                sorted(
                    (place[level], summary.estimate(group, "mean", self.measure))
                    for level, group in own.groupby(self.x, sort=False, observed=True)
                )
            )
            for name, own in groups.items()
        }
        joined_up = spacing.is_scale(levels)
        artists = [self._series(name, found, joined_up, ax) for name, found in series.items()]
        spans = [_spans(found) for found in series.values()]
        ends = [end for own in spans for span in own.values() for end in span]
        if ax.get_xscale() == "log" and ends and 0 < _DECADES * min(ends) < max(ends):
            ax.set_yscale("log")
        shifts, handles = [ax.transData] * len(series), []
        if spacing.crowded(ax, spans):
            shifts = spacing.side_by_side(ax, place.values(), len(series))
            add_notes(ax, ["Markers are set side by side at each value."] * joined_up)
        for (name, found), own, shift in zip(series.items(), artists, shifts, strict=True):
            handles.append(Line2D([], []))
            handles[-1].update_from(own[0])
            if shift is not ax.transData:
                spacing.move(ax, *own, shift, self.looks[name]["linestyle"])
            for where, estimate in found.items():
                if caveats.signs(estimate) and np.isfinite(estimate.value):
                    ax.annotate(
                        caveats.signs(estimate),
                        (where, estimate.value),
                        xycoords=shift,
                        xytext=(3, 2),
                        textcoords="offset points",
                        color=self.looks[name]["color"],
                    )
        ax.set_ylabel(column_label(self.measure.name, self.names))
        if self.contender not in (None, self.x):
            labels = [
                level_label(name, self.names) + " †" * bool(own["_failed"].any())
                for name, own in groups.items()
            ]
            add_legend(ax, handles, labels)
        return [estimate for found in series.values() for estimate in found.values()]

    def draw(self, part: pd.DataFrame, ax: Axes) -> None:
        x, y, measure = self.x, self.y, self.measure
        data = summary.sample(part, measure)
        if y:
            drawn = draw_heat_map(data, x, y, measure, self.scale, self.names, ax)
            notes = caveats.bound_notes(measure, "mean")
        else:
            drawn = self._means(data, ax)
            notes = caveats.interval_notes(data, [(measure, own) for own in drawn], "A bar")
            notes += ["The share is a certified lower bound."] * (measure.column == SHARE)
        failed = int(data["_failed"].sum())
        remarks = [f"† {failed} of {len(data)} cells failed"] * bool(failed)
        if infinite := int(np.isinf(data["_value"]).sum()):
            remarks.append(f"{infinite} cells are infinite, and their means are not drawn")
        pooled = summary.pooled_over(data, [x, y] if y else [x, *summary.CONTENDERS], self.names)
        remarks += [f"pooled over {lettered(enumerated(pooled))}"] * bool(pooled)
        ax.set_xlabel(column_label(x, self.names) + "".join(f"\n({own})" for own in remarks))
        notes += caveats.sign_notes(drawn) + caveats.look_ahead_notes(data)
        add_notes(ax, notes + self.notes)


def _spans(found: dict[float, Estimate]) -> dict[float, tuple[float, float]]:
    """The heights that a series covers at each place, with its interval."""
    return {
        at: (own.value - np.nan_to_num(own.margin), own.value + np.nan_to_num(own.margin))
        for at, own in found.items()
        if np.isfinite(own.value)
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
    """Each policy's mean against a factor, with 95% intervals. With `y`, a heat map of the mean.

    `names` gives what to show for policies, factors, their values and the measure.
    """
    assert ax is not None
    plot = _Plot(results, x, y, None, measure, where, names)
    plot.draw(plot.shown, ax)
    if y:
        add_colour_bar([ax])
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
    names: Mapping[str, str] | None = None,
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
            add_colour_bar(list(ax.figure.axes))

    return panelled(draw, len(plot.parts), width)
