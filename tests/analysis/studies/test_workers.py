"""One pool of processes for several sweeps and other work."""

import os
import warnings
from functools import partial

import pytest

from socwelfare import SocwelfareWarning
from socwelfare.analysis.studies.study import read_study
from socwelfare.analysis.studies.sweeping import run_study
from socwelfare.analysis.studies.workers import SharedPool


def test_one_worker_is_this_process():
    with SharedPool(1) as pool:
        assert pool.start(os.getpid)() == os.getpid()


def test_a_pool_serves_sweeps_and_other_work_even_after_a_death():
    def die_unless_in(process):
        return "done here" if os.getpid() == process else os._exit(1)

    def processes(pool):
        metrics = {"process": lambda result: os.getpid()}
        study = {"policies": ["greedy"], "generator": {"jobs": 3}, "metrics": metrics, "seeds": 1}
        study["offline_solver"] = "none"
        return set(run_study(read_study(study, None), None, pool, None, False)["process"].dropna())

    with SharedPool(2) as pool:
        (process,) = processes(pool)
        assert process in pool.executor._processes
        with pytest.warns(SocwelfareWarning, match="from afar"):
            pool.start(partial(warnings.warn, "from afar", SocwelfareWarning))()
        with pytest.raises(ZeroDivisionError):
            pool.start(partial(divmod, 1, 0))()
        for _ in range(2):
            assert pool.start(partial(die_unless_in, os.getpid()))() == "done here"
        assert len(processes(pool) - {os.getpid()}) == 1
