"""Columns that say the same thing, held against each other."""

import statistics
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from socwelfare.errors import InputError
from socwelfare.files.numerals import read_number
from socwelfare.files.sheet import Sheet
from socwelfare.importers.header_units import HOUR, TIME, USUAL_TIMES, Title, Unit
from socwelfare.importers.lengths import Lengths
from socwelfare.importers.log import Log, SkipError, overran
from socwelfare.importers.row_cells import Cells, cells_of, quoted, sound_rows
from socwelfare.importers.table_columns import JobColumns, column_options
from socwelfare.importers.table_units import FROM_TITLE, LIKE_THE_TIMES, UnitOptions, WorkUnits
from socwelfare.importers.time_columns import STAMPS, Clock, date_without_time

# Columns are compared on about this many rows, spread over the table.
_SAMPLE = 5000
# Two figures agree within this share. Two lengths also agree within a minute.
_CLOSE, _MINUTE = 0.05, 60.0
# Columns that differ by less than this share of their total are not worth a warning.
_NEGLIGIBLE = 0.01


class _Run(NamedTuple):
    """A row with its end less its start, and its end less its arrival."""

    row: Cells
    run_time: float
    since_arrival: float


def _most(agreements: list[bool]) -> bool:
    return 2 * sum(agreements) > len(agreements)


def _readable(rows: list[Cells], read: Callable[[Cells], float]) -> Iterator[tuple[Cells, float]]:
    for row in rows:
        with suppress(SkipError, InputError):
            yield row, read(row)


def _lengths(rows: list[Cells], lengths: Lengths, field: str) -> dict[Cells, float]:
    return dict(_readable(rows, lambda row: lengths.read(row[field], field)))


