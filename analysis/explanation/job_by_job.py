"""A run against the optimum, job by job: what stopped each job, and what it lost."""

import math
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.allocation import Allocation
from socwelfare.analysis.explanation.loss_parts import PARTS, split_loss
from socwelfare.analysis.optimum import Optimum
from socwelfare.analysis.readout import readout, rounded_up
from socwelfare.engine.engines import ArrivalEngine, RunConfig
from socwelfare.engine.prices_seen import ROUNDING_SHARE, TIGHT, PriceLog
from socwelfare.errors import InputError
from socwelfare.online.run import Result, record_of
from socwelfare.optimum.p1_data import Pairs
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.per_job.whole_jobs import fits_whole
from socwelfare.policies.policy import traits_of
from socwelfare.printing import printable

STOPS = ("no usable unit", "size", "price", "policy", "full unit", "rate cap")
# However roughly P3 was solved, more than this share of a limit is room.
_LOOSEST = 0.01
_SHOWN_JOBS = 20
# Losses are shown to so many digits of the optimum, which is the solvers' usual accuracy.
_DIGITS = 6


def _precision(result: Result) -> Floats:
    """By job. An objective that is right to ε fixes the amounts only to about √ε."""
    return np.clip(np.sqrt(np.maximum(result.gaps, 0.0)), TIGHT, _LOOSEST)


def _usage_after(pairs: Pairs, amounts: Floats, on_arrival: bool) -> Floats:
    """By pair, the unit's usage once the job's work there was settled."""
    if not on_arrival:
        return pairs.by_unit(amounts)[pairs.unit]
    order = np.argsort(np.argsort(pairs.table.order)[pairs.job], kind="stable")
    usage = np.empty(pairs.count)
    usage[order] = pd.Series(amounts[order]).groupby(pairs.unit[order]).cumsum()
    return usage


def _price_log(pairs: Pairs, amounts: Floats, result: Result) -> PriceLog:
    """The prices that each job saw. A run that was too fast to log them is played again.

    The engine is then handed the run's amounts, and solves no P3.
    """
    whole, _, policy, price_log, _ = record_of(result)
    if policy is None:
        return price_log
    table, price_log, share = pairs.table, PriceLog(), _precision(result)
    work, place = np.zeros(table.mesh_shape), pairs.place[pairs.unit]

    def recall(problem: JobProblem) -> JobSolution:
        job = engine.current_job[1]
        of_job = slice(*pairs.starts[job : job + 2])
        work.flat[place[of_job]] = amounts[of_job]
        taken = work[problem.offer.slot, problem.offer.node]
        engine.log_prices(problem, taken, whole, share[job])
        return JobSolution(taken, result.multipliers[job], 0, 0.0)

    config = RunConfig(table.mesh, result.bounds, recall, False)
    engine = cast(ArrivalEngine, traits_of(policy).engine(config))
    engine.price_log, reports = price_log, np.zeros((len(table), at.REPORT_COLUMNS))
    for _ in engine.dispatch(table, engine.empty_window(0, len(work)), reports):
        pass
    return price_log


def _stops(pairs: Pairs, amounts: Floats, result: Result) -> dict[str, NDArray[np.generic]]:
    """The columns `first_price`, `next_price` and `stopped_by`, from a run's amounts by pair."""
    whole, on_arrival, _, _, _ = record_of(result)
    capacity, size = pairs.capacity[pairs.unit], pairs.size[pairs.job]
    usage = _usage_after(pairs, amounts, on_arrival)
    share = _precision(result)
    tolerance = np.maximum(share[pairs.job] * np.minimum(size, capacity), ROUNDING_SHARE * capacity)
    slack, free = share[pairs.job] * pairs.room, capacity - usage
    rate = pairs.table.field_of(at.RATE_AT, pairs.job, pairs.choice, pairs.slot)
    capped = rate - amounts <= slack
    has_room = ~capped & (free > tolerance)
    if whole:
        refused, capped = result.work[pairs.job] == 0, ~fits_whole(rate, size)
        has_room = np.where(refused, ~capped & fits_whole(free, size), has_room)

    first, after = np.full((2, len(pairs.size)), np.nan)
    if price_log := _price_log(pairs, amounts, result):
        first[list(price_log)], after[list(price_log)] = np.array(list(price_log.values())).T

    left_room = pairs.by_job(has_room.astype(float)) > 0
    reasons = [
        np.diff(pairs.starts) == 0,
        result.work >= pairs.size * (1 - share),
        left_room & (after > 0),
        left_room,
        pairs.by_job((~capped).astype(float)) > 0,
    ]
    return {
        "first_price": first,
        "next_price": np.where(left_room, after, np.nan),
        "stopped_by": np.select(reasons, STOPS[:-1], STOPS[-1]),
    }


