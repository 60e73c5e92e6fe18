"""A verification as a certificate. Its claims are what the checker finds, as floats."""

import decimal
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from socwelfare._typing import FilePath, Floats
from socwelfare.allocation import Allocation
from socwelfare.alm.alm_solver import attempt
from socwelfare.analysis.optimum import Optimum
from socwelfare.analysis.proof import check
from socwelfare.analysis.readout import rounded_up
from socwelfare.errors import InputError, SolverError
from socwelfare.files.instance_file import instance_lines
from socwelfare.files.output_files import write_text
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.job_units import on_idle_mesh
from socwelfare.layout import new_scratch
from socwelfare.online.run import Result, record_of
from socwelfare.per_job.problem import JobProblem
from socwelfare.policies.builtin.price_curves import solve_alpha_hat, solve_alpha_star
from socwelfare.policies.policy import spec_of
from socwelfare.prices.price_function import FREE

_SHIPPED = Path(check.__file__), Path(__file__).with_name("README-certificate.md")
# A shipped file of any release is known by so many of its first bytes, which must never change.
_OPENING = 40
_ROOTS = {"onsocmax": solve_alpha_hat, "balance": solve_alpha_star}
# The checker's figures and the package's own must agree to this share.
_AGREEMENT = 1e-9
# An upper end that is higher by more than this share is worth a note.
_WIDER = 1e-6

Record = dict[str, Any]
# Each row is a job, a node, a slot and an amount.
Rows = list[list[Any]]


def require_checkable(instance: Instance) -> None:
    """Refuse a utility of which the checker has no copy."""
    for utility in table_of(instance).custom.values():
        raise InputError(
            f"a certificate takes only built-in utilities, since its checker runs no code of "
            f"yours; this instance has {utility.name!r}"
        )


def _rounded(value: Decimal | Fraction, toward: float) -> float:
    """The nearest float on one side."""
    near = float(value)
    wrong_side = near > value if toward < 0 else near < value
    return math.nextafter(near, toward) if wrong_side else near


def _grouped(rows: Rows, *columns: int) -> dict[Any, Rows]:
    groups, key = defaultdict(list), itemgetter(*columns)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _exactly_feasible(model: check.Model, whole: bool, *allocations: Allocation) -> list[Rows]:
    """Each allocation's rows, cut where rounding lets them pass a limit."""
    tables: list[Rows] = [[list(row) for row in allocation.rows()] for allocation in allocations]
    if whole:
        return [[[*row[:3], model.jobs[row[0]]["size"]] for row in rows] for rows in tables]
    for name, group in _grouped([row for rows in tables for row in rows], 0).items():
        tops = {unit: float(pair.top) for unit, pair in model.pairs(model.jobs[name])}
        for row in group:
            row[3] = min(row[3], tops.get((row[1], row[2]), 0.0))
    return [_within_sums(model, rows) for rows in tables]


def _within_sums(model: check.Model, rows: Rows) -> Rows:
    """The rows, with any job's or unit's sum that passes its limit by rounding scaled down."""
    by_job, by_unit = _grouped(rows, 0), _grouped(rows, 1, 2)
    sums = [(group, model.jobs[name]["size"]) for name, group in by_job.items()]
    sums += [(group, model.capacity(*unit)) for unit, group in by_unit.items()]
    for group, limit in sums:
        if (total := sum(Fraction(row[3]) for row in group)) > limit:
            for row in group:
                row[3] = _rounded(Fraction(row[3]) * Fraction(limit) / total, -math.inf)
    return [row for row in rows if row[3]]


def _multipliers(instance: Instance, prices: Floats) -> Iterator[float]:
    """Each job's μ that minimises the dual bound, at prices by node and slot."""
    table = table_of(instance)
    scratch = new_scratch(table.widest)
    for index in range(len(table)):
        units = on_idle_mesh(table, index, scratch)
        problem = JobProblem(units, FREE, prices[units.node, units.slot], units.room)
        yield float(attempt(problem).multiplier) if len(units.room) else 0.0


def _curve(result: Result) -> Any:
    """Its name if it is built in, its points if it is a table, and else None."""
    replayable_policy = record_of(result).replayable_policy
    name, options = spec_of(replayable_policy) if replayable_policy else (None, {})
    if name == "table":
        places, prices = np.transpose(options["points"])
        return np.column_stack((places, np.maximum.accumulate(prices))).tolist()
    return name if name in ("onsocmax", "balance", "zcl", "greedy") else None


def _root(curve: Any, iota: float, upsilon: float) -> list[float] | None:
    """Two floats that enclose the curve's α̂ or α*, if it has one."""
    if not (isinstance(curve, str) and curve in _ROOTS):
        return None
    theta = check.Span(Decimal(upsilon)) / Decimal(iota)
    low = high = _ROOTS[curve](upsilon / iota)
    while check.equation(curve, Decimal(low), theta).high > 0:
        low = math.nextafter(low, 0)
    while check.equation(curve, Decimal(high), theta).low < 0:
        high = math.nextafter(high, math.inf)
    return [low, high]


