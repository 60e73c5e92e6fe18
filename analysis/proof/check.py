"""Check a certificate of a competitive ratio: python -I -S check.py certificate.json

A unit is a node in a slot, with capacity C. Work x of a job on a unit is worth
h(x) = a*f(x) + beta*x/C, with f concave. OPT is the most that an allocation is worth if it keeps to
the jobs' windows, rate caps and sizes, and to the capacities. W is the online allocation's worth.

Each number in the file means its nearest double, which is read as the rational that it is. Sums and
products of such numbers are exact. All else is enclosed in intervals that are rounded outward.
Floats only find slots and guess points; any guess gives a valid bound. See README-certificate.md.
"""

from __future__ import annotations

import json
import math
import sys
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import MAX_PREC, ROUND_CEILING, ROUND_FLOOR, Context, Decimal, localcontext
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

EXACT = Context(prec=MAX_PREC)
DOWN, UP = (Context(30, way) for way in (ROUND_FLOOR, ROUND_CEILING))
LN = cache(UP.ln)
ZERO, ONE, NEAR = Decimal(0), Decimal(1), Decimal("1e-9")
# The premise counts as met with this slack on the marginals, and this share of OPT as P3's gap.
MOST_SLACK, MOST_GAP = Decimal("1e-13"), Decimal("1e-6")
# As when whole jobs are dispatched, they fit if they pass no limit by more than this factor.
FIT = Decimal("1.00000000001")
DATA = "format instance policy indivisible online offline prices multipliers online_multipliers"
CLAIMS = "welfare opt_lower opt_upper ratio iota upsilon curve root gap slack alpha verdict"
LABELS = GIVEN, PROVED, UNPROVED = "given", "proved", "not proved"
POWERS = {"linear": 1, "log": 0, "sqrt": 0.5}  # As in `Pair`. For power, the job gives it.
Unit = tuple[str, int]
Curve = Callable[[Decimal], "Span"]


def require(fact: object, fault: str) -> None:
    if not fact:
        raise ValueError(fault)


class Span:
    """An interval that holds a real number. The right operand may also be an exact number."""

    def __init__(self, low: Decimal, high: Decimal | None = None) -> None:
        self.low, self.high = low, low if high is None else high

    def __add__(self, other: Span | Decimal) -> Span:
        low, high = ends(other)
        return Span(DOWN.add(self.low, low), UP.add(self.high, high))

    def __sub__(self, other: Span | Decimal) -> Span:
        low, high = ends(other)
        return Span(DOWN.subtract(self.low, high), UP.subtract(self.high, low))

    def __mul__(self, other: Span | Decimal) -> Span:
        corners = [(x, y) for x in (self.low, self.high) for y in ends(other)]
        return Span(min(DOWN.multiply(*c) for c in corners), max(UP.multiply(*c) for c in corners))

    def __truediv__(self, other: Span | Decimal) -> Span:
        low, high = ends(other)
        require(low > 0, "a divisor is not positive")
        return self * Span(DOWN.divide(1, high), UP.divide(1, low))

    def rising(self, function: Callable[[Decimal], Decimal]) -> Span:
        """Python's ln, exp and sqrt round to nearest in any context: step one place outward."""
        low = function(self.low)
        high = low if self.low == self.high else function(self.high)
        return Span(DOWN.next_minus(low), UP.next_plus(high))

    def versus(self, choose: Callable[..., Decimal], other: Span | Decimal) -> Span:
        """The `min` or the `max` of two numbers."""
        return Span(*map(choose, ends(self), ends(other)))


def ends(value: Span | Decimal) -> tuple[Decimal, Decimal]:
    return (value.low, value.high) if isinstance(value, Span) else (value, value)


def number(value: Any) -> Decimal:
    require(type(value) in (int, float) and 0 <= value < math.inf, f"{value!a} is no number >= 0")
    return Decimal(float(value))


def keyed(items: Any) -> dict[Any, Any]:
    table: dict[Any, Any] = {}
    for key, value in items:
        require(key not in table, f"{key!a} is there twice")
        table[key] = value
    return table


def require_keys(record: Any, known: str) -> None:
    require(not (unknown := set(record) - set(known.split())), f"unknown key in {unknown!a}")


def spread(value: Any, *lengths: int) -> list[Any]:
    """A list of one of these lengths, or one value that stands for such a list."""
    require(not isinstance(value, list) or len(value) in lengths, "a list has the wrong length")
    return value if isinstance(value, list) else [value] * lengths[0]


