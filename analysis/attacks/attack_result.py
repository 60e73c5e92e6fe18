"""What an attack found. A random policy is judged by OPT over its mean welfare in many plays.

The instance is chosen in other plays, the rehearsals, so that the choice does not bias the mean.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from socwelfare import checks, limits
from socwelfare._typing import FilePath
from socwelfare.analysis.optimum import Optimum
from socwelfare.analysis.randomness import Player
from socwelfare.analysis.readout import interval, noted, readout
from socwelfare.analysis.verification import (
    HOLDS,
    NOT_APPLICABLE,
    Verification,
    compare_with,
    enclosure,
    finite,
    ratio,
)
from socwelfare.analysis.verification_result import job_size_rows
from socwelfare.errors import InputError
from socwelfare.instance.generator import seeded
from socwelfare.instance.instance import Instance, table_of
from socwelfare.printing import Displayed, Rows, prints_anywhere

PLAYS, CONFIDENCE = 200, 0.95
ONE_PLAY = "this is one play of a random policy, whose guarantee is on its mean welfare"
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


def rehearsal_ratio(player: Player, instance: Instance, optimum: Optimum, seeds: range) -> float:
    """A ratio by which to choose among instances. The choice biases it, so it judges nothing."""
    welfares = [player.play(instance, seed).welfare for seed in seeds]
    return ratio(enclosure(optimum, max(welfares))[0], math.fsum(welfares) / len(seeds))


def sample_plays(player: Player, instance: Instance, optimum: Optimum, seeds: range) -> Plays:
    """Play once for each seed, and note it if the first few do not repeat."""
    welfares = tuple(player.play(instance, seed).welfare for seed in seeds)
    player.check_replay(instance, seeds[:_REPLAYS])
    lower, upper = enclosure(optimum, max(welfares))
    mean, (low, high) = math.fsum(welfares) / len(seeds), mean_interval(welfares, upper)
    ratios = max(ratio(lower, high), 1.0), ratio(upper, low)
    return Plays(seeds, welfares, mean, (low, high), ratio(lower, mean), ratios)


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Attack(Displayed):
    """The result of `adversary` or `search`: an input on which a policy does badly.

    Attributes:
        instance: That input.
        construction: The name of the construction that made it.
        verification: The run on it, verified. For a random policy, that of the first play alone.
        tried: The ratio of each construction. For a random policy, as in the rehearsals.
        plays: For a random policy, its `seeds`, `welfares`, `mean`, `mean_interval`, `ratio` and
            `ratio_interval`, at 95% confidence. Else None.
        notes: What else a reader of the result should know.
    """

    instance: Instance
    construction: str
    verification: Verification
    tried: dict[str, float]
    plays: Plays | None = None
    notes: tuple[str, ...] = ()

    @property
    def ratio(self) -> float:
        """The certified lower end of OPT/ONLINE, or an estimate of OPT over mean welfare."""
        return self.plays.ratio if self.plays else self.verification.ratio_lower

    @property
    def alpha(self) -> float:
        """The policy's guarantee, which for whole jobs is α(ε), or α̂ if it has none."""
        return self.verification.alpha

    @property
    def verdict(self) -> str:
        """As in `verify`. For a random policy, it is that of the ratio's whole interval."""
        if not self.plays:
            return self.verification.verdict
        if self._premise:
            return NOT_APPLICABLE
        return compare_with(self.alpha, *self.plays.ratio_interval)

    @property
    def _premise(self) -> str | None:
        return None if self.verification.premise == ONE_PLAY else self.verification.premise

    def save_certificate(self, folder: FilePath) -> None:
        """Write a certificate of the ratio, as `Verification.save_certificate` does.

        Args:
            folder: Where to write it.

        Raises:
            InputError: If the policy is random, or a file of yours would be replaced.
        """
        if self.plays:
            raise InputError(
                "a random policy's ratio is a sampled mean, which no certificate can prove; "
                "to certify one play, verify the attack's instance"
            )
        self.verification.save_certificate(folder)

    def to_dict(self) -> dict[str, Any]:
        """The attack as JSON values.

        Returns:
            What `socwelfare adversary --json` prints.
        """
        record = {
            **self.verification.to_dict(),
            "ratio": finite(self.ratio),
            "construction": self.construction,
            "tried": {name: finite(ratio) for name, ratio in self.tried.items()},
            "notes": [*self.verification.notes, *self.notes],
        }
        if plays := self.plays:
            # One play's figures must not pass for the policy's, nor a sample's for certified.
            of_one_play = "job_utility cluster_utility served utilisation ratio_lower ratio_upper"
            record |= dict.fromkeys(of_one_play.split()) | {
                "welfare": plays.mean,
                "verdict": self.verdict,
                "premise": self._premise,
                "within_alpha": compare_with(self.alpha, *plays.ratio_interval) == HOLDS,
                "plays": {
                    "seeds": list(plays.seeds),
                    "welfares": list(plays.welfares),
                    "confidence": CONFIDENCE,
                    "mean_interval": list(plays.mean_interval),
                    "ratio_interval": list(map(finite, plays.ratio_interval)),
                },
            }
        return record

    def _readout(self) -> Rows:
        result, plays = self.verification, self.plays
        bounds = f"ι = {result.iota:.6g}, υ = {result.upsilon:.6g}"
        stage = "  (in rehearsal)" if plays else ""
        rows = [
            *((name, f"{ratio:.6g}{stage}") for name, ratio in self.tried.items()),
            ("worst", f"{self.construction}, with {len(table_of(self.instance))} jobs"),
            ("bounds", f"{bounds}  (which the worst input declares)"),
            *job_size_rows(result.job_size),
        ]
        if math.isinf(self.ratio):
            ratio = f"infinite  ({'no play earned anything' if plays else 'nothing was earned'})"
        elif plays:
            ratio = f"{self.ratio:.4g}  (OPT over mean welfare)"
        else:
            whose = "OnSocMax's " if result.guarantee is None else ""
            ratio = f"{self.ratio:.6g}  ({self.ratio / self.alpha:.2%} of {whose}alpha)"
        rows.append(("ratio", ratio))
        if plays:
            kind = f"{CONFIDENCE:.0%} confidence; sampled, not certified"
            rows += [
                ("interval", f"{interval(*plays.ratio_interval, 4)}  ({kind})"),
                ("welfare", f"{plays.mean:.4g}  (mean of {len(plays.seeds)} plays)"),
                ("seeds", f"{plays.seeds[0]} to {plays.seeds[-1]}"),
            ]
        owner = result.online.policy + ("" if result.job_size is None else ", α(ε)")
        rows += [
            ("alpha", f"{self.alpha:.6g}  ({owner if result.guarantee else 'α̂'})"),
            ("verdict", self.verdict + (f": {self._premise}" if self._premise else "")),
        ]
        if looks_ahead := result.online.looks_ahead:
            rows.append(("note", f"{result.online.policy} looks ahead for {looks_ahead}"))
        return noted(rows, self.notes)

    def __str__(self) -> str:
        return readout(self._readout())

    def __repr__(self) -> str:
        return f"Attack({self.construction}, {self.plays or self.verification!r})"
