"""From a row of a user's table to a request."""

import dataclasses
import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from socwelfare.errors import InputError
from socwelfare.importers.import_options import ImportOptions
from socwelfare.importers.lengths import Lengths
from socwelfare.importers.log import Log, Request, SkipError, overran
from socwelfare.importers.row_cells import Cells, as_name, is_blank, quoted
from socwelfare.importers.table_units import WorkUnits
from socwelfare.importers.time_columns import Clock
from socwelfare.instance.utilities import BUILT_IN


@dataclass
class RowReader:
    """Makes a request of a row. `fields` are those that have a column.

    `lengths` reads each column of lengths, and the option `--duration`. `constants` are the values
    that options give for blank cells.
    """

    clock: Clock
    lengths: dict[str, Lengths]
    units: WorkUnits
    fields: Collection[str]
    log: Log
    constants: dict[str, Any]
    known_nodes: Mapping[str, float] | None
    settings: ImportOptions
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

    def _length(self, source: str, value: Any, field: str) -> float:
        lengths = self.lengths[source]
        if (option := lengths.source.removeprefix("from ")) not in self.used and lengths.is_bare(
            value
        ):
            self.used.add(option)
        return lengths.read(value, field)

    def _run_time(self, row: Cells) -> float:
        start, end = (self.clock.required(row[field], field) for field in ("start", "end"))
        self.used.add("end")
        if end < start:
            raise SkipError("ends before it starts", row["end"])
        if end == start:
            raise SkipError("no positive duration")
        return end - start

    def duration(self, row: Cells) -> float:
        """From its own column, else from the option, else from the start and the end."""
        source = "--duration" if is_blank(row["duration"]) else "duration"
        value = row["duration"] if source == "duration" else self.constants["duration"]
        if value is None:
            if "end" in self.fields:
                return self._run_time(row)
            raise SkipError("no duration", row["duration"])
        self.used.add(source)
        if (duration := self._length(source, value, "duration")) <= 0:
            # A log is expected to hold jobs that ran for no time.
            is_fault = duration or not self._wide(row)
            raise SkipError("no positive duration", value if is_fault else None)
        return duration

    def _wide(self, row: Cells) -> bool:
        """Whether the row's size is its width × its duration."""
        return "width" in self.fields and is_blank(row["size"]) and self.constants["size"] is None

    def _window(self, row: Cells, arrival: float) -> tuple[float | None, float | None]:
        """When the job is due, or else its duration."""
        if is_blank(row["deadline"]):
            if not is_blank(allowed := row["relative_deadline"]):
                length = self._length("relative_deadline", allowed, "relative deadline")
                if length < 0:
                    raise SkipError("deadline before arrival", allowed)
                self.used.add("relative_deadline")
                return arrival + length, None
            stated = not is_blank(row["duration"]) or self.constants["duration"] is not None
            if stated or self._wide(row) or "end" in self.fields:
                return None, self.duration(row)
        if (due := self.clock.required(row["deadline"], "deadline")) < arrival:
            raise SkipError("deadline before arrival", row["deadline"])
        return due, None

    def _width(self, row: Cells) -> float:
        if not (width := row.required("width")):
            raise SkipError("zero width")
        self.used.add("width")
        return width * self.units.width

    def _size(self, row: Cells) -> float:
        if self._wide(row):
            size = self._width(row) * self.duration(row) / self.units.period
        else:
            size = row.required("size", self.constants["size"]) * self.units.size
            self._note(row, "size")
            self.used.add("--size-unit")
        if not size:
            raise SkipError("zero size")
        if not math.isfinite(size):
            raise SkipError("size too large", size)
        return size

    def _speed(self, row: Cells) -> float | None:
        by_width = "width" in self.fields and not is_blank(row["width"])
        if is_blank(row["rate"]) and by_width and self.constants["rate"] is None:
            return self._width(row) / self.units.period
        self._note(row, "rate")
        if (rate := row.optional("rate", self.constants["rate"])) is None:
            return None
        if is_blank(row["rate"]):
            return rate / self.units.period
        return rate * self.units.rate / self.units.rate_period

    def _check_limit(self, row: Cells, request: Request) -> None:
        """A limit that cannot be read costs no job."""
        if "limit" not in self.lengths or not (request.duration or self._wide(row)):
            return
        try:
            limit = self.lengths["limit"].read(row["limit"], "limit")
        except SkipError:
            return
        if overran(request.duration or self.duration(row), limit):
            ran = (
                quoted(row["duration"]) if row["duration"] != "" else f"until {quoted(row['end'])}"
            )
            cells = f"row {row.line}, which ran {ran} with a limit of {quoted(row['limit'])}"
            self.log.note_overrun(request.work, cells)

    def _request(self, position: int, row: Cells) -> Request:
        arrival = self.clock.required(row["arrival"], "arrival")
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
            request = self._request(position, row)
        except SkipError as skip:
            with suppress(SkipError, InputError):
                self.log.lose(skip.reason, self._size(row))
            raise
        self._check_limit(row, request)
        return request
