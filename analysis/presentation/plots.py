"""Plots. Each draws on `ax`, or on a new figure, and returns the axes."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from socwelfare.allocation import Allocation
from socwelfare.analysis.presentation import caveats, summary
from socwelfare.analysis.presentation.classes import BY_SLOT, classes_in, classes_of
from socwelfare.analysis.presentation.digits import printed
from socwelfare.analysis.presentation.escaping import plot_text
from socwelfare.analysis.presentation.measures import Measure, measure_of
from socwelfare.analysis.presentation.options import arranged
from socwelfare.analysis.presentation.style import (
    add_legend,
    house_style,
    panelled,
    series_style,
    styled,
)
from socwelfare.analysis.presentation.summary import Estimate, level_text, title
from socwelfare.errors import InputError
from socwelfare.instance.bounds import bounds_for
from socwelfare.instance.instance import Instance
from socwelfare.online.run import run
from socwelfare.policies.base import Policy, abilities_of
from socwelfare.policies.builtin.balance import alpha_star
from socwelfare.policies.builtin.onsocmax import alpha_hat
from socwelfare.policies.catalogue import get_policy
from socwelfare.policies.naming import distinct_names

_NAMED_NODES = 16
# Notes are set in this size, at which so many letters fit in an inch.
_NOTE_POINTS, _NOTE_LETTERS = 6.5, 19
# Levels each get a tick if there are so few, and no two are closer than this share of the axis.
_MOST_TICKS, _TICK_ROOM = 8, 0.1

Scale = tuple[float, float]


@styled
def plot_prices(
    theta: float = 36.0,
    policies: Sequence[str | Policy] = ("onsocmax", "balance", "zcl", "greedy"),
    *,
    iota: float = 1.0,
    ax: Axes | None = None,
) -> Axes:
    """Price curves in units of ι. The scale is linear up to ι, and then logarithmic."""
    assert ax is not None
    bounds, w = bounds_for(theta, iota), np.linspace(0, 1, 501)
    lines, curves = [], list(map(get_policy, policies))
    names = distinct_names(curves)
    for position, curve in enumerate(curves):
        if not (tariff := abilities_of(curve).tariff):
            raise InputError(f"the policy {names[position]!r} has no fixed price curve")
        style = series_style(position, markevery=(25 * position + 20, 125))
        lines += ax.plot(w, tariff(bounds)(w) / iota, **style)
    ax.set_yscale("symlog", linthresh=1, linscale=0.6)
    ax.set(xlabel="utilisation", ylabel="price / ι", xlim=(0, 1), ylim=(-0.08, None))
    add_legend(ax, lines, names)
    return ax


@styled
def plot_utilisation(allocation: Allocation, *, ax: Axes | None = None) -> Axes:
    """The mesh as a heat map of ω/C. A unit with no capacity is blank."""
    assert ax is not None
    mesh = allocation.instance.mesh
    if not allocation.usage.size:
        raise InputError("the mesh has no units to draw")
    shares = allocation.usage / np.where(mesh.capacity > 0, mesh.capacity, np.nan)
    image = ax.imshow(
        shares,
        cmap="cividis",
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="none" if shares.size < 1e4 else "auto",
    )
    ax.figure.colorbar(image, ax=ax, label="utilisation")
    ax.set(xlabel="slot", ylabel="node")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    if len(mesh.names) <= _NAMED_NODES:
        ax.set_yticks(range(len(mesh.names)), map(plot_text, mesh.names))
    return ax


@styled
def plot_job_welfare(allocations: Mapping[str, Allocation], *, ax: Axes | None = None) -> Axes:
    """Each job's welfare under each named allocation, with the median and the quartiles."""
    assert ax is not None
    samples = [allocation.job_welfare for allocation in allocations.values()]
    places = np.arange(len(samples))
    for place, values in zip(places, samples, strict=True):
        look = series_style(int(place), linestyle="", markersize=2.5, markeredgewidth=0.6)
        ax.plot(
            values,
            place + np.linspace(-0.2, 0.2, len(values)),
            rasterized=len(values) > 5000,
            **look,
        )
    ax.boxplot(
        samples,
        positions=places,
        orientation="horizontal",
        widths=0.6,
        showfliers=False,
        medianprops={"color": "black"},
    )
    ax.set_yticks(places, map(plot_text, allocations))
    ax.set(xlabel="welfare of a job", ylim=(len(samples) - 0.5, -0.5))
    return ax


