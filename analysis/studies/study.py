"""The study file, format 1."""

import math
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from socwelfare import checks, limits
from socwelfare._typing import FilePath
from socwelfare.analysis.p1_solvers import checked_p1_solver, row_of
from socwelfare.analysis.presentation import user_text
from socwelfare.analysis.studies.assumed_bounds import are_bounds, level_of
from socwelfare.errors import InputError, located
from socwelfare.files import strict_json
from socwelfare.files.input_files import read_text
from socwelfare.files.schema import Schema, validated
from socwelfare.instance.utilities import Utility
from socwelfare.online.run import require_divisible
from socwelfare.online.solver_registry import checked_p3_solver, function_name
from socwelfare.policies.policy import Policy, settings_shown, told_apart

FORMAT = 1
# The offline optimum may be listed among the policies, to get rows of its own.
OPTIMUM = "optimum"
_STUDY_BYTES = 1 << 22


class PolicySpec(Schema):
    """A policy, the name under which results show it, and its options.

    These are fixed, or vary in a grid, or come from the function `predict` for each instance.
    """

    policy: Any
    name: str | None = Field(None, min_length=1)
    options: dict[str, Any] = {}
    grid: dict[str, list[Any]] = {}
    predict: Any = None

    @property
    def label(self) -> str:
        policy = self.policy
        if self.name or isinstance(policy, str):
            return self.name or policy
        policy = policy.func if isinstance(policy, partial) else policy
        name = getattr(policy, "name", "") or getattr(policy, "__name__", type(policy).__name__)
        return str(name)

    @property
    def settings(self) -> Mapping[str, Any]:
        shown = settings_shown(self.policy) if isinstance(self.policy, Policy) else {}
        bound = self.policy.keywords if isinstance(self.policy, partial) else {}
        settings = {**shown, **bound, **self.options}
        if (predict := self.predict) is not None:
            settings["predict"] = (
                predict if isinstance(predict, str) else function_name(predict, ())
            )
        return settings


class TraceSpec(Schema):
    """A log, its kind, the options of its import, and the length of each seed's window.

    `past` is the length of the stretch before each window that may be learnt from.
    """

    name: str = Field(min_length=1)
    kind: str
    source: Any
    options: dict[str, Any] = {}
    window: float | str | None = None
    past: float | str | None = None
    # None means arrivals, so that a study still equals the one saved with its older results.
    window_holds: Literal["arrivals", "alive"] | None = None


class _Exhibit(Schema):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,80}$")
    caption: str | None = None
    where: dict[str, Any] = {}


class TableSpec(_Exhibit):
    """The arguments of `table`."""

    rows: str | list[str] | None = None
    columns: str | list[str] | None = None
    measure: str | list[str] = "welfare"
    statistic: str = "mean"
    baseline: str | None = None
    digits: int | None = None
    better: dict[str, Literal["low", "high"]] = {}
    bold: Literal["ties", "best"] = "ties"
    width: Literal[1, 2] | None = None
    notes: Literal["short", "full", "none"] = "short"


class FigureSpec(_Exhibit):
    """The arguments of `plot_results` or `plot_cdf`, with a panel for each value of `panels`."""

    kind: Literal["results", "cdf"] = "results"
    x: str | None = None
    y: str | None = None
    along: str | None = None
    measure: str = "welfare"
    panels: str | None = None
    width: Literal[1, 2] = 1
    notes: Literal["short", "full", "none"] = "short"

    @model_validator(mode="before")
    @classmethod
    def _cdf_is_of_ratios(cls, given: Any) -> Any:
        is_cdf = isinstance(given, Mapping) and given.get("kind") == "cdf"
        return {"measure": "ratio", **given} if is_cdf else given

    @model_validator(mode="after")
    def _axes_suit_the_kind(self) -> Self:
        if self.kind == "cdf" and (self.x or self.y or self.along):
            raise ValueError("a CDF has its measure on the x axis, and takes no x, y or along")
        if self.kind == "results" and not self.x:
            raise ValueError('a figure needs x, or kind = "cdf"')
        return self


