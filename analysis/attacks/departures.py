"""The search on a given mesh: jobs are withheld from an instance, changed, replaced and added."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from socwelfare.analysis.attacks.climbing import climb, least_kept
from socwelfare.analysis.attacks.placing import first_site, takes_new_names
from socwelfare.analysis.attacks.sites import unused_name
from socwelfare.analysis.attacks.target import Target
from socwelfare.instance.generator import seeded
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.job import Job
from socwelfare.instance.pair_stats import limits_of

Jobs = tuple[Job, ...]

_SMALL_STARTS, _MOST_ADDED = 2, 10
# Sizes stay within this factor of the mesh's capacities.
_SIZE_RANGE = 1e3


class _Mutator:
    """Changes jobs, and keeps every marginal welfare within the bounds."""

    def __init__(self, target: Target, instance: Instance, seed: int) -> None:
        self._mesh, self._bounds, self._random = instance.mesh, target.bounds, seeded(seed, 0)
        self._site = first_site(instance)
        self._takes_new_names = takes_new_names(target, self._site, seed)
        self._units = np.argwhere(self._mesh.capacity)
        capacities = self._mesh.capacity[self._mesh.capacity > 0]
        self._sizes = capacities.min() / _SIZE_RANGE, capacities.max() * _SIZE_RANGE

    def _value(self) -> float:
        """Often ι or υ itself."""
        bounds = self._bounds
        value = bounds.iota * bounds.theta ** self._random.uniform(-0.25, 1.25)
        return float(np.clip(value, bounds.iota, bounds.upsilon))

    def _linear(self, namesake: Job, near: Job | None) -> Job:
        """Another job under a name, on any unit or on one of the job `near`, and perhaps more."""
        mesh, random = self._mesh, self._random
        node, slot = self._units[random.randint(len(self._units))]
        if near and (window := mesh.window(near.arrival, near.deadline)):
            slot = window[random.randint(len(window))]
            node = mesh.names.index(random.choice(near.nodes)) if near.nodes else node
        nodes = [mesh.names[node]]
        if random.random_sample() < 0.3:
            nodes = list(dict.fromkeys([*nodes, mesh.names[random.randint(len(mesh.names))]]))
        last = slot + (random.random_sample() < 0.15 and slot + 1 < mesh.capacity.shape[1])
        size = max(mesh.capacity[node, slot] * random.uniform(0.1, 1.5), self._sizes[0])
        times = slot * mesh.slot_length, last * mesh.slot_length
        return Job(namesake.name, *times, size, nodes=nodes, a=self._value(), data=namesake.data)

    def lone_jobs(self, most: int) -> Iterator[Jobs]:
        """A job worth ι that fills a unit, for some units. An overpriced unit refuses it."""
        for node, slot in self._random.permutation(self._units)[:most].tolist():
            site = replace(self._site, nodes=(self._mesh.names[node],), slot=slot)
            yield (site.job("j0", 0, 1, self._bounds.iota),)

    def with_another(self, jobs: Jobs) -> Jobs:
        """With one more job, under the name of one that was withheld, or under a new name."""
        random, predicted = self._random, self._site.predicted
        taken = {job.name for job in jobs}
        withheld = [job for job in predicted if job.name not in taken]
        if withheld and (not self._takes_new_names or random.randint(2)):
            namesake = withheld[random.randint(len(withheld))]
        elif self._takes_new_names and len(jobs) < len(predicted) + _MOST_ADDED:
            name = unused_name(f"new{len(jobs)}", taken.union(self._site.predicted_names))
            namesake = replace(predicted[random.randint(len(predicted))], name=name)
        else:
            return jobs
        # Jobs do harm by contending, so most go where another is.
        near = jobs[random.randint(len(jobs))] if jobs and random.randint(4) else namesake
        place = random.randint(len(jobs) + 1)
        return (*jobs[:place], self._linear(namesake, near), *jobs[place:])

    def _changed(self, job: Job) -> Job:
        random, bounds = self._random, self._bounds
        kind = random.randint(6)
        factor = math.exp(3 * 10 ** random.uniform(-2, 0) * random.standard_normal())
        if kind == 0:
            return self._linear(job, job if random.randint(2) else None)
        if job.utility != "linear" or np.any(job.beta) or kind == 1:
            return replace(job, utility="linear", exponent=None, a=self._value(), beta=0.0)
        if kind < 4:
            return replace(job, size=float(np.clip(job.size * factor, *self._sizes)))
        a = np.array(job.a, dtype=float)
        if a.ndim == 0 and job.nodes:
            a = np.full(len(job.nodes), a)
        # On one of its nodes, or on all.
        part = random.randint(len(a)) if a.ndim and len(a) and random.randint(2) else ...
        a[part] = np.clip(a[part] * factor, bounds.iota, bounds.upsilon)
        return replace(job, a=a.tolist())

    def mutated(self, jobs: Jobs) -> Jobs:
        random = self._random
        kind, place = random.randint(10), random.randint(len(jobs))
        before, job, after = jobs[:place], jobs[place], jobs[place + 1 :]
        if kind < 2:
            return self.with_another(jobs)
        if kind == 2:
            return before + after or jobs
        if kind == 3:
            # Many are withheld at once: all that come later, or a random share.
            kept = random.random_sample(len(jobs)) < random.random_sample()
            return (*before, job) if random.randint(2) else tuple(compress(jobs, kept)) or jobs
        if kind == 4:
            others, place = before + after, random.randint(len(jobs))
            return (*others[:place], job, *others[place:])
        return (*before, self._changed(job), *after)


def _thinned(jobs: Jobs, floor: float, score: Callable[[Jobs], float], tries: int) -> Jobs:
    """Drop ever shorter runs of jobs, for as long as the score stays at the floor."""
    length = len(jobs)
    while length > 1:
        length = math.ceil(length / 2)
        for start in reversed(range(0, len(jobs), length)):
            if (tries := tries - 1) < 0:
                return jobs
            if (fewer := jobs[:start] + jobs[start + length :]) and score(fewer) >= floor:
                jobs = fewer
    return jobs


def worst_departure(
    target: Target, ratio_on: Callable[[Instance], float], guarantee: float, seed: int, steps: int
) -> Instance:
    """Climb from the instance's jobs and from small starts, and drop the jobs that do no harm."""
    instance, bounds = target.instance, target.bounds
    assert instance is not None
    mesh, mutator = instance.mesh, _Mutator(target, instance, seed)

    def score(jobs: Jobs) -> float:
        return ratio_on(Instance(mesh, jobs, bounds))

    pair_stats, (least, greatest) = table_of(instance).pair_stats, limits_of(bounds)
    is_within = (pair_stats.least >= least) & (pair_stats.greatest <= greatest)
    if not is_within.all():
        target.notes.append(
            f"{np.count_nonzero(~is_within):,} of the instance's jobs leave [ι, υ], so the search "
            "reused only their names"
        )
    starts = [mutator.with_another(mutator.with_another(())) for _ in range(_SMALL_STARTS)]
    starts.append(max(mutator.lone_jobs(math.ceil(steps / 4)), key=score))
    if is_within.any():
        starts.insert(0, tuple(compress(instance.jobs, is_within)))
    peak, jobs = climb(starts, mutator.mutated, score, steps)
    return Instance(mesh, _thinned(jobs, least_kept(peak, guarantee), score, steps), bounds)
