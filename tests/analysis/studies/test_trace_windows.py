"""A trace's windows and their pasts, on logs that are small enough to work by hand."""

import json

import pytest

from socwelfare import InputError, SocwelfareWarning
from socwelfare.analysis import load_results, sweep, table
from socwelfare.analysis.studies.expansion import instance_makers
from socwelfare.analysis.studies.study import read_study

pytestmark = pytest.mark.filterwarnings("ignore:.*so idle")

# Name, arrival, deadline and size. With a past of 4 and a window of 4, only [4, 8) fits.
JOBS = [("a", 0, 2, 2), ("long", 2, 12, 20), ("b", 5, 7, 3), ("c", 6, 10, 8), ("d", 8, 9, 1)]


@pytest.fixture
def trace(tmp_path):
    def make(jobs=JOBS, options=(), **keys):
        header = ("name", "arrival", "deadline", "size", "a")[: len(jobs[0])]
        lines = [",".join(header), *(",".join(map(str, job)) for job in jobs)]
        (tmp_path / "log.csv").write_text("\n".join(lines))
        options = {"capacity": 5, "slot_length": 1, "utility": "linear", **dict(options)}
        source = tmp_path / "log.csv"
        return {"name": "log", "kind": "table", "source": source, "options": options, **keys}

    return make


def maker_of(trace, **keys):
    source = read_study({"policies": ["greedy"], "traces": [trace], **keys})
    ((_, maker),) = instance_makers(source.study, source.folder, [])
    return maker


def jobs_of(instance):
    """The deadline is the start of a job's last slot."""
    return [(job.name, job.arrival, job.deadline, job.size) for job in instance.jobs]


def test_the_past_ends_where_the_window_starts(trace):
    maker = maker_of(trace(window=4, past=4))
    assert maker.has_past
    assert jobs_of(maker.make_past(0)) == [("a", 0, 1, 2), ("long", 2, 11, 20)]
    assert jobs_of(maker.make(0)) == [("b", 1, 2, 3), ("c", 2, 5, 8)]
    assert not maker_of(trace(window=4)).has_past


@pytest.mark.filterwarnings("ignore:.*windows reach only")
def test_the_past_has_the_windows_mesh_and_the_studys_changes(trace):
    grid = {"load": [2], "capacity_scale": [0.5], "theta": [9]}
    maker = maker_of(trace(window=4, past=4), grid=grid)
    past, window = maker.make_past(0), maker.make(0)
    assert past.mesh.capacity == pytest.approx([11 / 4 / 2 * 0.5])
    assert past.mesh.nodes == window.mesh.nodes
    assert past.effective_bounds().theta == pytest.approx(9)


def test_a_past_with_no_job_is_empty(trace):
    maker = maker_of(trace([("a", 0.5, 3, 1), ("b", 6, 7, 1), ("c", 9, 10, 1)], window=4, past=4))
    past = maker.make_past(0)
    assert (past.jobs, past.mesh.slots) == ((), 4)
    assert past.mesh.nodes == maker.make(0).mesh.nodes


@pytest.mark.parametrize("holds", ["arrivals", "alive"])
def test_every_window_has_a_whole_past_before_it(trace, holds):
    jobs = [(n, n, n + 1, 1) for n in range(40)]
    maker = maker_of(trace(jobs, window=3, past=10, window_holds=holds))
    starts = set()
    for seed in range(12):
        names = [int(job.name) for job in maker.make_past(seed).jobs + maker.make(seed).jobs]
        assert names == list(range(names[0], names[0] + 13))
        starts.add(names[0])
    assert len(starts) == 12