class CrossChecks:
    """A sample of a table's rows, with the columns that no job is made from as well."""

    def __init__(self, sheet: Sheet, columns: JobColumns, clock: Clock, options: UnitOptions):
        self._titles, self._columns, self._mark = columns.check_titles, columns, options.mark
        self._in_seconds = clock.in_seconds
        self._zone_unknown = clock.kind == STAMPS and options.timezone is None
        # A column such as gpu_hours, which is a size though the import takes none from it.
        # The CPU time in a log is what a job used, and not what it held, so only GPUs count.
        totals = [
            n
            for n, title in columns.unused.items()
            if Title(title).resource_time
            and all("gpu" in t.lower() for t in (title, self._titles.get("width", "")))
        ]
        self._total = Title(sheet.header[totals[0]]) if totals else None
        layout = columns.for_checks | {"total": next(iter(totals), None)}
        sample = replace(sheet, rows=sheet.rows[:: len(sheet.rows) // _SAMPLE + 1])
        self._rows, self._runs = sound_rows(sample, layout, options.mark), list[_Run]()
        self._start = "start" if "start" in self._titles else "arrival"
        if "end" in self._titles:
            with suppress(InputError):
                self._runs = list(self._read_runs(clock, options))

    def _read_runs(self, table_clock: Clock, options: UnitOptions) -> Iterator[_Run]:
        fields = ("arrival", self._start, "end")
        if {Title(self._titles[f]).unit(TIME) for f in fields} - {None, table_clock.unit}:
            return
        clock = Clock(
            cells_of(self._rows, fields),
            unit=table_clock.unit,
            mark=self._mark,
            order=options.date_order or table_clock.order,
            zone=options.timezone,
        )
        # Whole days are too coarse to check a duration by.
        if clock.kind != table_clock.kind or date_without_time(cells_of(self._rows, fields[1:])):
            return
        for row in self._rows:
            with suppress(SkipError):
                arrival, start, end = (clock.required(row[field], field) for field in fields)
                if end > start:
                    yield _Run(row, end - start, end - arrival)

    def _same_length(self, length: float, other: float) -> bool:
        return abs(length - other) <= max(_CLOSE * other, _MINUTE if self._in_seconds else 0.0)

    def _unit_of_durations(self) -> Unit | None:
        """The unit in which most of the bare durations are the end less the start."""
        pairs = [
            (number, run.run_time)
            for run in self._runs
            if (number := read_number(run.row["duration"], self._mark))
        ]
        for unit in USUAL_TIMES if self._in_seconds else ():
            if _most([0.5 <= number * unit.factor / span <= 2 for number, span in pairs]):
                return unit
        return None

    def with_unit(self, durations: Lengths) -> Lengths:
        """Where nothing states the durations' unit, take that which the times show."""
        is_open = durations.source in ("", LIKE_THE_TIMES) and self._start == "start"
        if is_open and (unit := self._unit_of_durations()):
            return replace(durations, unit=unit, source=f"as that is nearest to {self._span}")
        return durations

    @property
    def _span(self) -> str:
        return f"{self._titles['end']!r} − {self._titles[self._start]!r}"

    def check_durations(self, durations: Lengths, log: Log) -> None:
        """A duration is the end less the start, and no more than the end less the arrival."""
        lengths = _lengths(self._rows, durations, "duration")
        runs = [(run, lengths[run.row]) for run in self._runs if run.row in lengths]
        differing = [
            (run, length) for run, length in runs if not self._same_length(length, run.run_time)
        ]
        title, unit = self._titles["duration"], self._unit_of_durations()
        if unit and unit != durations.unit and 2 * len(differing) > len(runs):
            log.warn(
                "unit of durations",
                f"{title!r} agrees with {self._span} only in {unit.name}, and was not read so; "
                f"give --duration-unit {unit.symbol}",
            )
            return
        if self._start != "start":
            differing = [(run, length) for run, length in differing if length > run.run_time]
        gap = sum(abs(length - run.run_time) for run, length in differing)
        if gap <= _NEGLIGIBLE * sum(length for _, length in runs):
            return
        row = differing[0][0].row
        message = (
            f"{title!r} is not {self._span} in {len(differing)} of the {len(runs)} rows compared; "
            f"row {row.line} has {quoted(row['duration'])}, from {quoted(row[self._start])} "
            f"to {quoted(row['end'])}"
        )
        excesses = [length - run.run_time for run, length in differing]
        if self._zone_unknown and all(abs(abs(excess) - HOUR) <= _MINUTE for excess in excesses):
            message += ". If the clocks changed, the work is right: name the zone with --timezone"
        elif max(excesses) < 0:
            message += ". If jobs were paused, the work is right as it is"
        elif _most([self._same_length(length, run.since_arrival) for run, length in differing]):
            message += ". It seems to include the wait before the start"
        choices = {"duration": "", "start": self._titles[self._start], "end": self._titles["end"]}
        log.warn(
            "durations against times",
            f"{message}. If the times are right and the durations are not, "
            f"give {column_options(choices)}",
        )

    def _held(self, durations: Lengths | None, units: WorkUnits) -> dict[Cells, float]:
        """Each row's width × its duration, as work."""
        if durations:
            times = _lengths(self._rows, durations, "duration")
        else:
            times = {run.row: run.run_time for run in self._runs if self._start == "start"}
        share = units.width / units.period
        held = _readable(list(times), lambda row: row.required("width") * share * times[row])
        return {row: work for row, work in held if work > 0}

    def check_sizes(self, durations: Lengths | None, units: WorkUnits, log: Log) -> None:
        """A size is the width × the duration, or less if the job did not use all that it held."""
        field = "size" if "size" in self._columns.titles else "total"
        total_unit = self._total and self._total.resource_time
        if (
            "width" not in self._titles
            or not self._in_seconds
            or not (field == "size" or total_unit)
        ):
            return
        factor = total_unit.factor / HOUR if total_unit and field == "total" else units.size
        held = self._held(durations, units)
        sizes = _readable(list(held), lambda row: row.required(field) * factor)
        ratios = {row: size / held[row] for row, size in sizes if size}
        if not ratios:
            return
        held_as = f"{self._titles['width']!r} × the duration"
        if field == "size":
            self._check_stated_sizes(ratios, factor, held_as, log)
        elif abs((typical := statistics.median(ratios.values())) - 1) > 0.5 and self._total:
            choices = {"size": self._total.text, "width": self._titles["width"]}
            choices["deadline"] = self._columns.titles.get("deadline", "")
            log.warn(
                "width against total",
                f"{self._total.text!r} is {typical:.3g} times {held_as}, for the median job; check "
                f"the units of both, or to take the sizes from it, give {column_options(choices)}",
            )

    def _check_stated_sizes(
        self, ratios: Mapping[Cells, float], factor: float, held_as: str, log: Log
    ) -> None:
        title = self._titles["size"]
        for unit in USUAL_TIMES:
            change = unit.factor / HOUR / factor
            if abs(change - 1) > _CLOSE and _most(
                [abs(r * change - 1) <= _CLOSE for r in ratios.values()]
            ):
                log.warn(
                    "unit of sizes",
                    f"{title!r} is {held_as} in {unit.name}, but was not read so; "
                    f"give --size-unit {unit.symbol}",
                )
                log.size_remedies = None
                return
        above = [row for row, ratio in ratios.items() if ratio > 1 + _CLOSE]
        is_rate = self._titles["width"] in map(self._columns.titles.get, ("width", "rate"))
        if is_rate and len(above) > _NEGLIGIBLE * len(ratios):
            log.warn(
                "sizes against widths",
                f"{title!r} is above {held_as} in {len(above)} of the {len(ratios)} rows compared; "
                f"row {above[0].line} has {quoted(above[0]['size'])}; to go by the width, "
                f"give {column_options({'size': '', 'width': self._titles['width']})}",
            )

    def limits(self, limits: Lengths, run_time: Callable[[Cells], float]) -> Lengths | None:
        """How the time limits are read: in a unit that nearly all jobs keep to, if there is one.

        Logs seldom state it, and Slurm's is minutes beside times in seconds.
        """
        if not self._in_seconds:
            return None
        stated = Title(self._titles["limit"]).unit(TIME)
        runs = dict(_readable(self._rows, run_time))
        source = FROM_TITLE if stated else "assumed, as the jobs then keep to it"
        for unit, minutes_first in product([stated] if stated else USUAL_TIMES[:3], (True, False)):
            reader = replace(limits, unit=unit, source=source, minutes_first=minutes_first)
            pairs = _lengths(list(runs), reader, "limit").items()
            overruns = [overran(runs[row], limit) for row, limit in pairs]
            if sum(overruns) <= max(1, 0.05 * len(overruns)) and not all(overruns or [False]):
                return reader
        return limits if stated else None
