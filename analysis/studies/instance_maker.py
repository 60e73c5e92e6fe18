"""How a worker makes the instance of a cell, and what a study can change in it on the way."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

from socwelfare import checks
from socwelfare.analysis.studies.assumed_bounds import JOBS, PAST, pair_of
from socwelfare.analysis.studies.user_values import UserValue
from socwelfare.errors import InputError, located
from socwelfare.files.instance_file import by_name
from socwelfare.instance.instance import Instance, from_columns, table_of, with_bounds
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.utilities import Utility
from socwelfare.online.catalogue import import_object


def with_capacity_scale(instance: Instance, scale: float) -> Instance:
    nodes = {name: scale * capacity for name, capacity in instance.mesh.nodes.items()}
    mesh = Mesh(nodes, instance.mesh.slot_length, instance.mesh.slots)
    return from_columns(mesh, table_of(instance).columns, instance.bounds)


def with_utility(instance: Instance, utility: Utility) -> Instance:
    columns = table_of(instance).columns
    count = len(columns.name)
    changed = columns._replace(utility=[utility] * count, exponent=[None] * count)
    return from_columns(instance.mesh, changed, instance.bounds)


def with_theta(instance: Instance, theta: float) -> Instance:
    """Spread the coefficients apart or together, each as a power of its share of the least, until
    the jobs' own υ/ι is θ. Their order stays."""
    columns = table_of(instance).columns
    a = columns.a.values
    least = a.min(where=a > 0, initial=math.inf)
    widest = math.log(a.max() / least) if least < math.inf else 0.0

    def spread(power: float) -> Instance:
        values = np.where(a > 0, least * np.maximum(a / least, 1.0) ** power, 0.0)
        return from_columns(instance.mesh, columns._replace(a=columns.a._replace(values=values)))

    def excess(power: float) -> float:
        return math.log(spread(power).effective_bounds().theta / theta)

    level = excess(0.0)
    if abs(level) <= 1e-12:
        return spread(0.0)
    if level > 0:
        raise InputError(
            f"theta cannot be {theta:g}: with equal coefficients, the utility's curvature and "
            f"beta give {theta * math.exp(level):.4g}; use a linear utility and a beta of 0"
        )
    # Past this power, a coefficient would leave the range of numbers.
    most = math.log(1e29 / least) / widest if widest else 0.0
    if not most or excess(most) < 0:
        raise InputError(f"theta cannot be {theta:g}, as the jobs' coefficients do not differ")
    return spread(optimize.brentq(excess, 0.0, most, xtol=1e-14))


# The results' column for the load that a trace's window reached.
WINDOW_LOAD = "window_load"


@dataclass(frozen=True)
class InstanceMaker:
    """One source at one point. `draw` takes a seed, and the rest changes what it drew.

    `drawn` says what a seed changes, where that is not plain. One that `holds_code` of the
    user's may read anything, so its kept cells are checked against what it gives now.
    `windows` has, by seed, the results' columns that say which part of a log it draws.
    `draw_past` gives the stretch of the log before that part, if the trace has a `past`.
    `bounds` is a level of the study's `bounds`, which are declared after every other change.
    """

    key: str
    draw: Callable[[int], Instance]
    user_values: tuple[UserValue, ...] = ()
    drawn: str = ""
    holds_code: bool = False
    utility: tuple[UserValue, str] | None = None
    capacity_scale: float = 1.0
    theta: float | None = None
    windows: Mapping[int, Mapping[str, float]] = field(default_factory=dict, compare=False)
    draw_past: Callable[[int], Instance] | None = None
    bounds: str | None = None

    def columns(self, seed: int) -> dict[str, Any]:
        """What the results say of this seed's instance, before it is made."""
        columns: dict[str, Any] = dict(self.windows.get(seed, {}))
        if columns:
            scale = self.capacity_scale
            columns[WINDOW_LOAD] = columns[WINDOW_LOAD] / scale if scale else math.inf
        if self.bounds:
            columns["bounds_from"] = "study" if pair_of(self.bounds) else self.bounds
        return columns

    @property
    def has_past(self) -> bool:
        return self.draw_past is not None

    def _changed(self, instance: Instance) -> Instance:
        if self.utility:
            utility = utilities_in(self.utility[0])[self.utility[1]]
            instance = with_utility(instance, utility)
        if self.capacity_scale != 1:
            instance = with_capacity_scale(instance, self.capacity_scale)
        return instance

    def _with_pair(self, instance: Instance) -> Instance:
        return with_bounds(instance, self.bounds and pair_of(self.bounds))

    def make(self, seed: int) -> Instance:
        instance = self._changed(self.draw(seed))
        if self.theta is not None:
            instance = with_theta(instance, self.theta)
        if self.bounds == JOBS:
            return from_columns(instance.mesh, table_of(instance).columns, None, instance.source)
        if self.bounds != PAST:
            return self._with_pair(instance)
        if not (past := self.make_past(seed)).pairs:
            raise InputError("the past has no job to take bounds from; use a longer past")
        with located("the past"):
            return with_bounds(instance, past.effective_bounds())

    def make_past(self, seed: int) -> Instance:
        """The jobs before the seed's window, on its nodes and with the study's changes."""
        if self.draw_past is None:
            raise InputError('there is no past; give a trace one, such as past = "7d"')
        with located("the past"):
            past = self._changed(self.draw_past(seed))
            # It takes two coefficients to spread them.
            if self.theta is not None and len(table_of(past)) > 1:
                past = with_theta(past, self.theta)
        return self._with_pair(past)


def keyed(value: Any, label: str, folder: Path) -> UserValue:
    """An object, an import path, or a mapping or list of those."""
    items = (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
    )
    with located(label):
        return UserValue(value, label, folder, [item for item in items if isinstance(item, str)])


def imported(value: Any, user_value: UserValue) -> Any:
    return import_object(value, user_value.folder) if isinstance(value, str) else value


def utilities_in(user_value: UserValue) -> dict[str, Utility]:
    utilities = [imported(given, user_value) for given in user_value.open(shared=True)]
    for utility in utilities:
        if not isinstance(utility, Utility):
            raise InputError(f"each of utilities must be a Utility, not {checks.shown(utility)}")
    return by_name(utilities)
