"""Plots of price curves, of allocations, and of ratios against θ."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from socwelfare.allocation import Allocation
from socwelfare.analysis.presentation.figure_layout import add_legend, add_notes, panelled, styled
from socwelfare.analysis.presentation.figure_text import (
    column_label,
    level_label,
    name_ticks,
    to_mathtext,
)
from socwelfare.analysis.presentation.notes import caveat
from socwelfare.analysis.presentation.palette import LineStyle, filled_if, line_styles
from socwelfare.analysis.presentation.policy_classes import BY_SLOT, classes_in, classes_of
from socwelfare.analysis.presentation.selection import require_columns, with_plain_dtypes
from socwelfare.analysis.presentation.series import below_earlier, draw_intervals, nest_markers
from socwelfare.analysis.presentation.user_text import Names, checked_names, display, joined, listed
from socwelfare.errors import InputError
from socwelfare.instance.bounds import bounds_for
from socwelfare.instance.instance import Instance
from socwelfare.online.catalogue import get_policy
from socwelfare.online.run import run
from socwelfare.policies.builtin.price_curves import alpha_hat, alpha_star
from socwelfare.policies.policy import Policy, distinct_names, traits_of

_NAMED_NODES = 16


@styled
def plot_prices(
    theta: float = 36.0,
    policies: Sequence[str | Policy] = ("onsocmax", "balance", "zcl", "greedy"),
    *,
    iota: float = 1.0,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
    notes: str = "short",
) -> Axes:
    """Plot price curves φ against utilisation. The scale is linear up to ι, and then logarithmic.

    Args:
        theta: The ratio θ = υ/ι of the most to the least welfare that a unit of work can add.
        policies: Policies that post a fixed price curve, or their names.
        iota: That least welfare ι. Prices are drawn in multiples of it.
        ax: The axes to draw on. By default, those of a new figure that is one column wide.
        names: Text or `Latex` to show for policies. By default, their names.
        notes: The length of the notes for the caption: `short`, `full` or `none`.

    Returns:
        The axes.

    Raises:
        InputError: A policy is unknown or has no fixed price curve, or θ or ι is out of range.
    """
    assert ax is not None
    bounds, w = bounds_for(theta, iota), np.linspace(0, 1, 501)
    lines, curves = [], list(map(get_policy, policies))
    labels, names = distinct_names(curves), checked_names(names)
    styles = line_styles(labels)
    for position, curve in enumerate(curves):
        if not (phi := traits_of(curve).phi):
            raise InputError(f"the policy {labels[position]!r} has no fixed price curve")
        style: LineStyle = styles[labels[position]] | {
            "markevery": (125 * position // len(curves) + 12, 125)
        }
        lines += ax.plot(w, phi(bounds)(w) / iota, zorder=below_earlier(position), **style)
    ax.set_yscale("symlog", linthresh=1, linscale=0.6)
    ax.set(xlabel="utilisation", ylabel="price / ι", xlim=(0, 1), ylim=(-0.08, None))
    add_legend(ax, lines, [level_label(name, names) for name in labels])
    return ax


@styled
def plot_utilisation(
    allocation: Allocation,
    *,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
    notes: str = "short",
) -> Axes:
    """Plot each unit's utilisation ω/C as a heat map. A unit with no capacity is blank.

    Args:
        allocation: The result of `run`, or the `allocation` of an optimum.
        ax: The axes to draw on. By default, those of a new figure that is one column wide.
        names: Text or `Latex` to show for the nodes, `node` and `slot`. By default, their names.
        notes: The length of the notes for the caption: `short`, `full` or `none`.

    Returns:
        The axes.

    Raises:
        InputError: The mesh has no units.
    """
    assert ax is not None
    mesh, names = allocation.instance.mesh, checked_names(names)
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
    ax.set(xlabel=column_label("slot", names), ylabel=column_label("node", names))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    if len(mesh.names) <= _NAMED_NODES:
        name_ticks(ax.yaxis, range(len(mesh.names)), [level_label(n, names) for n in mesh.names])
    return ax


@styled
def plot_job_welfare(
    allocations: Mapping[str, Allocation],
    *,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
    notes: str = "short",
) -> Axes:
    """Plot each job's welfare under each allocation, with the median and the quartiles.

    Args:
        allocations: Results of `run` or other allocations, by name.
        ax: The axes to draw on. By default, those of a new figure that is one column wide.
        names: Text or `Latex` to show for the allocations. By default, their names.
        notes: The length of the notes for the caption: `short`, `full` or `none`.

    Returns:
        The axes.
    """
    assert ax is not None
    samples = [allocation.job_welfare for allocation in allocations.values()]
    places, names = np.arange(len(samples)), checked_names(names)
    styles = line_styles(map(str, allocations), ["optimum"])
    for place, name, values in zip(places, map(str, allocations), samples, strict=True):
        style: LineStyle = styles[name] | {
            "linestyle": "",
            "markersize": 2.5,
            "markeredgewidth": 0.6,
        }
        style["marker"] = style["marker"] or "."
        ax.plot(
            values,
            place + np.linspace(-0.2, 0.2, len(values)),
            rasterized=len(values) > 5000,
            **style,
        )
    ax.boxplot(
        samples,
        positions=places,
        orientation="horizontal",
        widths=0.6,
        showfliers=False,
        medianprops={"color": "black"},
    )
    labels = [to_mathtext(display(n, names)) if isinstance(n, str) else str(n) for n in allocations]
    name_ticks(ax.yaxis, places, labels)
    ax.set(xlabel="welfare of a job", ylim=(len(samples) - 0.5, -0.5))
    if extensions := sorted({each.extension for each in allocations.values() if each.extension}):
        parts = ["A job's welfare leaves out what is added by ", listed(extensions, names), "."]
        add_notes(ax, [caveat(joined(parts))])
    return ax


def jobs_figure(
    instance: Instance,
    policies: Mapping[str, Policy],
    width: int = 1,
    optimum: Allocation | None = None,
    names: Names | None = None,
    notes: str = "short",
) -> Figure:
    """`plot_job_welfare` of each policy's run, with their classes."""
    classes, shown = classes_of(policies), checked_names(names)
    shown |= {name: classes.label(name, shown) for name in classes.by_slot}
    runs: dict[str, Allocation] = {name: run(instance, policy) for name, policy in policies.items()}
    runs |= {} if optimum is None else {"optimum": optimum}

    def draw(ax: Axes, _: int) -> None:
        plot_job_welfare(runs, ax=ax, names=shown)
        add_notes(ax, classes.notes())

    return panelled(draw, 1, width, notes)


