"""One run of OnSocMax in the paper's own quantities, recomputed in NumPy from its reservations."""

import numpy as np

from socwelfare._typing import Floats
from socwelfare.allocation import Allocation
from socwelfare.analysis.optimum import offline
from socwelfare.instance.instance import Instance
from socwelfare.online.run import run
from socwelfare.optimum.pairs import Pairs
from socwelfare.policies.builtin.onsocmax import alpha_hat


class PaperCurve:
    """Theorem 2's curve as printed, for θ > 1, in utilisation w."""

    def __init__(self, iota: float, upsilon: float) -> None:
        self.iota, self.upsilon, self.alpha = iota, upsilon, alpha_hat(upsilon / iota)
        self.knee = 1 / (self.alpha - 1)
        self.denominator = float(np.exp(self.alpha) - np.exp(self.alpha * self.knee))

    def _exponential(self, w: Floats) -> Floats:
        return (self.upsilon - self.iota) / self.denominator * np.exp(self.alpha * w)

    def price(self, w: Floats) -> Floats:
        return np.where(w < self.knee, self.iota, self._exponential(w) + self.iota / self.alpha)

    def integral(self, w: Floats) -> Floats:
        low, high = np.minimum(w, self.knee), np.maximum(w, self.knee)
        rise = self._exponential(high) - self._exponential(np.array(self.knee))
        return self.iota * low + (rise + self.iota * (high - self.knee)) / self.alpha


class Trace:
    """For linear and log jobs in order of arrival. Arrays are by pair unless their name says not.

    The rate cap χ̄ is taken as min(χ̄, ϱ, C), which leaves the problem as it is.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.result, self.optimum = instance, run(instance), offline(instance)
        self.pairs = pairs = Pairs(instance)
        self.curve = PaperCurve(self.result.bounds.iota, self.result.bounds.upsilon)
        self.is_log = np.array([job.utility == "log" for job in instance.jobs])[pairs.job]
        self.amount = self.by_pair(self.result)
        self.multiplier = self.result.multipliers[pairs.job]
        usage, self.before = np.zeros(len(pairs.capacity)), np.empty(pairs.count)
        for own in map(slice, pairs.starts[:-1], pairs.starts[1:]):
            self.before[own] = usage[pairs.unit[own]] / pairs.capacity[pairs.unit[own]]
            usage[pairs.unit[own]] += self.amount[own]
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
        best = np.where(self.is_log, pairs.a / net - 1, np.where(pairs.a > net, np.inf, 0.0))
        best = np.clip(best, 0.0, pairs.room)
        return pairs.welfare(best) - price * best

    def dual(self, by_pair: Floats, by_job: Floats, rent: float) -> float:
        """Σ ξ(μ + λ) + Σ μ·ϱ + rent."""
        surplus = self.conjugate(by_job[self.pairs.job] + by_pair).sum()
        return float(surplus + by_job @ self.pairs.size + rent)
