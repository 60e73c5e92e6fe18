"""Each policy's and solver's colour, marker and dashes, readable in grey and if colour-blind."""

import colorsys
import re
import zlib
from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.errors import InputError

LineStyle = dict[str, Any]

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
# Okabe and Ito's colours come first. Dashes and markers tell the series apart without them.
_BUILT_IN = {
    "onsocmax": ("#0072b2", "o"),
    "balance": ("#e69f00", "s"),
    "zcl": ("#009e73", "^"),
    "greedy": ("#d55e00", "v"),
    "guarded": ("#cc79a7", "D"),
    "replan": ("#56b4e9", "P"),
    "dual-descent": ("#6a3d9a", "X"),
    "forecast": ("#004d40", "d"),
    "max-first": ("#8c510a", "<"),
    "equal-share": ("#999933", ">"),
    "jsq": ("#777777", "h"),
    "max-first-literal": ("#d8b38a", "p"),
    "equal-share-literal": ("#445500", "*"),
    "jsq-literal": ("#b5b5c5", "d"),
    "alm": ("#332288", "o"),
    "alm-paper": ("#cc3311", "s"),
    "ecos": ("#117733", "^"),
    "scs": ("#ee8844", "v"),
    "clarabel": ("#aa4499", "D"),
    "native": ("#3399ee", "P"),
    "dual": ("#aa8800", "*"),
    "network": ("#882255", "X"),
    "highs": ("#44aa99", "h"),
}
CYCLE = [colour for colour, _ in _BUILT_IN.values()][:10]
# The lightness of the first and the last of a policy's settings.
_SHADES = (0.62, 0.2)
# Within this share of the colour wheel, another series would pass for one of those shades.
_HUES_APART = 0.07
_MARKERS = "os^vDP<X>h*pd"
# Distances between colours in the RGB cube: from any built-in one, and within a figure.
_FROM_BUILT_IN, _APART = 0.2, 0.3
_OPTIMUM: LineStyle = {"color": "black", "linestyle": "-", "marker": "", "linewidth": 0.8}


def _style(colour: str, marker: str, dashes: int) -> LineStyle:
    line = _DASHES[dashes % len(_DASHES)]
    return {"color": colour, "marker": marker, "linestyle": line, "markerfacecolor": "none"}


def _distance(colours: Floats, others: Iterable[str]) -> Floats:
    """From each colour to the nearest of the others."""
    gaps = colours[:, None] - np.array([to_rgb(other) for other in others])
    return np.asarray(np.linalg.norm(gaps, axis=2).min(axis=1))


@cache
def _free_colours() -> Floats:
    """Those that show on white, and pass neither for black nor for a built-in one."""
    cube = np.array(list(product(np.linspace(0, 1, 16), repeat=3)))
    lightness = cube @ [0.3, 0.59, 0.11]
    far = _distance(cube, [colour for colour, _ in _BUILT_IN.values()]) > _FROM_BUILT_IN
    return np.asarray(cube[far & (lightness > 0.2) & (lightness < 0.62)])


def _policy_styles(names: Iterable[str], optima: Iterable[str]) -> dict[str, LineStyle]:
    """A name that is not built in gets its style from a hash, unless another is too like it."""
    wanted = set(names)
    styles = {name: dict(_OPTIMUM) for name in sorted(wanted & set(optima))[:1]}
    for place, (name, built_in) in enumerate(_BUILT_IN.items()):
        if name in wanted:
            styles.setdefault(name, _style(*built_in, place))
    free = _free_colours()
    from_fixed = _distance(free, ["black", *(style["color"] for style in styles.values())])
    from_custom, used = np.full(len(free), np.inf), set[str]()
    for name in sorted(wanted - set(styles)):
        code = zlib.crc32(name.encode(errors="replace"))
        place = code % len(free)
        if from_custom[place] < _APART:
            place = int(np.minimum(from_fixed, from_custom).argmax())
        colour = to_hex(tuple(free[place]))
        while not from_custom[place] and any(colour == style["color"] for style in styles.values()):
            colour = f"#{(int(colour[1:], 16) + 1) % 2**24:06x}"
        from_custom = np.minimum(from_custom, _distance(free, [colour]))
        turns = range(code, code + len(_MARKERS))
        options = [_style(colour, _MARKERS[turn % len(_MARKERS)], turn) for turn in turns]
        unused = (style for style in options if style["marker"] not in used)
        styles[name] = next(unused, options[0])
        used.add(styles[name]["marker"])
    return styles


def _distinct_hue(hue: float, others: Iterable[str]) -> float:
    """This hue, or if one of these colours has it, that which is farthest from them all."""
    parts = (colorsys.rgb_to_hls(*to_rgb(colour)) for colour in others)
    taken = np.array([other for other, _, saturation in parts if saturation > 0.2])
    hues = (hue + np.arange(36) / 36) % 1
    gaps = np.abs((hues[:, None] - taken + 0.5) % 1 - 0.5).min(axis=1, initial=1)
    return hue if gaps[0] >= _HUES_APART else float(hues[gaps.argmax()])


def _setting_styles(policy: LineStyle, count: int, others: list[LineStyle]) -> list[LineStyle]:
    """Shades of a policy's colour from light to dark, with markers that the `others` lack."""
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(policy["color"]))
    hue = _distinct_hue(hue, (style["color"] for style in others))
    used = {style["marker"] for style in others}
    markers = sorted(_MARKERS, key=lambda marker: marker in used)
    return [
        _style(to_hex(colorsys.hls_to_rgb(hue, shade, saturation)), markers[n % len(markers)], n)
        for n, shade in enumerate(np.linspace(*_SHADES, count))
    ]


def line_styles(names: Iterable[str], optima: Iterable[str] = ()) -> dict[str, LineStyle]:
    """The styles of all the series of one figure. An optimum is a plain black line.

    Several settings of one policy, such as `Mine(k=1)` and `Mine(k=2)`, get shades of its colour.
    """
    settings: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        settings.setdefault(re.sub(r"(?<=.)\(\w+=.*\)$", "", name), []).append(name)
    of_policy = _policy_styles(settings, optima)
    styles = {alike[0]: of_policy[policy] for policy, alike in settings.items() if len(alike) == 1}
    for policy, alike in settings.items():
        if len(alike) > 1:
            shades = _setting_styles(of_policy[policy], len(alike), list(styles.values()))
            styles.update(zip(alike, shades, strict=True))
    return styles


def line_style(name: str) -> dict[str, Any]:
    """The colour, dashes and marker that a policy or a solver has in our figures.

    Args:
        name: Its name in the results, or `optimum`.

    Returns:
        Keywords for matplotlib's `plot`.

    Raises:
        InputError: The name is not text.

    Example:
        >>> from socwelfare.analysis import line_style
        >>> line_style("onsocmax")["color"]
        '#0072b2'
    """
    if not isinstance(name, str):
        raise InputError(f"expected the name of a policy or a solver, not {checks.shown(name)}")
    return line_styles([name], ["optimum"])[name]


def filled_if(style: LineStyle, by_slot: bool) -> LineStyle:
    """A policy that decides slot by slot has a filled marker."""
    return style | {"markerfacecolor": style["color"]} if by_slot else style


def numbered_style(position: int) -> LineStyle:
    """For the few series of a figure that shows no policy and no solver."""
    return _style(*list(_BUILT_IN.values())[position % len(_BUILT_IN)], position)
