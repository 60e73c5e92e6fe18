"""A seeded hill climb over small instances, and the simplification of the worst one."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from socwelfare.compiling.compiler import kernel
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.utilities import FORMS, KINDS, demand

_NODES, _SLOTS, _MOST_JOBS = 3, 2, 10
_RESTARTS = 3
# Shrinking may give up this share of the ratio in all.
_SHRINK_LOSS = 0.005
_EXPONENT = 0.7

T = TypeVar("T")


class JobSpec(NamedTuple):
    """A job. Its worth on a node runs from 0 for ι to 1 for υ, and is None if it cannot go."""

    size: float
    worth: tuple[float | None, ...]
    utility: str
    first: int
    last: int


class Candidate(NamedTuple):
    """A small instance, in the form that the climb changes."""

    capacities: tuple[float, ...]
    jobs: tuple[JobSpec, ...]


@kernel
def _rate_cap(kind: int, exponent: float, relative: float) -> float:
    """Just below the x that solves a·f′(x) = ι, with a = ι·relative."""
    return demand(kind, exponent, relative, 1.0, math.inf) * (1 - 1e-12)


def instance_of(candidate: Candidate, bounds: Bounds) -> Instance:
    """The instance of a candidate. Rate caps keep each marginal welfare at or above ι."""
    jobs, used = [], set()
    for number, spec in enumerate(candidate.jobs):
        worth = {f"n{k}": value for k, value in enumerate(spec.worth) if value is not None}
        relative = bounds.theta ** np.array(list(worth.values()))
        kind, exponent = KINDS[spec.utility], FORMS[spec.utility].exponent or _EXPONENT
        rate = None
        if spec.utility != "linear":
            rate = [_rate_cap(kind, exponent, a) for a in relative.tolist()]
        used |= set(worth)
        jobs.append(
            Job(
                *(f"j{number}", spec.first, spec.last, spec.size),
                nodes=list(worth),
                rate=rate,
                utility=spec.utility,
                exponent=exponent if spec.utility == "power" else None,
                a=np.minimum(bounds.iota * relative, bounds.upsilon),
            )
        )
    nodes = {f"n{k}": size for k, size in enumerate(candidate.capacities) if f"n{k}" in used}
    slots = 1 + max((spec.last for spec in candidate.jobs), default=0)
    return Instance(Mesh(nodes, slots=slots), jobs, bounds)


def climb(
    starts: Sequence[T], mutated: Callable[[T], T], score: Callable[[T], float], evaluations: int
) -> tuple[float, T]:
    """Keep a mutation whenever the score does not fall.

    Half the effort goes to the starts, and half to the best of them.
    """

    def ascend(height: float, incumbent: T, steps: int) -> tuple[float, T]:
        for _ in range(steps):
            candidate = mutated(incumbent)
            if (new_height := score(candidate)) >= height:
                height, incumbent = new_height, candidate
        return height, incumbent

    share = evaluations // (2 * len(starts))
    peaks = [ascend(score(start), start, share) for start in starts]
    return ascend(*max(peaks, key=lambda peak: peak[0]), evaluations - len(starts) * share)


class Climber:
    """Draws small instances, and mutates them."""

    def __init__(
        self,
        score: Callable[[Candidate], float],
        utilities: list[str],
        random: np.random.RandomState,
    ) -> None:
        self._score, self._utilities, self._random = score, utilities, random

    def _new_job(self) -> JobSpec:
        random = self._random
        allowed = random.random_sample(_NODES) < 0.4
        allowed[random.randint(_NODES)] = True
        worth = tuple(float(random.random_sample()) if is_open else None for is_open in allowed)
        first, last = sorted(_SLOTS - 1 if random.random_sample() < 0.15 else 0 for _ in range(2))
        utility = self._utilities[random.randint(len(self._utilities))]
        return JobSpec(float(random.uniform(0.1, 1.5)), worth, utility, first, last)

    def _scaled(self, value: float, step_size: float) -> float:
        return min(max(value * math.exp(3 * step_size * self._random.standard_normal()), 1e-3), 1e3)

    def _changed(self, spec: JobSpec, step_size: float) -> JobSpec:
        random, redrawn = self._random, self._new_job()
        kind, node, worth = random.randint(10), random.randint(_NODES), list(spec.worth)
        if kind < 3:
            return spec._replace(size=self._scaled(spec.size, step_size))
        if kind == 3:
            return spec._replace(utility=redrawn.utility, first=redrawn.first, last=redrawn.last)
        old = worth[node]
        if kind == 4 or old is None:
            worth[node] = float(random.random_sample()) if old is None else None
        else:
            worth[node] = min(max(old + step_size * random.standard_normal(), 0.0), 1.0)
        return spec._replace(worth=tuple(worth))

    def _mutated(self, candidate: Candidate) -> Candidate:
        random = self._random
        capacities, jobs = list(candidate.capacities), list(candidate.jobs)
        step_size = 10 ** random.uniform(-2, 0)
        kind, job, node = random.randint(10), random.randint(len(jobs)), random.randint(_NODES)
        if kind == 0:
            capacities[node] = self._scaled(capacities[node], step_size)
        elif kind == 1:
            added = self._changed(jobs[job], step_size) if random.randint(2) else self._new_job()
            jobs.insert(random.randint(len(jobs) + 1), added)
        elif kind == 2:
            jobs.insert(random.randint(len(jobs)), jobs.pop(job))
        else:
            jobs[job] = self._changed(jobs[job], step_size)
        if len(jobs) > _MOST_JOBS or (len(jobs) > 2 and random.random_sample() < 0.1):
            jobs.pop(random.randint(len(jobs)))
        return Candidate(tuple(capacities), tuple(jobs))

    def search(self, evaluations: int) -> tuple[float, Candidate]:
        """The highest score from some fresh starts, and its candidate."""
        starts = [
            Candidate((1.0,) * _NODES, tuple(self._new_job() for _ in range(4)))
            for _ in range(_RESTARTS)
        ]
        return climb(starts, self._mutated, self._score, evaluations)


def _simpler(candidate: Candidate) -> Iterator[Candidate]:
    """Candidates with one job, node or digit less."""
    capacities, jobs = candidate
    for n in range(len(jobs)):
        yield Candidate(capacities, jobs[:n] + jobs[n + 1 :])
    for n, spec in enumerate(jobs):
        specs = [spec._replace(first=0, last=0), spec._replace(size=float(f"{spec.size:.2g}"))]
        for node, value in enumerate(spec.worth):
            for plainer in () if value is None else (None, round(value, 2)):
                worth = (*spec.worth[:node], plainer, *spec.worth[node + 1 :])
                specs.append(spec._replace(worth=worth))
        yield from (Candidate(capacities, (*jobs[:n], new, *jobs[n + 1 :])) for new in specs)
    for node, size in enumerate(capacities):
        yield Candidate((*capacities[:node], float(f"{size:.2g}"), *capacities[node + 1 :]), jobs)


def least_kept(ratio: float, guarantee: float) -> float:
    """The ratio that a simpler instance must keep: nearly all of it, and any violation."""
    floor = ratio * (1 - _SHRINK_LOSS)
    return max(floor, 0.5 * (ratio + guarantee)) if ratio > guarantee else floor


def shrink(
    candidate: Candidate, ratio: float, guarantee: float, score: Callable[[Candidate], float]
) -> Candidate:
    """Simplify for as long as the ratio hardly falls, and never lose a violation."""
    floor = least_kept(ratio, guarantee)
    while True:
        for simpler in _simpler(candidate):
            if simpler != candidate and score(simpler) >= floor:
                candidate = simpler
                break
        else:
            return candidate
