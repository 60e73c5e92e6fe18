"""`python -m socwelfare.analysis.benchmarks NAME` prints a Markdown table, row by row."""

from importlib import import_module

import click

BENCHMARKS = {
    "per-job": ("per_job", "headline"),
    "per-job-matrix": ("per_job", "matrix"),
    "ways-in": ("ways_in", "ways_in"),
    "penalties": ("robustness", "penalties"),
    "hard-set": ("robustness", "hard_set"),
    "million-pairs": ("offline", "million_pairs"),
    "linear-optimum": ("linear", "linear_optimum"),
    "replan": ("replanning", "replanning"),
    "proof": ("proofs", "proofs"),
    "ten-million-pairs": ("offline", "ten_million_pairs"),
    "whole-logs": ("offline", "whole_logs"),
    "online-memory": ("offline", "online_memory"),
    "streams": ("streams", "long_streams"),
}


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


@click.command()
@click.argument("name", type=click.Choice(list(BENCHMARKS)))
@click.argument("logs", nargs=-1, type=click.Path(exists=True))
def main(name: str, logs: tuple[str, ...]) -> None:
    """Run one benchmark. Run nothing else beside it."""
    if name not in ("linear-optimum", "replan") and bool(logs) != (name == "whole-logs"):
        raise click.UsageError(
            "whole-logs needs SWF logs, and linear-optimum and replan may take instances"
        )
    module, function = BENCHMARKS[name]
    rows = getattr(import_module(f"socwelfare.analysis.benchmarks.{module}"), function)(*logs)
    for position, row in enumerate(rows):
        if position == 0:
            click.echo(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
        click.echo(f"| {' | '.join(map(_cell, row.values()))} |")


if __name__ == "__main__":
    main()