def test_an_alive_window_holds_each_jobs_share_of_it(trace):
    maker = maker_of(trace(window=4, past=4, window_holds="alive"))
    past, window = maker.make_past(0), maker.make(0)
    assert jobs_of(window) == [("long", 0, 3, 8), ("b", 1, 2, 3), ("c", 2, 3, 4)]
    assert jobs_of(past) == [("a", 0, 1, 2), ("long", 2, 3, 4)]
    assert past.mesh.slots == window.mesh.slots == 4
    assert past.jobs[1].a != window.jobs[0].a


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"past": 4}, "past needs a window"),
        ({"window_holds": "alive"}, "window_holds needs a window"),
        ({"window": 4, "window_holds": "live"}, "window_holds.*alive"),
        ({"window": 4, "past": 5}, "past is 5.*span only 8"),
        ({"window": 4, "past": 2.5}, "past is 2.5.*whole number"),
        ({"window": 4, "past": 0}, "past must be"),
        ({"window": 2.5, "window_holds": "alive"}, "window is 2.5.*whole number"),
    ],
)
def test_a_faulty_window_is_refused(trace, keys, message):
    with pytest.raises(InputError, match=message):
        sweep({"policies": ["greedy"], "traces": [trace(**keys)]}, workers=1)


def test_a_window_of_arrivals_says_what_load_it_lost(trace, tmp_path):
    # Of the 8 that c asks for, 4 fall in the window; of the 40 that e asks for, 2.
    jobs = [*JOBS, ("e", 7, 27, 40)]
    study = {"policies": ["greedy"], "grid": {"load": [1.2], "capacity_scale": [1, 0.5]}}
    with pytest.warns(SocwelfareWarning, match=r"load is 1.2.*only 0.21.*window_holds"):
        sweep(study | {"traces": [trace(jobs, window=4, past=4)]}, tmp_path / "out", workers=1)
    reached = 1.2 * (3 + 4 + 2) / (3 + 8 + 40)
    frame = load_results(tmp_path / "out")
    assert frame["window_load"].tolist() == pytest.approx([reached, 2 * reached])
    assert "0.212" in str(table(frame, rows="capacity_scale", measure="window_load"))


@pytest.mark.parametrize(("options", "load"), [({"load": 1.2}, 1.2), ({}, (8 + 3 + 4) / 20)])
def test_an_alive_window_keeps_its_load(trace, options, load):
    traces = [trace(options=options, window=4, past=4, window_holds="alive")]
    (row,) = sweep({"policies": ["greedy"], "traces": traces}, workers=1).itertuples()
    assert row.window_load == pytest.approx(load)
    assert row.utilisation / row.served == pytest.approx(load)


@pytest.mark.parametrize(("size", "first"), [(20, 2), (0.1, 3)])
def test_an_overlap_reaches_back_to_older_jobs_unless_they_are_minor(trace, size, first):
    jobs = [JOBS[0], ("long", 2, 12, size), *JOBS[2:]]
    columns = maker_of(trace(jobs, window=4, past=4, window_holds="alive")).columns(0)
    assert (columns["window_first_job"], columns["window_last_job"]) == (first, 4)


def test_bounds_come_from_the_past_alone(trace):
    jobs = [(*job, a) for job, a in zip(JOBS, (2, 6, 1, 50, 99), strict=True)]
    study = {"policies": ["onsocmax"], "traces": [trace(jobs, window=4, past=4)]}
    frame = sweep(study | {"grid": {"bounds": ["past", "jobs"]}}, workers=1)
    columns = ["bounds_from", "bounds_declared", "iota", "upsilon", "verdict"]
    assert frame[columns].to_numpy().tolist() == [
        ["past", 1, 2, 6, "not-applicable"],
        ["jobs", 0, 1, 50, "holds"],
    ]


def test_an_empty_past_gives_no_bounds(trace):
    jobs = [("a", 0.5, 3, 1), ("b", 6, 7, 1), ("c", 9, 10, 1)]
    with pytest.raises(InputError, match="past has no job"):
        maker_of(trace(jobs, window=4, past=4), bounds="past").make(0)


def test_results_from_before_these_keys_are_of_the_same_study(trace, tmp_path):
    study, out = {"policies": ["greedy"], "traces": [trace(window=4)]}, tmp_path / "out"
    sweep(study, out, workers=1)
    saved = json.loads((out / "results.json").read_text())
    (entry,) = saved["study"]["traces"]
    del saved["study"]["bounds"], entry["past"], entry["window_holds"]
    (out / "results.json").write_text(json.dumps(saved))
    sweep(study, out, workers=1)
    assert not (out / "replaced").exists()
