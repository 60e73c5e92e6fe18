"""The `native` solver: a primal-dual interior-point method, with Mehrotra's predictor-corrector.

The rows of A are the jobs' budgets and then the units' capacities, with limits b. P1 is

    maximise Σ h(x)   subject to   x + s = room,   A·x + t = b,   x, s, t ≥ 0.

With multipliers z, w and y = (μ, λ) for x, s and t, the central path is

    h′(x) − Aᵀy + z − w = 0,   x·z = s·w = t·y = τ.

A Newton step aims those three products at targets r_z, r_w and r_y. As h is separable, the pairs
drop out of its equations, and `SchurSystem` solves what is left:

    W   = 1 / (−h″ + z/x + w/s)
    Δx₀ = W·(h′ − Aᵀy + r_z/x − r_w/s)
    (A·W·Aᵀ + t/y)·Δy = A·(x + Δx₀) + r_y/y − b
    Δx  = Δx₀ − W·AᵀΔy
    Δz  = (r_z − z·Δx)/x − z,   Δw = (r_w + w·Δx)/s − w,   Δt = (r_y − t·Δy)/y − t

The method stops on the certified gap, not on its residuals.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling import clock
from socwelfare.compiling.compiler import kernel
from socwelfare.compiling.elementary import greater
from socwelfare.instance.utilities import Utility, curvature, evaluate, reciprocal_slope
from socwelfare.optimum.certificate import repaired, upper_bound
from socwelfare.optimum.p1_data import P1Data, P1Solution, Pairs
from socwelfare.optimum.schur import SchurSystem

_MAX_ITERATIONS = 300
_FRACTION_TO_BOUNDARY = 0.995
# The relative step of the finite difference that gives f″ of a user's utility.
_DIFFERENCE = 1e-6

# An upper bound on the optimum, from x, μ and λ.
Bound = Callable[[Floats, Floats, Floats], float]


class Point(NamedTuple):
    """The variables by pair."""

    x: Floats
    s: Floats
    z: Floats
    w: Floats


class Newton(NamedTuple):
    """By pair: the Lagrangian's gradient h′ − Aᵀy, W, Δx and the two targets."""

    gradient: Floats
    weight: Floats
    dx: Floats
    r_z: Floats
    r_w: Floats


class _Direction(NamedTuple):
    """Δt and Δy, the primal and dual step lengths, and the change in complementarity at those."""

    dt: Floats
    dy: Floats
    primal: float
    dual: float
    change: float


@kernel
def _differentiate(
    kinds: Ints,
    exponents: Floats,
    starts: Ints,
    a: Floats,
    amount: Floats,
    first: Floats,
    second: Floats,
) -> None:
    """Write first = a·f′ and second = −a·f″, for the built-in utilities."""
    for job in range(len(kinds)):
        kind, exponent = kinds[job], exponents[job]
        for pair in range(starts[job], starts[job + 1] if kind != at.CUSTOM else 0):
            x = amount[pair]
            c, d = curvature(kind, exponent, x)
            first[pair] = a[pair] * exponent / reciprocal_slope(kind, exponent, x)
            second[pair] = first[pair] * c / d


@kernel
def _linearise(
    job: Ints, unit: Ints, point: Point, newton: Newton, bonus: Floats, y: tuple[Floats, Floats]
) -> None:
    """Turn a·f′ and −a·f″, held in `gradient` and `weight`, into h′ − Aᵀy and W. Aim at 0."""
    (x, s, z, w), (mu, lam) = point, y
    for pair in range(len(job)):
        newton.gradient[pair] += bonus[pair] - mu[job[pair]] - lam[unit[pair]]
        barrier = z[pair] / x[pair] + w[pair] / s[pair]
        newton.weight[pair] = 1.0 / (newton.weight[pair] + barrier)
        newton.r_z[pair] = newton.r_w[pair] = 0.0


@kernel
def _eliminate_pairs(
    job: Ints, unit: Ints, point: Point, newton: Newton, by_job: Floats, by_unit: Floats
) -> None:
    """Write Δx₀, and add A·(x + Δx₀) to the right-hand side."""
    for pair in range(len(job)):
        centring = newton.r_z[pair] / point.x[pair] - newton.r_w[pair] / point.s[pair]
        newton.dx[pair] = dx = newton.weight[pair] * (newton.gradient[pair] + centring)
        by_job[job[pair]] += point.x[pair] + dx
        by_unit[unit[pair]] += point.x[pair] + dx


