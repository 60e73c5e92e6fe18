"""`socwelfare guarantee`."""

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

import socwelfare
from socwelfare.analysis.cli import common
from socwelfare.analysis.readout import noted, readout

if TYPE_CHECKING:
    from socwelfare.prices.guarantee import Guarantee


def _described(found: "Guarantee") -> str:
    if found.alpha is None:
        return f"none: {found.reason}"
    if found.span is None:
        return f"{found.alpha:.4f}"
    first, last = found.span
    place = (
        f"from w = {first:.4f} to {last:.4f}"
        if last - first > 0.05
        else f"at w = {found.utilisation:.4f}"
    )
    return f"{found.alpha:.4f}  (rule {found.rule}, binds {place})"


@click.command()
@common.bounds
@common.several_policies("onsocmax", "balance", "zcl", "greedy")
@common.as_json
def guarantee(
    theta: float, iota: float, policies: tuple[str, ...], option: tuple[str, ...], as_json: bool
) -> None:
    """Compute the guarantee of policies, and say how each decides.

    A policy commits on arrival, as price curves, guarded and dual-descent do. Or it decides slot by
    slot, as replan, max-first, equal-share and jsq do, and so has seen more jobs.
    """
    from socwelfare.analysis.presentation.classes import COMMITMENT, class_text
    from socwelfare.instance.bounds import bounds_for
    from socwelfare.policies.base import guarantee_of, traits_of

    bounds, found = bounds_for(theta, iota), []
    chosen = common.chosen_policies(policies, option)
    traits = {name: traits_of(policy) for name, policy in chosen.items()}
    for name, policy in chosen.items():
        if analyse := traits[name].analyse:
            found.append((name, analyse(bounds)))
        else:
            alpha = guarantee_of(policy, bounds)
            reason = None if alpha else "it is not a price curve, and states no guarantee"
            found.append((name, socwelfare.Guarantee(alpha, reason=reason)))
    record: dict[str, Any] = {
        "theta": theta,
        "alpha_hat": socwelfare.alpha_hat(theta),
        "alpha_star": socwelfare.alpha_star(theta),
        "lower_bound": 1 + math.log(theta),
        "policies": [
            {
                "policy": name,
                **asdict(result),
                "on_arrival": traits[name].on_arrival,
                "looks_ahead": traits[name].looks_ahead or None,
            }
            for name, result in found
        ],
    }
    rows = [
        ("alpha-hat", f"{record['alpha_hat']:.4f}  (α̂, the paper's)"),
        ("alpha-star", f"{record['alpha_star']:.4f}  (α*, the best of rule A)"),
        ("1 + ln theta", f"{record['lower_bound']:.4f}  (no policy that commits does better)"),
        *((name, f"{_described(result)}  [{class_text(chosen[name])}]") for name, result in found),
    ]
    mixed = len({own.on_arrival for own in traits.values()}) > 1
    notes = [f"a policy that decides slot by slot {COMMITMENT}"] * mixed
    common.report(record, readout(noted(rows, notes)), as_json)
