"""Where the levels of a factor lie on an axis, and how series keep clear of each other."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.transforms import Affine2D, Transform

from socwelfare.analysis.presentation.fitting import name_ticks
from socwelfare.analysis.presentation.lettering import Names, level_label
from socwelfare.analysis.presentation.summary import level_text

# Levels each get a tick if there are so few, and no two are closer than this share of the axis.
_MOST_TICKS, _TICK_ROOM = 8, 0.1
# Shares of an axis: what a marker covers of its height, and the most that series lie apart.
_MARKER, _STEP = 0.04, 0.033
# The share of the way between two levels that the series at one of them may take.
_SPREAD = 0.8


def _are_numbers(levels: Iterable[Any]) -> bool:
    return all(isinstance(level, Real) and not isinstance(level, bool) for level in levels)


def ordered(levels: Iterable[Any]) -> list[Any]:
    """Numbers by size, and names as they come."""
    distinct = list(dict.fromkeys(levels))
    return sorted(distinct) if _are_numbers(distinct) else distinct


def is_scale(levels: Sequence[Any]) -> bool:
    """Whether there are values between the levels, so that a line may join them."""
    return _are_numbers(levels) and bool(np.isfinite(np.array(levels, dtype=float)).all())


def _room(places: Any) -> float:
    """The least distance between places, as a share of their range."""
    return float(np.diff(np.sort(places)).min() / np.ptp(places)) if len(places) > 1 else 1.0


def _scaled(ax: Axes, places: Any) -> Any:
    return ax.xaxis.get_transform().transform(np.array(places, dtype=float))


def set_levels(ax: Axes, levels: Sequence[Any], names: Names) -> dict[Any, float]:
    """Lay out the x axis, logarithmically if that spreads the levels better. Gives their places."""
    labels = [level_label(level, names) for level in levels]
    if not is_scale(levels):
        name_ticks(ax.xaxis, range(len(levels)), labels)
        ax.set_xlim(-0.5, len(levels) - 0.5)
        return {level: place for place, level in enumerate(levels)}
    at = np.array(levels, dtype=float)
    above = at[at > 0]
    if at.min() >= 0 and len(above) > 2 and _room(np.log(above)) > 1.4 * _room(above):
        if at.min() > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=above.min(), linscale=np.log10(above[1] / above[0]))
    few = len(at) <= _MOST_TICKS and _room(_scaled(ax, at)) >= _TICK_ROOM
    if few or any(level_text(level) in names for level in levels):
        ax.set_xticks(at, labels)
        ax.set_xticks([], minor=True)
    return dict(zip(levels, at, strict=True))


def crowded(ax: Axes, series: Sequence[dict[float, tuple[float, float]]]) -> bool:
    """Whether two series meet at any place, where each covers a range of heights."""
    scale = ax.yaxis.get_transform()
    marker = _MARKER * np.ptp(scale.transform(np.array(ax.get_ylim())))
    for place in {place for own in series for place in own}:
        spans = np.array(sorted(own[place] for own in series if place in own))
        low, high = scale.transform(spans[:, 0]), scale.transform(spans[:, 1])
        if (low[1:] - high[:-1] < marker).any():
            return True
    return False


def side_by_side(ax: Axes, places: Iterable[float], count: int) -> list[Transform]:
    """A shift for each of `count` series. It moves what is drawn, and leaves the data as it is."""
    at = np.unique(_scaled(ax, list(places)))
    low, high = _scaled(ax, ax.get_xlim())
    step = min(_STEP * (high - low), _SPREAD * np.diff(at).min(initial=high - low) / count)
    reach = step * (count / 2 + 1)
    ends = np.array([min(low, at[0] - reach), max(high, at[-1] + reach)])
    ax.set_xlim(*ax.xaxis.get_transform().inverted().transform(ends))
    shifts = step * (np.arange(count) - (count - 1) / 2)
    onward = ax.transLimits + ax.transAxes
    return [ax.transScale + Affine2D().translate(shift, 0) + onward for shift in shifts]


def move(ax: Axes, line: Line2D, bars: Artist, shift: Transform, dashes: Any) -> None:
    """Shift a series' markers and bars. Its line stays: moved on a slope, it would seem to lead."""
    if line.get_linestyle() != "None":
        trace = PathPatch(line.get_path(), fill=False, color=line.get_color())
        trace.set(linestyle=dashes, linewidth=line.get_linewidth())
        trace.set(zorder=line.get_zorder() - 1)
        ax.add_artist(trace)
        line.set_linestyle("")
    line.set_transform(shift)
    bars.set_transform(shift)