def _data(result: Result, optimum: Optimum, figures: Record) -> Record:
    """All that the checker needs: the instance, both allocations, and the dual variables."""
    instance, curve, whole = result.instance, _curve(result), record_of(result).indivisible
    record = json.loads("".join(instance_lines(instance)))
    for name in sorted({job["utility"] for job in record["jobs"]} - {*check.POWERS, "power"}):
        raise InputError(f"no certificate can be written: its checker has no utility {name!r}")
    online, offline = _exactly_feasible(check.Model(record), whole, result, optimum.allocation)
    prices, names = optimum.prices, instance.mesh.names
    # The theorem judges onsocmax on divisible jobs. Any other run is held against a number, if
    # one applies.
    stated = figures["claim"] or ((whole or curve != "onsocmax") and figures["premise"] is None)
    return {
        "policy": result.policy,
        "indivisible": whole,
        "iota": figures["iota"],
        "upsilon": figures["upsilon"],
        "curve": curve,
        "root": _root(curve, figures["iota"], figures["upsilon"]),
        "alpha": figures["alpha"] if stated else None,
        "instance": record,
        "online": online,
        "offline": offline,
        "prices": [[names[n], int(t), float(prices[n, t])] for n, t in np.argwhere(prices)],
        "multipliers": list(_multipliers(instance, prices)),
        "online_multipliers": np.maximum(result.multipliers, 0.0).tolist(),
    }


def _upward(value: Decimal) -> float:
    """Rounded up to two digits, with room for the nearest float to lie below them."""
    return float(decimal.Context(2, decimal.ROUND_CEILING).multiply(value, 1 + check.NEAR))


def _claims(data: Record) -> Record:
    proven = check.measure(data)
    lower, upper = _rounded(proven["L"], -math.inf), _rounded(proven["U"], math.inf)
    low, high = map(Fraction, check.ends(proven["W"]))
    ratio: list[float | None] = [None if lower else 1.0, None if upper else 1.0]
    if low > 0:
        least, most = Fraction(lower) / high, Fraction(upper) / low
        ratio = [max(_rounded(least, -math.inf), 1.0), _rounded(most, math.inf)]
    in_bounds = data["curve"] == "onsocmax" and proven["slack"] <= check.MOST_SLACK
    claims = {
        "welfare": float(high),
        "opt_lower": lower,
        "opt_upper": upper,
        "ratio": ratio,
        "gap": None if proven["gap"] is None else _upward(max(proven["gap"], check.ZERO)),
        "slack": _upward(proven["slack"]) if in_bounds else None,
    }
    return {**claims, "verdict": check.verdict(data | claims, proven)}


def certificate_of(online: Result, optimum: Optimum, figures: Record) -> Record:
    """`figures` are the verification's, as its `to_dict` gives them."""
    require_checkable(online.instance)
    with decimal.localcontext(check.EXACT):
        data = _data(online, optimum, figures)
        try:
            claims = _claims(data)
        except ValueError as error:
            raise SolverError(f"the exact check refuses this run: {error}") from error
    factor = 1 + _AGREEMENT
    meets = claims["opt_lower"] <= figures["opt_upper"] * factor
    meets &= figures["opt_lower"] <= claims["opt_upper"] * factor
    if not (meets and math.isclose(claims["welfare"], figures["welfare"], rel_tol=_AGREEMENT)):
        raise SolverError(f"the exact check contradicts this verification: it finds {claims}")
    # Format 2 differs only in its instance, whose jobs may have data.
    return {"format": data["instance"]["format"], **claims, **data}


def _shortfalls(figures: Record, record: Record) -> Iterator[str]:
    """Where the certificate proves less than the verification says."""
    if figures["verdict"] in ("holds", "violated") and record["verdict"] != figures["verdict"]:
        yield f"its verdict is {record['verdict']}, not {figures['verdict']}"
    if record["opt_upper"] > figures["opt_upper"] * (1 + _WIDER):
        upper = rounded_up(record["opt_upper"], 9)
        reason = ", that of divisible jobs" if record["indivisible"] else ""
        yield f"its upper end of OPT is {upper}{reason}"
    if record["indivisible"] and record["alpha"] and not figures["claim"]:
        yield "it takes alpha as given, and checks neither that guarantee nor its premise"


def require_free(folder: FilePath) -> None:
    """Refuse a folder in which a certificate would replace a file of the user's."""
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"{folder} is not a folder, which a certificate needs")
    for source in _SHIPPED:
        target = Path(folder) / source.name
        if target.is_file() and target.read_bytes()[:_OPENING] != source.read_bytes()[:_OPENING]:
            raise InputError(f"{target} is another file, and would be lost; choose another folder")


def save_certificate(
    folder: FilePath, online: Result, optimum: Optimum, figures: Record
) -> str | None:
    """Write the folder. Return a note if the certificate proves less than the verification says."""
    require_free(folder)
    record = certificate_of(online, optimum, figures)
    # One key to a line, with the claims first, so that a reader sees them on opening the file.
    lines = [f" {json.dumps(key)}: {json.dumps(record[key], allow_nan=False)}" for key in record]
    write_text(Path(folder) / "certificate.json", "{\n" + ",\n".join(lines) + "\n}\n")
    for source in _SHIPPED:
        write_text(Path(folder) / source.name, source.read_text(encoding="utf-8"))
    less = "; ".join(_shortfalls(figures, record))
    return f"the certificate in {folder} proves less than the run reports: {less}" if less else None
