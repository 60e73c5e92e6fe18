"""`socwelfare table` and `socwelfare figure`."""

from pathlib import Path
from typing import Any

import click

import socwelfare
import socwelfare.analysis as analysis
from socwelfare.analysis.cli import common

_where = click.option("--where", multiple=True, help="Keep only NAME=VALUE. May be repeated.")
_canvas = common.stacked(
    common.output("The figure: .pdf, .png or .svg.", required=True),
    click.option("--width", type=click.IntRange(1, 2), default=1, help="In columns of a page."),
    click.option(
        "--name",
        "names",
        multiple=True,
        callback=lambda _context, _option, pairs: dict(common.named(pairs, "--name")),
        help="NAME=SHOWN or NAME=latex:SHOWN. May be repeated.",
    ),
)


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
@click.option(
    "--name", "names", multiple=True, help="NAME=SHOWN or NAME=latex:SHOWN. May be repeated."
)
@click.option("--caption", help="Plain text, or LaTeX after latex:.")
@click.option(
    "--bold", default="ties", help="ties, by a paired test, or only the best.  [default: ties]"
)
@click.option("--label", default="", help="The LaTeX label.")
@click.option("--digits", type=int, help="Decimals.  [default: by the intervals]")
@click.option(
    "--width", type=click.IntRange(1, 2), help="In columns of a page.  [default: as needed]"
)
@click.option("--wide", is_flag=True, help="The same as --width 2.")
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
    names: tuple[str, ...],
    encoding: str | None,
    wide: bool,
    form: str | None,
    **options: Any,
) -> None:
    """Draw a table from saved results."""
    from socwelfare.analysis.presentation.rendering import format_of
    from socwelfare.files.atomic import write_text

    if wide and options["width"] == 1:
        raise click.UsageError("give --wide or --width 1, not both")
    common.require_distinct([results, results / "results.csv"], output)
    made = analysis.table(
        analysis.load_results(results, encoding=encoding),
        where=_conditions(where),
        better={name: way.strip() for name, way in common.named(better, "--better")},
        names=dict(common.named(names, "--name")),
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
@common.several_policies("onsocmax", "balance", "zcl", "greedy")
def prices(policies: tuple[str, ...], option: tuple[str, ...], **options: Any) -> None:
    """Price curves."""
    curves = list(common.chosen_policies(policies, option).values())
    _draw(analysis.plot_prices, policies=curves, **options)


@figure.command()
@click.argument("file", type=common.PATH)
@_canvas
@common.policy_options
def utilisation(
    file: Path, output: Path, width: int, names: dict[str, str], **options: Any
) -> None:
    """The mesh after a run, as a heat map."""
    result = socwelfare.run(socwelfare.load(file), common.chosen_policy(options))
    _draw(analysis.plot_utilisation, output, width, result, names=names)


@figure.command()
@click.argument("file", type=common.PATH)
@_canvas
@common.several_policies("onsocmax", "greedy", "max-first", "equal-share", "jsq")
def jobs(
    file: Path,
    output: Path,
    width: int,
    names: dict[str, str],
    policies: tuple[str, ...],
    option: tuple[str, ...],
) -> None:
    """Welfare per job."""
    from socwelfare.analysis.presentation.plots import jobs_figure

    instance, chosen = socwelfare.load(file), common.chosen_policies(policies, option)
    analysis.save_figure(jobs_figure(instance, chosen, width, names=names), output)


@figure.command()
@click.argument("file", type=common.PATH)
@_canvas
@common.policy_options
@common.advice
@common.indivisible
@common.offline_accuracy
@common.seed("Of a policy that draws random numbers.")
@common.encoding
def explanation(
    file: Path,
    output: Path,
    width: int,
    names: dict[str, str],
    seed: int,
    encoding: str | None,
    **options: Any,
) -> None:
    """Where a run lost welfare, in all and by job."""
    from socwelfare.instance.generator import seed_global_generators

    seed_global_generators(seed)
    instance = socwelfare.load(file, encoding=encoding)
    policy = common.chosen_policy(options, instance.mesh)
    verified = analysis.verify(instance, policy, progress=True, **options)
    _draw(analysis.plot_explanation, output, width, verified.explain(), names=names)


@figure.command()
@_canvas
@common.several_policies("onsocmax", "balance")
@click.option("--seeds", default=20, help="Random instances at each theta.")
def ratios(
    output: Path,
    width: int,
    policies: tuple[str, ...],
    option: tuple[str, ...],
    seeds: int,
    names: dict[str, str],
) -> None:
    """Random and adversarial ratios against theta."""
    chosen = list(common.chosen_policies(policies, option).values())
    _draw(
        analysis.plot_ratios,
        output,
        width,
        analysis.ratio_points(policies=chosen, seeds=seeds),
        names=names,
    )
