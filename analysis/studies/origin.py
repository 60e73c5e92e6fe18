"""How a worker makes the instance of a cell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from socwelfare import checks
from socwelfare.analysis.studies import variations
from socwelfare.analysis.studies.parcels import Parcel
from socwelfare.errors import InputError, located
from socwelfare.files.instance_file import by_name
from socwelfare.instance.instance import Instance
from socwelfare.instance.utilities import Utility
from socwelfare.policies.catalogue import import_object


@dataclass(frozen=True)
class Origin:
    """One source at one point. `draw` takes a seed, and the rest changes what it drew.

    `drawn` says what a seed changes, where that is not plain. An `unsure` source is a user's
    code, which may read anything, so its kept cells are checked against what it gives now.
    `windows` has, by seed, the results' columns that say which part of a log it draws.
    """

    key: str
    draw: Callable[[int], Instance]
    parcels: tuple[Parcel, ...] = ()
    drawn: str = ""
    unsure: bool = False
    utility: tuple[Parcel, str] | None = None
    capacity_scale: float = 1.0
    theta: float | None = None
    windows: Mapping[int, Mapping[str, int]] = field(default_factory=dict, compare=False)

    def make(self, seed: int) -> Instance:
        instance = self.draw(seed)
        if self.utility:
            own = utilities_in(self.utility[0])[self.utility[1]]
            instance = variations.with_utility(instance, own)
        if self.capacity_scale != 1:
            instance = variations.with_capacity_scale(instance, self.capacity_scale)
        return instance if self.theta is None else variations.with_theta(instance, self.theta)


def packed(value: Any, label: str, folder: Path) -> Parcel:
    """An object, an import path, or a mapping or list of those."""
    items = (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
    )
    with located(label):
        return Parcel(value, label, folder, [item for item in items if isinstance(item, str)])


def unpacked(value: Any, parcel: Parcel) -> Any:
    return import_object(value, parcel.folder) if isinstance(value, str) else value


def utilities_in(parcel: Parcel) -> dict[str, Utility]:
    found = [unpacked(own, parcel) for own in parcel.open(shared=True)]
    for own in found:
        if not isinstance(own, Utility):
            raise InputError(f"each of utilities must be a Utility, not {checks.shown(own)}")
    return by_name(found)
