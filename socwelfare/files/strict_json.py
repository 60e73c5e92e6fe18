"""JSON and JSON lines without their traps: repeated keys, NaN, and nesting without end."""

import codecs
import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import count
from typing import Any

import msgspec

from socwelfare import checks, limits
from socwelfare.errors import InputError
from socwelfare.files.input_files import marked_encoding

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
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")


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


def ascii_line(value: object) -> str:
    """A line of output that any console can carry, laid out as by `json.dumps` but far faster."""
    try:
        compact = msgspec.json.encode(value)
    except (TypeError, UnicodeError):
        compact = b"null"
    # msgspec writes NaN and infinity as null, and refuses half characters and NumPy's floats.
    if b"null" in compact:
        return json.dumps(value, allow_nan=False, default=msgspec.structs.asdict) + "\n"
    text = msgspec.json.format(compact, indent=0).decode()
    return (text if text.isascii() else _BEYOND_ASCII.sub(_escaped, text)) + "\n"


def _escaped(letters: re.Match[str]) -> str:
    return json.dumps(letters[0])[1:-1]


def _parsed(line: str, encoding: str) -> Any:
    if "\ufffd" in line:
        return InputError(f"this is not text in {encoding}; name its encoding with --encoding")
    try:
        return parse(line)
    except InputError as error:
        return error


def job_lines(stream: Any, encoding: str | None = None) -> Iterator[tuple[int, Any]]:
    """Each line that is not blank, with its number, as its JSON value or as its InputError."""
    buffered = stream if hasattr(stream, "peek") else io.BufferedReader(stream)
    encoding = encoding or marked_encoding(buffered.peek(400)[:400]) or "utf-8"
    try:
        codecs.lookup(encoding)
        text = io.TextIOWrapper(buffered, encoding, errors="replace")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    for number in count(1):
        try:
            line = text.readline(limits.LINE_LENGTH + 1)
        except UnicodeError as error:
            raise InputError(f"line {number} is not text in {encoding}: {error}") from None
        if not line:
            return
        if len(line) > limits.LINE_LENGTH and not line.endswith("\n"):
            while line and not line.endswith("\n"):
                line = text.readline(limits.LINE_LENGTH)
            fault = f"the line is longer than {limits.LINE_LENGTH:,} characters"
            yield number, InputError(f"{fault}; give one number for a job or node where you can")
        elif line := line.strip("\ufeff\x1a \t\n"):
            yield number, _parsed(line, encoding)
