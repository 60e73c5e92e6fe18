"""A verification as a certificate, format 1. Its claims are what the checker finds, as floats."""

import decimal
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from socwelfare._typing import FilePath, Floats
from socwelfare.allocation import Allocation
from socwelfare.alm.solver import attempt
from socwelfare.analysis.proof import check
from socwelfare.analysis.readout import rounded_up
from socwelfare.errors import InputError, SolverError
from socwelfare.files.atomic import write_text
from socwelfare.files.instance_file import instance_lines
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.job_units import on_idle_mesh
from socwelfare.layout import new_scratch
from socwelfare.online.run import Result, conduct_of
from socwelfare.per_job.problem import JobProblem
from socwelfare.policies.base import recipe_of
from socwelfare.policies.builtin.balance import solve_alpha_star
from socwelfare.policies.builtin.onsocmax import solve_alpha_hat
from socwelfare.prices.price_function import FREE

if TYPE_CHECKING:
    from socwelfare.analysis.verification import Verification

FORMAT = 1
_SHIPPED = Path(check.__file__), Path(__file__).with_name("README-certificate.md")
# A shipped file of any release is known by so many of its first bytes, which must never change.
_OPENING = 40
_ROOTS = {"onsocmax": solve_alpha_hat, "balance": solve_alpha_star}
# The checker's figures and the package's own must agree to this share.
_AGREEMENT = 1e-9
# An upper end that is higher by more than this share is worth a note.
_WIDER = 1e-6

Record = dict[str, Any]


def require_checkable(instance: Instance) -> None:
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


def _exactly_feasible(allocation: Allocation, model: check.Model, whole: bool) -> list[list[Any]]:
    """The rows, with any sum that passes its limit by rounding scaled down."""
    rows: list[list[Any]] = [list(row) for row in allocation.rows()]
    if whole:
        return [[*row[:3], model.jobs[row[0]]["size"]] for row in rows]
    by_job, by_unit = defaultdict(list), defaultdict(list)
    for row in rows:
        by_job[row[0]].append(row)
        by_unit[row[1], row[2]].append(row)
    for name, own in by_job.items():
        tops = {unit: float(pair.top) for unit, pair in model.pairs(model.jobs[name])}
        for row in own:
            row[3] = min(row[3], tops.get((row[1], row[2]), 0.0))
    groups = [(own, model.jobs[name]["size"]) for name, own in by_job.items()]
    for own, limit in groups + [(own, model.capacity(*unit)) for unit, own in by_unit.items()]:
        if (total := sum(Fraction(row[3]) for row in own)) > limit:
            for row in own:
                row[3] = _rounded(Fraction(row[3]) * Fraction(limit) / total, -math.inf)
    return [row for row in rows if row[3]]


def _multipliers(instance: Instance, prices: Floats) -> Iterator[float]:
    """Each job's best μ at prices by node and slot."""
    table = table_of(instance)
    scratch = new_scratch(table.widest)
    for index in range(len(table)):
        units = on_idle_mesh(table, index, scratch)
        step = JobProblem(units, FREE, prices[units.node, units.slot], units.room)
        yield float(attempt(step).multiplier) if len(units.room) else 0.0


def _curve(result: Result) -> Any:
    """Its name if it is built in, its points if it is a table, and else None."""
    posting = conduct_of(result).posting
    name, options = recipe_of(posting) if posting else (None, {})
    if name == "table":
        places, prices = np.transpose(options["points"])
        return np.column_stack((places, np.maximum.accumulate(prices))).tolist()
    return name if name in ("onsocmax", "balance", "zcl", "greedy") else None


def _root(curve: Any, iota: float, upsilon: float) -> list[float] | None:
    if not (isinstance(curve, str) and curve in _ROOTS):
        return None
    theta = check.Span(Decimal(upsilon)) / Decimal(iota)
    low = high = _ROOTS[curve](upsilon / iota)
    while check.equation(curve, Decimal(low), theta).high > 0:
        low = math.nextafter(low, 0)
    while check.equation(curve, Decimal(high), theta).low < 0:
        high = math.nextafter(high, math.inf)
    return [low, high]


def _data(found: "Verification") -> Record:
    result, prices = found.online, found.optimum.prices
    instance, curve, whole = result.instance, _curve(result), conduct_of(result).indivisible
    record = json.loads("".join(instance_lines(instance)))
    model, names = check.Model(record), instance.mesh.names
    # The theorem judges onsocmax. Any other run is held against a number, if one applies.
    stated = found.claim or (curve != "onsocmax" and found.premise is None)
    return {
        "policy": result.policy,
        "indivisible": whole,
        "iota": found.iota,
        "upsilon": found.upsilon,
        "curve": curve,
        "root": _root(curve, found.iota, found.upsilon),
        "alpha": found.alpha if stated else None,
        "instance": record,
        "online": _exactly_feasible(result, model, whole),
        "offline": _exactly_feasible(found.optimum.allocation, model, whole),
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


def certificate_of(found: "Verification") -> Record:
    require_checkable(found.online.instance)
    with decimal.localcontext(check.EXACT):
        data = _data(found)
        try:
            claims = _claims(data)
        except ValueError as error:
            raise SolverError(f"the exact check refuses this run: {error}") from error
    room = 1 + _AGREEMENT
    meets = claims["opt_lower"] <= found.opt_upper * room
    meets &= found.opt_lower <= claims["opt_upper"] * room
    if not (meets and math.isclose(claims["welfare"], found.welfare, rel_tol=_AGREEMENT)):
        raise SolverError(f"the exact check contradicts this verification: it finds {claims}")
    return {"format": FORMAT, **claims, **data}


def _shortfalls(found: "Verification", record: Record) -> Iterator[str]:
    """Where the certificate proves less than the verification says."""
    if found.verdict in ("holds", "violated") and record["verdict"] != found.verdict:
        yield f"its verdict is {record['verdict']}, not {found.verdict}"
    if record["opt_upper"] > found.opt_upper * (1 + _WIDER):
        upper = rounded_up(record["opt_upper"], 9)
        reason = ", that of divisible jobs" if record["indivisible"] else ""
        yield f"its upper end of OPT is {upper}{reason}"


def require_free(folder: FilePath) -> None:
    """Refuse a folder in which a certificate would replace a file of the user's."""
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"{folder} is not a folder, which a certificate needs")
    for source in _SHIPPED:
        target = Path(folder) / source.name
        if target.is_file() and target.read_bytes()[:_OPENING] != source.read_bytes()[:_OPENING]:
            raise InputError(f"{target} is another file, and would be lost; choose another folder")


def save_certificate(found: "Verification", folder: FilePath) -> str | None:
    """Write the folder. Return a note if the certificate proves less than the verification says."""
    require_free(folder)
    record = certificate_of(found)
    # One key to a line, with the claims first, so that a reader sees them on opening the file.
    lines = [
        f" {json.dumps(key)}: {json.dumps(own, allow_nan=False)}" for key, own in record.items()
    ]
    write_text(Path(folder) / "certificate.json", "{\n" + ",\n".join(lines) + "\n}\n")
    for source in _SHIPPED:
        write_text(Path(folder) / source.name, source.read_text(encoding="utf-8"))
    less = "; ".join(_shortfalls(found, record))
    return f"the certificate in {folder} proves less than the run reports: {less}" if less else None
