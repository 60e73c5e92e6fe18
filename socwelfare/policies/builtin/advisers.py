"""Policies that advise `guarded`. They name prices, and only the guard places work."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.errors import InputError, PolicyError, located, raise_at
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.job_units import JobUnits
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.policies.answers import as_amounts
from socwelfare.policies.base import Policy, PolicyTraits, Recipe, name_of, recipe_of, traits_of
from socwelfare.policies.catalogue import BUILT_IN, resolve
from socwelfare.policies.curve import Curve
from socwelfare.policies.on_arrival import ArrivalPolicy, Offer, as_prices

Adviser = ArrivalPolicy | Curve
# A P3 under some advice, its answer, and the credits after it.
Response = tuple[JobProblem, JobSolution, Floats]

_ADVISERS = "an adviser is a price curve, or an ArrivalPolicy that calls best_response"


def adviser_of(advice: Any, options: Mapping[str, Any] | None) -> Adviser | None:
    """The policy that some advice stands for, or None if it is numbers."""
    if not (isinstance(advice, str | Policy) or callable(advice)):
        if options:
            raise InputError("advice_options are for a policy, but the advice is numbers")
        return None
    if not isinstance(options, Mapping | None):
        raise InputError(f"advice_options must map names to values, not {checks.shown(options)}")
    # Refused before it is made, or a saved state could name code by way of its advice.
    if advice == "guarded":
        raise InputError(f"'guarded' cannot advise; {_ADVISERS}")
    with located("advice"):
        adviser = resolve(advice, None, options or {})
    if not isinstance(adviser, Adviser):
        raise InputError(f"{name_of(adviser)!r} cannot advise; {_ADVISERS}")
    return adviser


def with_adviser(own: PolicyTraits, adviser: Adviser, options: Mapping[str, Any]) -> PolicyTraits:
    """The guard's abilities, with its adviser's state, recipe and look ahead."""
    theirs, (name, given) = traits_of(adviser), recipe_of(adviser)
    built_in = name in BUILT_IN
    advice = {"advice": name if built_in else name_of(adviser), "advice_options": given}
    return own._replace(
        recipe=Recipe("guarded" if built_in else None, {**options, **advice}),
        get_state=theirs.get_state,
        set_state=theirs.set_state,
        looks_ahead=theirs.looks_ahead,
        look=theirs.look,
        declared_by=f"{theirs.declared_by} in advice_options",
    )


def consult(
    adviser: Adviser,
    offer: Offer,
    bounds: Bounds,
    label: str,
    respond: Callable[[Floats], Response],
) -> Response:
    """The guard's response that an adviser returns, or else the last that it asked for."""
    responses: list[Response] = []

    def best_response(_: JobUnits, prices: Any) -> Floats:
        if isinstance(prices, Curve):
            prices = prices.price(np.minimum(offer.usage / offer.capacity, 1.0), bounds)
        responses.append(respond(as_prices(prices, offer.room.shape)))
        return responses[-1][1].amounts.copy()

    vars(offer)["_respond"] = best_response
    try:
        work = as_amounts(
            offer.best_response(adviser) if isinstance(adviser, Curve) else adviser.decide(offer)
        )
    except (Exception, SystemExit) as error:
        raise_at(label, error)
    if not responses:
        raise PolicyError(f"{label}: {name_of(adviser)!r} advised no prices; {_ADVISERS}")
    returned = [own for own in responses if np.array_equal(own[1].amounts, np.asarray(work))]
    return (returned or responses)[-1]
