"""sweep, paper, table and figure."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import socwelfare
from socwelfare import analysis
from socwelfare.analysis.cli import common
from socwelfare.analysis.readout import readout

if TYPE_CHECKING:
    import pandas as pd

_running = common.stacked(
    common.output("The folder for the results. A sweep resumes from it.", required=True),
    click.option("--workers", type=int, help="Local processes.  [default: one for each core]"),
    click.option("--scheduler", help="The address of a Dask cluster to run on instead."),
    click.option("--seeds", type=int, help="Use seeds 0 to this less one, not the study's."),
    common.as_json,
)
_where = click.option("--where", multiple=True, help="Keep only NAME=VALUE. May be repeated.")
_canvas = common.stacked(
    common.output("The figure: .pdf, .png or .svg.", required=True),
    click.option("--width", type=click.IntRange(1, 2), default=1, help="In columns of a page."),
)


def _conclude(frames: Iterable["pd.DataFrame"], output: Path, as_json: bool) -> None:
    from socwelfare.analysis.presentation.caveats import inexact_causes

    record = dict.fromkeys(("cells", "computed", "failed", "violated", "unconverged", "inexact"), 0)
    notes: dict[str, None] = {}
    for frame in frames:
        record["cells"] += len(frame)
        record["computed"] += frame.attrs["computed"]
        record["failed"] += int((frame["status"] != "ok").sum())
        record["violated"] += int((frame["verdict"] == "violated").sum())
        record["unconverged"] += int((frame["offline_converged"] == 0).sum())
        record["inexact"] += int((inexact_causes(frame) != "").sum())
        notes.update(dict.fromkeys(frame.attrs["notes"]))
    rows = [*((name, f"{count:,}") for name, count in record.items()), ("output", str(output))]
    common.report(
        {**record, "output": str(output), "notes": list(notes)}, readout(rows, notes), as_json
    )
    if record["failed"] or record["violated"]:
        raise click.exceptions.Exit(3 if record["failed"] else 1)


@click.command()
@click.argument("study", type=common.PATH)
@_running
@common.encoding
def sweep(study: Path, output: Path, as_json: bool, **options: Any) -> None:
    """Run a study: policies by parameters by seeds.

    A study that names a policy by import path runs that code.
    """
    _conclude([analysis.sweep(study, output, progress=True, **options)], output, as_json)


@click.command()
@_running
@click.option("--quick", is_flag=True, help="The same files from two seeds.")
def paper(output: Path, as_json: bool, **options: Any) -> None:
    """Run the paper's experiments, and write a report."""
    _conclude(analysis.paper(output, progress=True, **options).values(), output, as_json)


def _conditions(pairs: tuple[str, ...]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for name, value in common.named(pairs, "--where"):
        conditions.setdefault(name, []).append(value)
    return conditions


def _split(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


@click.command()
@click.argument("results", type=common.PATH)
@common.output("Write to this .tex, .md, .csv or .html file.")
@click.option("--rows", callback=_split, help="Factors down the table, joined by commas.")
@click.option("--columns", callback=_split, help="Factors across it.")
@click.option("--measure", default="welfare", callback=_split, help="One, or several with commas.")
@click.option("--statistic", default="mean", help="mean, worst, difference, median or geomean.")
@click.option("--baseline", help="The policy from which a difference is taken.")
@click.option("--better", multiple=True, help="MEASURE=low or MEASURE=high. May be repeated.")
@_where
@click.option("--caption", help="Plain text.")
@click.option("--label", default="", help="The LaTeX label.")
@click.option("--digits", type=int, help="Decimals.  [default: by the intervals]")
@click.option("--wide", is_flag=True, help="In LaTeX, span both columns.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["markdown", "latex", "csv", "html"]),
    help="[default: by the output's ending, or markdown]",
)
@common.encoding
def table(
    results: Path,
    output: Path | None,
    where: tuple[str, ...],
    better: tuple[str, ...],
    encoding: str | None,
    wide: bool,
    form: str | None,
    **options: Any,
) -> None:
    """Draw a table from saved results."""
    from socwelfare.analysis.presentation.rendering import format_of
    from socwelfare.files.atomic import write_text

    common.require_distinct([results, results / "results.csv"], output)
    made = analysis.table(
        analysis.load_results(results, encoding=encoding),
        where=_conditions(where),
        better={name: way.strip() for name, way in common.named(better, "--better")},
        **options,
    )
    form = form or (format_of(output) if output else "markdown")
    text = made.latex(wide=wide) if form == "latex" else getattr(made, form)()
    if output:
        write_text(output, text)
    else:
        click.echo(text, nl=False)


@click.group()
def figure() -> None:
    """Draw a figure."""


def _draw(plot: Any, output: Path, width: int, *arguments: Any, **options: Any) -> None:
    from socwelfare.analysis.presentation.style import panelled

    analysis.save_figure(
        panelled(lambda ax, _: plot(*arguments, ax=ax, **options), 1, width), output
    )


def _policies(*defaults: str) -> common.Decorator:
    return click.option(
        "--policy", "policies", multiple=True, default=defaults, help="May be repeated."
    )


@figure.command("results")
@click.argument("results", type=common.PATH)
@_canvas
@click.option("--x", required=True, help="The factor along the x axis.")
@click.option("--y", help="A second factor, for a heat map.")
@click.option("--measure", default="welfare", help="What to draw.")
@click.option("--panels", help="A factor with one panel for each value.")
@_where
@common.encoding
def results_figure(
    results: Path, output: Path, where: tuple[str, ...], encoding: str | None, **options: Any
) -> None:
    """Means from saved results."""
    from socwelfare.analysis.presentation import plots

    frame = analysis.load_results(results, encoding=encoding)
    made = plots.results_figure(frame, where=_conditions(where), **options)
    analysis.save_figure(made, output)


@figure.command()
@_canvas
@click.option("--theta", default=36.0, help="The ratio upsilon / iota.")
@click.option("--iota", default=1.0, help="The least marginal welfare.")
@_policies("onsocmax", "balance", "zcl", "greedy")
def prices(**options: Any) -> None:
    """Price curves."""
    _draw(analysis.plot_prices, **options)


@figure.command()
@click.argument("file", type=common.PATH)
@_canvas
@click.option("--policy", default="onsocmax", help="Whose run to draw.")
def utilisation(file: Path, output: Path, width: int, policy: str) -> None:
    """The mesh after a run, as a heat map."""
    _draw(analysis.plot_utilisation, output, width, socwelfare.run(socwelfare.load(file), policy))


@figure.command()
@click.argument("file", type=common.PATH)
@_canvas
@_policies("onsocmax", "greedy", "max-first", "equal-share", "jsq")
def jobs(file: Path, output: Path, width: int, policies: tuple[str, ...]) -> None:
    """Welfare per job."""
    instance = socwelfare.load(file)
    runs = {name: socwelfare.run(instance, name) for name in policies}
    _draw(analysis.plot_job_welfare, output, width, runs)


@figure.command()
@_canvas
@_policies("onsocmax", "balance")
@click.option("--seeds", default=20, help="Random instances at each theta.")
def ratios(output: Path, width: int, **options: Any) -> None:
    """Random and adversarial ratios against theta."""
    _draw(analysis.plot_ratios, output, width, analysis.ratio_points(**options))


COMMANDS = (sweep, paper, table, figure)