def jobs_figure(
    instance: Instance,
    policies: Mapping[str, Policy],
    width: int = 1,
    optimum: Allocation | None = None,
) -> Figure:
    """`plot_job_welfare` of each policy's run, with their classes."""
    classes = classes_of(policies)
    runs: dict[str, Allocation] = {
        classes.label(name): run(instance, policy) for name, policy in policies.items()
    }
    runs |= {} if optimum is None else {"optimum": optimum}
    figure = panelled(lambda ax, _: plot_job_welfare(runs, ax=ax), 1, width)
    _add_shared_notes(figure, classes.notes())
    return figure


@styled
def plot_ratios(points: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Ratios against θ, under α̂, α* and 1 + ln θ.

    `points` has the columns theta, ratio and series, as `ratio_points` gives them. Its columns low
    and high are drawn as bars.
    """
    assert ax is not None
    summary.require_columns(points, ("theta", "ratio", "series"), "column")
    thetas = np.geomspace(1, max(points["theta"].max(), 10), 100)
    limits: dict[str, Any] = {
        "α̂": [alpha_hat(theta) for theta in thetas],
        "α*": [alpha_star(theta) for theta in thetas],
        "1 + ln θ": 1 + np.log(thetas),
    }
    lines = [
        ax.plot(thetas, values, color="black", linestyle=dashes, linewidth=0.8)[0]
        for values, dashes in zip(limits.values(), ("-", "--", ":"), strict=True)
    ]
    groups = dict(list(points.groupby("series", sort=False)))
    classes, names = classes_in(points), []
    for position, (name, group) in enumerate(groups.items()):
        by_slot = bool(classes.by_slot) and group["policy"].isin(classes.by_slot).all()
        style = series_style(position, filled=bool(by_slot), linestyle="")
        lines += ax.plot(group["theta"], group["ratio"], **style)
        names.append(f"{name!s} {BY_SLOT}" if by_slot else name)
    notes = _add_intervals(ax, list(groups.values())) + classes.notes()
    if classes.by_slot:
        notes.append(f"1 + ln θ does not bound a policy with {BY_SLOT}.")
    ax.set(xscale="log", xlabel="θ = υ / ι", ylabel="OPT/ONLINE")
    add_legend(ax, lines, [*limits, *names])
    _add_notes(ax, notes)
    return ax


def _add_intervals(ax: Axes, groups: list[pd.DataFrame]) -> list[str]:
    """Draw the intervals of random policies' ratios, and return their notes."""
    if not groups or not {"low", "high"} <= set(groups[0]):
        return []
    ends = pd.concat(groups)[["low", "high"]].to_numpy(dtype=float)
    if np.isnan(ends).all():
        return []
    top = max(ax.get_ylim()[1], 1.05 * ends[np.isfinite(ends)].max(initial=0))
    for position, group in enumerate(groups):
        own, colour = group.dropna(subset=["low", "high"]), series_style(position)["color"]
        ax.vlines(own["theta"], own["low"], own["high"].clip(upper=top), colour, linewidth=0.6)
    notes = ["A bar is a random policy's 95% interval: sampled, not certified."]
    if np.isinf(ends).any():
        ax.set_ylim(top=top)
        notes.append("One that reaches the top has no upper end.")
    return notes


def _marked(shown: pd.DataFrame, named: bool) -> tuple[pd.DataFrame, list[str]]:
    """Results whose policies bear the mark of their class, and the notes on that."""
    classes = classes_in(shown)
    if classes.by_slot:
        names = shown["policy"].astype(str)
        shown = shown.assign(policy=names.map(classes.label), _filled=names.isin(classes.by_slot))
    return shown, classes.notes(named)


def _colour_scale(parts: list[pd.DataFrame], x: str, y: str, name: str) -> Scale:
    """One range for the means of all the heat maps of a figure."""
    summary.require_columns(parts[0], [x, y], "column")
    measure = measure_of(parts[0], name)
    means = [
        summary.estimate(group, "mean", measure).value
        for part in parts
        for _, group in summary.sample(part, measure).groupby([y, x])
    ]
    finite = [mean for mean in means if np.isfinite(mean)] or [0.0]
    low, high = min(finite), max(finite)
    if high - low > caveats.RESOLUTION * abs(high):
        return low, high
    # Solvers' error must not fill the range of colours.
    margin = 0.05 * abs(high) or 1.0
    return low - margin, high + margin


def _add_colour_bar(axes: list[Axes]) -> None:
    axes[0].figure.colorbar(axes[0].collections[-1], ax=axes, aspect=20 * len(axes) ** 0.5)


def _grid(
    data: pd.DataFrame, x: str, y: str, measure: Measure, scale: Scale, ax: Axes
) -> list[Estimate]:
    columns, rows = list(data[x].unique()), list(data[y].unique())
    found = {
        (rows.index(row), columns.index(column)): summary.estimate(group, "mean", measure)
        for (row, column), group in data.groupby([y, x])
    }
    bare = {place: own._replace(margin=np.nan) for place, own in found.items()}
    numbers = printed(bare, [], measure.rounding("mean"))
    values, marks = np.full((len(rows), len(columns)), np.nan), {}
    for place, own in found.items():
        values[place] = own.value
        if place in numbers:
            signs = "†" * bool(own.failed) + caveats.signs(own)
            marks[place] = numbers[place].text + signs
        else:
            marks[place] = "failed" if own.failed else "–"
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
            color="white" if dark else "black",
        )
    ax.set_xticks(
        np.arange(len(columns)) + 0.5, [plot_text(level_text(level)) for level in columns]
    )
    ax.set_yticks(np.arange(len(rows)) + 0.5, [plot_text(level_text(level)) for level in rows])
    ax.set(ylabel=plot_text(title(y)), title=plot_text(f"mean {title(measure.name)}"))
    return list(found.values())


