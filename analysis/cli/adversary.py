"""`socwelfare adversary`."""

from pathlib import Path
from typing import Any

import click

import socwelfare
import socwelfare.analysis as analysis
from socwelfare.analysis.cli import common


@click.command()
@click.option("--theta", type=float, help="The ratio upsilon / iota.  [default: 36]")
@click.option("--iota", default=1.0, help="The least marginal welfare.")
@common.output("Write the worst input as an instance file.")
@common.certificate
@common.policy_options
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
@common.seed("For the search, and for a policy that draws random numbers.")
@click.option("--plays", default=200, help="Plays on which a random policy is judged.")
@common.indivisible
@click.option("--job-size", default=0.1, help="For an indivisible decoy: size over capacity.")
@common.as_json
def adversary(
    output: Path | None, construction: str, utility: str, seed: int, as_json: bool, **options: Any
) -> None:
    """Find a worst input for a policy."""
    from socwelfare.analysis.attacks.attack import USUAL_THETA, playable
    from socwelfare.analysis.proof.writing import require_free
    from socwelfare.analysis.randomness import seeding

    common.require_distinct([options["policy"]], output)
    folder = options.pop("certificate")
    common.require_distinct([], output, folder and folder / "certificate.json")
    if folder:
        require_free(folder)
    with seeding(seed):
        policy = common.chosen_policy(options)
    given = {key: value for key, value in options.items() if value is not None}
    given.setdefault("theta", USUAL_THETA)
    if construction == "search" or (construction == "all" and not playable(policy)):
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
    common.report(attack.to_dict(), attack, as_json)
    if attack.verdict == "violated":
        raise click.exceptions.Exit(1)
