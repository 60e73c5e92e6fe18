"""guarantee, adversary and audit."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import socwelfare
from socwelfare import analysis
from socwelfare.analysis.cli import common
from socwelfare.analysis.readout import readout

if TYPE_CHECKING:
    from socwelfare.prices.guarantee import Guarantee

_bounds = common.stacked(
    click.option("--theta", type=float, required=True, help="The ratio upsilon / iota."),
    click.option("--iota", default=1.0, help="The least marginal welfare."),
)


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
@_bounds
@click.option(
    "--policy",
    "policies",
    multiple=True,
    default=("onsocmax", "balance", "zcl", "greedy"),
    help="A built-in policy, a curve's table, or module:name. May be repeated.",
)
@common.as_json
def guarantee(theta: float, iota: float, policies: tuple[str, ...], as_json: bool) -> None:
    """Compute the guarantee of price curves."""
    from socwelfare.instance.bounds import bounds_for
    from socwelfare.policies.base import guarantee_of, name_of

    bounds, found = bounds_for(theta, iota), []
    for policy in map(socwelfare.get_policy, policies):
        if isinstance(policy, socwelfare.Curve):
            found.append((policy.name, policy.analyse(bounds)))
        else:
            alpha = guarantee_of(policy, bounds)
            reason = None if alpha else "it is not a price curve, and states no guarantee"
            found.append((name_of(policy), socwelfare.Guarantee(alpha, reason=reason)))
    record: dict[str, Any] = {
        "theta": theta,
        "alpha_hat": socwelfare.alpha_hat(theta),
        "alpha_star": socwelfare.alpha_star(theta),
        "lower_bound": 1 + math.log(theta),
        "policies": [{"policy": name, **asdict(result)} for name, result in found],
    }
    rows = [
        ("alpha-hat", f"{record['alpha_hat']:.4f}  (α̂, the paper's)"),
        ("alpha-star", f"{record['alpha_star']:.4f}  (α*, the best of rule A)"),
        ("1 + ln theta", f"{record['lower_bound']:.4f}  (no policy does better)"),
        *((name, _described(result)) for name, result in found),
    ]
    common.report(record, readout(rows), as_json)


@click.command()
@_bounds
@common.output("Write the worst input as an instance file.")
@common.policy_options
@click.option(
    "--construction",
    type=click.Choice(["all", "staircase", "decoy", "triangle", "search"]),
    default="all",
    help="all is the first three; search climbs over small instances.",
)
@click.option("--steps", type=int, help="Jobs of a construction, or tries of the search.")
@click.option("--utility", default="mixed", help="For the search: mixed (linear and log), or one.")
@common.seed("For the search.")
@common.indivisible
@click.option("--job-size", default=0.1, help="For an indivisible decoy: size over capacity.")
@common.as_json
def adversary(
    output: Path | None, construction: str, utility: str, seed: int, as_json: bool, **options: Any
) -> None:
    """Find a worst input for a policy."""
    common.require_distinct([options["policy"]], output)
    policy = common.chosen_policy(options)
    given = {key: value for key, value in options.items() if value is not None}
    if construction == "search":
        del given["job_size"]
        attack = analysis.search(policy=policy, seed=seed, utility=utility, progress=True, **given)
    elif utility != "mixed":
        raise socwelfare.InputError("--utility needs --construction search")
    else:
        attack = analysis.adversary(
            policy=policy, construction=construction, progress=True, **given
        )
    if output:
        socwelfare.save(attack.instance, output)
    common.report(attack.to_dict(), attack, as_json)
    if attack.verification.verdict == "violated":
        raise click.exceptions.Exit(1)


@click.command()
@common.output("A folder in which to save each row that fails.")
@common.seed("Seed of the sampled runs.")
@common.as_json
def audit(output: Path | None, seed: int, as_json: bool) -> None:
    """Check the paper's claims, one by one."""
    result = analysis.audit(seed, progress=True)
    if output:
        result.save(output)
    common.report(result.to_dict(), result, as_json)


COMMANDS = (guarantee, adversary, audit)
