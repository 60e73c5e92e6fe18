"""Instances from NumPy arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from socwelfare import checks
from socwelfare.errors import InputError, located
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.utilities import Utility


def _array(value: object, name: str) -> NDArray[Any]:
    try:
        return np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array") from None


def _by_job(value: object, name: str, full: tuple[int, ...]) -> NDArray[Any]:
    """An array whose shape is a leading part of `full`, with a first axis of jobs."""
    array = _array(value, name)
    if array.shape != full[: array.ndim]:
        shapes = " or ".join(str(full[:axes]) for axes in range(1, len(full) + 1))
        raise InputError(f"{name} must be one value or have shape {shapes}, not {array.shape}")
    return array if array.ndim else np.broadcast_to(array, full[:1])


def from_arrays(
    capacity: ArrayLike,
    arrival: ArrayLike,
    deadline: ArrayLike,
    size: ArrayLike,
    *,
    a: ArrayLike = 1.0,
    beta: ArrayLike = 0.0,
    rate: ArrayLike | None = None,
    allowed: ArrayLike | None = None,
    utility: str | Utility | Sequence[str | Utility] = "linear",
    exponent: ArrayLike | None = None,
    slot_length: float = 1.0,
    slots: int | None = None,
    bounds: Bounds | tuple[float, float] | None = None,
) -> Instance:
    """Build an instance with nodes n0, n1, ... and jobs j0, j1, ...

    `capacity` has shape (nodes,) or (nodes, slots). `a`, `beta` and `rate` are numbers or have
    shape (jobs,), (jobs, nodes) or (jobs, nodes, slots). `allowed`, of shape (jobs, nodes), marks
    the nodes that each job may use. By default, the horizon reaches the last deadline.
    """
    capacities, arrivals = _array(capacity, "capacity"), _array(arrival, "arrival")
    if capacities.ndim not in (1, 2) or arrivals.ndim != 1:
        raise InputError("capacity needs shape (nodes,) or (nodes, slots), and arrival (jobs,)")
    count, names = len(arrivals), [f"n{node}" for node in range(len(capacities))]
    deadlines, sizes = _by_job(deadline, "deadline", (count,)), _by_job(size, "size", (count,))
    timed = [Job(f"j{n}", arrivals[n], deadlines[n], sizes[n]) for n in range(count)]
    if slots is None and capacities.ndim == 2:
        slots = capacities.shape[1]
    elif slots is None:
        last = max((job.deadline for job in timed), default=0.0)
        slots = Mesh({}, slot_length).window(0.0, last).stop
    mesh = Mesh(dict(zip(names, capacities, strict=True)), slot_length, slots)

    given = {"a": a, "beta": beta, "rate": np.inf if rate is None else rate}
    fields = {key: _by_job(value, key, (count, len(names), slots)) for key, value in given.items()}
    masks = _array(True if allowed is None else allowed, "allowed")
    if allowed is not None and (masks.shape != (count, len(names)) or masks.dtype != bool):
        raise InputError(f"allowed must be an array of booleans with shape {(count, len(names))}")
    utilities = _by_job(utility, "utility", (count,)).tolist()
    exponents = _by_job(exponent, "exponent", (count,)).tolist()

    jobs = []
    for n, job in enumerate(timed):
        chosen = slice(None) if allowed is None else np.flatnonzero(masks[n])
        window = mesh.window(job.arrival, job.deadline)
        parts = (chosen, slice(window.start, window.stop))
        own = {key: array[n][parts[: array.ndim - 1]] for key, array in fields.items()}
        if np.ndim(own["rate"]):
            own["rate"] = np.where(own["rate"] == np.inf, job.size, own["rate"])
        with located(f"job {job.name!r}"):
            power = utilities[n] == "power" and exponents[n] is not None
            own["exponent"] = checks.number(exponents[n], "exponent") if power else None
        nodes = None if isinstance(chosen, slice) else [names[node] for node in chosen]
        jobs.append(
            Job(
                job.name,
                job.arrival,
                job.deadline,
                job.size,
                nodes=nodes,
                utility=utilities[n],
                **own,
            )
        )
    return Instance(mesh, jobs, bounds)