def _room(places: Any) -> float:
    """The least distance between places, as a share of their range."""
    return float(np.diff(np.sort(places)).min() / np.ptp(places)) if len(places) > 1 else 1.0


def _set_x_axis(ax: Axes, place: Mapping[Any, Any], numeric: bool) -> None:
    """Levels that crowd a linear axis get a logarithmic one, if it spreads them better."""
    at = np.array(list(place.values()), dtype=float)
    room = _room(at)
    if numeric and room < _TICK_ROOM and at.min() > 0 and _room(np.log(at)) > 2 * room:
        ax.set_xscale("log")
        room = _room(np.log(at))
    if not numeric or (len(at) <= _MOST_TICKS and room >= _TICK_ROOM):
        ax.set_xticks(at, [plot_text(level_text(level)) for level in place])
        ax.set_xticks([], minor=True)


def _lines(data: pd.DataFrame, x: str, measure: Measure, ax: Axes) -> list[Estimate]:
    levels = list(data[x].unique())
    numeric = pd.api.types.is_numeric_dtype(data[x]) and bool(np.isfinite(levels).all())
    place = {level: level if numeric else position for position, level in enumerate(levels)}
    contender = next((name for name in summary.CONTENDERS if name in data and name != x), None)
    series = dict(list(data.groupby(contender, sort=False))) if contender else {"": data}
    lines, drawn = [], []
    for position, own in enumerate(series.values()):
        found = sorted(
            (place[level], summary.estimate(group, "mean", measure))
            for level, group in own.groupby(x)
        )
        at, means = [where for where, _ in found], np.array([e.value for _, e in found])
        means[np.isinf(means)] = np.nan
        margins = np.array([e.margin for _, e in found])
        filled = "_filled" in own and bool(own["_filled"].all())
        style = series_style(position, bool(contender and own["_optimum"].all()), filled)
        lines += ax.plot(at, means, **style)
        ax.vlines(at, means - margins, means + margins, color=style["color"], linewidth=0.6)
        for where, estimate in found:
            drawn.append(estimate)
            if caveats.signs(estimate) and np.isfinite(estimate.value):
                ax.annotate(
                    caveats.signs(estimate),
                    (where, estimate.value),
                    xytext=(3, 2),
                    textcoords="offset points",
                    color=style["color"],
                )
    _set_x_axis(ax, place, numeric)
    ax.set_ylabel(plot_text(title(measure.name)))
    if contender:
        add_legend(
            ax,
            lines,
            [f"{name!s}{' †' * bool(own['_failed'].any())}" for name, own in series.items()],
        )
    return drawn


