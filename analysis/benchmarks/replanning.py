"""`replan` against the same policy with each plan solved afresh through cvxpy."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from socwelfare.analysis.benchmarks.workloads import congested
from socwelfare.files.instance_file import load
from socwelfare.instance.instance import Instance
from socwelfare.models.offline import solve_offline
from socwelfare.online.run import run
from socwelfare.optimum.certificate import repaired
from socwelfare.policies.builtin.replan import Replan
from socwelfare.policies.by_slot import Slot
from socwelfare.policies.planning.plan import Plan
from socwelfare.policies.planning.solving import ACCURACY, discounted


class _Afresh(Replan):
    """It lists its pairs as `replan` does, so only the solves differ. It certifies nothing."""

    def _replan(self, slot: Slot) -> Plan:
        plan = Plan(self._mesh, slot.index, slot.jobs, np.array(slot.remaining), self._plan)
        sooner, _ = discounted(plan, float(plan.linear))
        for solver in ("highs",) if plan.linear else ("clarabel", "ecos"):
            if (amounts := solve_offline(sooner, solver, ACCURACY / 100).amounts) is not None:
                plan.amounts = repaired(plan, amounts)
                break
        return plan


def _timed(instance: Instance, policy: Replan) -> tuple[float, float]:
    started = time.perf_counter()
    return run(instance, policy).welfare, time.perf_counter() - started


def replanning(*traces: str) -> Iterator[dict[str, object]]:
    cases = {f"congested, {own}": congested(2000, own) for own in ("linear", "log")}
    for name, instance in (cases | {Path(trace).stem: load(trace) for trace in traces}).items():
        for utility in ("linear", "log"):
            _timed(congested(20, utility), Replan())
            _timed(congested(20, utility), _Afresh())
        (welfare, ours), (other, theirs) = _timed(instance, Replan()), _timed(instance, _Afresh())
        yield {
            "case": name,
            "seconds": ours,
            "through cvxpy": theirs,
            "times faster": theirs / ours,
            "welfare over cvxpy's": f"{welfare / other:.4f}",
        }
