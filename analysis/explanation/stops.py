"""The prices that each job met, and what stopped it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.engine.engines import Setup
from socwelfare.engine.quotes import DUST, REACHED, Quotes, quote
from socwelfare.online.run import Result, conduct_of
from socwelfare.optimum.pairs import Pairs
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.per_job.whole_jobs import fits_whole
from socwelfare.policies.base import Policy, traits_of

STOPS = ("no usable unit", "size", "price", "policy", "full unit", "rate cap")
# However roughly P3 was solved, more than this share of a limit is room.
_ROUGHEST = 0.01


def _precision(result: Result) -> Floats:
    """By job. An objective that is right to ε fixes the amounts only to about √ε."""
    return np.clip(np.sqrt(np.maximum(result.gaps, 0.0)), REACHED, _ROUGHEST)


def _usage_after(pairs: Pairs, amounts: Floats, on_arrival: bool) -> Floats:
    """By pair, the unit's usage once the job's work there was settled."""
    if not on_arrival:
        return pairs.by_unit(amounts)[pairs.unit]
    order = np.argsort(np.argsort(pairs.table.order)[pairs.job], kind="stable")
    usage = np.empty(pairs.count)
    usage[order] = pd.Series(amounts[order]).groupby(pairs.unit[order]).cumsum()
    return usage


def _least(pairs: Pairs, prices: Floats, among: NDArray[np.bool_]) -> Floats:
    least, usable = np.full(len(pairs.size), np.nan), np.diff(pairs.starts) > 0
    least[usable] = np.fmin.reduceat(np.where(among, prices, np.nan), pairs.starts[:-1][usable])
    return least


def _retraced(pairs: Pairs, amounts: Floats, result: Result, policy: Policy) -> Quotes:
    """Prices that depend on the past. The engine is handed the run's answers, and solves none."""
    table, quotes, share = pairs.table, Quotes(), _precision(result)
    work, place = np.zeros(table.mesh_shape), pairs.place[pairs.unit]

    def answer(step: JobProblem) -> JobSolution:
        job = engine.current[1]  # type: ignore[attr-defined]
        own = slice(*pairs.starts[job : job + 2])
        work.flat[place[own]] = amounts[own]
        taken = work[step.offer.slot, step.offer.node]
        quotes[job] = quote(step, taken, False, share[job])
        return JobSolution(taken, result.multipliers[job], 0, 0.0)

    engine = traits_of(policy).engine(Setup(table.mesh, result.bounds, answer, False))
    reports = np.zeros((len(table), at.REPORT_COLUMNS))
    for _ in engine.dispatch(table, engine.empty_window(0, len(work)), reports):
        pass
    return quotes


def stops(pairs: Pairs, amounts: Floats, result: Result) -> dict[str, NDArray[np.generic]]:
    """The columns `first_price`, `next_price` and `stopped_by`, from a run's amounts by pair."""
    whole, on_arrival, posting, quotes = conduct_of(result)
    capacity, size = pairs.capacity[pairs.unit], pairs.size[pairs.job]
    usage = _usage_after(pairs, amounts, on_arrival)
    share = _precision(result)
    crumb = np.maximum(share[pairs.job] * np.minimum(size, capacity), DUST * capacity)
    slack, free = share[pairs.job] * pairs.room, capacity - usage
    rate = pairs.table.field_of(at.RATE_AT, pairs.job, pairs.choice, pairs.slot)
    capped, more = rate - amounts <= slack, REACHED * pairs.room
    has_room = ~capped & (free > crumb)
    if whole:
        refused = result.work[pairs.job] == 0
        capped, more = ~fits_whole(rate, size), np.where(refused, size, more)
        has_room = np.where(refused, ~capped & fits_whole(free, size), has_room)

    first, later = np.full((2, len(pairs.size)), np.nan)
    if posting and pairs.count and (phi := traits_of(posting).phi):
        curve = phi(result.bounds)
        before = np.clip((usage - amounts) / capacity, 0.0, 1.0)
        first = _least(pairs, curve(before), free + amounts > crumb)
        later = _least(pairs, curve(np.minimum((usage + more) / capacity, 1.0)), has_room)
    elif quotes := _retraced(pairs, amounts, result, posting) if posting else quotes:
        first[list(quotes)], later[list(quotes)] = np.array(list(quotes.values())).T

    left_room = pairs.by_job(has_room.astype(float)) > 0
    reasons = [
        np.diff(pairs.starts) == 0,
        result.work >= pairs.size * (1 - share),
        left_room & (later > 0),
        left_room,
        pairs.by_job((~capped).astype(float)) > 0,
    ]
    return {
        "first_price": first,
        "next_price": np.where(left_room, later, np.nan),
        "stopped_by": np.select(reasons, STOPS[:-1], STOPS[-1]),
    }
