"""The worst input that can be found for a policy, with its certified ratio."""

import math
from dataclasses import dataclass
from typing import Any

from socwelfare import checks, limits
from socwelfare.analysis.attacks import climbing, constructions
from socwelfare.analysis.readout import readout
from socwelfare.analysis.verification import Verification, finite, verify
from socwelfare.errors import InputError
from socwelfare.instance.bounds import bounds_for
from socwelfare.instance.generator import seeded
from socwelfare.instance.instance import Instance, from_columns, table_of
from socwelfare.instance.utilities import BUILT_IN
from socwelfare.policies.base import Policy, guarantee_of, name_of
from socwelfare.policies.builtin.onsocmax import solve_alpha_hat
from socwelfare.policies.catalogue import get_policy
from socwelfare.printing import prints_anywhere
from socwelfare.progress import progress_bar

# Each construction falls short of its limit by about α/steps, so its default is α̂ times this.
_STEPS = {"staircase": 100, "decoy": 200, "triangle": 55}
_MOST_STEPS = {"staircase": 100_000, "decoy": 100_000, "triangle": 5_000}
_WHOLE_STEPS = 200


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Attack:
    """A bad `instance`, the `construction` that made it, and the ratio of each that was `tried`."""

    instance: Instance
    construction: str
    verification: Verification
    tried: dict[str, float]

    @property
    def ratio(self) -> float:
        """The certified lower end of OPT/ONLINE."""
        return self.verification.ratio_lower

    @property
    def alpha(self) -> float:
        """The policy's guarantee, or α̂ if it has none."""
        return self.verification.alpha

    def to_dict(self) -> dict[str, Any]:
        """What `socwelfare adversary --json` prints."""
        return {
            **self.verification.to_dict(),
            "ratio": finite(self.ratio),
            "construction": self.construction,
            "tried": {name: finite(ratio) for name, ratio in self.tried.items()},
        }

    def __str__(self) -> str:
        result = self.verification
        rows = [
            *((name, f"{ratio:.6g}") for name, ratio in self.tried.items()),
            ("worst", f"{self.construction}, with {len(table_of(self.instance))} jobs"),
            ("ratio", f"{self.ratio:.6g}  ({self.ratio / self.alpha:.2%} of alpha)"),
            ("alpha", f"{self.alpha:.6g}  ({result.online.policy if result.guarantee else 'α̂'})"),
            ("verdict", result.verdict + (f": {result.premise}" if result.premise else "")),
        ]
        return readout(rows)


def _worst_of(
    found: dict[str, Instance], policy: Policy, indivisible: bool, **origin: Any
) -> Attack:
    results = {}
    for name, instance in found.items():
        source = {
            "adversary": name,
            "policy": name_of(policy),
            "indivisible": indivisible,
            **origin,
        }
        labelled = from_columns(instance.mesh, table_of(instance).columns, instance.bounds, source)
        results[name] = verify(labelled, constructions.unplayed(policy), indivisible=indivisible)
    tried = {name: result.ratio_lower for name, result in results.items()}
    worst = max(tried, key=tried.__getitem__)
    return Attack(results[worst].online.instance, worst, results[worst], tried)


def adversary(
    theta: float,
    policy: str | Policy = "onsocmax",
    construction: str = "all",
    *,
    steps: int | None = None,
    iota: float = 1.0,
    indivisible: bool = False,
    job_size: float = 0.1,
    progress: bool = False,
) -> Attack:
    """Play `staircase`, `decoy`, `triangle` or `all` against a policy that decides on arrival.

    More `steps` come closer to the limit. With `indivisible`, only the decoy is played, with and
    without its roomy unit, and whole jobs of at most `job_size` times a unit's capacity.
    """
    bounds, policy = bounds_for(theta, iota), get_policy(policy)
    checks.choice(construction, "construction", ("all", *_STEPS))
    names = list(_STEPS) if construction == "all" else [construction]
    if indivisible:
        if "decoy" not in names:
            raise InputError("only the decoy and the search are played with indivisible jobs")
        if not 1e-3 <= checks.number(job_size, "job_size") <= 1:
            raise InputError(f"job_size must be from 0.001 to 1, not {job_size:g}")
        names = ["decoy"]
    found = {}
    with progress_bar("playing", len(names), progress) as advance:
        for name in names:
            usual = _WHOLE_STEPS if indivisible else _STEPS[name] * solve_alpha_hat(bounds.theta)
            count = math.ceil(usual) if steps is None else checks.whole(steps, "steps", least=2)
            limits.require_within(count, _MOST_STEPS[name], f"steps of the {name}", "use fewer")
            whole = [job_size] if indivisible else []
            found[name] = getattr(constructions, name)(policy, bounds, count, *whole)
            if indivisible:
                found["blocker"] = constructions.decoy(policy, bounds, count, job_size, lure=False)
            advance(1)
        return _worst_of(found, policy, indivisible)


def search(
    theta: float,
    policy: str | Policy = "onsocmax",
    *,
    seed: int = 0,
    steps: int = 3000,
    utility: str = "mixed",
    iota: float = 1.0,
    indivisible: bool = False,
    progress: bool = False,
) -> Attack:
    """Climb the certified ratio over small instances for so many `steps`, then shrink the best.

    `mixed` is linear and log. With `sqrt` or `power`, no instance meets the theorem's premise.
    """
    bounds, policy = bounds_for(theta, iota), get_policy(policy)
    checks.choice(utility, "utility", ("mixed", *BUILT_IN))
    with progress_bar("searching", checks.whole(steps, "steps", least=1), progress) as advance:

        def score(genome: climbing.Genome) -> float:
            advance(1)
            instance = climbing.express(genome, bounds)
            fastest = "auto" if indivisible else "native"
            result = verify(
                instance,
                constructions.unplayed(policy),
                offline_solver=fastest,
                indivisible=indivisible,
            )
            # Rounded, so that a solver's last digits do not steer the climb.
            return float(f"{result.ratio_lower:.5g}")

        utilities = ["linear", "log"] if utility == "mixed" else [utility]
        ratio, genome = climbing.Climber(score, utilities, seeded(seed, 0)).search(steps)
        genome = climbing.shrink(genome, ratio, guarantee_of(policy, bounds) or math.inf, score)
    found = {"search": climbing.express(genome, bounds)}
    return _worst_of(found, policy, indivisible, seed=int(seed))
