import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import verify
from support import one_slot, random_instance, recomputed_welfare

FAIR = ["max-first", "equal-share", "jsq"]
JOBS = [{"size": 2, "a": 5}, {"size": 8, "a": 1}, {"size": 6, "a": 2}]


@pytest.mark.parametrize(
    ("policy", "work"),
    [
        ("max-first", [2, 2, 6]),
        ("max-first-literal", [0, 0, 6]),
        ("equal-share", [2, 4, 4]),
        ("equal-share-literal", [2, 10 / 3, 10 / 3]),
        ("jsq", [2, 8, 0]),
        ("jsq-literal", [2, 8, 0]),
    ],
)
def test_one_node_by_hand(policy, work):
    assert sw.run(one_slot([10], *JOBS), policy).work == pytest.approx(work)


def test_jsq_spills_over_and_its_literal_reading_stays_put():
    instance = sw.from_arrays([4, 4], [0, 0], [1, 0], [6, 9])
    assert [row[:3] for row in sw.run(instance, "jsq").rows()] == [
        ("j0", "n0", 0),
        ("j0", "n1", 0),
        ("j1", "n1", 0),
    ]
    literal = list(sw.run(instance, "jsq-literal").rows())
    assert literal == [("j0", "n0", 0, 4), ("j1", "n1", 0, 4), ("j0", "n0", 1, 2)]


def test_jsq_begins_with_the_least_utilised_node():
    # n1 holds more work than n0, but is 30% full against 50%.
    jobs = [{"size": 2, "nodes": ["n0"]}, {"size": 3, "nodes": ["n1"]}, {"size": 8}]
    rows = list(sw.run(one_slot([4, 10], *jobs), "jsq").rows())
    assert rows[2:] == [("j2", "n0", 0, 1), ("j2", "n1", 0, 7)]


def test_literal_jsq_counts_only_unfinished_jobs_and_moves_none():
    instance = sw.from_arrays([1, 1, 1], [0, 0, 0, 1], 1, [2, 1, 2, 1])
    later = [(job, node) for job, node, slot, _ in sw.run(instance, "jsq-literal").rows() if slot]
    assert later == [("j0", "n0"), ("j2", "n2"), ("j3", "n1")]


def test_jsq_serves_a_waiting_job_before_a_new_one():
    assert sw.run(sw.from_arrays([2], [0, 1], 1, [4, 2]), "jsq").work == pytest.approx([4, 0])


@pytest.mark.parametrize(
    ("large", "work"),
    [
        pytest.param({"a": 2}, [6, 0, 4], id="20 falls to 8"),
        pytest.param({"a": 1, "beta": 25}, [6, 4, 0], id="35 falls to 14"),
        pytest.param({"a": 6, "utility": "log"}, [6, 0, 4], id="6 ln 11 falls to 6 ln 5"),
        pytest.param({"a": [1, 4]}, [6, 4, 0], id="40 falls to 16 on the open node"),
    ],
)
def test_max_first_ranks_a_job_again_by_what_still_fits(large, work):
    # The first job leaves room for 4, on which the last is worth 12.
    jobs = [{"size": 6, "a": 10}, {"size": 10, **large}, {"size": 4, "a": 3}]
    assert sw.run(one_slot([0, 10], *jobs), "max-first").work == pytest.approx(work)


def test_literal_max_first_lets_one_job_have_several_nodes():
    assert sw.run(one_slot([4, 3], {"size": 9}), "max-first-literal").work == pytest.approx([7])


def test_a_node_is_shared_only_among_the_jobs_that_can_use_it():
    jobs = [{"size": 9}, {"size": 9, "nodes": ["n0"]}, {"size": 9, "nodes": ["n1"]}]
    assert sw.run(one_slot([6, 4], *jobs), "equal-share-literal").work == pytest.approx([5, 3, 2])


@pytest.mark.parametrize("policy", FAIR)
def test_a_job_that_only_the_cluster_values_is_served(policy):
    result = sw.run(one_slot([4], {"size": 3, "a": 0, "beta": 2}), policy)
    assert result.welfare == pytest.approx(2 * 3 / 4)


