"""Fields that are one number, a list of numbers, or a list of such lists."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from socwelfare import checks, limits
from socwelfare._typing import Floats
from socwelfare.errors import InputError

Field = float | Floats

_PLAIN = {int, float}
_LISTS = list, tuple, np.ndarray


def _is_list(value: object) -> bool:
    return isinstance(value, _LISTS)


def _require_numbers(values: Any, name: str) -> None:
    """NumPy would turn True and "1" into numbers without a word."""
    if not set(map(type, values)) <= _PLAIN:
        for position, value in enumerate(values):
            checks.number(value, f"{name}[{position}]")


def in_range(array: Floats) -> NDArray[np.bool_]:
    """Which entries `checks.number` would take."""
    valid: NDArray[np.bool_] = (array >= limits.SMALLEST) & (array <= limits.LARGEST) | (array == 0)
    return valid


def numbers(value: Any, name: str, *, depth: int) -> Field:
    """A number that is not negative, or a read-only array of them with at most `depth` axes."""
    if type(value) in _PLAIN:
        return checks.number(value, name)
    if hasattr(value, "__array__"):
        value = np.asarray(value)
        if value.ndim == 0 or value.dtype.kind not in "iuf":
            value = value.tolist()
    if not _is_list(value):
        return checks.number(value, name)
    if not isinstance(value, np.ndarray):
        if depth > 1 and any(map(_is_list, value)):
            if not all(map(_is_list, value)) or len(set(map(len, value))) > 1:
                raise InputError(f"{name} must hold only numbers, or only lists of one length")
            for position, row in enumerate(value):
                _require_numbers(row, f"{name}[{position}]")
        else:
            _require_numbers(value, name)
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except OverflowError:
        raise InputError(f"{name} holds a number above {limits.LARGEST:g}") from None
    if array.ndim > depth:
        raise InputError(f"{name} has {array.ndim} axes, and may have at most {depth}")
    valid = in_range(array)
    if not valid.all():
        where = tuple(np.argwhere(~valid)[0])
        checks.number(float(array[where]), name + "".join(f"[{index}]" for index in where))
    array.flags.writeable = False
    return array


def plain(field: Field) -> Any:
    """A field as JSON holds it."""
    return field if isinstance(field, float) else field.tolist()
