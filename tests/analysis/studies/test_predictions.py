"""`predict` in a study: what it is given, what it marks, and that its cells repeat and resume."""

import re
from functools import partial

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import figure_notes, load_results, offline, plot_results, sweep, table

SCENARIO = {"jobs": 12, "nodes": 2, "slots": 4, "arrival_rate": 4, "capacity_scale": 0.3}


class Flat(sw.ArrivalPolicy):
    def __init__(self, price, trust=1.0):
        self.price = trust * price

    def decide(self, offer):
        return offer.best_response(self.price)


def swept(*policies, output=None, workers=1, **keys):
    study = {"policies": list(policies), "generator": SCENARIO, "seeds": 2, **keys}
    return sweep(study, output, workers=workers)


def by_hand(policy_of):
    return [sw.run(sw.generate(s, **SCENARIO), policy_of(s)).welfare for s in range(2)]


def noisy_prices(optimum, error):
    return {"advice": optimum.prices * np.random.lognormal(0, error, optimum.prices.shape)}


def test_it_gets_the_sources_and_grid_values_that_it_names():
    def predict(instance, optimum, seed, error, unused=7):
        assert unused == 7
        return {"price": optimum.prices.mean() + error + seed / len(instance.jobs)}

    results = swept({"policy": Flat, "predict": predict, "grid": {"error": [0, 1], "trust": [0.5]}})
    for error, rows in results.groupby("error"):

        def policy_of(seed, error=error):
            prices = offline(sw.generate(seed, **SCENARIO)).prices
            return Flat(prices.mean() + error + seed / 12, trust=0.5)

        assert list(rows["welfare"]) == pytest.approx(by_hand(policy_of))


def test_an_option_that_both_name_goes_to_both():
    entry = {"policy": Flat, "predict": lambda trust: {"price": trust}, "options": {"trust": 1.5}}
    assert list(swept(entry)["welfare"]) == by_hand(lambda seed: Flat(2.25))


def test_only_the_instance_and_its_optimum_look_ahead():
    predictions = {
        "a": lambda seed: {"price": 1},
        "b": lambda instance: {"price": 1},
        "c": lambda optimum: {"price": 1},
        "d": partial(lambda instance: {"price": 1}, instance=None),
    }
    results = swept(*({"policy": Flat, "name": k, "predict": f} for k, f in predictions.items()))
    assert list(results["looks_ahead"].fillna("")[:4]) == [
        "",
        "a prediction made from the instance",
        "a prediction made from the optimum",
        "",
    ]
    assert "hindsight: a prediction" in table(results).markdown()


def test_following_the_optimum_earns_it():
    entry = {"policy": "guarded", "predict": lambda optimum: {"follow": optimum}}
    results = swept(entry, generator={"capacity_scale": 0.1})
    assert (results["ratio_upper"] < 1.01).all()
    assert list(results["verdict"]) == ["holds"] * 2


def test_a_grid_may_be_named_error_beside_the_cause_of_a_failure(tmp_path):
    entry = {
        "policy": Flat,
        "predict": lambda error: {"price": 1 / error},
        "grid": {"error": [0, 2]},
    }
    with pytest.warns(sw.SocwelfareWarning, match="ZeroDivisionError"):
        swept("greedy", entry, output=tmp_path)
    results = load_results(tmp_path)[:3]
    assert list(results["error"].fillna(-1)) == [-1, 0, 2]
    assert list(results["error_of_run"].notna()) == [False, True, False]


def test_a_prediction_from_the_past_does_not_look_ahead(tmp_path):
    rows = [f"{n / 2},{n / 2 + 3},{1 + n % 3}" for n in range(80)]
    (tmp_path / "log.csv").write_text("\n".join(["arrival,deadline,size", *rows]))
    options = {"capacity": 2, "slot_length": 1, "utility": "linear"}
    trace = {"name": "log", "kind": "table", "source": tmp_path / "log.csv", "options": options}
    sizes = []

    def replay(past):
        sizes.append(len(past.jobs))
        return {"futures": [past]}

    results = swept(
        {"policy": "forecast", "predict": replay},
        generator={},
        traces=[trace | {"window": 6, "past": 6}],
    )
    assert sizes == [12, 12]
    assert list(results["status"]) == ["ok", "ok"]
    assert results["looks_ahead"].isna().all()
    assert not any("could infer" in note for note in results.attrs["notes"])
    # Here the job that straddles the window's start is in both, under one name and of one size.
    rows = [f"{n},{n + 3},2" for n in range(40)]
    (tmp_path / "log.csv").write_text("\n".join(["arrival,deadline,size", *rows]))
    alive = {"window": 6, "past": 6, "window_holds": "alive", "options": options | {"load": 1}}
    results = swept({"policy": "forecast", "predict": replay}, generator={}, traces=[trace | alive])
    assert results["looks_ahead"].isna().all()
    assert any("could infer" in note for note in results.attrs["notes"])


