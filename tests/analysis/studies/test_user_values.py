"""Studies of a user's own objects, grids and traces."""

import json
import subprocess
import sys
import threading
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

import socwelfare as sw
from socwelfare.analysis import load_results, offline, plot_results, sweep, table
from socwelfare.analysis.studies.user_values import Fingerprint
from socwelfare.importers import swf
from support import ROOT, cli, one_slot

CELL = """
import socwelfare as sw
SCALE = 1
def helper(k):
    return k * SCALE
class Share(sw.ArrivalPolicy):
    def __init__(self, k=0.25):
        self.k, self.calls = k, 0
    def decide(self, offer):
        self.calls += 1
        return offer.room * helper(self.k) / self.calls
def make(seed, size=4):
    return sw.Instance(sw.Mesh({"n": 100}, slots=1), [sw.Job("j", 0, 0, size + seed)])
def idle(result):
    return 100 - result.work.sum()
"""


def notebook(text=CELL):
    names = {"__name__": "__main__"}
    exec(text, names)
    return names


def study_of(names):
    policies = ["greedy", names["Share"](0.5), {"policy": names["Share"], "grid": {"k": [0.1, 1]}}]
    return {"policies": policies, "generator": names["make"], "metrics": {"idle": names["idle"]}}


@pytest.mark.parametrize("workers", [1, 2])
def test_objects_run_by_value_with_a_fresh_copy_in_each_cell(workers, tmp_path):
    study = study_of(notebook()) | {"grid": {"size": [4, 8]}, "seeds": 2}
    study["policies"].append("optimum")
    frame = sweep(study, tmp_path, workers=workers)
    assert frame["policy"][:5].tolist() == ["greedy", "Share(k=0.5)", "Share", "Share", "optimum"]
    shares = np.tile([1, 0.5, 0.1, 1, 1], 4)
    assert frame["welfare"].to_numpy() == pytest.approx(shares * (frame["size"] + frame["seed"]))
    assert frame["idle"].to_numpy() == pytest.approx(100 - frame["welfare"])
    assert load_results(tmp_path)["k"].equals(frame["k"])


@pytest.mark.filterwarnings("ignore:.*another study")
@pytest.mark.parametrize(
    ("edit", "computed"),
    [
        (("import socwelfare", "\n\n# Moved down.\nimport socwelfare"), 0),
        (("SCALE = 1", "SCALE = 0.5"), 3),
        (("k * SCALE", "k * k * SCALE"), 3),
        (("self.calls += 1", "self.calls += 2"), 3),
        (("size=4", "size=5"), 4),
        (("100 - result", "99 - result"), 4),
    ],
)
def test_an_edit_never_gets_a_stale_cell(edit, computed, tmp_path):
    sweep(study_of(notebook()), tmp_path, workers=1)
    edited = study_of(notebook(CELL.replace(*edit)))
    again, fresh = sweep(edited, tmp_path, workers=1), sweep(edited, workers=1)
    assert again.attrs["computed"] == computed
    assert again[["welfare", "idle"]].equals(fresh[["welfare", "idle"]])


def test_a_key_is_the_same_in_another_process():
    script = CELL + "from socwelfare.analysis.studies.user_values import Fingerprint as F\n"
    script += "print(F().key([Share(), make, {'a', 'b', 'c'}, sw.get_policy('zcl'), sw.Guarded()]))"
    names = notebook()
    value = [names["Share"](), names["make"], {"c", "a", "b"}, sw.get_policy("zcl"), sw.Guarded()]
    other = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert other.strip() == Fingerprint().key(value)


@pytest.mark.filterwarnings("ignore:.*did not repeat")
def test_a_generator_that_reads_a_file_is_checked_by_what_it_gives(tmp_path):
    path = str(tmp_path / "size")
    make = notebook(
        CELL.replace("size + seed", f"int(__import__('pathlib').Path({path!r}).read_text())")
    )["make"]
    for size in (3, 7):
        (tmp_path / "size").write_text(str(size))
        frame = sweep({"policies": ["greedy"], "generator": make}, tmp_path / "out", workers=1)
        assert frame["welfare"].tolist() == [size]


def test_what_cannot_be_keyed_is_computed_again_with_a_note(tmp_path):
    names = notebook()
    locked = names["Share"]()
    locked.lock = threading.Lock()
    study = {"policies": ["greedy", locked], "generator": names["make"]}
    with pytest.warns(sw.SocwelfareWarning) as caught:
        frames = [sweep(study, tmp_path, workers=2) for _ in range(2)]
    assert [frame.attrs["computed"] for frame in frames] == [2, 1]
    assert "holds a lock" in frames[1].attrs["notes"][-1]
    assert any("runs in one process" in str(warning.message) for warning in caught)


