"""OPT over a random policy's mean welfare, on an instance that was fixed beforehand."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from socwelfare import checks, limits
from socwelfare.analysis.optimum import Optimum
from socwelfare.analysis.randomness import Player
from socwelfare.analysis.verification import enclosure, ratio
from socwelfare.instance.generator import seeded
from socwelfare.instance.instance import Instance

PLAYS, CONFIDENCE = 200, 0.95
_MOST_PLAYS, _WEIGHTINGS, _REPLAYS = 100_000, 20_000, 12


@dataclass(frozen=True, repr=False)
class Plays:
    """The `welfares` under some `seeds`, their `mean`, and the `ratio` of OPT to it.

    The intervals have 95% confidence. They are sampled, not certified.
    """

    seeds: range
    welfares: tuple[float, ...]
    mean: float
    mean_interval: tuple[float, float]
    ratio: float
    ratio_interval: tuple[float, float]

    def __repr__(self) -> str:
        return f"Plays({len(self.seeds)}, mean={self.mean:.6g}, ratio={self.ratio:.6g})"


def seeds_of(seed: int, plays: int) -> tuple[range, range]:
    """Seeds for the rehearsals that choose an instance, and others for the plays that judge it."""
    plays = checks.whole(plays, "plays", least=2)
    limits.require_within(plays, _MOST_PLAYS, "plays", "use fewer")
    first = checks.whole(seed, "seed") * 2 * plays
    return range(first + plays, first + plays + math.ceil(plays / 4)), range(first, first + plays)


def mean_interval(values: Sequence[float], most: float) -> tuple[float, float]:
    """Gaffke's bounds on the mean of values from 0 to `most`: quantiles of their mean under
    uniformly random weights, with one more value at either extreme.

    Unlike Student's interval, this allows for a rare outcome that no play has shown.
    """
    random = seeded(0, 0)
    extreme = random.standard_exponential(_WEIGHTINGS)
    weights, total = extreme.copy(), np.zeros(_WEIGHTINGS)
    for value, count in zip(*np.unique(values, return_counts=True), strict=True):
        weight = random.standard_gamma(count, _WEIGHTINGS)
        weights += weight
        total += weight * value
    tail = (1 - CONFIDENCE) / 2
    low, high = total / weights, (total + most * extreme) / weights
    return float(np.quantile(low, tail)), float(np.quantile(high, 1 - tail))


def rehearsed(player: Player, instance: Instance, optimum: Optimum, seeds: range) -> float:
    """A ratio by which to choose among instances. The choice biases it, so it judges nothing."""
    welfares = [player.play(instance, seed).welfare for seed in seeds]
    return ratio(enclosure(optimum, max(welfares))[0], math.fsum(welfares) / len(seeds))


def sampled(player: Player, instance: Instance, optimum: Optimum, seeds: range) -> Plays:
    """Play once for each seed, and note it if the first few do not repeat."""
    welfares = tuple(player.play(instance, seed).welfare for seed in seeds)
    player.check_replay(instance, seeds[:_REPLAYS])
    lower, upper = enclosure(optimum, max(welfares))
    mean, (low, high) = math.fsum(welfares) / len(seeds), mean_interval(welfares, upper)
    ratios = max(ratio(lower, high), 1.0), ratio(upper, low)
    return Plays(seeds, welfares, mean, (low, high), ratio(lower, mean), ratios)
