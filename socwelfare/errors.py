"""The errors and the one warning that the package raises."""

from collections.abc import Iterator
from contextlib import contextmanager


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


@contextmanager
def policy_code(place: str) -> Iterator[None]:
    """Turn whatever a user's policy raises into one error that says where."""
    try:
        yield
    except SocwelfareError:
        raise
    except (Exception, SystemExit) as error:
        raise PolicyError(f"{place}: the policy raised {type(error).__name__}: {error}") from error


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file, job or line in front of the message of any input error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from error.__cause__
