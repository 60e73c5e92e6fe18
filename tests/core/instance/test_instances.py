import dataclasses
import gc
import json
import math
from fractions import Fraction

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import verify
from socwelfare.files.output_files import replacing
from support import one_slot, random_instance


def document(**job):
    fields = {"name": "j", "arrival": 0, "deadline": 1, "size": 2, "utility": "log", "a": 1, **job}
    return {
        "format": 1,
        "slot_length": 1,
        "slots": 3,
        "nodes": [{"name": "x", "capacity": 5}, {"name": "y", "capacity": [1, 2, 3]}],
        "jobs": [{key: value for key, value in fields.items() if value != "omit"}],
    }


def refusal(tmp_path, content):
    path = tmp_path / "bad.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(sw.InputError) as error:
        sw.load(path)
    assert str(error.value).startswith(f"{path}: ")
    return str(error.value)


@pytest.mark.parametrize(
    ("arrival", "deadline", "length", "slots"),
    [
        (0.3, 0.3, 0.1, [3]),
        (0.7, 0.9, 0.1, [7, 8, 9]),
        (61, 110, 60, []),
        (1, 1e9, 1, range(1, 10)),
    ],
)
def test_a_window_is_the_slots_between_arrival_and_deadline(arrival, deadline, length, slots):
    assert list(sw.Mesh({"n": 1}, length, 10).window(arrival, deadline)) == list(slots)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"size": -1}, "size must be 0 or more"),
        ({"size": "2"}, "size must be a number"),
        ({"size": True}, "size must be a number"),
        ({"size": math.nan}, "size must be a finite number"),
        ({"size": 10**400}, "size must be a finite number"),
        ({"size": "omit"}, "'size' is missing"),
        ({"arrival": 2}, "deadline 1 is before arrival 2"),
        ({"dedline": 1}, "unknown key 'dedline'; did you mean 'deadline'"),
        ({"utility": "logg"}, "did you mean 'log'"),
        ({"utility": "power"}, "needs an exponent"),
        ({"utility": "power", "exponent": 1}, "exponent must be below 1"),
        ({"exponent": 0.5}, "exponent belongs only"),
        ({"nodes": ["z"]}, "nodes: 'z'"),
        ({"nodes": ["x", "x"]}, "'x' twice"),
        ({"nodes": "x"}, "nodes must be a list"),
        ({"rate": [1]}, "rate has 1 entries, but the job has 2 nodes"),
        ({"rate": math.inf}, "rate must be a finite number"),
        ({"a": [[1], [2]]}, "window has 2"),
        ({"a": [[1, 2], 3]}, "a must hold only numbers, or only lists"),
        ({"a": [1, True]}, "a[1] must be a number"),
        ({"beta": [[1, 2], [3, -4]]}, "beta[1][1] must be 0 or more"),
    ],
)
def test_a_bad_job_is_refused_by_file_job_and_field(tmp_path, change, cause):
    message = refusal(tmp_path, document(**change))
    assert "job 'j'" in message
    assert cause in message


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 3}, "upgrade socwelfare"),
        ({"slots": 1e13}, "the limit is 10,000,000"),
        ({"slots": 2}, "node 'y': capacity lists 3 numbers"),
        ({"slot_length": 0}, "slot_length must be above 0"),
        ({"bounds": {"iota": 2, "upsilon": 1}}, "upsilon 1 is below iota 2"),
        ({"bounds": {"iota": 2}}, "'upsilon' is missing"),
        ({"extra": 1}, "unknown key 'extra'"),
        ({"nodes": [{"name": "x", "capacity": 1}] * 2}, "used by two nodes"),
        ({"jobs": document()["jobs"] * 2}, "used by 2 jobs"),
        ({"jobs": [3]}, "jobs[0]: expected an object"),
        ({"source": json.loads('{"a":' * 40 + "1" + "}" * 40)}, "nested deeper"),
    ],
)
def test_a_bad_instance_is_refused(tmp_path, change, cause):
    assert cause in refusal(tmp_path, {**document(), **change})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ('{"format": 1,\n oops}', "line 2"),
        ('{"slots": 1, "slots": 2}', "given twice"),
        ("[" * 100_000, "nested deeper"),
        ("9" * 10_000, "thousands of digits"),
    ],
    ids=range(5),
)
def test_bad_json_is_refused(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text)


