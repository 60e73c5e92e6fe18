"""OPT − ONLINE in four parts. The manual defines them."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from socwelfare._typing import Floats, Ints
from socwelfare.engine.quotes import DUST
from socwelfare.optimum.pairs import Pairs
from socwelfare.per_job.whole_jobs import fits_whole

PARTS = {
    "idle": "capacity left idle, which jobs that fell short could have used",
    "displaced": "capacity given to work of less worth",
    "crowded": "work shut out by other work that the optimum places elsewhere",
    "placement": "the same work, placed where it is worth less",
}


def _per(total: Floats, amount: Floats) -> Floats:
    return np.asarray(np.divide(total, amount, out=np.zeros_like(total), where=amount > 0))


def _free(pairs: Pairs, amounts: Floats) -> Floats:
    return np.maximum(pairs.capacity - pairs.by_unit(amounts), 0.0)


def _shortfall(pairs: Pairs, amounts: Floats, best: Floats) -> Floats:
    """By job, the work that `best` has beyond `amounts`."""
    short = pairs.by_job(best - amounts)
    return np.where(short > DUST * pairs.size, short, 0.0)


def _towards(pairs: Pairs, amounts: Floats, best: Floats) -> Floats:
    """Top up short jobs on the units where the optimum gives them more."""
    asked = np.maximum(best - amounts, 0.0)
    asked *= _per(_shortfall(pairs, amounts, best), pairs.by_job(asked))[pairs.job]
    demand = pairs.by_unit(asked)
    return amounts + asked * _per(np.minimum(_free(pairs, amounts), demand), demand)[pairs.unit]


def _anywhere(pairs: Pairs, amounts: Floats, best: Floats, whole: bool) -> Floats:
    """Top them up on any unit, as the optimum's choice among equal units is arbitrary."""
    short, free = _shortfall(pairs, amounts, best), _free(pairs, amounts)
    room = np.minimum(pairs.room - amounts, np.minimum(free[pairs.unit], short[pairs.job]))
    room = np.where(room > DUST * pairs.room, room, 0.0)
    worth = _per(pairs.welfare(amounts + room) - pairs.welfare(amounts), room)
    useful = np.flatnonzero(worth > 0)
    useful = useful[np.argsort(-worth[useful], kind="stable")]
    topped = amounts.copy()
    # In batches, so that the pairs of jobs and units that are done with drop out in bulk.
    for batch in np.array_split(useful, len(useful) // 4096 + 1):
        live = batch[(short[pairs.job[batch]] > 0) & (free[pairs.unit[batch]] > 0)]
        for pair, job, unit in zip(live, pairs.job[live], pairs.unit[live], strict=True):
            taken = min(room[pair], short[job], free[unit])
            if not whole or fits_whole(taken, pairs.size[job]):
                topped[pair] += taken
                short[job] -= taken
                free[unit] -= taken
    return topped


def _groups(pairs: Pairs, change: Floats) -> Ints:
    """Each job's group. Two jobs are in one if the work of both changes on some unit."""
    changed, jobs = np.abs(change) > DUST * pairs.room, len(pairs.size)
    ends, count = (pairs.job[changed], jobs + pairs.unit[changed]), jobs + len(pairs.capacity)
    graph = coo_array((np.ones(changed.sum()), ends), shape=(count, count))
    return connected_components(graph, directed=False)[1][:jobs].astype(np.int64)


def split_loss(pairs: Pairs, online: Floats, best: Floats, whole: bool) -> dict[str, Floats]:
    """Each part by job, from the amounts by pair of a run and of the optimum."""
    topped = _anywhere(pairs, online if whole else _towards(pairs, online, best), best, whole)
    welfare = pairs.welfare(topped)
    more, gain = best - topped, pairs.welfare(best) - welfare
    short, extra = _shortfall(pairs, topped, best), _shortfall(pairs, best, topped)
    missed, spare = (
        work * _per(pairs.by_job(gain * side), pairs.by_job(more * side) * sign)
        for work, side, sign in ((short, more > 0, 1), (extra, more < 0, -1))
    )
    group = _groups(pairs, more)
    totals = np.array([np.bincount(group, work)[group] for work in (short, extra)], dtype=float)
    swapped = totals.min(axis=0)
    # A small job can shut out a large one that must go whole.
    of_short, of_extra = (_per(swapped, swapped if whole else total) for total in totals)
    displaced, crowded = of_short * missed + of_extra * spare, (1 - of_short) * missed
    return {
        "idle": pairs.by_job(welfare - pairs.welfare(online)),
        "displaced": displaced,
        "crowded": crowded,
        "placement": pairs.by_job(gain) - displaced - crowded,
    }
