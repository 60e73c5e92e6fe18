"""The ι and υ that a run, a command or a study assumes."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner

import socwelfare as sw
from socwelfare.analysis import load_results, sweep, table, verify
from socwelfare.analysis.cli import commands


def two_jobs(bounds=None):
    """Marginals of 1 and 3 on one unit. With ι = 2, OnSocMax refuses the first job."""
    made = sw.from_arrays([10], [0, 0], [0, 0], [8, 8], a=[1, 3])
    return sw.Instance(made.mesh, made.jobs, bounds)


def study(instance=None, **keys):
    return {"policies": ["onsocmax"], "instances": [instance or two_jobs()], **keys}


@pytest.mark.parametrize("bounds", [(2, 3), [2, 3], sw.Bounds(2, 3), {"iota": 2, "upsilon": 3}])
def test_every_spelling_replaces_the_declared_bounds(bounds):
    instance = two_jobs((1, 9))
    assert sw.run(instance, bounds=bounds).work.tolist() == pytest.approx([0, 8])
    assert instance.bounds == sw.Bounds(1, 9)
    frame = sweep(study(instance, bounds=bounds), workers=1)
    (row,) = frame.itertuples()
    assert (row.iota, row.upsilon, row.bounds_declared, row.bounds_from) == (2, 3, 1, "study")
    assert (row.welfare, row.verdict) == (pytest.approx(24), "not-applicable")
    assert "below iota" in row.premise
    assert "looks ahead" not in " ".join(frame.attrs["notes"])


@pytest.mark.parametrize("indivisible", [False, True])
@pytest.mark.parametrize(("bounds", "premise"), [((5, 9), "below iota"), ((1, 1), "above upsilon")])
def test_wrong_bounds_void_the_guarantee(bounds, premise, indivisible):
    instance = sw.from_arrays([100], [0, 0], [0, 0], [8, 8], a=[1, 3])
    result = verify(instance, bounds=bounds, indivisible=indivisible)
    assert result.verdict == "not-applicable"
    assert premise in result.premise
    assert "looks ahead" not in str(result)


def test_a_grid_of_bounds_is_saved_and_shown(tmp_path):
    grid = {"bounds": [[1, 3], (0.5, 36), "jobs"]}
    figures = [{"name": "welfare", "x": "bounds"}]
    swept = sweep(study(two_jobs((2, 3)), grid=grid, figures=figures), tmp_path, workers=1)
    assert swept["bounds"].tolist() == ["1 to 3", "0.5 to 36", "jobs"]
    assert swept["theta"].tolist() == [3, 72, 3]
    assert swept["bounds_declared"].tolist() == [1, 1, 0]
    saved = tmp_path / "results.csv"
    pd.read_csv(saved).to_csv(saved, sep=";", decimal=",", index=False)
    frame = load_results(tmp_path)
    assert frame[["bounds", "iota"]].equals(swept[["bounds", "iota"]])
    shown = str(table(frame, rows="bounds", where={"bounds": "0.5 to 36"}))
    assert "0.5 to 36" in shown
    assert "hindsight" not in shown
    assert "hindsight" in str(table(frame, rows="bounds"))


@pytest.mark.filterwarnings("ignore:.*replaced")
def test_cells_are_keyed_by_their_bounds(tmp_path):
    sweeps = [sweep(study(bounds=[iota, 3]), tmp_path, workers=1) for iota in (1, 1.0, 2)]
    assert [frame.attrs["computed"] for frame in sweeps] == [1, 0, 1]


def test_theta_is_the_jobs_and_bounds_are_the_policys():
    frame = sweep(study(bounds=[1, 4], grid={"theta": [2, 9]}), workers=1)
    assert frame["theta_of_run"].tolist() == [4, 4]
    assert frame["opt_upper"].tolist() == pytest.approx([8 * 2 + 2, 8 * 9 + 2])
    assert frame["verdict"].tolist() == ["holds", "not-applicable"]


def test_all_bounds_share_one_bound_on_the_optimum():
    frame = sweep(study(grid={"bounds": [[1, 2], [1, 36]]}, offline_solver="none"), workers=1)
    assert frame["opt_upper"].nunique() == 1


def test_a_generator_keeps_a_parameter_named_bounds():
    def make(seed, bounds):
        return two_jobs((1, bounds))

    frame = sweep({"policies": ["greedy"], "generator": make, "grid": {"bounds": [4]}}, workers=1)
    assert frame["theta"].tolist() == [4]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bounds": [4, 1]}, "bounds: upsilon 1 is below"),
        ({"bounds": [1, 2, 3]}, "bounds: expected iota and upsilon"),
        ({"bounds": "future"}, "bounds: expected a pair"),
        ({"bounds": "past"}, "needs a trace with a past"),
        ({"grid": {"bounds": [1, 4]}}, "each of grid.bounds must be a pair"),
        ({"grid": {"bounds": [[1, 4], [1.0, 4.0]]}}, "twice"),
        ({"grid": {"bounds": [[1, 4]]}, "bounds": [1, 4]}, "both fixed and in the grid"),
    ],
)
def test_faulty_bounds_are_refused(keys, message):
    with pytest.raises(sw.InputError, match=message):
        sweep(study(**keys), workers=1)


@pytest.fixture
def file(tmp_path):
    sw.save(two_jobs(), tmp_path / "two.json")
    return str(tmp_path / "two.json")


@pytest.mark.parametrize("command", ["run", "verify"])
def test_commands_assume_bounds(file, command):
    result = CliRunner().invoke(commands, [command, file, "--bounds", "2,3", "--json"])
    assert json.loads(result.output)["welfare"] == pytest.approx(24)
    assert "below iota" in result.output


@pytest.mark.parametrize("words", ["--bounds 2,3", "--bounds=2,3", "--bounds 2 3"])
def test_a_stream_takes_bounds_in_one_word_or_two(file, tmp_path, words):
    state = tmp_path / "state.json"
    CliRunner().invoke(commands, ["dispatch", *words.split(), file, "--save", str(state)], input="")
    assert sw.Dispatcher.restore(state).bounds == sw.Bounds(2, 3)


@pytest.mark.parametrize(
    "command", ["compare", "figure utilisation", "figure jobs", "figure explanation"]
)
@pytest.mark.parametrize(("text", "message"), [("4", "IOTA,UPSILON"), ("4,1", "below iota")])
def test_commands_refuse_faulty_bounds(file, command, text, message):
    words = [*command.split(), file, "--bounds", text, "-o", f"{file}.pdf"]
    result = CliRunner().invoke(commands, words)
    assert result.exit_code == 2
    assert message in result.output
