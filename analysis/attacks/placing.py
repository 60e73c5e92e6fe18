"""Placing the constructions on a given mesh: short trials find where each hurts the policy most.

The policy is a black box, so this works whatever form its prediction has.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from socwelfare.analysis.attacks.sites import Site
from socwelfare.analysis.attacks.target import Target
from socwelfare.errors import InputError, PolicyError, SocwelfareWarning
from socwelfare.instance.instance import Instance, from_columns, table_of

Unit = tuple[int, int]

# The most units on which each construction is tried, and the steps of such a trial.
_TRIALS = {"staircase": (256, 4), "decoy": (3, 4), "triangle": (2, 4), "two-slot": (8, 2)}
_NEEDS = {
    "decoy": "two nodes with capacity in one slot, or a node with capacity in two slots in a row",
    "triangle": "two nodes with capacity in one slot",
    "two-slot": "a node with the same capacity in two slots in a row",
}
# Each construction needs this many names: two-slot has three jobs, and the decoy two and a last.
_LEAST_NAMES = 3


def first_site(instance: Instance) -> Site:
    """The first unit with capacity, under the names of the instance's jobs."""
    mesh, jobs = instance.mesh, instance.jobs
    slot, node = np.argwhere(mesh.capacity.T)[0].tolist()
    names = frozenset(job.name for job in jobs)
    return Site(mesh, (mesh.names[node],), slot, 1, jobs, names, reuses_names=True)


def takes_new_names(target: Target, site: Site, seed: int) -> bool:
    """Whether the policy can decide a job that is not in its prediction. If not, that is noted."""

    def play(reuses_names: bool) -> None:
        job = replace(site, reuses_names=reuses_names).job("j0", 0, 1, target.bounds.upsilon)
        target.player.play(Instance(site.mesh, [job], target.bounds), seed)

    play(reuses_names=True)
    try:
        play(reuses_names=False)
    except PolicyError as error:
        target.notes.append(f"only the instance's names were sent, as a new one fails: {error}")
        return False
    return True


class Placer:
    """Plays constructions on the mesh of a target's instance. `places` says where, by form."""

    def __init__(self, target: Target, seed: int) -> None:
        assert target.instance is not None
        self._target, self._first = target, first_site(target.instance)
        mesh, columns = self._first.mesh, table_of(target.instance).columns
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SocwelfareWarning)
            result = target.player.play(from_columns(mesh, columns, target.bounds), seed)
            self._takes_new_names = takes_new_names(target, self._first, seed)
        # What the policy gives each job on each unit, when the prediction is right.
        self._served: dict[tuple[str, int], dict[str, float]] = {}
        for job, node, slot, amount in result.rows():
            self._served.setdefault((node, slot), {})[job] = amount
        units = np.argwhere(mesh.capacity)
        utilisation = result.usage[mesh.capacity > 0] / mesh.capacity[mesh.capacity > 0]
        # From the fullest unit to the emptiest: a prediction is likely to be extreme at both ends.
        self._units: list[Unit] = list(
            map(tuple, units[np.argsort(-utilisation, kind="stable")].tolist())
        )
        self._worst_units: list[Unit] = []
        self.places: dict[str, str] = {}

    def _fits(self, name: str, unit: Unit) -> bool:
        (node, slot), capacity = unit, self._first.mesh.capacity
        following = capacity[node, slot + 1] if slot + 1 < capacity.shape[1] else 0.0
        if name == "two-slot":
            return bool(following == capacity[unit])
        has_neighbour = name == "staircase" or np.count_nonzero(capacity[:, slot]) > 1
        return bool(has_neighbour or (name == "decoy" and following > 0))

    def _site(self, name: str, unit: Unit, reuses_names: bool) -> Site:
        (node, slot), mesh = unit, self._first.mesh
        capacity = mesh.capacity[:, slot]
        others = [k for k in np.argsort(-capacity, kind="stable") if k != node and capacity[k]]
        if name == "decoy":
            # The roomiest nodes, until they could hold all that A can.
            others = others[: 1 + capacity[others].cumsum().searchsorted(capacity[node])]
        elif name != "triangle":
            others = []
        slots = 2 if name == "two-slot" or (name == "decoy" and not others) else 1
        # The names that the policy favours on A come first, to be sent with little value.
        served = self._served.get((mesh.names[node], slot), {})
        jobs = sorted(self._first.predicted, key=lambda job: -served.get(job.name, 0.0))
        nodes = tuple(mesh.names[k] for k in (node, *others))
        return Site(mesh, nodes, slot, slots, jobs, self._first.predicted_names, reuses_names)

    def _lack(self, name: str) -> str | None:
        if not any(self._fits(name, unit) for unit in self._units):
            return _NEEDS[name]
        has_few_jobs = len(self._first.predicted) < _LEAST_NAMES
        if not self._takes_new_names and (has_few_jobs or self._target.player.indivisible):
            return "more names than the instance has, and the policy fails on a new one"
        return None

    def playable(self, names: Sequence[str], is_required: bool) -> list[str]:
        """Those constructions that fit the mesh. Any other is noted, or is an error if required."""
        lacks = {name: lack for name in names if (lack := self._lack(name))}
        for name, lack in lacks.items():
            reason = f"{name} cannot be played on this instance: it needs {lack}"
            if is_required:
                raise InputError(f"{reason}; use the construction search")
            self._target.notes.append(reason)
        return [name for name in names if name not in lacks]

    def play(
        self,
        name: str,
        form: str,
        build: Callable[[Site, int], Instance],
        steps: int,
        score: Callable[[Instance], float],
    ) -> Instance:
        """The worst that `build` makes: in a short trial, or in full where the trial was worst."""
        most_units, trial_steps = _TRIALS[name]
        if not self._takes_new_names:
            steps = min(steps, len(self._first.predicted) - 1)
        fitting = [unit for unit in self._units if self._fits(name, unit)]
        spread = [
            fitting[k] for k in np.linspace(0, len(fitting) - 1, most_units).round().astype(int)
        ]
        earlier = [unit for unit in self._worst_units if self._fits(name, unit)]
        units = list(dict.fromkeys([*earlier, *spread]))
        namings = (False, True) if self._takes_new_names else (True,)
        trials = []
        for unit, reuses_names in product(units, namings):
            site = self._site(name, unit, reuses_names)
            instance = build(site, min(steps, trial_steps))
            trials.append((score(instance), unit, site, instance))
            if math.isinf(trials[-1][0]):
                break
        ratio, unit, site, instance = max(trials, key=lambda trial: trial[0])
        self._worst_units.append(unit)
        count = len({trial[1] for trial in trials})
        self.places[form] = (
            f"{form} was played on {site}, after trials on {count:,} of {len(self._units):,} units"
        )
        return instance if math.isinf(ratio) else max(build(site, steps), instance, key=score)
