"""The worst input that can be found for a policy."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from socwelfare import checks, limits
from socwelfare.analysis.attacks import climbing, constructions
from socwelfare.analysis.attacks.outcome import ONE_PLAY
from socwelfare.analysis.attacks.outcome import Attack as Attack
from socwelfare.analysis.attacks.sampling import PLAYS, rehearsed, sampled, seeds_of
from socwelfare.analysis.attacks.two_slot import two_slot
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.presentation.classes import class_text
from socwelfare.analysis.randomness import Player, seeding, unplayed
from socwelfare.analysis.verification import NOT_APPLICABLE, judge, verify
from socwelfare.errors import InputError
from socwelfare.instance.bounds import Bounds, bounds_for
from socwelfare.instance.generator import seeded
from socwelfare.instance.instance import Instance, from_columns, table_of
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.utilities import BUILT_IN
from socwelfare.online.run import run
from socwelfare.policies.base import Policy, guarantee_of, name_of, require_whole_rule, traits_of
from socwelfare.policies.builtin.onsocmax import solve_alpha_hat
from socwelfare.policies.catalogue import get_policy
from socwelfare.progress import progress_bar

# Each construction falls short of its limit by about α/steps, so its default is α̂ times this.
_STEPS = {"staircase": 100, "decoy": 200, "triangle": 55}
_MOST_STEPS = {"staircase": 100_000, "decoy": 100_000, "triangle": 5_000, "two-slot": 5_000}
_WHOLE_STEPS, _SEARCH_STEPS, _TWO_SLOT_STEPS = 200, 3000, 16
USUAL_THETA = 36.0
_PROBE_PLAYS, _SEARCH_PLAYS = 24, 16


def _labelled(instance: Instance, name: str, player: Player, **origin: Any) -> Instance:
    source = {
        "adversary": name,
        "policy": name_of(player.policy),
        "indivisible": player.indivisible,
        **origin,
    }
    return from_columns(instance.mesh, table_of(instance).columns, instance.bounds, source)


def _probe(bounds: Bounds) -> Instance:
    """Small contending jobs of many values, on which chance is likely to show."""
    values = np.geomspace(bounds.iota, bounds.upsilon, 8).clip(bounds.iota, bounds.upsilon)
    jobs = [Job(f"j{n}", 0, n % 2, 0.75, a=value) for n, value in enumerate(values)]
    return Instance(Mesh({"A": 1.0, "B": 1.0}, slots=2), jobs, bounds)


def _certified(found: dict[str, Instance], player: Player, **origin: Any) -> Attack:
    results = {
        name: verify(
            _labelled(instance, name, player, **origin),
            unplayed(player.policy),
            indivisible=player.indivisible,
        )
        for name, instance in found.items()
    }
    tried = {name: result.ratio_lower for name, result in results.items()}
    worst = max(tried, key=tried.__getitem__)
    notes = tuple(player.notes)
    return Attack(results[worst].online.instance, worst, results[worst], tried, None, notes)


def _on_average(
    found: dict[str, Instance], player: Player, seed: int, plays: int, progress: bool
) -> Attack:
    rehearsals, seeds = seeds_of(seed, plays)
    optima = {name: offline(own, indivisible=player.indivisible) for name, own in found.items()}
    with progress_bar("judging", None, progress):
        tried = {name: rehearsed(player, found[name], optima[name], rehearsals) for name in found}
        worst = max(tried, key=tried.__getitem__)
        instance = _labelled(found[worst], worst, player, seed=int(seed), plays=int(plays))
        player.is_random(instance)
        sample = sampled(player, instance, optima[worst], seeds)
    with player.seeded(seeds[0]) as policy:
        result = run(instance, policy, indivisible=player.indivisible)
        first = judge(policy, result, optima[worst], indivisible=player.indivisible)
    first = replace(first, verdict=NOT_APPLICABLE, premise=first.premise or ONE_PLAY, additive=None)
    notes = [*player.notes]
    if player.follows_global_seed:
        notes.append("verify, given the instance, the policy and a --seed, repeats that one play")
    return Attack(instance, worst, first, tried, sample, tuple(notes))


def _attack(
    find: Callable[[range | None], dict[str, Instance]],
    player: Player,
    bounds: Bounds,
    how: tuple[int, int, bool],
    **origin: Any,
) -> Attack:
    """`find` gets the seeds on which to rehearse, or None while the policy seems deterministic.

    `how` is the seed, the number of plays, and whether to show progress.
    """
    seed, plays, progress = how
    rehearsals = seeds_of(seed, plays)[0]
    if not player.is_random(_probe(bounds), _PROBE_PLAYS):
        with player.seeded(seed):
            found = find(None)
            if not any(map(player.is_random, found.values())):
                return _certified(found, player, **origin)
    player.check_replay(_probe(bounds), range(_PROBE_PLAYS))
    return _on_average(find(rehearsals), player, seed, plays, progress)


def player_of(policy: str | Policy, seed: int, indivisible: bool = False) -> Player:
    # A class may draw when it is made.
    with seeding(seed):
        return Player(get_policy(policy), indivisible)


def playable(policy: Policy) -> list[str]:
    """The constructions that can be played against a policy. With none, it is searched."""
    traits = traits_of(policy)
    if traits.looks_ahead:
        # No adversary can adapt to a policy that has seen the whole instance.
        return []
    return list(_STEPS) if traits.on_arrival else ["two-slot"]


def _usual_steps(name: str, bounds: Bounds, indivisible: bool) -> int:
    if name == "two-slot":
        return _TWO_SLOT_STEPS
    return _WHOLE_STEPS if indivisible else math.ceil(_STEPS[name] * solve_alpha_hat(bounds.theta))


def _welfare(player: Player, rehearsals: range | None, instance: Instance) -> float:
    if rehearsals is None:
        return run(instance, unplayed(player.policy)).welfare
    return float(np.mean([player.play(instance, k).welfare for k in rehearsals[:_SEARCH_PLAYS]]))


def _constructed(
    name: str, player: Player, bounds: Bounds, steps: int, rehearsals: range | None, *whole: Any
) -> Instance:
    if name == "two-slot":
        return two_slot(partial(_welfare, player, rehearsals), bounds, steps)
    construct: Callable[..., Instance] = getattr(constructions, name)
    if rehearsals is None:
        return construct(player.policy, bounds, steps, *whole)
    if name == "staircase":
        return constructions.oblivious_staircase(player.play, rehearsals, bounds, steps)
    with player.seeded(rehearsals[0]) as policy:
        return construct(policy, bounds, steps, *whole)


def adversary(
    theta: float | str | Policy,
    policy: str | Policy = "onsocmax",
    construction: str = "all",
    *,
    steps: int | None = None,
    iota: float = 1.0,
    indivisible: bool = False,
    job_size: float = 0.1,
    seed: int = 0,
    plays: int = PLAYS,
    progress: bool = False,
) -> Attack:
    """Play `staircase`, `decoy`, `triangle`, `two-slot`, `all` that fit a policy, or `search`.

    A policy may stand first, in place of θ, which is then 36. One that looks ahead goes to the
    search. A random one is judged on so many `plays`, from the `seed`.
    More `steps` come closer to the limit. With `indivisible`, only the decoy is played, with and
    without its roomy unit, and whole jobs of at most `job_size` times a unit's capacity.
    """
    if isinstance(theta, (str, Policy, type)) and policy == "onsocmax":
        policy, theta = theta, USUAL_THETA
    theta = checks.number(theta, "theta")
    bounds, player = bounds_for(theta, iota), player_of(policy, seed, indivisible)
    checks.choice(construction, "construction", ("all", *_MOST_STEPS, "search"))
    require_whole_rule(player.policy, indivisible)
    fitting = playable(player.policy)
    names = [name for name in fitting if construction in ("all", name)]
    if not names and construction in _MOST_STEPS:
        raise InputError(
            f"the policy {name_of(player.policy)!r} {class_text(player.policy)}, so {construction} "
            f"cannot be played; use the construction {' or '.join(['search', *fitting])}"
        )
    if not names:
        return search(
            theta,
            player.policy,
            seed=seed,
            steps=_SEARCH_STEPS if steps is None else steps,
            plays=plays,
            iota=iota,
            indivisible=indivisible,
            progress=progress,
        )
    if indivisible:
        if "decoy" not in names:
            raise InputError("only the decoy and the search are played with indivisible jobs")
        if not 1e-3 <= checks.number(job_size, "job_size") <= 1:
            raise InputError(f"job_size must be from 0.001 to 1, not {job_size:g}")
        names = ["decoy"]

    def find(rehearsals: range | None) -> dict[str, Instance]:
        found = {}
        with progress_bar("playing", len(names), progress) as advance:
            for name in names:
                usual = _usual_steps(name, bounds, indivisible)
                count = usual if steps is None else checks.whole(steps, "steps", least=2)
                limits.require_within(count, _MOST_STEPS[name], f"steps of the {name}", "use fewer")
                build = partial(_constructed, name, player, bounds, count, rehearsals)
                found[name] = build(job_size) if indivisible else build()
                if indivisible:
                    found["blocker"] = build(job_size, False)
                advance(1)
        return found

    return _attack(find, player, bounds, (seed, plays, progress))


def search(
    theta: float,
    policy: str | Policy = "onsocmax",
    *,
    seed: int = 0,
    steps: int = _SEARCH_STEPS,
    plays: int = PLAYS,
    utility: str = "mixed",
    iota: float = 1.0,
    indivisible: bool = False,
    progress: bool = False,
) -> Attack:
    """Climb the ratio over small instances for so many `steps`, then shrink the best.

    `mixed` is linear and log. With `sqrt` or `power`, no instance meets the theorem's premise.
    """
    bounds, player = bounds_for(theta, iota), player_of(policy, seed, indivisible)
    checks.choice(utility, "utility", ("mixed", *BUILT_IN))
    steps = checks.whole(steps, "steps", least=1)
    utilities = ["linear", "log"] if utility == "mixed" else [utility]
    fastest = "auto" if indivisible else "native"

    def ratio_of(instance: Instance, rehearsals: range | None) -> float:
        if rehearsals:
            optimum = offline(instance, fastest, indivisible=indivisible)
            return rehearsed(player, instance, optimum, rehearsals[:_SEARCH_PLAYS])
        fresh = unplayed(player.policy)
        return verify(instance, fresh, offline_solver=fastest, indivisible=indivisible).ratio_lower

    def find(rehearsals: range | None) -> dict[str, Instance]:
        with progress_bar("searching", steps, progress) as advance:

            def score(genome: climbing.Genome) -> float:
                advance(1)
                # Rounded, so that a solver's last digits do not steer the climb.
                return float(f"{ratio_of(climbing.express(genome, bounds), rehearsals):.5g}")

            ratio, genome = climbing.Climber(score, utilities, seeded(seed, 0)).search(steps)
            guarantee = guarantee_of(player.policy, bounds) or math.inf
            genome = climbing.shrink(genome, ratio, guarantee, score)
        return {"search": climbing.express(genome, bounds)}

    return _attack(find, player, bounds, (seed, plays, progress), seed=checks.whole(seed, "seed"))
