"""Each fast way in gives what the plain one gives."""

import copy
import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.alm import solver
from socwelfare.instance.mesh import span, spans
from support import one_slot, random_instance, recomputed_welfare


def as_function(name):
    curve = sw.get_policy(name)
    return lambda w, iota, upsilon: curve.price(w, (iota, upsilon))


@pytest.mark.parametrize("name", ["onsocmax", "balance", "zcl", "greedy"])
@pytest.mark.parametrize("utility", ["linear", "log", "mixed"])
def test_a_function_gives_what_its_built_in_curve_gives(utility, name):
    for seed in range(3):
        instance = random_instance(seed, utility, jobs=25)
        own, built_in = sw.run(instance, as_function(name)), sw.run(instance, name)
        # A square root turns a crumb of 1e-14 into a welfare of 1e-7.
        noise = 1e-5 if utility == "mixed" else 1e-7
        assert own.job_welfare == pytest.approx(built_in.job_welfare, rel=1e-8, abs=noise)
        assert own.gaps.max() <= 1e-10


@pytest.mark.parametrize(
    "function",
    [
        lambda w, iota, upsilon: upsilon * np.sqrt(w),
        lambda w, iota, upsilon: iota + (upsilon - iota) * w**3,
        lambda w, iota, upsilon: np.where(w < 0.4, iota, upsilon / 3),
    ],
)
def test_an_ordinary_function_needs_no_refinement(function, monkeypatch):
    monkeypatch.setattr(solver, "solve_by_refinement", None)
    assert sw.run(sw.generate(utility="log", capacity_scale=0.5), function).gaps.max() <= 1e-10


def test_what_the_table_misses_is_found_from_the_function():
    # The steps are so fine that every midpoint lies on its chord. The job stops at a riser.
    def stairs(w, iota, upsilon):
        return np.floor(w * 2**14) / 2**14

    worth = (5000 + 0.5) / 2**14
    result = sw.run(one_slot([1], {"size": 1, "a": worth}, bounds=(0.1, 1)), stairs)
    assert result.work[0] == pytest.approx(5001 / 2**14, rel=1e-12)


@pytest.mark.parametrize("name", ["onsocmax", "balance", "greedy"])
@pytest.mark.parametrize("seed", range(4))
def test_whole_jobs_go_where_the_rule_in_python_puts_them(seed, name):
    tied = {"a_max": 1, "beta_min": 0, "beta_max": 0, "capacity_sd": 0} if seed == 0 else {}
    instance = sw.generate(seed, jobs=60, nodes=3, rate=np.inf, size=6, utility="log", **tied)
    compiled, plain = (sw.run(instance, p, indivisible=True) for p in (name, as_function(name)))
    assert list(compiled.rows()) == list(plain.rows()) != []
    assert recomputed_welfare(instance, compiled.rows()) == pytest.approx(compiled.welfare)


def test_one_window_and_many_agree():
    times = np.arange(400) * 0.1 + np.resize([0, 1e-12, -1e-12, 3e-9, -3e-9, 0.05, 0], 400) + 0.1
    many = np.array(spans(times[:-3], times[3:], 0.1)).T.tolist()
    assert many == [list(span(a, d, 0.1)) for a, d in zip(times[:-3], times[3:], strict=True)]


def test_a_stream_takes_every_form_of_job_as_a_run_does():
    own = sw.Utility("own", np.log1p, lambda x: 1 / (1 + x))
    jobs = [
        sw.Job("plain", 0, 1, 3),
        sw.Job("listed", 0, 1, 3, nodes=["y", "x"], rate=[1, 2], a=[[1, 2], [3, 4]], beta=0.5),
        sw.Job("nowhere", 0, 1, 3, nodes=[], a=[]),
        sw.Job("own", 1, 2, 3, utility=own, a=4),
        sw.Job("between", 1.2, 1.8, 3),
        sw.Job("runs on", 2, 4, 3, nodes=["x"], a=[[2, 3, 4]], utility="power", exponent=0.3),
        sw.Job("late", 9, 9, 3),
    ]
    mesh = sw.Mesh({"x": [4, 5, 6, 7], "y": 3}, slots=4)
    whole = sw.run(sw.Instance(mesh, jobs, (1, 4)), "guarded")
    dispatcher = sw.Dispatcher(mesh, (1, 4), "guarded")
    answers = list(map(dispatcher.submit, jobs))
    assert [(own.job, *row) for own in answers for row in own.amounts] == list(whole.rows())
    assert [own.welfare for own in answers] == pytest.approx(whole.job_welfare)
    assert [own.within_bounds for own in answers] == [True, False, True, True, True, False, True]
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
    assert [(own.job.name, own.room[0]) for own in dispatcher.policy.kept] == [("a", 8), ("b", 4)]
