"""One job."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.instance.fields import numbers, plain
from socwelfare.instance.job_data import NO_DATA, job_data
from socwelfare.instance.utilities import BUILT_IN, FORMS, Utility

REQUIRED = ("name", "arrival", "deadline", "size", "utility", "a")
OPTIONAL = ("nodes", "rate", "beta", "exponent", "data")


@dataclass(frozen=True, eq=False, slots=True)
class Job:
    """A job. With x work on a unit of capacity C, its welfare there is a·f(x) + beta·x/C.

    `rate`, `a` and `beta` are each a number, a list with one number for each of the job's nodes,
    or a list for each node with one number for each slot of the job's window.

    Args:
        name: Text that no other job of the instance has.
        arrival: When it arrives, in the unit of the mesh's `slot_length`.
        deadline: The latest time at which a slot of its window may begin.
        size: ϱ, the most work that it wants in all.
        nodes: The names of the nodes that it may use. The default is all.
        rate: χ̄, the most work on one unit. The default is no cap.
        utility: f: "linear", "log" for log(1 + x), "sqrt", "power", or a `Utility`.
        a: The coefficient of f.
        beta: β, the cluster's welfare from a whole unit's capacity.
        exponent: The exponent of "power", between 0 and 1. Other utilities keep the default.
        data: JSON values of your own by name, such as a user or a memory demand, for policies
            and extensions to read. The job holds a read-only copy. By default it is empty.

    Raises:
        InputError: If a field is invalid. The message names the job and the field.
    """

    name: str
    arrival: float
    deadline: float
    size: float
    _: KW_ONLY
    nodes: Sequence[str] | None = None
    rate: Any = None
    utility: str | Utility = "linear"
    a: Any = 1.0
    beta: Any = 0.0
    exponent: float | None = None
    data: Mapping[str, Any] = NO_DATA

    def __post_init__(self) -> None:
        try:
            self._normalise()
        except InputError as error:
            raise InputError(f"job {checks.shown(self.name)}: {error}") from None

    def _normalise(self) -> None:
        put = object.__setattr__
        put(self, "name", checks.text(self.name, "name"))
        for field in ("arrival", "deadline", "size"):
            put(self, field, checks.number(getattr(self, field), field))
        if self.deadline < self.arrival:
            raise InputError(f"deadline {self.deadline:g} is before arrival {self.arrival:g}")
        if self.nodes is not None:
            put(self, "nodes", _node_names(self.nodes))
        uncapped = self.rate is None or (isinstance(self.rate, float) and self.rate == math.inf)
        put(self, "rate", None if uncapped else numbers(self.rate, "rate", depth=2))
        put(self, "a", numbers(self.a, "a", depth=2))
        put(self, "beta", numbers(self.beta, "beta", depth=2))
        if self.data is not NO_DATA:
            put(self, "data", job_data(self.data))
        if not isinstance(self.utility, Utility):
            checks.choice(self.utility, "utility", BUILT_IN)
        if self.utility == "power":
            if self.exponent is None:
                raise InputError("the utility 'power' needs an exponent")
            put(self, "exponent", checks.number(self.exponent, "exponent", positive=True))
            if self.exponent >= 1:
                raise InputError(f"exponent must be below 1, not {self.exponent:g}")
        elif self.exponent is not None:
            raise InputError("exponent belongs only to the utility 'power'")


_SETTERS = [getattr(Job, field.name).__set__ for field in fields(Job)]


def unchecked_job(values: Iterable[Any]) -> Job:
    """A job from fields that are in their final form already."""
    job = object.__new__(Job)
    for put, value in zip(_SETTERS, values, strict=True):
        put(job, value)
    return job


def _node_names(nodes: object) -> tuple[str, ...]:
    if isinstance(nodes, str | bytes | Mapping | set) or not isinstance(nodes, Iterable):
        raise InputError(f"nodes must be a list of node names, not {checks.shown(nodes)}")
    names = tuple(nodes)
    if not set(map(type, names)) <= {str}:
        names = tuple(checks.text(name, "each of nodes") for name in names)
    if len(set(names)) < len(names):
        raise InputError(f"nodes lists {Counter(names).most_common(1)[0][0]!r} twice")
    return names


def exponent_of(job: Job) -> float:
    """The job's exponent p, which is 1 for utilities that have none."""
    if isinstance(job.utility, Utility):
        return 1.0
    return job.exponent or FORMS[job.utility].exponent or 1.0


def job_from_record(record: object, label: str, utilities: Mapping[str, Utility]) -> Job:
    """A job from its JSON object. `label` stands for it in messages if it has no name."""
    try:
        given = checks.record(record, REQUIRED, OPTIONAL)
        checks.text(given["name"], "name")
        if isinstance(given.get("rate"), float):
            # Python may say "no cap" with infinity, but JSON has none.
            checks.number(given["rate"], "rate")
        if not isinstance(given["utility"], Utility):
            name = checks.choice(given["utility"], "utility", (*BUILT_IN, *utilities))
            given["utility"] = utilities.get(name, name)
    except InputError as error:
        if isinstance(record, Mapping) and isinstance(record.get("name"), str) and record["name"]:
            label = f"job {checks.shown(record['name'])}"
        raise InputError(f"{label}: {error}") from None
    return Job(**given)


def job_record(job: Job) -> dict[str, Any]:
    """A job as its JSON object, without the fields that have their defaults."""
    record: dict[str, Any] = {
        "name": job.name,
        "arrival": job.arrival,
        "deadline": job.deadline,
        "size": job.size,
        "nodes": None if job.nodes is None else list(job.nodes),
        "rate": None if job.rate is None else plain(job.rate),
        "utility": job.utility if isinstance(job.utility, str) else job.utility.name,
        "exponent": job.exponent,
        "a": plain(job.a),
        "beta": plain(job.beta) or None,
        "data": job.data or None,
    }
    return {key: value for key, value in record.items() if value is not None}
