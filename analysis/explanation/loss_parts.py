"""OPT − ONLINE in four parts. The manual defines them. Amounts are by job-unit pair."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from socwelfare._typing import Floats, Ints
from socwelfare.engine.prices_seen import ROUNDING_SHARE
from socwelfare.optimum.p1_data import Pairs
from socwelfare.per_job.whole_jobs import fits_whole

PARTS = {
    "idle": "capacity left idle, which jobs that fell short could have used",
    "displaced": "capacity given to work of less worth",
    "crowded": "work shut out by other work that the optimum places elsewhere",
    "placement": "the same work, placed where it is worth less",
}


def _ratio(total: Floats, amount: Floats) -> Floats:
    """total/amount, or 0 where the amount is 0."""
    return np.asarray(np.divide(total, amount, out=np.zeros_like(total), where=amount > 0))


def _free(pairs: Pairs, amounts: Floats) -> Floats:
    return np.maximum(pairs.capacity - pairs.by_unit(amounts), 0.0)


def _shortfall(pairs: Pairs, amounts: Floats, optimal: Floats) -> Floats:
    """By job, the work that `optimal` has beyond `amounts`."""
    short = pairs.by_job(optimal - amounts)
    return np.where(short > ROUNDING_SHARE * pairs.size, short, 0.0)


def _top_up_as_optimum(pairs: Pairs, amounts: Floats, optimal: Floats) -> Floats:
    """Top up short jobs on the units where the optimum gives them more."""
    asked = np.maximum(optimal - amounts, 0.0)
    asked *= _ratio(_shortfall(pairs, amounts, optimal), pairs.by_job(asked))[pairs.job]
    demand = pairs.by_unit(asked)
    return amounts + asked * _ratio(np.minimum(_free(pairs, amounts), demand), demand)[pairs.unit]


def _top_up_anywhere(pairs: Pairs, amounts: Floats, optimal: Floats, whole: bool) -> Floats:
    """Top them up on any unit, as the optimum's choice among equal units is arbitrary."""
    short, free = _shortfall(pairs, amounts, optimal), _free(pairs, amounts)
    room = np.minimum(pairs.room - amounts, np.minimum(free[pairs.unit], short[pairs.job]))
    room = np.where(room > ROUNDING_SHARE * pairs.room, room, 0.0)
    mean_gain = _ratio(pairs.welfare(amounts + room) - pairs.welfare(amounts), room)
    useful = np.flatnonzero(mean_gain > 0)
    useful = useful[np.argsort(-mean_gain[useful], kind="stable")]
    topped_up = amounts.copy()
    # In batches, so that the pairs of jobs and units that are done with drop out in bulk.
    for batch in np.array_split(useful, len(useful) // 4096 + 1):
        active = batch[(short[pairs.job[batch]] > 0) & (free[pairs.unit[batch]] > 0)]
        for pair, job, unit in zip(active, pairs.job[active], pairs.unit[active], strict=True):
            taken = min(room[pair], short[job], free[unit])
            if not whole or fits_whole(taken, pairs.size[job]):
                topped_up[pair] += taken
                short[job] -= taken
                free[unit] -= taken
    return topped_up


def _groups(pairs: Pairs, change: Floats) -> Ints:
    """Each job's group. Two jobs are in one if the work of both changes on some unit."""
    changed, jobs = np.abs(change) > ROUNDING_SHARE * pairs.room, len(pairs.size)
    ends, count = (pairs.job[changed], jobs + pairs.unit[changed]), jobs + len(pairs.capacity)
    graph = coo_array((np.ones(changed.sum()), ends), shape=(count, count))
    return connected_components(graph, directed=False)[1][:jobs].astype(np.int64)


def split_loss(pairs: Pairs, online: Floats, optimal: Floats, whole: bool) -> dict[str, Floats]:
    """Each part by job, from the amounts by pair of a run and of the optimum."""
    start = online if whole else _top_up_as_optimum(pairs, online, optimal)
    topped_up = _top_up_anywhere(pairs, start, optimal, whole)
    welfare = pairs.welfare(topped_up)
    change, gain = optimal - topped_up, pairs.welfare(optimal) - welfare
    short, extra = _shortfall(pairs, topped_up, optimal), _shortfall(pairs, optimal, topped_up)
    # Short and extra work are valued at the mean welfare of what the optimum adds and removes.
    short_value, extra_value = (
        work * _ratio(pairs.by_job(gain * side), pairs.by_job(change * side) * sign)
        for work, side, sign in ((short, change > 0, 1), (extra, change < 0, -1))
    )
    group = _groups(pairs, change)
    totals = np.array([np.bincount(group, work)[group] for work in (short, extra)], dtype=float)
    # In a group with shortfall S and extra work E, min(S, E) is displaced.
    swapped = totals.min(axis=0)
    # A small job can shut out a large one that must go whole.
    of_short, of_extra = (_ratio(swapped, swapped if whole else total) for total in totals)
    displaced = of_short * short_value + of_extra * extra_value
    crowded = (1 - of_short) * short_value
    return {
        "idle": pairs.by_job(welfare - pairs.welfare(online)),
        "displaced": displaced,
        "crowded": crowded,
        "placement": pairs.by_job(gain) - displaced - crowded,
    }