class Study(Schema):
    format: int = FORMAT
    name: str = "study"
    policies: list[PolicySpec] = Field(min_length=1)
    seeds: int | list[int] = 1
    generator: Any = {}
    instances: list[Any] | dict[str, Any] = []
    traces: list[TraceSpec] = []
    utilities: list[Any] = []
    metrics: dict[str, Any] = {}
    grid: dict[str, list[Any]] = {}
    bounds: Any = None
    extend: Any = None
    solver: Any = "alm"
    offline_solver: Any = "auto"
    indivisible: bool = False
    tolerance: float = Field(1e-6, ge=1e-11, lt=1)
    time_limit: float | None = Field(None, gt=0)
    names: dict[str, str] = {}
    tables: list[TableSpec] = []
    figures: list[FigureSpec] = []

    @field_validator("policies", mode="before")
    @classmethod
    def _spell_out(cls, entries: object) -> object:
        if not isinstance(entries, list):
            return entries
        return [entry if isinstance(entry, dict) else {"policy": entry} for entry in entries]

    @field_validator("policies")
    @classmethod
    def _tell_apart(cls, entries: list[PolicySpec]) -> list[PolicySpec]:
        """Policies of one name are told apart by the options in which they differ."""
        labels = told_apart(
            [entry.label for entry in entries], [entry.settings for entry in entries]
        )
        alike = Counter(repr(entry) for entry in entries)
        return [
            entry.model_copy(update={"name": label})
            if not entry.name and label != entry.policy and alike[repr(entry)] == 1
            else entry
            for entry, label in zip(entries, labels, strict=True)
        ]

    @property
    def named_instances(self) -> dict[str, Any]:
        if isinstance(self.instances, dict):
            return self.instances
        listed = enumerate(self.instances, start=1)
        return {given if isinstance(given, str) else f"instance {n}": given for n, given in listed}

    @property
    def varies_bounds(self) -> bool:
        return are_bounds(self.grid.get("bounds", ()))

    @property
    def option_names(self) -> list[str]:
        return list(dict.fromkeys(name for entry in self.policies for name in entry.grid))

    @property
    def seed_list(self) -> list[int]:
        return list(range(self.seeds)) if isinstance(self.seeds, int) else self.seeds


@dataclass(frozen=True)
class LoadedStudy:
    """A checked study, its text if it came from a file, and the folder that its paths start in."""

    study: Study
    text: str | None
    folder: Path
    label: str


def _require_distinct(values: list[Any], what: str) -> None:
    if not values:
        raise InputError(f"{what} is empty")
    if not all(isinstance(value, str | int | float) for value in values):
        raise InputError(f"{what} may hold only numbers and text")
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise InputError(f"{what} holds {checks.shown(value)} twice")


def is_name(solver: object) -> bool:
    """Whether a solver is given by name, and is no code of the user's."""
    return isinstance(solver, str) and ":" not in solver


def _with_checked_solvers(study: Study) -> Study:
    """Names are checked here. The user's code is loaded only by the sweep."""
    checkers: dict[str, Callable[[Any], Any]] = {
        "solver": checked_p3_solver,
        "offline_solver": partial(checked_p1_solver, or_none=True),
    }
    names = {}
    for key, checked in checkers.items():
        if is_name(given := getattr(study, key)):
            with located(key):
                names[key] = checked(given)
    return study.model_copy(update=names)


def _with_named_bounds(study: Study) -> Study:
    """Each value of `bounds` becomes its level in the results."""
    if study.varies_bounds:
        if study.bounds is not None:
            raise InputError("bounds is both fixed and in the grid")
        with located("grid.bounds"):
            levels = list(map(level_of, study.grid["bounds"]))
        return study.model_copy(update={"grid": study.grid | {"bounds": levels}})
    with located("bounds"):
        level = None if study.bounds is None else level_of(study.bounds)
    return study.model_copy(update={"bounds": level})


def _check_extendable(study: Study) -> None:
    require_divisible(study.extend, study.indivisible)
    solver = study.offline_solver
    if not is_name(solver) or solver == "none" or not row_of(solver).through_cvxpy:
        raise InputError(
            f"the offline solver {solver if isinstance(solver, str) else 'of your own'} "
            "cannot take an extension; choose auto, or a solver of cvxpy's"
        )


