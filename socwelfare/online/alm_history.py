"""`ALM`, the solver as users hold it, which can also record its iterations over a run."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from socwelfare.alm import method
from socwelfare.alm.solver import AugmentedLagrangian, settings_of, solve_to_gap_limit
from socwelfare.instance.instance import Instance
from socwelfare.online.run import run
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.policies.base import Policy

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class ALM(AugmentedLagrangian):
    """The augmented Lagrangian method for P3. Pass one as a `solver` to change its settings.

    The first σ is `penalty` times a ceiling on the job's multiplier, over the job's size, so
    `penalty` has no unit. After each outer iteration, σ is multiplied by `growth`. The method stops
    when the budget is met to `tolerance` times the job's size.
    """

    def history(self, instance: Instance, policy: str | Policy = "onsocmax") -> "pd.DataFrame":
        """Run a policy, and return a row for each outer `iteration` of each `job`.

        From the multiplier `start` and the penalty `sigma`, the subproblem took so many
        `evaluations` and left the `violation` Σx − ϱ. The next μ is `multiplier`.
        """
        import pandas as pd

        settings, found = settings_of(self, method.MAX_ITERATIONS), list[tuple[object, ...]]()

        def solve(step: JobProblem) -> JobSolution:
            answer = solve_to_gap_limit(step, settings)
            written = settings.history[: np.count_nonzero(settings.history[:, 1])]
            found.extend(
                (step.offer.job.name, n, *row) for n, row in enumerate(written.tolist(), 1)
            )
            written[:] = 0.0
            return answer

        run(instance, policy, solve)
        frame = pd.DataFrame(found, columns=["job", "iteration", *method.HISTORY])
        return frame.astype({"evaluations": int})
