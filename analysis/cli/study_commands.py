"""The commands that run studies and show their results: sweep, paper, table and figure."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import socwelfare
import socwelfare.analysis as analysis
from socwelfare.analysis.cli import console
from socwelfare.analysis.readout import readout

if TYPE_CHECKING:
    import pandas as pd

_running = console.stacked(
    console.output(
        "The folder for the results and the report. A sweep resumes from it.", required=True
    ),
    click.option("--workers", type=int, help="Local processes.  [default: one for each core]"),
    click.option("--scheduler", help="The address of a Dask cluster to run on instead."),
    click.option("--seeds", type=int, help="Use seeds 0 to this less one, not the study's."),
    console.as_json,
)

_where = click.option("--where", multiple=True, help="Keep only NAME=VALUE. May be repeated.")
_panels = click.option("--panels", help="A factor with one panel for each value.")
_names = click.option(
    "--name",
    "names",
    multiple=True,
    callback=lambda _context, _option, pairs: dict(console.named(pairs, "--name")),
    help="NAME=SHOWN or NAME=latex:SHOWN. May be repeated.",
)
_canvas = console.stacked(
    console.output("The figure: .pdf, .png or .svg.", required=True),
    click.option("--width", type=click.IntRange(1, 2), default=1, help="In columns of a page."),
    _names,
    click.option(
        "--notes",
        type=click.Choice(["short", "full", "none"]),
        default="short",
        help="The length of the notes, which go into a caption file beside the figure.",
    ),
)


def _conclude(frames: Iterable["pd.DataFrame"], output: Path, as_json: bool) -> None:
    from socwelfare.analysis.presentation.selection import inexact_causes, uncertified
    from socwelfare.analysis.studies.sweep_report import without_ratio

    record = dict.fromkeys(("cells", "computed", "failed", "violated", "unconverged", "inexact"), 0)
    notes: dict[str, None] = {}
    for frame in frames:
        record["cells"] += len(frame)
        record["computed"] += frame.attrs["computed"]
        record["failed"] += int((frame["status"] != "ok").sum())
        record["violated"] += int((frame["verdict"] == "violated").sum())
        record["unconverged"] += int((frame["offline_converged"] == 0).sum())
        record["inexact"] += int((inexact_causes(frame) != "").sum())
        for name, cells in ("uncertified", uncertified(frame)), ("no_ratio", without_ratio(frame)):
            if cells.any():
                record[name] = record.get(name, 0) + int(cells.sum())
        notes.update(dict.fromkeys(frame.attrs["notes"]))
    rows = [*((name, f"{count:,}") for name, count in record.items()), ("output", str(output))]
    summary = {**record, "output": str(output), "notes": list(notes)}
    console.report(summary, readout(rows, notes), as_json)
    if record["failed"] or record["violated"]:
        raise click.exceptions.Exit(3 if record["failed"] else 1)


@click.command()
@click.argument("study", type=console.PATH)
@_running
@console.encoding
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
    for name, value in console.named(pairs, "--where"):
        conditions.setdefault(name, []).append(value)
    return conditions


def _split(_context: object, _option: object, text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


@click.command()
@click.argument("results", type=console.PATH)
@console.output("Write to this .tex, .md, .csv or .html file.")
@click.option("--rows", callback=_split, help="Factors down the table, joined by commas.")
@click.option("--columns", callback=_split, help="Factors across it.")
@click.option("--measure", default="welfare", callback=_split, help="One, or several with commas.")
@click.option(
    "--statistic",
    default="mean",
    help="mean, worst, difference, median, geomean, or a percentile such as p95.",
)
@click.option("--baseline", help="The policy from which a difference is taken.")
@click.option("--better", multiple=True, help="MEASURE=low or MEASURE=high. May be repeated.")
@_where
@_names
@click.option("--caption", help="Plain text, or LaTeX after latex:.")
@click.option(
    "--bold", default="ties", help="ties, by a paired test, or only the best.  [default: ties]"
)
@click.option("--label", default="", help="The LaTeX label.")
@click.option("--digits", type=int, help="Decimals.  [default: by the intervals]")
@click.option(
    "--width", type=click.IntRange(1, 2), help="In columns of a page.  [default: as needed]"
)
@click.option(
    "--notes",
    type=click.Choice(["short", "full", "none"]),
    default="short",
    help="The notes under the table.  [default: short]",
)
@click.option("--wide", is_flag=True, help="The same as --width 2.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["markdown", "latex", "csv", "html"]),
    help="[default: by the output's ending, or markdown]",
)
@console.encoding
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
    from socwelfare.analysis.presentation.table_formats import format_of
    from socwelfare.files.output_files import write_text

    if wide and options["width"] == 1:
        raise click.UsageError("give --wide or --width 1, not both")
    console.require_distinct([results, results / "results.csv"], output)
    made = analysis.table(
        analysis.load_results(results, encoding=encoding),
        where=_conditions(where),
        better={name: way.strip() for name, way in console.named(better, "--better")},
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


def _draw(plot: Any, *arguments: Any, output: Path, width: int, notes: str, **options: Any) -> None:
    from socwelfare.analysis.presentation.figure_layout import panelled

    drawn = panelled(lambda ax, _: plot(*arguments, ax=ax, **options), 1, width, notes)
    analysis.save_figure(drawn, output)


@figure.command("results")
@click.argument("results", type=console.PATH)
@_canvas
@click.option("--x", required=True, help="The factor or the measure along the x axis.")
@click.option("--along", help="The factor whose values a line joins, if x is a measure.")
@click.option("--y", help="A second factor, for a heat map.")
@click.option("--measure", default="welfare", help="What to draw.")
@_panels
@_where
@console.encoding
def results_figure(
    results: Path, output: Path, where: tuple[str, ...], encoding: str | None, **options: Any
) -> None:
    """Means from saved results."""
    from socwelfare.analysis.presentation import result_plots

    frame = analysis.load_results(results, encoding=encoding)
    made = result_plots.results_figure(frame, where=_conditions(where), **options)
    analysis.save_figure(made, output)


@figure.command()
@click.argument("results", type=console.PATH)
@_canvas
@click.option("--measure", default="ratio", help="What to draw.")
@_panels
@_where
@console.encoding
def cdf(
    results: Path, output: Path, where: tuple[str, ...], encoding: str | None, **options: Any
) -> None:
    """The distribution of a measure over saved runs."""
    from socwelfare.analysis.presentation.cdf_plot import cdf_figure

    frame = analysis.load_results(results, encoding=encoding)
    analysis.save_figure(cdf_figure(frame, where=_conditions(where), **options), output)


@figure.command()
@_canvas
@click.option("--theta", default=36.0, help="The ratio upsilon / iota.")
@console.iota
@console.several_policies("onsocmax", "balance", "zcl", "greedy")
def prices(policies: tuple[str, ...], option: tuple[str, ...], **options: Any) -> None:
    """Price curves."""
    curves = list(console.chosen_policies(policies, option).values())
    _draw(analysis.plot_prices, policies=curves, **options)


@figure.command()
@click.argument("file", type=console.PATH)
@_canvas
@console.policy_options
@console.bounds
def utilisation(
    file: Path, output: Path, width: int, names: dict[str, str], notes: str, **options: Any
) -> None:
    """The mesh after a run, as a heat map."""
    instance = console.assuming(socwelfare.load(file), options)
    result = socwelfare.run(instance, console.chosen_policy(options))
    _draw(analysis.plot_utilisation, result, output=output, width=width, names=names, notes=notes)


@figure.command()
@click.argument("file", type=console.PATH)
@_canvas
@console.several_policies("onsocmax", "greedy", "max-first", "equal-share", "jsq")
@console.bounds
def jobs(
    file: Path, output: Path, policies: tuple[str, ...], option: tuple[str, ...], **canvas: Any
) -> None:
    """Welfare per job."""
    from socwelfare.analysis.presentation.plots import jobs_figure

    instance = console.assuming(socwelfare.load(file), canvas)
    chosen = console.chosen_policies(policies, option)
    analysis.save_figure(jobs_figure(instance, chosen, **canvas), output)


@figure.command()
@click.argument("file", type=console.PATH)
@_canvas
@console.policy_options
@console.bounds
@console.advice
@console.indivisible
@console.offline_accuracy
@console.seed("Of a policy that draws random numbers.")
@console.encoding
def explanation(
    file: Path,
    output: Path,
    width: int,
    names: dict[str, str],
    notes: str,
    seed: int,
    **options: Any,
) -> None:
    """Where a run lost welfare, in all and by job."""
    from socwelfare.instance.generator import seed_global_generators

    seed_global_generators(seed)
    instance = socwelfare.load(file, encoding=options.pop("encoding"))
    policy = console.chosen_policy(options, instance.mesh)
    verified = analysis.verify(instance, policy, progress=True, **options)
    _draw(
        analysis.plot_explanation,
        verified.explain(),
        output=output,
        width=width,
        names=names,
        notes=notes,
    )


@figure.command()
@_canvas
@console.several_policies("onsocmax", "balance")
@click.option("--seeds", default=20, help="Random instances at each theta.")
def ratios(policies: tuple[str, ...], option: tuple[str, ...], seeds: int, **canvas: Any) -> None:
    """Random and adversarial ratios against theta."""
    chosen = list(console.chosen_policies(policies, option).values())
    _draw(analysis.plot_ratios, analysis.ratio_points(policies=chosen, seeds=seeds), **canvas)


COMMANDS = sweep, paper, table, figure
