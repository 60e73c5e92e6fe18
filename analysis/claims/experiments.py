"""Claims about what the paper's algorithms do in its own scenario."""

from collections.abc import Iterator

import numpy as np

from socwelfare.analysis.claims.finding import Finding, finding
from socwelfare.analysis.replay import recorded_run
from socwelfare.instance.generator import generate
from socwelfare.online.paper_alm import PaperALM
from socwelfare.online.run import run

# Generous, as the paper asks only for a solution that is near the optimum.
_NEAR = 0.01
_SEEDS = 20


def algorithm_two(seed: int) -> Iterator[Finding]:
    instances = [generate(seed, utility=utility) for utility in ("linear", "log", "sqrt")]
    states = [state for instance in instances for state in recorded_run(instance)[1]]
    stopped, violations, gaps = 0, [], []
    for step, best in states:
        found = PaperALM()._iterate(step)
        amounts = np.nan_to_num(found.amounts, posinf=1e30, neginf=-1e30)
        stopped += found.status == "converged"
        violations.append(step.violation(amounts))
        gaps.append(
            step.shortfall(step.repaired(amounts), best.multiplier) / step.yardstick(best.amounts)
        )
    solved = int((np.maximum(violations, gaps) <= _NEAR).sum())
    yield finding(
        "algorithm2",
        "Algorithm 2, with Table II's values, solves P3",
        solved == len(states),
        "of {steps} steps, it meets its own stopping test on {stopped}, and is within 1% on "
        "{solved}; the median violation is {violation:.2g}, and gap after repair {gap:.2g}",
        instances[1],
        steps=len(states),
        stopped=stopped,
        solved=solved,
        violation=float(np.median(violations)),
        gap=float(np.median(gaps)),
    )


def always_best(seed: int) -> Iterator[Finding]:
    def leads(**scenario: object) -> list[float]:
        instances = (generate(_SEEDS * seed + number, **scenario) for number in range(_SEEDS))
        return [
            run(instance).welfare
            / max(run(instance, b).welfare for b in ("max-first", "equal-share"))
            for instance in instances
        ]

    usual, tight = leads(), leads(capacity_scale=0.1, a_per="job")
    yield finding(
        "beats-baselines",
        "OnSocMax beats Max-First and Equal-Share in its scenario (linear, a for each unit)",
        min(usual) >= 1,
        "over {seeds} seeds, it gets at least {least:.3f} times the better one's welfare",
        generate(_SEEDS * seed + int(np.argmin(usual))),
        seeds=_SEEDS,
        least=min(usual),
    )
    yield finding(
        "always-best",
        "OnSocMax always beats those baselines",
        min(tight) >= 1,
        "at a tenth of the capacity, with a for each job, it loses on {lost} of {seeds} seeds, "
        "by up to {loss:.1%}",
        generate(_SEEDS * seed + int(np.argmin(tight)), capacity_scale=0.1, a_per="job"),
        seeds=_SEEDS,
        lost=sum(lead < 1 for lead in tight),
        loss=1 - min(tight),
    )
