"""Propositions 1 and 2, and each inequality of Theorem 1's proof, on runs of all its three cases.

The paper's quantities are recomputed in NumPy from a run's reservations.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from socwelfare._typing import Floats
from socwelfare.allocation import Allocation
from socwelfare.analysis.claims.finding import HARMLESS_SLIP, NOT_CLAIMED, Finding, finding
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.verification import HOLDS, UNDECIDED, VIOLATED
from socwelfare.instance.generator import generate, seeded
from socwelfare.instance.instance import Instance
from socwelfare.online.run import run
from socwelfare.optimum.p1_data import Pairs
from socwelfare.policies.builtin.price_curves import alpha_hat

# An inequality holds if it is breached by no more than this share of the run's welfare.
_ROUNDING = 1e-9
_SOLVER_WIDTH = 1e-6


class PaperCurve:
    """Theorem 2's curve as printed, for θ > 1, in utilisation w."""

    def __init__(self, iota: float, upsilon: float) -> None:
        self.iota, self.upsilon, self.alpha = iota, upsilon, alpha_hat(upsilon / iota)
        self.knee = 1 / (self.alpha - 1)
        self.denominator = float(np.exp(self.alpha) - np.exp(self.alpha * self.knee))

    def _exponential(self, w: Floats) -> Floats:
        return (self.upsilon - self.iota) / self.denominator * np.exp(self.alpha * w)

    def price(self, w: Floats) -> Floats:
        """φ(w) = ι below 1/(α − 1), and above it (υ − ι)·e^(αw)/(e^α − e^(α/(α − 1))) + ι/α."""
        return np.where(w < self.knee, self.iota, self._exponential(w) + self.iota / self.alpha)

    def integral(self, w: Floats) -> Floats:
        low, high = np.minimum(w, self.knee), np.maximum(w, self.knee)
        rise = self._exponential(high) - self._exponential(np.array(self.knee))
        return self.iota * low + (rise + self.iota * (high - self.knee)) / self.alpha


class Trace:
    """A run of OnSocMax on linear and log jobs in order of arrival.

    Arrays are by pair, unless their name begins with `unit`. The rate cap χ̄ is taken as
    min(χ̄, ϱ, C), which leaves the problem as it is.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.result, self.optimum = instance, run(instance), offline(instance)
        self.pairs = pairs = Pairs(instance)
        self.curve = PaperCurve(self.result.bounds.iota, self.result.bounds.upsilon)
        self.is_log = np.array([job.utility == "log" for job in instance.jobs])[pairs.job]
        self.amount = self.by_pair(self.result)
        self.multiplier = self.result.multipliers[pairs.job]
        usage, self.before = np.zeros(len(pairs.capacity)), np.empty(pairs.count)
        for of_job in map(slice, pairs.starts[:-1], pairs.starts[1:]):
            self.before[of_job] = usage[pairs.unit[of_job]] / pairs.capacity[pairs.unit[of_job]]
            usage[pairs.unit[of_job]] += self.amount[of_job]
        self.after = self.before + self.amount / pairs.capacity[pairs.unit]
        self.price = self.curve.price(self.after)
        self.unit_usage, self.unit_utilisation = usage, usage / pairs.capacity
        self.unit_price = self.curve.price(self.unit_utilisation)
        self.unit_cost = pairs.capacity * self.curve.integral(self.unit_utilisation)
        self.unit_is_high = self.unit_utilisation >= self.curve.knee * (1 - 1e-12)
        self.welfare = float(pairs.welfare(self.amount).sum())
        self.case = 2 if self.unit_is_high.all() else 3 if self.unit_is_high.any() else 1

    def by_pair(self, allocation: Allocation) -> Floats:
        pairs, jobs, names = self.pairs, self.instance.jobs, self.instance.mesh.names
        placed = {row[:3]: row[3] for row in allocation.rows()}
        slots, nodes = np.divmod(pairs.place[pairs.unit], len(names))
        keys = zip(pairs.job, nodes, slots, strict=True)
        return np.array([placed.get((jobs[n].name, names[k], t), 0.0) for n, k, t in keys])

    def marginal(self, amounts: Floats) -> Floats:
        return self.pairs.a / np.where(self.is_log, 1 + amounts, 1.0) + self.pairs.bonus

    def conjugate(self, price: Floats) -> Floats:
        """ξ(p) = max of h(x) − p·x over [0, χ̄]."""
        pairs = self.pairs
        net = np.maximum(price - pairs.bonus, 1e-300)
        x = np.where(self.is_log, pairs.a / net - 1, np.where(pairs.a > net, np.inf, 0.0))
        x = np.clip(x, 0.0, pairs.room)
        return pairs.welfare(x) - price * x

    def dual(self, by_pair: Floats, by_job: Floats, rent: float) -> float:
        """Σ ξ(μ + λ) + Σ μ·ϱ + rent."""
        surplus = self.conjugate(by_job[self.pairs.job] + by_pair).sum()
        return float(surplus + by_job @ self.pairs.size + rent)


# An inequality's slack on a run: its right side less its left, which must not be negative.
Slack = Callable[[Trace], float | Floats]


def sample_runs(seed: int, each: int = 6) -> list[Trace]:
    """Lightly, heavily and partly loaded instances, for the proof's cases I, II and III."""
    shapes: list[dict[str, float]] = [
        {"capacity_scale": 30},
        {"nodes": 3, "slots": 3, "jobs": 40, "arrival_rate": 15, "capacity_scale": 0.5},
        {"capacity_scale": 0.4, "locality": 0.6},
    ]
    return [
        Trace(generate(each * seed + number, utility=utility, **shape))
        for shape in shapes
        for utility in ("linear", "log")
        for number in range(each)
    ]


