"""A sweep shows only what its policies give today, whatever its folder keeps."""

import functools
import importlib
import os
import re
import shutil
import sqlite3
import sys
import warnings
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import load_results, sweep
from socwelfare.analysis.studies.user_values import Fingerprint

pytestmark = pytest.mark.filterwarnings("error::socwelfare.SocwelfareWarning")


def one_job(seed):
    """A policy that takes a share of the room earns that share of 1 + seed."""
    return sw.Instance(sw.Mesh({"n": 100}, slots=1), [sw.Job("j", 0, 0, 1 + seed)])


class Share(sw.ArrivalPolicy):
    def __init__(self, share):
        self.share = share

    def decide(self, offer):
        return offer.room * self.share()


def swept(*policies, folder="out", seeds=2, workers=1, **study):
    study = {"policies": list(policies), "generator": one_job, "offline_solver": "none"} | study
    return sweep(study, folder, seeds=seeds, workers=workers)


def outcome(results):
    return results["welfare"].tolist(), results.attrs["computed"]


@contextmanager
def warns(pattern):
    """This warning, beside any others."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    messages = [str(warning.message) for warning in caught]
    assert any(re.search(pattern, message) for message in messages), messages


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__file__", "")).startswith(str(tmp_path)):
            del sys.modules[name]


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def policy_text(head, share):
    return (
        f"import socwelfare as sw\n{head}\nclass Mine(sw.ArrivalPolicy):\n"
        f"    def decide(self, offer):\n        return offer.room * {share}\n"
    )


def test_a_wrapper_is_keyed_with_its_own_data():
    def curve(w, iota, upsilon, k):
        return k * upsilon * w

    curves = [functools.update_wrapper(functools.partial(curve, k=k), curve) for k in (0.5, 50)]
    policies = [{"name": f"c{n}", "policy": wrapped} for n, wrapped in enumerate(curves)]
    results = swept(*policies, seeds=1, generator={"jobs": 10, "capacity_scale": 0.1})
    assert results["welfare"].tolist() == pytest.approx([369.54, 8.65], abs=0.005)
    assert Fingerprint().key(curves[0]) != Fingerprint().key(curves[1])


def test_entries_with_one_key_are_never_merged(monkeypatch):
    monkeypatch.setattr(Fingerprint, "key", lambda self, value: "alike")
    policies = [{"name": f"{k}", "policy": Share(lambda k=k: k)} for k in (0.25, 0.5)]
    results = swept(*policies, seeds=1, generator={}, instances=[one_job(0), one_job(3)])
    assert results["welfare"].tolist() == [0.25, 0.5, 1, 2]


def in_sqlite():
    with closing(sqlite3.connect("share.db")) as database:
        return database.execute("select share from model").fetchone()[0]


def save_sqlite(share):
    with closing(sqlite3.connect("share.db")) as database:
        database.executescript(
            f"drop table if exists model; create table model as select {share} as share"
        )


@pytest.mark.parametrize(
    ("save", "load", "workers"),
    [
        (lambda share: np.save("share.npy", share), lambda: np.load("share.npy"), 1),
        (lambda share: np.save("share.npy", share), lambda: np.load("share.npy"), 2),
        (save_sqlite, in_sqlite, 1),
    ],
)
def test_a_retrained_policy_is_computed_again(save, load, workers):
    save(0.25)
    assert outcome(swept(Share(load), "greedy", workers=workers)) == ([0.25, 1, 0.5, 2], 4)
    assert swept(Share(load), "greedy").attrs["computed"] == 0
    save(0.5)
    with warns("share.*has changed"):
        results = swept(Share(load), "greedy", workers=workers)
    assert outcome(results) == ([0.5, 1, 1, 2], 2)
    assert "has changed" in results.attrs["notes"][-1]
    assert load_results("out/replaced/1")["welfare"][0] == 0.25


class PerInstance(sw.ArrivalPolicy):
    def decide(self, offer):
        try:
            return offer.room * float(Path(f"{offer.job.size:g}.txt").read_text())
        except FileNotFoundError:
            return offer.room


@pytest.mark.parametrize("before", ["1", None])
def test_a_file_counts_though_the_replayed_cell_does_not_read_it(before):
    write("1.txt", "0.25")
    if before:
        write("2.txt", before)
    swept(PerInstance)
    write("2.txt", "0.5")
    with warns("2.txt"):
        assert outcome(swept(PerInstance)) == ([0.25, 1], 2)


CACHED = """
import functools, pathlib
@functools.cache
def shares():
    return pathlib.Path("shares").read_text().split()
