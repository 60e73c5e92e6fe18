"""The figure of where a run lost welfare."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from socwelfare.analysis.explanation.job_by_job import decimals, most_changed, shown
from socwelfare.analysis.explanation.loss_parts import PARTS
from socwelfare.analysis.presentation.figure_layout import add_legend, styled
from socwelfare.analysis.presentation.figure_text import level_label, name_ticks
from socwelfare.analysis.presentation.palette import numbered_style
from socwelfare.analysis.presentation.selection import require_columns, with_plain_dtypes
from socwelfare.analysis.presentation.user_text import Names, checked_names, plot_text
from socwelfare.errors import InputError

_JOBS, _NAME_LETTERS = 8, 16
_HATCHES = ("", "/////", "xxxxx", ".....")


def _label(name: str, stop: str, names: Names) -> str:
    if name in names:
        return f"{level_label(name, names)} ({plot_text(stop)})"
    half = _NAME_LETTERS // 2
    short = name if len(name) <= _NAME_LETTERS else f"{name[: half - 1]}…{name[-half:]}"
    return plot_text(f"{short} ({stop})")


@styled
def plot_explanation(
    explanation: pd.DataFrame,
    *,
    ax: Axes | None = None,
    names: Mapping[str, str] | None = None,
    notes: str = "short",
) -> Axes:
    """The parts of the loss, in all and for the jobs that differ most, with what stopped each.

    Args:
        explanation: What `Verification.explain` returns, or some of its rows.
        ax: The axes to draw on. By default there is a new figure.
        names: Labels for jobs and parts, by name. By default they show their names.
        notes: The length of the notes for the caption: `short`, `full` or `none`.

    Returns:
        The axes.

    Raises:
        InputError: If `explanation` is no DataFrame, or lacks a column.
    """
    assert ax is not None
    if not isinstance(explanation, pd.DataFrame):
        raise InputError("plot_explanation takes the DataFrame from verify(...).explain()")
    explanation = with_plain_dtypes(explanation)
    require_columns(explanation, ["job", "stopped_by", "opt_welfare", "loss", *PARTS], "column")
    jobs, places = most_changed(explanation, _JOBS), decimals(explanation["opt_welfare"].sum())
    total, by_job = explanation[list(PARTS)].sum().to_numpy(), jobs[list(PARTS)].to_numpy()
    names, stops = checked_names(names), zip(jobs["job"], jobs["stopped_by"], strict=True)
    rows, labels = [total, *by_job], ["all jobs", *(_label(*stop, names) for stop in stops)]
    if others := len(explanation) - len(jobs):
        rows.append(total - by_job.sum(axis=0))
        labels.append(f"{others:,} more")
    # A solver's error must not fill the axis.
    values, positions, handles = np.round(np.array(rows, float), places), np.arange(len(rows)), []
    for part, hatch in enumerate(_HATCHES):
        earlier, width = values[:, :part], values[:, part]
        left = np.where(width < 0, earlier.clip(max=0).sum(1), earlier.clip(min=0).sum(1))
        colour = numbered_style(part)["color"]
        handles.append(Patch(facecolor=colour, hatch=hatch, edgecolor="white", linewidth=0))
        ax.barh(
            positions, width, left=left, color=colour, hatch=hatch, edgecolor="white", linewidth=0
        )
    ax.use_sticky_edges = False
    ax.axvline(0, color="black", linewidth=0.6)
    ax.axhline(0.5, color="grey", linewidth=0.4)
    name_ticks(ax.yaxis, positions, labels)
    ax.set(xlabel="welfare lost, OPT − ONLINE", ylim=(len(rows) - 0.4, -0.6))
    ax.set_ylabel("job (stopped by)")
    sums = [
        f"{level_label(part, names)}: {shown(value, places)}"
        for part, value in zip(PARTS, total, strict=True)
    ]
    add_legend(ax, handles, sums)
    return ax