def _check(
    traces: Sequence[Trace], name: str, claim: str, slack_of: Slack, tolerance: float = _ROUNDING
) -> Finding:
    if not traces:
        return Finding(name, claim, UNDECIDED, "no sampled run falls into this case")
    slacks = [float(np.min(slack_of(trace))) / trace.welfare for trace in traces]
    return finding(
        *(name, claim, min(slacks) >= -tolerance),
        "over {runs} runs, the least slack is {slack:.2g} of the welfare",
        traces[int(np.argmin(slacks))].instance,
        runs=len(traces),
        slack=min(slacks) + 0.0,
    )


def _weak_duality(random: np.random.RandomState, trace: Trace) -> float:
    pairs, duals = trace.pairs, []
    optimal_prices = trace.optimum.prices.T.flat[pairs.place]
    for spread in np.geomspace(1e-3, 3, 20):
        prices = np.abs(optimal_prices + spread * random.standard_normal(len(optimal_prices)))
        multipliers = spread * random.random_sample(len(pairs.size))
        duals.append(trace.dual(prices[pairs.unit], multipliers, prices @ pairs.capacity))
    return min(duals) - trace.optimum.lower


def _kkt(trace: Trace) -> float:
    """The worst of the complementarity products, with γ and ζ read off stationarity."""
    pairs = trace.pairs
    residual = trace.marginal(trace.amount) - trace.price - trace.multiplier
    complementarity = np.where(residual > 0, pairs.room - trace.amount, trace.amount) * np.abs(
        residual
    )
    budgets = trace.result.multipliers * np.abs(pairs.size - pairs.by_job(trace.amount))
    return -float(max(complementarity.max(), budgets.max()))


def _conjugate_identity(trace: Trace) -> Floats:
    """ξ(λ + μ) = h(x) − (λ + μ)·x."""
    price = trace.price + trace.multiplier
    surplus = trace.pairs.welfare(trace.amount) - price * trace.amount
    return -np.abs(trace.conjugate(price) - surplus)


def _rent(trace: Trace) -> float:
    """Σ λ·C over the units at or above the threshold. Case III adds δ·Σω, with δ = ι."""
    rent = (trace.unit_price * trace.pairs.capacity)[trace.unit_is_high].sum()
    return float(rent + trace.curve.iota * trace.unit_usage.sum() if trace.case == 3 else rent)


def _dual_at_end(trace: Trace) -> float:
    # Below the threshold, λ + δ = ι is the final price too.
    return trace.dual(trace.unit_price[trace.pairs.unit], trace.result.multipliers, _rent(trace))


def _dual_on_the_way(trace: Trace) -> float:
    return trace.dual(trace.price, trace.result.multipliers, _rent(trace))


def _payments(trace: Trace) -> Floats:
    return trace.pairs.by_unit(trace.price * trace.amount)


def _theta_tmp(trace: Trace) -> float:
    """Θ_tmp = Σ λ·C − Σ λ·x + W."""
    return float(_rent(trace) - _payments(trace).sum() + trace.welfare)


def _step_costs(trace: Trace) -> Floats:
    """The integral of the price over each pair's work."""
    capacity = trace.pairs.capacity[trace.pairs.unit]
    return capacity * (trace.curve.integral(trace.after) - trace.curve.integral(trace.before))