def test_objects_run_on_dask():
    distributed = pytest.importorskip("distributed")
    study = study_of(notebook())
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        frame = sweep(study, scheduler=cluster.scheduler_address)
    assert frame["welfare"].tolist() == pytest.approx([4, 2, 0.4, 4])


def test_a_study_file_reaches_the_same_things_by_path(tmp_path):
    utility = "import numpy as np\nown = sw.Utility('own', np.log1p, lambda x: 1 / (1 + x))\n"
    utility += "fixed = make(0, 2)"
    (tmp_path / "by_path.py").write_text(CELL + utility)
    (tmp_path / "s.toml").write_text(
        """
        policies = [{ policy = "by_path:Share", name = "S", grid = { k = [0.5, 1] } }]
        generator = { function = "by_path:make", size = 6 }
        instances = { mine = "by_path:fixed" }
        metrics = { idle = "by_path:idle" }
        utilities = ["by_path:own"]
        """
    )
    cli("sweep", tmp_path / "s.toml", "-o", tmp_path / "out", "--workers", 1)
    frame = load_results(tmp_path / "out")
    assert frame[["instance", "idle"]].values.tolist() == [
        *(["make", 97], ["make", 94], ["mine", 99], ["mine", 98])
    ]


def test_a_users_utility_in_a_grid_and_in_files(tmp_path):
    own = sw.Utility("own", np.log1p, lambda x: 1 / (1 + x))
    study = {"policies": ["onsocmax"], "generator": {"jobs": 4}, "grid": {"utility": ["log", own]}}
    frame = sweep(study, workers=1)
    assert frame["utility"].tolist() == ["log", "own"]
    assert frame["welfare"][1] == pytest.approx(frame["welfare"][0])
    sw.save(instance := one_slot([5], {"size": 3, "utility": own}), tmp_path / "i.json")
    study = {
        "policies": ["greedy"],
        "instances": [tmp_path / "i.json", instance],
        "utilities": [own],
    }
    assert sweep(study, workers=1)["welfare"].tolist() == pytest.approx([np.log(4)] * 2)


def test_an_option_is_an_axis_or_part_of_the_name_and_is_never_pooled():
    frame = sweep(study_of(notebook()), workers=1)
    for results in (frame, pd.DataFrame(frame.to_dict())):
        assert table(results, rows="policy", columns="k").data[1:] == (
            ("greedy", 4, 4, 4),
            ("Share(k=0.5)", None, 2, None),
            ("Share", 0.4, None, 4),
        )
        assert [row[0] for row in table(results).data[3:]] == ["Share(k=0.1)", "Share(k=1)"]
    assert len(table(frame, where={"k": 1}).body) == 2
    differences = table(frame, "policy", "k", statistic="difference", baseline="greedy")
    assert differences.data[2] == ("Share", pytest.approx(-3.6), None, 0)
    lines = plot_results(frame, x="k").get_lines()
    assert [line.get_ydata().tolist() for line in lines[:3]] == [[4, 4, 4], [2], [0.4, 4]]


def test_a_grid_over_theta_and_over_guarantees():
    policies = ["onsocmax", {"policy": "guarded", "grid": {"guarantee": [9, 20]}}]
    with pytest.warns(sw.SocwelfareWarning, match="theta cannot be 1.001"):
        frame = sweep({"policies": policies, "grid": {"theta": [1.001, 2, 36]}}, workers=1)[3:]
    assert frame["theta_of_run"].tolist() == pytest.approx(frame["theta"].tolist(), rel=1e-12)
    expected = [sw.alpha_hat(2), 9, 20, sw.alpha_hat(36), 9, 20]
    assert frame["guarantee_of_run"].tolist() == pytest.approx(expected)
    assert set(frame["verdict"]) == {"holds"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"grid": {"k": [1]}}, "policy's own grid"),
        ({"metrics": {"welfare": len}}, "another column 'welfare'"),
        ({"metrics": {"late": 3}}, "must be a function"),
        ({"generator": 3}, "must be a function"),
        ({"policies": [{"policy": "zcl", "grid": {"k": [1]}}]}, "no option 'k'"),
        ({"policies": ["optimum"], "offline_solver": "none"}, "no 'optimum'"),
        ({"traces": [{"name": "t", "kind": "sfw", "source": "x"}]}, "did you mean 'swf'"),
    ],
)
def test_a_slip_shows_before_any_cell_runs(change, cause):
    with pytest.raises(sw.InputError, match=cause):
        sweep({"policies": ["greedy"]} | change, workers=1)


@pytest.fixture
def trace(tmp_path):
    """A job every hour for ten days."""
    random = np.random.default_rng(0)
    lines = [
        f"{n} {3600 * n} 0 {random.integers(1, 5) * 3600} {random.integers(1, 9)}" + " -1" * 13
        for n in range(241)
    ]
    (tmp_path / "log.swf").write_text("; MaxProcs: 8\n" + "\n".join(lines))
    options = {"utility": "linear"}
    return {"name": "mine", "kind": "swf", "source": tmp_path / "log.swf", "options": options}


