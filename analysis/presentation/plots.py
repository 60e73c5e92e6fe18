"""Plots. Each draws on `ax`, or on a new figure, and returns the axes.

`names` gives what to show in place of a name, as text or as `Latex`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Transform

from socwelfare.allocation import Allocation
from socwelfare.analysis.presentation import spacing, summary
from socwelfare.analysis.presentation.classes import BY_SLOT, classes_in, classes_of
from socwelfare.analysis.presentation.dtypes import with_plain_dtypes
from socwelfare.analysis.presentation.fitting import name_ticks
from socwelfare.analysis.presentation.lettering import column_label, lettered, level_label
from socwelfare.analysis.presentation.means import plot_results as plot_results
from socwelfare.analysis.presentation.means import results_figure as results_figure
from socwelfare.analysis.presentation.palette import Look, filled, looks
from socwelfare.analysis.presentation.style import add_legend, add_notes, panelled, styled
from socwelfare.analysis.presentation.wording import checked_names, display, joined
from socwelfare.errors import InputError
from socwelfare.instance.bounds import bounds_for
from socwelfare.instance.instance import Instance
from socwelfare.online.run import run
from socwelfare.policies.base import Policy, traits_of
from socwelfare.policies.builtin.balance import alpha_star
from socwelfare.policies.builtin.onsocmax import alpha_hat
from socwelfare.policies.catalogue import get_policy
from socwelfare.policies.naming import distinct_names

_NAMED_NODES = 16


@styled
def plot_prices(
    theta: float = 36.0,
    policies: Sequence[str | Policy] = ("onsocmax", "balance", "zcl", "greedy"),
    *,
    iota: float = 1.0,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
) -> Axes:
    """Price curves in units of ι. The scale is linear up to ι, and then logarithmic."""
    assert ax is not None
    bounds, w = bounds_for(theta, iota), np.linspace(0, 1, 501)
    lines, curves = [], list(map(get_policy, policies))
    own, names = distinct_names(curves), checked_names(names)
    look = looks(own)
    for position, curve in enumerate(curves):
        if not (phi := traits_of(curve).phi):
            raise InputError(f"the policy {own[position]!r} has no fixed price curve")
        style: Look = look[own[position]] | {"markevery": (125 * position // len(curves) + 12, 125)}
        lines += ax.plot(w, phi(bounds)(w) / iota, zorder=2 + 1 / (2 + position), **style)
    ax.set_yscale("symlog", linthresh=1, linscale=0.6)
    ax.set(xlabel="utilisation", ylabel="price / ι", xlim=(0, 1), ylim=(-0.08, None))
    add_legend(ax, lines, [level_label(name, names) for name in own])
    return ax


@styled
def plot_utilisation(
    allocation: Allocation, *, ax: Axes | None = None, names: Mapping[str, str] | None = None
) -> Axes:
    """The mesh as a heat map of ω/C. A unit with no capacity is blank."""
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
) -> Axes:
    """Each job's welfare under each named allocation, with the median and the quartiles."""
    assert ax is not None
    samples = [allocation.job_welfare for allocation in allocations.values()]
    places, names = np.arange(len(samples)), checked_names(names)
    own = looks(map(str, allocations), ["optimum"])
    for place, name, values in zip(places, map(str, allocations), samples, strict=True):
        look: Look = own[name] | {"linestyle": "", "markersize": 2.5, "markeredgewidth": 0.6}
        look["marker"] = look["marker"] or "."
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
    labels = [lettered(display(n, names)) if isinstance(n, str) else str(n) for n in allocations]
    name_ticks(ax.yaxis, places, labels)
    ax.set(xlabel="welfare of a job", ylim=(len(samples) - 0.5, -0.5))
    return ax


def jobs_figure(
    instance: Instance,
    policies: Mapping[str, Policy],
    width: int = 1,
    optimum: Allocation | None = None,
    names: Mapping[str, str] | None = None,
) -> Figure:
    """`plot_job_welfare` of each policy's run, with their classes."""
    classes, shown = classes_of(policies), checked_names(names)
    shown |= {name: classes.label(name, shown) for name in classes.by_slot}
    runs: dict[str, Allocation] = {name: run(instance, policy) for name, policy in policies.items()}
    runs |= {} if optimum is None else {"optimum": optimum}

    def draw(ax: Axes, _: int) -> None:
        plot_job_welfare(runs, ax=ax, names=shown)
        add_notes(ax, classes.notes())

    return panelled(draw, 1, width)


