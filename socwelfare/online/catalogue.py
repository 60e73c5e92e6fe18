"""The built-in policies by name, and a user's by import path."""

from __future__ import annotations

import dataclasses
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial, reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from socwelfare import checks
from socwelfare.allocation import Allocation
from socwelfare.errors import InputError, described, located, policy_code
from socwelfare.policies.builtin.given_amounts import GivenAmounts
from socwelfare.policies.builtin.guarded import ADVISER_HINT, Adviser, GuardedPolicy
from socwelfare.policies.curve import Curve
from socwelfare.policies.policy import (
    Policy,
    PolicySpec,
    name_of,
    record_spec,
    traits_of,
    with_options,
)


class Guarded(GuardedPolicy):
    """Goes by advised prices, or follows advised amounts, for as long as a guarantee is safe.

    Args:
        guarantee: The competitive ratio to keep: any α ≥ α*, and α̂ by default.
        advice: One price, one for each node, or an array by node and slot, such as
            `Optimum.prices`, which repeats after its last slot. Or an adviser: a curve or an
            `ArrivalPolicy`, in any form that `get_policy` takes.
        name: What results call the policy.
        advice_options: The adviser's options. By default there are none.
        follow: In place of `advice`, whose amounts to carry out: a curve or an `ArrivalPolicy`, in
            any form that `get_policy` takes. Or an allocation, which is matched by the names of
            jobs and nodes: an `Allocation`, an `Optimum`, a file that `to_csv` wrote, or a list
            or DataFrame of (job, node, slot, amount). By default there is none.
        follow_options: The options of the policy to follow. By default there are none.

    Raises:
        InputError: If the advice is neither prices nor a policy that can advise, if `follow` is
            neither an allocation nor such a policy, or if both are given.
    """

    def __init__(
        self,
        guarantee: float | None = None,
        advice: ArrayLike | str | Policy | Callable[..., Any] = 0.0,
        name: str = "guarded",
        *,
        advice_options: Mapping[str, Any] | None = None,
        follow: object = None,
        follow_options: Mapping[str, Any] | None = None,
    ) -> None:
        has_advice = advice_options or not (isinstance(advice, int | float) and advice == 0)
        if follow is not None and has_advice:
            raise InputError("give advice, for prices, or follow, for amounts, but not both")
        if follow is None and follow_options:
            raise InputError("follow_options are for a policy to follow, but there is none")
        if isinstance(advice, str | Policy) or callable(advice):
            advice = _make_adviser(advice, advice_options, "advice", ADVISER_HINT)
        elif advice_options:
            raise InputError("advice_options are for a policy, but the advice is numbers")
        followed = None if follow is None else _make_followed(follow, follow_options)
        super().__init__(guarantee, advice, name, followed)


def _make_followed(follow: object, options: Mapping[str, Any] | None) -> Adviser | GivenAmounts:
    with located("follow"):
        follow = _loaded_to_follow(follow, None)
        # An `Optimum`, which this layer cannot name, holds its allocation.
        held = follow if isinstance(follow, Policy) else getattr(follow, "allocation", follow)
        if isinstance(held, Allocation):
            follow = GivenAmounts.of(held)
        elif hasattr(follow, "itertuples"):
            frame: Any = follow
            follow = GivenAmounts.from_list(frame.itertuples(index=False, name=None))
        elif isinstance(follow, list | tuple):
            follow = GivenAmounts.from_list(follow)
        elif not (isinstance(follow, str | Policy) or callable(follow)):
            raise InputError(f"{checks.shown(follow)} cannot advise; {_FOLLOW_HINT}")
    if not isinstance(follow, GivenAmounts):
        return _make_adviser(follow, options, "follow", _FOLLOW_HINT)
    if options:
        raise InputError("follow_options are for a policy, but follow is an allocation")
    return follow


