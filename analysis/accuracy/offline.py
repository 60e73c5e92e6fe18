"""Every offline solver on the same P1, with its answer judged from the data as it is returned."""

import math
from typing import Any

import numpy as np

from socwelfare.analysis.accuracy.per_job import verdicts
from socwelfare.analysis.optimum import propose
from socwelfare.optimum import certificate
from socwelfare.optimum.pairs import Pairs

_FINEST = 1e-13


class OfflineYardstick:
    """P1, with a solution of high precision if strict concavity makes it unique."""

    def __init__(self, pairs: Pairs, time_limit: float) -> None:
        self._pairs, self._time_limit = pairs, time_limit
        strict = all(family.utility in ("log", "sqrt", "power") for family in pairs.families)
        # The certificate's own margin keeps this from being reached, so it runs until it stalls.
        finest = propose(pairs, "native", _FINEST, time_limit)
        unique = strict and pairs.a.all() and finest.status != "time limit"
        self._solution = finest.amounts if unique else None

    def judge(self, solver: str, tolerance: float) -> dict[str, Any]:
        pairs = self._pairs
        proposal = propose(pairs, solver, tolerance, self._time_limit)
        amounts, violation, gap, distance = proposal.amounts, math.inf, math.inf, math.inf
        if amounts is not None and np.isfinite(amounts).all():
            sizes = pairs.size[pairs.job]
            breaches = (
                np.maximum(-amounts, amounts - pairs.room) / pairs.room,
                pairs.by_job(amounts / sizes) - 1,
                pairs.by_unit(amounts) / pairs.capacity - 1,
            )
            violation = max(float(breach.max(initial=0.0)) for breach in breaches)
            prices = pairs.on_mesh(certificate.usable_prices(proposal.prices))
            upper = certificate.upper_bound(pairs.table, prices)
            gap = abs(upper - float(pairs.welfare(np.clip(amounts, 0.0, pairs.room)).sum())) / upper
            if self._solution is not None:
                distance = float((np.abs(amounts - self._solution) / sizes).max())
        return {
            **verdicts(proposal.status, violation, gap, tolerance),
            "distance": math.nan if self._solution is None else distance,
            "iterations": proposal.iterations,
            "build_seconds": proposal.wall - proposal.seconds,
            "solve_seconds": proposal.seconds,
            "seconds": proposal.wall,
        }
