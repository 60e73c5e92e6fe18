"""`guarded` under advisers, and under fixed advice whose last digits decide the result."""

import warnings

import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import adversary, offline, verify
from socwelfare.analysis.verification import ONE_DRAW
from socwelfare.instance.instance import table_of
from socwelfare.optimum.certificate import upper_bound
from support import cli, one_slot, random_instance


def in_line(values, size, capacity, bounds):
    none = np.zeros(len(values))
    return sw.from_arrays([capacity], none, none, size, a=values, bounds=bounds)


class Asks(sw.ArrivalPolicy):
    def __init__(self, how):
        self.how = how

    def decide(self, offer):
        return self.how(offer)


def scribbling(offer):
    work = offer.best_response(np.inf)
    work[:] = 0
    return work


def fickle(offer):
    first = offer.best_response(offer.marginal(offer.room) * 1.001)
    offer.best_response(0)
    return first


ADVISERS = {
    "learner": sw.get_policy("dual-descent", jobs=10),
    "curve": "onsocmax",
    "closed": Asks(lambda offer: offer.best_response(np.inf)),
    "scribbling": Asks(scribbling),
    "fickle": Asks(fickle),
    "grabbing": Asks(lambda offer: offer.best_response(0) + offer.room),
}


@pytest.mark.parametrize("adviser", ADVISERS)
def test_no_adviser_breaks_the_guarantee(adviser):
    for seed in range(6):
        instance = random_instance(seed, ["linear", "log"][seed % 2], jobs=30)
        alpha = sw.alpha_star(instance.effective_bounds().theta) + seed % 3
        result = sw.run(instance, sw.Guarded(alpha, ADVISERS[adviser]))
        bound = upper_bound(table_of(instance), result.prices.T)
        assert bound <= alpha * result.welfare * (1 + 1e-10)
    attack = adversary(5, sw.Guarded(sw.alpha_star(5), ADVISERS[adviser]), steps=30)
    assert attack.verdict == "holds" and attack.ratio > 2


def test_the_response_that_is_returned_counts_as_fixed_advice_would():
    def how(offer):
        work = offer.best_response(1.5)
        offer.best_response(1.5 if np.array_equal(work, offer.best_response(0)) else 0)
        return work

    instance = sw.generate(capacity_scale=0.1)
    fixed, asked = (verify(instance, sw.Guarded(9, advice)) for advice in (1.5, Asks(how)))
    assert asked.online.work == pytest.approx(fixed.online.work)
    assert asked.online.prices == pytest.approx(fixed.online.prices)
    for column in "first_price", "next_price":
        expected = fixed.explain()[column].to_numpy()
        assert asked.explain()[column].to_numpy() == pytest.approx(expected, nan_ok=True)


def test_advice_that_learns_pays():
    instance = in_line(np.random.default_rng(0).uniform(1, 10, 3000), 1.0, 600, (1, 10))
    plain, advised = (sw.run(instance, sw.Guarded(8, advice)) for advice in (0, "dual-descent"))
    assert advised.welfare > 1.2 * plain.welfare


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"advice": "jsq"}, "cannot advise"),
        ({"advice": "dual-decent"}, "did you mean 'dual-descent'"),
        ({"advice": 1, "advice_options": {"step": 1}}, "the advice is numbers"),
        ({"advice": "dual-descent", "advice_options": {"jobs": [1, 2]}}, "each of 1 nodes"),
        ({"advice": Asks(lambda offer: 0 * offer.room)}, "advised no prices"),
        ({"advice": Asks(lambda offer: offer.best_response(np.nan))}, "0 or more"),
    ],
)
def test_bad_advice_is_named(options, message):
    with pytest.raises(sw.InputError, match=message):
        sw.run(in_line([1], 1.0, 1, (1, 2)), sw.Guarded(**options))


class Claims(Asks):
    def guarantee(self, bounds):
        return 1.5


def test_verify_says_when_it_saw_one_play_of_a_random_policy():
    instance = in_line([1], 1.0, 1, (1, 2))
    for draw in np.random.random, lambda: np.random.default_rng().random():
        checked = verify(instance, Claims(lambda offer, draw=draw: offer.room * draw() / 2))
        assert checked.verdict == "violated" and ONE_DRAW in checked.notes
    assert ONE_DRAW not in verify(instance, Claims(lambda offer: offer.room / 2)).notes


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
def test_a_tie_warning_comes_where_a_last_digit_moves_the_work(advice, solver):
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


def test_the_command_line_warns_of_a_tie(tmp_path):
    sw.save(two_units(), file := tmp_path / "i.json")
    shown = cli("verify", file, "--policy", "guarded", "--option", "advice=[3, 5]")
    assert shown.stderr.count("prices tie") == 1
