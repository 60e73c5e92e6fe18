"""Units, as a column's title or an option spells them."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from socwelfare import checks
from socwelfare.errors import InputError

HOUR = 3600.0
DAY = 24 * HOUR


class Unit(NamedTuple):
    """One of it is `factor` seconds, kWh, kW or wholes. An option takes it as its `symbol`."""

    symbol: str
    name: str
    factor: float


def _spellings(*units: tuple[str, str, float, str]) -> dict[str, Unit]:
    return {
        spelling.lower(): Unit(symbol, name, factor)
        for symbol, name, factor, others in units
        for spelling in (symbol, name, name.removesuffix("s"), *others.split())
    }


TIME = _spellings(
    ("ns", "nanoseconds", 1e-9, "nsec nanos"),
    ("us", "microseconds", 1e-6, "µs μs usec micros"),
    ("ms", "milliseconds", 1e-3, "msec msecs millis"),
    ("s", "seconds", 1.0, "sec secs"),
    ("m", "minutes", 60.0, "min mins"),
    ("h", "hours", HOUR, "hr hrs"),
    ("d", "days", DAY, ""),
    ("w", "weeks", 7 * DAY, ""),
)
ENERGY = _spellings(
    ("Wh", "Wh", 1e-3, "whr watthours"),
    ("kWh", "kWh", 1.0, "kwhr kwhs"),
    ("MWh", "MWh", 1e3, ""),
)
POWER = _spellings(("W", "W", 1e-3, "watt watts"), ("kW", "kW", 1.0, ""), ("MW", "MW", 1e3, ""))
SHARE = _spellings(("%", "percent", 1e-2, "pct"), ("milli", "thousandths", 1e-3, ""))
# What logs count their durations in. A check that finds a wrong unit tries these.
USUAL_TIMES = [TIME[symbol] for symbol in ("s", "m", "h", "ms", "d", "us")]
RESOURCES = ("gpu", "cpu", "core", "node", "processor", "proc")
# These may stand beside a unit, and say nothing of its size.
_FILLERS = ("in", "unix", "epoch", "decimal", "utc")
_NOT_UNITS = (["of", "day"], ["of", "week"])


def _words(text: str) -> list[str]:
    """Split at signs and at capitals, but keep kWh and the like whole."""
    text = re.sub(
        r"(?i:[km]wh(?:rs?|s)?)|(?:[kKM]W|Wh)(?![a-z])", lambda m: f" {m[0].lower()} ", text
    )
    return re.findall(r"[^\W_]+|[%/]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


class Title:
    """A column's title, whose unit may be in brackets, or be its last or first word.

    Beside a `duration_max` among the `others`, the `min` of `duration_min` is a minimum.
    """

    def __init__(self, text: str, others: Iterable[str] = ()) -> None:
        self.text, brackets = text, re.search(r"[(\[]([^()\[\]]*)[)\]]", text)
        self.bracketed = brackets[1].strip().lower() if brackets else ""
        self._inside = [word for word in _words(self.bracketed) if word not in _FILLERS]
        self._outside = words = _words(re.split(r"[(\[]", text)[0])
        if words[-1:] == ["min"] and [*words[:-1], "max"] in map(_words, others):
            words[-1] = "minimum"

    def in_brackets(self, units: Mapping[str, Unit]) -> Unit | None:
        return units.get(self._inside[0]) if len(self._inside) == 1 else None

    def _place_of(self, units: Mapping[str, Unit]) -> int | None:
        """Which word outside the brackets is a unit. That of `per_min` or `15_min` is not."""
        words = self._outside
        before = words[-2] if len(words) > 1 else ""
        is_other = before in ("per", "/") or before.isdigit() or words[-2:] in _NOT_UNITS
        if words and words[-1] in units and not is_other:
            # A lone letter is more likely the column's name.
            return len(words) - 1 if before or len(words[-1]) > 1 else None
        # In first place, `min` is a minimum, and `day` or `second` is no unit either.
        leads = words and words[0] in units and re.fullmatch(r"\w{2,}s|[km]?wh|[km]w", words[0])
        return 0 if leads else None

    def unit(self, units: Mapping[str, Unit]) -> Unit | None:
        """The one of these units that the title states."""
        place = self._place_of(units)
        return self.in_brackets(units) or (None if place is None else units[self._outside[place]])

    def stem(self, units: Mapping[str, Unit]) -> str:
        """The title without any of these units, and without case, spaces or punctuation."""
        place = self._place_of(units)
        return "".join(w for n, w in enumerate(self._outside) if n != place and w not in _FILLERS)

    @property
    def period(self) -> Unit | None:
        """The time that a rate is per, as in `rate (l/min)` or `rate_per_min`."""
        for words in self._inside, self._outside:
            if len(words) > 1 and words[-2] in ("per", "/") and words[-1] in TIME:
                return TIME[words[-1]]
        return None

    @property
    def power(self) -> Unit | None:
        """As `kW`, or as the energy in `kWh/min`."""
        energy = [ENERGY[word] for word in (*self._inside, *self._outside) if word in ENERGY]
        return energy[0] if energy and self.period else self.unit(POWER)

    @property
    def resource_time(self) -> Unit | None:
        """The time in `gpu_seconds`, `size (core-h)` or `cpu time (min)`."""
        words = [word.removesuffix("s") for word in (*self._inside, *self._outside)]
        if not any(word in RESOURCES for word in words):
            return None
        return TIME.get(self._inside[-1]) if len(self._inside) == 2 else self.unit(TIME)

    @property
    def minutes_first(self) -> bool:
        """Whether 20:00 is twenty minutes, as under `duration (mm:ss)`."""
        text = " ".join(self._inside or self._outside[1:])
        return text in ("mm ss", "m ss", "min sec")


def time_option(value: str | None, option: str) -> Unit | None:
    """The unit that an option such as `time_unit` gives."""
    if value is None:
        return None
    symbols = dict.fromkeys(unit.symbol for unit in TIME.values())
    return TIME.get(str(value).strip().lower()) or TIME[checks.choice(value, option, symbols)]


def size_option(value: str) -> Unit:
    """A unit of energy, or the time in a unit such as gpu-seconds."""
    text = str(value).strip().lower()
    if unit := ENERGY.get(text.replace("-", "")):
        return unit
    # With no sign between the resource and the time, the longest time is meant.
    for spelling in sorted(TIME, key=len, reverse=True):
        joined = r"([a-z]+[-_ *·×]?)?" if len(spelling) > 2 else r"([a-z]+[-_ *·×])?"
        if re.fullmatch(joined + spelling, text):
            return TIME[spelling]
    raise InputError(
        "size_unit must be Wh, kWh or MWh, or a time such as s, m, gpu-seconds or core-hours, "
        f"not {checks.shown(value)}"
    )
