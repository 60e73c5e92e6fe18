"""Sums of very many equal amounts, whose roundings all go the same way."""

import math

import numba
import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import offline
from socwelfare.instance.instance import table_of
from socwelfare.layout import Entries
from socwelfare.ledger import WORK, Ledger
from socwelfare.optimum.certificate import feasible_allocation
from socwelfare.optimum.p1_data import Pairs
from socwelfare.policies.repair import Amounts

pytestmark = pytest.mark.skipif(
    bool(numba.config.DISABLE_JIT), reason="far too slow in plain Python"
)

# A plain sum of so many equal shares of 1 is 1.3e-11 above 1.
SLOTS = 700_000


def one_long_job(slots=SLOTS, **fields):
    return sw.Instance(sw.Mesh({"n": 1}, 1, slots), [sw.Job("j", 0, slots, 1, **fields)], (0.5, 2))


class Evenly(sw.ArrivalPolicy):
    def decide(self, offer):
        return np.full(len(offer.room), offer.job.size / len(offer.room))


@pytest.mark.parametrize(
    ("fields", "value"),
    [
        ({"utility": "linear"}, float),
        ({"utility": "log"}, math.log1p),
        ({"utility": "sqrt"}, math.sqrt),
        ({"utility": "power", "exponent": 0.3}, lambda x: x**0.3),
    ],
)
def test_each_utility_over_a_long_window(fields, value):
    result = sw.run(one_long_job(**fields))
    assert result.work[0] == pytest.approx(1, abs=1e-12)
    assert result.welfare == pytest.approx(SLOTS * value(1 / SLOTS), rel=1e-12)


@pytest.mark.parametrize("policy", ["guarded", "dual-descent", Evenly()])
def test_each_kind_of_policy_over_a_long_window(policy):
    result = sw.run(one_long_job(), policy)
    assert result.welfare == pytest.approx(1, abs=1e-12)
    assert result.largest_repair == 0


def test_a_curve_in_python_over_a_long_window():
    curve = sw.get_policy(lambda w, iota, upsilon: iota + (upsilon - iota) * w)
    result = sw.run(one_long_job(), curve)
    assert result.welfare == pytest.approx(1, abs=1e-12)
    assert result.gaps[0] < 1e-12


def test_a_stream_takes_a_long_window():
    dispatcher = sw.Dispatcher(sw.Mesh({"n": 1}), bounds=(0.5, 2))
    assert dispatcher.submit(sw.Job("j", 0, SLOTS - 1, 1)).work == pytest.approx(1, abs=1e-12)


def test_the_optimum_over_a_long_window():
    optimum = offline(one_long_job(rate=1 / SLOTS))
    assert optimum.converged
    assert optimum.lower <= 1 <= optimum.upper


def test_a_solvers_slight_excess_over_a_long_window_is_repaired():
    pairs = Pairs(one_long_job())
    for excess in np.arange(10) * 1e-8:
        allocation = feasible_allocation(pairs, np.full(SLOTS, (1 + excess) / SLOTS))
        assert allocation.work[0] == pytest.approx(1, abs=1e-14)


def test_what_a_job_has_left_does_not_drift_from_slot_to_slot():
    seen = []

    class Trickle(sw.SlotPolicy):
        def share(self, slot):
            seen.append(slot.remaining[0])
            # Taken from 1, this rounds away.
            return [[5e-17]]

    sw.run(one_long_job(1001), Trickle())
    assert seen[-1] == pytest.approx(1 - 1000 * 5e-17, abs=3e-16)


def test_equal_shares_of_one_unit_need_no_repair_and_are_booked():
    shares, none = np.full(SLOTS, 1 / SLOTS), np.zeros(SLOTS, np.int64)
    by_node = np.column_stack([shares, shares])
    amounts = Amounts(by_node, by_node, "slot 0")
    amounts.within_total(0, np.ones(2), np.ones(2), str)
    assert amounts.repair == 0
    table = table_of(sw.Instance(sw.Mesh({"n": 1}, 1, 1), [sw.Job("j", 0, 0, 2)]))
    ledger = Ledger(table, np.zeros((1, 1)), on_arrival=False)
    ledger.book(Entries(none, none, none, shares))
    assert [ledger.usage[0, 0], ledger.totals[0, WORK]] == pytest.approx([1, 1], abs=1e-15)
    with pytest.raises(sw.PolicyError, match="past its capacity"):
        ledger.book(Entries(none[:1], none[:1], none[:1], np.array([2e-11])))