def _check(study: Study) -> None:
    if study.extend is not None:
        _check_extendable(study)
    user_text.checked_names(study.names)
    seeds = study.seeds if isinstance(study.seeds, int) else len(study.seeds)
    points = math.prod(map(len, study.grid.values())) * max(
        len(study.instances) + len(study.traces), 1
    )
    variants = (math.prod(map(len, entry.grid.values())) for entry in study.policies)
    cells = max(points, 1) * checks.whole(seeds, "seeds", least=1) * sum(variants)
    limits.require_within(cells, limits.CELLS, "cells", "split the study")
    _require_distinct(study.seed_list, "seeds")
    checks.whole(min(study.seed_list), "each seed")
    _require_distinct([spec.label for spec in study.policies], "policies")
    for spec in study.policies:
        checks.text(spec.label, "a policy's name")
        if spec.label == OPTIMUM != spec.policy:
            raise InputError(f"the name {OPTIMUM!r} is kept for the offline optimum")
        if spec.policy == OPTIMUM and study.offline_solver == "none":
            raise InputError(f"with the offline solver none, there is no {OPTIMUM!r} to list")
        if spec.policy == OPTIMUM and spec.predict is not None:
            raise InputError(f"{OPTIMUM!r} knows every job, so it takes no prediction")
        for name, values in spec.grid.items():
            _require_distinct(values, f"the grid of {spec.label!r}, {name},")
            if name in spec.options:
                raise InputError(f"{name} is in both the options and the grid of {spec.label!r}")
    for name, values in study.grid.items():
        _require_distinct(values, f"grid.{name}")
        if isinstance(study.generator, dict) and name in study.generator:
            raise InputError(f"{name} is in both generator and grid")
    for trace in study.traces:
        if trace.window is None and (trace.past is not None or trace.window_holds == "alive"):
            key = "window_holds" if trace.past is None else "past"
            raise InputError(f'trace {trace.name!r}: {key} needs a window, such as window = "1d"')
    for kind, exhibits in (("tables", study.tables), ("figures", study.figures)):
        if exhibits:
            _require_distinct([exhibit.name for exhibit in exhibits], f"the names of {kind}")
    if files := [given for given in study.instances if isinstance(given, str)]:
        _require_distinct(files, "instances")
    parameters = isinstance(study.generator, dict) and "function" not in study.generator
    if study.generator and parameters and (study.instances or study.traces):
        raise InputError(
            "with instances or traces, there is no generator of the paper's scenario; "
            "give a trace its own options"
        )


def _naming_utilities(document: dict[str, Any]) -> dict[str, Any]:
    """A `Utility` that stands where a name may is listed under utilities, and named there."""
    utilities: list[Utility] = []

    def named(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(named, value))
        if isinstance(value, dict):
            return {key: named(item) for key, item in value.items()}
        utilities.extend([value] if isinstance(value, Utility) else [])
        return value.name if isinstance(value, Utility) else value

    changed = {
        key: named(document[key]) for key in ("generator", "grid", "traces") if key in document
    }
    listed = document.get("utilities", [])
    return (
        document | changed | ({"utilities": listed + utilities} if isinstance(listed, list) else {})
    )


def _with_lists(value: Any, depth: int = limits.NESTING) -> Any:
    """A mapping from Python as TOML would give it: arrays, ranges and tuples become lists."""
    if depth == 0 and isinstance(value, Mapping | list | tuple | range):
        raise InputError(strict_json.TOO_DEEP)
    if isinstance(value, user_text.Latex):
        return user_text.PREFIX + value
    if isinstance(value, Mapping):
        return {key: _with_lists(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_with_lists(item, depth - 1) for item in value]
    return (
        value.tolist()
        if hasattr(value, "tolist") and not isinstance(value, type)
        else str(value)
        if isinstance(value, Path)
        else value
    )


def _parse(text: str) -> dict[str, Any]:
    limits.require_within(len(text), _STUDY_BYTES, "characters in a study", "split the study")
    # The parser's time grows with the square of a dotted key's length.
    if re.search(rf"(?m)^[^#=\n.]*+(?:\.[^#=\n.]*+){{{limits.NESTING * 30}}}", text):
        raise InputError(strict_json.TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(strict_json.TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None


def read_study(
    study: FilePath | Mapping[str, Any], seeds: int | None = None, encoding: str | None = None
) -> LoadedStudy:
    """A study from its file, or from the same keys in a mapping. `seeds` overrides its own."""
    label = "the study" if isinstance(study, Mapping) else str(study)
    with located(label):
        if isinstance(study, Mapping):
            text, folder, document = None, Path.cwd(), _naming_utilities(_with_lists(study))
        else:
            text, folder = read_text(study, encoding), Path(study).resolve().parent
            document = _parse(text)
        strict_json.require_shallow(document)
        checked = validated(
            Study, document if seeds is None else {**document, "seeds": seeds}, FORMAT
        )
        _check(checked := _with_named_bounds(_with_checked_solvers(checked)))
    return LoadedStudy(checked, text, folder, label)
