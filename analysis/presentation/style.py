"""Figures at a journal's column widths, readable in grey and with colour blindness."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.presentation.escaping import plot_text
from socwelfare.errors import InputError
from socwelfare.files.atomic import replacing

# Inches, for one and for two columns of an IEEE page.
WIDTHS = {1: 3.5, 2: 7.16}
_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    # TrueType, as IEEE refuses Type 3 fonts.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.hashsalt": "socwelfare",
}
# Okabe and Ito's colours. Dashes and markers tell the series apart without them.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#777777")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
_MARKERS = "os^vDP<X>h*"
# With no date, the same figure is the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
    "png": {},
}

Arguments = ParamSpec("Arguments")


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS):
        yield


def styled(draw: Callable[Arguments, Axes]) -> Callable[Arguments, Axes]:
    """Draw in the house style, on a new one-column pyplot figure if no `ax` is given."""

    @wraps(draw)
    def wrapper(*arguments: Arguments.args, **options: Arguments.kwargs) -> Axes:
        with house_style():
            if options.get("ax") is None:
                from matplotlib import pyplot

                options["ax"] = pyplot.subplots(figsize=(WIDTHS[1], 2.5), layout="constrained")[1]
            return draw(*arguments, **options)

    return wrapper


def series_style(
    position: int, optimum: bool = False, filled: bool = False, **changes: Any
) -> dict[str, Any]:
    """The look of a series. The optimum is always a plain black line."""
    if optimum:
        return {"color": "black", "linestyle": "-", "marker": "", "linewidth": 0.8}
    return {
        "color": _COLOURS[position % len(_COLOURS)],
        "linestyle": _DASHES[position % len(_DASHES)],
        "marker": _MARKERS[position % len(_MARKERS)],
        "markerfacecolor": _COLOURS[position % len(_COLOURS)] if filled else "none",
        **changes,
    }


def add_legend(ax: Axes, handles: Sequence[Artist], names: Sequence[object]) -> None:
    """Labels are given by hand, as matplotlib would drop a name that starts with an underscore."""
    legend = ax.legend(handles, ["name"] * len(handles))
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(plot_text(name))


def panelled(draw: Callable[[Axes, int], object], panels: int = 1, width: int = 1) -> Figure:
    """A figure of panels side by side, or stacked if they would be too narrow, with one legend."""
    if width not in WIDTHS:
        raise InputError(f"width must be 1 or 2 columns, not {checks.shown(width)}")
    across = min(panels, 1 if width == 1 else 3)
    down = -(-panels // across)
    with house_style():
        figure = Figure(figsize=(WIDTHS[width], 0.5 + 2.1 * down), layout="constrained")
        axes = [figure.add_subplot(down, across, panel + 1) for panel in range(panels)]
        entries: dict[str, Any] = {}
        for panel, ax in enumerate(axes):
            draw(ax, panel)
            if legend := ax.get_legend():
                names = [text.get_text() for text in legend.get_texts()]
                entries = {**entries, **dict(zip(names, legend.legend_handles, strict=True))}
                legend.remove()
        if entries:
            # About so many letters fit in a column's width, with each handle counted as eight.
            fitting = 68 * width // (8 + min(max(map(len, entries)), 24))
            shared = figure.legend(
                list(entries.values()),
                ["name"] * len(entries),
                loc="outside upper center",
                ncols=max(1, min(fitting, len(entries))),
                columnspacing=1.2,
            )
            for text, name in zip(shared.get_texts(), entries, strict=True):
                text.set_text(name)
    return figure


def figure_bytes(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    with house_style():
        figure.savefig(stream, format=kind, dpi=300, metadata=_METADATA[kind])
    return stream.getvalue()


def save_figure(figure: Figure | Axes, path: FilePath) -> None:
    """Write a figure, or that of some axes, as .pdf, .png or .svg, with no Type 3 font."""
    kind = checks.choice(Path(path).suffix.lower()[1:], "ending for a figure", _METADATA)
    whole = figure.get_figure(root=True) if isinstance(figure, Axes) else figure
    assert whole is not None
    content = figure_bytes(whole, kind)
    with replacing(path, binary=True) as stream:
        stream.write(content)
