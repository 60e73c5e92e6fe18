"""The built-in policies by name, and a user's by import path."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from importlib import import_module
from pathlib import Path

from socwelfare import checks
from socwelfare.errors import InputError, located
from socwelfare.files.prices import load_points
from socwelfare.policies.base import ArrivalPolicy, Policy, SlotPolicy
from socwelfare.policies.baselines import EqualShare, MaxFirst, ShortestQueue
from socwelfare.policies.curve import Curve
from socwelfare.policies.guarded import Guarded
from socwelfare.prices import shapes
from socwelfare.prices.ratios import solve_alpha_hat, solve_alpha_star


def _zcl_ratio(theta: float) -> float:
    return 2 + math.log(theta)


def _greedy_ratio(theta: float) -> float:
    return 1 + theta


BUILT_IN: dict[str, Callable[[], Policy]] = {
    "onsocmax": lambda: Curve("onsocmax", shapes.onsocmax, solve_alpha_hat),
    "balance": lambda: Curve("balance", shapes.balance, solve_alpha_star),
    "zcl": lambda: Curve("zcl", shapes.zcl, _zcl_ratio),
    "greedy": lambda: Curve("greedy", shapes.greedy, _greedy_ratio),
    "guarded": Guarded,
    "max-first": lambda: MaxFirst(),
    "equal-share": lambda: EqualShare(),
    "jsq": lambda: ShortestQueue(),
    "max-first-literal": lambda: MaxFirst(literal=True),
    "equal-share-literal": lambda: EqualShare(literal=True),
    "jsq-literal": lambda: ShortestQueue(literal=True),
}


@contextmanager
def searching(path: str, folder: Path | None) -> Iterator[None]:
    """While `path` is imported, modules may also lie in `folder` or the working folder."""
    added = [str(place.resolve()) for place in (folder, Path.cwd()) if place]
    sys.path[:0] = added
    try:
        yield
    except Exception as error:
        raise InputError(f"cannot import {path!r}: {type(error).__name__}: {error}") from error
    finally:
        for place in added:
            sys.path.remove(place)


def import_object(path: str, folder: Path | None = None) -> object:
    """The object `module:name`."""
    module, _, attribute = path.partition(":")
    with searching(path, folder):
        return reduce(getattr, attribute.split("."), import_module(module))


def as_policy(found: object, **options: object) -> Policy:
    """A policy from itself, its class, or the function of a price curve."""
    if isinstance(found, type) and issubclass(found, Policy):
        try:
            found = found(**options)
        except TypeError as error:
            raise InputError(f"cannot make the policy: {error}") from error
    elif options:
        raise InputError("only `guarded` and policy classes take options")
    if isinstance(found, Curve | Guarded | ArrivalPolicy | SlotPolicy):
        return found
    if callable(found) and not isinstance(found, type):
        return Curve.from_function(found)
    raise InputError(
        f"{checks.shown(found)} is not a policy; give a name, a Curve, a function of "
        "(w, iota, upsilon), or a subclass of ArrivalPolicy or SlotPolicy"
    )


def get_policy(policy: str | Policy) -> Policy:
    """A policy by its name, its import path `module:name`, or the file of a curve's table."""
    return resolve(policy) if isinstance(policy, str) else as_policy(policy)


def is_table(name: str) -> bool:
    return name.lower().endswith((".csv", ".tsv", ".txt", ".xlsx"))


def resolve(name: str, folder: Path | None = None, **options: object) -> Policy:
    """The policy that a text names. Files and modules may lie in `folder`."""
    found: object
    if is_table(name):
        path = (folder or Path()) / name
        points = load_points(path)
        with located(path):
            found = Curve.from_table(points, path.stem)
    elif ":" in name:
        found = import_object(name, folder)
    else:
        make = BUILT_IN[checks.choice(name, "policy", BUILT_IN)]
        found = make if isinstance(make, type) else make()
    return as_policy(found, **options)
