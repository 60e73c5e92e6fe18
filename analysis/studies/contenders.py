"""A study's policies, with their grids spelled out."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from socwelfare.analysis.studies.parcels import Parcel
from socwelfare.analysis.studies.study import OPTIMUM, Contender, Study
from socwelfare.errors import located
from socwelfare.policies.base import require_whole_rule
from socwelfare.policies.catalogue import is_table, resolve
from socwelfare.policies.naming import with_options


class Entrant(NamedTuple):
    """One policy at one `grid_point`. The parcel holds it and all its options.

    `point` also has its fixed value of each option that another policy varies.
    `kind` is its text in the study, or the name of its class or function.
    """

    label: str
    point: dict[str, Any]
    kind: str
    parcel: Parcel
    grid_point: dict[str, Any]

    @property
    def shown(self) -> str:
        return repr(with_options(self.label, self.grid_point))


def _entrants(contender: Contender, study: Study, folder: Path) -> Iterator[Entrant]:
    policy = contender.policy
    named = isinstance(policy, str)
    kind = policy if named else f"object {getattr(policy, '__name__', type(policy).__name__)}"
    for values in product(*contender.grid.values()):
        point = dict(zip(contender.grid, values, strict=True))
        label = f"policy {contender.label!r}"
        given = {**contender.options, **point}
        names = [own for own in (policy, given.get("advice")) if isinstance(own, str)]
        paths = [own for own in names if is_table(own) or ":" in own]
        parcel = Parcel((policy, given), label, folder, paths)
        if kind != OPTIMUM:
            found, options = parcel.open()
            require_whole_rule(resolve(found, folder, options), study.indivisible)
        # A fixed value of an option that others vary has its place on that axis too.
        fixed = {key: own for key, own in contender.settings.items() if key in study.option_names}
        yield Entrant(contender.label, fixed | point, kind, parcel, point)


def entrants_of(study: Study, folder: Path) -> list[Entrant]:
    """Each is made once here, so that a slip shows before any cell runs."""
    entrants: list[Entrant] = []
    for contender in study.policies:
        with located(f"policy {contender.label!r}"):
            entrants += _entrants(contender, study, folder)
    return entrants
