"""sacct's records, whatever the delimiter and the free text, and the CPUs or GPUs in each."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from itertools import combinations_with_replacement, islice
from typing import Any

from socwelfare import limits
from socwelfare.errors import InputError
from socwelfare.files.sheet import Row, Sheet, cell, column_key
from socwelfare.importers.log import SkipError
from socwelfare.importers.row_cells import Cells, as_name, is_blank

_FREE_TEXT = {
    *("jobname", "comment", "admincomment", "systemcomment", "submitline", "workdir"),
    *("constraints", "extra", "container", "stdin", "stdout", "stderr", "wckey"),
}
# These hold commas, which matters if that is the delimiter.
_LISTS = {"alloctres", "reqtres", "allocgres", "reqgres", "nodelist", "partition"}
_SHAPES = {
    name: re.compile(shape)
    for names, shape in {
        "jobid jobidraw": r"\d+([_+.]\S*)?",
        "submit start end eligible": r".*\d\d.*",
        "elapsed suspended": r"[\d-]+:[\d:.]+",
        "elapsedraw alloccpus ncpus reqcpus nnodes allocnodes": r"[\d.]+[KMG]?",
        "state": r"[A-Z_]{2,}( by \d+)?\+?|R|S|F",
        "alloctres reqtres": r"[^=,]+=[^=,]+(,[^=,]+=[^=,]+)*",
        "partition cluster": r"[^\s=]+",
    }.items()
    for name in names.split()
}
# Bounds on the search, for each record.
_MOST_LINES, _MOST_WAYS = 500, 500
# A delimiter that no text holds, with which each line is one cell.
_WHOLE_LINES = "\x01"


def _own_delimiter(sheet: Sheet, known: set[str]) -> str | None:
    """What --delimiter put between the titles, if the sheet was split at something else."""
    parts = re.split(r"([^A-Za-z0-9]+)", (sheet.delimiter or "").join(sheet.header))
    between = {mark for mark, title in zip(parts[1::2], parts[2::2], strict=True) if title}
    if sheet.delimiter and len(between) == 1 and len(known & {*map(column_key, parts)}) >= 3:
        delimiter = between.pop()
        return delimiter if delimiter.strip() not in ("", sheet.delimiter) else None
    return None


def _split_at(lines: Sheet, delimiter: str) -> Sheet:
    titles = lines.header[0].split(delimiter)
    total = sum(cells[0].count(delimiter) for _, cells in lines.rows)
    limits.require_within(total, limits.TABLE_CELLS, "cells", "cut the table down")
    sheet = Sheet([title for title in titles if title], [], delimiter, lines.notes)
    for line, (text, *_) in lines.rows:
        cells = [part.strip() for part in text.split(delimiter)]
        if len(cells) != len(titles):
            sheet.ragged[line] = len(cells) - len(titles)
        sheet.rows.append((line, _trimmed(cells)))
    return sheet


def _trimmed(cells: list[Any]) -> list[Any]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


class _RowRepair:
    """Puts together the rows of a sheet that free text has broken or shifted."""

    def __init__(self, sheet: Sheet, known: set[str]) -> None:
        self._sheet, self._keys = sheet, [column_key(title) for title in sheet.header]
        free = _FREE_TEXT | (_LISTS if sheet.delimiter == "," else set())
        self.free = [n for n, key in enumerate(self._keys) if key in free]
        self._used = [n for n, key in enumerate(self._keys) if key in known]
        # With -p, a delimiter closes each line.
        self._width = len(self._keys) + any(
            len(cells) > len(self._keys) + sheet.ragged.get(line, 0) for line, cells in sheet.rows
        )

    def _padded(self, row: Row) -> list[str]:
        line, cells = row
        return cells + [""] * (self._width + self._sheet.ragged.get(line, 0) - len(cells))

    def _fits(self, cells: list[str]) -> bool:
        return all(
            key not in _SHAPES or is_blank(text) or _SHAPES[key].fullmatch(text)
            for key, text in zip(self._keys, cells, strict=False)
        )

    def _aligned(self, cells: list[str]) -> list[str] | None:
        """The cells with the extra ones given back to free text, where that leaves no doubt."""
        extra = len(cells) - self._width
        ways = list(islice(combinations_with_replacement(self.free, extra), _MOST_WAYS))
        readings = {}
        for way in ways:
            joined = list(cells)
            for column, count in Counter(way).items():
                part = slice(column, column + count + 1)
                joined[part] = [str(self._sheet.delimiter).join(joined[part])]
            readings[tuple(cell(joined, column) for column in self._used)] = joined
        fitting = [
            joined for joined in readings.values() if len(readings) == 1 or self._fits(joined)
        ]
        return fitting[0] if len(fitting) == 1 and len(ways) < _MOST_WAYS else None

    def _record(self, first: int) -> tuple[list[str] | None, int]:
        """The record that begins at a row, and how many rows it takes."""
        rows = self._sheet.rows
        cells = self._padded(rows[first])
        for taken in range(1, _MOST_LINES):
            if len(cells) >= self._width:
                aligned = self._aligned(cells)
                if aligned and (taken == 1 or self._fits(aligned)):
                    return aligned, taken
            # Only free text can hold a line break.
            if len(cells) <= self.free[0] or first + taken == len(rows):
                break
            following = self._padded(rows[first + taken])
            if len(following) >= self._width and self._fits(following):
                break
            cells = [*cells[:-1], f"{cells[-1]} {following[0]}", *following[1:]]
        return None, 1

    def apply(self) -> None:
        sheet, rows, position = self._sheet, list[Row](), 0
        ends_in_text = self.free[-1] == self._width - 1 and self._keys[-1] in _FREE_TEXT
        while position < len(sheet.rows):
            (line, cells), taken = sheet.rows[position], 1
            if line in sheet.ragged:
                record, taken = self._record(position)
                if record:
                    cells = _trimmed(record)
                    del sheet.ragged[line]
            position += taken
            is_tail = ends_in_text and rows and sheet.ragged.get(line, 0) < 0
            if not (is_tail and not self._fits(cells)):
                rows.append((line, cells))
        sheet.rows = rows


def read_records(read: Callable[..., Sheet], fields: Collection[str]) -> Sheet:
    """One row for each record. `read` is `read_sheet` with its source and `fields` given."""
    known = {column_key(field) for field in fields}
    sheet = read(never_quoted="|")
    if delimiter := _own_delimiter(sheet, known):
        sheet = _split_at(read(delimiter=_WHOLE_LINES, never_quoted=_WHOLE_LINES), delimiter)
    sheet.exact = bool(delimiter) or sheet.delimiter == "|"
    for line, cells in sheet.rows:
        if "JobID" in cells or "JobIDRaw" in cells:
            titles = [column_key(title) for title in cells]
            if len(known.intersection(titles)) >= 3 and titles != [*map(column_key, sheet.header)]:
                raise InputError(
                    f"row {line} is a header with other columns; join only exports of one --format"
                )
    # A spreadsheet may leave off empty cells, so short rows alone show no free text there.
    if sheet.ragged and (sheet.exact or max(sheet.ragged.values()) > 0):
        repair = _RowRepair(sheet, known)
        if repair.free:
            repair.apply()
    return sheet


# The fields that count each resource. What was allocated comes before what was asked for.
RESOURCES = {
    "cpu": ("AllocCPUS", "NCPUS", "AllocTRES", "ReqCPUS", "ReqTRES"),
    "gpu": ("AllocTRES", "AllocGRES", "ReqTRES", "ReqGRES"),
}
NODES = ("AllocNodes", "NNodes", "ReqNodes")
# Slurm's two ways for jobs to share a GPU. Each site says how many of them make one.
SHARED = ("shard", "mps")
# The type of a MIG slice, such as a100_1g.5gb, begins with its sevenths of most GPUs.
SLICE = re.compile(r"(?<![\d.])(\d)g\.\d+gb")
_COUNT = re.compile(r"(\d{1,12}(?:[.,]\d{1,6})?)([KMG]?)", re.ASCII)
# The fields of memory, each with the unit of a bare number.
MEMORY = {"ReqMem": "M", **dict.fromkeys(("MaxRSS", "AveRSS", "MaxVMSize", "AveVMSize"), "B")}
_MEMORY = re.compile(r"(\d{1,15}(?:[.,]\d{1,6})?)([KMGTP]?)([cn]?)", re.ASCII)
_MULTIPLES = {"": 1, "K": 1024, "M": 1024**2, "G": 1024**3}


def _count(text: str, what: str) -> float:
    if match := _COUNT.fullmatch(text):
        return float(match[1].replace(",", ".")) * _MULTIPLES[match[2]]
    if is_blank(text):
        return 0.0
    raise SkipError(f"unreadable {what} count", text)


def _tres(text: str) -> dict[str, str]:
    return dict(item.strip().partition("=")[::2] for item in text.split(","))


def _listed(row: Cells, field: str, name: str) -> str:
    text = as_name(row[field])
    return _tres(text).get(name, "") if field.endswith("TRES") else text


def _nodes(row: Cells, default: float = 1.0) -> float:
    counts = (_listed(row, field, "node") for field in (*NODES, "AllocTRES", "ReqTRES"))
    return next(filter(None, (_count(text, "node") for text in counts)), default)


def _gres_gpus(row: Cells, field: str) -> Counter[str]:
    """From a list such as gpu:v100:2(IDX:0-1),mic:1. A request is for each node."""
    gpus = Counter[str]()
    for item in re.sub(r"\([^()]*\)", "", as_name(row[field]).lower()).split(","):
        name, *rest = re.split("[:=]", re.sub(r"^(per_node:|per_job:|gres[:/])+", "", item.strip()))
        if name in ("gpu", *SHARED):
            count = int(rest.pop()) if rest and re.fullmatch("[0-9]{1,9}", rest[-1]) else 1
            per_node = field == "ReqGRES" and "per_job" not in item
            kind = name if name in SHARED else next(iter(rest), "")
            gpus[kind] += count * (int(_nodes(row)) if per_node else 1)
    return gpus


def _tres_gpus(row: Cells, field: str) -> dict[str, float]:
    """An entry such as gres/gpu is the total, which those of each type repeat."""
    tres, gpus = _tres(as_name(row[field])), {}
    for name in "gpu", *SHARED:
        typed = {
            key.partition(":")[2].lower(): _count(text, "GPU")
            for key, text in tres.items()
            if key.startswith(f"gres/{name}:")
        }
        total = _count(tres.get(f"gres/{name}", ""), "GPU") or sum(typed.values())
        if name in SHARED:
            gpus[name] = total
        else:
            gpus |= typed | {"": total - sum(typed.values())}
    return gpus


def gpus_of(row: Cells) -> dict[str, float]:
    """By type, from the first field that has any. The type is empty if unknown, or is in SHARED."""
    for field in RESOURCES["gpu"]:
        counts = _gres_gpus(row, field) if field.endswith("GRES") else _tres_gpus(row, field)
        if gpus := {kind: count for kind, count in counts.items() if count}:
            return gpus
    return {}


def memory_of(row: Cells, field: str) -> float | None:
    """A field of MEMORY in MiB, or None if it is blank. 4Gc is for each CPU, and 4Gn each node."""
    text = as_name(row[field])
    # Slurm writes 0? where it has no request on record.
    if is_blank(text) or text == "0?":
        return None
    if not (match := _MEMORY.fullmatch(text)):
        raise SkipError("unreadable memory", text)
    amount, prefix, each = match.groups()
    power = "BKMGTP".index(prefix or MEMORY[field]) - 2
    count = cpus_of(row) if each == "c" else _nodes(row, default=0.0) if each == "n" else 1.0
    if not count:
        raise SkipError(f"no count of {'CPUs' if each == 'c' else 'nodes'} for the memory", text)
    return float(amount.replace(",", ".")) * 1024.0**power * count


def cpus_of(row: Cells) -> float:
    """The first count that is not zero, or else zero."""
    counts = (_count(_listed(row, field, "cpu"), "CPU") for field in RESOURCES["cpu"])
    return next(filter(None, counts), 0.0)
