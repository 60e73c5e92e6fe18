"""Names that tell policies apart."""

import inspect
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any

from socwelfare.policies.base import ORIGIN, Policy, name_of, recipe_of

_LONGEST = 24


def with_options(name: str, options: Mapping[str, Any]) -> str:
    """Mine(k=0.3). Options that are too long to show are left out."""
    shown = [
        f"{key}={own}"
        for key, own in options.items()
        if isinstance(own, Number | str | list | tuple) and len(str(own)) <= _LONGEST
    ]
    return f"{name}({', '.join(shown)})" if shown else name


def told_apart(names: Sequence[str], options: Sequence[Mapping[str, Any]]) -> list[str]:
    """Where a name repeats, add the options in which its bearers differ, or else a number."""
    longer, seen = [], Counter[str]()
    for name, own in zip(names, options, strict=True):
        rivals = [others for same, others in zip(names, options, strict=True) if same == name]
        differing = {
            key: value
            for key, value in own.items()
            if any(repr(others.get(key)) != repr(value) for others in rivals)
        }
        seen[label := with_options(name, differing)] += 1
        longer.append(label if seen[label] == 1 else f"{label} #{seen[label]}")
    return longer


def settings_shown(policy: Policy) -> Mapping[str, Any]:
    """Its options, or else the attributes that its class takes, or else all of them."""
    names = [*vars(policy), *getattr(policy, "__slots__", ())]
    attributes = {key.lstrip("_"): getattr(policy, key, None) for key in names if key != ORIGIN}
    keywords = inspect.signature(type(policy).__init__).parameters
    taken = {key: own for key, own in attributes.items() if key in keywords}
    return recipe_of(policy).options or taken or attributes


def distinct_names(policies: Sequence[Policy]) -> list[str]:
    """Names for policies that stand side by side."""
    return told_apart(list(map(name_of, policies)), list(map(settings_shown, policies)))