@styled
def plot_ratios(
    points: pd.DataFrame,
    *,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
    notes: str = "short",
) -> Axes:
    """Plot OPT/ONLINE against θ, with the curves α̂, α* and 1 + ln θ.

    Args:
        points: The columns `theta`, `ratio` and `series`, as `ratio_points` gives them. Any columns
            `low` and `high` are drawn as intervals.
        ax: The axes to draw on. By default, those of a new figure that is one column wide.
        names: Text or `Latex` to show for policies and series. By default, their names.
        notes: The length of the notes for the caption: `short`, `full` or `none`.

    Returns:
        The axes.

    Raises:
        InputError: A column is missing.
    """
    assert ax is not None
    points = with_plain_dtypes(points)
    require_columns(points, ("theta", "ratio", "series"), "column")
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
    ax.set(xscale="log", xlabel="θ = υ / ι", ylabel="OPT/ONLINE")
    groups = {str(name): group for name, group in points.groupby("series", sort=False)}
    policy_of = [_policy_of(name, group) for name, group in groups.items()]
    names = checked_names(names)
    classes, styles, labels = classes_in(points, names), line_styles(policy_of), []
    for position, ((name, group), policy) in enumerate(zip(groups.items(), policy_of, strict=True)):
        # A policy keeps its style, so a thin line tells its later series from its first.
        earlier, by_slot = policy_of[:position].count(policy), policy in classes.by_slot
        style: LineStyle = filled_if(styles[policy], by_slot) | {"linestyle": ""}
        if earlier:
            dashes = (styles[policy]["linestyle"], ":", "--")[(earlier - 1) % 3]
            style |= {"linestyle": dashes, "linewidth": 0.5}
            style |= {"markersize": 2.5, "markeredgewidth": 0.6}
        along = group.sort_values("theta")
        lines += ax.plot(along["theta"], along["ratio"], zorder=2 if by_slot else 2.1, **style)
        label = level_label(name, names)
        if name not in names and name.startswith(policy):
            label = to_mathtext(joined([display(policy, names), name.removeprefix(policy)]))
        labels.append(f"{label} {BY_SLOT}" if by_slot else label)
    series = lines[len(limits) :]
    remarks = _add_intervals(ax, list(groups.values()), series)
    nest_markers(ax, series)
    remarks += classes.notes() + classes.marker_notes()
    if classes.by_slot:
        remarks.append(f"1 + ln θ does not bound a policy with {BY_SLOT}.")
    add_legend(ax, lines, [*limits, *labels])
    add_notes(ax, remarks)
    return ax


def _policy_of(series: str, points: pd.DataFrame) -> str:
    """The policy of a series, if its points name one."""
    named = "policy" in points and points["policy"].nunique() == 1
    return str(points["policy"].dropna().iloc[0]) if named else series


def _add_intervals(ax: Axes, groups: list[pd.DataFrame], lines: list[Line2D]) -> list[str]:
    """Draw the intervals of random policies' ratios, and return their notes."""
    if not groups or not {"low", "high"} <= set(groups[0]):
        return []
    ends = pd.concat(groups)[["low", "high"]].to_numpy(dtype=float)
    if np.isnan(ends).all():
        return []
    top = max(ax.get_ylim()[1], 1.05 * ends[np.isfinite(ends)].max(initial=0))
    kinds = set()
    for group, line in zip(groups, lines, strict=True):
        along = group.sort_values("theta")
        kinds |= draw_intervals(ax, line, along["low"], along["high"].clip(upper=top))
    if not kinds:
        return []
    sign = " or ".join(sorted(kinds))
    notes: list[str] = [
        caveat(f"A {sign} is a random policy's 95% interval: sampled, not certified.")
    ]
    if np.isinf(ends).any():
        ax.set_ylim(top=top)
        notes.append(caveat("One that reaches the top has no upper end."))
    return notes
