"""The commands on what a policy guarantees: guarantee, adversary and audit."""

import math
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import click

import socwelfare
import socwelfare.analysis as analysis
from socwelfare.analysis.cli import console
from socwelfare.analysis.readout import readout


def _described(result: "socwelfare.Guarantee") -> str:
    if result.alpha is None:
        return f"none: {result.reason}"
    if result.span is None:
        return f"{result.alpha:.4f}"
    first, last = result.span
    if last - first > 0.05:
        place = f"from w = {first:.4f} to {last:.4f}"
    else:
        place = f"at w = {result.utilisation:.4f}"
    return f"{result.alpha:.4f}  (rule {result.rule}, binds {place})"


@click.command()
@click.option("--theta", type=float, required=True, help="The ratio upsilon / iota.")
@console.iota
@click.option("--job-size", default=0.1, help="For whole jobs: the greatest size over capacity.")
@console.several_policies("onsocmax", "balance", "zcl", "greedy")
@console.as_json
def guarantee(
    theta: float,
    iota: float,
    job_size: float,
    policies: tuple[str, ...],
    option: tuple[str, ...],
    as_json: bool,
) -> None:
    """Compute the guarantee of policies, and say how each decides.

    A policy commits on arrival, as price curves, guarded, dual-descent and forecast do. Or it
    decides slot by slot, as replan, max-first, equal-share and jsq do, and so has seen more jobs.

    A price curve also gets its guarantee for indivisible jobs of at most --job-size.
    """
    from socwelfare.analysis.presentation.policy_classes import COMMITMENT, class_text
    from socwelfare.analysis.verification_result import job_size_rows
    from socwelfare.instance.bounds import bounds_for
    from socwelfare.policies.policy import guarantee_of, traits_of
    from socwelfare.prices.guarantee import checked_job_size

    bounds, job_size = bounds_for(theta, iota), checked_job_size(job_size)
    results, whole = {}, {}
    chosen = console.chosen_policies(policies, option)
    traits = {name: traits_of(policy) for name, policy in chosen.items()}
    for name, policy in chosen.items():
        if analyse := traits[name].analyse:
            results[name], whole[name] = analyse(bounds, None), analyse(bounds, job_size)
        else:
            alpha = guarantee_of(policy, bounds)
            reason = None if alpha else "it is not a price curve, and states no guarantee"
            results[name] = socwelfare.Guarantee(alpha, reason=reason)
    record: dict[str, Any] = {
        "theta": theta,
        "alpha_hat": socwelfare.alpha_hat(theta),
        "alpha_star": socwelfare.alpha_star(theta),
        "lower_bound": 1 + math.log(theta),
        "job_size": job_size,
        "policies": [
            {
                "policy": name,
                **asdict(result),
                "on_arrival": traits[name].on_arrival,
                "looks_ahead": traits[name].looks_ahead or None,
                "indivisible": asdict(whole[name]) if name in whole else None,
            }
            for name, result in results.items()
        ],
    }
    rows = [
        ("alpha-hat", f"{record['alpha_hat']:.4f}  (α̂, the paper's)"),
        ("alpha-star", f"{record['alpha_star']:.4f}  (α*, the best of rule A)"),
        ("1 + ln theta", f"{record['lower_bound']:.4f}  (no policy that commits does better)"),
        *((name, f"{_described(results[name])}  [{class_text(chosen[name])}]") for name in chosen),
    ]
    if whole:
        rows += job_size_rows(job_size)
        rows += [(f"whole, {name}", _described(result)) for name, result in whole.items()]
    if len({traits[name].on_arrival for name in chosen}) > 1:
        rows.append(("note", f"a policy that decides slot by slot {COMMITMENT}"))
    console.report(record, readout(rows), as_json)


