"""JSON without its traps: repeated keys, NaN, and nesting without end."""

import json
from collections import Counter
from typing import Any

from socwelfare import checks, limits
from socwelfare.errors import InputError

TOO_DEEP = f"lists and objects are nested deeper than the limit of {limits.NESTING}; flatten them"


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        owner = f" in {checks.shown(result['name'])}" if "name" in result else ""
        raise InputError(f"the key {checks.shown(key)} is given twice{owner}")
    return result


# NaN and Infinity pass as numbers here, so that the field which holds one can refuse it by name.
_DECODER = json.JSONDecoder(object_pairs_hook=_object)
_ENCODER = json.JSONEncoder(allow_nan=False, ensure_ascii=False)


def parse(text: str) -> Any:
    """The value of a JSON text."""
    if len(text) > limits.JSON_CONTAINERS:
        advice = "give one number for a job or node where you can, or split the file"
        containers = text.count("{") + text.count("[")
        limits.require_within(containers, limits.JSON_CONTAINERS, "lists and objects", advice)
        limits.require_within(text.count(",") + 1, limits.TABLE_CELLS, "values", advice)
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        if not text.strip():
            raise InputError("it is empty; expected JSON") from None
        raise InputError(
            f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("it holds a number with thousands of digits") from None


def require_shallow(value: object, depth: int = limits.NESTING) -> None:
    """Refuse a value that is nested past the limit."""
    if isinstance(value, dict | list):
        if depth == 0:
            raise InputError(TOO_DEEP)
        for item in value.values() if isinstance(value, dict) else value:
            require_shallow(item, depth - 1)


def dump(value: object) -> str:
    """Strict JSON on one line."""
    try:
        text = _ENCODER.encode(value)
        text.encode()
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot be stored as JSON: {error}") from None
    return text
