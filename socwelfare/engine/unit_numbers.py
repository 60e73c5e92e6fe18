"""Numbers for each unit: those that a policy is given, and those that it keeps."""

from typing import Any

import numpy as np

from socwelfare._typing import Floats, Ints
from socwelfare.errors import InputError
from socwelfare.instance.job_units import JobUnits
from socwelfare.instance.mesh import Mesh


def by_slot_and_node(given: Floats, mesh: Mesh, name: str, what: str) -> Floats:
    """One number, one for each node, or an array by node and slot, as rows that repeat."""
    nodes = len(mesh.names)
    if given.ndim and (len(given) != nodes or 0 in given.shape[1:]):
        raise InputError(
            f"{name} has shape {given.shape}, but needs {what} for each of {nodes} nodes"
        )
    return np.ascontiguousarray(np.atleast_2d(given.T) + np.zeros(nodes))


class UnitNumbers:
    """`count` numbers for each unit, at first 0. Slots that have passed are forgotten."""

    def __init__(self, mesh: Mesh, count: int) -> None:
        self._mesh, self._first = mesh, 0
        self._values = np.zeros((count, 1, len(mesh.names)))

    def __getitem__(self, units: JobUnits) -> Floats:
        """A row for each number, and a column for each of a job's units."""
        slots = self._slot_indices(units)
        return self._values[:, slots, units.node]

    def __setitem__(self, units: JobUnits, values: tuple[Floats, ...]) -> None:
        slots = self._slot_indices(units)
        self._values[:, slots, units.node] = values

    def _slot_indices(self, units: JobUnits) -> Ints:
        """Hold a job's slots, which come in order, and return their places."""
        count, length, nodes = self._values.shape
        if units.slot[0] < self._first or units.slot[-1] >= self._first + length:
            window = self._mesh.window(units.job.arrival, units.job.deadline)
            # Twice the job's slots are held, so that this is rarely needed.
            end = max(window.stop + len(window), self._first + length)
            moved = np.zeros((count, end - window.start, nodes))
            overlap = np.arange(max(window.start, self._first), self._first + length)
            moved[:, overlap - window.start] = self._values[:, overlap - self._first]
            self._first, self._values = window.start, moved
        return units.slot - self._first

    def get_state(self) -> dict[str, Any]:
        return {"first_slot": self._first, "numbers": self._values.tolist()}

    def set_state(self, state: Any) -> None:
        try:
            first, held = int(state["first_slot"]), np.array(state["numbers"], dtype=np.float64)
        except (KeyError, TypeError, ValueError):
            raise InputError("the policy's state needs first_slot and numbers") from None
        if held.ndim != 3 or held.shape[::2] != self._values.shape[::2]:
            raise InputError("the policy's saved numbers do not fit the mesh")
        self._first, self._values = first, held
