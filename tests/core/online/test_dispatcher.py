import pytest

import socwelfare as sw
from support import random_instance


@pytest.mark.parametrize("policy", ["onsocmax", "balance", "guarded"])
@pytest.mark.parametrize("seed", range(4))
def test_a_stream_decides_as_a_whole_run_does(seed, policy):
    instance = random_instance(seed, jobs=25)
    whole = sw.run(instance, policy)
    dispatcher = sw.Dispatcher(instance.mesh, whole.bounds, policy)
    rows = [(job.name, *row) for job in instance.jobs for row in dispatcher.submit(job).amounts]
    assert rows == list(whole.rows())
    assert dispatcher.welfare == pytest.approx(whole.welfare)


def test_a_stream_needs_bounds():
    with pytest.raises(sw.InputError, match="cannot look ahead"):
        sw.Dispatcher(sw.Mesh({"n": 1}), None)


def test_a_refused_job_and_a_preview_change_nothing():
    dispatcher = sw.Dispatcher(sw.Mesh({"n": 10}), (1, 1))
    dispatcher.submit(sw.Job("first", 5, 5, 4))
    assert dispatcher.preview(sw.Job("later", 9, 9, 3)).work == 3
    with pytest.raises(sw.InputError, match="order of arrival"):
        dispatcher.submit(sw.Job("early", 4, 5, 1))
    with pytest.raises(sw.InputError, match="nodes: 'm'"):
        dispatcher.submit(sw.Job("lost", 50, 50, 1, nodes=["m"]))
    with pytest.raises(sw.InputError, match="the limit is"):
        dispatcher.submit(sw.Job("endless", 50, 1e13, 1))
    assert dispatcher.submit(sw.Job("second", 5, 5, 9)).amounts == (("n", 5, 6.0),)
    assert (dispatcher.jobs, dispatcher.welfare, dispatcher.usage(5).tolist()) == (2, 10, [10])


def test_a_job_outside_the_bounds_is_flagged():
    dispatcher = sw.Dispatcher(sw.Mesh({"n": 10}), (1, 2))
    flags = [dispatcher.submit(sw.Job("j", 0, 0, 1, a=a)).within_bounds for a in (0.5, 1.5, 3)]
    assert flags == [False, True, False]


def test_slots_that_have_passed_are_forgotten():
    dispatcher = sw.Dispatcher(sw.Mesh({"n": 2}), (1, 1))
    for time in [*range(300), 10**11]:
        assert dispatcher.submit(sw.Job("j", time, time + 2, 1)).work == pytest.approx(1)
    assert len(dispatcher._window.usage) <= 6
    with pytest.raises(sw.InputError, match="has passed"):
        dispatcher.usage(0)
