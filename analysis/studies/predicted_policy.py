"""A study's policy with the options that its `predict` gives for one instance."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from socwelfare import checks
from socwelfare.analysis.prediction import (
    looks_ahead_of,
    predicted_options,
    require_sources,
    sources_named,
)
from socwelfare.analysis.studies.environment import digest
from socwelfare.analysis.studies.instance_maker import imported
from socwelfare.analysis.studies.study import Study, is_name
from socwelfare.analysis.studies.user_values import UserValue
from socwelfare.errors import InputError
from socwelfare.instance.generator import seed_global_generators
from socwelfare.online.catalogue import factory_of

# What a prediction may ask for, beside its entry's options. Each is made when it is called.
SOURCES = ("instance", "optimum", "past", "seed")
Sources = Mapping[str, Callable[[], Any]]


def _function(predict: object, user_value: UserValue) -> Any:
    return predict if is_name(predict) else imported(predict, user_value)


def checked_sources(user_value: UserValue, study: Study) -> tuple[str, ...]:
    """The sources that an entry's prediction asks for. Each option must have a taker."""
    policy, options, predict = user_value.open()
    named = sources_named(function := _function(predict, user_value))
    require_sources(function, [*SOURCES, *options])
    if "optimum" in named and study.offline_solver == "none":
        raise InputError("its prediction asks for the optimum, but the offline solver is none")
    _, keywords = factory_of(policy, user_value.folder)
    if keywords == []:
        raise InputError(
            "it takes no options, so a prediction cannot reach it; "
            "give a class whose constructor takes the prediction, and not an object"
        )
    for key in options:
        if key in SOURCES and key in named:
            raise InputError(f"its prediction would get {key} both as an option and from the study")
        if keywords is not None and key not in (*keywords, *named):
            raise InputError(
                f"neither it nor its prediction has the option {key!r}; "
                f"{checks.suggestion(key, [*keywords, *(n for n in named if n not in SOURCES)])}"
            )
    return tuple(name for name in named if name in SOURCES)


def with_prediction(user_value: UserValue, sources: Sources) -> tuple[Any, dict[str, Any], str]:
    """An entry's policy, all of its options, and what its prediction knows of later jobs."""
    policy, options, predict = user_value.open()
    if predict is None:
        return policy, options, ""
    named = sources_named(function := _function(predict, user_value))
    # The sources come first, since making them may draw random numbers.
    values = options | {name: make() for name, make in sources.items() if name in named}
    # All entries get the same draws on an instance, so that their comparison is paired.
    seed_global_generators(seed := int(digest(sources["seed"](), "prediction"), 16))
    with user_value.seeded(function, seed):
        predicted = predicted_options(function, {key: partial(values.get, key) for key in values})
    if twice := [key for key in predicted if key in options and key not in named]:
        raise InputError(f"{twice[0]} is both an option of the entry and given by its prediction")
    # An option that the prediction names goes to the policy too only if that names it.
    takes = factory_of(policy, user_value.folder)[1] or []
    kept = {key: value for key, value in options.items() if key not in named or key in takes}
    return policy, kept | predicted, looks_ahead_of(function)
