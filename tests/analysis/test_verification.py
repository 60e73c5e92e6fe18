import json
from dataclasses import replace

import pytest

import socwelfare as sw
from socwelfare.analysis import offline, verification, verify
from socwelfare.analysis.readout import interval
from support import one_slot, random_instance


@pytest.mark.parametrize("utility", ["linear", "log"])
@pytest.mark.parametrize("seed", range(12))
def test_the_theorem_holds(seed, utility):
    result = verify(random_instance(seed, utility))
    assert result.welfare <= result.opt_lower <= result.opt_upper <= result.alpha * result.welfare
    assert (result.verdict, result.within_alpha) == ("holds", True)


def test_zero_over_zero_is_a_ratio_of_one():
    result = verify(one_slot([1]))
    assert (result.ratio_lower, result.ratio_upper, result.verdict) == (1, 1, "holds")


def test_a_square_root_breaks_the_premise_and_keeps_the_additive_bound():
    result = verify(one_slot([1], *[{"size": 1, "utility": "sqrt"}] * 400, bounds=(0.5, 5)))
    assert (result.verdict, result.within_alpha) == ("not-applicable", False)
    assert "unbounded marginal" in result.premise
    # ξ(υ) = 1/(4υ) for each job.
    assert result.additive.term == pytest.approx(400 / 20)
    assert result.additive.verdict == "holds"


def test_an_unbounded_marginal_is_read_at_a_hundredth_of_the_room():
    result = verify(one_slot([4], {"size": 9, "utility": "sqrt", "a": 2}))
    assert (result.iota, result.upsilon) == pytest.approx((0.5, 5))
    assert "1%" in str(result)


@pytest.mark.parametrize("a", [0.5, 3])
def test_a_job_outside_the_declared_bounds_is_named(a):
    result = verify(one_slot([1], {"size": 1, "a": a}, bounds=(1, 2)))
    assert result.verdict == "not-applicable"
    assert "job 'j0' is outside the declared bounds" in result.premise
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_claim_can_hold_fail_or_be_undecided():
    # greedy gets 1 where 4 was possible.
    instance = one_slot([1], {"size": 1}, {"size": 1, "a": 4})
    verdicts = [
        verify(instance, "greedy", claim=claim).verdict for claim in (4.01, 3.99, 4 - 1e-13)
    ]
    assert verdicts == ["holds", "violated", "undecided"]


@pytest.mark.parametrize("broken", [{"lower": 0.5, "upper": 0.999999}, {"lower": 5.0}])
def test_a_broken_certificate_is_an_error(broken, monkeypatch):
    instance = one_slot([1], {"size": 1})
    wrong = replace(offline(instance), **broken)
    monkeypatch.setattr(verification, "offline", lambda *_, **__: wrong)
    with pytest.raises(sw.SolverError, match="certificate is broken"):
        verify(instance)


def test_printed_intervals_are_rounded_outward():
    assert interval(1.23456, 1.23401, 4) == "[1.234, 1.235]"


def test_a_cross_check_names_the_solver_that_drove_the_run():
    def wrapped(problem):
        return sw.ALM()(problem)

    instance = sw.generate(jobs=3)
    assert verify(instance, solver=wrapped, cross_check=True).cross_check.solver == "wrapped"
