import json
import signal
import subprocess
import sys

import numpy as np
import pytest

import socwelfare as sw
from socwelfare import limits
from socwelfare.analysis import load_results, sweep
from support import ROOT, cli, random_instance

MESH = {
    "format": 1,
    "slot_length": 1,
    "nodes": [{"name": "n", "capacity": 10}],
    "bounds": {"iota": 1, "upsilon": 1},
}


class Thrifty(sw.ArrivalPolicy):
    def start(self, mesh, bounds):
        self.seen = 0

    def decide(self, offer):
        self.seen += 1
        return offer.room / len(offer.room) / self.seen

    def get_state(self):
        return self.seen

    def set_state(self, state):
        self.seen = state


def line(name, size, arrival=0):
    return json.dumps(
        {
            "name": name,
            "arrival": arrival,
            "deadline": arrival,
            "size": size,
            "utility": "linear",
            "a": 1,
        }
    )


def dispatching(mesh, state):
    command = [sys.executable, "-m", "socwelfare", "dispatch", mesh, "--save", state]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


@pytest.fixture
def mesh(tmp_path):
    (tmp_path / "mesh.json").write_text(json.dumps(MESH))
    return tmp_path / "mesh.json"


@pytest.mark.parametrize(
    "policy",
    [
        "onsocmax",
        "guarded",
        sw.Guarded(9, advice=0.5),
        sw.Curve.from_table([(0, 0), (1, 3)]),
        Thrifty,
    ],
)
def test_a_restored_dispatcher_makes_the_same_decisions(tmp_path, policy):
    instance = random_instance(2, jobs=24)
    steady, restored = (sw.Dispatcher(instance.mesh, (0.1, 9), policy) for _ in range(2))
    for job in instance.jobs:
        restored.save(tmp_path / "state.json")
        restored = sw.Dispatcher.restore(
            tmp_path / "state.json", policy=Thrifty if policy is Thrifty else None
        )
        assert restored.submit(job) == steady.submit(job)
    assert (restored.welfare, restored.jobs) == (steady.welfare, 24)


def test_restoring_never_imports_a_policy(tmp_path):
    sw.Dispatcher(sw.Mesh({"n": 1}), (1, 2), Thrifty).save(tmp_path / "state.json")
    with pytest.raises(sw.InputError, match="supply it again"):
        sw.Dispatcher.restore(tmp_path / "state.json")
    with pytest.raises(sw.InputError, match="saved with the policy 'Thrifty'"):
        sw.Dispatcher.restore(tmp_path / "state.json", policy="greedy")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 4}, "upgrade"),
        ({"usage": [[1, 2]]}, "usage must have"),
        ({"usage": [[-1]]}, "usage.0.0"),
        ({"first_slot": 9}, "later than the clock"),
        ({"policy": {"built_in": "os:getcwd", "name": "x"}}, "unknown policy"),
    ],
)
def test_a_bad_state_is_refused(tmp_path, change, cause):
    path = tmp_path / "state.json"
    sw.Dispatcher(sw.Mesh({"n": 1}), (1, 2)).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(sw.InputError, match=f"state.json: .*{cause}"):
        sw.Dispatcher.restore(path)


def test_a_bad_line_gets_an_error_line_and_changes_nothing(mesh, monkeypatch):
    monkeypatch.setattr(limits, "LINE_LENGTH", 300)
    bad = ["{oops", "[]", line("minus", -1), line("early", 1, arrival=0), "x" * 999, "\udcff"]
    text = "\r\n".join([line("a", 4, 1), *bad, "", line("b", 9, 1)]).encode(
        errors="surrogateescape"
    )
    answers = [
        json.loads(row) for row in cli("dispatch", mesh, stdin=text, status=2).stdout.splitlines()
    ]
    assert [answer["line"] for answer in answers if "error" in answer] == [2, 3, 4, 5, 6, 7]
    assert (answers[-1]["job"], answers[-1]["amounts"]) == (
        "b",
        [{"node": "n", "slot": 1, "amount": 6}],
    )


def test_the_command_prints_what_submit_gives_in_ascii(tmp_path):
    nodes = {"é": 3, "null": 2, '"': 1}
    mesh = MESH | {"nodes": [{"name": name, "capacity": size} for name, size in nodes.items()]}
    (tmp_path / "mesh.json").write_text(json.dumps(mesh))
    jobs = [
        json.loads(line(f"名{n}", 10.0**-n, n // 3)) | {"utility": "log", "a": 2, "nodes": chosen}
        for n, chosen in enumerate([["é"], ['"', "null"], None, []] * 3)
    ]
    text = cli("dispatch", tmp_path / "mesh.json", stdin="\n".join(map(json.dumps, jobs))).stdout
    dispatcher = sw.Dispatcher(sw.Mesh(nodes), (1, 1))
    expected = [{"line": n, **dispatcher.submit(job).to_dict()} for n, job in enumerate(jobs, 1)]
    assert text.isascii()
    assert [json.dumps(json.loads(row)) for row in text.splitlines()] == [
        *map(json.dumps, expected)
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_stream_goes_on_from_its_saved_state(mesh, tmp_path, encoding):
    state = tmp_path / "state.json"
    cli("dispatch", mesh, "--save", state, stdin=line("a", 4).encode(encoding))
    assert json.loads(cli("dispatch", "--restore", state, stdin=line("b", 9)).stdout)["work"] == 6
    assert "brings its own file" in cli("dispatch", mesh, "--restore", state, status=2).stderr


def test_each_answer_comes_at_once_and_a_signal_saves_the_state(mesh, tmp_path):
    with dispatching(mesh, tmp_path / "state.json") as process:
        for name, work in (("a", 7), ("b", 3)):
            print(line(name, 7), file=process.stdin, flush=True)
            assert json.loads(process.stdout.readline())["work"] == work
        process.send_signal(signal.SIGTERM)
        assert process.wait(900) == 130
    assert sw.Dispatcher.restore(tmp_path / "state.json").welfare == 10


def test_a_reservation_that_was_never_delivered_is_not_saved(mesh, tmp_path):
    with dispatching(mesh, tmp_path / "state.json") as process:
        process.stdout.close()
        print(line("a", 7), file=process.stdin, flush=True)
        assert process.wait(900) == 141
    assert sw.Dispatcher.restore(tmp_path / "state.json").jobs == 0


def test_stored_files_still_open():
    stored = ROOT / "tests" / "stored"
    for version in (1, 2, 3):
        restored = sw.Dispatcher.restore(stored / f"state-{version}.json")
        assert (restored.jobs, restored.usage(1).tolist()) == (1, [2])
    assert sw.run(sw.load(stored / "instance-1.json"), "greedy").welfare == pytest.approx(
        2 * np.log(4) + 0.3
    )
    again = sweep(stored / "study-1.toml", workers=1)
    assert again["welfare"].tolist() == pytest.approx(
        load_results(stored / "results-1.csv")["welfare"].tolist(), rel=1e-9
    )
