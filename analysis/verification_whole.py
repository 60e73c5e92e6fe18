"""What a curve guarantees on a run of whole jobs, and a bound on OPT that can confirm it."""

import math
from typing import NamedTuple

import numpy as np

from socwelfare.instance.instance import table_of
from socwelfare.instance.pair_stats import limits_of
from socwelfare.instance.whole_pairs import whole_pairs
from socwelfare.layout import TIE
from socwelfare.ledger import ROUNDING
from socwelfare.online.run import Result
from socwelfare.optimum.certificate import EXCESS
from socwelfare.policies.policy import Policy, traits_of
from socwelfare.prices.guarantee import whole_job_prices

# A job can run wherever the ledger would book it, since the optimum's upper end covers all that.
_FIT = 1 + ROUNDING


class WholeGuarantee(NamedTuple):
    """ε as measured, α(ε) if the policy has one, and the premise that fails if one does."""

    job_size: float
    alpha: float | None
    premise: str | None


def _measure(online: Result) -> tuple[float, str | None]:
    """ε, and the name of a job whose h(ϱ)/ϱ leaves [ι, υ] on a unit where it can run."""
    table, bounds = table_of(online.instance), online.bounds
    (least, most), job_size, outside = limits_of(bounds), 0.0, None
    for pairs in whole_pairs(table, _FIT):
        job_size = max(job_size, min(float(pairs.share.max()), 1.0))
        worth = pairs.welfare / pairs.size
        for pair in np.flatnonzero((worth < least) | (worth > most))[:1]:
            side = f"below iota = {bounds.iota!r}"
            if worth[pair] > most:
                side = f"above upsilon = {bounds.upsilon!r}"
            outside = outside or (
                f"the guarantee for indivisible jobs needs each job's welfare per work within the "
                f"bounds, but that of {table.label(pairs.job[pair])} is {float(worth[pair])!r} on "
                f"a unit where it can run, {side}"
            )
    return job_size, outside


def whole_guarantee(policy: Policy, online: Result) -> WholeGuarantee:
    """Measure ε from the instance, and check the premises of α(ε)."""
    job_size, outside = _measure(online)
    analyse = traits_of(policy).analyse
    guarantee = analyse(online.bounds, job_size) if analyse else None
    if guarantee and guarantee.alpha:
        return WholeGuarantee(job_size, guarantee.alpha, outside)
    reason = guarantee.reason if guarantee else "it is not a price curve"
    premise = f"the policy {online.policy!r} has no guarantee for indivisible jobs ({reason})"
    return WholeGuarantee(job_size, None, premise)


def whole_upper_bound(policy: Policy, online: Result, job_size: float) -> float:
    """OPT ≤ Σ λ·C + Σ over jobs of max(0, h(ϱ) − λ·ϱ) on the best unit, for any prices λ ≥ 0.

    At the prices of the proof of α(ε), this is at most α(ε)·W. The divisible optimum need not be,
    since a split job can use units on which it does not fit, and gains by concavity.
    """
    table, phi, used = table_of(online.instance), traits_of(policy).phi, np.nonzero(online.usage)
    assert phi
    capacity, prices = online.instance.mesh.capacity[used], np.zeros(online.usage.shape)
    utilisation = online.usage[used] / capacity
    prices[used] = whole_job_prices(phi(online.bounds), online.bounds, job_size, utilisation)
    surpluses = np.zeros(len(table))
    for pairs in whole_pairs(table, _FIT):
        # The welfare is rounded up first, as the difference may cancel.
        gains = pairs.welfare * (1 + TIE) - prices[pairs.node, pairs.slot] * pairs.size
        np.maximum.at(surpluses, pairs.job, gains)
    return math.fsum([*surpluses.tolist(), *(prices[used] * capacity).tolist()]) * EXCESS
