import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pandas as pd
import pytest

import socwelfare as sw
from socwelfare.analysis import load_results, sweep, table, verify
from socwelfare.analysis.studies import cells
from socwelfare.analysis.studies.environment import versions
from support import cli, cli_json, one_slot

# A random policy. Once a few cells have run, it does what a file `trap-ACTION` says. It opens
# no file for reading, so a trap is no part of its key.
POLICY = """
import os, time
from pathlib import Path
import numpy as np
import socwelfare as sw

HERE = Path(__file__).parent

class Mine(sw.ArrivalPolicy):
    def start(self, mesh, bounds):
        with (HERE / "calls").open("a") as calls:
            calls.write("x")
        trap = next(HERE.glob("trap-*"), None)
        action = trap and trap.name.removeprefix("trap-")
        if action == "raise" and mesh.capacity.max() < 9:
            raise RuntimeError("out of luck")
        if action == "die" and mesh.capacity.max() < 9:
            os._exit(1)
        if action == "hang" and (HERE / "calls").stat().st_size > 4:
            trap.rename(HERE / "sprung")
            (HERE / "draft").write_text(str(os.getpid()))
            (HERE / "draft").rename(HERE / "pid")
            time.sleep(600)

    def decide(self, offer):
        return offer.room * np.random.random() / len(offer.room)
"""
STUDY = """
policies = ["onsocmax", "jsq", {{ name = "a_b & 5%", policy = "{module}:Mine" }}, "optimum"]
seeds = {seeds}
[generator]
jobs = 6
nodes = 2
[grid]
capacity = [3, 20]
"""


@pytest.fixture
def study(tmp_path):
    module = f"policy_{abs(hash(tmp_path))}"
    (tmp_path / f"{module}.py").write_text(POLICY)
    (tmp_path / "study.toml").write_text(STUDY.format(module=module, seeds=5))
    return tmp_path / "study.toml"