def test_a_trace_is_parsed_once_and_each_seed_is_that_import(trace, monkeypatch):
    calls, read = [], swf.read_swf
    monkeypatch.setattr(swf, "read_swf", lambda *a, **k: calls.append(1) or read(*a, **k))
    study = {"policies": ["greedy"], "traces": [trace], "grid": {"load": [1, 2]}, "seeds": 2}
    frame = sweep(study, workers=1)
    assert (len(calls), set(frame["instance"])) == (1, {"mine"})
    for row in frame.itertuples():
        imported = sw.import_swf(trace["source"], utility="linear", load=row.load, seed=row.seed)
        assert row.welfare == sw.run(imported.instance, "greedy").welfare
    assert "a seed draws the jobs' values, on the same arrivals" in str(table(frame, notes="full"))


def test_windows_differ_by_seed_and_an_overlap_is_allowed_for(trace):
    metrics = {
        "jobs": lambda result: len(result.work),
        "first": lambda r: int(r.instance.jobs[0].name),
    }
    study = {"policies": ["greedy"], "traces": [trace | {"window": "1d"}], "metrics": metrics}
    with warnings.catch_warnings(action="error"):
        frame = sweep(study, seeds=5, workers=1)
    assert set(frame["jobs"]) == {24}
    assert np.diff(sorted(frame["first"])).min() >= 24
    assert frame["window_first_job"].tolist() == (frame["first"] + 1).tolist()
    assert frame["window_last_job"].tolist() == (frame["first"] + 24).tolist()
    assert "overlap" not in str(table(frame))
    with pytest.warns(sw.SocwelfareWarning, match="3 windows overlap, and are worth 1.1 sep"):
        frame = sweep(study | {"traces": [trace | {"window": "8d"}]}, seeds=3, workers=1)
    assert "as 1.1 independent ones" in str(table(frame))
    with pytest.raises(sw.InputError, match="span only 10d"):
        sweep(study | {"traces": [trace | {"window": "11d"}]})


def test_with_no_offline_solve_the_wide_intervals_are_marked(trace):
    study = {"policies": ["greedy", "jsq"], "traces": [trace], "offline_solver": "none"}
    frame = sweep(study, workers=1)
    optimum = offline(sw.import_swf(trace["source"], utility="linear").instance)
    assert frame["opt_lower"].max() <= optimum.upper < frame["opt_upper"].min()
    assert all("‡" in row[-1].text for row in table(frame, measure="ratio").body)
    assert "‡" not in str(table(frame))


def test_another_studys_results_are_kept(tmp_path):
    first = {"policies": ["greedy"], "generator": {"jobs": 3}}
    sweep(first, tmp_path, workers=1)
    with warnings.catch_warnings(action="error"):
        more = sweep(first | {"policies": ["zcl", "greedy"], "seeds": 2}, tmp_path, workers=1)
    with pytest.warns(sw.SocwelfareWarning, match="another study.*replaced"):
        sweep(first | {"generator": {"jobs": 4}}, tmp_path, workers=1)
    assert load_results(tmp_path / "replaced" / "1")["welfare"].equals(more["welfare"])
    assert (tmp_path / "replaced" / "1" / "tables" / "welfare.tex").exists()
    assert len(load_results(tmp_path)) == 1


def test_a_study_repeats_release_1s_results_in_silence(tmp_path):
    for ending in ("csv", "json"):
        stored = ROOT / "tests" / "stored" / f"results-1.{ending}"
        (tmp_path / f"results.{ending}").write_bytes(stored.read_bytes())
    with warnings.catch_warnings(action="error"):
        sweep(ROOT / "tests" / "stored" / "study-1.toml", tmp_path, workers=1)
    assert not (tmp_path / "replaced").exists()


NOTEBOOK = [
    """
import socwelfare as sw
from socwelfare.analysis import plot_results, save_figure, sweep, table

class Toll(sw.ArrivalPolicy):
    def __init__(self, k=1.0):
        self.k = k

    def decide(self, offer):
        return offer.best_response(self.k * offer.usage / offer.capacity)

def crowded(seed):
    return sw.generate(seed, jobs=12, capacity_scale=0.1)
""",
    """
study = {
    "policies": ["onsocmax", "max-first", {"policy": Toll, "grid": {"k": [1, 2, 4]}}],
    "generator": crowded,
    "traces": [{"name": "log", "kind": "swf", "source": "log.swf", "window": "2d"}],
    "seeds": 3,
}
results = sweep(study, "out", workers=2, progress=True)
table(results, rows=["instance", "policy"], columns="k", measure="ratio")
""",
    """
ax = plot_results(results, x="k", measure="ratio", where={"instance": "log"})
save_figure(ax, "ratio.png")
sweep(study, "out", workers=2).attrs["computed"]
""",
]