@pytest.mark.parametrize("seed", range(5))
def test_saving_and_loading_changes_nothing(tmp_path, seed):
    instance = random_instance(seed)
    sw.save(instance, tmp_path / "first.json")
    loaded = sw.load(tmp_path / "first.json")
    sw.save(loaded, tmp_path / "second.json")
    assert (tmp_path / "first.json").read_bytes() == (tmp_path / "second.json").read_bytes()
    assert list(sw.run(loaded).rows()) == list(sw.run(instance).rows())


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as stream:
        stream.write("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_bounds_come_from_the_most_that_a_job_can_put_on_a_unit():
    instance = one_slot(
        [4, 0], {"size": 9, "utility": "log", "a": 5, "beta": 2}, {"size": 0, "a": 100}
    )
    assert instance.effective_bounds() == sw.Bounds(5 / (1 + 4) + 0.5, 5.5)


def test_arrays_give_the_instance_that_jobs_give():
    a = np.arange(1.0, 13).reshape(2, 2, 3)
    instance = sw.from_arrays(
        np.array([[1, 2, 3], [4, 5, 6]]),
        arrival=[0, 1],
        deadline=[1, 2],
        size=np.array([3, 4]),
        a=a,
        rate=[[1, np.inf], [2, 2]],
        allowed=np.array([[True, True], [False, True]]),
        utility=["log", "power"],
        exponent=0.3,
    )
    by_hand = sw.Instance(
        sw.Mesh({"n0": [1, 2, 3], "n1": [4, 5, 6]}, slots=3),
        [
            sw.Job("j0", 0, 1, 3, utility="log", a=[[1, 2], [4, 5]], rate=[1, 3]),
            sw.Job(
                "j1", 1, 2, 4, nodes=["n1"], utility="power", exponent=0.3, a=[[11, 12]], rate=2
            ),
        ],
    )
    assert list(sw.run(instance).rows()) == list(sw.run(by_hand).rows())
    with pytest.raises(sw.InputError, match=r"a must be one value or have shape \(2,\)"):
        sw.from_arrays([1], [0, 0], [1, 1], 1, a=[1, 2, 3])


def test_instances_cannot_be_changed_behind_their_packed_form():
    instance = sw.generate()
    with pytest.raises(dataclasses.FrozenInstanceError):
        instance.jobs = ()
    with pytest.raises(ValueError, match="read-only"):
        instance.jobs[0].a[0, 0] = 9


def test_the_generator_has_the_papers_distributions():
    instance = sw.generate(1, jobs=4000, slots=2100, a_per="job")
    jobs = instance.jobs
    assert np.mean([job.size for job in jobs]) == pytest.approx(18, rel=0.02)
    assert np.std([job.size for job in jobs]) == pytest.approx(3, rel=0.05)
    assert np.mean([job.rate for job in jobs]) == pytest.approx(7, rel=0.01)
    assert np.mean([job.deadline - job.arrival for job in jobs]) == pytest.approx(240, rel=0.05)
    assert len(jobs) / (jobs[-1].arrival / 60) == pytest.approx(2.03, rel=0.05)
    assert 1 <= min(job.a for job in jobs) < max(job.a for job in jobs) <= 3


def test_a_seed_fixes_the_instance_and_one_parameter_moves_one_quantity():
    first, larger = sw.generate(5), sw.generate(5, size=30)
    assert sw.run(first).welfare == sw.run(sw.generate(5)).welfare != sw.run(sw.generate(6)).welfare
    assert [job.deadline for job in first.jobs] == [job.deadline for job in larger.jobs]
    with pytest.raises(sw.InputError, match="did you mean 'nodes'"):
        sw.generate(node=3)


def test_no_job_object_is_made_until_one_is_asked_for(tmp_path):
    def count():
        gc.collect()
        return sum(type(thing) is sw.Job for thing in gc.get_objects())

    before, generated = count(), sw.generate(utility="mixed", locality=0.5)
    sw.save(generated, tmp_path / "i.json")
    instances = [generated, sw.load(tmp_path / "i.json"), sw.from_arrays([1], [0, 1], [1, 1], 1)]
    results = [verify(instance, "guarded", offline_solver="native") for instance in instances]
    assert count() == before
    assert results[0].welfare == results[1].welfare
    assert generated.jobs[3] is generated.jobs[3]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"size": [1, -1]}, "job 'j1': size must be 0 or more"),
        ({"arrival": [0, np.nan]}, "job 'j1': arrival must be a finite"),
        ({"deadline": [2, 0.5]}, "job 'j1': deadline 0.5 is before"),
        ({"a": [[1, 1], [1, np.inf]]}, r"job 'j1': a\[1\] must be a finite"),
        ({"a": [True, False]}, "job 'j0': a must be a number"),
        ({"utility": {}}, "job 'j0': unknown utility"),
        ({"rate": [1, -2]}, "job 'j1': rate must be 0 or more"),
        ({"utility": ["log", "power"]}, "job 'j1': the utility 'power' needs"),
        ({"utility": "power", "exponent": [0.5, 1]}, "job 'j1': exponent must be below 1"),
    ],
)
def test_a_fault_in_columns_names_its_job(change, cause):
    given = {"capacity": [1, 1], "arrival": [0, 1], "deadline": [2, 2], "size": 1}
    with pytest.raises(sw.InputError, match=cause):
        sw.from_arrays(**given | change)


def test_arrays_may_hold_anything_where_a_job_cannot_go():
    given = {"a": [[1, None], [None, 2]], "utility": "power", "exponent": Fraction(1, 2)}
    instance = sw.from_arrays([5, 6], [0, 1], [1, 2], 3, allowed=np.eye(2, dtype=bool), **given)
    assert [(job.a.tolist(), repr(job.exponent)) for job in instance.jobs] == [
        ([1], "0.5"),
        ([2], "0.5"),
    ]
