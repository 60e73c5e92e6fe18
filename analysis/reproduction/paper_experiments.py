"""Every experiment of the paper, and two policies that it does not compare with, from one call."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.accuracy.comparison import Comparison, compare
from socwelfare.analysis.accuracy.solver_page import exhibits_of, save_frames
from socwelfare.analysis.attacks.attack import USUAL_THETA, adversary, ratio_points
from socwelfare.analysis.claims.checklist import audit
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.pages.findings_page import Exhibit
from socwelfare.analysis.pages.phrases import counted
from socwelfare.analysis.presentation import plots
from socwelfare.analysis.presentation.figure_layout import panelled
from socwelfare.analysis.presentation.notes import chosen_notes
from socwelfare.analysis.presentation.policy_classes import classes_of
from socwelfare.analysis.presentation.table_formats import Cell, Table
from socwelfare.analysis.presentation.tables import table
from socwelfare.analysis.readout import interval
from socwelfare.analysis.reproduction.paper_report import NAMES, write_report
from socwelfare.analysis.studies.results import save_results
from socwelfare.analysis.studies.study import read_study
from socwelfare.analysis.studies.sweep_report import study_exhibits
from socwelfare.analysis.studies.sweeping import run_study
from socwelfare.analysis.studies.workers import SharedPool
from socwelfare.analysis.verification import Verification, verify
from socwelfare.files.output_files import write_text
from socwelfare.instance.generator import generate
from socwelfare.online.catalogue import get_policy
from socwelfare.online.run import run
from socwelfare.progress import progress_bar

STUDIES = {
    "load": "Ratios and baselines",
    "duration": "Service duration",
    "size": "Workload size",
    "rate": "Rate cap",
    "congestion": "Congestion",
    "advice": "The cost of a guarantee",
}
_QUICK_SEEDS = 2
_POLICIES = ("onsocmax", "balance", "zcl", "greedy", "guarded", "max-first", "equal-share", "jsq")
_RIVALS = ("replan", "dual-descent")
_SHOWN = ("onsocmax", *_RIVALS)
_QUICK_STEPS = 8


def _ratios_by_theta(seeds: int, quick: bool) -> pd.DataFrame:
    points = ratio_points(seeds=seeds, steps=60 if quick else None)
    planned = ratio_points(policies=["replan"], seeds=seeds, steps=2 if quick else None)
    points = pd.concat([points, planned], ignore_index=True)
    points.attrs = {"factors": ["theta", "series"], "seeds": list(range(seeds))}
    return points


def _illustrations(points: pd.DataFrame, seeds: int) -> Iterator[Exhibit]:
    caption = (
        f"Certified ratios against θ. Random is the worst of {counted(seeds, 'seed')} of the "
        "paper's scenario at a tenth of its capacity."
    )
    figure = panelled(lambda ax, _: plots.plot_ratios(points, ax=ax, names=NAMES), width=2)
    figure.set_figheight(3.6)
    yield Exhibit("theta", caption, figure)
    caption = "The price curves at θ = 36."
    yield Exhibit("prices", caption, panelled(lambda ax, _: plots.plot_prices(ax=ax, names=NAMES)))

    instance = generate(utility="log", capacity_scale=0.2)
    setting = (
        "one instance with log utility and a fifth of the paper's capacity. "
        "ι and υ are taken from it, which looks ahead."
    )
    runs = {NAMES["onsocmax"]: run(instance), "optimum": offline(instance).allocation}
    shown = list(runs)
    figure = panelled(
        lambda ax, n: plots.plot_utilisation(runs[shown[n]], ax=ax).set_title(shown[n]), 2, width=2
    )
    yield Exhibit("utilisation", f"Utilisation of the mesh on {setting}", figure)
    policies = {name: get_policy(name) for name in (*_POLICIES, *_RIVALS)}
    figure = plots.jobs_figure(instance, policies, optimum=runs["optimum"], names=NAMES)
    yield Exhibit("jobs", f"Welfare per job, with median and quartiles, on {setting}", figure)


def _worst_instances(quick: bool) -> Iterator[tuple[str, str, Verification]]:
    """Each policy's worst instance. A search may miss it, so others' instances are tried too."""
    steps = _QUICK_STEPS if quick else None
    attacks = {name: adversary(USUAL_THETA, name, steps=steps) for name in _SHOWN}
    attacks["greedy"] = adversary(USUAL_THETA, "greedy", "staircase", steps=steps)
    for name in _SHOWN:
        tried = {attacks[name].construction: attacks[name].verification}
        if "search" in tried:
            tried |= {
                f"{attack.construction} for {other}": verify(attack.instance, name)
                for other, attack in attacks.items()
                if other != name
            }
        yield name, *max(tried.items(), key=lambda pair: pair[1].ratio_lower)


def _adversary_table(quick: bool) -> Table:
    classes = classes_of({name: get_policy(name) for name in _SHOWN})
    header, rows, body = ("policy", "construction", "ratio", "guarantee"), [], []
    for name, construction, worst in _worst_instances(quick):
        rows.append((name, construction, worst.ratio_lower, worst.guarantee))
        figures = (
            interval(worst.ratio_lower, worst.ratio_upper, 5),
            f"{worst.guarantee:.5g}" if worst.guarantee else "none",
        )
        body.append(tuple(map(Cell, (classes.label(name, NAMES), construction, *figures))))
    notes = [
        "Each interval is certified for the instance found.",
        "A policy with no guarantee may do far worse on another.",
        *chosen_notes(classes.notes(), "short"),
    ]
    return Table(
        header=header,
        body=tuple(body),
        stubs=1,
        data=(header, *rows),
        caption=f"The worst OPT/ONLINE that an adversary found at θ = {USUAL_THETA:g}.",
        label="tab:rivals-adversary",
        notes=(" ".join(notes),),
    )


def _rival_exhibits(load: pd.DataFrame, worst: Table) -> Iterator[Exhibit]:
    """The ratios of replan and dual-descent, in the study `load` and against an adversary."""
    tables = {
        f"rivals-{statistic}": table(
            load,
            rows=["utility", "policy"],
            columns="capacity_scale",
            measure="ratio",
            statistic=statistic,
            where={"policy": list(_SHOWN), "a_per": "unit"},
            caption=f"The {statistic} OPT/ONLINE, with two policies that are not in the paper.",
            label=f"tab:rivals-{statistic}",
            names=NAMES,
        )
        for statistic in ("mean", "worst")
    }
    for name, content in (tables | {"rivals-adversary": worst}).items():
        yield Exhibit(name, content.caption, content)


def _saved(
    folder: Path, style: dict[Any, Any], make: Callable[..., Iterable[Exhibit]], *arguments: Any
) -> list[Exhibit]:
    """Make a section's exhibits with these settings of matplotlib, and save them."""
    exhibits = []
    with mpl.rc_context(style):
        for exhibit in make(*arguments):
            exhibit.save(folder)
            exhibits.append(exhibit.without_drawing())
    return exhibits