@pytest.mark.usefixtures("trace")
def test_a_notebook_in_a_real_kernel(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, NOTEBOOK)))
    nbclient.execute(book, cwd=tmp_path, timeout=600)
    shown = [own["data"] for cell in book.cells for own in cell.outputs if "execution_count" in own]
    assert "trace windows" in shown[0]["text/html"]
    assert shown[1]["text/plain"] == "0"
    results = load_results(tmp_path / "out")
    assert (len(results), set(results["status"])) == (30, {"ok"})
    assert json.loads((tmp_path / "out" / "results.json").read_text())["computed"] == 0
    assert (tmp_path / "ratio.png").stat().st_size > 10_000


DRAWING = """
import numpy as np
import socwelfare as sw
shared = np.random.default_rng(0)
class Coin(sw.ArrivalPolicy):
    def __init__(self):
        self.own = np.random.default_rng(1)
    def decide(self, offer):
        return offer.room * self.own.random()
class Global(sw.ArrivalPolicy):
    def decide(self, offer):
        return offer.room * shared.random()
def make(seed):
    return sw.Instance(sw.Mesh({"n": 9}, slots=1), [sw.Job("j", 0, 0, 1 + shared.random())])
"""


def test_a_users_own_random_generators_follow_the_seed_on_any_worker():
    names = notebook(DRAWING)
    study = {"policies": ["greedy", names["Coin"](), names["Global"]], "generator": names["make"]}
    here, there = (sweep(study, seeds=3, workers=workers) for workers in (1, 2))
    assert here["welfare"].equals(there["welfare"])
    assert (here["welfare"].nunique(), here["served"].round(9).nunique()) == (9, 7)
    assert names["shared"].random() == np.random.default_rng(0).random()


@pytest.mark.filterwarnings("ignore:.*was edited")
@pytest.mark.parametrize("use", ["import behind", "from behind import SCALE"])
def test_an_edit_to_a_module_behind_an_import_path_is_seen(use, tmp_path, monkeypatch):
    for name in ("front", "behind"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    scale = "behind.SCALE" if use.startswith("import") else "SCALE"
    (tmp_path / "front.py").write_text(
        CELL.replace("k * SCALE", f"k * {scale}").replace("SCALE = 1", use)
    )
    (tmp_path / "s.toml").write_text('policies = ["front:Share"]\ngenerator = "front:make"')
    for value in (1, 2):
        (tmp_path / "behind.py").write_text(f"SCALE = {value}")
        assert sweep(tmp_path / "s.toml", tmp_path / "out", workers=1)["welfare"][0] == value


def test_a_global_that_is_looked_up_by_name_is_never_trusted(tmp_path):
    study = study_of(notebook(CELL.replace("k * SCALE", "k * globals()['SCALE']")))
    with pytest.warns(sw.SocwelfareWarning, match="calls globals"):
        assert [sweep(study, tmp_path, workers=1).attrs["computed"] for _ in "ab"] == [4, 3]


def test_the_load_of_a_window_is_that_of_its_own_stretch(trace):
    def load(result):
        return sum(job.size for job in result.instance.jobs) / result.instance.mesh.capacity[0, 0]

    options = {"load": 2, "slot_length": "1h", "slack": 5}
    study = {"policies": ["greedy"], "metrics": {"slots": load}, "seeds": 3}
    frame = sweep(study | {"traces": [trace | {"window": "1d", "options": options}]}, workers=1)
    assert frame["slots"].tolist() == pytest.approx([2 * 24] * 3)
    with pytest.raises(sw.InputError, match="shorter than one slot; give it a unit"):
        sweep(study | {"traces": [trace | {"window": 14}]})


def test_a_fixed_option_stands_at_its_own_value_and_a_missing_baseline_is_no_failure():
    names = notebook()
    policies = [{"policy": names["Share"], "grid": {"k": [0.1, 1]}}]
    policies.append({"policy": partial(names["Share"], k=0.5), "name": "Half"})
    policies.append({"policy": names["Share"], "name": "Other", "grid": {"k": [0.5, 1]}})
    frame = sweep({"policies": policies, "generator": names["make"]}, workers=1)
    assert frame.loc[frame["policy"] == "Half", "k"].tolist() == [0.5]
    assert "fail" not in str(table(frame, "policy", "k", statistic="difference", baseline="Share"))


def test_a_generator_that_ignores_a_key_of_the_grid_is_doubted():
    study = {"policies": ["greedy"], "generator": lambda seed, **point: sw.generate(seed, jobs=2)}
    with pytest.warns(sw.SocwelfareWarning, match="same instances at every k"):
        sweep(study | {"grid": {"k": [1, 4]}}, workers=1)
