"""A figure's notes, which stay out of the image: kept with its axes, and written beside it."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from socwelfare import checks
from socwelfare.analysis.presentation import user_text
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.files.output_files import write_text

_STAMP = "Written by socwelfare, which will overwrite it."


class _Notes(Artist):
    """Draws nothing. As an artist, it is copied and cleared with its axes."""

    def __init__(self, notes: Sequence[str]) -> None:
        super().__init__()
        self.notes = list(notes)
        self.set(visible=False, in_layout=False)


def keep_notes(ax: Axes, notes: Sequence[str]) -> None:
    ax.add_artist(_Notes(notes))


def whole_figure(figure: Figure | Axes) -> Figure:
    whole = figure.get_figure(root=True) if isinstance(figure, Axes) else figure
    if not isinstance(whole, Figure):
        raise InputError(f"expected a figure or its axes, not {checks.shown(figure)}")
    return whole


def notes_of(figure: Figure) -> str:
    """As text or `Latex`. What holds for only some panels comes last, with their numbers."""
    panels: dict[str, dict[int, None]] = {}
    plots = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    for number, ax in enumerate(plots, 1):
        for kept in (artist for artist in ax.artists if isinstance(artist, _Notes)):
            for note in kept.notes:
                panels.setdefault(note, {})[number] = None
    shared = [note for note, numbers in panels.items() if len(numbers) == len(plots)]
    others = []
    for note, numbers in panels.items():
        if len(numbers) < len(plots):
            noun = "Panel" if len(numbers) == 1 else "Panels"
            which = user_text.and_list(map(str, numbers))
            others.append(user_text.joined([f"{noun} {which}: ", note]))
    return user_text.joined([*shared, *others], " ")


def figure_notes(figure: Figure | Axes, *, latex: bool = False) -> str:
    """The notes that belong in a figure's caption, at the length that its plots were asked for.

    Args:
        figure: A figure, or any of its axes.
        latex: Give LaTeX, and not plain text.

    Returns:
        The notes as one paragraph, which is empty if there are none.

    Raises:
        InputError: It is no figure.
    """
    notes = notes_of(whole_figure(figure))
    return user_text.source(notes) if latex else user_text.plain(notes)


def _is_ours(path: Path) -> bool:
    try:
        return _STAMP.encode() in path.read_bytes()
    except OSError:
        return False


def write_captions(figure: Figure, image: Path) -> None:
    """Write `ratio.caption.tex` beside `ratio.pdf`, and beside other images `.txt` as well.

    With no notes, only an earlier file is written, so that it does not describe the wrong figure.
    """
    text = figure_notes(figure)
    contents = {"tex": f"% {_STAMP}\n{figure_notes(figure, latex=True)}%\n"}
    if image.suffix.lower() != ".pdf":
        contents["txt"] = f"{text}\n\n({_STAMP})\n"
    for ending, content in contents.items():
        path = image.with_suffix(f".caption.{ending}")
        if _is_ours(path) or (text and not path.exists()):
            write_text(path, content)
        elif text:
            warnings.warn(
                f"{path} is not from socwelfare, so it stays; the figure's notes are: {text}",
                SocwelfareWarning,
                stacklevel=3,
            )
