"""The commands on one instance: generate, run, offline, verify, check and compare."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click

import socwelfare
import socwelfare.analysis as analysis
from socwelfare.analysis.cli import console
from socwelfare.analysis.readout import readout
from socwelfare.instance.scenario import Scenario


@click.command()
@console.output("The instance file to write.", required=True)
@console.seed("The same seed gives the same instance.")
@console.options_of(Scenario)
@console.as_json
def generate(output: Path, as_json: bool, **parameters: Any) -> None:
    """Write an instance of the paper's scenario."""
    from socwelfare.instance.instance import table_of
    from socwelfare.layout import SLOT_COUNT

    instance = socwelfare.generate(**parameters)
    socwelfare.save(instance, output)
    mesh = instance.mesh
    record = {"jobs": len(table_of(instance)), "nodes": len(mesh.names), "slots": mesh.slots}
    text = f"{output}: " + ", ".join(f"{count} {name}" for name, count in record.items())
    if late := (table_of(instance).arrays.shape[:, SLOT_COUNT] == 0).sum():
        click.echo(f"warning: {late} jobs arrive after the horizon; raise --slots", err=True)
    console.report(record, text, as_json)


@click.command()
@click.argument("file", type=console.PATH)
@console.output("Write the reservations as CSV: job,node,slot,amount.")
@console.policy_options
@console.bounds
@console.advice
@console.p3_solver
@console.indivisible
@console.extend
@console.seed("For a policy of your own that draws random numbers.")
@console.encoding
@console.as_json
def run(
    file: Path, output: Path | None, seed: int, encoding: str | None, as_json: bool, **options: Any
) -> None:
    """Dispatch an instance online."""
    from socwelfare.allocation import added_rows
    from socwelfare.analysis.verification import run_notes, unsolved
    from socwelfare.instance.generator import seed_global_generators
    from socwelfare.instance.instance import table_of
    from socwelfare.online.run import intervention_rows

    console.skip_compiling_while_small()
    seed_global_generators(seed)
    console.require_distinct(
        [file, options["policy"], options["advice"], options["follow"]], output
    )
    instance = socwelfare.load(file, encoding=encoding)
    policy = console.chosen_policy(options, instance.mesh)
    result = socwelfare.run(instance, policy, progress=True, **console.with_solver(options))
    if output:
        result.to_csv(output)
    pair_stats, bounds = table_of(instance).pair_stats, result.bounds
    premises = pair_stats.below(bounds), pair_stats.above(bounds), unsolved(result)
    notes = [*run_notes(result), *filter(None, premises)]
    rows = [
        ("welfare", f"{result.welfare:.9g}  (online, {result.policy})"),
        ("of jobs", f"{result.job_utility:.9g}"),
        ("of cluster", f"{result.cluster_utility:.9g}"),
        *added_rows(result),
        ("served", f"{result.served:.2%} of the work of {len(table_of(instance))} jobs"),
        ("utilisation", f"{result.utilisation:.2%}"),
        *intervention_rows(result),
    ]
    console.report({**result.to_dict(), "notes": notes}, readout(rows, notes), as_json)


@click.command()
@click.argument("file", type=console.PATH)
@console.output("Write the allocation as CSV: job,node,slot,amount.")
@click.option("--prices", type=console.PATH, help="Write the prices as CSV: node,slot,price.")
@click.option("--solver", default="auto", help=f"For P1: {console.OFFLINE_SOLVERS}.")
@console.indivisible
@console.extend
@console.offline_accuracy
@console.encoding
@console.as_json
def offline(
    file: Path, output: Path | None, prices: Path | None, as_json: bool, **options: Any
) -> None:
    """Find the optimum in hindsight, as a certified interval."""
    from socwelfare.analysis.optimum_interval import optimum_rows
    from socwelfare.files.price_tables import save_prices

    console.skip_compiling_while_small()
    console.require_distinct([file], output, prices)
    instance = socwelfare.load(file, encoding=options.pop("encoding"))
    optimum = analysis.offline(instance, progress=True, **options)
    if output:
        optimum.allocation.to_csv(output)
    if prices:
        save_prices(optimum.prices, instance.mesh, prices)
    console.report(optimum.to_dict(), readout(optimum_rows(optimum)), as_json)


