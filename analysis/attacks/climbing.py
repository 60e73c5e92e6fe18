"""A seeded hill climb over small instances, and the shrinking of what it finds."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh

_NODES, _SLOTS, _MOST_JOBS = 3, 2, 10
_RESTARTS = 3
# Shrinking may give up this share of the ratio in all.
_SHRINK_LOSS = 0.005
_EXPONENT = 0.7


class Gene(NamedTuple):
    """A job. Its worth on a node runs from 0 for ι to 1 for υ, and is None if it cannot go."""

    size: float
    worth: tuple[float | None, ...]
    utility: str
    first: int
    last: int


class Genome(NamedTuple):
    capacities: tuple[float, ...]
    jobs: tuple[Gene, ...]


def express(genome: Genome, bounds: Bounds) -> Instance:
    """The instance of a genome. Rate caps keep each marginal welfare at or above ι."""
    jobs, used = [], set()
    for number, gene in enumerate(genome.jobs):
        worth = {f"n{k}": value for k, value in enumerate(gene.worth) if value is not None}
        relative = bounds.theta ** np.array(list(worth.values()))
        exponent = {"sqrt": 0.5, "power": _EXPONENT}.get(gene.utility)
        rate = None
        if gene.utility == "log":
            rate = (relative - 1) * (1 - 1e-12)
        elif exponent:
            rate = (relative * exponent) ** (1 / (1 - exponent)) * (1 - 1e-12)
        used |= set(worth)
        jobs.append(
            Job(
                *(f"j{number}", gene.first, gene.last, gene.size),
                nodes=list(worth),
                rate=rate,
                utility=gene.utility,
                exponent=exponent if gene.utility == "power" else None,
                a=np.minimum(bounds.iota * relative, bounds.upsilon),
            )
        )
    nodes = {f"n{k}": size for k, size in enumerate(genome.capacities) if f"n{k}" in used}
    slots = 1 + max((gene.last for gene in genome.jobs), default=0)
    return Instance(Mesh(nodes, slots=slots), jobs, bounds)


class Climber:
    """Keeps a mutation whenever the score does not fall."""

    def __init__(
        self, score: Callable[[Genome], float], utilities: list[str], random: np.random.RandomState
    ) -> None:
        self._score, self._utilities, self._random = score, utilities, random

    def _new_gene(self) -> Gene:
        random = self._random
        allowed = random.random_sample(_NODES) < 0.4
        allowed[random.randint(_NODES)] = True
        worth = tuple(float(random.random_sample()) if is_open else None for is_open in allowed)
        first, last = sorted(int(random.random_sample() < 0.15) * (_SLOTS - 1) for _ in range(2))
        utility = self._utilities[random.randint(len(self._utilities))]
        return Gene(float(random.uniform(0.1, 1.5)), worth, utility, first, last)

    def _scaled(self, value: float, step: float) -> float:
        return min(max(value * math.exp(3 * step * self._random.standard_normal()), 1e-3), 1e3)

    def _changed(self, gene: Gene, step: float) -> Gene:
        random, fresh = self._random, self._new_gene()
        kind, node, worth = random.randint(10), random.randint(_NODES), list(gene.worth)
        if kind < 3:
            return gene._replace(size=self._scaled(gene.size, step))
        if kind == 3:
            return gene._replace(utility=fresh.utility, first=fresh.first, last=fresh.last)
        old = worth[node]
        if kind == 4 or old is None:
            worth[node] = float(random.random_sample()) if old is None else None
        else:
            worth[node] = min(max(old + step * random.standard_normal(), 0.0), 1.0)
        return gene._replace(worth=tuple(worth))

    def _mutated(self, genome: Genome) -> Genome:
        random = self._random
        capacities, jobs = list(genome.capacities), list(genome.jobs)
        step = 10 ** random.uniform(-2, 0)
        kind, job, node = random.randint(10), random.randint(len(jobs)), random.randint(_NODES)
        if kind == 0:
            capacities[node] = self._scaled(capacities[node], step)
        elif kind == 1:
            added = self._changed(jobs[job], step) if random.randint(2) else self._new_gene()
            jobs.insert(random.randint(len(jobs) + 1), added)
        elif kind == 2:
            jobs.insert(random.randint(len(jobs)), jobs.pop(job))
        else:
            jobs[job] = self._changed(jobs[job], step)
        if len(jobs) > _MOST_JOBS or (len(jobs) > 2 and random.random_sample() < 0.1):
            jobs.pop(random.randint(len(jobs)))
        return Genome(tuple(capacities), tuple(jobs))

    def _climb(self, best: tuple[float, Genome], steps: int) -> tuple[float, Genome]:
        for _ in range(steps):
            candidate = self._mutated(best[1])
            if (score := self._score(candidate)) >= best[0]:
                best = score, candidate
        return best

    def search(self, evaluations: int) -> tuple[float, Genome]:
        """Half the effort goes to fresh starts, and half to the best of them."""
        starts = [
            Genome((1.0,) * _NODES, tuple(self._new_gene() for _ in range(4)))
            for _ in range(_RESTARTS)
        ]
        share = evaluations // (2 * _RESTARTS)
        found = [self._climb((self._score(start), start), share) for start in starts]
        return self._climb(max(found, key=lambda pair: pair[0]), evaluations - _RESTARTS * share)


def _simpler(genome: Genome) -> Iterator[Genome]:
    """Genomes with one job, node or digit less."""
    capacities, jobs = genome
    for n in range(len(jobs)):
        yield Genome(capacities, jobs[:n] + jobs[n + 1 :])
    for n, gene in enumerate(jobs):
        genes = [gene._replace(first=0, last=0), gene._replace(size=float(f"{gene.size:.2g}"))]
        for node, value in enumerate(gene.worth):
            for plainer in () if value is None else (None, round(value, 2)):
                worth = (*gene.worth[:node], plainer, *gene.worth[node + 1 :])
                genes.append(gene._replace(worth=worth))
        yield from (Genome(capacities, (*jobs[:n], new, *jobs[n + 1 :])) for new in genes)
    for node, size in enumerate(capacities):
        yield Genome((*capacities[:node], float(f"{size:.2g}"), *capacities[node + 1 :]), jobs)


def shrink(
    genome: Genome, ratio: float, guarantee: float, score: Callable[[Genome], float]
) -> Genome:
    """Simplify for as long as the ratio all but stays, and never lose a violation."""
    floor = ratio * (1 - _SHRINK_LOSS)
    if ratio > guarantee:
        floor = max(floor, 0.5 * (ratio + guarantee))
    while True:
        simpler = next(
            (new for new in _simpler(genome) if new != genome and score(new) >= floor), None
        )
        if simpler is None:
            return genome
        genome = simpler
