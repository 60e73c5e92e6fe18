import numpy as np
import pytest

import socwelfare as sw
from socwelfare.optimum.p1_data import Pairs
from socwelfare.optimum.schur import SchurSystem


@pytest.mark.parametrize(("jobs", "nodes", "keeps_jobs"), [(6, 9, True), (90, 1, False)])
def test_the_schur_system_against_a_dense_solve(jobs, nodes, keeps_jobs):
    pairs = Pairs(sw.generate(jobs=jobs, nodes=nodes, slots=9, arrival_rate=jobs / 7, locality=0.5))
    random, system, count = np.random.default_rng(0), SchurSystem(pairs), len(pairs.size)
    weight, (excess, right) = (
        random.random(pairs.count),
        random.random((2, count + len(pairs.capacity))),
    )
    incidence = np.zeros((len(excess), pairs.count))
    incidence[pairs.job, range(pairs.count)] = incidence[count + pairs.unit, range(pairs.count)] = 1
    expected = np.linalg.solve(incidence * weight @ incidence.T + np.diag(excess), right)
    assert system.factorise(weight, excess[:count], excess[count:], np.inf)
    assert np.concatenate(system.solve(right[:count], right[count:])) == pytest.approx(expected)
    assert system._keeps_jobs == keeps_jobs