@click.command()
@click.argument("file", type=console.PATH, required=False)
@console.policy_options
@console.bounds
@console.advice
@console.p3_solver
@click.option(
    "--offline-solver",
    default="auto",
    help=f"For P1: {console.OFFLINE_SOLVERS}. With none, the run's own prices bound it.",
)
@click.option("--claim", type=float, help="Hold the run against this ratio of your own.")
@click.option("--cross-check", is_flag=True, help="Solve each P3 with the ALM and in cvxpy.")
@click.option("--explain", is_flag=True, help="Say where the welfare went, and job by job why.")
@console.certificate
@console.indivisible
@console.extend
@console.offline_accuracy
@console.seed("Of the scenario if there is no FILE, and of a policy that draws random numbers.")
@console.encoding
@console.as_json
def verify(
    file: Path | None, seed: int, encoding: str | None, as_json: bool, explain: bool, **options: Any
) -> None:
    """Certify OPT/ONLINE against the policy's guarantee.

    With no FILE, it runs on the paper's scenario.
    """
    from socwelfare.analysis.verification import usual_instance
    from socwelfare.analysis.verification_result import refuse_extension
    from socwelfare.instance.generator import seed_global_generators

    console.skip_compiling_while_small()
    if explain:
        from socwelfare.analysis.explanation import job_by_job

        refuse_extension(options["extend"], "an explanation")
        job_by_job.require_allocation(options["offline_solver"].lower() != "none")
    if folder := options.pop("certificate"):
        from socwelfare.analysis.proof import writing

        console.require_distinct([file], folder / "certificate.json")
        refuse_extension(options["extend"], "a portable proof")
        writing.require_free(folder)
    seed_global_generators(seed)
    if file:
        instance = socwelfare.load(file, encoding=encoding)
    else:
        instance = usual_instance(seed, options["indivisible"])
    policy = console.chosen_policy(options, instance.mesh)
    result = analysis.verify(instance, policy, progress=True, **console.with_solver(options))
    if folder:
        note = writing.save_certificate(folder, result.online, result.optimum, result.to_dict())
        result = replace(result, notes=(*result.notes, note)) if note else result
    record, text = result.to_dict(), str(result)
    if explain and as_json:
        record |= job_by_job.as_record(result.explain())
    elif explain:
        text += f"\n\n{job_by_job.as_text(result.explain())}"
    console.report(record, text, as_json, failed=result.verdict == "violated")


@click.command()
@click.argument("file", type=console.PATH)
@console.as_json
def check(file: Path, as_json: bool) -> None:
    """Prove a certificate's claims in exact arithmetic.

    The exit status is 1 if the file is refused. It is 0 whatever verdict a sound file has.
    """
    result = analysis.check(file)
    console.report(asdict(result), result, as_json, failed=not result.proven)


@click.command()
@click.argument("file", type=console.PATH, required=False)
@console.output("A folder for the results, tables, figures and report.")
@console.policy_options
@console.bounds
@click.option(
    "--solver",
    "solvers",
    multiple=True,
    help=f"For P3: {console.P3_SOLVERS}. May be repeated.  [default: all that are built in]",
)
@click.option(
    "--offline-solver",
    "offline_solvers",
    multiple=True,
    help="For P1, as for offline. May be repeated.  [default: all that are built in]",
)
@click.option(
    "--tolerance", "tolerances", multiple=True, default=(1e-3, 1e-6, 1e-9), help="May be repeated."
)
@click.option("--samples", default=20, help="About so many P3 states are replayed.")
@click.option("--time-limit", default=60.0, help="Seconds for each offline solve.")
@console.seed("Seed of the scenario, if there is no FILE.")
@console.encoding
@console.as_json
def compare(
    file: Path | None, output: Path | None, seed: int, as_json: bool, **options: Any
) -> None:
    """Compare the solvers' accuracy and time.

    With no FILE, on the paper's scenario with log utility and a fifth of its capacity.
    """
    from socwelfare.analysis.accuracy.comparison import default_instance

    encoding = options.pop("encoding")
    instance = socwelfare.load(file, encoding=encoding) if file else default_instance(seed)
    options |= {name: options[name] or None for name in ("solvers", "offline_solvers")}
    instance = console.assuming(instance, options)
    result = analysis.compare(instance, console.chosen_policy(options), progress=True, **options)
    if output:
        result.save(output)
    console.report(result.to_dict(), result, as_json)


COMMANDS = generate, run, offline, verify, check, compare
