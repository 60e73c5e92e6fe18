"""Studies with solvers of the user's own, and with any of cvxpy's."""

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import load_results, sweep, table

# It earns 4 for each of 10 units of work.
ONE_JOB = sw.from_arrays([10], [0], [0], [10], a=[4])
MODULE = """
from pathlib import Path

def part(problem):
    return {factor} * float(Path(__file__).with_name("share.txt").read_text()) * problem.room
"""


def half(problem):
    return 0.5 * problem.room


def everything(problem):
    return np.array([10.0])


def swept(output=None, workers=1, **keys):
    study = {"policies": ["greedy", "max-first", "optimum"], "instances": [ONE_JOB]}
    return sweep(study | keys, output, workers=workers)


@pytest.mark.filterwarnings("ignore:.*cells have notes")
def test_functions_go_to_workers_and_are_named(tmp_path):
    swept(tmp_path, 2, solver=half, offline_solver=everything, seeds=2)
    results = load_results(tmp_path)
    assert results["welfare"].tolist() == [20, 40, 40] * 2
    assert results["online_solver"].dropna().tolist() == ["half"] * 2
    assert set(results["offline_solver"]) == {"everything"}
    assert "half left P3 unsolved" in table(results, notes="full").notes[0]


@pytest.mark.filterwarnings("ignore::socwelfare.SocwelfareWarning")
def test_an_edit_to_a_solver_or_to_a_file_that_it_reads_gets_no_stale_cell(tmp_path):
    sw.save(ONE_JOB, tmp_path / "one.json")
    study = tmp_path / "study.toml"
    study.write_text('policies = ["greedy"]\ninstances = ["one.json"]\nsolver = "parts:part"')
    for factor, share, computed in (1, 1, 1), (1, 1, 0), (0.5, 1, 1), (0.5, 0.5, 1):
        (tmp_path / "parts.py").write_text(MODULE.format(factor=factor))
        (tmp_path / "share.txt").write_text(str(share))
        results = sweep(study, tmp_path / "out", workers=1)
        assert (results.attrs["computed"], results["welfare"][0]) == (computed, 40 * factor * share)


def test_any_of_cvxpys_solvers_can_be_named():
    results = swept(solver="CLARABEL", offline_solver="SCIPY")
    assert results["welfare"].tolist() == pytest.approx([40] * 3)
    assert (results["online_solver"][0], results["offline_solver"][0]) == ("clarabel", "scipy")


@pytest.mark.parametrize("key", ["solver", "offline_solver"])
@pytest.mark.parametrize("given", ["clarabell", 3, "math:pi"])
def test_what_is_no_solver_is_refused_before_any_cell_runs(key, given):
    with pytest.raises(sw.InputError, match=key):
        swept(**{key: given})
