"""`ALM`, the solver as users hold it, which can also record its iterations over a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from socwelfare.alm import multipliers
from socwelfare.alm.alm_solver import AugmentedLagrangian, settings_of, solve_to_gap_limit
from socwelfare.instance.instance import Instance
from socwelfare.online.run import run
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.policies.policy import Policy

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ALM(AugmentedLagrangian):
    """The augmented Lagrangian method for P3. Pass one as a `solver` to change its settings.

    Args:
        penalty: The first σ, in units of a ceiling on the job's multiplier over the job's size.
        growth: The factor on σ after each outer iteration, 1 or more.
        tolerance: The method stops when the budget is met to this share of the job's size.

    Raises:
        InputError: If a setting is not positive, `growth` is below 1, or `tolerance` is 1 or more.
    """

    def history(self, instance: Instance, policy: str | Policy = "onsocmax") -> pd.DataFrame:
        """Run a policy, and return a row for each outer `iteration` of each `job`.

        Args:
            instance: The jobs and their mesh.
            policy: A policy that solves P3, or its name.

        Returns:
            A table. From the multiplier `start` and the penalty `sigma`, the subproblem took so
            many `evaluations` and left the `violation` Σx − ϱ. The next μ is `multiplier`.

        Raises:
            SolverError: If a job's gap is past its limit.
        """
        import pandas as pd

        settings = settings_of(self, multipliers.MAX_ITERATIONS)
        records: list[tuple[object, ...]] = []

        def solve(problem: JobProblem) -> JobSolution:
            solution = solve_to_gap_limit(problem, settings)
            written = settings.history[: np.count_nonzero(settings.history[:, 1])]
            records.extend(
                (problem.offer.job.name, n, *row) for n, row in enumerate(written.tolist(), 1)
            )
            written[:] = 0.0
            return solution

        run(instance, policy, solve)
        frame = pd.DataFrame(records, columns=["job", "iteration", *multipliers.HISTORY])
        return frame.astype({"evaluations": int})