def _after_integrals(trace: Trace) -> float:
    return float(_rent(trace) - trace.unit_cost.sum() + trace.welfare)


def _after_condition(trace: Trace) -> float:
    return float((trace.curve.alpha - 1) * trace.unit_cost.sum() + trace.welfare)


def _added_constraint(trace: Trace, amounts: Floats) -> float:
    return float(trace.unit_usage.sum() - amounts[~trace.unit_is_high[trace.pairs.unit]].sum())


def _served_in_full(trace: Trace) -> Floats:
    """Each job gets its size, or all that its rate caps allow."""
    pairs = trace.pairs
    return pairs.by_job(trace.amount) - np.minimum(pairs.size, pairs.by_job(pairs.room))


_INEQUALITIES: dict[str, tuple[str, Slack]] = {
    "duality": (
        "OPT is at most the dual objective at the final prices",
        lambda t: _dual_at_end(t) - t.optimum.lower,
    ),
    "monotone": (
        "the dual objective grows if each job's own prices replace the final ones",
        lambda t: _dual_on_the_way(t) - _dual_at_end(t),
    ),
    "identity": (
        "that objective equals the rent, less the payments, plus the welfare",
        lambda t: -abs(_dual_on_the_way(t) - _theta_tmp(t)),
    ),
    "payment": (
        "each payment covers the integral of the price over its own work",
        lambda t: t.price * t.amount - _step_costs(t),
    ),
    "payments": (
        "a unit's payments cover the integral of its price",
        lambda t: _payments(t) - t.unit_cost,
    ),
    "integrals": (
        "the bound grows if integrals replace the payments",
        lambda t: _after_integrals(t) - _theta_tmp(t),
    ),
    "condition": (
        "the curve's condition bounds that by the welfare plus alpha - 1 integrals",
        lambda t: _after_condition(t) - _after_integrals(t),
    ),
    "welfare": (
        "the welfare covers the integrals of all units' prices",
        lambda t: t.welfare - float(t.unit_cost.sum()),
    ),
    "conclusion": (
        "OPT is at most alpha times the welfare",
        lambda t: t.curve.alpha * t.welfare - t.optimum.upper,
    ),
}


def propositions(traces: Sequence[Trace], seed: int) -> Iterator[Finding]:
    check = partial(_check, traces)
    claim = "Proposition 1: any prices and multipliers bound OPT from above"
    yield check("prop1-weak-duality", claim, partial(_weak_duality, seeded(seed, 0)))
    claim = f"{NOT_CLAIMED}: in Proposition 1's dual, the best prices reach OPT"
    yield check(
        "prop1-strong-duality", claim, lambda t: t.optimum.lower - t.optimum.upper, _SOLVER_WIDTH
    )
    yield check("prop2-kkt", "Proposition 2: each step meets P3's KKT conditions", _kkt)
    claim = "Proposition 2: each step attains the conjugate at its final price"
    yield check("prop2-conjugate", claim, _conjugate_identity)


def theorem_one(traces: Sequence[Trace]) -> Iterator[Finding]:
    low, high, between = (partial(_check, [t for t in traces if t.case == n]) for n in (1, 2, 3))
    case = "Theorem 1's proof, Case"
    claim = f"{case} I: while every unit is below the threshold, the ratio is 1"
    yield low("case1-ratio", claim, lambda t: t.welfare - t.optimum.upper, _SOLVER_WIDTH)
    claim = f"{case} I: each job gets its rate cap on each of its units"
    literal = low("case1-full-rate", claim, lambda t: t.amount - t.pairs.room)
    if literal.verdict == VIOLATED and low("", "", _served_in_full).verdict == HOLDS:
        evidence = "sizes forbid that, but each job gets all that it may, as the proof needs"
        literal = replace(literal, verdict=HARMLESS_SLIP, evidence=evidence)
    yield literal
    for name, (claim, slack_of) in _INEQUALITIES.items():
        yield high(f"case2-{name}", f"{case} II: {claim}", slack_of)
    claim = f"{case} III: the online run meets the added constraint"
    yield between("case3-constraint-online", claim, lambda t: _added_constraint(t, t.amount))
    yield between(
        "case3-constraint-offline",
        f"{NOT_CLAIMED}, but needed in Case III: the optimum meets the added constraint too",
        lambda t: _added_constraint(t, t.by_pair(t.optimum.allocation)),
        _SOLVER_WIDTH,
    )
    for name, (claim, slack_of) in _INEQUALITIES.items():
        yield between(f"case3-{name}", f"{case} III, by analogy with Case II: {claim}", slack_of)