@pytest.mark.parametrize("policy", FAIR)
def test_a_small_remainder_is_served_in_the_last_slot(policy):
    result = sw.run(sw.from_arrays([1000], [0], 1, 1000.5), policy)
    assert result.usage[0] == pytest.approx([1000, 0.5])


@pytest.mark.parametrize(
    ("capacities", "job", "nodes"),
    [
        pytest.param([10], {"size": 8, "a": 2}, ["n0"], id="the price ends at 1.82"),
        pytest.param([10], {"size": 9, "a": 2}, [], id="the price ends at 2.23"),
        pytest.param([10], {"size": 4, "a": 1}, ["n0"], id="a tie with refusal"),
        pytest.param([20, 10], {"size": 2, "a": [1.5, 2]}, ["n1"], id="the greater surplus"),
        pytest.param([10, 20], {"size": 2, "a": 2}, ["n1"], id="the lower utilisation"),
    ],
)
def test_where_a_whole_job_goes(capacities, job, nodes):
    # Under these bounds, the price at utilisation w is max(1, exp(2w − 1)).
    result = sw.run(one_slot(capacities, job, bounds=(1, np.e)), "zcl", indivisible=True)
    assert [node for _, node, _, _ in result.rows()] == nodes


@pytest.mark.parametrize("policy", [*FAIR, *(f"{name}-literal" for name in FAIR)])
def test_baselines_are_feasible(policy):
    for seed in range(15):
        instance = random_instance(seed)
        result = sw.run(instance, policy)
        assert recomputed_welfare(instance, result.rows()) == pytest.approx(result.welfare)


@pytest.mark.parametrize("name", FAIR)
def test_the_default_readings_conserve_work(name):
    inner, checked = sw.get_policy(name), []

    class Watched(sw.SlotPolicy):
        start = inner.start

        def share(self, slot):
            amounts = inner.share(slot)
            left, free = slot.remaining - amounts.sum(axis=1), slot.capacity - amounts.sum(axis=0)
            checked.append(np.minimum(np.minimum.outer(left, free), slot.room - amounts).max())
            return amounts

    for seed in range(15):
        sw.run(random_instance(seed), Watched)
    assert len(checked) > 50
    assert max(checked) < 1e-9


def test_a_baseline_has_no_guarantee_and_cannot_stream():
    result = verify(policy="jsq")
    assert (result.verdict, result.guarantee, result.within_alpha) == ("not-applicable", None, True)
    with pytest.raises(sw.InputError, match="slot by slot"):
        sw.Dispatcher(sw.Mesh({"n": 1}), (1, 2), "jsq")


@pytest.mark.parametrize(
    ("base", "method", "answer", "cause"),
    [
        (sw.SlotPolicy, "share", lambda slot: slot.room, "past its capacity"),
        (sw.SlotPolicy, "share", lambda slot: -slot.room, "not between 0 and the room"),
        (sw.ArrivalPolicy, "decide", lambda offer: offer.room, "past the size"),
        (sw.ArrivalPolicy, "decide", lambda offer: offer.room * np.nan, "amount nan"),
        (sw.ArrivalPolicy, "decide", lambda offer: [1], "shape"),
        (sw.ArrivalPolicy, "decide", lambda offer: offer.usage.fill(0), "read-only"),
    ],
)
def test_an_infeasible_policy_is_stopped(base, method, answer, cause):
    policy = type("Bad", (base,), {method: staticmethod(answer)})
    second = "n0" if base is sw.SlotPolicy else "n1"
    instance = one_slot([3, 3], *[{"size": 2, "nodes": list({"n0": 0, second: 0})}] * 2)
    with pytest.raises(sw.PolicyError, match=cause):
        sw.run(instance, policy)


@pytest.mark.parametrize("method", ["start", "guarantee", "decide"])
@pytest.mark.parametrize("error", [KeyError, SystemExit])
def test_whatever_a_policy_raises_is_a_policy_error(method, error):
    def fail(*arguments):
        raise error(0)

    policy = type(
        "Bad", (sw.ArrivalPolicy,), {"decide": lambda self, offer: 0 * offer.room, method: fail}
    )
    with pytest.raises(sw.PolicyError, match=f"raised {error.__name__}"):
        verify(policy=policy)
