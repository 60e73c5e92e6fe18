"""`guarded` warns of advice whose last digits decide the result."""

import warnings

import pytest

import socwelfare as sw
from socwelfare.analysis import offline
from support import cli, one_slot


@pytest.mark.parametrize("solver", ["highs", "clarabel"])
def test_the_optimums_prices_tie(solver):
    instance = sw.generate(
        nodes=2, slots=6, jobs=120, arrival_rate=20, size=3, size_sd=0.5,
        a_max=10, a_per="job", beta_min=0, beta_max=0,
    )  # fmt: skip
    with pytest.warns(sw.SocwelfareWarning, match="prices tie") as caught:
        list(sw.run(instance, sw.Guarded(50, offline(instance, solver).prices)).rows())
    assert len(caught) == 1


def two_units(utility="linear", a=(3, 2)):
    """A first job earns both units the credit to charge what is advised."""
    jobs = {"size": 2, "rate": 1, "a": 9}, {"size": 0.5, "a": list(a), "utility": utility}
    return one_slot([4, 4], *jobs, bounds=(1, 9))


@pytest.mark.parametrize("advice", [[3, 5], [1.5, 0.5], [1, 0]])
@pytest.mark.parametrize("solver", ["alm", "clarabel"])
def test_a_warning_comes_where_a_last_digit_moves_the_work(advice, solver):
    with pytest.warns(sw.SocwelfareWarning, match="prices tie.*j1"):
        sw.run(two_units(), sw.Guarded(50, advice), solver)
    welfares = []
    for change in (-1e-8, 1e-8):
        with pytest.warns(sw.SocwelfareWarning, match="prices tie"):
            result = sw.run(two_units(), sw.Guarded(50, [advice[0] + change, advice[1]]))
        welfares.append(result.welfare)
    assert welfares[0] - welfares[1] > 0.49


@pytest.mark.parametrize(
    ("instance", "advice"),
    [
        (two_units(), 0),
        (two_units(), [1.5, 0.501]),
        (two_units(), [3, 1]),
        (two_units(a=(2, 2)), 1),
        (two_units("log"), [3, 5]),
    ],
)
def test_advice_that_decides_is_not_warned_of(instance, advice):
    with warnings.catch_warnings(action="error"):
        assert sw.run(instance, sw.Guarded(50, advice)).welfare >= 18


def test_the_command_line_shows_it(tmp_path):
    sw.save(two_units(), file := tmp_path / "i.json")
    shown = cli("verify", file, "--policy", "guarded", "--option", "advice=[3, 5]")
    assert shown.stderr.count("prices tie") == 1
