import copy
import dataclasses
import json
import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

import socwelfare as sw
import socwelfare.analysis as analysis
from support import ROOT, cli

STORED = ROOT / "tests" / "stored"
MESH = sw.Mesh({"n": 10}, slots=1)


def job(data, name="j"):
    return sw.Job(name, 0, 0, 4, data=data)


def two_users(**data):
    return sw.from_arrays([10], [0, 0], 0, 4, bounds=(1, 2), data={"user": ["a", "b"], **data})


class OnlyB(sw.ArrivalPolicy):
    def decide(self, offer):
        return offer.room * (offer.job.data.get("user") == "b")


class OnlyBBySlot(sw.SlotPolicy):
    def share(self, slot):
        return slot.room * [[job.data["user"] == "b"] for job in slot.jobs]


def test_data_is_empty_by_default():
    assert sw.Job("j", 0, 0, 1).data == job(None).data == sw.generate().jobs[0].data == {}


def test_numpy_values_become_json_values():
    given = {"n": np.int8(3), "x": np.float32(0.5), "b": np.True_, "s": np.str_("a")}
    data = job(given | {"v": np.arange(2)}).data
    assert json.dumps(data) == '{"n": 3, "x": 0.5, "b": true, "s": "a", "v": [0, 1]}'
    assert list(map(type, data.values())) == [int, float, bool, str, tuple]


@pytest.mark.parametrize(
    "value",
    [
        *(np.nan, np.float32("inf"), [1, {"x": np.nan}], date.min, np.datetime64(1, "ns")),
        *({1}, b"a", 1j, {1: 2}, "\ud800", 10**40, pd.NA),
    ],
    ids=ascii,
)
def test_what_json_cannot_hold_is_refused_by_name(value):
    with pytest.raises(sw.InputError, match=r"job 'j': .*data\['memory'\]"):
        job({"memory": value})


def test_data_must_be_a_mapping_with_an_end():
    endless = {}
    endless["again"] = endless
    for data, fault in (["a"], "map names"), (endless, "nested"):
        with pytest.raises(sw.InputError, match=fault):
            job(data)


def test_data_cannot_change_behind_the_job():
    given = {"tags": ["a"], "more": {"x": 1}}
    data = job(given).data
    given["tags"].append("b")
    given["more"]["x"] = 2
    for part in data, data["more"], pickle.loads(pickle.dumps(data)), job(None).data:
        with pytest.raises(TypeError, match="replace"):
            part["x"] = 3
        with pytest.raises(TypeError):
            part |= {"x": 3}
        for method in "clear", "pop", "popitem", "setdefault", "update", "__delitem__":
            with pytest.raises(TypeError, match="cannot be changed"):
                getattr(part, method)("x")
    assert data == {"tags": ("a",), "more": {"x": 1}}


def test_copies_keep_the_data():
    instance = two_users()
    copies = pickle.loads(pickle.dumps(instance)), copy.deepcopy(instance)
    for other in *copies, dataclasses.replace(instance, bounds=None):
        assert [job.data for job in other.jobs] == [{"user": "a"}, {"user": "b"}]
    first = dataclasses.replace(instance.jobs[0], size=1)
    assert dataclasses.replace(first, data=first.data | {"x": 1}).data == {"user": "a", "x": 1}


def test_from_arrays_takes_columns_single_values_and_frames():
    instance = two_users(mixed=[1, "1"], site="x", memory=np.array([2, 4]))
    assert instance.jobs[0].data == {"user": "a", "mixed": 1, "site": "x", "memory": 2}
    frame = pd.DataFrame([job.data for job in instance.jobs], index=[7, 3])
    assert sw.from_arrays([1], [0, 0], 0, 1, data=frame).jobs[1].data == instance.jobs[1].data
    with pytest.raises(sw.InputError, match=r"data\['memory'\].* 2 jobs, not 3"):
        two_users(memory=[1, 2, 3])
    with pytest.raises(sw.InputError, match=r"job 'j1': data\['memory'\]"):
        two_users(memory=[1, np.nan])


def test_a_file_with_data_is_format_2_and_reads_back(tmp_path):
    sw.save(sw.load(STORED / "instance-2.json"), tmp_path / "i.json")
    stored, saved = (
        json.loads(path.read_text()) for path in (STORED / "instance-2.json", tmp_path / "i.json")
    )
    assert saved == stored
    assert sw.load(tmp_path / "i.json").jobs[0].data["tags"] == ("a", None)


def test_a_file_with_no_data_is_format_1(tmp_path):
    sw.save(sw.Instance(MESH, [job({})]), tmp_path / "i.json")
    text = (tmp_path / "i.json").read_text()
    assert text.startswith('{"format": 1,')
    assert "data" not in text


@pytest.mark.parametrize("faulty", ["NaN", "1e999"])
def test_faulty_data_in_a_file_names_its_job(tmp_path, faulty):
    path = tmp_path / "i.json"
    path.write_text((STORED / "instance-2.json").read_text().replace("-0.5", faulty))
    with pytest.raises(sw.InputError, match=r"job 'j': data\['share'\]"):
        sw.load(path)


@pytest.mark.parametrize("policy", [OnlyB, OnlyBBySlot])
def test_policies_read_the_data(policy):
    assert sw.run(two_users(), policy).work.tolist() == [0, 4]


def test_streams_carry_the_data(tmp_path):
    dispatcher = sw.Dispatcher(MESH, (1, 2), OnlyB)
    assert [dispatcher.submit(job).work for job in two_users().jobs] == [0, 4]
    sw.save(two_users(), tmp_path / "i.json")
    lines = "\n".join(map(json.dumps, json.loads((tmp_path / "i.json").read_text())["jobs"]))
    done = cli("dispatch", tmp_path / "i.json", "--policy", f"{__name__}:OnlyB", stdin=lines)
    assert [json.loads(line)["work"] for line in done.stdout.splitlines()] == [0, 4]


def test_a_certificate_holds_the_data_and_checks(tmp_path):
    analysis.verify(two_users()).save_certificate(tmp_path)
    record = json.loads((tmp_path / "certificate.json").read_text())
    assert (record["format"], record["instance"]["jobs"][1]["data"]) == (2, {"user": "b"})
    assert analysis.check(tmp_path / "certificate.json")
    assert analysis.check(STORED / "certificate-2.json")


@pytest.mark.filterwarnings("ignore:.*results of another study")
def test_a_sweep_does_not_reuse_cells_whose_data_has_changed(tmp_path):
    for users, welfare in (["a", "b"], 4), (["b", "b"], 8):
        study = {"policies": [OnlyB], "instances": {"mine": two_users(user=users)}, "seeds": 1}
        assert analysis.sweep(study, tmp_path, workers=1)["welfare"].tolist() == [welfare]
