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
    PLAYS,
    Attack,
    Plays,
    rehearsal_ratio,
    sample_plays,
    seeds_of,
)
from socwelfare.analysis.attacks.departures import worst_departure
from socwelfare.analysis.attacks.judging import worst_of
from socwelfare.analysis.attacks.placing import Placer
from socwelfare.analysis.attacks.sites import Site
from socwelfare.analysis.attacks.target import USUAL_THETA as USUAL_THETA
from socwelfare.analysis.attacks.target import Target, player_of, target_of
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.prediction import Predict
from socwelfare.analysis.presentation.policy_classes import class_columns, class_text
from socwelfare.analysis.randomness import PINNED, UNSEEDED, Player, unplayed
from socwelfare.analysis.verification import enclosure, ratio, verify
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.instance.bounds import Bounds, bounds_for
from socwelfare.instance.generator import generate, seeded
from socwelfare.instance.instance import Instance, from_columns, table_of
from socwelfare.instance.utilities import BUILT_IN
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
_SEARCH_PLAYS = 16
# The decoy finds a prediction's prices by some 50 trials a job, and each may solve P1.
_DECOY_STEPS_ON_INSTANCE = 40


def playable(policy: Policy) -> list[str]:
    """The constructions that can be played against a policy. With none, it is searched."""
    traits = traits_of(policy)
    if traits.looks_ahead:
        # No adversary can adapt to a policy that has seen the whole instance.
        return []
    return list(_STEPS) if traits.on_arrival else ["two-slot"]


def _steps_of(name: str, steps: int | None, target: Target) -> int:
    if steps is not None:
        steps = checks.whole(steps, "steps", least=2)
    elif name == "two-slot":
        steps = _TWO_SLOT_STEPS
    elif target.player.indivisible:
        steps = _WHOLE_STEPS
    else:
        is_costly = name == "decoy" and target.instance is not None
        multiple = _DECOY_STEPS_ON_INSTANCE if is_costly else _STEPS[name]
        steps = math.ceil(multiple * solve_alpha_hat(target.bounds.theta))
    limits.require_within(steps, _MOST_STEPS[name], f"steps of the {name}", "use fewer")
    return steps


def _welfare(player: Player, rehearsals: range | None, instance: Instance) -> float:
    if rehearsals is None:
        return run(instance, unplayed(player.policy)).welfare
    return float(np.mean([player.play(instance, k).welfare for k in rehearsals[:_SEARCH_PLAYS]]))


def _ratio_on(target: Target, rehearsals: range | None, instance: Instance) -> float:
    """By which to choose among instances. It is rounded, lest a solver's last digits steer."""
    player = target.player_on(instance)
    indivisible = player.indivisible
    has_custom_utility = bool(table_of(instance).custom)
    fastest = "auto" if indivisible or has_custom_utility else "native"
    if rehearsals:
        optimum = offline(instance, fastest, indivisible=indivisible)
        value = rehearsal_ratio(player, instance, optimum, rehearsals[:_SEARCH_PLAYS])
    else:
        copy = unplayed(player.policy)
        value = verify(instance, copy, offline_solver=fastest, indivisible=indivisible).ratio_lower
    return float(f"{value:.5g}")


def _constructed(
    name: str,
    player: Player,
    bounds: Bounds,
    rehearsals: range | None,
    options: Sequence[Any],
    site: Site,
    steps: int,
) -> Instance:
    if name == "two-slot":
        return constructions.two_slot(site, partial(_welfare, player, rehearsals), bounds, steps)
    construct: Callable[..., Instance] = getattr(constructions, name)
    if rehearsals is None:
        return construct(site, player.policy, bounds, steps, *options)
    if name == "staircase":
        return constructions.oblivious_staircase(site, player.play, rehearsals, bounds, steps)
    with player.seeded(rehearsals[0]) as policy:
        return construct(site, policy, bounds, steps, *options)


