"""Fit ticks, labels, legends and notes to the room that a figure has, by measuring them."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, NullFormatter

from socwelfare.analysis.presentation.lettering import width_of, wrapped

# Labels of artists: an axis on which no tick may be dropped, and the number in a heat map's cell.
_NAMED, CELL = "_named", "_cell"
# In points.
_GAP, _SMALLEST, _UPRIGHT_NAME, _LEGEND_SIZE, _HANDLE = 2.5, 4.5, 80, 7, 40
# The most of a panel's width that the names down its side may take.
_SIDE = 0.38


def points(artist: Artist, pixels: float) -> float:
    assert artist.figure is not None
    return float(pixels * 72 / artist.figure.dpi)


def _size(text: Text) -> float:
    return float(text.get_fontproperties().get_size_in_points())


def name_ticks(axis: Axis, places: Iterable[float], labels: Iterable[str]) -> None:
    """Ticks that cannot be read off their neighbours, so that all of them must show."""
    axis.set_ticks(list(places), list(labels))
    axis.set_gid(f"{_NAMED}-{axis.axis_name}")  # type: ignore[attr-defined]


def _is_named(axis: Axis) -> bool:
    return (axis.get_gid() or "").startswith(_NAMED)


def shown_ticks(axis: Axis) -> dict[float, Text]:
    """The labels that are drawn, by their places."""
    low, high = sorted(axis.get_view_interval())
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return {at: text for at, text in sorted(pairs, key=lambda pair: pair[0]) if low <= at <= high}


def _thin(axis: Axis) -> None:
    ticks = shown_ticks(axis)
    boxes = [text.get_window_extent().padded(_GAP / points(axis, 2)) for text in ticks.values()]
    step = 1
    while any(first.overlaps(second) for first, second in pairwise(boxes[::step])):
        step += 1
    if step > 1:
        axis.set_major_locator(FixedLocator(list(ticks)[::step]))
    if len(ticks) > 1:
        axis.set_minor_formatter(NullFormatter())


def _widest(labels: Iterable[str], size: float) -> float:
    return max((width_of(line, size) for own in labels for line in own.split("\n")), default=0)


def _names_along(ax: Axes, labels: list[str]) -> None:
    """Level if their words fit side by side, and else upright."""
    size = _size(ax.get_xticklabels()[0])
    room = points(ax, ax.bbox.width) / float(np.ptp(ax.get_xlim())) - _GAP
    level = [wrapped(label, room, size, cut=False) for label in labels]
    if _widest(level, size) <= room:
        ax.set_xticks(ax.get_xticks(), level, rotation=0)
        return
    while True:
        upright = [wrapped(label, _UPRIGHT_NAME * 8 / size, size) for label in labels]
        lines = 1 + max(label.count("\n") for label in upright)
        if 1.25 * size * lines <= room + _GAP or size <= 1:
            break
        size -= 0.5
    ax.set_xticks(ax.get_xticks(), upright, rotation=90, fontsize=size)


def _fit_cells(ax: Axes) -> None:
    """Numbers shrink to their cells. Where they would be too small to read, only marks stay."""
    cells = [text for text in ax.texts if text.get_label() == CELL]
    if not cells:
        return
    room, size = points(ax, ax.bbox.width) / float(np.ptp(ax.get_xlim())) - 1, _size(cells[0])
    fitting = min(size, size * room / max(_widest((c.get_text() for c in cells), size), 1))
    for cell in cells:
        cell.set_fontsize(max(fitting, _SMALLEST))
        if fitting < _SMALLEST:
            cell.set_text(cell.get_text().replace("failed", "†").lstrip("0123456789.e+-−"))


def lay_out(ax: Axes) -> None:
    figure = ax.get_figure(root=True)
    assert figure is not None
    if engine := figure.get_layout_engine():
        engine.execute(figure)


def fit_labels(axes: Sequence[Axes], panel_width: float) -> None:
    """Wrap, turn or thin what is written around the axes, so that it fits across them."""
    along = {}
    for ax in axes:
        if _is_named(ax.yaxis):
            labels = ax.get_yticklabels()
            side = [wrapped(own.get_text(), _SIDE * panel_width, _size(own)) for own in labels]
            ax.set_yticks(ax.get_yticks(), side)
        if _is_named(ax.xaxis):
            along[ax] = [text.get_text() for text in ax.get_xticklabels()]
            # Long names must not squeeze the axes before they are measured.
            ax.set_xticks(ax.get_xticks(), [""] * len(along[ax]))
        label = ax.yaxis.label
        label.set_text(wrapped(label.get_text(), 125, _size(label)))
    lay_out(axes[0])
    for ax in axes:
        if along.get(ax):
            _names_along(ax, along[ax])
        for text in (ax.title, ax.xaxis.label):
            text.set_text(wrapped(text.get_text(), points(ax, ax.bbox.width), _size(text)))
        _fit_cells(ax)


def thin_ticks(axes: Iterable[Axes]) -> None:
    for ax in axes:
        for axis in (ax.xaxis, ax.yaxis):
            if not _is_named(axis):
                _thin(axis)


def least_height(ax: Axes) -> float:
    """The points that the names down the side need, or the rows of a heat map."""
    if not _is_named(ax.yaxis):
        return 0.0
    tallest = max((text.get_window_extent().height for text in ax.get_yticklabels()), default=0)
    return (points(ax, tallest) + _GAP) * float(np.ptp(ax.get_ylim()))


def legend_in(
    parent: Axes | Figure, entries: Sequence[tuple[str, Any]], width: float, **place: Any
) -> Legend:
    """A legend with as few rows as `width` points allow."""
    labels = [wrapped(label, width - _HANDLE, _LEGEND_SIZE) for label, _ in entries]

    def needed(columns: int) -> float:
        parts = np.array_split(np.array(labels, dtype=object), columns)
        return sum(_widest(part, _LEGEND_SIZE) + 4.6 * _LEGEND_SIZE for part in parts)

    most = max((n for n in range(1, min(len(labels), 12) + 1) if needed(n) <= width), default=1)
    rows = -(-len(labels) // most)
    even = -(-len(labels) // rows)
    # Labels are given by hand, as matplotlib would drop a name that starts with an underscore.
    legend = parent.legend(
        [handle for _, handle in entries],
        ["name"] * len(labels),
        ncols=even if needed(even) <= width else most,
        columnspacing=1.0,
        **place,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    return legend
