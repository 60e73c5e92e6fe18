"""A comparison of solvers: its frames, their tables and figures, and the page on what it found."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from socwelfare._typing import FilePath
from socwelfare.analysis.accuracy.charts import plot_accuracy, plot_violation, without_reused
from socwelfare.analysis.pages.findings_page import Exhibit, Page, Section, Statement, summary_table
from socwelfare.analysis.pages.phrases import AS_RETURNED, count_of, counted
from socwelfare.analysis.presentation.figure_layout import panelled
from socwelfare.analysis.presentation.table_formats import Table
from socwelfare.analysis.presentation.tables import table
from socwelfare.analysis.presentation.user_text import and_list, number_text
from socwelfare.analysis.studies.results import save_results
from socwelfare.analysis.studies.sweep_report import write_page
from socwelfare.analysis.verification import finite
from socwelfare.printing import html_text, prints_anywhere

_USUAL_TOLERANCE = 1e-6
_OVERVIEW = {
    "median violation": ("violation", "median"),
    "worst violation": ("violation", "max"),
    "median gap": ("gap", "median"),
    "worst gap": ("gap", "max"),
}
_ERRORS = [
    "solved:mean",
    "optimal_was_true:mean",
    *map(":".join, product(("violation", "gap", "distance"), ("median", "worst"))),
]
_TIMES = [f"{stage}_seconds:median" for stage in ("build", "compile", "solve")]
_ACCURACY = ["solved", "optimal_was_true", "violation", "gap", "distance"]
# Each table's frame, measures and caption.
_TABLES: dict[str, tuple[str, list[str], str]] = {
    "p3-accuracy": ("steps", _ERRORS, "P3: median and worst error over the states."),
    "p3-time": (
        "steps",
        ["iterations:median", *_TIMES],
        "P3: time for one job. Compiling is cvxpy's; reused solvers keep their parameters.",
    ),
    "p3-runs": (
        "runs",
        ["welfare_error", "unanswered"],
        "A whole run's welfare, with every answer made feasible, against the ALM's at its finest.",
    ),
    "p1": (
        "offline",
        [*_ACCURACY, "iterations", "build_seconds", "solve_seconds"],
        "P1: accuracy and time of one solve. Building includes cvxpy's compiling.",
    ),
}


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`. Each frame but `iterations` has rows by tolerance and solver.

    Attributes:
        steps: The error and the seconds on each replayed P3 problem.
        runs: The welfare of a whole run that one solver drives.
        offline: The error and the seconds on P1.
        iterations: Algorithm 2's violation by iteration, on up to three jobs.
        notes: What was replayed, and what was left out.
    """

    steps: pd.DataFrame
    runs: pd.DataFrame
    offline: pd.DataFrame
    iterations: pd.DataFrame
    notes: tuple[str, ...]

    def save(self, folder: FilePath) -> None:
        """Write the frames, which `load_results` reads, the tables and figures, and a report.

        Args:
            folder: Where to write them.
        """
        save_frames(self, Path(folder))
        exhibits = list(exhibits_of(self))
        for exhibit in exhibits:
            exhibit.save(Path(folder))
        write_page(Path(folder), _page(self, exhibits))

    def to_dict(self) -> dict[str, Any]:
        """The comparison as JSON values.

        Returns:
            What `socwelfare compare --json` prints. A missing or infinite number is None.
        """
        records = {name: _json_rows(frame) for name, frame in _frames(self).items()}
        return {**records, "notes": list(self.notes)}

    def _repr_html_(self) -> str:
        tables: list[Any] = [exhibit.content for exhibit in _tables(self)]
        notes = (f"<p>{html_text(note)}</p>" for note in (AS_RETURNED, *self.notes))
        return "".join([*(shown._repr_html_() for shown in tables), *notes])

    def __repr__(self) -> str:
        sizes = (f"{name}: {len(frame)} rows" for name, frame in _frames(self).items())
        return f"Comparison({', '.join(sizes)})"

    def __str__(self) -> str:
        tables = (str(exhibit.content) for exhibit in _tables(self))
        return "\n".join([*tables, AS_RETURNED, *self.notes])


