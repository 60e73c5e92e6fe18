"""Random and adversarial ratios over a range of θ."""

from collections.abc import Sequence

import pandas as pd

from socwelfare import checks
from socwelfare.analysis.attacks.attack import adversary
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.verification import enclosure, ratio
from socwelfare.instance.bounds import bounds_for
from socwelfare.instance.generator import generate
from socwelfare.instance.instance import from_columns, table_of
from socwelfare.online.run import run
from socwelfare.policies.base import Policy
from socwelfare.policies.catalogue import get_policy
from socwelfare.policies.naming import distinct_names


def ratio_points(
    thetas: Sequence[float] = (1.01, 3, 10, 36, 200, 1000),
    policies: Sequence[str | Policy] = ("onsocmax", "balance"),
    *,
    seeds: int = 20,
    steps: int | None = None,
) -> pd.DataFrame:
    """For each θ and policy: the adversary's ratio, and the worst over so many random instances.

    The random ones are the paper's scenario at a tenth of its capacity, with values from 1 to θ.
    """
    rows, rivals = [], list(map(get_policy, policies))
    names = distinct_names(rivals)
    for theta in thetas:
        bounds, solved = bounds_for(theta), []
        for seed in range(checks.whole(seeds, "seeds", least=1)):
            drawn = generate(seed, capacity_scale=0.1, a_max=theta, beta_min=0, beta_max=0)
            instance = from_columns(drawn.mesh, table_of(drawn).columns, bounds)
            solved.append((instance, offline(instance, "native")))
        for name, policy in zip(names, rivals, strict=True):
            runs = [(optimum, run(instance, policy).welfare) for instance, optimum in solved]
            worst = max(ratio(enclosure(*pair)[0], pair[1]) for pair in runs)
            rows.append((theta, adversary(theta, policy, steps=steps).ratio, f"{name}, adversary"))
            rows.append((theta, worst, f"{name}, random"))
    return pd.DataFrame(rows, columns=["theta", "ratio", "series"])
