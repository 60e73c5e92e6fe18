"""Random and adversarial ratios over a range of θ."""

import warnings
from collections.abc import Sequence

import pandas as pd

from socwelfare import checks
from socwelfare.analysis.attacks.attack import adversary, player_of
from socwelfare.analysis.attacks.sampling import PLAYS, Plays, rehearsed, sampled, seeds_of
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.presentation.classes import class_columns
from socwelfare.analysis.randomness import PINNED, UNSEEDED
from socwelfare.analysis.verification import enclosure, ratio
from socwelfare.errors import SocwelfareWarning
from socwelfare.instance.bounds import bounds_for
from socwelfare.instance.generator import generate
from socwelfare.instance.instance import from_columns, table_of
from socwelfare.online.run import run
from socwelfare.policies.base import Policy
from socwelfare.policies.naming import distinct_names


def ratio_points(
    thetas: Sequence[float] = (1.01, 3, 10, 36, 200, 1000),
    policies: Sequence[str | Policy] = ("onsocmax", "balance"),
    *,
    seeds: int = 20,
    steps: int | None = None,
    seed: int = 0,
    plays: int = PLAYS,
) -> pd.DataFrame:
    """For each θ and policy: the adversary's ratio, and the worst over so many random instances.

    The random ones are the paper's scenario at a tenth of its capacity, with values from 1 to θ.
    A random policy is judged on so many `plays`, and its 95% interval adds columns low and high.
    """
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
                ratios = [rehearsed(player, *pair, rehearsals) for pair in solved]
                sample = sampled(player, *solved[ratios.index(max(ratios))], judged)
                worst = sample.ratio
            else:
                with player.seeded(seed):
                    runs = [(best, run(own, player.policy).welfare) for own, best in solved]
                sample, worst = None, max(ratio(enclosure(*pair)[0], pair[1]) for pair in runs)
            who = {"policy": name, **class_columns(player.policy)}
            rows.append(_point(theta, attack.ratio, f"{name}, adversary", attack.plays) | who)
            rows.append(_point(theta, worst, f"{name}, random", sample) | who)
            for note in {PINNED, UNSEEDED} & {*attack.notes, *player.notes}:
                warnings.warn(f"{name}: {note}", SocwelfareWarning, stacklevel=2)
    return pd.DataFrame(rows, columns=None if rows else ["theta", "ratio", "series"])


def _point(theta: float, value: float, series: str, plays: Plays | None) -> dict[str, object]:
    point = {"theta": theta, "ratio": value, "series": series}
    if plays:
        low, high = plays.ratio_interval
        point |= {
            "series": f"{series} (mean of {len(plays.seeds)} plays)",
            "low": low,
            "high": high,
        }
    return point
