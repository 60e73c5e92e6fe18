"""Means over two factors, as colours and numbers."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from socwelfare.analysis.presentation import caveats, summary
from socwelfare.analysis.presentation.digits import printed
from socwelfare.analysis.presentation.fitting import CELL, name_ticks
from socwelfare.analysis.presentation.lettering import Names, column_label, level_label
from socwelfare.analysis.presentation.measures import Measure, measure_of
from socwelfare.analysis.presentation.spacing import ordered
from socwelfare.analysis.presentation.summary import Estimate

Scale = tuple[float, float]


def colour_scale(parts: list[pd.DataFrame], x: str, y: str, name: str) -> Scale:
    """One range for the means of all the heat maps of a figure."""
    summary.require_columns(parts[0], [x, y], "column")
    measure = measure_of(parts[0], name)
    means = [
        summary.estimate(group, "mean", measure).value
        for part in parts
        for _, group in summary.sample(part, measure).groupby([y, x], sort=False)
    ]
    finite = [mean for mean in means if np.isfinite(mean)] or [0.0]
    low, high = min(finite), max(finite)
    if high - low > caveats.RESOLUTION * abs(high):
        return low, high
    # Solvers' error must not fill the range of colours.
    margin = 0.05 * abs(high) or 1.0
    return low - margin, high + margin


def add_colour_bar(axes: list[Axes]) -> None:
    axes[0].figure.colorbar(axes[0].collections[-1], ax=axes, aspect=20 * len(axes) ** 0.5)


def draw_heat_map(
    data: pd.DataFrame, x: str, y: str, measure: Measure, scale: Scale, names: Names, ax: Axes
) -> list[Estimate]:
    columns, rows = ordered(data[x]), ordered(data[y])
    found = {
        (rows.index(row), columns.index(column)): summary.estimate(group, "mean", measure)
        for (row, column), group in data.groupby([y, x], sort=False)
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
            label=CELL,
            in_layout=False,
            color="white" if dark else "black",
        )
    for axis, levels in ((ax.xaxis, columns), (ax.yaxis, rows)):
        name_ticks(axis, np.arange(len(levels)) + 0.5, [level_label(own, names) for own in levels])
    ax.set(ylabel=column_label(y, names), title=f"mean {column_label(measure.name, names)}")
    return list(found.values())