class Pair(NamedTuple):
    """A job on a unit. f is ln(1 + x) if `power` is 0, and else x to that power."""

    power: Decimal
    a: Decimal
    bonus: Span  # beta/C
    top: Decimal  # The least of the rate cap, the job's size and C.
    capacity: Decimal

    def tangent(self, x: Decimal) -> tuple[Span, Span]:
        """h(x) and h'(x). For a power below 1, x must be above 0."""
        if self.power == 1:
            value, slope = Span(x), Span(ONE)
        elif self.power == 0:
            value, slope = Span(1 + x).rising(LN) if x else Span(x), Span(ONE) / (1 + x)
        else:
            root = Span(x).rising(UP.sqrt) if 2 * self.power == 1 else None
            value = root or (Span(x).rising(LN) * self.power).rising(UP.exp)
            slope = value * self.power / x
        return value * self.a + self.bonus * x, slope * self.a + self.bonus

    def surplus(self, price: Span, top: Decimal) -> Decimal:
        """At least h(x) - price*x for all x in [0, top], since h lies below any of its tangents."""
        net, power, guess = float((price - self.bonus).high), float(self.power), math.inf
        if net > 0 and 0 < power < 1:
            level = math.log(max(float(self.a) * power / net, 1e-300)) / (1 - power)
            guess = math.exp(min(max(level, -700), 700))
        elif net > 0:
            guess = 0.0 if power else max(float(self.a) / net - 1, 0.0)
        x = min(Decimal(guess), top)
        value, slope = self.tangent(x)
        rise = max(((slope - price) * (end - x)).high for end in (ZERO, top))
        return (value - price * x + rise).high


class Model:
    """An instance file's object."""

    def __init__(self, record: Any) -> None:
        require_keys(record, "format slot_length slots nodes jobs bounds source")
        require(number(record["format"]) in (1, 2) and type(record["slots"]) is int, "no instance")
        self.slots, self.length = record["slots"], float(number(record["slot_length"]))
        self.nodes = keyed((node["name"], node["capacity"]) for node in record["nodes"])
        for node in record["nodes"]:
            require_keys(node, "name capacity")
            spread(node["capacity"], 1 if type(node["capacity"]) is not list else self.slots)
        self.jobs = keyed((job["name"], job) for job in record["jobs"])

    def capacity(self, node: str, slot: int) -> Decimal:
        require(type(slot) is int and 0 <= slot < self.slots, f"there is no slot {slot!a}")
        given = self.nodes[node]
        return number(given[slot] if isinstance(given, list) else given)

    def slot_at(self, time: Any) -> float:
        """A time within 1e-9 slots of a boundary is on it. The model defines this in doubles."""
        place = float(number(time)) / self.length
        return round(place) if abs(place - round(place)) <= 1e-9 + 1e-15 * place else place

    def pairs(self, job: Any) -> Iterator[tuple[Unit, Pair]]:
        """The units in a job's window on which it has room and is worth something."""
        require_keys(job, "name arrival deadline size nodes rate utility exponent a beta data")
        require((utility := job["utility"]) in (*POWERS, "power"), f"unknown utility {utility!a}")
        power, size = number(POWERS.get(utility, job.get("exponent", 1))), number(job["size"])
        fits = 0 < power < 1 if utility == "power" else "exponent" not in job
        require(fits, "only power has an exponent, which is between 0 and 1")
        first, last = math.ceil(self.slot_at(job["arrival"])), self.slot_at(job["deadline"])
        count, nodes = max(math.floor(last) + 1 - first, 0), job.get("nodes", [*self.nodes])
        slots = range(first, min(first + count, self.slots))
        require(type(nodes) is list and len(self.nodes.keys() & nodes) == len(nodes), "bad nodes")
        fields = job.get("rate", job["size"]), job["a"], job.get("beta", 0)
        for node, *by_node in zip(nodes, *(spread(x, len(nodes)) for x in fields), strict=True):
            by_slot = [map(number, spread(field, len(slots), count)) for field in by_node]
            for slot, rate, a, beta in zip(slots, *by_slot, strict=False):
                top = min(rate, size, capacity := self.capacity(node, slot))
                if top and a + beta:
                    bonus = Span(beta) / capacity
                    yield (node, slot), Pair(power if a else ONE, a, bonus, top, capacity)


