"""A run against the optimum, job by job: as a DataFrame, as text and as JSON."""

import math
from typing import Any

import numpy as np
import pandas as pd

from socwelfare._typing import Floats, Ints
from socwelfare.allocation import Allocation
from socwelfare.analysis.explanation.parts import PARTS, split_loss
from socwelfare.analysis.explanation.stops import STOPS, stops
from socwelfare.analysis.optimum import Optimum
from socwelfare.analysis.readout import readout, rounded_up
from socwelfare.errors import InputError
from socwelfare.online.run import Result, conduct_of
from socwelfare.optimum.pairs import Pairs
from socwelfare.printing import printable

_SHOWN_JOBS = 20
# Losses are shown to so many digits of the optimum, which is the solvers' usual accuracy.
_DIGITS = 6


def require_allocation(solved: bool) -> None:
    if not solved:
        raise InputError(
            "there is no optimal allocation to explain the run against, as no offline solver gave "
            "one; choose an offline solver other than none, such as auto"
        )


def _amounts(pairs: Pairs, allocation: Allocation) -> Floats:
    """An allocation by pair."""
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
    best = optimum.allocation if lower > online.welfare else online
    amounts = _amounts(pairs, online)
    parts = split_loss(pairs, amounts, _amounts(pairs, best), conduct_of(online).indivisible)
    frame = pd.DataFrame(
        {
            "job": pd.Series(list(pairs.table.names), dtype=str),
            "size": pairs.size,
            "work": online.work,
            "opt_work": best.work,
            "welfare": online.job_welfare,
            "opt_welfare": best.job_welfare,
            **stops(pairs, amounts, online),
            "loss": best.job_welfare - online.job_welfare,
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