def adversary(
    theta: float | str | Policy | None,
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
    instance: Instance | None = None,
    predict: Predict | str | None = None,
) -> Attack:
    """Find an input on which a policy does badly, with adversaries that adapt to its decisions.

    Args:
        theta: θ = υ/ι, at least 1. None or a policy may stand here. θ is then 36, or with
            `instance`, ι and υ are that instance's.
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
        instance: The instance that the policy's prediction is for. The attack is then played on
            its mesh, with the prediction held fixed, and measures robustness. By default each
            construction makes a mesh.
        predict: A function that returns options for `policy`, as for `search`. By default none.

    Returns:
        The worst input found, with its ratio.

    Raises:
        InputError: If an argument is out of range, or the construction does not fit the policy
            or the mesh.

    Example:
        >>> from socwelfare.analysis import adversary
        >>> round(adversary(4, "greedy", "staircase", steps=2).ratio, 3)
        4.0
    """
    target = target_of(theta, iota, policy, seed, indivisible, instance, predict)
    player, bounds = target.player, target.bounds
    checks.choice(construction, "construction", ("all", *_MOST_STEPS, "search"))
    require_whole_rule(player.policy, indivisible)
    fitting = [] if target.looks_ahead else playable(player.policy)
    names = [name for name in fitting if construction in ("all", name)]
    if not names and construction in _MOST_STEPS:
        kind = class_text(player.policy)
        if target.looks_ahead:
            kind = f"looks ahead for {target.looks_ahead}"
        raise InputError(
            f"the policy {name_of(player.policy)!r} {kind}, so {construction} "
            f"cannot be played; use the construction {' or '.join(['search', *fitting])}"
        )
    if indivisible and names:
        if "decoy" not in names:
            raise InputError("only the decoy and the search are played with indivisible jobs")
        if not 1e-3 <= checks.number(job_size, "job_size") <= 1:
            raise InputError(f"job_size must be from 0.001 to 1, not {job_size:g}")
        names = ["decoy"]
    placer = Placer(target, seed) if instance is not None and names else None
    if placer:
        names = placer.playable(names, is_required=construction != "all")
    if not names:
        tries = _SEARCH_STEPS if steps is None else steps
        return _searched(target, seed, tries, plays, "mixed", progress)
    counts = {name: _steps_of(name, steps, target) for name in names}

    def find(rehearsals: range | None) -> dict[str, Instance]:
        instances, score = {}, partial(_ratio_on, target, rehearsals)
        with progress_bar("playing", len(names), progress) as advance:
            for name, count in counts.items():
                forms: dict[str, Sequence[Any]] = {name: ()}
                if indivisible:
                    forms = {name: (job_size,), "blocker": (job_size, False)}
                for form, options in forms.items():
                    build = partial(_constructed, name, player, bounds, rehearsals, options)
                    if placer:
                        instances[form] = placer.play(name, form, build, count, score)
                    else:
                        instances[form] = build(constructions.usual_site(name, count), count)
                advance(1)
        return instances

    attack = worst_of(find, target, seed, plays, progress)
    return (
        replace(attack, notes=(*attack.notes, placer.places[attack.construction]))
        if placer
        else attack
    )


def _searched(
    target: Target, seed: int, steps: int, plays: int, utility: str, progress: bool
) -> Attack:
    checks.choice(utility, "utility", ("mixed", *BUILT_IN))
    if target.instance is not None and utility not in ("mixed", "linear"):
        raise InputError(f"on a given instance, the search adds only linear jobs, not {utility}")
    steps, bounds = checks.whole(steps, "steps", least=1), target.bounds
    utilities = ["linear", "log"] if utility == "mixed" else [utility]
    guarantee = guarantee_of(target.player.policy, bounds) or math.inf

    def find(rehearsals: range | None) -> dict[str, Instance]:
        with progress_bar("searching", steps, progress) as advance:

            def ratio_on(instance: Instance) -> float:
                advance(1)
                return _ratio_on(target, rehearsals, instance)

            def score(candidate: climbing.Candidate) -> float:
                return ratio_on(climbing.instance_of(candidate, bounds))

            if target.instance is not None:
                return {"search": worst_departure(target, ratio_on, guarantee, seed, steps)}
            peak, candidate = climbing.Climber(score, utilities, seeded(seed, 0)).search(steps)
            candidate = climbing.shrink(candidate, peak, guarantee, score)
        return {"search": climbing.instance_of(candidate, bounds)}

    return worst_of(find, target, seed, plays, progress, seed=checks.whole(seed, "seed"))


def search(
    theta: float | str | Policy | None,
    policy: str | Policy = "onsocmax",
    *,
    seed: int = 0,
    steps: int = _SEARCH_STEPS,
    plays: int = PLAYS,
    utility: str = "mixed",
    iota: float = 1.0,
    indivisible: bool = False,
    progress: bool = False,
    instance: Instance | None = None,
    predict: Predict | str | None = None,
) -> Attack:
    """Climb the ratio over small instances, and then simplify the worst one.

    Args:
        theta: θ = υ/ι, as for `adversary`.
        policy: A policy, or its name, as for `run`. With `predict`, a class or a name.
        seed: For the climb, and for a policy that draws random numbers.
        steps: The number of instances that the climb tries.
        plays: The number of runs on which a random policy is judged.
        utility: A built-in utility, or mixed for linear and log. With sqrt or power, no instance
            meets the theorem's premise.
        iota: ι, the least marginal welfare.
        indivisible: Whether each job goes whole onto one unit.
        progress: Whether to show progress bars.
        instance: The instance that the policy's prediction is for. The climb is then on its mesh,
            and starts from its jobs too. By default the climb makes its meshes.
        predict: A function, or `module:name`, that returns options for the policy. It gets those
            of `instance`, `optimum` and `seed` that it names. It is called once for a given
            `instance`, which measures robustness. Otherwise it is called for each instance that
            is tried, which measures consistency. By default there is none.

    Returns:
        The worst input found, with its ratio.

    Raises:
        InputError: If an argument is out of range.
    """
    target = target_of(theta, iota, policy, seed, indivisible, instance, predict)
    require_whole_rule(target.player.policy, indivisible)
    return _searched(target, seed, steps, plays, utility, progress)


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

    rows, players = [], [player_of(policy, seed) for policy in policies]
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
