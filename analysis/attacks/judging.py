"""The worst of some instances: certified, or for a random policy, sampled."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from socwelfare.analysis.attacks.attack_result import (
    ONE_PLAY,
    Attack,
    rehearsal_ratio,
    sample_plays,
    seeds_of,
)
from socwelfare.analysis.attacks.placing import first_site
from socwelfare.analysis.attacks.target import GIVE_INSTANCE, Target
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.randomness import Player, unplayed
from socwelfare.analysis.verification import NOT_APPLICABLE, judge, verify
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.instance.instance import Instance, from_columns, table_of
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.online.run import run
from socwelfare.policies.policy import name_of, traits_of
from socwelfare.progress import progress_bar

_PROBE_PLAYS = 24

# Makes bad instances, by name. It gets the rehearsals' seeds, or None for a deterministic policy.
Finder = Callable[[range | None], dict[str, Instance]]


def _labelled(instance: Instance, name: str, player: Player, **origin: Any) -> Instance:
    """The instance, with a `source` that says how it was made."""
    policy, indivisible = name_of(player.policy), player.indivisible
    source = {"adversary": name, "policy": policy, "indivisible": indivisible, **origin}
    return from_columns(instance.mesh, table_of(instance).columns, instance.bounds, source)


def _probe(target: Target) -> Instance:
    """Small contending jobs of many values, on which a random policy is likely to draw."""
    bounds = target.bounds
    values = np.geomspace(bounds.iota, bounds.upsilon, 8).clip(bounds.iota, bounds.upsilon)
    if target.instance is not None:
        site = first_site(target.instance)
        jobs = [site.job(f"j{n}", n, 0.75, a) for n, a in enumerate(values[: len(site.predicted)])]
        return Instance(site.mesh, jobs, bounds)
    jobs = [Job(f"j{n}", 0, n % 2, 0.75, a=value) for n, value in enumerate(values)]
    return Instance(Mesh({"A": 1.0, "B": 1.0}, slots=2), jobs, bounds)


def _certified(instances: dict[str, Instance], target: Target, **origin: Any) -> Attack:
    """The worst of some instances for a deterministic policy."""
    results = {}
    for name, instance in instances.items():
        player = target.player_on(instance)
        labelled = _labelled(instance, name, player, **origin)
        results[name] = verify(labelled, unplayed(player.policy), indivisible=player.indivisible)
    tried = {name: result.ratio_lower for name, result in results.items()}
    worst = max(tried, key=tried.__getitem__)
    notes = tuple(player.notes)
    return Attack(results[worst].online.instance, worst, results[worst], tried, None, notes)


def _on_average(
    instances: dict[str, Instance], target: Target, seed: int, plays: int, progress: bool
) -> Attack:
    """The worst of some instances for a random policy."""
    (rehearsals, seeds), indivisible = seeds_of(seed, plays), target.player.indivisible
    players = {name: target.player_on(instance) for name, instance in instances.items()}
    optima = {name: offline(instances[name], indivisible=indivisible) for name in instances}
    with progress_bar("judging", None, progress):
        tried = {
            name: rehearsal_ratio(players[name], instance, optima[name], rehearsals)
            for name, instance in instances.items()
        }
        worst = max(tried, key=tried.__getitem__)
        player = players[worst]
        instance = _labelled(instances[worst], worst, player, seed=int(seed), plays=int(plays))
        player.is_random(instance)  # For its notes on how the policy draws.
        sample = sample_plays(player, instance, optima[worst], seeds)
    with player.seeded(seeds[0]) as policy:
        result = run(instance, policy, indivisible=indivisible)
        first = judge(policy, result, optima[worst], indivisible=indivisible)
    first = replace(first, verdict=NOT_APPLICABLE, premise=first.premise or ONE_PLAY, additive=None)
    notes = [*player.notes]
    if player.follows_global_seed:
        notes.append("verify, given the instance, the policy and a --seed, repeats that one play")
    return Attack(instance, worst, first, tried, sample, tuple(notes))


def _judged(
    find: Finder, target: Target, seed: int, plays: int, progress: bool, /, **origin: Any
) -> Attack:
    """Certify the ratio if the policy is never seen to be random, and else sample it."""
    rehearsals, probe = seeds_of(seed, plays)[0], _probe(target)
    player = target.player_on(probe)
    if not player.is_random(probe, _PROBE_PLAYS):
        with player.seeded(seed):
            instances = find(None)
            if not any(target.player_on(each).is_random(each) for each in instances.values()):
                return _certified(instances, target, **origin)
    player.check_replay(probe, range(_PROBE_PLAYS))
    return _on_average(find(rehearsals), target, seed, plays, progress)


def worst_of(
    find: Finder, target: Target, seed: int, plays: int, progress: bool, /, **origin: Any
) -> Attack:
    """The attack with the worst of the instances that `find` makes."""
    seeds_of(seed, plays)  # Its errors are not the policy's.
    if target.instance is None and target.predict is None:
        try:
            return _judged(find, target, seed, plays, progress, **origin)
        except InputError as error:
            if traits_of(target.player.policy).phi:
                raise
            raise type(error)(f"{error}; {GIVE_INSTANCE}") from error.__cause__
    # Most inputs that are tried set off a prediction's warnings. Only the worst one's matter.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SocwelfareWarning)
        attack = _judged(find, target, seed, plays, progress, **origin)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SocwelfareWarning)
        target.player_on(attack.instance).play(attack.instance, seed)
    if target.looks_ahead:
        attack.verification.online.looks_ahead = target.looks_ahead
    notes = [*target.notes, *attack.notes, *(str(warning.message) for warning in caught)]
    return replace(attack, notes=tuple(dict.fromkeys(notes)))
