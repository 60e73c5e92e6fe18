"""Text in figures: its mathematics, its measured width, and fitting it to the room there is."""

import re
import warnings
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, NullFormatter

from socwelfare import checks
from socwelfare.analysis.presentation import user_text
from socwelfare.analysis.presentation.user_text import Latex, Names
from socwelfare.errors import SocwelfareWarning

_MATHS = r"(?<!\\)\$(?:\\.|[^$\\])+\$"
_LETTER = re.compile(rf"{_MATHS}|\\\$|.")
_WORD = re.compile(rf"(?:{_MATHS}|[^ ])+")
# Holds the place of a formula while the words around it are spelt out.
_PLACEHOLDER = "\ue000"
# Labels of artists: an axis on which no tick may be dropped, and the number in a heat map's cell.
_NAMED, CELL = "_named", "_cell"
# In points.
_GAP, _SMALLEST, _UPRIGHT_NAME, _LEGEND_SIZE, _HANDLE = 2.5, 4.5, 80, 7, 40
# The most of a panel's width that the names down its side may take.
_SIDE_SHARE = 0.38


@lru_cache(maxsize=4096)
def width_of(line: str, size: float) -> float:
    """The width of a line of text, in points."""
    maths = is_math_text(line)
    shown, font = line if maths else line.replace(r"\$", "$"), FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(shown, font, maths)[0])


def _mathtext_of(text: Latex) -> str | None:
    """As matplotlib's mathtext, if that can draw it."""
    source = re.sub(r"(?<!\\)\\[()]", "$", user_text.one_line(text))
    try:
        around = user_text.plot_text(Latex(re.sub(_MATHS, _PLACEHOLDER, source)).text)
        for formula in re.findall(_MATHS, source):
            around = around.replace(_PLACEHOLDER, formula, 1)
        width_of(around, 8)
    except ValueError:
        return None
    unknown = r"\cite" in source or re.search(r"\\[A-Za-z]", re.sub(_MATHS, "", around))
    return None if unknown else around


def to_mathtext(text: str) -> str:
    """For matplotlib: `Latex` with its mathematics, and any other text as it is typed."""
    if not isinstance(text, Latex):
        return user_text.plot_text(text)
    spelt_by_user = text.text != Latex(text).text
    drawn = _mathtext_of(text)
    if drawn is not None and (is_math_text(drawn) or not spelt_by_user):
        return drawn
    if not spelt_by_user:
        warnings.warn(
            f"a figure cannot draw the LaTeX {checks.shown(str(text))}, and shows "
            f"{checks.shown(text.text)}; choose other words with Latex(source, text)",
            SocwelfareWarning,
            stacklevel=2,
        )
    return user_text.plot_text(text.text)


def level_label(level: object, names: Names) -> str:
    return to_mathtext(user_text.display(user_text.level_text(level), names))


def column_label(column: str, names: Names) -> str:
    return to_mathtext(user_text.display_column(column, names))


def _pieces(word: str, points: float, size: float) -> list[str]:
    """A word that is too long, cut after a sign if it has one, and never within a formula."""
    if width_of(word, size) <= points:
        return [word]
    pieces = [""]
    for letter in _LETTER.findall(word):
        if pieces[-1] and width_of(pieces[-1] + letter, size) > points:
            cut = None if "$" in pieces[-1] else re.fullmatch(r"(.{3,}[-_/(,])(.*)", pieces[-1])
            pieces[-1:] = cut.groups() if cut else [pieces[-1], ""]
        pieces[-1] += letter
    return pieces


def wrapped(text: str, points: float, size: float, cut: bool = True) -> str:
    """Lines no wider than `points`, if words may be `cut`."""
    lines: list[str] = []
    for paragraph in text.split("\n"):
        line = ""
        for word in _WORD.findall(paragraph):
            if line and width_of(f"{line} {word}", size) <= points:
                line += f" {word}"
            else:
                *whole, last = _pieces(word, points, size) if cut else [word]
                lines += [line, *whole] if line else whole
                line = last
        lines.append(line)
    return "\n".join(lines)


def to_points(artist: Artist, pixels: float) -> float:
    assert artist.figure is not None
    return float(pixels * 72 / artist.figure.dpi)


def _size(text: Text) -> float:
    return float(text.get_fontproperties().get_size_in_points())


def name_ticks(axis: Axis, places: Iterable[float], labels: Iterable[str]) -> None:
    """Set ticks that are names. None can be inferred from its neighbours, so none is dropped."""
    axis.set_ticks(list(places), list(labels))
    axis.set_gid(f"{_NAMED}-{axis.axis_name}")  # type: ignore[attr-defined]


def _is_named(axis: Axis) -> bool:
    return (axis.get_gid() or "").startswith(_NAMED)


def shown_ticks(axis: Axis) -> dict[float, Text]:
    """The labels that are drawn, by their places."""
    low, high = sorted(axis.get_view_interval())
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return {at: text for at, text in sorted(pairs, key=lambda pair: pair[0]) if low <= at <= high}


def _drop_colliding_ticks(axis: Axis) -> None:
    ticks = shown_ticks(axis)
    boxes = [text.get_window_extent().padded(_GAP / to_points(axis, 2)) for text in ticks.values()]
    step = 1
    while any(first.overlaps(second) for first, second in pairwise(boxes[::step])):
        step += 1
    if step > 1:
        axis.set_major_locator(FixedLocator(list(ticks)[::step]))
    if len(ticks) > 1:
        axis.set_minor_formatter(NullFormatter())


def _widest(labels: Iterable[str], size: float) -> float:
    return max((width_of(line, size) for label in labels for line in label.split("\n")), default=0)


def _fit_x_names(ax: Axes, labels: list[str]) -> None:
    """Set the names on the x axis horizontally if their words fit, and else upright."""
    size = _size(ax.get_xticklabels()[0])
    room = to_points(ax, ax.bbox.width) / float(np.ptp(ax.get_xlim())) - _GAP
    horizontal = [wrapped(label, room, size, cut=False) for label in labels]
    if _widest(horizontal, size) <= room:
        ax.set_xticks(ax.get_xticks(), horizontal, rotation=0)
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
    room, size = to_points(ax, ax.bbox.width) / float(np.ptp(ax.get_xlim())) - 1, _size(cells[0])
    fitted = min(size, size * room / max(_widest((c.get_text() for c in cells), size), 1))
    for cell in cells:
        cell.set_fontsize(max(fitted, _SMALLEST))
        if fitted < _SMALLEST:
            text = "–" if cell.get_text().startswith("no ") else cell.get_text()
            cell.set_text(text.replace("failed", "†").lstrip("0123456789.e+-−"))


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
            side = [
                wrapped(text.get_text(), _SIDE_SHARE * panel_width, _size(text)) for text in labels
            ]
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
            _fit_x_names(ax, along[ax])
        for text in (ax.title, ax.xaxis.label):
            text.set_text(wrapped(text.get_text(), to_points(ax, ax.bbox.width), _size(text)))
        _fit_cells(ax)


def thin_ticks(axes: Iterable[Axes]) -> None:
    for ax in axes:
        for axis in (ax.xaxis, ax.yaxis):
            if not _is_named(axis):
                _drop_colliding_ticks(axis)


def least_height(ax: Axes) -> float:
    """The points that the names down the side need, or the rows of a heat map."""
    if not _is_named(ax.yaxis):
        return 0.0
    tallest = max((text.get_window_extent().height for text in ax.get_yticklabels()), default=0)
    return (to_points(ax, tallest) + _GAP) * float(np.ptp(ax.get_ylim()))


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