def test_exhibits_show_each_runs_guarantee_and_say_where_it_does_not_apply():
    guarded = {"policy": "guarded", "grid": {"guarantee": [4, 6]}}
    results = swept("greedy", guarded, grid={"bounds": [[1, 4], [2, 3]]})
    for bounds, stated, is_noted in ([1, 4], "5", False), ([2, 3], "2.5", True):
        where = {"bounds": bounds}
        shown = table(results, rows="policy", measure="guarantee", where=where).markdown()
        assert re.search(rf"greedy\W+{stated}", shown)
        assert ("do not apply" in shown) == is_noted
        figure = plot_results(results, "guarantee", "ratio", along="guarantee", where=where)
        assert ("do not apply" in figure_notes(figure)) == is_noted


def test_entries_are_told_apart_by_their_predictions():
    def low():
        return {"price": 0}

    def high():
        return {"price": 2}

    results = swept({"policy": Flat, "predict": low}, {"policy": Flat, "predict": high})
    assert list(results["policy"][:2]) == ["Flat(predict=low)", "Flat(predict=high)"]


def test_a_prediction_cannot_change_what_another_is_given():
    def spoil(optimum):
        optimum.prices[:] = optimum.allocation.usage[:] = 99
        return {"price": 0}

    def read(optimum):
        return {"price": optimum.prices.mean() + optimum.allocation.usage.max() / 99}

    entries = [{"policy": Flat, "name": f.__name__, "predict": f} for f in (spoil, read)]
    both, alone = swept(*entries), swept(entries[1])
    assert list(both[both["policy"] == "read"]["welfare"]) == list(alone["welfare"])


def test_random_predictions_repeat_in_parallel_and_on_resuming(tmp_path):
    def entry(*errors, name="guarded"):
        grid = {"error": list(errors)}
        return {"policy": "guarded", "name": name, "predict": noisy_prices, "grid": grid}

    whole = swept(entry(0.5, 1), entry(0.5, 1, name="twin"))
    assert list(whole["welfare"][:2]) == list(whole["welfare"][2:4])
    assert whole["welfare"][0] != whole["welfare"][1]
    expected = list(whole[whole["policy"] == "guarded"]["welfare"])
    assert list(swept(entry(0.5, 1), workers=2)["welfare"]) == expected
    swept(entry(0.5), output=tmp_path)
    resumed = swept(entry(0.5, 1), output=tmp_path)
    assert (list(resumed["welfare"]), resumed.attrs["computed"]) == (expected, 2)


def test_a_study_file_names_it_and_an_edit_is_computed_again(tmp_path):
    (tmp_path / "study.toml").write_text(
        "generator = {jobs = 12, capacity_scale = 0.1}\n"
        'policies = [{policy = "guarded", predict = "guess:price"}]'
    )
    welfare = []
    for price in (0, 2.5):
        (tmp_path / "guess.py").write_text(f"def price():\n    return {{'advice': {price}}}\n")
        with pytest.warns(sw.SocwelfareWarning) if welfare else np.errstate():
            welfare += list(sweep(tmp_path / "study.toml", tmp_path / "out", workers=1)["welfare"])
    instance = sw.generate(0, jobs=12, capacity_scale=0.1)
    assert welfare == [sw.run(instance, sw.Guarded(advice=price)).welfare for price in (0, 2.5)]


@pytest.mark.parametrize(
    ("entry", "keys", "cause"),
    [
        ({"predict": 3}, {}, "must be a function"),
        ({"predict": "nothing"}, {}, "must be a function"),
        ({"predict": lambda error: {}}, {}, "asks for 'error'"),
        ({"predict": lambda past: {}}, {}, "the generator has none"),
        ({"predict": lambda optimum: {}}, {"offline_solver": "none"}, "offline solver is none"),
        ({"predict": dict, "grid": {"trsut": [1]}}, {}, "trust"),
        ({"predict": dict, "policy": Flat(1)}, {}, "give a class"),
        ({"predict": dict, "policy": "optimum"}, {}, "takes no prediction"),
    ],
)
def test_a_slip_shows_before_any_cell_runs(entry, keys, cause):
    with pytest.raises(sw.InputError, match=cause):
        swept({"policy": Flat, **entry}, **keys)


@pytest.mark.parametrize(
    ("predict", "cause"),
    [
        (lambda: 1 / 0, "the prediction raised ZeroDivisionError"),
        (lambda optimum: optimum.prices, "must return the policy's options"),
        (lambda: {"prize": 1}, "no option 'prize'"),
        (lambda: {"price": 1, "trust": 1}, "trust is both"),
    ],
)
def test_a_faulty_prediction_fails_only_its_own_cells(predict, cause):
    with pytest.warns(sw.SocwelfareWarning, match=cause):
        results = swept("greedy", {"policy": Flat, "predict": predict, "options": {"trust": 1}})
    assert list(results["status"]) == ["ok", "failed"] * 2
