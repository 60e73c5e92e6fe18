import json

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import adversary, sweep, verify
from socwelfare.analysis.verification import ONE_DRAW
from socwelfare.instance.instance import table_of
from socwelfare.optimum.certificate import upper_bound
from support import cli, cli_json, random_instance


def in_line(values, size, capacity, bounds):
    none = np.zeros(len(values))
    return sw.from_arrays([capacity], none, none, size, a=values, bounds=bounds)


def test_the_update_by_hand():
    # N = 4, C/N = 1 and υ/√N = 2. The prices are 0, 2·(2 − 1)/2 = 1, 1 + 2·(0 − 1)/2 = 0, and
    # 0 + 2·(1.5 − 1)/2 = 0.5.
    instance = in_line([1, 0.9, 0.5, 0.49], [2, 1, 1.5, 1], 4, (0.1, 4))
    result = sw.run(instance, "dual-descent")
    assert result.work == pytest.approx([2, 0, 1.5, 0])
    assert result.prices[0, 0] == pytest.approx(0.5)
    halved = sw.run(instance, sw.get_policy("dual-descent", step=0.25, jobs=4))
    assert halved.work == pytest.approx([2, 1, 1, 0])
    assert sw.run(instance, "dual-descent", indivisible=True).work.tolist() == [2, 0, 1.5, 0]


def test_it_learns_the_price_of_many_small_jobs():
    values = np.random.default_rng(0).uniform(1, 10, 100_000)
    result = sw.run(in_line(values, 1.0, 20_000, (1, 10)), "dual-descent")
    assert result.welfare >= 0.98 * np.sort(values)[-20_000:].sum()


def test_counted_jobs_are_those_that_can_use_a_unit():
    mesh = sw.Mesh({"A": 1.0, "B": 1.0}, slots=2)
    jobs = [
        sw.Job(f"j{n}", 0, n % 2, 0.4, a=1 + n % 5, nodes=["A", "B"][: 1 + (n < 3)])
        for n in range(9)
    ]
    instance = sw.Instance(mesh, jobs)
    declared = sw.run(instance, sw.get_policy("dual-descent", jobs=[[9, 4], [3, 1]]))
    counted = sw.run(instance, "dual-descent")
    assert np.array_equal(declared.prices, counted.prices) and counted.prices.any()
    assert counted.looks_ahead and not declared.looks_ahead


@pytest.mark.parametrize("policy", [["dual-descent"], ["guarded", "--advice", "dual-descent"]])
def test_looking_ahead_is_said(policy, tmp_path):
    cli("generate", "--jobs", 5, "-o", file := tmp_path / "i.json")
    for command in "run", "verify":
        assert "looks ahead for N" in cli(command, file, "--policy", *policy).stdout
        assert cli_json(command, file, "--policy", *policy)["looks_ahead"].startswith("N, ")
    option = "jobs=5" if len(policy) == 1 else 'advice_options={"jobs": 5}'
    assert cli_json("run", file, "--policy", *policy, "--option", option)["looks_ahead"] is None


@pytest.mark.parametrize("policy", ["dual-descent", sw.Guarded(advice="dual-descent")])
def test_a_stream_needs_the_number_of_jobs(policy):
    with pytest.raises(sw.InputError, match=r"cannot look ahead.*option jobs"):
        sw.Dispatcher(sw.Mesh({"A": 1}), (1, 2), policy)


class Rising(sw.ArrivalPolicy):
    def start(self, mesh, bounds):
        self.price = 0.0

    def decide(self, offer):
        work = offer.best_response(self.price)
        self.price += 0.02 * work.sum()
        return work

    def get_state(self):
        return self.price

    def set_state(self, state):
        self.price = state


STREAMS = {
    "alone": lambda: sw.get_policy("dual-descent", jobs=[6, 9], step=0.5),
    "advising": lambda: sw.Guarded(4, "dual-descent", advice_options={"jobs": 6}),
    "curve": lambda: sw.Guarded(4, "balance"),
    "own": lambda: sw.Guarded(4, Rising),
}


@pytest.mark.parametrize("kind", STREAMS)
def test_a_stream_with_previews_and_restarts_decides_as_a_run(kind, tmp_path):
    make, draw, nodes = STREAMS[kind], np.random.default_rng(1).uniform, {"A": 1.0, "B": 2.0}
    jobs = [sw.Job(f"j{n}", n / 4, n / 4 + draw(1, 4), draw(1, 2), a=draw(1, 4)) for n in range(80)]
    whole = sw.run(sw.Instance(sw.Mesh(nodes, slots=25), jobs, (1, 4)), make())
    stream, file = sw.Dispatcher(sw.Mesh(nodes), (1, 4), make()), tmp_path / "state.json"
    for job, work in zip(jobs, whole.work, strict=True):
        assert stream.preview(job).work == stream.submit(job).work == pytest.approx(work)
        if stream.jobs % 7 == 0:
            stream.save(file)
            stream = sw.Dispatcher.restore(file, policy=make() if kind == "own" else None)
    if kind == "alone":
        assert len(stream.policy.get_state()["numbers"][0]) <= 10


