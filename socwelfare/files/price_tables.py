"""Prices by node and slot, price curves, and allocations, as tables."""

import re
from collections.abc import Iterator

import numpy as np

from socwelfare import checks
from socwelfare._typing import FilePath, Floats
from socwelfare.errors import InputError, located
from socwelfare.files.numerals import decimal_mark, read_number
from socwelfare.files.output_files import from_text, write_csv
from socwelfare.files.sheet import cell, read_sheet
from socwelfare.instance.mesh import Mesh, require_mesh_size

_UTILISATION = ("utilisation", "utilization", "w")
# Below the least number that is read. A solver may write such a number for 0.
_NEARLY_ZERO = re.compile(r"[0-9](?:[.,][0-9]+)?[eE]-(?:[3-9][0-9]|[1-3][0-9]{2})")


def save_prices(prices: Floats, mesh: Mesh, path: FilePath) -> None:
    """Write prices by node and slot as CSV, with the header node,slot,price."""
    rows = (
        (name, slot, price)
        for name, by_slot in zip(mesh.names, prices, strict=True)
        for slot, price in enumerate(by_slot.tolist())
    )
    write_csv(path, ("node", "slot", "price"), rows)


def _columns(
    path: FilePath, texts: dict[str, tuple[str, ...]], numbers: dict[str, tuple[str, ...]]
) -> Iterator[tuple[int, list[str], list[float]]]:
    """Each row's line, texts and numbers. No row may be faulty."""
    needed = {**texts, **numbers}
    sheet = read_sheet(path, [name for names in needed.values() for name in names])
    columns = sheet.require(needed)
    try:
        mark = decimal_mark(sheet, [columns[label] for label in numbers])
    except InputError as error:
        cause = str(error).partition("; give")[0]
        raise InputError(f"{cause}; save it as CSV with commas and decimal points") from None
    for line, cells in sheet.rows:
        with located(f"row {line}"):
            if fault := sheet.fault(line, cells):
                raise InputError(fault)
            values = []
            for label in numbers:
                text = cell(cells, columns[label])
                number = read_number(text, mark)
                if number is None and _NEARLY_ZERO.fullmatch(str(text)):
                    number = 0.0
                values.append(checks.number(text if number is None else number, label))
        yield line, [from_text(str(cell(cells, columns[label]))) for label in texts], values


def load_prices(path: FilePath, mesh: Mesh) -> Floats:
    """Read a table with the columns node, slot and price. A unit that it leaves out costs 0."""
    with located(path):
        prices: dict[tuple[int, int], float] = {}
        index = {name.strip(): position for position, name in enumerate(mesh.names)}
        numbers: dict[str, tuple[str, ...]] = {"slot": ("slot",), "price": ("price",)}
        for line, (node,), (slot, price) in _columns(path, {"node": ("node",)}, numbers):
            with located(f"row {line}"):
                unit = index[checks.choice(node.strip(), "node", index)], checks.whole(slot, "slot")
                if unit in prices:
                    raise InputError(f"node {node!r} has two prices in slot {slot:.0f}")
            prices[unit] = price
        slots = 1 + max((slot for _, slot in prices), default=0)
        require_mesh_size(len(mesh.names), slots)
        table = np.zeros((len(mesh.names), slots))
        for unit, price in prices.items():
            table[unit] = price
        return table


def load_amounts(path: FilePath) -> list[tuple[str, str, int, float]]:
    """Read an allocation's table, with the columns job, node, slot and amount."""
    texts: dict[str, tuple[str, ...]] = {"job": ("job",), "node": ("node",)}
    numbers: dict[str, tuple[str, ...]] = {"slot": ("slot",), "amount": ("amount",)}
    rows = []
    with located(path):
        for line, (job, node), (slot, amount) in _columns(path, texts, numbers):
            with located(f"row {line}"):
                names = checks.text(job, "job"), checks.text(node, "node")
                rows.append((*names, checks.whole(slot, "slot"), amount))
    return rows


def holds_points(path: FilePath) -> bool:
    """Whether a table is a price curve's, and not an allocation's."""
    with located(path):
        sheet = read_sheet(path, [*_UTILISATION, "price", "job", "node", "slot", "amount"])
    try:
        sheet.require({"utilisation": _UTILISATION, "price": ("price",)})
    except InputError:
        return False
    return True


def load_points(path: FilePath) -> list[list[float]]:
    """Read a price curve's table, with the columns utilisation and price."""
    numbers = {"utilisation": _UTILISATION, "price": ("price",)}
    with located(path):
        return [values for _, _, values in _columns(path, {}, numbers)]
