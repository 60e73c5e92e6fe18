"""The built-in policies by name, and a user's by import path."""

import dataclasses
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial, reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from socwelfare import checks
from socwelfare.errors import InputError, described, located, policy_code
from socwelfare.files.prices import load_points
from socwelfare.policies.base import ORIGIN, Policy, Recipe, name_of, traits_of
from socwelfare.policies.curve import Curve
from socwelfare.policies.naming import with_options

# What makes each policy, in the folder builtin.
BUILT_IN = {
    "onsocmax": "onsocmax:onsocmax",
    "balance": "balance:balance",
    "zcl": "zcl:zcl",
    "greedy": "greedy:greedy",
    "guarded": "guarded:Guarded",
    "replan": "replan:Replan",
    "dual-descent": "dual_descent:DualDescent",
    "max-first": "max_first:MaxFirst",
    "equal-share": "equal_share:EqualShare",
    "jsq": "jsq:ShortestQueue",
    "max-first-literal": "max_first:LITERAL",
    "equal-share-literal": "equal_share:LITERAL",
    "jsq-literal": "jsq:LITERAL",
}
_STARRED = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


@contextmanager
def searching(path: str, folder: Path | None) -> Iterator[None]:
    """While `path` is imported, modules may also lie in `folder` or the working folder."""
    added = [str(place.resolve()) for place in (folder, Path.cwd()) if place]
    sys.path[:0] = added
    try:
        yield
    except Exception as error:
        raise InputError(f"cannot import {path!r}: {described(error)}") from error
    finally:
        for place in added:
            sys.path.remove(place)


def import_object(path: str, folder: Path | None = None) -> object:
    """The object `module:name`."""
    module, _, attribute = path.partition(":")
    with searching(path, folder):
        return reduce(getattr, attribute.split("."), import_module(module))


def is_table(name: str) -> bool:
    return name.lower().endswith((".csv", ".tsv", ".txt", ".xlsx"))


def _from_function(function: Callable[..., Any], /, **options: Any) -> Policy:
    name = with_options(getattr(function, "__name__", "curve"), options)
    return Curve.from_function(partial(function, **options) if options else function, name)


def keywords_of(
    function: Callable[..., Any], skip: int = 0, strict: bool = False
) -> list[str] | None:
    """The keywords that a function names. Unless `strict`, it is None if that takes any."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        return None
    if not strict and any(own.kind is own.VAR_KEYWORD for own in parameters):
        return None
    return [own.name for own in parameters[skip:] if own.kind not in _STARRED]


def _found(found: object, folder: Path | None) -> object:
    """What a file's name or an import path stands for. Anything else stands for itself."""
    if isinstance(found, str) and is_table(found):
        path = (folder or Path()) / found
        points = load_points(path)
        with located(path):
            return Curve.from_table(points, path.stem)
    return import_object(found, folder) if isinstance(found, str) and ":" in found else found


def maker(found: object, folder: Path | None = None) -> tuple[Callable[..., Any], list[str] | None]:
    """What makes a policy from its options, and the options that it takes, or None for any."""
    if isinstance(found := _found(found, folder), str):
        module, _, name = BUILT_IN[checks.choice(found, "policy", BUILT_IN)].partition(":")
        make = getattr(import_module(f"socwelfare.policies.builtin.{module}"), name)
        return make, keywords_of(make)
    made = found.func if isinstance(found, partial) else found
    if isinstance(made, type) and issubclass(made, Policy) and callable(found):
        return found, keywords_of(found)
    if isinstance(found, Policy):
        # An object is made already, and only a dataclass can be made again with changes.
        names = keywords_of(type(found)) if dataclasses.is_dataclass(found) else list[str]()
        ready: Any = found
        return lambda **changes: dataclasses.replace(ready, **changes) if changes else ready, names
    if callable(found) and not isinstance(found, type):
        return partial(_from_function, found), keywords_of(found, skip=3)
    raise InputError(
        f"{checks.shown(found)} is not a policy; give a name, a Curve, a function of "
        "(w, iota, upsilon), or a subclass of ArrivalPolicy or SlotPolicy"
    )


def resolve(found: object, folder: Path | None, options: Mapping[str, Any]) -> Policy:
    """`get_policy`, with files and modules that may lie in `folder`."""
    make, known = maker(found, folder)
    label = found if isinstance(found, str) else getattr(found, "__name__", type(found).__name__)
    for key in options if known is not None else ():
        if key not in (known or ()):
            hint = checks.suggestion(key, known) if known else _OPTIONS
            if isinstance(found, Policy) and key in (keywords_of(type(found)) or ()):
                hint = "give its class in place of an object that is already made"
            raise InputError(f"the policy {label!r} has no option {key!r}; {hint}")
    if found == "guarded" and isinstance(advice := options.get("advice"), str):
        options = {**options, "advice": _found(advice, folder)}
    with policy_code(f"cannot make {label!r}"):
        policy: Policy = make(**options)
    traits_of(policy)
    built_in = found if isinstance(found, str) and found in BUILT_IN else None
    if built_in or options:
        vars(policy)[ORIGIN] = Recipe(built_in, dict(options))
    if options and not policy.name:
        vars(policy)["name"] = with_options(name_of(policy), options)
    return policy


_OPTIONS = "options are the keywords of `guarded`, of a policy's class, or of a curve's function"


def get_policy(policy: str | Policy | Callable[..., Any], **options: Any) -> Policy:
    """A policy from its name, its import path `module:name`, the file of a curve's table, its
    class, or a curve's function. `options` are keywords for the class or the function."""
    return resolve(policy, None, options)


def rebuilt(recipe: Recipe) -> Policy:
    """A policy from saved data. It runs no code but the package's own."""
    if recipe.policy == "table":
        return Curve.from_table(**checks.record(recipe.options, ("points", "name"), ()))
    if isinstance(advice := recipe.options.get("advice"), str):
        checks.choice(advice, "adviser", BUILT_IN)
    return resolve(checks.choice(recipe.policy, "policy", BUILT_IN), None, recipe.options)