def require_allocation(solved: bool) -> None:
    if not solved:
        raise InputError(
            "there is no optimal allocation to explain the run against, as no offline solver gave "
            "one; choose an offline solver other than none, such as auto"
        )


def _amounts_by_pair(pairs: Pairs, allocation: Allocation) -> Floats:
    slots, nodes = pairs.table.mesh_shape

    def key(job: Ints, slot: Ints, choice: Ints) -> Ints:
        return (job * slots + slot) * nodes + choice

    keys, amounts = key(pairs.job, pairs.slot, pairs.choice), np.zeros(pairs.count)
    for part in allocation._entries():  # noqa: SLF001
        amounts[np.searchsorted(keys, key(part.job, part.slot, part.choice))] = part.amount
    return amounts


def decimals(optimum: float) -> int:
    """The places to which a loss is worth showing."""
    return _DIGITS - 1 - math.floor(math.log10(optimum)) if optimum > 0 else 0


def shown(value: float, places: int) -> str:
    return f"{round(value, places) + 0.0:.{_DIGITS}g}"


def _summary(frame: pd.DataFrame, lower: float, upper: float) -> str:
    loss, places = frame.attrs["loss"], decimals(lower)
    total = f"{shown(loss['total'], places)}  (OPT − ONLINE, at the lower end of OPT's interval"
    rows = [("loss", f"{total}; the upper end adds {rounded_up(upper - lower, 2)})")]
    if round(loss["total"], places):
        for part, meaning in PARTS.items():
            share = f"{round(100 * loss[part] / loss['total'])}%"
            rows.append((f"  {part}", f"{shown(loss[part], places)}  ({share}: {meaning})"))
    counts = frame["stopped_by"].value_counts()
    if stopped := [f"{stop}: {counts[stop]}" for stop in STOPS if stop in counts]:
        rows.append(("jobs stopped by", ", ".join(stopped)))
    return readout(rows)


def explain(online: Result, optimum: Optimum) -> pd.DataFrame:
    """See `Verification.explain`."""
    require_allocation(optimum.solver != "none" or not online.instance.pairs)
    pairs, lower = Pairs(online.instance), max(optimum.lower, online.welfare)
    optimal = optimum.allocation if lower > online.welfare else online
    amounts, whole = _amounts_by_pair(pairs, online), record_of(online).indivisible
    parts = split_loss(pairs, amounts, _amounts_by_pair(pairs, optimal), whole)
    frame = pd.DataFrame(
        {
            "job": pd.Series(list(pairs.table.names), dtype=str),
            "size": pairs.size,
            "work": online.work,
            "opt_work": optimal.work,
            "welfare": online.job_welfare,
            "opt_welfare": optimal.job_welfare,
            **_stops(pairs, amounts, online),
            "loss": optimal.job_welfare - online.job_welfare,
            **parts,
        }
    )
    total = lower - online.welfare
    sums = {part: math.fsum(parts[part]) for part in PARTS if part != "placement"}
    frame.attrs["loss"] = {"total": total, **sums, "placement": total - sum(sums.values())}
    frame.attrs["summary"] = _summary(frame, lower, max(optimum.upper, lower))
    return frame


def most_changed(frame: pd.DataFrame, count: int) -> pd.DataFrame:
    """The jobs whose welfare differs most from the optimum's, with the greatest loss first."""
    order = np.argsort(-frame["loss"].abs().to_numpy(), kind="stable")
    return frame.iloc[order[:count]].sort_values("loss", ascending=False, kind="stable")


def as_text(frame: pd.DataFrame) -> str:
    """What `verify --explain` adds."""
    if frame.empty:
        return str(frame.attrs["summary"])
    jobs = most_changed(frame, _SHOWN_JOBS).drop(columns=list(PARTS))
    jobs["loss"] = jobs["loss"].round(decimals(frame["opt_welfare"].sum())) + 0.0
    jobs["job"] = jobs["job"].map(printable)
    lines = [frame.attrs["summary"], ""]
    lines.append(jobs.to_string(index=False, na_rep="-", float_format="{:.4g}".format))
    if len(jobs) < len(frame):
        lines.append(f"These {len(jobs)} of {len(frame):,} jobs differ most; --json lists all.")
    return "\n".join(lines)


def as_record(frame: pd.DataFrame) -> dict[str, Any]:
    """What `verify --explain --json` adds."""
    known = frame.notna() & (frame != math.inf)
    rows = frame.astype(object).where(known, None).to_dict("records")
    return {"loss": frame.attrs["loss"], "explanation": rows}