@pytest.mark.parametrize(
    "options",
    [{"advice": "this:s"}, {"advice": "guarded", "advice_options": {"advice": "this:s"}}],
)
def test_a_saved_state_cannot_name_code_as_advice(options, tmp_path, capsys):
    sw.Dispatcher(sw.Mesh({"A": 1}), (1, 2), "guarded").save(file := tmp_path / "state.json")
    state = json.loads(file.read_text())
    state["policy"]["options"] |= options
    file.write_text(json.dumps(state))
    with pytest.raises(sw.InputError, match=r"unknown adviser|cannot advise"):
        sw.Dispatcher.restore(file)
    assert not capsys.readouterr().out


class Asks(sw.ArrivalPolicy):
    def __init__(self, how):
        self.how = how

    def decide(self, offer):
        return self.how(offer)


def scribbling(offer):
    work = offer.best_response(np.inf)
    work[:] = 0
    return work


def fickle(offer):
    first = offer.best_response(offer.marginal(offer.room) * 1.001)
    offer.best_response(0)
    return first


ADVISERS = {
    "learner": sw.get_policy("dual-descent", jobs=10),
    "curve": "onsocmax",
    "closed": Asks(lambda offer: offer.best_response(np.inf)),
    "scribbling": Asks(scribbling),
    "fickle": Asks(fickle),
    "grabbing": Asks(lambda offer: offer.best_response(0) + offer.room),
}


@pytest.mark.parametrize("adviser", ADVISERS)
def test_no_adviser_breaks_the_guarantee(adviser):
    for seed in range(6):
        instance = random_instance(seed, ["linear", "log"][seed % 2], jobs=30)
        alpha = sw.alpha_star(instance.effective_bounds().theta) + seed % 3
        result = sw.run(instance, sw.Guarded(alpha, ADVISERS[adviser]))
        bound = upper_bound(table_of(instance), result.prices.T)
        assert bound <= alpha * result.welfare * (1 + 1e-10)
    attack = adversary(5, sw.Guarded(sw.alpha_star(5), ADVISERS[adviser]), steps=30)
    assert attack.verdict == "holds" and attack.ratio > 2


def test_the_response_that_is_returned_counts_as_fixed_advice_would():
    def how(offer):
        work = offer.best_response(1.5)
        offer.best_response(1.5 if np.array_equal(work, offer.best_response(0)) else 0)
        return work

    instance = sw.generate(capacity_scale=0.1)
    fixed, asked = (verify(instance, sw.Guarded(9, advice)) for advice in (1.5, Asks(how)))
    assert asked.online.work == pytest.approx(fixed.online.work)
    assert asked.online.prices == pytest.approx(fixed.online.prices)
    for column in "first_price", "next_price":
        expected = fixed.explain()[column].to_numpy()
        assert asked.explain()[column].to_numpy() == pytest.approx(expected, nan_ok=True)


def test_advice_that_learns_pays():
    instance = in_line(np.random.default_rng(0).uniform(1, 10, 3000), 1.0, 600, (1, 10))
    plain, advised = (sw.run(instance, sw.Guarded(8, own)) for own in (0, "dual-descent"))
    assert advised.welfare > 1.2 * plain.welfare


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"advice": "jsq"}, "cannot advise"),
        ({"advice": "dual-decent"}, "did you mean 'dual-descent'"),
        ({"advice": 1, "advice_options": {"step": 1}}, "the advice is numbers"),
        ({"advice": "dual-descent", "advice_options": {"jobs": [1, 2]}}, "each of 1 nodes"),
        ({"advice": Asks(lambda offer: 0 * offer.room)}, "advised no prices"),
        ({"advice": Asks(lambda offer: offer.best_response(np.nan))}, "0 or more"),
    ],
)
def test_bad_advice_is_named(options, message):
    with pytest.raises(sw.InputError, match=message):
        sw.run(in_line([1], 1.0, 1, (1, 2)), sw.Guarded(**options))


def test_a_study_finds_an_adviser_beside_its_file(tmp_path):
    (tmp_path / "beside_advice.py").write_text("def flat(w, iota, upsilon, k): return 0 * w + k")
    (file := tmp_path / "study.toml").write_text(
        '[[policies]]\npolicy = "guarded"\n'
        'options = { advice = "beside_advice:flat", advice_options = { k = 2 } }\n'
        "[generator]\ncapacity_scale = 0.1\n"
    )
    expected = sw.run(sw.generate(capacity_scale=0.1), sw.Guarded(advice=2)).welfare
    assert sweep(file, workers=1)["welfare"].tolist() == pytest.approx([expected])


class Claims(Asks):
    def guarantee(self, bounds):
        return 1.5


def test_verify_says_when_it_saw_one_play_of_a_random_policy():
    instance = in_line([1], 1.0, 1, (1, 2))
    for draw in np.random.random, lambda: np.random.default_rng().random():
        found = verify(instance, Claims(lambda offer, draw=draw: offer.room * draw() / 2))
        assert found.verdict == "violated" and ONE_DRAW in found.notes
    assert ONE_DRAW not in verify(instance, Claims(lambda offer: offer.room / 2)).notes
