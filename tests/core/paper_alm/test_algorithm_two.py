import pytest

import socwelfare as sw
from socwelfare.analysis import verify
from socwelfare.analysis.replay import recorded_run
from socwelfare.paper_alm.algorithm_two import SCHEDULES, iterates
from support import cli, cli_json, one_slot, recomputed_welfare

TWO_UNITS = one_slot([100, 100], {"size": 2, "utility": "log", "a": [3, 5]}, bounds=(0.5, 5))


@pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
@pytest.mark.parametrize("schedule", SCHEDULES)
def test_algorithm_two_converges_with_sound_settings(schedule):
    settings = {"sigma": 2, "growth": 2, "eta": 1e-8, "epsilon": 1e-8, "learning_rate": 0.05}
    sound = sw.PaperALM(**settings, decay=1, max_steps=5000, schedule=schedule)
    assert sw.run(TWO_UNITS, solver=sound).usage[:, 0] == pytest.approx([0.5, 1.5], abs=1e-5)


def test_its_first_step_by_hand():
    # The gradient at 0 is price − marginal = (−2.5, −4.5), and the learning rate is 2.
    problem = recorded_run(TWO_UNITS)[1][0][0]
    last = iterates(sw.PaperALM(max_iterations=1, max_steps=1, schedule="restart"), problem)
    assert last.amounts == pytest.approx([5, 9], rel=1e-5)
    assert last.history[0, :2] == pytest.approx([12 + 3 + 7] * 2, rel=1e-5)
    # Each unit has room for the job's size of 2.
    assert iterates(sw.PaperALM(max_iterations=1, max_steps=1), problem).amounts.tolist() == [2, 2]


@pytest.mark.parametrize(
    ("schedule", "rates"),
    [("projected", [8, 8, 4, 4]), ("continuous", [8, 4, 2, 1]), ("restart", [8, 4, 8, 4])],
)
def test_each_schedule_by_hand(schedule, rates):
    # On the flat price, far from every limit, the gradient is 1 − 4 throughout.
    roomy = one_slot([1e4], {"size": 1e3, "a": 4}, bounds=(1, 4))
    solver = sw.PaperALM(
        learning_rate=8, decay=0.5, max_iterations=2, max_steps=2, schedule=schedule
    )
    assert iterates(solver, recorded_run(roomy)[1][0][0]).amounts == pytest.approx([3 * sum(rates)])


@pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
def test_the_default_is_the_most_favourable_reading():
    instance = sw.generate(utility="log")
    exact = sw.run(instance).welfare
    assert sw.run(instance, solver="alm-paper").welfare == pytest.approx(exact, rel=0.01)
    assert sw.run(instance, solver=sw.PaperALM(schedule="restart")).welfare < 0.7 * exact


def test_an_unknown_schedule_is_refused():
    with pytest.raises(sw.InputError, match="did you mean 'restart'"):
        sw.PaperALM(schedule="restarts")


def test_its_infeasible_answers_are_reported_and_never_applied():
    instance = sw.generate(utility="log", jobs=6)
    with pytest.warns(sw.SocwelfareWarning) as caught:
        result = verify(instance, solver="alm-paper")
    assert any("infeasible" in str(warning.message) for warning in caught)
    assert recomputed_welfare(instance, result.online.rows()) == pytest.approx(result.welfare)
    assert (result.verdict, "needs P3 solved" in result.premise) == ("not-applicable", True)


def test_its_settings_from_the_command_line():
    options = ("verify", "--solver", "alm-paper", "--solver-option", "max-iterations=20")
    options += ("--solver-option",)
    assert (
        cli_json(*options, "learning-rate=0.01")["welfare"]
        != cli_json(*options, "decay=0.5")["welfare"]
    )
    assert "did you mean 'decay'" in cli(*options, "decai=1", status=2).stderr
