import pytest

import socwelfare as sw
from socwelfare.analysis import compare
from support import random_instance


def named(name, function):
    function.__name__ = name
    return function


def exact(problem):
    return sw.ALM()(problem).amounts


def test_functions_are_compared_under_names_that_differ(tmp_path):
    idle, greedy = (lambda problem: 0 * problem.room), (lambda problem: problem.room)
    odd = named("_<b>50%$", lambda problem: exact(problem))
    solvers = ["alm", "ALM", sw.ALM(growth=2), idle, greedy, named("alm", lambda p: exact(p)), odd]
    result = compare(
        random_instance(1, "log", jobs=5),
        solvers=solvers,
        offline_solvers=["native", idle],
        tolerances=[1e-6],
        samples=3,
    )
    steps = result.steps.groupby("solver", sort=False)
    assert steps["solved"].all().to_dict() == {
        "alm": True,
        "alm(growth=2.0)": True,
        "<lambda>": False,
        "<lambda> #2": False,
        "alm (function)": True,
        odd.__name__: True,
    }
    assert steps["violation"].max()["<lambda> #2"] > 0.1
    assert result.runs.set_index("solver")["welfare_error"]["<lambda>"] == 1
    assert result.offline["gap"].tolist() == pytest.approx([0, 1], abs=1e-6)
    result.save(tmp_path)
    for page in (tmp_path / "report.html").read_text("utf-8"), result._repr_html_():
        assert "_&lt;b&gt;50%$" in page
        assert "<b>50" not in page
        assert "<lambda>" not in page
    assert "50%" not in (tmp_path / "report.tex").read_text("utf-8")


def test_functions_alone_are_compared_on_a_curve_that_is_a_function():
    curve = sw.Curve.from_function(lambda w, iota, upsilon: upsilon * w**2)
    instance, idle = random_instance(1, "log", jobs=5), lambda m: 0 * m.room
    result = compare(instance, curve, solvers=[exact], offline_solvers=[idle], tolerances=[1e-6])
    assert result.steps["solved"].all()
    assert "exact" in str(result)


@pytest.mark.parametrize(
    "options", [{"solvers": []}, {"offline_solvers": ["auto"]}, {"offline_solvers": ["network"]}]
)
def test_solvers_that_cannot_be_compared_are_refused(options):
    with pytest.raises(sw.InputError, match=r"empty|auto|linear"):
        compare(random_instance(1, "log", jobs=5), **options)
