"""Studies with an extension, against optima that are worked by hand."""

from functools import partial

import cvxpy as cp
import pytest

import socwelfare as sw
from socwelfare.analysis import load_results, sweep, table

# One job earns 4x on one unit, up to x = 10. Less p·x², the most is 4/p, at x = 2/p.
ONE_JOB = sw.from_arrays([10], [0], [0], [10], a=[4])
MODULE = """
import cvxpy as cp
from pathlib import Path

def energy(m):
    price = float(Path(__file__).with_name("price.txt").read_text())
    m.objective -= {factor} * price * cp.sum_squares(m.usage)
"""


def energy(m, price=1.0):
    m.objective -= price * cp.sum_squares(m.usage)


def cap(m):
    m.constraints += [m.usage <= 3]


def convex(m):
    m.objective += cp.sum_squares(m.usage)


def swept(extend, output=None, workers=1, **keys):
    study = {"policies": ["greedy", "max-first", "optimum"], "instances": [ONE_JOB]}
    return sweep(study | {"extend": extend} | keys, output, workers=workers)


def test_the_grid_varies_a_keyword_and_workers_get_the_extension(tmp_path):
    swept(energy, tmp_path, workers=2, grid={"price": [0.25, 1]})
    results = load_results(tmp_path)
    assert results["welfare"].tolist() == pytest.approx([16, 15, 16, 4, -60, 4], rel=1e-5)
    assert results["added_welfare"].tolist() == pytest.approx([-16, -25, -16, -4, -100, -4], 1e-3)
    assert results["ratio_upper"].isna().tolist() == [False] * 4 + [True, False]
    assert set(results["status"]) == {"ok"} and set(results["offline_certified"]) == {1}
    assert set(results["extension"]) == {results.attrs["extension"]} == {"energy"}
    assert results["guarantee"].isna().all()


def test_a_partial_is_named_and_keyed_by_its_keywords(tmp_path):
    assert swept(partial(energy, price=2), tmp_path).attrs["extension"] == "energy(price=2)"
    assert swept(partial(energy, price=2), tmp_path).attrs["computed"] == 0
    with pytest.warns(sw.SocwelfareWarning, match="another study"):
        results = swept(partial(energy, price=4), tmp_path)
    assert results["opt_upper"].tolist() == pytest.approx([1] * 3)


@pytest.mark.filterwarnings("ignore:.*they will be kept in")
def test_an_edit_to_the_module_or_to_a_file_that_it_reads_gets_no_stale_optimum(tmp_path):
    sw.save(ONE_JOB, tmp_path / "one.json")
    study = tmp_path / "study.toml"
    study.write_text('policies = ["greedy"]\ninstances = ["one.json"]\nextend = "tariff:energy"')
    for factor, price, computed in (1, 1, 1), (1, 1, 0), (2, 1, 1), (2, 4, 1):
        (tmp_path / "tariff.py").write_text(MODULE.format(factor=factor))
        (tmp_path / "price.txt").write_text(str(price))
        results = sweep(study, tmp_path / "out", workers=1)
        assert results.attrs["computed"] == computed
        figures = results.loc[0, ["welfare", "opt_upper"]].tolist()
        assert figures == pytest.approx([4 / factor / price] * 2, rel=1e-5)


def test_a_breach_is_a_failed_cell_that_names_the_constraint():
    with pytest.warns(sw.SocwelfareWarning, match="1 of 3 cells failed"):
        results = swept(cap)
    assert results["status"].tolist() == ["ok", "failed", "ok"]
    assert "constraint 1 of the extension cap" in results["error"][1]


@pytest.mark.parametrize(
    ("extend", "keys", "message"),
    [
        (convex, {}, "term 1 .* is not concave"),
        (energy, {"grid": {"price": [1, -1]}}, "not concave"),
        (energy, {"indivisible": True}, "indivisible jobs cannot"),
        (energy, {"offline_solver": "none"}, "none cannot take an extension"),
        (lambda m, theta=1: None, {"grid": {"theta": [1, 2]}}, "could be for the extension"),
        (energy, {"offline_solver": "native"}, "native cannot take an extension"),
        (energy, {"solver": lambda problem: problem.room}, "cannot take an extension"),
        ("energy", {}, "module:name"),
        (3, {}, "must be a function"),
    ],
)
def test_a_slip_shows_before_any_cell_runs(extend, keys, message):
    with pytest.raises(sw.InputError, match=message):
        swept(extend, **keys)


def test_a_study_without_an_extension_has_none_of_its_columns():
    assert not {"extension", "added_welfare", "offline_certified"} & set(swept(None))


def test_the_report_names_the_extension_and_claims_nothing_for_it(tmp_path):
    def fee(m):
        paid = cp.Variable()
        m.constraints += [paid >= 50]
        m.objective -= paid

    with pytest.warns(sw.SocwelfareWarning, match="not certified"):
        results = swept(fee, tmp_path)
    assert results["welfare"].tolist() == pytest.approx([-10] * 3)
    assert results["ratio_upper"].isna().all() and set(results["offline_certified"]) == {0}
    page = (tmp_path / "report.html").read_text("utf-8")
    for part in "includes the extension fee", "3 of 3 runs had a welfare of 0 or less", "‖":
        assert part in page
    assert not any(part in page for part in ("held in", "OPT is certified", "1.000"))


def test_highs_bound_on_whole_jobs_is_marked():
    jobs = sw.from_arrays([10], [0, 0], 0, [6, 6], a=[1, 2])
    with pytest.warns(sw.SocwelfareWarning, match="branch-and-bound"):
        results = swept(None, instances=[jobs], indivisible=True, policies=["greedy"])
    assert results["offline_certified"].tolist() == [0]
    assert table(results, measure="ratio").body[0][-1].text.endswith("‖")