def _unmade(options: dict[str, Any]) -> Any:
    """Take the policy's options out of a command's, and fix them. A prediction gives the rest."""
    from socwelfare.online.catalogue import factory_of, import_object

    name, fixed = options.pop("policy"), console.named_values(options.pop("option"), "--option")
    if (alpha := options.pop("guarantee")) is not None:
        fixed["guarantee"] = alpha
    factory, keywords = factory_of(name)
    if unknown := sorted(fixed.keys() - set(fixed if keywords is None else keywords)):
        raise socwelfare.InputError(f"the policy {name!r} has no option {unknown[0]!r}")
    maker: Any = import_object(name) if ":" in name else factory
    return partial(maker, **fixed) if fixed else name


@click.command()
@click.option("--theta", type=float, help="The ratio upsilon / iota.  [default: 36]")
@console.iota
@click.option(
    "--instance",
    type=console.PATH,
    help="Attack on this instance's mesh and bounds, with the policy's prediction held fixed.",
)
@click.option(
    "--predict",
    help="module:name of a function that gives the policy's options: once from --instance, or "
    "else for each instance that the search tries.",
)
@console.output("Write the worst input as an instance file.")
@console.certificate
@console.policy_options
@console.advice
@click.option(
    "--construction",
    type=click.Choice(["all", "staircase", "decoy", "triangle", "two-slot", "search"]),
    default="all",
    help="all is the first three for a policy that commits on arrival, two-slot for one that "
    "decides slot by slot, and search for one that looks ahead; search climbs over small "
    "instances.",
)
@click.option("--steps", type=int, help="Jobs or values of a construction, or tries of the search.")
@click.option("--utility", default="mixed", help="For the search: mixed (linear and log), or one.")
@console.seed("For the search, and for a policy that draws random numbers.")
@click.option("--plays", default=200, help="Plays on which a random policy is judged.")
@console.indivisible
@click.option("--job-size", default=0.1, help="For an indivisible decoy: size over capacity.")
@console.as_json
def adversary(
    output: Path | None, construction: str, utility: str, seed: int, as_json: bool, **options: Any
) -> None:
    """Find a worst input for a policy."""
    from socwelfare.analysis.attacks.attack import playable
    from socwelfare.analysis.proof.writing import require_free
    from socwelfare.analysis.randomness import seeding

    console.require_distinct(
        [options[key] for key in ("policy", "instance", "advice", "follow")], output
    )
    folder = options.pop("certificate")
    console.require_distinct([], output, folder and folder / "certificate.json")
    if folder:
        require_free(folder)
    mesh = None
    if options["instance"]:
        options["instance"] = socwelfare.load(options["instance"])
        mesh = options["instance"].mesh
    if (options["advice"] or options["follow"]) and (options["predict"] or not mesh):
        raise socwelfare.InputError("--advice and --follow need --instance, and no --predict")
    with seeding(seed):
        policy = _unmade(options) if options["predict"] else console.chosen_policy(options, mesh)
    given = {key: value for key, value in options.items() if value is not None}
    given.setdefault("theta", None)
    is_unplayable = "predict" not in given and not playable(policy)
    if construction == "search" or (construction == "all" and is_unplayable):
        del given["job_size"]
        attack = analysis.search(policy=policy, seed=seed, utility=utility, progress=True, **given)
    elif utility != "mixed":
        raise socwelfare.InputError("--utility needs --construction search")
    else:
        attack = analysis.adversary(
            policy=policy, construction=construction, seed=seed, progress=True, **given
        )
    if output:
        socwelfare.save(attack.instance, output)
    if folder:
        attack.save_certificate(folder)
    console.report(attack.to_dict(), attack, as_json, failed=attack.verdict == "violated")


@click.command()
@console.output("A folder in which to save each row that fails.")
@console.certificate
@console.seed("Seed of the sampled runs.")
@console.as_json
def audit(output: Path | None, certificate: Path | None, seed: int, as_json: bool) -> None:
    """Check the paper's claims, one by one."""
    result = analysis.audit(seed, progress=True)
    if output:
        result.save(output)
    if certificate:
        result.save_certificates(certificate)
    console.report(result.to_dict(), result, as_json)


COMMANDS = guarantee, adversary, audit
