"""Drawing series where their data are: intervals, and markers that show where series coincide."""

from __future__ import annotations

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Transform
from numpy.typing import ArrayLike

BAND, BAR = "band", "bar"
BAR_WIDTH = 0.6
# Markers within this share of the axes hide each other.
_NEAR = 0.015
# In points: the most that a marker is larger than the one within it, and than the innermost.
_RING, _ALL_RINGS = 2.2, 7.0


def below_earlier(position: int) -> float:
    """A `zorder`. The first series is the one of most interest, so later ones go under it."""
    return 2 + 1 / (2 + position)


def draw_intervals(
    ax: Axes, line: Line2D, low: ArrayLike, high: ArrayLike, shift: Transform | None = None
) -> set[str]:
    """A band along a line, and a bar at any point that no band reaches. Says which were drawn.

    An end is NaN where a point has no interval.
    """
    at, low, high = (np.asarray(values, dtype=float) for values in (line.get_xdata(), low, high))
    known, steps = np.isfinite(at + low + high), np.diff(at[np.isfinite(at)])
    banded = np.zeros(len(at), dtype=bool)
    # A band along a line that turns back would cover itself.
    if line.get_linestyle() != "None" and ((steps > 0).all() or (steps < 0).all()):
        banded = known & (np.r_[False, known[:-1]] | np.r_[known[1:], False])
    drawn, colour = set(), line.get_color()
    if (banded & (low < high)).any():
        ax.fill_between(at, low, high, banded.tolist(), color=colour, alpha=0.13, linewidth=0)
        drawn.add(BAND)
    if (barred := known & ~banded & (low < high)).any():
        bars = ax.vlines(at[barred], low[barred], high[barred], colour, linewidth=BAR_WIDTH)
        bars.set_transform(shift or ax.transData)
        drawn.add(BAR)
    return drawn


def _coincide(ax: Axes, first: Line2D, second: Line2D) -> bool:
    """Whether half or more of either's markers lie on the other's."""
    to_shares = ax.transScale + ax.transLimits
    one, other = (to_shares.transform(line.get_xydata()) for line in (first, second))
    near = np.abs(one[:, None] - other).max(axis=2) < _NEAR
    return bool(near.any() and max(near.any(axis=0).mean(), near.any(axis=1).mean()) >= 0.5)


def nest_markers(ax: Axes, lines: Sequence[Line2D]) -> None:
    """Where series coincide, give their markers different sizes, so that one rings the next."""
    ax.autoscale_view()
    rings: dict[Line2D, int] = {}
    # Filled markers go innermost, where they hide nothing.
    marked = [line for line in lines if line.get_marker()]
    for line in sorted(marked, key=lambda line: line.get_markerfacecolor() == "none"):
        taken = {ring for other, ring in rings.items() if _coincide(ax, line, other)}
        rings[line] = min(set(range(len(taken) + 1)) - taken)
    step = min(_RING, _ALL_RINGS / max([1, *rings.values()]))
    for line, ring in rings.items():
        if ring:
            line.set(markersize=line.get_markersize() + step * ring, markeredgewidth=0.7)


def legend_key(line: Line2D) -> Line2D:
    """A line's look with a marker of the usual size, which suits every panel."""
    key = Line2D([], [])
    key.update_from(line)
    key.set_markersize(mpl.rcParams["lines.markersize"])
    key.set_markeredgewidth(mpl.rcParams["lines.markeredgewidth"])
    return key
