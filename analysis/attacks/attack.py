"""`adversary` and `search`: the worst input that can be found for a policy, also over θ."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from socwelfare import checks, limits
from socwelfare.analysis.attacks import climbing, constructions
from socwelfare.analysis.attacks.attack_result import (
    ONE_PLAY,
    PLAYS,
    Attack,
    Plays,
    rehearsal_ratio,
    sample_plays,
    seeds_of,
)
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.presentation.policy_classes import class_columns, class_text
from socwelfare.analysis.randomness import PINNED, UNSEEDED, Player, seeding, unplayed
from socwelfare.analysis.verification import NOT_APPLICABLE, enclosure, judge, ratio, verify
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.instance.bounds import Bounds, bounds_for
from socwelfare.instance.generator import generate, seeded
from socwelfare.instance.instance import Instance, from_columns, table_of
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.utilities import BUILT_IN
from socwelfare.online.catalogue import get_policy
from socwelfare.online.run import run
from socwelfare.policies.builtin.price_curves import solve_alpha_hat
from socwelfare.policies.policy import (
    Policy,
    distinct_names,
    guarantee_of,
    name_of,
    require_whole_rule,
    traits_of,
)
from socwelfare.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd

# Each construction falls short of its limit by about α/steps, so its default is α̂ times this.
_STEPS = {"staircase": 100, "decoy": 200, "triangle": 55}
_MOST_STEPS = {"staircase": 100_000, "decoy": 100_000, "triangle": 5_000, "two-slot": 5_000}
_WHOLE_STEPS, _SEARCH_STEPS, _TWO_SLOT_STEPS = 200, 3000, 16
USUAL_THETA = 36.0
_PROBE_PLAYS, _SEARCH_PLAYS = 24, 16

# Makes bad instances, by name. It gets the rehearsals' seeds, or None for a deterministic policy.
Finder = Callable[[range | None], dict[str, Instance]]


def _labelled(instance: Instance, name: str, player: Player, **origin: Any) -> Instance:
    """The instance, with a `source` that says how it was made."""
    policy, indivisible = name_of(player.policy), player.indivisible
    source = {"adversary": name, "policy": policy, "indivisible": indivisible, **origin}
    return from_columns(instance.mesh, table_of(instance).columns, instance.bounds, source)


def _probe(bounds: Bounds) -> Instance:
    """Small contending jobs of many values, on which a random policy is likely to draw."""
    values = np.geomspace(bounds.iota, bounds.upsilon, 8).clip(bounds.iota, bounds.upsilon)
    jobs = [Job(f"j{n}", 0, n % 2, 0.75, a=value) for n, value in enumerate(values)]
    return Instance(Mesh({"A": 1.0, "B": 1.0}, slots=2), jobs, bounds)


def _certified(instances: dict[str, Instance], player: Player, **origin: Any) -> Attack:
    """The worst of some instances for a deterministic policy."""
    results = {}
    for name, instance in instances.items():
        labelled = _labelled(instance, name, player, **origin)
        results[name] = verify(labelled, unplayed(player.policy), indivisible=player.indivisible)
    tried = {name: result.ratio_lower for name, result in results.items()}
    worst = max(tried, key=tried.__getitem__)
    notes = tuple(player.notes)
    return Attack(results[worst].online.instance, worst, results[worst], tried, None, notes)


def _on_average(
    instances: dict[str, Instance], player: Player, seed: int, plays: int, progress: bool
) -> Attack:
    """The worst of some instances for a random policy."""
    (rehearsals, seeds), indivisible = seeds_of(seed, plays), player.indivisible
    optima = {name: offline(instances[name], indivisible=indivisible) for name in instances}
    with progress_bar("judging", None, progress):
        tried = {
            name: rehearsal_ratio(player, instance, optima[name], rehearsals)
            for name, instance in instances.items()
        }
        worst = max(tried, key=tried.__getitem__)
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


def _attack(
    find: Finder,
    player: Player,
    bounds: Bounds,
    seed: int,
    plays: int,
    progress: bool,
    /,
    **origin: Any,
) -> Attack:
    """Certify the ratio if the policy is never seen to be random, and else sample it."""
    rehearsals = seeds_of(seed, plays)[0]
    if not player.is_random(_probe(bounds), _PROBE_PLAYS):
        with player.seeded(seed):
            instances = find(None)
            if not any(map(player.is_random, instances.values())):
                return _certified(instances, player, **origin)
    player.check_replay(_probe(bounds), range(_PROBE_PLAYS))
    return _on_average(find(rehearsals), player, seed, plays, progress)


def _player_of(policy: str | Policy, seed: int, indivisible: bool = False) -> Player:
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
    name: str, player: Player, bounds: Bounds, steps: int, rehearsals: range | None, *options: Any
) -> Instance:
    if name == "two-slot":
        return constructions.two_slot(partial(_welfare, player, rehearsals), bounds, steps)
    construct: Callable[..., Instance] = getattr(constructions, name)
    if rehearsals is None:
        return construct(player.policy, bounds, steps, *options)
    if name == "staircase":
        return constructions.oblivious_staircase(player.play, rehearsals, bounds, steps)
    with player.seeded(rehearsals[0]) as policy:
        return construct(policy, bounds, steps, *options)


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
    """Find an input on which a policy does badly, with adversaries that adapt to its decisions.

    Args:
        theta: θ = υ/ι, at least 1. A policy may stand here instead, and θ is then 36.
        policy: A policy, or its name, as for `run`. One that looks ahead is handed to `search`.
        construction: staircase, decoy, triangle, two-slot, search, or all that fit the policy.
        steps: A construction's jobs or values; more come closer to its limit. By default, a
            multiple of α̂, or 16 for two-slot, 200 for whole jobs, and 3,000 for the search.
        iota: ι, the least marginal welfare.
        indivisible: Whether jobs are whole. Then only the decoy is played, in two forms.
        job_size: For whole jobs, their greatest size as a share of a unit's capacity.
        seed: For the search, and for a policy that draws random numbers.
        plays: The number of runs on which a random policy is judged.
        progress: Whether to show progress bars.

    Returns:
        The worst input found, with its ratio.

    Raises:
        InputError: If an argument is out of range, or the construction does not fit the policy.

    Example:
        >>> from socwelfare.analysis import adversary
        >>> round(adversary(4, "greedy", "staircase", steps=2).ratio, 3)
        4.0
    """
    if isinstance(theta, (str, Policy, type)) and policy == "onsocmax":
        policy, theta = theta, USUAL_THETA
    theta = checks.number(theta, "theta")
    bounds, player = bounds_for(theta, iota), _player_of(policy, seed, indivisible)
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
        instances = {}
        with progress_bar("playing", len(names), progress) as advance:
            for name in names:
                usual = _usual_steps(name, bounds, indivisible)
                count = usual if steps is None else checks.whole(steps, "steps", least=2)
                limits.require_within(count, _MOST_STEPS[name], f"steps of the {name}", "use fewer")
                build = partial(_constructed, name, player, bounds, count, rehearsals)
                if indivisible:
                    instances[name], instances["blocker"] = build(job_size), build(job_size, False)
                else:
                    instances[name] = build()
                advance(1)
        return instances

    return _attack(find, player, bounds, seed, plays, progress)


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
    """Climb the ratio over small instances, and then simplify the worst one.

    Args:
        theta: θ = υ/ι, at least 1.
        policy: A policy, or its name, as for `run`.
        seed: For the climb, and for a policy that draws random numbers.
        steps: The number of instances that the climb tries.
        plays: The number of runs on which a random policy is judged.
        utility: A built-in utility, or mixed for linear and log. With sqrt or power, no instance
            meets the theorem's premise.
        iota: ι, the least marginal welfare.
        indivisible: Whether each job goes whole onto one unit.
        progress: Whether to show progress bars.

    Returns:
        The worst input found, with its ratio.

    Raises:
        InputError: If an argument is out of range.
    """
    bounds, player = bounds_for(theta, iota), _player_of(policy, seed, indivisible)
    checks.choice(utility, "utility", ("mixed", *BUILT_IN))
    steps = checks.whole(steps, "steps", least=1)
    utilities = ["linear", "log"] if utility == "mixed" else [utility]
    fastest = "auto" if indivisible else "native"

    def ratio_of(instance: Instance, rehearsals: range | None) -> float:
        if rehearsals:
            optimum = offline(instance, fastest, indivisible=indivisible)
            return rehearsal_ratio(player, instance, optimum, rehearsals[:_SEARCH_PLAYS])
        copy = unplayed(player.policy)
        return verify(instance, copy, offline_solver=fastest, indivisible=indivisible).ratio_lower

    def find(rehearsals: range | None) -> dict[str, Instance]:
        with progress_bar("searching", steps, progress) as advance:

            def score(candidate: climbing.Candidate) -> float:
                advance(1)
                # Rounded, so that a solver's last digits do not steer the climb.
                return float(f"{ratio_of(climbing.instance_of(candidate, bounds), rehearsals):.5g}")

            peak, candidate = climbing.Climber(score, utilities, seeded(seed, 0)).search(steps)
            guarantee = guarantee_of(player.policy, bounds) or math.inf
            candidate = climbing.shrink(candidate, peak, guarantee, score)
        return {"search": climbing.instance_of(candidate, bounds)}

    return _attack(find, player, bounds, seed, plays, progress, seed=checks.whole(seed, "seed"))


def ratio_points(
    thetas: Sequence[float] = (1.01, 3, 10, 36, 200, 1000),
    policies: Sequence[str | Policy] = ("onsocmax", "balance"),
    *,
    seeds: int = 20,
    steps: int | None = None,
    seed: int = 0,
    plays: int = PLAYS,
) -> pd.DataFrame:
    """For each θ and policy, the adversary's ratio and the worst ratio on random instances.

    Those are the paper's scenario at a tenth of its capacity, with values from 1 to θ.

    Args:
        thetas: The values of θ = υ/ι.
        policies: Policies, or their names.
        seeds: The number of random instances at each θ.
        steps: As for `adversary`, and with its default.
        seed: For a policy that draws random numbers.
        plays: The number of runs on which a random policy is judged.

    Returns:
        A row for each point, for `plot_ratios`. A random policy's 95% interval is in low and high.

    Raises:
        InputError: If an argument is out of range.
    """
    import pandas as pd

    rows, players = [], [_player_of(policy, seed) for policy in policies]
    names = distinct_names([player.policy for player in players])
    rehearsals, judged = seeds_of(seed, plays)
    for theta in thetas:
        bounds, solved = bounds_for(theta), []
        for number in range(checks.whole(seeds, "seeds", least=1)):
            drawn = generate(number, capacity_scale=0.1, a_max=theta, beta_min=0, beta_max=0)
            instance = from_columns(drawn.mesh, table_of(drawn).columns, bounds)
            solved.append((instance, offline(instance, "native")))
        for name, player in zip(names, players, strict=True):
            attack = adversary(theta, player.policy, steps=steps, seed=seed, plays=plays)
            if attack.plays or any(player.is_random(instance) for instance, _ in solved):
                player.is_random(attack.instance)
                ratios = [rehearsal_ratio(player, *pair, rehearsals) for pair in solved]
                sample = sample_plays(player, *solved[ratios.index(max(ratios))], judged)
                worst = sample.ratio
            else:
                with player.seeded(seed):
                    runs = [(opt, run(instance, player.policy).welfare) for instance, opt in solved]
                sample, worst = None, max(ratio(enclosure(opt, w)[0], w) for opt, w in runs)
            who = {"policy": name, **class_columns(player.policy)}
            rows.append(_point(theta, attack.ratio, f"{name}, adversary", attack.plays) | who)
            rows.append(_point(theta, worst, f"{name}, random", sample) | who)
            for note in {PINNED, UNSEEDED} & {*attack.notes, *player.notes}:
                warnings.warn(f"{name}: {note}", SocwelfareWarning, stacklevel=2)
    return pd.DataFrame(rows, columns=None if rows else ["theta", "ratio", "series"])


def _point(theta: float, value: float, series: str, plays: Plays | None) -> dict[str, object]:
    point = {"theta": theta, "ratio": value, "series": series}
    if plays:
        point["series"] = f"{series} (mean of {len(plays.seeds)} plays)"
        point["low"], point["high"] = plays.ratio_interval
    return point
