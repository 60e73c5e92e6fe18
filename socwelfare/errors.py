"""The errors and the one warning that the package raises."""

import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

_INTERNAL_MODULES = ("socwelfare", "contextlib", "importlib", "dataclasses", "functools")


class SocwelfareError(Exception):
    """The base of every error that the package raises on purpose."""


class InputError(SocwelfareError, ValueError):
    """A file, an argument or a user's own object cannot be used. Exit status 2."""


class PolicyError(InputError):
    """A policy raised an error, or asked for an infeasible allocation. Nothing was applied."""


class SolverError(SocwelfareError, RuntimeError):
    """A solver gave no answer that could be certified. Exit status 3."""


class SocwelfareWarning(UserWarning):
    """Something was assumed, or a result is weaker than was asked for."""


def _users_line(error: BaseException) -> str:
    """The last line of a user's own code that an error passed, and not that of a library."""
    libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    frames = [
        (frame.f_code, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").split(".")[0] not in _INTERNAL_MODULES
        and not frame.f_code.co_filename.startswith("<frozen")
    ]
    users_frames = [
        (code, line)
        for code, line in frames
        if not code.co_filename.startswith(libraries)
        and "site-packages" not in Path(code.co_filename).parts
    ]
    # A user's policy may be installed like a library, and then its first frame has to do.
    for code, line in users_frames[-1:] or frames[:1]:
        return f" ({code.co_filename}, line {line}, in {code.co_name})"
    return ""


def described(error: BaseException) -> str:
    """An error from a user's code, with its file and line."""
    return f"{type(error).__name__}: {error}{_users_line(error)}"


def raise_at(place: str, error: BaseException) -> NoReturn:
    """Turn whatever a user's policy raised into one error that says where."""
    if not isinstance(error, SocwelfareError):
        raise PolicyError(f"{place}: the policy raised {described(error)}") from error
    if where := _users_line(error):
        raise type(error)(f"{place}: {error}{where}") from error
    raise error


@contextmanager
def policy_code(place: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise_at(place, error)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file, job or line in front of the message of any input error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from error.__cause__
