"""verify, run, offline and generate."""

from pathlib import Path
from typing import Any

import click

import socwelfare
from socwelfare import analysis
from socwelfare.analysis.cli import common
from socwelfare.analysis.readout import interval, readout
from socwelfare.scenario import Scenario

_OFFLINE_SOLVERS = "auto, native, highs, clarabel, ecos or scs"
_accuracy = common.stacked(
    click.option("--tolerance", default=1e-6, help="The relative width wanted of the optimum."),
    click.option("--time-limit", type=float, help="Seconds for P1.  [default: 60 if indivisible]"),
)


@click.command()
@click.argument("file", type=common.PATH, required=False)
@common.policy_options
@common.advice
@common.step_solver
@click.option(
    "--offline-solver",
    default="auto",
    help=f"For P1: {_OFFLINE_SOLVERS}. With none, the run's own prices bound it.",
)
@click.option("--claim", type=float, help="Hold the run against this ratio of your own.")
@click.option("--cross-check", is_flag=True, help="Solve each P3 with the ALM and in cvxpy.")
@common.indivisible
@_accuracy
@common.seed("Of the scenario if there is no FILE, and of a policy that draws random numbers.")
@common.encoding
@common.as_json
def verify(
    file: Path | None, seed: int, encoding: str | None, as_json: bool, **options: Any
) -> None:
    """Certify OPT/ONLINE against the policy's guarantee.

    With no FILE, it runs on the paper's scenario.
    """
    from socwelfare.analysis.verification import usual_instance
    from socwelfare.instance.generator import seed_global_generators

    seed_global_generators(seed)
    if file:
        instance = socwelfare.load(file, encoding=encoding)
    else:
        instance = usual_instance(seed, options["indivisible"])
    result = analysis.verify(
        instance,
        common.chosen_policy(options, instance.mesh),
        progress=True,
        **common.with_solver(options),
    )
    common.report(result.to_dict(), result, as_json)
    if result.verdict == "violated":
        raise click.exceptions.Exit(1)


@click.command()
@click.argument("file", type=common.PATH)
@common.output("Write the reservations as CSV: job,node,slot,amount.")
@common.policy_options
@common.advice
@common.step_solver
@common.indivisible
@common.seed("For a policy of your own that draws random numbers.")
@common.encoding
@common.as_json
def run(
    file: Path, output: Path | None, seed: int, encoding: str | None, as_json: bool, **options: Any
) -> None:
    """Dispatch an instance online."""
    from socwelfare.analysis.verification import run_notes
    from socwelfare.instance.generator import seed_global_generators

    seed_global_generators(seed)
    common.require_distinct([file, options["policy"], options["advice"]], output)
    instance = socwelfare.load(file, encoding=encoding)
    result = socwelfare.run(
        instance,
        common.chosen_policy(options, instance.mesh),
        progress=True,
        **common.with_solver(options),
    )
    if output:
        result.to_csv(output)
    survey, bounds = instance._survey, result.bounds
    notes = [*run_notes(result), *filter(None, (survey.below(bounds), survey.above(bounds)))]
    rows = [
        ("welfare", f"{result.welfare:.9g}  (online, {result.policy})"),
        ("of jobs", f"{result.job_utility:.9g}"),
        ("of cluster", f"{result.cluster_utility:.9g}"),
        ("served", f"{result.served:.2%} of the work of {len(instance.jobs)} jobs"),
        ("utilisation", f"{result.utilisation:.2%}"),
    ]
    common.report({**result.to_dict(), "notes": notes}, readout(rows, notes), as_json)


@click.command()
@click.argument("file", type=common.PATH)
@common.output("Write the allocation as CSV: job,node,slot,amount.")
@click.option("--prices", type=common.PATH, help="Write the prices as CSV: node,slot,price.")
@click.option("--solver", default="auto", help=f"For P1: {_OFFLINE_SOLVERS}.")
@common.indivisible
@_accuracy
@common.encoding
@common.as_json
def offline(
    file: Path,
    output: Path | None,
    prices: Path | None,
    encoding: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find the optimum in hindsight, as a certified interval."""
    from socwelfare.files.prices import save_prices

    common.require_distinct([file], output, prices)
    instance = socwelfare.load(file, encoding=encoding)
    optimum = analysis.offline(instance, progress=True, **options)
    if output:
        optimum.allocation.to_csv(output)
    if prices:
        save_prices(optimum.prices, instance.mesh, prices)
    rows = [
        ("optimum", interval(optimum.lower, optimum.upper)),
        ("width", f"{optimum.width:.2g}  (relative)"),
        ("solver", f"{optimum.solver}, on {instance.pairs:,} job-unit pairs"),
    ]
    common.report(optimum.to_dict(), readout(rows, optimum.notes), as_json)


@click.command()
@common.output("The instance file to write.", required=True)
@common.seed("The same seed gives the same instance.")
@common.options_of(Scenario)
@common.as_json
def generate(output: Path, as_json: bool, **parameters: Any) -> None:
    """Write an instance of the paper's scenario."""
    instance = socwelfare.generate(**parameters)
    socwelfare.save(instance, output)
    mesh = instance.mesh
    record = {"jobs": len(instance.jobs), "nodes": len(mesh.names), "slots": mesh.slots}
    text = f"{output}: " + ", ".join(f"{count} {name}" for name, count in record.items())
    if late := sum(not mesh.window(job.arrival, job.deadline) for job in instance.jobs):
        click.echo(f"warning: {late} jobs arrive after the horizon; raise --slots", err=True)
    common.report(record, text, as_json)


COMMANDS = (verify, run, offline, generate)