@kernel
def _back_substitute(
    job: Ints, unit: Ints, point: Point, newton: Newton, d_mu: Floats, d_lam: Floats
) -> tuple[float, float, float, float, float]:
    """Write Δx. Return the largest −Δv/v over the primal and over the dual variables v, and then
    the coefficients of α, β and α·β in Σ (x·z + s·w) after primal and dual steps of α and β."""
    primal = dual = with_primal = with_dual = with_both = 0.0
    for pair in range(len(job)):
        dx = newton.dx[pair] - newton.weight[pair] * (d_mu[job[pair]] + d_lam[unit[pair]])
        newton.dx[pair] = dx
        x, s, z, w = point.x[pair], point.s[pair], point.z[pair], point.w[pair]
        dz = (newton.r_z[pair] - z * dx) / x - z
        dw = (newton.r_w[pair] + w * dx) / s - w
        primal = greater(primal, greater(-dx / x, dx / s))
        dual = greater(dual, greater(-dz / z, -dw / w))
        with_primal += dx * (z - w)
        with_dual += x * dz + s * dw
        with_both += dx * (dz - dw)
    return primal, dual, with_primal, with_dual, with_both


@kernel
def _corrector_targets(point: Point, newton: Newton, tau: float, damping: float) -> None:
    """r_z = τ − damping·Δx·Δz and r_w = τ + damping·Δx·Δw, with the predictor's steps."""
    for pair in range(len(point.x)):
        dx = newton.dx[pair]
        newton.r_z[pair] = tau + damping * dx * point.z[pair] * (1.0 + dx / point.x[pair])
        newton.r_w[pair] = tau - damping * dx * point.w[pair] * (1.0 - dx / point.s[pair])


@kernel
def _advance(point: Point, newton: Newton, primal: float, dual: float) -> None:
    """Move x and s by the primal step length, and z and w by the dual one."""
    for pair in range(len(point.x)):
        dx = newton.dx[pair]
        x, s, z, w = point.x[pair], point.s[pair], point.z[pair], point.w[pair]
        point.z[pair] = z + dual * ((newton.r_z[pair] - z * dx) / x - z)
        point.w[pair] = w + dual * ((newton.r_w[pair] + w * dx) / s - w)
        point.x[pair], point.s[pair] = x + primal * dx, s - primal * dx


class _Iterate:
    """A strictly interior point. It starts feasible, with all products equal."""

    def __init__(self, pairs: P1Data) -> None:
        self._pairs, self._system, self._linear = pairs, SchurSystem(pairs), pairs.linear
        self._newton = Newton(*np.empty((5, pairs.count)))
        # A job with no pairs may have no size, but its row still needs a slack.
        self._b = np.append(np.where(pairs.size > 0, pairs.size, 1.0), pairs.capacity)
        job_load, unit_load = self.split(self._row_sums(pairs.room) / self._b)
        load = np.maximum(job_load[pairs.job], unit_load[pairs.unit])
        x = 0.5 * pairs.room / np.maximum(load, 1.0)
        s, self.t = pairs.room - x, self._b - self._row_sums(x)
        tau = float(pairs.welfare(x).mean())
        self.point, self.y = Point(x, s, tau / x, tau / s), tau / self.t

    def _row_sums(self, x: Floats) -> Floats:
        return np.append(self._pairs.by_job(x), self._pairs.by_unit(x))

    def split(self, rows: Floats) -> tuple[Floats, Floats]:
        """Views of the jobs' rows and of the units'."""
        return rows[: len(self._pairs.size)], rows[len(self._pairs.size) :]

    def complementarity(self) -> float:
        """Σ x·z + Σ s·w + Σ t·y, which is the duality gap once the other equations hold."""
        x, s, z, w = self.point
        # Not BLAS, whose sums depend on its number of threads.
        return sum(float(np.einsum("i,i", *two)) for two in ((x, z), (s, w), (self.t, self.y)))

    def _factorise(self, deadline: float) -> bool:
        pairs, newton = self._pairs, self._newton
        first, second, jobs = newton.gradient, newton.weight, (pairs.kind, pairs.exponent)
        _differentiate(*jobs, pairs.starts, pairs.a, self.point.x, first, second)
        for function, _, members in pairs.families:
            if isinstance(function, Utility):
                x, a = self.point.x[members], pairs.a[members]
                here, before = (evaluate(function.marginal, x * k) for k in (1.0, 1 - _DIFFERENCE))
                first[members] = a * here
                second[members] = a * np.maximum(before - here, 0.0) / (x * _DIFFERENCE)
        _linearise(pairs.job, pairs.unit, self.point, newton, pairs.bonus, self.split(self.y))
        return self._system.factorise(newton.weight, *self.split(self.t / self.y), deadline)

    def _direction(self, r_y: Floats | float) -> _Direction:
        by_pair = self._pairs.job, self._pairs.unit, self.point, self._newton
        t, y = self.t, self.y
        right_side = self.split(r_y / y - self._b)
        _eliminate_pairs(*by_pair, *right_side)
        d_mu, d_lam = self._system.solve(*right_side)
        primal, dual, with_primal, with_dual, with_both = _back_substitute(*by_pair, d_mu, d_lam)
        dy = np.append(d_mu, d_lam)
        dt = (r_y - t * dy) / y - t
        # Each step length is min(1, fraction / max(−Δv/v)).
        primal = _FRACTION_TO_BOUNDARY / max(primal, (-dt / t).max(), _FRACTION_TO_BOUNDARY)
        dual = _FRACTION_TO_BOUNDARY / max(dual, (-dy / y).max(), _FRACTION_TO_BOUNDARY)
        if not self._linear:
            # h′ moves with x, so the multipliers must move by the same length.
            primal = dual = min(primal, dual)
        change = primal * (with_primal + (dt * y).sum())
        change += dual * (with_dual + (t * dy).sum())
        change += primal * dual * (with_both + (dt * dy).sum())
        return _Direction(dt, dy, primal, dual, change)

    def step(self, complementarity: float, deadline: float) -> bool:
        """Take one step. Return false if time ran out or rounding has ruined the direction."""
        if not self._factorise(deadline):
            return False
        predictor = self._direction(0.0)
        # τ = σ·(the mean product), with σ = (the predictor's complementarity / the present one)³.
        sigma = max(1 + predictor.change / complementarity, 0.0) ** 3
        tau = sigma * complementarity / (2 * self._pairs.count + len(self.y))
        # A predictor that is blocked early says little about the second-order term.
        damping = min(1.0, 2 * min(predictor.primal, predictor.dual))
        _corrector_targets(self.point, self._newton, tau, damping)
        corrector = self._direction(tau - damping * predictor.dt * predictor.dy)
        if not math.isfinite(corrector.change):
            return False
        _advance(self.point, self._newton, corrector.primal, corrector.dual)
        self.t += corrector.primal * corrector.dt
        self.y += corrector.dual * corrector.dy
        return True