def _make_adviser(
    advice: object, options: Mapping[str, Any] | None, option: str, hint: str
) -> Adviser:
    if not isinstance(options, Mapping | None):
        raise InputError(f"{option}_options must map names to values, not {checks.shown(options)}")
    # Refused before it is made, or a saved state could name code by way of its advice.
    if advice == "guarded":
        raise InputError(f"'guarded' cannot advise; {hint}")
    with located(option):
        adviser = resolve(advice, None, options or {})
    if not isinstance(adviser, Adviser):
        raise InputError(f"{name_of(adviser)!r} cannot advise; {hint}")
    return adviser


# What makes each policy, as `module:name` in policies/builtin, so that it loads on demand.
BUILT_IN: dict[str, str | type[Policy]] = {
    "onsocmax": "price_curves:onsocmax",
    "balance": "price_curves:balance",
    "zcl": "price_curves:zcl",
    "greedy": "price_curves:greedy",
    "guarded": Guarded,
    "replan": "replan:Replan",
    "dual-descent": "dual_descent:DualDescent",
    "forecast": "forecast:Forecast",
    "max-first": "baselines:MaxFirst",
    "equal-share": "baselines:EqualShare",
    "jsq": "baselines:ShortestQueue",
    "max-first-literal": "baselines:MAX_FIRST_LITERAL",
    "equal-share-literal": "baselines:EQUAL_SHARE_LITERAL",
    "jsq-literal": "baselines:JSQ_LITERAL",
}
_FOLLOW_HINT = "follow takes an ArrivalPolicy, a price curve or an allocation"
_STARRED = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
_OPTIONS = "options are the keywords of `guarded`, of a policy's class, or of a curve's function"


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
    if module.endswith(".py") and Path(folder or "", module).is_file():
        raise InputError(
            f"{path!r} names a file; give its module, as {Path(module).stem}:{attribute}"
        )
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
    if not strict and any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return None
    return [parameter.name for parameter in parameters[skip:] if parameter.kind not in _STARRED]


def free_keywords(function: Callable[..., Any], skip: int = 0) -> list[str]:
    """The keywords that a function names, and that no `partial` has fixed."""
    fixed = function.keywords if isinstance(function, partial) else {}
    return [name for name in keywords_of(function, skip, strict=True) or [] if name not in fixed]


def _loaded(given: object, folder: Path | None) -> object:
    """What a file's name or an import path stands for. Anything else stands for itself."""
    if isinstance(given, str) and is_table(given):
        from socwelfare.files.price_tables import load_points

        path = (folder or Path()) / given
        points = load_points(path)
        with located(path):
            return Curve.from_table(points, path.stem)
    return import_object(given, folder) if isinstance(given, str) and ":" in given else given


def _loaded_to_follow(given: object, folder: Path | None) -> object:
    """As `_loaded`, but a table is an allocation unless it has a curve's columns."""
    if isinstance(given, Path) or (isinstance(given, str) and is_table(given)):
        from socwelfare.files.price_tables import holds_points, load_amounts

        if not holds_points(path := (folder or Path()) / given):
            rows = load_amounts(path)
            with located(path):
                return GivenAmounts(rows)
        given = str(given)
    return _loaded(given, folder)


def factory_of(
    given: object, folder: Path | None = None
) -> tuple[Callable[..., Any], list[str] | None]:
    """What makes a policy from its options, and the options that it takes, or None for any."""
    if isinstance(given := _loaded(given, folder), str):
        factory: Any = BUILT_IN[checks.choice(given, "policy", BUILT_IN)]
        if isinstance(factory, str):
            module, _, name = factory.partition(":")
            factory = getattr(import_module(f"socwelfare.policies.builtin.{module}"), name)
        return factory, keywords_of(factory)
    unwrapped = given.func if isinstance(given, partial) else given
    if isinstance(unwrapped, type) and issubclass(unwrapped, Policy) and callable(given):
        return given, keywords_of(given)
    if isinstance(given, Policy):
        # An object is made already, and only a dataclass can be made again with changes.
        names = keywords_of(type(given)) if dataclasses.is_dataclass(given) else list[str]()
        made: Any = given
        return lambda **changes: dataclasses.replace(made, **changes) if changes else made, names
    if callable(given) and not isinstance(given, type):
        return partial(_from_function, given), keywords_of(given, skip=3)
    raise InputError(
        f"{checks.shown(given)} is not a policy; give a name, a Curve, a function of "
        "(w, iota, upsilon), or a subclass of ArrivalPolicy or SlotPolicy"
    )


