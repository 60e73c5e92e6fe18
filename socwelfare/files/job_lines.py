"""A stream of jobs as JSON lines, read one line at a time."""

import codecs
import io
from collections.abc import Iterator
from itertools import count
from typing import Any

from socwelfare import limits
from socwelfare.errors import InputError
from socwelfare.files import strict_json
from socwelfare.files.text import marked_encoding


def _parsed(line: str, encoding: str) -> Any:
    if "\ufffd" in line:
        return InputError(f"this is not text in {encoding}; name its encoding with --encoding")
    try:
        return strict_json.parse(line)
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
