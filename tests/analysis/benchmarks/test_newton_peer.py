"""The special-purpose code does the same job as a run, so that their times can be compared."""

import pytest

import socwelfare as sw
from socwelfare.analysis.benchmarks.harness import congested
from socwelfare.analysis.benchmarks.newton_peer import arrays_of, newton_run


@pytest.mark.parametrize(("units", "scale"), [(45, 1), (10, 1), (300, 1), (45, 4), (45, 0.25)])
def test_it_reaches_the_welfare_of_a_run(units, scale):
    instance = congested(300, units=units, capacity_scale=scale)
    assert newton_run(arrays_of(instance)) == pytest.approx(sw.run(instance).welfare, rel=1e-9)