def _solver_section(
    folder: Path, style: dict[Any, Any], quick: bool
) -> tuple[Comparison, list[Exhibit]]:
    comparison = compare(samples=2 if quick else 20)
    save_frames(comparison, folder / "results" / "solvers")
    return comparison, _saved(folder, style, exhibits_of, comparison)


def paper(
    output: FilePath,
    *,
    quick: bool = False,
    seeds: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, pd.DataFrame]:
    """Run the paper's experiments and the audit of its claims, and write a report on them.

    Args:
        output: The folder. It gets report.html, report.tex, tables/, figures/, results/, and in
            studies/ a copy of each study file.
        quick: Make the same files from two seeds and shorter searches, as a trial.
        seeds: The number of seeds. By default, two if `quick`, and else what each study file says.
        workers: The number of processes. By default, one for each core.
        scheduler: The address of a Dask scheduler. By default the studies run on this machine.
        progress: Show progress bars.

    Returns:
        Each study's results, by its name.

    Raises:
        InputError: `seeds` or `workers` is not a positive whole number.
    """
    folder, frames = Path(output), {}
    seeds = _QUICK_SEEDS if quick and seeds is None else seeds
    if workers is not None:
        checks.whole(workers, "workers", least=1)
    sources = {
        name: read_study(Path(__file__).with_name(f"{name}.toml"), seeds) for name in STUDIES
    }
    for name, source in sources.items():
        copy = folder / "studies" / f"{name}.toml"
        # A copy that the user has edited is theirs.
        if not copy.exists():
            write_text(copy, source.text or "")
    count = len(sources["load"].study.seed_list)
    # Workers draw as this process would.
    style = {name: mpl.rcParams[name] for name in mpl.rcParams if name != "backend"}
    with SharedPool(workers) as pool:

        def start_section(*making: Any) -> Callable[[], list[Exhibit]]:
            return pool.start(partial(_saved, folder, style, *making))

        # The long pieces go first, so that the studies' small tasks fill the time around them.
        audited = pool.start(audit)
        attacked = pool.start(partial(_ratios_by_theta, count, quick))
        tabulated = pool.start(partial(_adversary_table, quick))
        # Times that may be published are taken last, while nothing else runs.
        timed = partial(_solver_section, folder, style, quick)
        compared = pool.start(timed) if quick else timed
        of_studies = {}
        for name, source in sources.items():
            frames[name] = run_study(source, folder / "results" / name, pool, scheduler, progress)
            of_studies[STUDIES[name]] = start_section(study_exhibits, source.study, frames[name])
        with progress_bar("adversaries, solvers, audit and figures", None, progress):
            points = attacked()
            started = {
                "Illustrations": start_section(_illustrations, points, count),
                **of_studies,
                "Beyond the paper": start_section(_rival_exhibits, frames["load"], tabulated()),
            }
            save_results(points, folder / "results" / "theta.csv")
            findings = audited()
            findings.save(folder / "results" / "refutations")
            sections = {heading: finish() for heading, finish in started.items()}
            comparison, sections["Solvers"] = compared()
        write_report(folder, sections, frames, points, comparison, findings)
    return frames
