"""`python -m socwelfare.analysis.benchmarks NAME` prints a Markdown table, row by row."""

from importlib import import_module

import click

BENCHMARKS = {
    "per-job": ("p3_speed", "headline"),
    "per-job-matrix": ("p3_speed", "matrix"),
    "first-run": ("start_up", "first_run"),
    "per-job-newton": ("p3_speed", "special_purpose"),
    "ways-in": ("online_speed", "ways_in"),
    "penalties": ("robustness", "penalties"),
    "hard-set": ("robustness", "hard_set"),
    "concave-optimum": ("offline_speed", "concave_optimum"),
    "log-against-native": ("offline_speed", "log_against_native"),
    "custom-utility": ("offline_speed", "custom_utility"),
    "million-pairs": ("offline_speed", "million_pairs"),
    "linear-optimum": ("offline_speed", "linear_optimum"),
    "replan": ("online_speed", "replanning"),
    "proof": ("offline_speed", "proofs"),
    "ten-million-pairs": ("offline_speed", "ten_million_pairs"),
    "whole-logs": ("offline_speed", "whole_logs"),
    "online-memory": ("offline_speed", "online_memory"),
    "streams": ("online_speed", "long_streams"),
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
    needs_logs = name in ("whole-logs", "log-against-native")
    if name not in ("linear-optimum", "replan") and bool(logs) != needs_logs:
        raise click.UsageError(
            "whole-logs and log-against-native need SWF logs, "
            "and linear-optimum and replan may take instances"
        )
    module, function = BENCHMARKS[name]
    rows = getattr(import_module(f"socwelfare.analysis.benchmarks.{module}"), function)(*logs)
    for position, row in enumerate(rows):
        if position == 0:
            click.echo(f"| {' | '.join(row)} |\n{'|---' * len(row)}|")
        click.echo(f"| {' | '.join(map(_cell, row.values()))} |")


if __name__ == "__main__":
    main()