class _Incumbent:
    """The tightest bounds so far, with the amounts and prices that gave them."""

    def __init__(self, pairs: P1Data, bound: Bound) -> None:
        self._pairs, self._bound, self.lower, self.upper = pairs, bound, 0.0, math.inf
        self.amounts, self.prices = np.zeros(pairs.count), np.zeros(len(pairs.capacity))

    def update(self, iterate: _Iterate) -> None:
        x, (mu, lam) = iterate.point.x, iterate.split(iterate.y)
        amounts = repaired(self._pairs, x)
        if (lower := float(self._pairs.welfare(amounts).sum())) > self.lower:
            self.lower, self.amounts = lower, amounts
        if (upper := self._bound(x, mu, lam)) < self.upper:
            self.upper, self.prices = upper, lam.copy()


def follow_central_path(
    pairs: P1Data, bound: Bound, tolerance: float, time_limit: float | None = None
) -> tuple[P1Solution, float]:
    """Iterate until the relative gap is within `tolerance`, or time is up. Give the bound too."""
    started = clock.now()
    deadline = started + (time_limit or math.inf)
    iterate, incumbent, status = _Iterate(pairs), _Incumbent(pairs, bound), "iteration limit"
    incumbent.update(iterate)
    with np.errstate(all="ignore"):
        for iteration in range(_MAX_ITERATIONS + 1):
            gap = iterate.complementarity()
            # A certificate costs as much as a step, so it waits until it may succeed.
            if gap <= 3 * tolerance * incumbent.upper:
                incumbent.update(iterate)
                if incumbent.upper - incumbent.lower <= tolerance * incumbent.upper:
                    status = "optimal"
                    break
            stalled = gap <= 1e-9 * tolerance * incumbent.upper
            if stalled or iteration == _MAX_ITERATIONS or not iterate.step(gap, deadline):
                incumbent.update(iterate)
                if iteration < _MAX_ITERATIONS:
                    status = "time limit" if clock.now() >= deadline else "stalled"
                break
    seconds = clock.now() - started
    solution = P1Solution(incumbent.amounts, incumbent.prices, status, iteration, seconds, seconds)
    return solution, incumbent.upper


def solve_native(pairs: Pairs, tolerance: float, time_limit: float | None = None) -> P1Solution:
    """Solve an instance's P1, stopping on the same certificate that is reported."""

    def bound(x: Floats, mu: Floats, lam: Floats) -> float:
        return upper_bound(pairs.table, pairs.on_mesh(lam))

    return follow_central_path(pairs, bound, tolerance, time_limit)[0]
