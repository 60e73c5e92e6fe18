"""A study's extension and solvers, where they are functions of the user's."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from socwelfare import checks
from socwelfare.analysis.p1_solvers import p1_solver_name
from socwelfare.analysis.studies.instance_maker import imported, keyed
from socwelfare.analysis.studies.study import Study, is_name
from socwelfare.analysis.studies.user_values import UserValue
from socwelfare.errors import InputError
from socwelfare.online.catalogue import free_keywords
from socwelfare.online.solver_registry import solver_name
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
        return free_keywords(self.open(), skip=1)


def _name(function: object) -> str:
    if not isinstance(function, partial):
        return str(getattr(function, "__name__", type(function).__name__))
    shown = {k: v for k, v in function.keywords.items() if isinstance(v, str | int | float)}
    return with_options(_name(function.func), shown)


def _user_function(
    given: object, key: str, folder: Path, name_of: Callable[[Any], str]
) -> UserFunction:
    function = given
    if not is_name(given):
        user_value = keyed(given, f"the function under {key}", folder)
        if callable(function := imported(given, user_value)):
            return UserFunction(user_value, name_of(function))
    raise InputError(f"{key} must be a function, or module:name, not {checks.shown(function)}")


def user_functions(study: Study, folder: Path) -> dict[str, UserFunction]:
    """By the study's keys."""
    functions = {
        key: _user_function(getattr(study, key), key, folder, name_of)
        for key, name_of in (("solver", solver_name), ("offline_solver", p1_solver_name))
        if not is_name(getattr(study, key))
    }
    if study.extend is not None:
        functions["extend"] = _user_function(study.extend, "extend", folder, _name)
    return functions
