"""The loop over a table's rows that every importer shares, so that none can lose a row."""

from collections.abc import Callable, Mapping
from typing import Any

from socwelfare import checks
from socwelfare.errors import InputError, located
from socwelfare.files.numerals import read_number
from socwelfare.files.sheet import Sheet, cell
from socwelfare.importers.log import Log, Request

# What tables hold in place of nothing.
_BLANKS = {"", "na", "n/a", "nan", "nat", "null", "none", "unknown", "-", "#n/a"}


class SkipError(Exception):
    """A row is no job. If it is faulty, `culprit` is the cell, and the import warns of it."""

    def __init__(self, reason: str, culprit: object = None) -> None:
        self.reason, self.culprit = reason, culprit


def is_blank(value: Any) -> bool:
    return isinstance(value, str) and value.lower() in _BLANKS


def as_name(value: Any) -> str:
    """A cell as a name. A spreadsheet's 7.0 is 7."""
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return text.encode(errors="replace").decode()


class Cells:
    """One row's cells by field."""

    def __init__(self, cells: list[Any], columns: Mapping[str, int | None], mark: str) -> None:
        self._cells, self._columns, self._mark = cells, columns, mark

    def __getitem__(self, field: str) -> Any:
        return cell(self._cells, self._columns.get(field))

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


def read_rows(
    sheet: Sheet,
    columns: Mapping[str, int | None],
    mark: str,
    log: Log,
    convert: Callable[[int, Cells], Request],
) -> None:
    """Add each row to the log, as a request or under a reason."""
    log.assumptions += sheet.notes
    short: list[int] = []
    for position, (line, cells) in enumerate(sheet.rows):
        if fault := sheet.fault(line, cells):
            log.skip(fault, f"row {line}")
            continue
        try:
            log.requests.append(convert(position, Cells(cells, columns, mark)))
            short += [line] * (line in sheet.ragged)
        except SkipError as skip:
            example = None if skip.culprit is None else f"row {line}: {checks.shown(skip.culprit)}"
            log.skip(skip.reason, example)
    if short:
        log.cautions.append(
            f"{len(short)} rows have fewer cells than the header, and their last cells were taken "
            f"to be blank; check row {short[0]}"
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
            row = Cells(cells, columns, mark)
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
