"""`socwelfare verify`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import socwelfare
import socwelfare.analysis as analysis
from socwelfare.analysis.cli import common


@click.command()
@click.argument("file", type=common.PATH, required=False)
@common.policy_options
@common.advice
@common.p3_solver
@click.option(
    "--offline-solver",
    default="auto",
    help=f"For P1: {common.OFFLINE_SOLVERS}. With none, the run's own prices bound it.",
)
@click.option("--claim", type=float, help="Hold the run against this ratio of your own.")
@click.option("--cross-check", is_flag=True, help="Solve each P3 with the ALM and in cvxpy.")
@click.option("--explain", is_flag=True, help="Say where the welfare went, and job by job why.")
@common.certificate
@common.indivisible
@common.offline_accuracy
@common.seed("Of the scenario if there is no FILE, and of a policy that draws random numbers.")
@common.encoding
@common.as_json
def verify(
    file: Path | None, seed: int, encoding: str | None, as_json: bool, explain: bool, **options: Any
) -> None:
    """Certify OPT/ONLINE against the policy's guarantee.

    With no FILE, it runs on the paper's scenario.
    """
    from socwelfare.analysis.verification import usual_instance
    from socwelfare.instance.generator import seed_global_generators

    if explain:
        from socwelfare.analysis.explanation import report

        report.require_allocation(options["offline_solver"] != "none")
    if folder := options.pop("certificate"):
        from socwelfare.analysis.proof import writing

        common.require_distinct([file], folder / "certificate.json")
        writing.require_free(folder)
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
    if folder and (note := writing.save_certificate(result, folder)):
        result = replace(result, notes=(*result.notes, note))
    record, text = result.to_dict(), str(result)
    if explain and as_json:
        record |= report.as_record(result.explain())
    elif explain:
        text += f"\n\n{report.as_text(result.explain())}"
    common.report(record, text, as_json)
    if result.verdict == "violated":
        raise click.exceptions.Exit(1)
