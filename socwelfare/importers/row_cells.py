"""The loop over a table's rows that every importer shares, so that none can lose a row."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from socwelfare import checks
from socwelfare.errors import InputError, located
from socwelfare.files.numerals import read_number
from socwelfare.files.sheet import Sheet, cell
from socwelfare.importers.dates import DateAndTime, time_of_day
from socwelfare.importers.log import Log, Request, SkipError

# What tables hold in place of nothing.
_BLANKS = {"", "na", "n/a", "nan", "nat", "null", "none", "unknown", "-", "#n/a"}


def is_blank(value: Any) -> bool:
    return isinstance(value, str) and value.lower() in _BLANKS


def as_name(value: Any) -> str:
    """A cell as a name. A spreadsheet's 7.0 is 7."""
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return text.encode(errors="replace").decode()


def quoted(value: Any) -> str:
    """A cell for a message, as the user sees it in the file."""
    return checks.shown(str(value) if isinstance(value, DateAndTime) else value)


class DateAndTimeColumns(NamedTuple):
    """The columns of a date and of a time of day. `matched` is the one that a field was found in.

    If the date is the arrival's, a time before `arrival_time` is on the next day.
    """

    date: int
    time: int
    matched: int
    arrival_time: int | None = None

    def joined(self, cells: list[Any]) -> DateAndTime | str:
        if is_blank(cell(cells, self.time)) and is_blank(cell(cells, self.matched)):
            return ""
        days_later = 0
        if self.arrival_time is not None:
            now, arrival = (time_of_day(cell(cells, n)) for n in (self.time, self.arrival_time))
            if now and arrival and now.replace(tzinfo=None) < arrival.replace(tzinfo=None):
                days_later = 1
        return DateAndTime(cell(cells, self.date), cell(cells, self.time), days_later)


# Where each field's cell is, if a table has it.
Layout = Mapping[str, int | DateAndTimeColumns | None]


class Cells:
    """One row's cells by field, with its `line` in the file."""

    def __init__(self, line: int, cells: list[Any], layout: Layout, mark: str) -> None:
        self.line, self._cells, self._layout, self._mark = line, cells, layout, mark

    def __getitem__(self, field: str) -> Any:
        column = self._layout.get(field)
        if isinstance(column, DateAndTimeColumns):
            return column.joined(self._cells)
        return cell(self._cells, column)

    def optional(self, field: str, default: float | None = None) -> float | None:
        """A number that is not negative, or the default if the cell is blank."""
        if is_blank(self[field]):
            return default
        number = read_number(self[field], self._mark)
        if number is None or number < 0:
            raise SkipError(
                f"{'unreadable' if number is None else 'negative'} {field}", self[field]
            )
        return number

    def required(self, field: str, default: float | None = None) -> float:
        number = self.optional(field, default)
        if number is None:
            raise SkipError(f"no {field}", self[field])
        return number


def sound_rows(sheet: Sheet, layout: Layout, mark: str = ".") -> list[Cells]:
    """The rows that may decide how a table is read."""
    return [Cells(line, cells, layout, mark) for line, cells in sheet.sound_rows()]


def cells_of(rows: Iterable[Cells], fields: Sequence[str]) -> list[tuple[int, Any]]:
    """The cells of some fields, row by row, each with its line."""
    return [(row.line, row[field]) for row in rows for field in fields]


def read_rows(
    sheet: Sheet,
    layout: Layout,
    mark: str,
    log: Log,
    convert: Callable[[int, Cells], Request],
) -> None:
    """Add each row to the log, as a request or under a reason."""
    log.assumptions += sheet.notes
    log.lines = [line for line, _ in sheet.rows]
    short: list[int] = []
    for position, (line, cells) in enumerate(sheet.rows):
        if fault := sheet.fault(line, cells):
            log.skip(fault, f"row {line}")
            continue
        try:
            log.requests.append(convert(position, Cells(line, cells, layout, mark)))
            if line in sheet.ragged:
                short.append(line)
        except SkipError as skip:
            example = None if skip.culprit is None else f"row {line}: {quoted(skip.culprit)}"
            log.skip(skip.reason, example)
    if short:
        log.warn(
            "short rows",
            f"{len(short)} rows have fewer cells than the header, and their last cells were taken "
            f"to be blank; check row {short[0]}",
        )


def read_nodes(
    sheet: Sheet, columns: Mapping[str, int | None], mark: str, amount: str
) -> dict[str, tuple[float, Cells]]:
    """Nodes by name, each with its amount. Every job depends on them, so no row may be faulty."""
    nodes: dict[str, tuple[float, Cells]] = {}
    for position, (line, cells) in enumerate(sheet.rows):
        with located(f"row {line}"):
            if fault := sheet.fault(line, cells):
                raise InputError(fault)
            row = Cells(line, cells, columns, mark)
            name = checks.text(
                f"n{position}" if columns["name"] is None else as_name(row["name"]), "name"
            )
            if name.lower().rstrip(":") in ("total", "totals", "sum", "grand total"):
                raise InputError(f"{name!r} looks like a sum and not a node; remove or rename it")
            if name in nodes:
                raise InputError(f"the node {name!r} is listed twice")
            try:
                nodes[name] = row.required(amount), row
            except SkipError as skip:
                raise InputError(f"{skip.reason}: {checks.shown(skip.culprit)}") from None
    if not nodes:
        raise InputError("it lists no nodes")
    return nodes