class Allocation:
    """Rows of job, node, slot and amount, which are checked as each job is booked."""

    def __init__(self, label: str, rows: Any, whole: bool) -> None:
        self.label, self.fit, self.welfare = label, FIT if whole else ONE, Span(ZERO)
        self.used: dict[Unit, Decimal] = defaultdict(Decimal)
        self.unbooked = keyed(((job, (node, slot)), number(x)) for job, node, slot, x in rows)

    def book(self, job: Any, pairs: dict[Unit, Pair]) -> dict[Unit, Decimal]:
        work = {unit: self.unbooked.pop((job["name"], unit), ZERO) for unit in pairs}
        who, size = f"{self.label}, job {job['name']!a}", number(job["size"])
        require(sum(work.values()) <= size, f"{who} passes its size")
        for unit, x in ((unit, x) for unit, x in work.items() if x):
            self.used[unit] += x
            require(x <= pairs[unit].top * self.fit, f"{who} passes a limit on {unit!a}")
            require(self.used[unit] <= pairs[unit].capacity * self.fit, f"{who} overfills {unit!a}")
            require(self.fit == 1 or x == size, f"{who} is not whole")
            self.welfare += pairs[unit].tangent(x)[0]
        return work


def equation(curve: str, alpha: Decimal, theta: Span) -> Span:
    """It rises with alpha > 1. Its root is alpha-hat for onsocmax, and alpha* for balance."""
    if curve == "balance":
        return (Span(ONE) - (Span(alpha) / (alpha - 1)).rising(LN)) * alpha - theta.rising(LN)
    growth = ((theta * alpha - ONE) / (alpha - 1)).rising(LN)
    return Span(alpha - 1) - Span(ONE) / (alpha - 1) - growth


def price_curve(file: Any) -> Curve:
    """The price at a utilisation w. It never falls as w rises."""
    curve, iota = file["curve"], number(file["iota"])
    theta = Span(number(file["upsilon"])) / iota
    if curve in ("onsocmax", "balance"):
        alpha = Span(*map(number, file["root"]))
        below, above = (equation(curve, end, theta) for end in ends(alpha))
        require(below.high <= 0 <= above.low, "root does not enclose the root of its equation")
    if curve == "onsocmax":  # Its exponential meets iota at the knee.
        base, knee = Span(iota) / alpha, Span(ONE) / (alpha - ONE)
        rise = Span(iota) - base
        return lambda w: (base + rise * (alpha * (Span(w) - knee)).rising(UP.exp)).versus(max, iota)
    if curve == "balance":
        knee, scale = (alpha / (alpha - ONE)).rising(LN), (alpha - ONE) * iota
        return lambda w: (
            (scale * (knee.versus(min, w).rising(UP.exp) - ONE))
            * (alpha * (Span(w) - knee).versus(max, ZERO)).rising(UP.exp)
        )
    if curve == "zcl":
        growth = theta.rising(LN) + ONE
        return lambda w: ((growth * w - ONE).rising(UP.exp) * iota).versus(max, iota)
    points = [[0, 0], [1, 0]] if curve == "greedy" else curve
    at, cost = ([number(point[k]) for point in points] for k in (0, 1))
    require(at == sorted(at) and cost == sorted(cost) and at[0] == 0 and at[-1] == 1, "a bad table")

    def from_table(w: Decimal) -> Span:
        if (k := bisect_right(at, w)) == len(at):
            return Span(cost[-1])
        return Span(cost[k] - cost[k - 1]) * (w - at[k - 1]) / (at[k] - at[k - 1]) + cost[k - 1]

    return from_table


def unit_gap(pair: Pair, x: Decimal, used: Decimal, mu: Decimal, price: Curve) -> Span:
    """A bound on what other work y in place of x adds to h(y) - mu*y - the price's integral.

    `used` includes x. Let p lie between the prices just below and above that utilisation. Then the
    integral from x to y is at least p*(y - x), less the area in which the price may cross p.
    """
    if not (top := min(pair.top, pair.capacity - used + x)):
        return Span(ZERO)
    w = Span(used) / pair.capacity
    left, right = max(w.low - NEAR, ZERO), min(w.high + NEAR, ONE)
    below, above = price(left), price(right)
    value, slope = pair.tangent(x) if x or not 0 < pair.power < 1 else (Span(ZERO), above + mu)
    p = below.versus(max, slope.high - mu).versus(min, above) + mu
    crossing = (above - below) * min((right - left) * pair.capacity, top)
    return crossing + pair.surplus(p, top) - value + p * x


