"""From a row of a user's table to a request."""

import dataclasses
import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.importers.log import HOUR, Log, Request
from socwelfare.importers.options import Options
from socwelfare.importers.rows import Cells, SkipError, as_name, is_blank
from socwelfare.importers.timeline import Timeline
from socwelfare.instance.utilities import BUILT_IN

_SIZE_UNITS = {
    "ms|milliseconds?": 1e-3,
    "s|sec(ond)?s?": 1.0,
    "m|min(ute)?s?": 60.0,
    "h|hrs?|hours?": HOUR,
    "d|days?": 24 * HOUR,
}


def hours_in(size_unit: str) -> float:
    """The resource-hours in a unit such as GPU-seconds, or just s."""
    for spelling, seconds in _SIZE_UNITS.items():
        if re.fullmatch(rf"([a-z]+[-_ *·×])?({spelling})", str(size_unit).strip().lower()):
            return seconds / HOUR
    raise InputError(
        "size_unit must be ms, s, m, h or d, or like gpu-seconds or core-hours, "
        f"not {checks.shown(size_unit)}"
    )


@dataclass
class Converter:
    """`allowances` reads relative deadlines, and `size_scale` turns a size into work.

    `fields` are those that have a column.
    """

    timeline: Timeline
    allowances: Timeline
    size_scale: float
    fields: Collection[str]
    log: Log
    constants: dict[str, Any]
    known_nodes: Mapping[str, float] | None
    settings: Options
    # The options, as --name, and the columns, by field, that some row has needed.
    used: set[str] = dataclasses.field(default_factory=set)

    def _nodes(self, value: Any) -> tuple[str, ...] | None:
        text, known = as_name(value), self.known_nodes
        if known is not None and text in known:
            return (text,)
        if is_blank(value):
            return None
        names = tuple(dict.fromkeys(filter(None, map(str.strip, re.split(r"[|;,]", text)))))
        if known is not None and not all(name in known for name in names):
            raise SkipError("unknown node", value)
        return names or None

    def _utility(self, row: Cells) -> tuple[str | None, float | None]:
        utility = None if is_blank(row["utility"]) else str(row["utility"]).lower()
        if utility not in (None, *BUILT_IN):
            raise SkipError("unknown utility", row["utility"])
        if (utility or self.settings.utility) != "power":
            return utility, None
        self._note(row, "exponent")
        exponent = row.required("exponent", self.settings.exponent)
        if not 0 < exponent < 1:
            raise SkipError("exponent not between 0 and 1", exponent)
        return utility, exponent

    def _note(self, row: Cells, field: str) -> None:
        self.used.add(f"--{field}" if is_blank(row[field]) else field)

    def _length(self, timeline: Timeline, value: Any, *, from_option: bool = False) -> float:
        if "--time-unit" not in self.used and re.fullmatch(r"[\d\s.,'eE+-]+", str(value)):
            self.used.add("--time-unit")
        return timeline.length(value, from_option=from_option)

    def _run_time(self, row: Cells) -> float:
        start, end = (self.timeline.moment(row[field], field) for field in ("start", "end"))
        self.used.add("end")
        if end < start:
            raise SkipError("ends before it starts", row["end"])
        if end == start:
            raise SkipError("no positive duration")
        return end - start

    def _duration(self, row: Cells) -> float:
        from_option = is_blank(row["duration"])
        if (length := self.constants["duration"] if from_option else row["duration"]) is None:
            if "end" in self.fields:
                return self._run_time(row)
            raise SkipError("no duration", row["duration"])
        self._note(row, "duration")
        if (duration := self._length(self.timeline, length, from_option=from_option)) <= 0:
            # A log is expected to hold jobs that ran for no time.
            raise SkipError(
                "no positive duration", length if duration or not self._wide(row) else None
            )
        return duration

    def _wide(self, row: Cells) -> bool:
        """Whether the row's size is its width × its duration."""
        return "width" in self.fields and is_blank(row["size"]) and self.constants["size"] is None

    def _window(self, row: Cells, arrival: float) -> tuple[float | None, float | None]:
        """When the job is due, or else its duration."""
        if is_blank(row["deadline"]):
            if not is_blank(allowed := row["relative_deadline"]):
                try:
                    length = self._length(self.allowances, allowed)
                except SkipError:
                    raise SkipError("unreadable relative deadline", allowed) from None
                if length < 0:
                    raise SkipError("deadline before arrival", allowed)
                self.used.add("relative_deadline")
                return arrival + length, None
            stated = not is_blank(row["duration"]) or self.constants["duration"] is not None
            if stated or self._wide(row) or "end" in self.fields:
                return None, self._duration(row)
        if (due := self.timeline.moment(row["deadline"], "deadline")) < arrival:
            raise SkipError("deadline before arrival", row["deadline"])
        return due, None

    def _size(self, row: Cells) -> float:
        if self._wide(row):
            if not (width := row.required("width")):
                raise SkipError("zero width")
            self.used.add("width")
            size = width * self._duration(row) / self.timeline.rate_period
        else:
            size = row.required("size", self.constants["size"]) * self.size_scale
            self._note(row, "size")
            self.used.add("--size-unit")
        if not size:
            raise SkipError("zero size")
        if not math.isfinite(size):
            raise SkipError("size too large", size)
        return size

    def _speed(self, row: Cells) -> float | None:
        if is_blank(row["rate"]) and not is_blank(row["width"]) and self.constants["rate"] is None:
            if not (width := row.required("width")):
                raise SkipError("zero width")
            self.used.add("width")
            return width / self.timeline.rate_period
        self._note(row, "rate")
        rate = row.optional("rate", self.constants["rate"])
        per = self.timeline.rate_period if is_blank(row["rate"]) else self.timeline.cell_rate_period
        return None if rate is None else rate / per

    def _request(self, position: int, row: Cells) -> Request:
        arrival = self.timeline.moment(row["arrival"], "arrival")
        due, duration = self._window(row, arrival)
        self._note(row, "a")
        return Request(
            *(position, as_name(row["name"]) or f"j{position}", arrival, self._size(row)),
            *(self._speed(row), due, duration, self._nodes(row["nodes"])),
            row.optional("a", self.constants["a"]),
            row.optional("beta"),
            *self._utility(row),
        )

    def __call__(self, position: int, row: Cells) -> Request:
        try:
            return self._request(position, row)
        except SkipError as skip:
            with suppress(SkipError, InputError):
                self.log.lost_work[skip.reason] = self._size(row) + self.log.lost_work.get(
                    skip.reason, 0.0
                )
            raise
