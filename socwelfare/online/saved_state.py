"""A dispatcher's saved state. It holds data only, so restoring it runs no code."""

import json
import warnings
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.engine.interventions import Interventions
from socwelfare.errors import InputError, SocwelfareWarning, located, policy_code
from socwelfare.files.schema import Schema
from socwelfare.online.catalogue import get_policy, policy_from_spec
from socwelfare.online.solver_registry import (
    Solver,
    configured,
    p3_solver,
    registered_name,
    solver_name,
)
from socwelfare.policies.policy import Policy, PolicySpec, name_of, spec_of, traits_of

# Format 3 adds `interventions`. A state without them is written as format 2, for older releases.
FORMAT, PLAIN_FORMAT = 3, 2

Amount = Annotated[float, Field(ge=0)]


class SavedPolicy(Schema):
    """A policy that is not `built_in` is a user's code, which whoever restores it must supply."""

    name: str
    built_in: str | None
    options: dict[str, Any] = {}  # noqa: RUF012
    state: Any = None


class SavedInterventions(Schema):
    count: int = Field(ge=0)
    cost: float
    slack: float


class SavedState(Schema):
    """`usage` and `kept` (guarded's credits) are by slot and node, from `first_slot` on."""

    format: int
    slot_length: float
    slots: int | None
    nodes: list[Any]
    bounds: dict[str, Any]
    policy: SavedPolicy
    solver: str | dict[str, Any]
    indivisible: bool
    clock: Amount
    jobs: int = Field(ge=0)
    welfare: Amount
    first_slot: int = Field(ge=0, le=10**12)
    usage: list[list[Amount]] = Field(min_length=1)
    kept: list[list[Amount]]
    interventions: SavedInterventions | None = None


def migrated(document: Any) -> Any:
    """A state of format 1 in today's form."""
    if not isinstance(document, dict) or document.get("format") != 1:
        return document
    state = {{"credit": "kept"}.get(key, key): value for key, value in document.items()}
    with located("policy"):
        keys = ("guarantee", "advice", "points", "state")
        options = checks.record(state.get("policy"), ("kind", "name"), keys)
        kind = checks.choice(options.pop("kind"), "kind", ("built-in", "guarded", "table", "own"))
    state["policy"] = {
        "name": options["name"],
        "built_in": {"built-in": options["name"], "own": None}.get(kind, kind),
        "state": options.pop("state", None),
        "options": options if kind in ("guarded", "table") else {},
    }
    # Format 1 has settings only for alm-paper, and knows only one reading of it.
    solver = state.get("solver")
    if solver == "alm-paper" or isinstance(solver, dict):
        settings = solver if isinstance(solver, dict) else {}
        state["solver"] = {"name": "alm-paper", "schedule": "restart", **settings}
    return state


def _as_json(options: dict[str, Any]) -> dict[str, Any]:
    """Options as JSON values. An object is known only by its class."""

    def json_value(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else type(value).__name__

    return dict(json.loads(json.dumps(options, default=json_value), parse_constant=str))


def policy_record(policy: Policy) -> dict[str, Any]:
    built_in, options = spec_of(policy)
    with policy_code("get_state"):
        state = traits_of(policy).get_state()
    record = {"name": name_of(policy), "built_in": built_in, "options": _as_json(options)}
    return {**record, "state": state}


def restored_policy(saved: SavedPolicy, supplied: str | Policy | None) -> Policy:
    if saved.built_in is not None:
        if supplied is not None:
            raise InputError(f"it holds its own policy, {saved.name!r}; supply none")
        return policy_from_spec(PolicySpec(saved.built_in, saved.options))
    if supplied is None:
        raise InputError(
            f"the policy {saved.name!r} is your own code, or holds your code or futures; "
            "supply it again (--policy)"
        )
    policy = get_policy(supplied)
    if name_of(policy).partition("(")[0] != saved.name.partition("(")[0]:
        raise InputError(f"it was saved with the policy {saved.name!r}, not {name_of(policy)!r}")
    # An object that was made by hand has no options on record, but may show them as attributes.
    given = _as_json(
        spec_of(policy).options or {k: getattr(policy, k, None) for k in saved.options}
    )
    if saved.options and given != saved.options:
        raise InputError(f"it was saved with the options {saved.options}, not {given}")
    if given != saved.options:
        message = f"the state records no options for {saved.name!r}, but goes on with {given}"
        warnings.warn(message, SocwelfareWarning, stacklevel=3)
    return policy


def solver_record(solver: Solver) -> dict[str, Any]:
    """A solver's name, with every setting, so that a change of defaults cannot move a stream."""
    solve: Any = p3_solver(solver)
    if name := registered_name(solve):
        return {"name": name, **asdict(solve)}
    return {"function": solve.users_name} if solve.users_name else {"name": solver_name(solver)}


def restored_solver(saved: str | dict[str, Any], supplied: Solver | None) -> Solver:
    """A user's function is saved by its name alone, so whoever restores it must supply it."""
    settings = {"name": saved} if isinstance(saved, str) else dict(saved)
    if "function" in settings:
        function = checks.shown(settings["function"])
        if supplied is None:
            raise InputError(f"the solver {function} is your own code; supply it again (--solver)")
        if solver_record(supplied) != settings:
            raise InputError(
                f"it was saved with the solver {function}, not {solver_name(supplied)!r}"
            )
        return supplied
    name = checks.text(settings.pop("name", None), "solver")
    if ":" in name:
        raise InputError(f"unknown solver {checks.shown(name)}; a saved state cannot name code")
    if supplied is not None:
        raise InputError(f"it holds its own solver, {checks.shown(name)}; supply none")
    return configured(name, settings) if settings else name


def interventions_record(interventions: Interventions | None) -> dict[str, Any]:
    """The keys that a guard on amounts sets in a state."""
    if interventions is None:
        return {}
    return {"format": FORMAT, "interventions": asdict(interventions)}


def restored_interventions(saved: SavedInterventions | None, follows: bool) -> Interventions | None:
    if follows != (saved is not None):
        raise InputError("interventions must be there if the policy has follow, and only then")
    return None if saved is None else Interventions(saved.count, saved.cost, saved.slack)


def restored_rows(rows: list[list[float]], shape: tuple[int, int], name: str) -> Floats:
    if len(rows) != shape[0] or any(len(row) != shape[1] for row in rows):
        raise InputError(f"{name} must have {shape[0]} rows of {shape[1]} numbers")
    return np.array(rows, dtype=np.float64).reshape(shape)