def _json_rows(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return [
        {key: finite(cell) if isinstance(cell, float) else cell for key, cell in row.items()}
        for row in frame.to_dict("records")
    ]


def _frames(comparison: Comparison) -> dict[str, pd.DataFrame]:
    return {name: frame for name, frame in vars(comparison).items() if name != "notes"}


def _tables(comparison: Comparison) -> Iterator[Exhibit]:
    for name, (frame, measures, caption) in _TABLES.items():
        shown = getattr(comparison, frame)
        if name == "p3-accuracy":
            shown = without_reused(shown)
        made = table(
            shown, ["tolerance", "solver"], [], measures, caption=caption, label=f"tab:{name}"
        )
        if name in ("p3-accuracy", "p1"):
            made = replace(made, notes=(" ".join([*made.notes, AS_RETURNED.short]),))
        yield Exhibit(name, caption, made)


def exhibits_of(comparison: Comparison) -> Iterator[Exhibit]:
    for name, frame, caption in (
        ("p3", comparison.steps, "P3: median and worst error over the states, against time."),
        ("p1", comparison.offline, "P1: error against time."),
    ):
        figure = panelled(lambda ax, _, frame=frame: plot_accuracy(frame, ax=ax))  # type: ignore[misc]
        yield Exhibit(f"{name}-accuracy-time", caption, figure)
    if len(comparison.iterations):
        figure = panelled(lambda ax, _: plot_violation(comparison.iterations, ax=ax))
        caption = "Algorithm 2 with Table II's values, in its most favourable reading: its true "
        yield Exhibit("alm-paper", caption + "violation, and its own measure.", figure)
    yield from _tables(comparison)


def save_frames(comparison: Comparison, folder: Path) -> None:
    for name, frame in _frames(comparison).items():
        save_results(frame, folder / f"{name}.csv")


def _tolerance(comparison: Comparison) -> float:
    """Of those that were asked, the nearest to the usual one."""
    asked = map(float, comparison.steps["tolerance"].unique())
    return min(asked, key=lambda tolerance: abs(math.log(tolerance / _USUAL_TOLERANCE)))


def _answers(frame: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    return without_reused(frame[frame["tolerance"] == tolerance])


def _overview(comparison: Comparison, tolerance: float) -> Exhibit:
    rows = [
        (
            f"{problem}, {solver}",
            f"{int(answers['solved'].sum())} of {len(answers)}",
            *(number_text(answers[name].agg(kind), ".2g") for name, kind in _OVERVIEW.values()),
            f"{answers['solve_seconds'].median():.2g}",
        )
        for problem, frame in (("P3", comparison.steps), ("P1", comparison.offline))
        for solver, answers in _answers(frame, tolerance).groupby("solver", sort=False)
    ]
    return summary_table(
        "solvers",
        f"Every solver at a tolerance of {tolerance:g}. P1 is one problem.",
        ("problem, solver", "solved", *_OVERVIEW, "median solve (s)"),
        rows,
        AS_RETURNED,
        "Times are of one run on one machine, without building or compiling.",
    )


def _least_errors(steps: pd.DataFrame) -> str:
    """The most accurate solver by the median and by the worst case, which may differ."""
    errors = steps[["gap", "violation"]].max(axis=1).groupby(steps["solver"], sort=False)
    median, worst = (
        f"{and_list(by_solver.index[by_solver == by_solver.min()])} ({by_solver.min():z.2g})"
        for by_solver in (errors.median(), errors.max())
    )
    return (
        f" The error, which is the larger of gap and violation, is least in the median with "
        f"{median}, and in the worst case with {worst}."
    )


def _accuracy_answer(comparison: Comparison, tolerance: float) -> str:
    answers = pd.concat(_answers(f, tolerance) for f in (comparison.steps, comparison.offline))
    always = answers["solved"].eq(1).groupby(answers["solver"], sort=False).all()
    if not always.any():
        return f"No solver met a tolerance of {tolerance:g} on every problem."
    exceptions = "" if always.all() else f" but {and_list(always.index[~always])}"
    return f"Every solver{exceptions} met a tolerance of {tolerance:g} on every problem."


def _per_job(comparison: Comparison, tolerance: float) -> str:
    steps = _answers(comparison.steps, tolerance).groupby("solver", sort=False)
    solved, states = steps["solved"].sum().astype(int), int(steps.size().max())
    parts = [
        f"{and_list(solved.index[solved == count])} solved {count_of(count, states, 'state')}"
        for count in sorted(set(solved), reverse=True)
    ]
    text = f"On P3, {'; '.join(parts)}."
    if len(solved) > 1 and states > 1:
        text += _least_errors(_answers(comparison.steps, tolerance))
    errors = _answers(comparison.runs, tolerance).set_index("solver")["welfare_error"].dropna()
    if len(errors):
        text += (
            f" Over a whole run, welfare is off by at most {errors.max():.2g} of itself, "
            f"with {errors.idxmax()}."
        )
    if "alm-paper" in solved and solved["alm-paper"] < states:
        text += " The paper names no accuracy for Algorithm 2 (alm-paper)."
    return text


def _offline(comparison: Comparison, tolerance: float) -> str:
    rows = _answers(comparison.offline, tolerance)
    good, bad = (list(rows.loc[rows["solved"] == flag, "solver"]) for flag in (1, 0))
    text = f"P1 was solved by {and_list(good) if good else 'no solver'}"
    return text + (f", and not by {and_list(bad, 'or')}." if good and bad else ".")


def _false_optima(comparison: Comparison) -> str:
    answers = pd.concat([without_reused(comparison.steps), without_reused(comparison.offline)])
    called = answers[answers["optimal_was_true"].notna()]
    if called.empty:
        return "No solver called an answer optimal."
    false = called.loc[called["optimal_was_true"] == 0, "solver"].value_counts()
    text = f"Over all tolerances, of {counted(len(called), 'answer')} called optimal, "
    if false.empty:
        return f"A solver that said “optimal” was right. {text}none missed its tolerance."
    each = and_list(f"{count} from {solver}" for solver, count in false.items())
    return (
        f"A solver that said “optimal” was sometimes wrong. {text}"
        f"{int(false.sum())} missed the accuracy that was asked: {each}. "
        "A solver measures its tolerance in its own way."
    )


def solver_findings(
    comparison: Comparison, exhibits: Sequence[Exhibit]
) -> tuple[Exhibit, list[Statement]]:
    """A short table of the comparison, and the findings, which also point into its `exhibits`."""

    def named(*names: str) -> Iterator[Exhibit]:
        return (exhibit for exhibit in exhibits if exhibit.name in names)

    tolerance = _tolerance(comparison)
    overview = _overview(comparison, tolerance)
    parts = (_accuracy_answer, _per_job, _offline)
    accuracy = " ".join(part(comparison, tolerance) for part in parts)
    return overview, [
        Statement("Solvers' accuracy", accuracy, [overview, *named("p3-runs")]),
        Statement("Solvers' own word", _false_optima(comparison), list(named("p3-accuracy", "p1"))),
    ]


def _page(comparison: Comparison, exhibits: Sequence[Exhibit]) -> Page:
    overview, findings = solver_findings(comparison, exhibits)
    tables = [exhibit for exhibit in exhibits if isinstance(exhibit.content, Table)]
    figures = [exhibit for exhibit in exhibits if not isinstance(exhibit.content, Table)]
    return Page(
        command="compare",
        heading="The solvers' accuracy and time",
        lead="Every solver met the same problems, and its answers were judged from the data.",
        findings=findings,
        body=[Section("Evidence", [overview], inline=True), Section("Figures", figures)],
        appendix=[Section("Every tolerance", tables)],
        method=comparison.notes,
    )