@styled
def plot_ratios(
    points: pd.DataFrame, *, ax: Axes | None = None, names: Mapping[str, str] | None = None
) -> Axes:
    """Ratios against θ, under α̂, α* and 1 + ln θ.

    `points` has the columns theta, ratio and series, as `ratio_points` gives them. Its columns low
    and high are drawn as bars.
    """
    assert ax is not None
    points = with_plain_dtypes(points)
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
    ax.set(xscale="log", xlabel="θ = υ / ι", ylabel="OPT/ONLINE")
    groups = {str(name): group for name, group in points.groupby("series", sort=False)}
    owners = [_owner(name, group) for name, group in groups.items()]
    names = checked_names(names)
    classes, look, labels = classes_in(points, names), looks(owners), []
    for position, ((name, group), owner) in enumerate(zip(groups.items(), owners, strict=True)):
        # A policy keeps its look, so a thin line tells its later series from its first.
        earlier, by_slot = owners[:position].count(owner), owner in classes.by_slot
        style: Look = filled(look[owner], by_slot) | {"linestyle": ""}
        if earlier:
            style |= {"linestyle": ("-", ":", "--")[(earlier - 1) % 3], "linewidth": 0.5}
            style |= {"markersize": 2.5, "markeredgewidth": 0.6}
        along = group.sort_values("theta")
        lines += ax.plot(along["theta"], along["ratio"], zorder=2.1 - 0.1 * by_slot, **style)
        label = level_label(name, names)
        if name not in names and name.startswith(owner):
            label = lettered(joined([display(owner, names), name.removeprefix(owner)]))
        labels.append(label + f" {BY_SLOT}" * by_slot)
    policies = list(dict.fromkeys(owners))
    apart = spacing.side_by_side(ax, points["theta"], len(policies)) if policies else []
    # A first series stays in place: moved sideways, an adversary would seem to pass a guarantee.
    shifts = [
        apart[policies.index(owner)] if owner in owners[:position] else ax.transData
        for position, owner in enumerate(owners)
    ]
    for line, shift in zip(lines[len(limits) :], shifts, strict=True):
        line.set_transform(shift)
    colours = [look[owner]["color"] for owner in owners]
    notes = ["Small markers are set side by side at each θ."] * (1 < len(policies) < len(owners))
    notes += _add_intervals(ax, list(groups.values()), colours, shifts) + classes.notes()
    notes += classes.marker_notes()
    if classes.by_slot:
        notes.append(f"1 + ln θ does not bound a policy with {BY_SLOT}.")
    add_legend(ax, lines, [*limits, *labels])
    add_notes(ax, notes)
    return ax


def _owner(series: str, points: pd.DataFrame) -> str:
    """The policy of a series, if its points name one."""
    named = "policy" in points and points["policy"].nunique() == 1
    return str(points["policy"].dropna().iloc[0]) if named else series


def _add_intervals(
    ax: Axes, groups: list[pd.DataFrame], colours: list[str], shifts: list[Transform]
) -> list[str]:
    """Draw the intervals of random policies' ratios, and return their notes."""
    if not groups or not {"low", "high"} <= set(groups[0]):
        return []
    ends = pd.concat(groups)[["low", "high"]].to_numpy(dtype=float)
    if np.isnan(ends).all():
        return []
    top = max(ax.get_ylim()[1], 1.05 * ends[np.isfinite(ends)].max(initial=0))
    for group, colour, shift in zip(groups, colours, shifts, strict=True):
        own = group.dropna(subset=["low", "high"])
        bars = ax.vlines(own["theta"], own["low"], own["high"].clip(upper=top), colour, lw=0.6)
        bars.set_transform(shift)
    notes = ["A bar is a random policy's 95% interval: sampled, not certified."]
    if np.isinf(ends).any():
        ax.set_ylim(top=top)
        notes.append("One that reaches the top has no upper end.")
    return notes
