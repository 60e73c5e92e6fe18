"""The settings of matplotlib with which every figure is drawn, ours or a user's."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl

from socwelfare import checks
from socwelfare.analysis.presentation.palette import CYCLE
from socwelfare.errors import InputError

# Inches, for IEEEtran's column and its text, which are 252 and 516 of TeX's points.
_WIDTHS = {1: 252 / 72.27, 2: 516 / 72.27}
# Inches, which leave the data of a user's figure about the height of ours.
_HEIGHT = 2.3
DOTS_AN_INCH = 300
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


def inches_of(width: int) -> float:
    """The width of so many columns."""
    if isinstance(width, bool) or width not in list(_WIDTHS):
        raise InputError(f"width must be 1 or 2 columns, not {checks.shown(width)}")
    return _WIDTHS[width]


def journal_style() -> AbstractContextManager[None]:
    return mpl.rc_context(_SETTINGS)


def style(width: int = 1) -> AbstractContextManager[None]:
    """Within `with style():`, your own figures get the fonts, sizes, lines and colours of ours.

    Save them within the block too, so that `savefig` embeds TrueType fonts. Afterwards,
    matplotlib's settings are as they were.

    Args:
        width: Of a new figure, in columns of a two-column page: 1 or 2.

    Returns:
        A context manager.

    Raises:
        InputError: The width is neither.
    """
    for_new_figures: dict[Any, Any] = {
        "figure.figsize": (inches_of(width), _HEIGHT),
        "figure.constrained_layout.use": True,
        "axes.prop_cycle": f"cycler(color={CYCLE})",
        "lines.markerfacecolor": "none",
        "image.cmap": "cividis",
        "savefig.dpi": DOTS_AN_INCH,
    }
    return mpl.rc_context(_SETTINGS | for_new_figures)
