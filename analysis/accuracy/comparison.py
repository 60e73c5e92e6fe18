"""`compare`: accuracy and time of every solver, in tidy frames."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.accuracy.charts import plot_accuracy, plot_violation
from socwelfare.analysis.accuracy.offline import OfflineYardstick
from socwelfare.analysis.accuracy.per_job import REUSED, Yardstick, judged_states, whole_run
from socwelfare.analysis.accuracy.solver_page import solver_page
from socwelfare.analysis.optimum import candidates
from socwelfare.analysis.pages.page import write_page
from socwelfare.analysis.pages.terms import AS_RETURNED
from socwelfare.analysis.presentation.exhibits import Exhibit
from socwelfare.analysis.presentation.style import panelled
from socwelfare.analysis.presentation.tables import table
from socwelfare.analysis.replay import recorded_run
from socwelfare.analysis.studies.environment import versions
from socwelfare.analysis.studies.results import save_results
from socwelfare.analysis.verification import finite
from socwelfare.errors import InputError
from socwelfare.instance.generator import generate
from socwelfare.instance.instance import Instance, table_of
from socwelfare.models.solvers import is_installed
from socwelfare.online import solver_registry as step_solvers
from socwelfare.online.run import run
from socwelfare.optimum.pairs import Pairs
from socwelfare.paper_alm.solver import PaperALM, iterates
from socwelfare.per_job.problem import JobProblem
from socwelfare.policies.base import Policy
from socwelfare.policies.catalogue import get_policy
from socwelfare.printing import html_text, prints_anywhere
from socwelfare.progress import progress_bar

TIERS = (1e-3, 1e-6, 1e-9)
# A whole run through cvxpy takes milliseconds a job, so it gets only so many jobs for each sample.
_RUN_JOBS = 5
# Algorithm 2 is followed on states chosen from at least so many. A few may all be trivial.
_HISTORY_STATES = 20
_ERRORS = [
    "solved:mean",
    "optimal_was_true:mean",
    *map(":".join, product(("violation", "gap", "distance"), ("median", "worst"))),
]
_TABLES: dict[str, tuple[str, list[str], str]] = {
    "p3-accuracy": ("steps", _ERRORS, "P3: median and worst error over the states."),
    "p3-time": (
        "steps",
        [
            "iterations:median",
            *(f"{stage}_seconds:median" for stage in ("build", "compile", "solve")),
        ],
        "P3: time for one job. Compiling is cvxpy's; reused solvers keep their parameters.",
    ),
    "p3-runs": (
        "runs",
        ["welfare_error", "unanswered"],
        "A whole run's welfare, with every answer made feasible, against the ALM's at its finest.",
    ),
    "p1": (
        "offline",
        [
            "solved",
            "optimal_was_true",
            "violation",
            "gap",
            "distance",
            "iterations",
            "build_seconds",
            "solve_seconds",
        ],
        "P1: accuracy and time of one solve. Building includes cvxpy's compiling.",
    ),
}


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Comparison:
    """Tidy frames by solver and tolerance: P3 `steps`, whole `runs`, and the `offline` problem.

    `iterations` follows Algorithm 2, with Table II's values, on up to three states.
    """

    steps: pd.DataFrame
    runs: pd.DataFrame
    offline: pd.DataFrame
    iterations: pd.DataFrame
    notes: tuple[str, ...]

    def save(self, folder: FilePath) -> None:
        """Write the frames, which `load_results` reads, the tables and figures, and a report."""
        save_frames(self, Path(folder))
        exhibits = list(exhibits_of(self))
        for exhibit in exhibits:
            exhibit.save(Path(folder))
        write_page(Path(folder), solver_page(self, exhibits))

    def to_dict(self) -> dict[str, Any]:
        """What `socwelfare compare --json` prints. A missing or infinite number is None."""
        records = {
            name: [
                {
                    key: finite(cell) if isinstance(cell, float) else cell
                    for key, cell in row.items()
                }
                for row in frame.to_dict("records")
            ]
            for name, frame in _frames(self).items()
        }
        return {**records, "notes": list(self.notes)}

    def _repr_html_(self) -> str:
        tables: list[Any] = [exhibit.content for exhibit in _tables(self)]
        notes = (f"<p>{html_text(note)}</p>" for note in self.notes)
        return "".join([*(shown._repr_html_() for shown in tables), *notes])

    def __repr__(self) -> str:
        sizes = (f"{name}: {len(frame)} rows" for name, frame in _frames(self).items())
        return f"Comparison({', '.join(sizes)})"

    def __str__(self) -> str:
        return "\n".join([*(str(exhibit.content) for exhibit in _tables(self)), *self.notes])


def _frames(comparison: Comparison) -> dict[str, pd.DataFrame]:
    return {name: frame for name, frame in vars(comparison).items() if name != "notes"}


def _tables(comparison: Comparison) -> Iterator[Exhibit]:
    for name, (frame, measures, caption) in _TABLES.items():
        shown = getattr(comparison, frame)
        if name == "p3-accuracy":
            shown = shown[~shown["solver"].str.endswith(REUSED)]
        made = table(
            shown, ["tolerance", "solver"], [], measures, caption=caption, label=f"tab:{name}"
        )
        if name in ("p3-accuracy", "p1"):
            made = replace(made, notes=(*made.notes, AS_RETURNED))
        yield Exhibit(name, caption, made)


def exhibits_of(comparison: Comparison) -> Iterator[Exhibit]:
    for name, frame, caption in (
        ("p3", comparison.steps, "P3: median and worst error over the states, against time."),
        ("p1", comparison.offline, "P1: error against time."),
    ):
        figure = panelled(lambda ax, _, frame=frame: plot_accuracy(frame, ax=ax))  # type: ignore[misc]
        yield Exhibit(f"{name}-accuracy-time", caption, figure)
    figure = panelled(lambda ax, _: plot_violation(comparison.iterations, ax=ax))
    yield Exhibit(
        "alm-paper",
        "Algorithm 2 with Table II's values, in its most favourable reading: its true "
        "violation, and its own measure.",
        figure,
    )
    yield from _tables(comparison)


def save_frames(comparison: Comparison, folder: Path) -> None:
    for name, frame in _frames(comparison).items():
        save_results(frame, folder / f"{name}.csv")


def _frame(rows: list[dict[str, Any]], policy: str, notes: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(rows)
    frame.attrs = {
        "factors": ["tolerance", "solver"],
        "versions": versions(),
        "policy": policy,
        "notes": notes,
    }
    return frame


def _histories(steps: list[JobProblem]) -> pd.DataFrame:
    """Algorithm 2's iterations on the states with the fewest, the median and the most units."""
    steps = sorted(steps, key=lambda step: len(step.offer.room))
    rows = [
        (step.offer.job.name, len(step.offer.room), iteration, *values)
        for step in dict.fromkeys([*steps[:1], *steps[len(steps) // 2 :][:1], *steps[-1:]])
        for iteration, values in enumerate(iterates(PaperALM(), step).history.tolist(), start=1)
    ]
    columns = ["job", "units", "iteration", "signed_violation", "true_violation", "gradient"]
    frame = pd.DataFrame(rows, columns=columns)
    frame.attrs = {"factors": ["job", "iteration"]}
    return frame


def compare(
    instance: Instance | None = None,
    policy: str | Policy = "onsocmax",
    *,
    tolerances: Sequence[float] = TIERS,
    samples: int = 20,
    time_limit: float = 60.0,
    progress: bool = False,
) -> Comparison:
    """Replay about `samples` P3 states, and P1, through every solver at each of the `tolerances`.

    The default instance is the paper's scenario with log utility and a fifth of its capacity.
    `time_limit` bounds each offline solve, where the solver has such an option.
    """
    instance, policy = default_instance() if instance is None else instance, get_policy(policy)
    jobs = table_of(instance)
    tolerances = list(
        dict.fromkeys(checks.number(t, "tolerance", positive=True) for t in tolerances)
    )
    checks.number(time_limit, "time_limit", positive=True)
    started = time.perf_counter()
    run(generate(jobs=1))
    notes = [f"Compiling or loading the ALM took {time.perf_counter() - started:.2g} s, once."]
    every = max(1, len(jobs) // checks.whole(samples, "samples", least=1))
    result, recorded = recorded_run(instance, policy, every)
    if not recorded or not tolerances:
        raise InputError("there is nothing to compare: no tolerance, or no job with a usable unit")
    states, pairs = [Yardstick(*state) for state in recorded], Pairs(instance)
    start = Instance(
        instance.mesh,
        map(jobs.job, jobs.order[: _RUN_JOBS * samples].tolist()),
        result.bounds,
    )
    notes.append(f"{len(states)} states were replayed, and whole runs take {len(start.jobs)} jobs.")
    conic = list(filter(is_installed, step_solvers.CONIC))
    own = jobs.custom.values()
    conic = conic if all(utility.conic for utility in own) else []
    online, hindsight = (
        ["alm", *["alm-paper"] * (not own), *conic],
        OfflineYardstick(pairs, time_limit),
    )
    if left_out := [name for name in step_solvers.NAMES if name not in online]:
        notes.append(f"Not installed, or unable to take your utility: {', '.join(left_out)}.")
    steps, runs, offline = [], [], []
    cases = list(product(tolerances, [*online, *(name + REUSED for name in conic)]))
    offline_cases = list(product(tolerances, candidates(pairs)))
    with progress_bar("comparing", len(cases) + len(offline_cases), progress) as advance:
        for tolerance, solver in cases:
            case = {"tolerance": tolerance, "solver": solver}
            steps += [{**case, **row} for row in judged_states(states, solver, tolerance)]
            if solver in online:
                runs.append({**case, **whole_run(start, policy, solver, tolerance)})
            advance(1)
        for tolerance, solver in offline_cases:
            offline.append(
                {"tolerance": tolerance, "solver": solver, **hindsight.judge(solver, tolerance)}
            )
            advance(1)

    if (finer := max(1, len(jobs) // _HISTORY_STATES)) < every:
        states = [Yardstick(*state) for state in recorded_run(instance, policy, finer)[1]]
    iterations = _histories([] if own else [state.step for state in states])
    frames = (_frame(rows, policy=result.policy, notes=notes) for rows in (steps, runs, offline))
    return Comparison(next(frames), next(frames), next(frames), iterations, tuple(notes))


def default_instance(seed: int = 0) -> Instance:
    return generate(seed, utility="log", capacity_scale=0.2)
