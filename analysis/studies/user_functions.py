"""A study's extension and solvers, where they are functions of the user's."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from socwelfare import checks
from socwelfare.analysis.studies.instance_maker import imported, keyed
from socwelfare.analysis.studies.user_values import UserValue
from socwelfare.errors import InputError
from socwelfare.online.catalogue import keywords_of
from socwelfare.policies.policy import with_options


class UserFunction(NamedTuple):
    """A function or its import path, its name in the results, and its keywords from the grid."""

    user_value: UserValue
    name: str
    keywords: Mapping[str, Any] = {}

    def open(self) -> Callable[..., Any]:
        function: Callable[..., Any] = imported(self.user_value.open(), self.user_value)
        return partial(function, **self.keywords) if self.keywords else function

    def free_keywords(self) -> list[str]:
        """The keywords that it names after its first argument, and that no `partial` has fixed."""
        function = self.open()
        fixed = function.keywords if isinstance(function, partial) else {}
        named = keywords_of(function, skip=1, strict=True) or []
        return [name for name in named if name not in fixed]


def _name(function: object) -> str:
    if not isinstance(function, partial):
        return str(getattr(function, "__name__", type(function).__name__))
    shown = {k: v for k, v in function.keywords.items() if isinstance(v, str | int | float)}
    return with_options(_name(function.func), shown)


def user_function(given: object, key: str, folder: Path) -> UserFunction:
    """What stands under this key of a study."""
    function = given
    if not isinstance(given, str) or ":" in given:
        user_value = keyed(given, f"the function under {key}", folder)
        if callable(function := imported(given, user_value)):
            return UserFunction(user_value, _name(function))
    raise InputError(f"{key} must be a function, or module:name, not {checks.shown(function)}")
