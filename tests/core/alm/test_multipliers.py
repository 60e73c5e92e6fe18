"""The ALM is a method of multipliers, and its settings do what they say."""

import json

import numpy as np
import pytest
from scipy import optimize

import socwelfare as sw
from socwelfare.analysis import verify
from support import ROOT, cli, cli_json, one_slot, random_instance

A, CAPACITY, SIZE = np.array([3.0, 5.0, 4.0, 0.9]), np.array([10.0, 6.0, 1.0, 8.0]), 4.0
SLOPES = {"log": lambda x: 1 / (1 + x), "linear": np.ones_like, "sqrt": lambda x: 0.5 / np.sqrt(x)}
RISING = sw.Curve.from_table([(0, 0), (1, 6)])


def textbook(slope, multiplier, sigma, growth, iterations):
    """Hestenes and Powell's method, with each subproblem solved by coordinate ascent."""
    x, room = np.zeros(len(A)), np.minimum(CAPACITY, SIZE)

    def gradient(value, k):
        excess = x.sum() - x[k] + value - SIZE
        return A[k] * slope(value) - 6 * value / CAPACITY[k] - max(0, multiplier + sigma * excess)

    for _ in range(iterations):
        before = x + 1
        while np.abs(x - before).max() > 1e-14:
            before = x.copy()
            for k, top in enumerate(room):
                if gradient(1e-30, k) <= 0 or gradient(top, k) >= 0:
                    x[k] = top * (gradient(top, k) >= 0)
                else:
                    x[k] = optimize.brentq(gradient, 1e-30, top, (k,), xtol=1e-16)
        multiplier = max(0, multiplier + sigma * (x.sum() - SIZE))
        yield sigma, x.sum() - SIZE, multiplier
        sigma *= growth


@pytest.mark.parametrize("utility", SLOPES)
@pytest.mark.parametrize(("penalty", "growth"), [(0.05, 1), (0.5, 1), (0.1, 1.5)])
def test_the_multipliers_are_those_of_the_textbook(utility, penalty, growth):
    instance = one_slot(CAPACITY, {"size": SIZE, "utility": utility, "a": A})
    history = sw.ALM(penalty, growth).history(instance, RISING)
    ours = history[["sigma", "violation", "multiplier"]].to_numpy()[:8]
    theirs = list(textbook(SLOPES[utility], history["start"][0], ours[0, 0], growth, 8))
    assert ours == pytest.approx(np.array(theirs), rel=1e-9, abs=1e-10)
    # The multiplier is still on its way, so the comparison is of more than the answer.
    assert abs(ours[2, 2] - history["multiplier"].iloc[-1]) > 1e-4
    assert history["start"][1:].tolist() == history["multiplier"][:-1].tolist()


def test_by_hand():
    # Two units take 6 − ν each, and a third takes none past ν = 1. So 4 work has ν = 4. The scale
    # of ν is 6 and ϱ is 4, so σ is 1/2, and each iteration halves the error: 1 / (1 + 2σ).
    instance = one_slot([10, 10, 10], {"size": 4, "a": [6, 6, 1]})
    history = sw.ALM(1 / 3, 1).history(instance, sw.Curve.from_table([(0, 0), (1, 10)]))[:10]
    assert history["sigma"].to_numpy() == pytest.approx(0.5)
    assert (4 - history["multiplier"]).to_numpy() == pytest.approx(0.5 ** np.arange(1, 11))
    assert history["iteration"].tolist() == list(range(1, 11))


@pytest.mark.parametrize("policy", ["onsocmax", "balance", "greedy", "guarded"])
@pytest.mark.parametrize("seed", range(4))
def test_every_penalty_reaches_the_same_answer(seed, policy):
    instance = random_instance(seed, ("linear", "log")[seed % 2])
    usual = sw.run(instance, policy)
    for solver in (sw.ALM(1, 1), sw.ALM(1e-3, 2), sw.ALM(1e20)):
        result = sw.run(instance, policy, solver)
        assert result.job_welfare == pytest.approx(usual.job_welfare, rel=1e-7, abs=1e-7)
        spent = solver.history(instance, policy).groupby("job")["evaluations"].sum()
        assert spent["j0"] == result.iterations[0]


def test_a_larger_penalty_takes_fewer_iterations():
    instance = sw.generate(utility="log", capacity_scale=0.5)
    counts = [len(sw.ALM(penalty, 1).history(instance)) for penalty in (0.01, 1, 100, 1e8)]
    assert counts == sorted(set(counts), reverse=True)
    assert len(sw.ALM(0.01, 10).history(instance)) < counts[0]


def test_a_looser_tolerance_is_cheaper_and_voids_the_theorem():
    instance = sw.generate(utility="log", capacity_scale=0.5)
    loose = verify(instance, solver=sw.ALM(1, 1, 1e-2))
    assert loose.online.iterations.sum() < sw.run(instance, solver=sw.ALM(1, 1)).iterations.sum()
    assert 1e-6 < loose.online.gaps.max() <= 0.1
    assert "needs P3 solved" in loose.premise
    assert sum(row[3] for row in loose.online.rows()) == pytest.approx(loose.online.work.sum())


def test_a_penalty_too_small_to_finish_is_an_error():
    with pytest.raises(sw.SolverError, match="Raise its penalty"):
        sw.run(sw.generate(utility="log"), solver=sw.ALM(1e-12, 1))


@pytest.mark.parametrize(
    "bad", [{"penalty": 0}, {"growth": 0.5}, {"tolerance": 1}, {"growth": "2"}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(sw.InputError, match=next(iter(bad))):
        sw.ALM(**bad)


def test_settings_from_the_command_line():
    gentle = ("--solver-option", "penalty=1", "--solver-option", "growth=1")
    loose = cli_json("verify", *gentle, "--solver-option", "tolerance=1e-3", "--cross-check")
    assert loose["worst_gap"] > cli_json("verify", *gentle)["worst_gap"]
    assert (
        "did you mean 'penalty'" in cli("verify", "--solver-option", "penalti=1", status=2).stderr
    )
    assert "scs has no options" in cli("verify", "--solver", "scs", *gentle, status=2).stderr


def test_a_saved_stream_keeps_the_settings(tmp_path):
    mesh, job = sw.Mesh({"a": 9, "b": 5}), sw.Job("j", 0, 1, 4, utility="log", a=[3, 5])
    gentle, usual = (sw.Dispatcher(mesh, (0.1, 5), solver=s) for s in (sw.ALM(1, 1), "alm"))
    gentle.save(tmp_path / "state.json")
    assert sw.Dispatcher.restore(tmp_path / "state.json").submit(job) == gentle.preview(job)
    assert gentle.submit(job).iterations > usual.submit(job).iterations


@pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
@pytest.mark.parametrize("saved", ["alm-paper", {"learning_rate": 2.0}])
def test_a_stream_of_format_1_keeps_its_reading_of_algorithm_two(saved, tmp_path):
    state, newer = (json.loads((ROOT / f"tests/stored/state-{n}.json").read_text()) for n in (1, 2))
    job, answers = sw.Job("j", 1, 3, 2, utility="log", a=4), []
    restart = {"name": "alm-paper", "schedule": "restart"}
    for whole in (state | {"solver": saved}, newer | {"solver": restart}):
        (tmp_path / "state.json").write_text(json.dumps(whole))
        answers.append(sw.Dispatcher.restore(tmp_path / "state.json").submit(job))
    (tmp_path / "state.json").write_text(json.dumps(newer | {"solver": "alm-paper"}))
    assert answers[0] == answers[1] != sw.Dispatcher.restore(tmp_path / "state.json").submit(job)