def assert_same(first, second):
    times = ["seconds", "offline_seconds"]
    first, second = (
        frame.drop(columns=times).astype(object).mask(frame.isna(), "") for frame in (first, second)
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def wait_for(path):
    deadline = time.monotonic() + 600
    while not (path.exists() and path.stat().st_size):
        assert time.monotonic() < deadline, f"{path.name} never appeared"
        time.sleep(0.05)


def test_a_sweep_is_tidy_and_agrees_with_verify(study, tmp_path):
    frame = sweep(study, tmp_path / "out", workers=1)
    assert len(frame) == len(frame.drop_duplicates(["capacity", "seed", "policy"])) == 40
    assert (frame.groupby(["capacity", "seed"])["opt_upper"].nunique() == 1).all()
    row = frame.query("capacity == 3 and seed == 2 and policy == 'onsocmax'").iloc[0]
    alone = verify(sw.generate(2, jobs=6, nodes=2, capacity=3))
    assert (row.welfare, row.ratio_upper, row.verdict) == (
        alone.welfare,
        alone.ratio_upper,
        "holds",
    )
    assert row.job_utility + row.cluster_utility == pytest.approx(row.welfare)
    saved = load_results(tmp_path / "out")
    assert_same(saved, frame)
    assert (saved.attrs["seeds"], saved.attrs["study_text"]) == ([0, 1, 2, 3, 4], study.read_text())
    assert "cvxpy" in saved.attrs["versions"]
    assert r"a\_b \& 5\%" in (tmp_path / "out" / "tables" / "welfare.tex").read_text()


def test_fairness_by_hand_on_an_instance_file(tmp_path):
    sw.save(one_slot([4], {"size": 1}, {"size": 3}, {"size": 5}), tmp_path / "i.json")
    plan = {
        "policies": ["greedy"],
        "instances": [str(tmp_path / "i.json")],
        "grid": {"capacity_scale": [1, 9]},
    }
    tight, roomy = sweep(plan, workers=1).itertuples()
    assert (tight.jain, tight.iqr, tight.served) == pytest.approx((16 / 30, 1.5, 4 / 9))
    assert (tight.utilisation, roomy.served) == pytest.approx((1, 1))


def test_results_do_not_depend_on_the_workers(study):
    assert_same(sweep(study, workers=2), sweep(study, workers=1))


def test_only_what_is_new_changed_or_damaged_is_computed(study, tmp_path):
    def computed(**options):
        return sweep(study, tmp_path / "out", workers=1, **options).attrs["computed"]

    assert [computed(), computed()] == [40, 0]
    damaged = next((tmp_path / "out" / "cells").glob("[!p]*"))
    damaged.write_text(damaged.read_text().replace('"welfare": ', '"welfare": 1'))
    assert [computed(), computed(seeds=6)] == [4, 8]
    with next(tmp_path.glob("policy_*.py")).open("a") as module:
        module.write("Mine.decide = lambda self, offer: 0 * offer.room\n")
    with pytest.warns(sw.SocwelfareWarning, match="replaced"):
        assert computed() == 10
    assert load_results(tmp_path / "out").query("policy == 'a_b & 5%'")["welfare"].max() == 0


def test_options_that_are_arrays_are_keyed_by_all_their_content():
    advices = np.zeros((2, 10, 200))
    advices[1, :, 3:20] = 9
    policies = [
        {"policy": "guarded", "name": f"a{n}", "options": {"advice": a}}
        for n, a in enumerate(advices)
    ]
    assert sweep({"policies": policies}, workers=1)["welfare"].nunique() == 2


@pytest.mark.parametrize(
    ("action", "workers", "cause"), [("raise", 1, "out of luck"), ("die", 2, "died")]
)
def test_a_failed_cell_is_shown_and_tried_again(study, tmp_path, action, workers, cause):
    (trap := tmp_path / f"trap-{action}").touch()
    options = ("sweep", study, "-o", tmp_path / "out", "--workers", workers, "--seeds", 1)
    assert cli_json(*options, status=3)["failed"] == 1
    frame = load_results(tmp_path / "out")
    assert cause in frame.query("status == 'failed'")["error"].item()
    assert "failed" in table(frame).markdown()
    assert "(1/2 failed)" in table(frame, rows="policy", columns=[]).markdown()
    assert cli_json(*options, status=3)["computed"] == 1
    trap.unlink()
    again = cli_json(*options)
    assert (again["computed"], again["failed"]) == (1, 0)


def test_a_killed_sweep_resumes(study, tmp_path):
    (tmp_path / "trap-hang").touch()
    command = [sys.executable, "-m", "socwelfare", "sweep", study, "-o", "out", "--workers", "1"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        try:
            wait_for(tmp_path / "pid")
        finally:
            process.kill()
    resumed = sweep(study, tmp_path / "out", workers=1)
    assert resumed.attrs["computed"] == 40 - 4 * 4
    assert_same(resumed, sweep(study, workers=1))


@contextmanager
def dask_cluster(folder, workers, *options):
    """A client of a scheduler and workers that are processes of their own."""
    distributed = pytest.importorskip("distributed")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", "scheduler.json"]
    roles = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", *options]] * workers]
    # One death is then enough for Dask to give up on all that a worker held.
    environment = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    with ExitStack() as stack:
        for role in roles:
            command = [sys.executable, "-m", "dask", *role, *local]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, env=environment))
            stack.callback(process.terminate)
        wait_for(folder / "scheduler.json")
        with distributed.Client(
            scheduler_file=str(folder / "scheduler.json"), timeout=600
        ) as client:
            client.wait_for_workers(workers, timeout=600)
            yield client


def test_a_dask_sweep_survives_the_loss_of_a_worker(study, tmp_path):
    serial = sweep(study, workers=1)
    (tmp_path / "calls").unlink()
    (tmp_path / "trap-hang").touch()
    with ThreadPoolExecutor(1) as background, dask_cluster(tmp_path, 2, "--no-nanny") as client:
        running = background.submit(sweep, study, scheduler=client.scheduler.address)
        wait_for(tmp_path / "pid")
        os.kill(int((tmp_path / "pid").read_text()), signal.SIGKILL)
        assert_same(running.result(timeout=600), serial)
        assert len(client.nthreads()) == 1

        # The worker that is left now has another NumPy than the client.
        client.run(lambda: versions().update(numpy="0.1"))
        options = {"output": tmp_path / "out", "seeds": 1}
        there = [sweep(study, scheduler=client.scheduler.address, **options) for _ in range(2)]
    assert [frame.attrs["computed"] for frame in there] == [8, 0]
    assert load_results(tmp_path / "out").attrs["versions"] == {**versions(), "numpy": "0.1"}
    here = sweep(study, workers=1, **options)
    assert (here.attrs["computed"], here.attrs["versions"]["numpy"]) == (8, np.__version__)