def _draw_results(
    shown: pd.DataFrame, x: str, y: str | None, name: str, scale: Scale | None, ax: Axes
) -> list[str]:
    """Draw selected results, and return the notes that must go with them."""
    measure = measure_of(shown, name)
    data = summary.sample(shown, measure)
    summary.require_columns(data, [x, y] if y else [x], "column")
    if y is None or scale is None:
        drawn = _lines(data, x, measure, ax)
        notes = caveats.interval_notes(data, [(measure, own) for own in drawn], "A bar")
    else:
        drawn, notes = _grid(data, x, y, measure, scale, ax), caveats.bound_notes(measure, "mean")
    remarks = [f"† {data['_failed'].sum()} of {len(data)} cells failed"] * bool(
        data["_failed"].any()
    )
    if infinite := int(np.isinf(data["_value"]).sum()):
        remarks.append(f"{infinite} cells are infinite, and their means are not drawn")
    pooled = summary.pooled_over(data, [x, y] if y else [x, *summary.CONTENDERS])
    remarks += [f"pooled over {', '.join(pooled)}"] * bool(pooled)
    ax.set_xlabel(plot_text(title(x)) + "".join(f"\n({plot_text(remark)})" for remark in remarks))
    notes += caveats.sign_notes(drawn)
    return notes + caveats.look_ahead_notes(data)


def _wrapped(notes: list[str], inches: float) -> str:
    # A mark stays on the line that explains it.
    text = " ".join(notes)
    for sign in (caveats.UNCONVERGED, caveats.INEXACT, BY_SLOT):
        text = text.replace(f"{sign} ", f"{sign}\u00a0")
    return textwrap.fill(text, max(20, int(_NOTE_LETTERS * inches)))


def _add_notes(ax: Axes, notes: list[str]) -> None:
    """Set notes under the label of the x axis."""
    if notes:
        ax.annotate(
            _wrapped(notes, ax.bbox.width / ax.figure.dpi),
            (0.5, 0),
            xycoords=ax.xaxis.label,
            xytext=(0, -3),
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize=_NOTE_POINTS,
        )


def _add_shared_notes(figure: Figure, notes: list[str]) -> None:
    if notes:
        text = _wrapped(notes, figure.get_figwidth())
        figure.supxlabel(text, fontsize=_NOTE_POINTS)
        figure.set_figheight(figure.get_figheight() + 0.12 * len(text.splitlines()))


@styled
def plot_results(
    results: pd.DataFrame,
    x: str,
    measure: str = "welfare",
    *,
    y: str | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each policy's mean against a factor, with 95% intervals. With `y`, a heat map of the mean."""
    assert ax is not None
    shown, on_classes = _marked(arranged(results, where, (x, y))[1], not y or "policy" in (x, y))
    scale = _colour_scale([shown], x, y, measure) if y else None
    _add_notes(ax, _draw_results(shown, x, y, measure, scale, ax) + on_classes)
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
) -> Figure:
    """`plot_results`, with one panel for each value of a factor."""
    shown = arranged(results, where, (x, y, panels))[1]
    if y and not panels and "policy" not in (x, y) and "policy" in shown:
        panels = "policy"
    shown, on_classes = _marked(shown, not y or "policy" in (x, y, panels))
    summary.require_columns(shown, [panels] if panels else [], "column")
    parts = list(shown.groupby(panels, sort=False)) if panels else [(None, shown)]
    notes: dict[Axes, list[str]] = {}
    scale = _colour_scale([part for _, part in parts], x, y, measure) if y else None

    def draw(ax: Axes, panel: int) -> None:
        level, part = parts[panel]
        notes[ax] = _draw_results(part, x, y, measure, scale, ax)
        if panels:
            named = plot_text(f"{title(panels)}: {level_text(level)}")
            ax.set_title(f"{named}\n{ax.get_title()}".strip())

    figure = panelled(draw, len(parts), width)
    if y:
        with house_style():
            _add_colour_bar(list(notes))
    # What is true of every panel is said once, under them all.
    shared = [note for note in notes[figure.axes[0]] if all(note in own for own in notes.values())]
    for ax, own in notes.items():
        _add_notes(ax, [note for note in own if note not in shared])
    _add_shared_notes(figure, shared + on_classes)
    return figure