def measure(file: Any) -> dict[str, Any]:
    """Check both allocations, and find the bounds that the file's data prove."""
    model, whole = Model(file["instance"]), file["indivisible"]
    iota, upsilon = number(file["iota"]), number(file["upsilon"])
    bounds = {"iota": file["iota"], "upsilon": file["upsilon"]}
    require(0 < iota <= upsilon and file["instance"].get("bounds", bounds) == bounds, "bad bounds")
    online, offline = (Allocation(key, file[key], whole) for key in ("online", "offline"))
    prices = keyed(((node, slot), number(price)) for node, slot, price in file["prices"])
    # Weak duality: OPT <= sum of price*C + sum of mu*size + each pair's surplus at price + mu.
    upper = Span(sum((price * model.capacity(*unit) for unit, price in prices.items()), ZERO))
    curve, gap, slack = file["curve"] and cache(price_curve(file)), Span(ZERO), ZERO
    jobs = zip(model.jobs.values(), file["multipliers"], file["online_multipliers"], strict=True)
    for job, *given in sorted(jobs, key=lambda entry: number(entry[0]["arrival"])):
        pairs, size, (mu, p3_mu) = dict(model.pairs(job)), number(job["size"]), map(number, given)
        offline.book(job, pairs)
        work = online.book(job, pairs)
        upper += mu * size
        gap += p3_mu * (size - sum(work.values()))
        for unit, pair in pairs.items():
            upper += pair.surplus(Span(mu + prices.get(unit, ZERO)), pair.top)
            if curve and not whole:
                gap += unit_gap(pair, work[unit], online.used[unit], p3_mu, curve)
            if file["curve"] == "onsocmax" and 0 < pair.power < 1:
                slack = Decimal("inf")
            elif file["curve"] == "onsocmax":
                least, most = pair.tangent(pair.top)[1] / iota, (pair.bonus + pair.a) / upsilon
                slack = max(slack, 1 - least.low, most.high - 1)
    require(not (stray := [*online.unbooked, *offline.unbooked]), f"no such pair: {stray[:1]!a}")
    lower = max(online.welfare.low, offline.welfare.low)
    upper *= online.fit  # By concavity, limits passed by a factor gain no more.
    most_gap = gap.high if curve and not whole else None
    return {"W": online.welfare, "L": lower, "U": upper.high, "gap": most_gap, "slack": slack}


def compared(file: Any, facts: dict[str, Any]) -> str:
    """Whether OPT <= alpha*W, by the file's own interval. With no `alpha`, it is alpha-hat."""
    alpha = Span(*map(number, file["root"] if file["alpha"] is None else [file["alpha"]]))
    limit, lower, upper = alpha * facts["W"], number(file["opt_lower"]), number(file["opt_upper"])
    return "holds" if upper <= limit.low else "violated" if lower > limit.high else "undecided"


def failed_premise(file: Any, facts: dict[str, Any]) -> str:
    """Why the theorem on onsocmax may not cover this run, or nothing."""
    if facts["gap"] is None or facts["gap"] > MOST_GAP * facts["L"]:
        return "the jobs are whole, or P3 is not shown to be solved closely"
    if facts["slack"] > MOST_SLACK:
        return "the marginals are not shown to be in [iota, upsilon]"
    # To refuse work that gains little or nothing leaves a tiny gap, and can lose all the welfare.
    refuted = compared(file, facts) == "violated"
    return "to refute it takes proof of an exact P3 with ties accepted" if refuted else ""


def verdict(file: Any, facts: dict[str, Any]) -> str | None:
    """Against a stated `alpha`, or else by the theorem on onsocmax."""
    if file["alpha"] is None and file["curve"] != "onsocmax":
        return None
    uncovered = file["alpha"] is None and failed_premise(file, facts)
    return "not-applicable" if uncovered else compared(file, facts)


