"""Instances from NumPy arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.errors import InputError, located
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.columns import Columns, Ragged, node_lists
from socwelfare.instance.instance import Instance, from_columns
from socwelfare.instance.job import Job
from socwelfare.instance.job_data import JobData, job_data
from socwelfare.instance.mesh import Mesh, spans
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


def _numbers(array: NDArray[Any], name: str) -> Floats:
    """NumPy would turn True and "1" into numbers without a word. A rate of None is no cap."""
    if array.dtype.kind in "iuf":
        return array.astype(np.float64) + np.zeros(())
    floats = np.empty(array.shape)
    for place, value in zip(np.ndindex(array.shape), array.ravel().tolist(), strict=True):
        with located(f"job 'j{place[0]}'"):
            if name == "rate" and value in (None, np.inf):
                floats[place] = np.inf
            elif array.ndim > 1 and isinstance(value, float | None):
                # It is judged later, and only if the job can use that unit.
                floats[place] = np.nan if value is None else value
            else:
                floats[place] = checks.number(value, name)
    return floats


def _exponent(job: str, utility: Any, exponent: Any) -> float | None:
    if isinstance(utility, Utility) or (isinstance(utility, str) and utility != "power"):
        return None
    return Job(job, 0, 0, 0, utility=utility, exponent=exponent).exponent


def _ragged(array: Floats, allowed: NDArray[np.bool_], first: Floats, end: Floats) -> Ragged:
    """The entries on each job's nodes and slots."""
    if array.ndim == 1:
        return Ragged.shaped(array, len(array))
    if array.ndim == 2:
        return Ragged.shaped(array[allowed], len(array), allowed.sum(axis=1))
    slots = np.arange(array.shape[2])
    inside = (first[:, None] <= slots) & (slots < end[:, None])
    entries = array[allowed[:, :, None] & inside[:, None, :]]
    return Ragged.shaped(entries, len(array), allowed.sum(axis=1), inside.sum(axis=1))


def _data(columns: object, jobs: Sequence[str]) -> list[JobData] | None:
    """Each job's data. No column goes through NumPy, which would make text of [1, "a"]."""
    if not hasattr(columns, "items"):
        raise InputError(f"data must map names to columns, not {checks.shown(columns)}")
    listed = {}
    for key, column in columns.items():
        is_column = isinstance(column, list | tuple | range) or (
            hasattr(column, "ndim") and column.ndim
        )
        listed[key] = list(column) if is_column else [column] * len(jobs)
        if len(listed[key]) != len(jobs):
            raise InputError(
                f"data[{checks.shown(key)}] must be one value or have one for each of the "
                f"{len(jobs)} jobs, not {len(listed[key])}"
            )
    rows = []
    for n, job in enumerate(jobs if listed else ()):
        with located(f"job {job!r}"):
            rows.append(job_data({key: column[n] for key, column in listed.items()}))
    return rows or None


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
    data: Mapping[str, Any] | None = None,
) -> Instance:
    """Build an instance with nodes n0, n1, ... and jobs j0, j1, ...

    `Job` gives the meanings and units. One value may stand for all jobs, except in `arrival`.

    Args:
        capacity: C, of shape (nodes,) or (nodes, slots).
        arrival: Of shape (jobs,).
        deadline: Of shape (jobs,).
        size: ϱ, of shape (jobs,).
        a: Of shape (jobs,), (jobs, nodes) or (jobs, nodes, slots).
        beta: β, shaped as `a` may be.
        rate: χ̄, shaped as `a` may be. The default is no cap.
        allowed: Booleans of shape (jobs, nodes): where each job may run. The default is anywhere.
        utility: Of shape (jobs,).
        exponent: Of shape (jobs,). Only "power" reads it, and only "power" refuses the default.
        slot_length: τ, in the unit of the times.
        slots: The horizon. By default it is that of `capacity`, or else reaches the last deadline.
        bounds: ι and υ. By default a run takes them from the jobs.
        data: The jobs' data: columns of shape (jobs,) by name, or a DataFrame. By default none.

    Returns:
        The instance.

    Raises:
        InputError: If a shape or a number is invalid.

    Example:
        >>> import socwelfare as sw
        >>> sw.from_arrays([10, 5], arrival=[0, 1], deadline=2, size=[8, 6])
        Instance(2 jobs on Mesh(2 nodes, slot_length=1.0, slots=3))
    """
    capacities, arrivals = _array(capacity, "capacity"), _array(arrival, "arrival")
    if capacities.ndim not in (1, 2) or arrivals.ndim != 1:
        raise InputError("capacity needs shape (nodes,) or (nodes, slots), and arrival (jobs,)")
    count, names = len(arrivals), [f"n{node}" for node in range(len(capacities))]
    given = {"arrival": arrivals, "deadline": deadline, "size": size}
    opens, closes, sizes = (
        _numbers(_by_job(value, key, (count,)), key) for key, value in given.items()
    )
    ones, nothing = Ragged.shaped(np.ones(count), count), [None] * count
    # The times are checked first, since the horizon may depend on them.
    jobs, linear = [f"j{n}" for n in range(count)], ["linear"] * count
    timed = Columns(
        jobs, opens, closes, sizes, nothing, ones, linear, ones, ones, nothing
    ).checked()
    if slots is None and capacities.ndim == 2:
        slots = capacities.shape[1]
    elif slots is None:
        slots = Mesh({}, slot_length).window(0.0, timed.deadline.max(initial=0.0)).stop
    mesh = Mesh(dict(zip(names, capacities, strict=True)), slot_length, slots)

    everywhere = np.broadcast_to(True, (count, len(names)))
    masks = everywhere if allowed is None else _array(allowed, "allowed")
    if masks.shape != (count, len(names)) or masks.dtype != bool:
        raise InputError(f"allowed must be an array of booleans with shape {(count, len(names))}")
    window, fields = spans(timed.arrival, timed.deadline, mesh.slot_length), {}
    for key, value in {"a": a, "beta": beta, "rate": np.inf if rate is None else rate}.items():
        array = _numbers(_by_job(value, key, (count, len(names), slots)), key)
        if key == "rate" and array.ndim > 1:
            array = np.where(np.inf == array.T, timed.size, array.T).T
        fields[key] = _ragged(array, masks, *window)
    utilities = _by_job(utility, "utility", (count,)).tolist()
    exponents = _by_job(exponent, "exponent", (count,)).tolist()
    columns = timed._replace(
        nodes=nothing if allowed is None else node_lists(names, masks),
        utility=utilities,
        exponent=list(map(_exponent, jobs, utilities, exponents)),
        rate=fields["rate"],
        a=fields["a"],
        beta=fields["beta"],
        data=None if data is None else _data(data, jobs),
    )
    return from_columns(mesh, columns.checked(), bounds)
