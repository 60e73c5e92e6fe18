"""The study file, format 1."""

import math
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from socwelfare import checks, limits
from socwelfare._typing import FilePath
from socwelfare.analysis.optimum import SOLVERS
from socwelfare.errors import InputError, located
from socwelfare.files import strict_json
from socwelfare.files.schema import Schema, validated
from socwelfare.files.text import read_text
from socwelfare.per_job import solvers
from socwelfare.policies.base import Policy
from socwelfare.policies.naming import told_apart

FORMAT = 1
# The offline optimum may be listed among the policies, to get rows of its own.
OPTIMUM = "optimum"
_STUDY_BYTES = 1 << 22


class Contender(Schema):
    """A policy, the name under which results show it, and the options of its class."""

    policy: str = Field(min_length=1)
    name: str | None = Field(None, min_length=1)
    options: dict[str, Any] = {}

    @property
    def label(self) -> str:
        return self.name or self.policy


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


class FigureSpec(_Exhibit):
    """The arguments of `plot_results`, with one panel for each value of `panels`."""

    x: str
    y: str | None = None
    measure: str = "welfare"
    panels: str | None = None
    width: Literal[1, 2] = 1


class Study(Schema):
    format: int = FORMAT
    name: str = "study"
    policies: list[Contender] = Field(min_length=1)
    seeds: int | list[int] = 1
    generator: dict[str, Any] = {}
    instances: list[str] = []
    grid: dict[str, list[Any]] = {}
    solver: str = "alm"
    offline_solver: str = "auto"
    indivisible: bool = False
    tolerance: float = Field(1e-6, ge=1e-11, lt=1)
    time_limit: float | None = Field(None, gt=0)
    tables: list[TableSpec] = []
    figures: list[FigureSpec] = []

    @field_validator("policies", mode="before")
    @classmethod
    def _spell_out(cls, entries: object) -> object:
        if not isinstance(entries, list):
            return entries
        if any(isinstance(entry, Policy | type) or callable(entry) for entry in entries):
            raise ValueError("workers cannot be sent objects, so name each policy as module:name")
        return [{"policy": entry} if isinstance(entry, str) else entry for entry in entries]

    @field_validator("policies")
    @classmethod
    def _tell_apart(cls, entries: list[Contender]) -> list[Contender]:
        """One policy under several options is named by those that differ."""
        labels = told_apart([own.label for own in entries], [own.options for own in entries])
        alike = Counter(repr(own) for own in entries)
        return [
            own.model_copy(update={"name": label})
            if not own.name and label != own.policy and alike[repr(own)] == 1
            else own
            for own, label in zip(entries, labels, strict=True)
        ]

    @property
    def seed_list(self) -> list[int]:
        return list(range(self.seeds)) if isinstance(self.seeds, int) else self.seeds


@dataclass(frozen=True)
class Source:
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


def _check(study: Study) -> None:
    checks.choice(study.solver, "solver", solvers.NAMES)
    checks.choice(study.offline_solver, "offline_solver", SOLVERS)
    seeds = study.seeds if isinstance(study.seeds, int) else len(study.seeds)
    points = math.prod(map(len, study.grid.values())) * max(len(study.instances), 1)
    cells = max(points, 1) * checks.whole(seeds, "seeds", least=1) * len(study.policies)
    limits.require_within(cells, limits.CELLS, "cells", "split the study")
    _require_distinct(study.seed_list, "seeds")
    checks.whole(min(study.seed_list), "each seed")
    _require_distinct([contender.label for contender in study.policies], "policies")
    for contender in study.policies:
        checks.text(contender.label, "a policy's name")
        if contender.label == OPTIMUM != contender.policy:
            raise InputError(f"the name {OPTIMUM!r} is kept for the offline optimum")
    for name, values in study.grid.items():
        _require_distinct(values, f"grid.{name}")
        if name in study.generator:
            raise InputError(f"{name} is in both generator and grid")
    for kind, exhibits in (("tables", study.tables), ("figures", study.figures)):
        if exhibits:
            _require_distinct([exhibit.name for exhibit in exhibits], f"the names of {kind}")
    if study.instances:
        _require_distinct(study.instances, "instances")
        if study.generator or set(study.grid) - {"capacity_scale"}:
            raise InputError(
                "with instances, there is no generator, and a grid of only capacity_scale"
            )


def _with_lists(value: Any, depth: int = limits.NESTING) -> Any:
    """A mapping from Python as TOML would give it: arrays, ranges and tuples become lists."""
    if depth == 0:
        raise InputError(strict_json.TOO_DEEP)
    if isinstance(value, Mapping):
        return {key: _with_lists(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_with_lists(item, depth - 1) for item in value]
    return (
        value.tolist()
        if hasattr(value, "tolist")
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
) -> Source:
    """A study from its file, or from the same keys in a mapping. `seeds` overrides its own."""
    label = "the study" if isinstance(study, Mapping) else str(study)
    with located(label):
        if isinstance(study, Mapping):
            text, folder, document = None, Path.cwd(), _with_lists(study)
        else:
            text, folder = read_text(study, encoding), Path(study).resolve().parent
            document = _parse(text)
        strict_json.require_shallow(document)
        checked = validated(
            Study, document if seeds is None else {**document, "seeds": seeds}, FORMAT
        )
        _check(checked)
    return Source(checked, text, folder, label)
