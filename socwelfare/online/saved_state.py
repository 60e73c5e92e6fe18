"""A dispatcher's saved state. It holds data only, so restoring it runs no code."""

import warnings
from dataclasses import asdict
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.errors import InputError, SocwelfareWarning, policy_code
from socwelfare.files.schema import Schema
from socwelfare.online.solvers import NAMES, WITH_SETTINGS, StepSolver, configured, step_solver
from socwelfare.policies.base import ArrivalPolicy, Policy, name_of
from socwelfare.policies.catalogue import BUILT_IN, get_policy
from socwelfare.policies.curve import Curve
from socwelfare.policies.guarded import Guarded

FORMAT = 2

Amount = Annotated[float, Field(ge=0)]


class SavedPolicy(Schema):
    """`own` is a policy in Python, which whoever restores the state must supply."""

    kind: Literal["built-in", "guarded", "table", "own"]
    name: str
    guarantee: float | None = None
    advice: Any = 0.0
    points: Any = None
    state: Any = None


class SavedState(Schema):
    """`usage` and `credit` are by slot, from `first_slot` on, and then by node."""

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
    credit: list[list[Amount]]


def policy_record(policy: Policy) -> dict[str, Any]:
    record: dict[str, Any] = {"kind": "own", "name": name_of(policy)}
    if isinstance(policy, Guarded):
        record |= {
            "kind": "guarded",
            "guarantee": policy._chosen,
            "advice": policy._advice.tolist(),
        }
    elif isinstance(policy, Curve) and policy._points is not None:
        record |= {"kind": "table", "points": policy._points}
    elif isinstance(policy, Curve) and policy._proven:
        record["kind"] = "built-in"
    elif isinstance(policy, ArrivalPolicy):
        with policy_code("get_state"):
            record["state"] = policy.get_state()
        if type(policy).get_state is ArrivalPolicy.get_state and vars(policy).keys() - {"name"}:
            message = (
                f"the policy {record['name']!r} has no get_state, so its attributes are not saved"
            )
            warnings.warn(message, SocwelfareWarning, stacklevel=3)
    return record


def restored_policy(saved: SavedPolicy, supplied: str | Policy | None) -> Policy:
    if saved.kind == "own":
        if supplied is None:
            raise InputError(
                f"the policy {saved.name!r} is your own code; supply it again (--policy)"
            )
        if name_of(policy := get_policy(supplied)) != saved.name:
            raise InputError(
                f"it was saved with the policy {saved.name!r}, not {name_of(policy)!r}"
            )
        return policy
    if supplied is not None:
        raise InputError(f"it holds its own policy, {saved.name!r}; supply none")
    if saved.kind == "guarded":
        return Guarded(saved.guarantee, saved.advice, saved.name)
    if saved.kind == "table":
        return Curve.from_table(saved.points, saved.name)
    return BUILT_IN[checks.choice(saved.name, "policy", BUILT_IN)]()


def solver_record(solver: str | StepSolver) -> dict[str, Any]:
    """A solver's name, with every setting, so that a change of defaults cannot move a stream."""
    solve = step_solver(solver)
    for name, kind in WITH_SETTINGS.items():
        if isinstance(solve, kind):
            return {"name": name, **asdict(solve)}
    if not isinstance(solver, str):
        raise InputError("a solver of your own cannot be saved")
    return {"name": solver}


def restored_solver(saved: str | dict[str, Any], version: int) -> str | StepSolver:
    settings = {"name": saved} if isinstance(saved, str) else dict(saved)
    if version == 1:
        # It has settings only for alm-paper, and knows only one reading of it.
        settings.setdefault("name", "alm-paper")
        settings |= {"schedule": "restart"} if settings["name"] == "alm-paper" else {}
    name = checks.choice(settings.pop("name", None), "solver", NAMES)
    return configured(name, settings) if settings else name


def restored_rows(rows: list[list[float]], shape: tuple[int, int], name: str) -> Floats:
    if len(rows) != shape[0] or any(len(row) != shape[1] for row in rows):
        raise InputError(f"{name} must have {shape[0]} rows of {shape[1]} numbers")
    return np.array(rows, dtype=np.float64).reshape(shape)
