"""Figures at a journal's column widths, with their legends clear of the data."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec
from weakref import WeakKeyDictionary

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.presentation import figure_text
from socwelfare.analysis.presentation.figure_captions import (
    keep_notes,
    whole_figure,
    write_captions,
)
from socwelfare.analysis.presentation.figure_style import DOTS_AN_INCH, inches_of, journal_style
from socwelfare.analysis.presentation.notes import checked_length, chosen_notes
from socwelfare.analysis.presentation.user_text import plain
from socwelfare.errors import SocwelfareWarning
from socwelfare.files.output_files import replacing

# In points: what stays clear at a figure's sides, and the height of the data.
_MARGINS, _HEIGHT = 10, 130
# Inches for each row of panels until they are measured. Too few would collapse the layout.
_FIRST_HEIGHT = 12
_NO_LAYOUT: dict[Any, Any] = {"figure.autolayout": False, "figure.constrained_layout.use": False}
# With no date, the same figure is the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
    "png": {},
}

Arguments = ParamSpec("Arguments")


@dataclass
class _LegendAndNotes:
    """What goes with some axes, and is placed once all else is drawn."""

    entries: list[tuple[str, Artist]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


_pending: WeakKeyDictionary[Axes, _LegendAndNotes] = WeakKeyDictionary()


def add_legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """The `labels` have been through `to_mathtext` already."""
    _pending[ax].entries += zip(labels, handles, strict=True)


def add_notes(ax: Axes, notes: Sequence[str], *, warn: bool = False) -> None:
    """For the caption. With `warn`, they also reach a caller who may never read that."""
    _pending[ax].notes += notes
    if warn:
        _pending[ax].doubts += notes


def _warn_of(doubts: Sequence[str]) -> None:
    if doubts:
        text = " ".join(map(plain, chosen_notes(doubts, "short")))
        warnings.warn(
            f"this figure needs its notes, which save_figure writes and figure_notes gives: {text}",
            SocwelfareWarning,
            stacklevel=3,
        )


def _set_legend_below(ax: Axes, entries: Sequence[tuple[str, Artist]]) -> None:
    """Set a legend under the label of the x axis."""
    box = ax.xaxis.get_tightbbox() or ax.bbox
    inches = (box.y0 - ax.bbox.y0) / ax.figure.dpi
    drop = ScaledTranslation(0, inches, ax.figure.dpi_scale_trans)
    place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + drop}
    width = figure_text.to_points(ax, ax.bbox.width)
    figure_text.legend_in(ax, entries, width, loc="upper center", **place)


def _set_height(figure: Figure, axes: Sequence[Axes], down: int) -> None:
    """Give the data their height, whatever is written around them."""
    wanted = max(_HEIGHT, *map(figure_text.least_height, axes))
    for _ in range(4):
        figure_text.lay_out(axes[0])
        lacking = wanted - figure_text.to_points(figure, min(ax.bbox.height for ax in axes))
        if -8 < lacking < 1:
            break
        figure.set_figheight(figure.get_figheight() + down * lacking / 72)


def styled(draw: Callable[Arguments, Axes]) -> Callable[Arguments, Axes]:
    """Draw in the journal style, on a new pyplot figure if no `ax` is given.

    This reads the keywords `notes` and `width`, so the function only has to list them.
    """

    @wraps(draw)
    def wrapper(*arguments: Arguments.args, **options: Arguments.kwargs) -> Axes:
        given: dict[str, Any] = options
        length, inches = (
            checked_length(given.get("notes", "short")),
            inches_of(given.get("width", 1)),
        )
        with journal_style():
            figure = None
            if options.get("ax") is None:
                from matplotlib import pyplot

                figure, options["ax"] = pyplot.subplots(
                    figsize=(inches, _FIRST_HEIGHT), layout="constrained"
                )
            ax: Any = options["ax"]
            if ax in _pending:
                # It is a panel, and is fitted with the others.
                return draw(*arguments, **options)
            _pending[ax] = extras = _LegendAndNotes()
            try:
                draw(*arguments, **options)
            finally:
                del _pending[ax]
            figure_text.fit_labels([ax], figure_text.to_points(ax, (figure or ax).bbox.width))
            if extras.entries:
                _set_legend_below(ax, extras.entries)
            if figure:
                _set_height(figure, [ax], 1)
            figure_text.thin_ticks([ax])
            keep_notes(ax, chosen_notes(extras.notes, length))
            # With no notes, there has been a warning already.
            if length != "none":
                _warn_of(extras.doubts)
            return ax  # type: ignore[no-any-return]

    return wrapper


def panelled(
    draw: Callable[[Axes, int], object],
    panels: int = 1,
    width: int = 1,
    notes: str = "short",
    finish: Callable[[list[Axes]], None] | None = None,
) -> Figure:
    """A figure of panels side by side, or stacked if they would be too narrow, with one legend.

    `draw` gets each panel's axes and number, and `finish` then gets all the axes.
    """
    inches, length = inches_of(width), checked_length(notes)
    across = 1 if width == 1 else 2 if panels == 4 else min(panels, 3)
    down, room = -(-panels // across), 72 * inches - _MARGINS
    with journal_style():
        figure = Figure(figsize=(inches, _FIRST_HEIGHT * down), layout="constrained")
        axes = [figure.add_subplot(down, across, panel + 1) for panel in range(panels)]
        extras = [_pending.setdefault(ax, _LegendAndNotes()) for ax in axes]
        try:
            for panel, ax in enumerate(axes):
                draw(ax, panel)
            if finish:
                finish(axes)
        finally:
            for ax in axes:
                del _pending[ax]
        figure_text.fit_labels(axes, room / across)
        for ax, below in zip(axes, extras, strict=True):
            keep_notes(ax, chosen_notes(below.notes, length))
        entries = {
            (label, str(getattr(handle, "get_color", str)())): (label, handle)
            for below in extras
            for label, handle in below.entries
        }
        if entries:
            figure_text.legend_in(figure, list(entries.values()), room, loc="outside upper center")
        _set_height(figure, axes, down)
        figure_text.thin_ticks(axes)
    return figure


@contextmanager
def laid_out(figure: Figure) -> Iterator[None]:
    """Lay a figure out once, where matplotlib would do so, and draw it twice, for each file."""
    engine = figure.get_layout_engine()
    with journal_style(), mpl.rc_context(_NO_LAYOUT):
        if engine:
            engine.execute(figure)
        figure.set_layout_engine(None)
    try:
        yield
    finally:
        figure.set_layout_engine(engine)


def figure_bytes(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    with journal_style():
        figure.savefig(stream, format=kind, dpi=DOTS_AN_INCH, metadata=_METADATA[kind])
    return stream.getvalue()


def save_figure(figure: Figure | Axes, path: FilePath) -> None:
    """Write a figure with no date and no Type 3 font, so that journals accept it.

    Any notes go beside it, for the caption: those of `ratio.pdf` into `ratio.caption.tex`, and
    those of `ratio.png` or `ratio.svg` into `ratio.caption.txt` as well.

    Args:
        figure: A figure, or any of its axes.
        path: Its ending gives the format: .pdf, .png (300 dots an inch) or .svg.

    Raises:
        InputError: It has another ending.
    """
    kind = checks.choice(Path(path).suffix.lower()[1:], "ending for a figure", _METADATA)
    whole = whole_figure(figure)
    content = figure_bytes(whole, kind)
    with replacing(path, binary=True) as stream:
        stream.write(content)
    write_captions(whole, Path(path))