def test_on_dask_a_crash_fails_only_its_own_cell(study, tmp_path):
    (tmp_path / "trap-die").touch()
    with dask_cluster(tmp_path, 1) as client, pytest.warns(sw.SocwelfareWarning, match="died"):
        frame = sweep(study, scheduler=client.scheduler.address, seeds=1)
    failed = frame.query("status == 'failed'")
    assert failed[["capacity", "policy"]].values.tolist() == [[3, "a_b & 5%"]]


def test_a_cluster_that_cannot_run_a_sweep_is_refused_with_the_cause(study, tmp_path, monkeypatch):
    with dask_cluster(tmp_path, 1, "--no-nanny") as client:

        def refusal(study=study):
            with pytest.raises(sw.InputError) as raised:
                sweep(study, scheduler=client.scheduler.address)
            return str(raised.value)

        monkeypatch.setitem(versions(), "python", "3.99.1")
        curve = {"name": "flat", "policy": lambda w, iota, upsilon: iota}
        assert "this process 3.99, so policy 'flat' cannot" in refusal({"policies": [curve]})
        plain = {"policies": ["greedy"], "generator": {"jobs": 2}, "offline_solver": "none"}
        assert sweep(plain, scheduler=client.scheduler.address)["status"].tolist() == ["ok"]

        client.run(lambda: versions().update(source="edited"))
        assert "workers have another socwelfare" in refusal()
        hide = "for name in [m for m in sys.modules if 'socwelfare' in m]: sys.modules[name] = None"
        client.run_on_scheduler(exec, f"import sys\n{hide}", {})
        assert "the scheduler cannot import socwelfare" in refusal()
    assert not (tmp_path / "calls").exists()


def test_a_worker_with_other_versions_computes_nothing(study, tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "versions", lambda: {**versions(), "scipy": "0.2"})
    with pytest.warns(sw.SocwelfareWarning, match="scipy 0.2 against"):
        frame = sweep(study, tmp_path / "out", workers=1, seeds=1)
    assert set(frame["status"]) == {"failed"}
    assert not (tmp_path / "out" / "cells").exists()


def test_a_policy_of_the_user_runs_once_for_each_cell(study, tmp_path):
    sweep(study, workers=1, seeds=2)
    assert (tmp_path / "calls").read_text() == "x" * 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "'policies' is missing"),
        ("policies = [", "not valid TOML"),
        ('policies = ["jsq"]\nseed = 3', "did you mean 'seeds'"),
        ('policies = ["jsq"]\nseeds = "3"', "seeds: Input should be"),
        ('policies = ["jsq"]\nseeds = 10000000000000', "the limit is"),
        ('policies = ["jsq", "jsq"]', "'jsq' twice"),
        ('policies = ["jsq"]\nindivisible = true', "no rule for indivisible"),
        ('policies = ["gready"]', "did you mean 'greedy'"),
        ('policies = ["absent_module:x"]', "cannot import"),
        ('policies = ["jsq"]\ngrid.sise = [1]', "did you mean 'size'"),
        ('policies = ["jsq"]\ngrid.size = [-1]', "size must be 0 or more"),
        ('policies = ["jsq"]\ninstances = ["none.json"]', "none.json: cannot be read"),
        ('policies = ["jsq"]\n[[tables]]\nname = "../x"', "tables.0.name"),
        (
            'policies = ["jsq"]\n[[tables]]\nname = "x"\nmeasure = "welfar"',
            "did you mean 'welfare'",
        ),
        ('format = 9\npolicies = ["jsq"]', "upgrade"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    message = cli("sweep", tmp_path / "bad.toml", "-o", tmp_path / "out", status=2).stderr
    assert "bad.toml: " in message
    assert cause in message
    assert not (tmp_path / "out").exists()
