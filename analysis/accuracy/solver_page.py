"""What a comparison of solvers found."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from socwelfare.analysis.accuracy.per_job import REUSED
from socwelfare.analysis.pages.page import Page, Section, Statement, digest
from socwelfare.analysis.pages.phrases import counted, joined, share
from socwelfare.analysis.pages.terms import AS_RETURNED
from socwelfare.analysis.presentation.exhibits import Exhibit
from socwelfare.analysis.presentation.rendering import Table

if TYPE_CHECKING:
    from socwelfare.analysis.accuracy.comparison import Comparison

_USUAL_TOLERANCE = 1e-6
_ERRORS = {
    "median violation": ("violation", "median"),
    "worst violation": ("violation", "max"),
    "median gap": ("gap", "median"),
    "worst gap": ("gap", "max"),
}


def _tolerance(comparison: "Comparison") -> float:
    """Of those that were asked, the nearest to the usual one."""
    asked = map(float, comparison.steps["tolerance"].unique())
    return min(asked, key=lambda own: abs(math.log(own / _USUAL_TOLERANCE)))


def _answers(frame: pd.DataFrame, tolerance: float | None = None) -> pd.DataFrame:
    """Each solver once: reusing parameters changes only its time."""
    once = frame[~frame["solver"].str.endswith(REUSED)]
    return once if tolerance is None else once[once["tolerance"] == tolerance]


def _overview(comparison: "Comparison", tolerance: float) -> Exhibit:
    rows = [
        (
            f"{problem}, {solver}",
            f"{int(own['solved'].sum())} of {len(own)}",
            *(f"{own[name].agg(statistic):.2g}" for name, statistic in _ERRORS.values()),
            f"{own['solve_seconds'].median():.2g}",
        )
        for problem, frame in (("P3", comparison.steps), ("P1", comparison.offline))
        for solver, own in _answers(frame, tolerance).groupby("solver", sort=False)
    ]
    return digest(
        "solvers",
        f"Every solver at a tolerance of {tolerance:g}. P1 is one problem.",
        ("problem, solver", "solved", *_ERRORS, "median solve (s)"),
        rows,
        AS_RETURNED,
        "Times leave out building and cvxpy's compiling, and are of one run on one machine.",
    )


def _least_errors(steps: pd.DataFrame) -> str:
    """The most accurate solver by the median and by the worst case, which may differ."""
    errors = steps[["gap", "violation"]].max(axis=1).groupby(steps["solver"], sort=False)
    median, worst = (
        f"{joined(by_solver.index[by_solver == by_solver.min()])} ({by_solver.min():.2g})"
        for by_solver in (errors.median(), errors.max())
    )
    return (
        f" The error, which is the larger of gap and violation, is least in the median with "
        f"{median}, and in the worst case with {worst}."
    )


def _per_job(comparison: "Comparison", tolerance: float) -> str:
    steps = _answers(comparison.steps, tolerance).groupby("solver", sort=False)
    solved, states = steps["solved"].sum().astype(int), int(steps.size().max())
    parts = [
        f"{joined(solved.index[solved == count])} solved {share(count, states, 'state')}"
        for count in sorted(set(solved), reverse=True)
    ]
    text = f"On P3 at a tolerance of {tolerance:g}, {'; '.join(parts)}."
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


def _offline(comparison: "Comparison", tolerance: float) -> str:
    rows = _answers(comparison.offline, tolerance)
    good, bad = (list(rows.loc[rows["solved"] == flag, "solver"]) for flag in (1, 0))
    text = f"At that tolerance, P1 was solved by {joined(good) if good else 'no solver'}"
    return text + (f", and not by {joined(bad, 'or')}." if good and bad else ".")


def _honesty(comparison: "Comparison") -> str:
    answers = pd.concat([_answers(comparison.steps), _answers(comparison.offline)])
    called = answers[answers["optimal_was_true"].notna()]
    if called.empty:
        return "No solver called an answer optimal."
    false = called.loc[called["optimal_was_true"] == 0, "solver"].value_counts()
    text = f"Over all tolerances, of {counted(len(called), 'answer')} called optimal, "
    if false.empty:
        return text + "none missed the accuracy that was asked."
    each = joined(f"{count} from {solver}" for solver, count in false.items())
    return text + (
        f"{int(false.sum())} missed the accuracy that was asked: {each}. "
        "A solver measures its tolerance in its own way."
    )


def solver_findings(
    comparison: "Comparison", exhibits: Sequence[Exhibit]
) -> tuple[Exhibit, list[Statement]]:
    """A short table of the comparison, and the findings, which also point into its `exhibits`."""

    def named(*names: str) -> Iterator[Exhibit]:
        return (own for own in exhibits if own.name in names)

    tolerance = _tolerance(comparison)
    overview = _overview(comparison, tolerance)
    accuracy = f"{_per_job(comparison, tolerance)} {_offline(comparison, tolerance)}"
    return overview, [
        Statement("Solvers' accuracy", accuracy, [overview, *named("p3-runs")]),
        Statement("Solvers' own word", _honesty(comparison), list(named("p3-accuracy", "p1"))),
    ]


def solver_page(comparison: "Comparison", exhibits: Sequence[Exhibit]) -> Page:
    overview, findings = solver_findings(comparison, exhibits)
    return Page(
        command="compare",
        heading="The solvers' accuracy and time",
        lead="Every solver met the same problems, and its answers were judged from the data.",
        findings=findings,
        body=[
            Section("Evidence", [overview], inline=True),
            Section("Figures", [own for own in exhibits if not isinstance(own.content, Table)]),
        ],
        appendix=[
            Section("Every tolerance", [own for own in exhibits if isinstance(own.content, Table)])
        ],
        method=comparison.notes,
    )
