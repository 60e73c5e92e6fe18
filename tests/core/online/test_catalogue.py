"""Policies by name or import path, and their options."""

import json
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import plot_prices, ratio_points, sweep
from socwelfare.online.catalogue import BUILT_IN
from support import cli, cli_json, one_slot


@dataclass
class Flat(sw.ArrivalPolicy):
    price: object = 0.0

    def decide(self, offer):
        return offer.best_response(self.price)


MODULE = """\
import numpy as np
import socwelfare as sw

class Share(sw.ArrivalPolicy):
    def __init__(self, k=0.5):
        self.k = 1 / (1 / k)
    def decide(self, offer):
        np.linalg.inv(np.eye(2) * (self.k < 1))
        return offer.room * self.k / len(offer.room)
    def get_state(self):
        return None

def power(w, iota, upsilon, k=1):
    return upsilon * w**k
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "own_ideas", raising=False)
    (tmp_path / "own_ideas.py").write_text(MODULE)
    sw.save(one_slot([10], {"size": 4}, bounds=(1, 2)), "i.json")


@pytest.mark.usefixtures("project")
@pytest.mark.parametrize(("k", "line"), [(0, "line 6, in __init__"), (2, "line 8, in decide")])
def test_an_exception_shows_the_users_file_and_line(k, line):
    shown = cli("run", "i.json", "--policy", "own_ideas:Share", "--option", f"k={k}", status=2)
    assert f"own_ideas.py, {line}" in shown.stderr


@pytest.mark.usefixtures("project")
def test_an_option_reaches_any_policy_from_any_command():
    share = ("--policy", "own_ideas:Share", "--option", "k=0.25")
    for command in ("run", "verify"):
        shown = cli_json(command, "i.json", *share)
        assert (shown["policy"], shown["welfare"]) == ("Share(k=0.25)", 1)
    assert cli_json("adversary", "--theta", 2, "--steps", 3, *share)["policy"] == "Share(k=0.25)"
    job = '{"name": "j", "arrival": 0, "deadline": 0, "size": 4, "utility": "linear", "a": 1}'
    assert '"work": 1.0' in cli("dispatch", "i.json", "--save", "s.json", *share, stdin=job).stdout
    assert '"work": 1.0' in cli("dispatch", "--restore", "s.json", *share, stdin=job).stdout
    assert (
        "the options {'k': 0.25}"
        in cli("dispatch", "--restore", "s.json", *share[:2], status=2).stderr
    )
    for figure in ("jobs", "utilisation"):
        cli("figure", figure, "i.json", "-o", "f.svg", *share)
    curves = ("--policy", "own_ideas:power", "--policy", "zcl", "--option", "k=2")
    shown = cli_json("guarantee", "--theta", 2, *curves)["policies"]
    assert [row["policy"] for row in shown] == ["power(k=2)", "zcl"]
    cli("figure", "prices", "-o", "f.svg", *curves)
    assert cli_json("verify", "--policy", "guarded", "--option", "guarantee=9")["alpha"] == 9
    assert (
        cli_json("run", "i.json", "--policy", "jsq", "--option", "literal=true")["policy"]
        == "jsq-literal"
    )
    assert "has no option 'q'" in cli("run", "i.json", *share, "--option", "q=1", status=2).stderr
    assert "none of the" in cli("guarantee", "--theta", 2, "--option", "k=1", status=2).stderr


@pytest.mark.usefixtures("project")
def test_two_policies_of_one_class_keep_separate_names():
    points = ratio_points(
        [2], [Flat(0.5), Flat(1.5), sw.Guarded(5), sw.Guarded(6)], seeds=1, steps=3
    )
    assert [name.split(",")[0] for name in points["series"][::2]] == [
        *("Flat(price=0.5)", "Flat(price=1.5)"),
        *("guarded(guarantee=5.0)", "guarded(guarantee=6.0)"),
    ]
    legend = plot_prices(2, ["zcl", "zcl"]).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["zcl", "zcl #2"]
    policies = [{"policy": "own_ideas:Share", "options": {"k": k}} for k in (0.25, 0.5)]
    frame = sweep({"instances": ["i.json"], "policies": policies}, workers=1)
    assert dict(zip(frame["policy"], frame["welfare"], strict=True)) == {
        "own_ideas:Share(k=0.25)": 1,
        "own_ideas:Share(k=0.5)": 2,
    }
    assert sw.get_policy(Flat(), price=3).price == 3


def test_a_saved_stream_holds_a_policy_to_its_options(tmp_path):
    path, mesh = tmp_path / "state.json", sw.Mesh({"n": 1})
    sw.Dispatcher(mesh, (1, 2), sw.get_policy(Flat, price=[2])).save(path)
    for same in (Flat([2]), sw.get_policy(Flat, price=np.array([2.0]))):
        assert sw.Dispatcher.restore(path, policy=same).submit(sw.Job("j", 0, 0, 1)).work == 0
    for other in (Flat, sw.get_policy(Flat, price=[3])):
        with pytest.raises(sw.InputError, match="saved with the options"):
            sw.Dispatcher.restore(path, policy=other)


def test_a_line_in_the_catalogue_is_all_that_a_built_in_policy_needs(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "socwelfare.policies.builtin.flat", sys.modules[__name__])
    monkeypatch.setitem(BUILT_IN, "flat", "flat:Flat")
    sw.Dispatcher(sw.Mesh({"n": 1}), (1, 2), sw.get_policy("flat", price=7)).save(tmp_path / "s")
    assert sw.Dispatcher.restore(tmp_path / "s").policy == Flat(7)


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


def test_a_study_finds_an_adviser_beside_its_file(tmp_path):
    (tmp_path / "beside_advice.py").write_text("def flat(w, iota, upsilon, k): return 0 * w + k")
    (file := tmp_path / "study.toml").write_text(
        '[[policies]]\npolicy = "guarded"\n'
        'options = { advice = "beside_advice:flat", advice_options = { k = 2 } }\n'
        "[generator]\ncapacity_scale = 0.1\n"
    )
    expected = sw.run(sw.generate(capacity_scale=0.1), sw.Guarded(advice=2)).welfare
    assert sweep(file, workers=1)["welfare"].tolist() == pytest.approx([expected])


@dataclass(frozen=True)
class Frozen(sw.ArrivalPolicy):
    price: float = 0.0
    decide = Flat.decide


@dataclass(frozen=True, slots=True)
class FrozenWithSlots(sw.ArrivalPolicy):
    price: float = 0.0
    decide = Flat.decide


class WithSlots(sw.ArrivalPolicy):
    __slots__ = ("price",)
    decide = Flat.decide

    def __init__(self, price=0.0):
        self.price = price


@pytest.mark.parametrize("kind", [Frozen, FrozenWithSlots, WithSlots])
def test_the_options_of_a_frozen_or_slotted_policy_are_recorded(kind, tmp_path):
    policy, path = sw.get_policy(kind, price=2), tmp_path / "state.json"
    result = sw.run(one_slot([9], {"size": 1, "a": 1}, {"size": 1, "a": 3}), policy)
    assert (result.policy, result.work.tolist()) == (f"{kind.__name__}(price=2)", [0, 1])
    sw.Dispatcher(sw.Mesh({"n": 1}), (1, 2), policy).save(path)
    assert json.loads(path.read_text())["policy"]["options"] == {"price": 2}


def test_guarded_by_name_is_the_public_class():
    assert type(sw.get_policy("guarded", advice="dual-descent")) is sw.Guarded
