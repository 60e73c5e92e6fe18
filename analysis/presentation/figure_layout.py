"""Figures at a journal's column widths, with their legends and notes clear of the data."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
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
from socwelfare.analysis.presentation import caveats, figure_text
from socwelfare.analysis.presentation.figure_text import to_mathtext, wrapped
from socwelfare.analysis.presentation.policy_classes import BY_SLOT
from socwelfare.errors import InputError
from socwelfare.files.output_files import replacing

# Inches, for IEEEtran's column and its text, which are 252 and 516 of TeX's points.
WIDTHS = {1: 252 / 72.27, 2: 516 / 72.27}
# In points: the size of notes, what stays clear at a figure's sides, and the height of the data.
_NOTE_SIZE, _MARGINS, _HEIGHT = 6.5, 10, 130
# Inches for each row of panels until they are measured. Too few would collapse the layout.
_FIRST_HEIGHT = 12
_DOTS_AN_INCH = 300
_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    # So that text is as wide in every format as it was measured.
    "text.hinting": "no_hinting",
    # TrueType, as IEEE refuses Type 3 fonts.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.hashsalt": "socwelfare",
}
_NO_LAYOUT: dict[Any, Any] = {"figure.autolayout": False, "figure.constrained_layout.use": False}
# With no date, the same figure is the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
    "png": {},
}

Arguments = ParamSpec("Arguments")


def journal_style() -> AbstractContextManager[None]:
    return mpl.rc_context(_SETTINGS)


@dataclass
class _LegendAndNotes:
    """What goes with some axes, and is placed once all else is drawn."""

    entries: list[tuple[str, Artist]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


_pending: WeakKeyDictionary[Axes, _LegendAndNotes] = WeakKeyDictionary()


def add_legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """The `labels` have been through `to_mathtext` already."""
    _pending[ax].entries += zip(labels, handles, strict=True)


def add_notes(ax: Axes, notes: Sequence[str]) -> None:
    _pending[ax].notes += notes


def _note_text(notes: Sequence[str], width: float) -> str:
    # A mark stays on the line that explains it.
    text = " ".join(map(to_mathtext, notes))
    for sign in (caveats.UNCONVERGED, caveats.INEXACT, caveats.UNCERTIFIED, BY_SLOT):
        text = text.replace(f"{sign} ", f"{sign}\u00a0")
    return wrapped(text, width, _NOTE_SIZE)


def _set_below(ax: Axes, extras: _LegendAndNotes) -> None:
    """Set a legend and notes under the label of the x axis."""
    width = figure_text.to_points(ax, ax.bbox.width)
    last: Artist = ax.xaxis.label
    if extras.entries:
        box = ax.xaxis.get_tightbbox() or ax.bbox
        inches = (box.y0 - ax.bbox.y0) / ax.figure.dpi
        drop = ScaledTranslation(0, inches, ax.figure.dpi_scale_trans)
        place = {"bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + drop}
        last = figure_text.legend_in(ax, extras.entries, width, loc="upper center", **place)
    if extras.notes:
        ax.annotate(
            _note_text(extras.notes, width),
            (0.5, 0),
            xycoords=last,
            xytext=(0, -3),
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize=_NOTE_SIZE,
        )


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
    """Draw in the journal style, on a new one-column pyplot figure if no `ax` is given."""

    @wraps(draw)
    def wrapper(*arguments: Arguments.args, **options: Arguments.kwargs) -> Axes:
        with journal_style():
            figure = None
            if options.get("ax") is None:
                from matplotlib import pyplot

                figure, options["ax"] = pyplot.subplots(
                    figsize=(WIDTHS[1], _FIRST_HEIGHT), layout="constrained"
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
            _set_below(ax, extras)
            if figure:
                _set_height(figure, [ax], 1)
            figure_text.thin_ticks([ax])
            return ax  # type: ignore[no-any-return]

    return wrapper


def panelled(draw: Callable[[Axes, int], object], panels: int = 1, width: int = 1) -> Figure:
    """A figure of panels side by side, or stacked if they would be too narrow, with one legend."""
    if width not in WIDTHS:
        raise InputError(f"width must be 1 or 2 columns, not {checks.shown(width)}")
    across = 1 if width == 1 else 2 if panels == 4 else min(panels, 3)
    down, room = -(-panels // across), 72 * WIDTHS[width] - _MARGINS
    with journal_style():
        figure = Figure(figsize=(WIDTHS[width], _FIRST_HEIGHT * down), layout="constrained")
        axes = [figure.add_subplot(down, across, panel + 1) for panel in range(panels)]
        extras = [_pending.setdefault(ax, _LegendAndNotes()) for ax in axes]
        try:
            for panel, ax in enumerate(axes):
                draw(ax, panel)
        finally:
            for ax in axes:
                del _pending[ax]
        figure_text.fit_labels(axes, room / across)
        # What is true of every panel is said once, under them all.
        shared = [note for note in extras[0].notes if all(note in below.notes for below in extras)]
        for ax, below in zip(axes, extras, strict=True):
            _set_below(ax, _LegendAndNotes(notes=[n for n in below.notes if n not in shared]))
        if shared:
            figure.supxlabel(_note_text(shared, room), fontsize=_NOTE_SIZE)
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
        figure.savefig(stream, format=kind, dpi=_DOTS_AN_INCH, metadata=_METADATA[kind])
    return stream.getvalue()


def save_figure(figure: Figure | Axes, path: FilePath) -> None:
    """Write a figure with no date and no Type 3 font, so that journals accept it.

    Args:
        figure: A figure, or any of its axes.
        path: Its ending gives the format: .pdf, .png (300 dots an inch) or .svg.

    Raises:
        InputError: It has another ending.
    """
    kind = checks.choice(Path(path).suffix.lower()[1:], "ending for a figure", _METADATA)
    whole = figure.get_figure(root=True) if isinstance(figure, Axes) else figure
    assert whole is not None
    content = figure_bytes(whole, kind)
    with replacing(path, binary=True) as stream:
        stream.write(content)
