"""A job's data: JSON values of the user's, which cannot be changed once the job has them."""

import math
from collections.abc import Mapping
from typing import Any, NoReturn, Self

import numpy as np

from socwelfare import checks, limits
from socwelfare.errors import InputError


class JobData(dict[str, Any]):
    """A read-only dictionary. It is a `dict` so that `json` and pandas take it as one."""

    __slots__ = ()

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError(
            "a job's data cannot be changed; make a new job with "
            "dataclasses.replace(job, data=job.data | {...})"
        )

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, Any]]]:
        return type(self), (dict(self),)


NO_DATA = JobData()


def _frozen(value: Any, field: str, depth: int) -> Any:
    if isinstance(value, str):
        return checks.text(value, field) if value else ""
    # NumPy gives some of its times as bare counts of nanoseconds.
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind not in "mM":
        value = float(value) if isinstance(value, np.floating) else value.tolist()
        if isinstance(value, str):
            return _frozen(value, field, depth)
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"{field} must be finite, not {value}; for no value, give None")
        return float(value)
    if isinstance(value, int):
        if abs(value) > limits.LARGEST:
            raise InputError(f"{field} is a whole number past {limits.LARGEST:g}; give it as text")
        return int(value)
    if not isinstance(value, Mapping | list | tuple):
        raise InputError(
            f"{field} must be text, a number, True, False, None, or a list or dictionary of "
            f"those, not {checks.shown(value)}"
        )
    if depth == 0:
        raise InputError(f"data is nested deeper than the limit of {limits.NESTING}; flatten it")
    if isinstance(value, Mapping):
        return JobData(
            (
                checks.text(key, f"each key of {field}"),
                _frozen(item, f"{field}[{key!r}]", depth - 1),
            )
            for key, item in value.items()
        )
    return tuple(_frozen(item, f"{field}[{n}]", depth - 1) for n, item in enumerate(value))


def job_data(value: object) -> JobData:
    """A checked, read-only copy, in which lists are tuples. None stands for no data."""
    if type(value) is JobData:
        return value
    if value is None:
        return NO_DATA
    if not isinstance(value, Mapping):
        raise InputError(f"data must map names to values, not {checks.shown(value)}")
    return _frozen(value, "data", limits.NESTING) or NO_DATA