def prove(file: Any) -> Iterator[tuple[str, str]]:
    """Each statement, as given, proved, or beyond this check. A false claim raises."""
    require(number(file["format"]) in (1, 2), "only formats 1 and 2 can be checked")
    require_keys(file, f"{DATA} {CLAIMS}")
    require(type(file["indivisible"]) is bool, "indivisible is neither true nor false")
    facts, curve, (least, most) = measure(file), file["curve"], file["ratio"]
    welfare, lower, upper = (number(file[key]) for key in ("welfare", "opt_lower", "opt_upper"))
    (low, high), jobs = ends(facts["W"]), len(file["instance"]["jobs"])
    yield PROVED, f"both allocations of the {jobs} jobs are feasible"
    require(max(high - welfare, welfare - low) * 10**14 <= welfare, "welfare is not the online one")
    yield PROVED, f"the online welfare W is {file['welfare']!r}, to within 1e-14 of itself"
    require(lower <= facts["L"], "opt_lower is above what the allocations are worth")
    require(upper >= facts["U"], "opt_upper is below what the duals prove")
    yield PROVED, f"{file['opt_lower']!r} <= OPT <= {file['opt_upper']!r}"
    # null is infinity, and 0/0 is 1. OPT/W is at least 1 in any case.
    if least is None or number(least) != 1:
        fits = high == 0 if least is None else number(least) * high <= lower
        require(fits and lower > 0, "the ratio's lower end is too high")
    if most is not None:
        require(most >= 1 and number(most) * low >= upper, "the ratio's upper end is too low")
    yield PROVED, f"{'inf' if least is None else least} <= OPT/W <= {most or 'inf'}"
    if file["indivisible"]:
        yield GIVEN, "jobs are whole. Here and in OPT, they may pass a limit by 1e-11 of it"
        yield UNPROVED, "for whole jobs, any upper bound tighter than that for divisible ones"
    if curve:
        source = "as the instance declares" if "bounds" in file["instance"] else "as the file says"
        yield GIVEN, f"iota is {file['iota']} and upsilon is {file['upsilon']}, {source}"
    if facts["gap"] is None:
        require(file["gap"] is None, "a gap is claimed where P3 is not checked")
    else:
        require(number(file["gap"]) >= facts["gap"], "the jobs' gaps in P3 may be above gap")
        name = curve if isinstance(curve, str) else "in the table"
        within = f"to within {file['gap']!r} welfare in all"
        yield PROVED, f"in turn, each job solves its P3 on the curve {name}, {within}"
    why = "the file holds no policy" if facts["gap"] is None else "others can have as small a gap"
    yield UNPROVED, f"that {file['policy']!a} made the online allocation: {why}"
    require((file["root"] is None) == (curve not in ("onsocmax", "balance")), "root has no meaning")
    if file["root"]:
        yield PROVED, f"{'alpha-hat' if curve == 'onsocmax' else 'alpha*'} is in {file['root']}"
    if file["slack"] is not None:
        require(curve == "onsocmax" and number(file["slack"]) >= facts["slack"], "slack is too low")
        yield PROVED, f"usable marginals are in [iota, upsilon], to {file['slack']} of each bound"
    require(file["verdict"] == verdict(file, facts), f"the verdict is {verdict(file, facts)}")
    if file["alpha"] is not None:
        yield UNPROVED, f"that {file['alpha']!r} is a guarantee of this policy"
    elif curve == "onsocmax" and (reason := failed_premise(file, facts)):
        yield UNPROVED, f"that the theorem covers this run: {reason}"
    outcome = file["verdict"] and compared(file, facts)
    limit = "alpha-hat * W" if file["alpha"] is None else f"{file['alpha']!r} * W"
    if outcome == "violated":
        yield PROVED, f"OPT > {limit}, so that bound is violated"
    elif file["verdict"] == "holds" and file["alpha"] is None:
        yield PROVED, f"OPT <= {limit}: holds; the theorem's verdict: holds"
    elif outcome:
        yield PROVED if outcome == "holds" else UNPROVED, f"OPT <= {limit}: {outcome}"


def check(path: str) -> tuple[bool, str, str | None]:
    """Whether every figure in a file is proven, the report, and the verdict."""
    try:
        with Path(path).open("rb") as stream, localcontext(EXACT):
            file = json.load(stream, object_pairs_hook=keyed, parse_constant=number)
            lines = sorted(prove(file), key=lambda line: LABELS.index(line[0]))
    except Exception as error:
        fault = error if type(error) is ValueError else f"unreadable: {error!a}"
        return False, f"REFUSED: {fault}", None
    last = "Every claim in the file is proven."
    if any(text.endswith("W: undecided") for _, text in lines):
        last = "The file's figures are right, but they do not decide the bound."
    return True, "\n".join([*map(": ".join, lines), last]), file["verdict"]


if __name__ == "__main__":
    accepted, message, _ = check(sys.argv[1]) if len(sys.argv) == 2 else (False, __doc__, None)
    print(message)
    sys.exit(0 if accepted else 1)
