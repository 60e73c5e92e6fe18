"""Prices by node and slot, and price curves, as tables."""

from socwelfare._typing import FilePath, Floats
from socwelfare.files.csv_writer import write_csv
from socwelfare.instance.mesh import Mesh


def save_prices(prices: Floats, mesh: Mesh, path: FilePath) -> None:
    """Write prices by node and slot as CSV, with the header node,slot,price."""
    rows = (
        (name, slot, price)
        for name, by_slot in zip(mesh.names, prices, strict=True)
        for slot, price in enumerate(by_slot.tolist())
    )
    write_csv(path, ("node", "slot", "price"), rows)
