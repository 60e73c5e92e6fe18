"""The resource mesh: nodes by time slots."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks, limits
from socwelfare._typing import Floats
from socwelfare.errors import InputError, located
from socwelfare.instance.fields import Field, numbers

_LONGER_SLOTS = "use longer slots or a shorter time range"
_ON_BOUNDARY = 1e-9


def require_mesh_size(nodes: float, slots: float) -> None:
    """Refuse a mesh that is past the limits."""
    limits.require_within(nodes, limits.NODES, "nodes", "pool equal nodes")
    limits.require_within(slots, limits.SLOTS, "slots", _LONGER_SLOTS)
    limits.require_within(
        nodes * slots, limits.UNITS, "units (nodes × slots)", f"pool nodes, or {_LONGER_SLOTS}"
    )


def in_slots(time: float, slot_length: float) -> float:
    """A time in slots. One within rounding of a boundary is on it: 0.3 / 0.1 is slot 3."""
    position = time / slot_length
    nearest = round(position)
    return nearest if abs(position - nearest) <= _ON_BOUNDARY + 1e-15 * position else position


def span(arrival: float, deadline: float, slot_length: float) -> tuple[int, int]:
    """A window's first slot and the one after its last, with no horizon."""
    opens, closes = arrival / slot_length, deadline / slot_length
    # `in_slots`, rounded up and down. It is spelled out, as a stream calls this for every job.
    first, last = round(opens), round(closes)
    first += opens - first > _ON_BOUNDARY + 1e-15 * opens
    last -= last - closes > _ON_BOUNDARY + 1e-15 * closes
    return first, last + 1 if last >= first else first


def spans(arrival: Floats, deadline: Floats, slot_length: float) -> tuple[Floats, Floats]:
    """`span` for many jobs. The slots stay floats, as they may be past any integer."""
    with np.errstate(all="ignore"):
        position = np.array([arrival, deadline]) / slot_length
        nearest = np.rint(position)
        on_boundary = np.abs(position - nearest) <= _ON_BOUNDARY + 1e-15 * position
        opens, closes = np.where(on_boundary, nearest, position)
        return np.ceil(opens), np.maximum(np.ceil(opens), np.floor(closes) + 1)


class Grid(NamedTuple):
    """Each node's position, and capacities by slot and node. One row stands for equal slots."""

    position: Mapping[str, int]
    capacity: Floats


class Mesh:
    """Nodes, each with a capacity C in every slot. One node in one slot is a unit.

    Args:
        nodes: Each node's name and capacity, in work a slot: a number, or one for each slot.
        slot_length: τ, in the unit of the jobs' times.
        slots: The number of slots. The default is no horizon, which suits only a `Dispatcher`.

    Attributes:
        names: The nodes' names, in order.

    Raises:
        InputError: If a name or a number is invalid, or the mesh is past the limits.
    """

    def __init__(
        self, nodes: Mapping[str, ArrayLike], slot_length: float = 1.0, slots: int | None = None
    ) -> None:
        if not isinstance(nodes, Mapping):
            raise InputError(f"nodes must map names to capacities, not {checks.shown(nodes)}")
        self.slot_length = checks.number(slot_length, "slot_length", positive=True)
        self.slots = None if slots is None else checks.whole(slots, "slots")
        require_mesh_size(len(nodes), self.slots or 0)
        self._nodes = {name: self._checked(name, capacity) for name, capacity in nodes.items()}
        self.names = tuple(self._nodes)
        varies = any(not isinstance(capacity, float) for capacity in self._nodes.values())
        by_slot = np.zeros((max(self.slots or 1, 1) if varies else 1, len(nodes)))
        for position, capacity in enumerate(self._nodes.values()):
            by_slot[:, position] = capacity if np.size(capacity) else 0.0
        self._grid = Grid({name: position for position, name in enumerate(self.names)}, by_slot)

    def _checked(self, name: str, capacity: ArrayLike) -> Field:
        with located(f"node {checks.shown(name)}"):
            checks.text(name, "name")
            field = numbers(capacity, "capacity", depth=1)
            if not isinstance(field, float) and len(field) != self.slots:
                raise InputError(
                    f"capacity lists {len(field)} numbers, but slots is {self.slots}; "
                    "give one number, or one for each slot"
                )
            return field

    @property
    def nodes(self) -> Mapping[str, Field]:
        """Each node's capacity, as it was given."""
        return MappingProxyType(self._nodes)

    @property
    def capacity(self) -> Floats:
        """Capacities by node and slot, read-only. With no horizon there is one column."""
        slots = 1 if self.slots is None else self.slots
        return np.broadcast_to(self._grid.capacity.T, (len(self.names), slots))

    def window(self, arrival: float, deadline: float) -> range:
        """The slots that a job may use.

        Args:
            arrival: The job's arrival, in the unit of τ.
            deadline: Its deadline.

        Returns:
            The slots t of the horizon with ⌈arrival/τ⌉ ≤ t ≤ ⌊deadline/τ⌋.
        """
        first, end = span(arrival, deadline, self.slot_length)
        if self.slots is None:
            return range(first, end)
        return range(min(first, self.slots), min(end, self.slots))

    def __repr__(self) -> str:
        return f"Mesh({len(self.names)} nodes, slot_length={self.slot_length}, slots={self.slots})"


def grid_of(mesh: Mesh) -> Grid:
    """A mesh as the inner parts read it."""
    return mesh._grid  # noqa: SLF001
