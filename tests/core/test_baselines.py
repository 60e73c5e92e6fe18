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
