"""A user's prediction: a function that gives a policy's options, from the sources that it names."""

import copy
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

from socwelfare import checks
from socwelfare.allocation import Allocation
from socwelfare.errors import InputError, described
from socwelfare.online.catalogue import free_keywords

Predict = Callable[..., Any]


def sources_named(function: Predict) -> list[str]:
    """The parameters that it names, and that no `partial` has fixed."""
    if not callable(function):
        raise InputError(
            f"predict must be a function, or module:name, not {checks.shown(function)}"
        )
    return free_keywords(function)


def require_sources(function: Predict, available: Collection[str]) -> None:
    """Refuse a function with a parameter that has no default, and that nothing would fill."""
    for name in sources_named(function):
        parameter = inspect.signature(function).parameters[name]
        if name not in available and parameter.default is parameter.empty:
            raise InputError(
                f"the prediction asks for {name!r}, but can be given only {', '.join(available)}; "
                "fix it with functools.partial, or in a study, put it in this policy's own grid"
            )


def looks_ahead_of(function: Predict) -> str:
    """What it learns of later jobs, as a phrase for `looks_ahead`. Empty if nothing."""
    named = [name for name in ("instance", "optimum") if name in sources_named(function)]
    return f"a prediction made from the {' and the '.join(named)}" if named else ""


def private_copy(optimum: Any) -> Any:
    """An optimum whose arrays a prediction may change, with no effect on any other."""
    allocation: Allocation = copy.copy(optimum.allocation)
    for name in ("work", "job_welfare", "usage"):
        setattr(allocation, name, getattr(allocation, name).copy())
    return copy.deepcopy(optimum, {id(optimum.allocation): allocation})


def predicted_options(
    function: Predict, sources: Mapping[str, Callable[[], Any]]
) -> dict[str, Any]:
    """Call it with the sources that it names, each of which is made only then."""
    require_sources(function, sources)
    arguments = {name: sources[name]() for name in sources_named(function) if name in sources}
    try:
        options = function(**arguments)
    except (Exception, SystemExit) as error:
        raise InputError(f"the prediction raised {described(error)}") from error
    if not isinstance(options, Mapping) or not all(isinstance(key, str) for key in options):
        raise InputError(
            "the prediction must return the policy's options by name, such as "
            f"{{'advice': prices}}, not {checks.shown(options)}"
        )
    return dict(options)
