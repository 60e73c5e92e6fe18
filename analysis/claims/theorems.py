"""The statements of Theorems 1 and 2, and the formulas around them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from socwelfare.analysis.attacks.worst import adversary
from socwelfare.analysis.claims.finding import Finding, finding
from socwelfare.analysis.claims.trace import PaperCurve, Trace
from socwelfare.instance.bounds import Bounds
from socwelfare.prices import shapes
from socwelfare.prices.ratios import alpha_hat, rising_root

_THETAS = np.geomspace(1.001, 1e9, 60).tolist()
_GOLDEN = (1 + math.sqrt(5)) / 2
_CLAIMED_GAP = 1 / _GOLDEN - math.log(_GOLDEN)


def curve_conditions() -> Iterator[Finding]:
    ends, slacks, differences = [], [], []
    rises = True
    for theta in _THETAS:
        curve = PaperCurve(1.0, theta)
        w, whole = np.linspace(curve.knee, 1, 2001), np.linspace(0, 1, 2001)
        price = curve.price(w)
        rises &= bool((np.diff(price) >= 0).all())
        ends.append(max(abs(price[0] - 1), abs(price[-1] / theta - 1)))
        slacks.append((curve.alpha * curve.integral(w) - w - price) / price)
        ours = shapes.onsocmax(Bounds(1.0, theta))(whole)
        differences.append(np.abs(ours / curve.price(whole) - 1).max())
    yield finding(
        "theorem1-ends",
        "Theorem 1: the curve rises from iota at the threshold to upsilon at capacity",
        rises and max(ends) < 1e-9,
        "for {count} values of theta up to 1e9, both ends are right to {error:.2g}",
        count=len(_THETAS),
        error=float(max(ends)),
    )
    yield finding(
        "theorem1-inequality",
        "Theorem 1: the curve meets the integral inequality",
        np.min(slacks) > -1e-9,
        "it is an equality: the relative slack lies in [{least:.2g}, {most:.2g}]",
        least=float(np.min(slacks)),
        most=float(np.max(slacks)),
    )
    yield finding(
        "theorem2-curve",
        "Theorem 2: for theta above 1, the printed curve is the one that is run here",
        max(differences) < 1e-9,
        "they differ by at most {difference:.2g}, relatively",
        difference=float(max(differences)),
    )
    degenerate = PaperCurve(1.0, 1.0)
    yield finding(
        "theorem2-theta-one",
        "Theorem 2: the printed curve is defined for every theta",
        degenerate.denominator != 0,
        "at theta = 1 its coefficient is {numerator:g}/{denominator:g}; the limit is harmless",
        numerator=degenerate.upsilon - degenerate.iota,
        denominator=degenerate.denominator,
    )


def _gap(theta: float) -> float:
    return alpha_hat(theta) - 1 - math.log(theta)


def ratios(traces: Sequence[Trace]) -> Iterator[Finding]:
    attacks = [adversary(theta, construction="decoy", steps=500) for theta in (1.1, 36)]
    closest = max(attacks, key=lambda attack: attack.ratio / attack.alpha)
    sampled = max(t.optimum.upper / t.welfare / t.curve.alpha for t in traces)
    yield finding(
        "theorem2-i",
        "Theorem 2 (i): OnSocMax is alpha-hat-competitive",
        sampled <= 1 and all(attack.verification.within_alpha for attack in attacks),
        "random runs reach {sampled:.1%} of alpha-hat, and the decoy {decoy:.2%}, so it is tight",
        closest.instance,
        sampled=sampled,
        decoy=closest.ratio / closest.alpha,
    )
    least = min(map(alpha_hat, [1.0, *_THETAS]))
    claim = "alpha-hat is at least 2"
    yield finding(
        "alpha-at-least-2", claim, least >= 2, "its least value is {least:g}", least=least
    )
    stairs = adversary(36, construction="staircase")
    yield finding(
        "one-unit-limit",
        "Theorem 2 (ii): on one unit, OnSocMax cannot do better than 1 + ln theta",
        stairs.ratio >= 1 + math.log(36),
        "at theta = 36 the staircase forces {ratio:.4f}, against {limit:.4f}",
        ratio=stairs.ratio,
        limit=1 + math.log(36),
    )
    yield finding(
        "theorem2-ii",
        "Theorem 2 (ii): alpha-hat exceeds 1 + ln theta by at least 0.1368",
        min(map(_gap, _THETAS)) >= _CLAIMED_GAP,
        "the gap is below {claimed:.4f} from theta = {crossing:.4g}, and {gap:.4f} at {theta:g}",
        claimed=_CLAIMED_GAP,
        crossing=rising_root(lambda theta: _CLAIMED_GAP - _gap(theta), 1.0, _THETAS[-1]),
        theta=_THETAS[-1],
        gap=_gap(_THETAS[-1]),
    )
    # f = exp meets the premise with a = b = 1. The printed bound at 1 is 1 + ∫(1 − u) du.
    u = np.linspace(0, 1, 10_001)
    printed, repaired = (1 + float(np.trapezoid(inner, u)) for inner in (1 - u, np.exp(1 - u)))
    yield finding(
        "gronwall-as-printed",
        "Theorem 2's proof: Gronwall's inequality, as printed",
        printed >= math.e,
        "it lacks an exp: for f = exp it bounds {value:.4f} by {printed:.4f}, and with the exp by "
        "{repaired:.4f}; the curve that is derived is right",
        value=math.e,
        printed=printed,
        repaired=repaired,
    )
