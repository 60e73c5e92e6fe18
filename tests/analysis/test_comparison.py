import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import compare, load_results, table, verify
from socwelfare.analysis.accuracy.per_job import Trial, Yardstick, unique_solution
from socwelfare.analysis.replay import recorded_run
from support import cli, cli_json, one_slot, random_instance, recomputed_welfare

TWO_UNITS = one_slot([100, 100], {"size": 2, "utility": "log", "a": [3, 5]}, bounds=(0.5, 5))


def test_answers_are_judged_from_the_data_before_repair():
    state = Yardstick(*recorded_run(TWO_UNITS)[1][0])

    def judged(amounts):
        return state.judge(Trial(amounts and np.array(amounts), "optimal", 1, 0, 0, 0), 1e-6)

    assert judged([0.5, 1.5])["optimal_was_true"] == 1
    over = judged([0.5, 1.6])
    assert (over["violation"], over["distance"], over["optimal_was_true"]) == pytest.approx(
        (0.05, 0.05, 0)
    )
    best = 3 * np.log(1.5) + 5 * np.log(2.5)
    assert judged([1, 1])["gap"] == pytest.approx((best - 8 * np.log(2)) / best)
    assert judged(None)["solved"] == 0


def test_a_solution_is_given_only_where_it_is_unique():
    tied, ranked = (
        recorded_run(one_slot([9, 9], {"size": 2, "a": a}, bounds=(1, 3)))[1][0]
        for a in (2, [2, 3])
    )
    assert unique_solution(tied[0], tied[1].multiplier) is None
    assert unique_solution(ranked[0], 0.123).tolist() == pytest.approx([0, 2])


def test_compare_saves_frames_that_tables_redraw(tmp_path):
    result = compare(random_instance(1, "log", jobs=5), tolerances=[1e-3, 1e-9], samples=3)
    worst = result.steps.groupby(["solver", "tolerance"])["gap"].max()
    assert worst["alm"].max() < 1e-12
    assert worst["clarabel", 1e-9] < worst["clarabel", 1e-3]
    assert {"scs", "scs (reused)", "alm-paper"} < set(result.steps["solver"])
    assert {"native", "clarabel", "scs"} <= set(result.offline["solver"])
    assert result.runs.query("solver == 'alm'")["welfare_error"].max() < 1e-12
    result.save(tmp_path)
    assert (
        table(load_results(tmp_path / "steps.csv"), measure="gap").csv()
        == table(result.steps, measure="gap").csv()
    )
    assert (tmp_path / "figures" / "p3-accuracy-time.pdf").exists()


def test_compare_from_the_command_line(tmp_path):
    sw.save(random_instance(2, "linear", jobs=4), tmp_path / "i.json")
    shown = cli_json("compare", tmp_path / "i.json", "--tolerance", 1e-6)
    assert "highs" in {row["solver"] for row in shown["offline"]}
    sw.save(one_slot([1]), tmp_path / "empty.json")
    assert "nothing to compare" in cli("compare", tmp_path / "empty.json", status=2).stderr


@pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
def test_algorithm_two_converges_with_sound_settings():
    sound = sw.PaperALM(
        sigma=2, growth=2, eta=1e-8, epsilon=1e-8, learning_rate=0.05, decay=1, max_steps=5000
    )
    assert sw.run(TWO_UNITS, solver=sound).usage[:, 0] == pytest.approx([0.5, 1.5], abs=1e-5)


def test_its_first_step_by_hand():
    # The gradient at 0 is price − marginal = (−2.5, −4.5), and the learning rate is 2.
    step = recorded_run(TWO_UNITS)[1][0][0]
    found = sw.PaperALM(max_iterations=1, max_steps=1)._iterate(step)
    assert found.amounts == pytest.approx([5, 9], rel=1e-5)
    assert found.history[0, :2] == pytest.approx([12 + 3 + 7] * 2, rel=1e-5)


def test_its_infeasible_answers_are_reported_and_never_applied():
    instance = sw.generate(utility="log", jobs=6)
    with pytest.warns(sw.SocwelfareWarning) as caught:
        result = verify(instance, solver="alm-paper")
    assert any("infeasible" in str(warning.message) for warning in caught)
    assert recomputed_welfare(instance, result.online.rows()) == pytest.approx(result.welfare)
    assert (result.verdict, "needs P3 solved" in result.premise) == ("not-applicable", True)


def test_its_settings_from_the_command_line():
    options = ("verify", "--solver", "alm-paper", "--solver-option")
    assert (
        cli_json(*options, "learning-rate=0.01")["welfare"]
        != cli_json(*options, "decay=0.5")["welfare"]
    )
    assert "did you mean 'decay'" in cli(*options, "decai=1", status=2).stderr


def test_solvers_that_cannot_take_a_users_utility_are_left_out():
    own = sw.Utility("own", np.log1p, lambda x: 1 / (1 + x))
    result = compare(one_slot([4, 3], {"size": 6, "utility": own}), tolerances=[1e-6])
    assert (set(result.steps["solver"]), set(result.offline["solver"])) == ({"alm"}, {"native"})
    assert "alm-paper, ecos, scs, clarabel" in str(result)