def _with_futures_in(folder: Path, policy: object, options: Any) -> Any:
    """The options of `forecast`, or of a guard that follows it, with its files in `folder`."""
    if policy == "guarded" and options.get("follow") == "forecast":
        inner = _with_futures_in(folder, "forecast", options.get("follow_options"))
        return {**options, "follow_options": inner}
    if policy != "forecast" or not isinstance(options, Mapping):
        return options
    futures = options.get("futures")
    if not isinstance(futures := [futures] if isinstance(futures, str) else futures, list):
        return options
    placed = [folder / future if isinstance(future, str) else future for future in futures]
    return {**options, "futures": placed}


def resolve(given: object, folder: Path | None, options: Mapping[str, Any]) -> Policy:
    """`get_policy`, with files and modules that may lie in `folder`."""
    factory, keywords = factory_of(given, folder)
    label = given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)
    for key in options:
        if keywords is not None and key not in keywords:
            hint = checks.suggestion(key, keywords) if keywords else _OPTIONS
            if isinstance(given, Policy) and key in (keywords_of(type(given)) or ()):
                hint = "give its class in place of an object that is already made"
            if key in ("advice", "follow"):
                hint = "that is for the policy guarded (--policy guarded)"
            elif given == "guarded" and isinstance(options.get("follow"), str):
                hint += f'; those of the policy to follow go in follow_options={{"{key}": ...}}'
            raise InputError(f"the policy {label!r} has no option {key!r}; {hint}")
    if given == "guarded" and isinstance(advice := options.get("advice"), str):
        options = {**options, "advice": _loaded(advice, folder)}
    if given == "guarded" and "follow" in options:
        with located("follow"):
            options = {**options, "follow": _loaded_to_follow(options["follow"], folder)}
    if folder:
        options = _with_futures_in(folder, given, options)
    with policy_code(f"cannot make {label!r}"):
        policy: Policy = factory(**options)
    traits_of(policy)  # This refuses a direct subclass of Policy.
    built_in = given if isinstance(given, str) and given in BUILT_IN else None
    if built_in or options:
        record_spec(policy, PolicySpec(built_in, dict(options)))
    if options and not policy.name:
        # The policy may be a frozen dataclass.
        vars(policy)["name"] = with_options(name_of(policy), options)
    return policy


def get_policy(policy: str | Policy | Callable[..., Any], **options: Any) -> Policy:
    """Make a policy, such as `get_policy("guarded", guarantee=6)`.

    Args:
        policy: A built-in name, an import path `module:name`, the file of a curve's table, a
            policy or its class, or a curve's function of (w, iota, upsilon).
        **options: Keywords for the class or the function.

    Returns:
        The policy. One that is already made is returned as it is, unless there are options.

    Raises:
        InputError: If the policy or an option is unknown, or the policy cannot be made.
    """
    return resolve(policy, None, options)


def example_of(name: str) -> Policy:
    """A built-in policy, with a value for any option that has no default."""
    return resolve(name, None, {"period": 1} if name == "forecast" else {})


def policy_from_spec(spec: PolicySpec) -> Policy:
    """A policy from saved data. It runs no code but the package's own."""
    if spec.policy == "table":
        return Curve.from_table(**checks.record(spec.options, ("points", "name"), ()))
    for option in ("advice", "follow"):
        if isinstance(adviser := spec.options.get(option), str):
            checks.choice(adviser, "adviser", BUILT_IN)
    return resolve(checks.choice(spec.policy, "policy", BUILT_IN), None, spec.options)