"""


@pytest.mark.parametrize("as_object", [False, True])
def test_a_cached_model_counts_for_every_policy_and_every_retraining(as_object):
    write("mine.py", policy_text(CACHED, "float(shares()[int(offer.job.size) - 1])"))
    write("shares", "0.25 1")
    policy = "mine:Mine"
    if as_object:
        sys.path.insert(0, str(Path.cwd()))
        sw.run(one_job(0), policy := importlib.import_module("mine").Mine)
    policies = [{"policy": policy, "name": name} for name in "ab"]
    swept(*policies)
    # The cell that is replayed stays as it was.
    for share in 0.5, 0.75:
        write("shares", f"0.25 {share}")
        with warns("has changed"):
            assert outcome(swept(*policies)) == ([0.25, 0.25, 2 * share, 2 * share], 4)


class Checkpointed(sw.ArrivalPolicy):
    def decide(self, offer):
        saved = sorted(Path().glob("*.npy"))
        return offer.room * (np.load(saved[-1]) if saved else [0.25, 1])[int(offer.job.size) - 1]


def test_a_new_checkpoint_counts():
    swept(Checkpointed)
    for number, share in enumerate([0.5, 0.75]):
        np.save(f"{number}.npy", [0.25, share])
        with warns(f"now reads {number}.npy"):
            assert outcome(swept(Checkpointed)) == ([0.25, 2 * share], 2)


class Drawing(sw.ArrivalPolicy):
    def __init__(self):
        self.generator = np.random.default_rng(0)

    def decide(self, offer):
        return offer.room * self.generator.random()


def test_a_generator_that_a_class_makes_follows_the_cells_seed():
    first, again = (swept(Drawing, seeds=3) for _ in range(2))
    assert (first["served"].round(9).nunique(), again.attrs["computed"]) == (3, 0)


def test_a_file_that_a_metric_reads_counts():
    metrics = {"scaled": lambda result: result.welfare * float(Path("scale").read_text())}
    write("scale", "1")
    swept("greedy", "optimum", seeds=1, metrics=metrics, offline_solver="auto")
    write("scale", "3")
    with warns("scale"):
        results = swept("greedy", "optimum", seeds=1, metrics=metrics, offline_solver="auto")
    assert results["scaled"].tolist() == pytest.approx([3, 3])


def test_a_file_that_changes_during_the_sweep_is_named():
    def make(seed):
        write("share", f"{0.25 * (1 + seed)}")
        return one_job(0)

    with pytest.warns(sw.SocwelfareWarning, match="changed during the sweep"):
        swept(Share(lambda: float(Path("share").read_text())), generator=make)


def test_a_policys_own_log_and_scratch_files_do_not_count():
    def share():
        with Path("log").open("a+") as log:
            log.write("x")
        write("scratch", str(os.urandom(4)))
        return 0.5 * bool(Path("scratch").read_text())

    assert [swept(Share(share)).attrs["computed"] for _ in range(2)] == [2, 0]


def hidden_share():
    return float(os.getenv("SHARE"))


def test_a_replay_finds_what_no_key_covers(monkeypatch):
    monkeypatch.setenv("SHARE", "0.25")
    swept(Share(hidden_share), seeds=3)
    monkeypatch.setenv("SHARE", "0.5")
    with warns("was 0.25, and is now 0.5"):
        assert outcome(swept(Share(hidden_share), seeds=1)) == ([0.5], 1)
    # The cells of the seeds that this sweep left out are gone too.
    assert outcome(swept(Share(hidden_share), seeds=3)) == ([0.5, 1, 1.5], 2)


def test_kept_cells_that_no_replay_vouched_for_are_dropped(monkeypatch):
    def welfare(share, seeds, folder="out"):
        monkeypatch.setenv("SHARE", share)
        study = {"policies": [Share(hidden_share)], "generator": one_job, "seeds": seeds}
        with warnings.catch_warnings(action="ignore"):
            return sweep(study, folder, workers=1)["welfare"].tolist()

    assert welfare("1", [0]) + welfare("0.5", [1]) == [1, 1]
    assert welfare("0.5", [0, 1]) == [0.5, 1]


def test_a_policy_that_now_fails_shows_no_kept_result(monkeypatch):
    monkeypatch.setenv("SHARE", "0.25")
    swept(Share(hidden_share), "greedy")
    monkeypatch.delenv("SHARE")
    with warns("fail"):
        assert swept(Share(hidden_share), "greedy")["status"].tolist() == ["failed", "ok"] * 2


def test_a_utility_is_checked_by_its_values(monkeypatch):
    utility = sw.Utility("scaled", lambda x: hidden_share() * x, lambda x: hidden_share() + 0 * x)
    study = {"generator": {"jobs": 3, "utility": utility, "beta_min": 0, "beta_max": 0}}
    monkeypatch.setenv("SHARE", "1")
    first = swept("jsq", seeds=1, **study)
    monkeypatch.setenv("SHARE", "2")
    with warns("did not repeat"):
        second = swept("jsq", seeds=1, **study)
    columns = ["welfare", "opt_upper"]
    assert second[columns].to_numpy() == pytest.approx(2 * first[columns].to_numpy())


@pytest.mark.parametrize(
    ("policy", "helper", "head"),
    [
        ("mine.py", "helper.py", "from helper import SHARE"),
        ("sched.py", "helper.py", "from helper import SHARE"),
        ("mine.py", "site-packages/helper.py", "from helper import SHARE"),
        ("site-packages/mine.py", "site-packages/helper.py", "from helper import SHARE"),
        ("ideas/mine.py", "ideas/helper.py", "from .helper import SHARE"),
    ],
)
def test_an_edit_behind_an_import_path_moves_the_old_results(policy, helper, head):
    sys.path.append(str(Path("site-packages").resolve()))
    write(policy, policy_text(head, "SHARE"))
    write(helper, "SHARE = 0.2")
    path = policy.removeprefix("site-packages/").removesuffix(".py").replace("/", ".") + ":Mine"
    assert [outcome(swept(path, seeds=1)) for _ in range(2)] == [([0.2], 1), ([0.2], 0)]
    write(helper, "SHARE = 0.5")
    with pytest.warns(sw.SocwelfareWarning, match="was edited.*replaced"):
        assert outcome(swept(path, seeds=1)) == ([0.5], 1)
    assert load_results("out/replaced/1")["welfare"].tolist() == [0.2]


def test_an_installed_objects_key_covers_its_helpers():
    sys.path.append(str(Path("site-packages").resolve()))
    write("site-packages/mine.py", policy_text("from helper import SHARE", "SHARE"))
    write("site-packages/helper.py", "SHARE = 0.2")
    policy = importlib.import_module("mine").Mine
    before = Fingerprint().key(policy)
    write("site-packages/helper.py", "SHARE = 0.5")
    assert Fingerprint().key(policy) != before


def test_a_file_read_on_import_counts_in_a_copied_project():
    head = "from pathlib import Path\nSHARE = float(Path(__file__).with_name('share').read_text())"
    write("a/mine.py", policy_text(head, "SHARE"))
    write("a/study.toml", 'policies = ["mine:Mine"]\ngenerator = { jobs = 1, nodes = 1, rate = 1 }')
    write("a/share", "0.01")
    first = sweep("a/study.toml", "a/out", workers=1)
    shutil.copytree("a", "b")
    assert sweep("b/study.toml", "b/out", workers=1).attrs["computed"] == 0
    write("b/share", "0.02")
    with warns("b/share, which its code reads"):
        second = sweep("b/study.toml", "b/out", workers=1)
    assert second["welfare"][0] == pytest.approx(2 * first["welfare"][0])


@pytest.mark.parametrize("name", ["mine", "ideas.mine"])
def test_the_users_own_modules_are_left_as_they_were(name):
    sys.path.insert(0, str(Path.cwd()))
    write(file := name.replace(".", "/") + ".py", policy_text("SHARE = 0.25", "SHARE"))
    module, finders = importlib.import_module(name), list(sys.meta_path)
    module.SHARE = "set by hand"
    assert swept(f"{name}:Mine", folder=None)["welfare"][0] == 0.25
    assert (sys.modules[name], module.SHARE, sys.meta_path) == (module, "set by hand", finders)
    assert getattr(sys.modules.get("ideas"), "mine", module) is module
    write(file, policy_text("SHARE = 0.5", "SHARE"))
    assert importlib.reload(module).SHARE == 0.5


def test_a_column_that_the_user_added_is_not_overwritten():
    swept("greedy")
    header, *rows = Path("out/results.csv").read_text("utf-8-sig").splitlines()
    write("out/results.csv", "\n".join([f"{header},remark", *(f"{row},good" for row in rows)]))
    with pytest.warns(sw.SocwelfareWarning, match="replaced"):
        swept("greedy")
    assert load_results("out/replaced/1")["remark"].tolist() == ["good"] * 2
