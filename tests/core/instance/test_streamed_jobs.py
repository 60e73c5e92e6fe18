"""A stream packs each job as a whole instance does."""

import copy
import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest

import socwelfare as sw
from support import random_instance


def test_a_stream_takes_every_form_of_job_as_a_run_does():
    custom = sw.Utility("own", np.log1p, lambda x: 1 / (1 + x))
    jobs = [
        sw.Job("plain", 0, 1, 3),
        sw.Job("listed", 0, 1, 3, nodes=["y", "x"], rate=[1, 2], a=[[1, 2], [3, 4]], beta=0.5),
        sw.Job("nowhere", 0, 1, 3, nodes=[], a=[]),
        sw.Job("own", 1, 2, 3, utility=custom, a=4),
        sw.Job("between", 1.2, 1.8, 3),
        sw.Job("runs on", 2, 4, 3, nodes=["x"], a=[[2, 3, 4]], utility="power", exponent=0.3),
        sw.Job("late", 9, 9, 3),
    ]
    mesh = sw.Mesh({"x": [4, 5, 6, 7], "y": 3}, slots=4)
    whole = sw.run(sw.Instance(mesh, jobs, (1, 4)), "guarded")
    dispatcher = sw.Dispatcher(mesh, (1, 4), "guarded")
    answers = list(map(dispatcher.submit, jobs))
    assert [(answer.job, *row) for answer in answers for row in answer.amounts] == list(
        whole.rows()
    )
    assert [answer.welfare for answer in answers] == pytest.approx(whole.job_welfare)
    assert [answer.within_bounds for answer in answers] == [
        True,
        False,
        True,
        True,
        True,
        False,
        True,
    ]
    assert asdict(answers[0]).keys() == answers[0].to_dict().keys()
    assert replace(answers[1]) == pickle.loads(pickle.dumps(answers[1]))
    with pytest.raises(sw.InputError, match="a has 3 entries"):
        dispatcher.submit(sw.Job("bad", 9, 9, 1, a=[1, 2, 3]))


@pytest.mark.parametrize("policy", ["onsocmax", "guarded"])
def test_previews_failures_and_copies_leave_a_stream_as_it_was(policy, tmp_path):
    instance = random_instance(1, "log", jobs=20)
    plain, busy = (sw.Dispatcher(instance.mesh, (0.1, 40), policy) for _ in range(2))
    for job in instance.jobs:
        busy.preview(replace(job, deadline=job.deadline + 500, a=9, beta=0))
        with pytest.raises(sw.InputError):
            busy.submit(replace(job, nodes=["none"], rate=1, a=1, beta=0))
        busy = pickle.loads(pickle.dumps(copy.deepcopy(busy)))
        assert busy.submit(job) == plain.submit(job)
    plain.save(tmp_path / "plain")
    busy.save(tmp_path / "busy")
    assert (tmp_path / "plain").read_text() == (tmp_path / "busy").read_text()


def test_an_offer_that_is_kept_still_shows_its_own_job():
    class Keeper(sw.ArrivalPolicy):
        kept = ()

        def decide(self, offer):
            self.kept += (offer,)
            return offer.room / 2

    dispatcher = sw.Dispatcher(sw.Mesh({"n": 8}), (1, 1), Keeper())
    for name in "ab":
        dispatcher.submit(sw.Job(name, 0, 0, 8))
    assert [(offer.job.name, offer.room[0]) for offer in dispatcher.policy.kept] == [
        ("a", 8),
        ("b", 4),
    ]
