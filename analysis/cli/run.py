"""`socwelfare run`."""

from pathlib import Path
from typing import Any

import click

import socwelfare
from socwelfare.analysis.cli import common
from socwelfare.analysis.readout import readout


@click.command()
@click.argument("file", type=common.PATH)
@common.output("Write the reservations as CSV: job,node,slot,amount.")
@common.policy_options
@common.advice
@common.p3_solver
@common.indivisible
@common.seed("For a policy of your own that draws random numbers.")
@common.encoding
@common.as_json
def run(
    file: Path, output: Path | None, seed: int, encoding: str | None, as_json: bool, **options: Any
) -> None:
    """Dispatch an instance online."""
    from socwelfare.analysis.verification import run_notes, unsolved
    from socwelfare.instance.generator import seed_global_generators
    from socwelfare.instance.instance import table_of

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
    pair_stats, bounds = table_of(instance).pair_stats, result.bounds
    notes = [
        *run_notes(result),
        *filter(None, (pair_stats.below(bounds), pair_stats.above(bounds), unsolved(result))),
    ]
    rows = [
        ("welfare", f"{result.welfare:.9g}  (online, {result.policy})"),
        ("of jobs", f"{result.job_utility:.9g}"),
        ("of cluster", f"{result.cluster_utility:.9g}"),
        ("served", f"{result.served:.2%} of the work of {len(table_of(instance))} jobs"),
        ("utilisation", f"{result.utilisation:.2%}"),
    ]
    common.report({**result.to_dict(), "notes": notes}, readout(rows, notes), as_json)
