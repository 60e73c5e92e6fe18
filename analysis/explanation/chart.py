"""The figure of where a run lost welfare."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from socwelfare.analysis.explanation.parts import PARTS
from socwelfare.analysis.explanation.report import decimals, most_changed, shown
from socwelfare.analysis.presentation.escaping import plot_text
from socwelfare.analysis.presentation.style import add_legend, series_style, styled
from socwelfare.analysis.presentation.summary import require_columns
from socwelfare.errors import InputError

_JOBS, _NAME_LETTERS = 8, 16
_HATCHES = ("", "/////", "xxxxx", ".....")


def _label(name: str, stop: str) -> str:
    half = _NAME_LETTERS // 2
    short = name if len(name) <= _NAME_LETTERS else f"{name[: half - 1]}…{name[-half:]}"
    return plot_text(f"{short} ({stop})")


@styled
def plot_explanation(explanation: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The parts of the loss, in all and for the jobs that differ most, with what stopped each.

    `explanation` is what `Verification.explain` gives, or some of its rows.
    """
    assert ax is not None
    if not isinstance(explanation, pd.DataFrame):
        raise InputError("plot_explanation takes the DataFrame from verify(...).explain()")
    require_columns(explanation, ["job", "stopped_by", "opt_welfare", "loss", *PARTS], "column")
    jobs, places = most_changed(explanation, _JOBS), decimals(explanation["opt_welfare"].sum())
    total, own = explanation[list(PARTS)].sum().to_numpy(), jobs[list(PARTS)].to_numpy()
    rows, labels = [total, *own], ["all jobs", *map(_label, jobs["job"], jobs["stopped_by"])]
    if others := len(explanation) - len(jobs):
        rows.append(total - own.sum(axis=0))
        labels.append(f"{others:,} more")
    # A solver's error must not fill the axis.
    values, at, handles = np.round(np.array(rows, float), places), np.arange(len(rows)), []
    for part, hatch in enumerate(_HATCHES):
        earlier, width = values[:, :part], values[:, part]
        left = np.where(width < 0, earlier.clip(max=0).sum(1), earlier.clip(min=0).sum(1))
        colour = series_style(part)["color"]
        handles.append(Patch(facecolor=colour, hatch=hatch, edgecolor="white", linewidth=0))
        ax.barh(at, width, left=left, color=colour, hatch=hatch, edgecolor="white", linewidth=0)
    ax.use_sticky_edges = False
    ax.axvline(0, color="black", linewidth=0.6)
    ax.axhline(0.5, color="grey", linewidth=0.4)
    ax.set_yticks(at, labels)
    ax.set(xlabel="welfare lost, OPT − ONLINE", ylim=(len(rows) - 0.4, -0.6))
    ax.set_ylabel("job (stopped by)")
    names = [f"{part}: {shown(value, places)}" for part, value in zip(PARTS, total, strict=True)]
    add_legend(ax, handles, names)
    return ax
