"""Every experiment of the paper, from one call."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.accuracy.comparison import compare, exhibits_of, save_frames
from socwelfare.analysis.attacks.theta_scan import ratio_points
from socwelfare.analysis.claims.checklist import audit
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.pages.phrases import counted
from socwelfare.analysis.presentation import plots
from socwelfare.analysis.presentation.exhibits import Exhibit, study_exhibits
from socwelfare.analysis.presentation.style import panelled
from socwelfare.analysis.reproduction.findings import NAMES
from socwelfare.analysis.reproduction.report import write_report
from socwelfare.analysis.reproduction.rivals import RIVALS, rival_exhibits
from socwelfare.analysis.studies.results import save_results
from socwelfare.analysis.studies.study import read_study
from socwelfare.analysis.studies.sweeping import run_study
from socwelfare.files.atomic import write_text
from socwelfare.instance.generator import generate
from socwelfare.online.run import run
from socwelfare.policies.catalogue import get_policy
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


def _points(seeds: int, quick: bool) -> pd.DataFrame:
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
    policies = {name: get_policy(name) for name in (*_POLICIES, *RIVALS)}
    figure = plots.jobs_figure(instance, policies, optimum=runs["optimum"], names=NAMES)
    yield Exhibit("jobs", f"Welfare per job, with median and quartiles, on {setting}", figure)


def paper(
    output: FilePath,
    *,
    quick: bool = False,
    seeds: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, pd.DataFrame]:
    """Run the paper's experiments and the audit into a folder, and return each study's results.

    The folder gets report.html, report.tex, tables/, figures/, results/, and in studies/ a copy of
    each study file. `quick` makes the same files from two seeds.
    """
    folder, frames = Path(output), {}
    seeds = _QUICK_SEEDS if quick and seeds is None else seeds
    if workers is not None:
        checks.whole(workers, "workers", least=1)
    sections: dict[str, list[Exhibit]] = {"Illustrations": []}
    for name, heading in STUDIES.items():
        source = read_study(Path(__file__).with_name(f"{name}.toml"), seeds)
        copy = folder / "studies" / f"{name}.toml"
        # A copy that the user has edited is theirs.
        if not copy.exists():
            write_text(copy, source.text or "")
        frames[name] = frame = run_study(
            source, folder / "results" / name, workers, scheduler, progress
        )
        sections[heading] = list(study_exhibits(source.study, frame))
    count = len(frames["load"].attrs["seeds"])
    with progress_bar("adversaries, solvers, audit and figures", None, progress):
        points = _points(count, quick)
        save_results(points, folder / "results" / "theta.csv")
        sections["Illustrations"] = list(_illustrations(points, count))
        sections["Beyond the paper"] = list(rival_exhibits(frames["load"], quick))
        comparison = compare(samples=2 if quick else 20)
        save_frames(comparison, folder / "results" / "solvers")
        sections["Solvers"] = list(exhibits_of(comparison))
        findings = audit()
        findings.save(folder / "results" / "refutations")
        for exhibits in sections.values():
            for exhibit in exhibits:
                exhibit.save(folder)
    write_report(folder, sections, frames, points, comparison, findings)
    return frames
