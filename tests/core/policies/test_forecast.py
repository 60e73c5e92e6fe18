"""`forecast`: hand-worked decisions, an independent plan, and no look ahead from the past."""

import json
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import socwelfare as sw
from socwelfare.analysis import adversary, offline, sweep, verify
from support import cli_json, random_instance, recomputed_welfare

RULES = ["mean", "price"]


def on(capacity, *jobs, slots=1):
    return sw.Instance(sw.Mesh({"n": capacity}, slots=slots), jobs)


def job(name, size, a, arrival=0, deadline=None, **fields):
    return sw.Job(name, arrival, arrival if deadline is None else deadline, size, a=a, **fields)


def days(seed, count=6, utility="linear"):
    """Each day of 4 slots brings cheap jobs, and then dear ones for the same slots."""
    draw, jobs = np.random.default_rng(seed).uniform, []
    for day in range(count):
        for n in range(6):
            arrival, a = 4 * day + 0.1 * (n + 1), draw(1, 1.5) if n < 3 else draw(4, 5)
            fields = {"rate": 3.0, "utility": utility}
            jobs.append(job(f"{day}.{n}", draw(4, 6), a, arrival, 4 * day + 3, **fields))
    return sw.Instance(sw.Mesh({"n": 3, "m": 2}, slots=4 * count), jobs, (0.2, 5))


def streamed(dispatcher, jobs):
    return [dispatcher.submit(each).amounts for each in jobs]


def test_the_mean_rule_reserves_the_mean_of_the_plans():
    futures = [on(10, job("dear", 8, 3)), on(10, job("dear", 4, 3)), on(10, job("cheap", 9, 0.5))]
    result = sw.run(on(10, job("now", 10, 1)), sw.Forecast(futures))
    assert result.work == pytest.approx([(2 + 6 + 10) / 3])


@pytest.mark.parametrize(("a", "work"), [(0.9, 2), (1.5, 6), (2.5, 10)])
def test_the_price_rule_pays_the_mean_displaced_welfare(a, work):
    # The price is 0 up to 2, then 3/3 up to 6, and then 6/3.
    futures = [on(10, job("dear", 8, 3)), on(10, job("dear", 4, 3)), on(10)]
    result = sw.run(on(10, job("now", 10, a)), sw.Forecast(futures, rule="price"))
    assert result.work == pytest.approx([work])


@pytest.mark.parametrize("rule", RULES)
def test_work_that_can_move_is_displaced_at_no_loss(rule):
    future = on(10, job("flexible", 10, 5, deadline=1), slots=2)
    instance = on(10, job("now", 10, 1), slots=2)
    assert sw.run(instance, sw.Forecast([future], rule=rule)).work == pytest.approx([10])


@pytest.mark.parametrize("filler", [[], [job("filler", 0.1, 0.01, deadline=1)]])
def test_work_is_not_displaced_for_nothing_if_it_has_nowhere_to_go(filler):
    jobs = job("cheap", 20, 1, deadline=1), job("dear", 19.9, 100, deadline=1), *filler
    instance = on(10, *jobs, slots=2)
    result = sw.run(instance, sw.Forecast([instance], rule="price"))
    assert result.work[:2] == pytest.approx([0.1, 19.9])


def test_guards_that_follow_different_policies_stand_side_by_side():
    policies = [sw.Guarded(follow=each) for each in ("greedy", sw.Forecast(period=3))]
    results = sweep({"policies": policies, "generator": {"jobs": 4}}, workers=1)
    assert list(results["policy"]) == ["guarded(follow=greedy)", "guarded(follow=forecast)"]


def test_a_guard_follows_a_frame_of_amounts():
    result = sw.run(days(0), "onsocmax")
    assert sw.run(days(0), sw.Guarded(99, follow=result.to_frame())).welfare == pytest.approx(
        result.welfare
    )


@pytest.mark.parametrize(("rule", "usage"), [("mean", [4, 2, 0, 0]), ("price", [1.5] * 4)])
def test_ties_go_to_the_earliest_plan_or_level_the_units(rule, usage):
    instance = on(4, job("now", 6, 1, deadline=3), slots=4)
    result = sw.run(instance, sw.Forecast([on(4, slots=4)], rule=rule))
    assert result.usage[0] == pytest.approx(usage)


@pytest.mark.parametrize("rule", RULES)
def test_a_futures_job_is_past_once_its_time_or_its_name_has_come(rule):
    def work(*future):
        jobs = job("early", 0, 1, 0.2, 1), job("now", 10, 1, 0.5, 1)
        policy = sw.Forecast([on(10, *future, slots=2)], rule=rule)
        return sw.run(on(10, *jobs, slots=2), policy).work[1]

    assert work(job("other", 8, 3, 0.5, 1)) == pytest.approx(2)
    assert work(job("other", 8, 3, 0.4, 1)) == pytest.approx(10)
    # The job `early` found no room, as it wants nothing, and is seen all the same.
    assert work(job("early", 8, 3, 0.9, 1)) == pytest.approx(10)
    assert work(job("now", 8, 3, 0.9, 1)) == pytest.approx(10)


@pytest.mark.parametrize("rule", RULES)
def test_concave_jobs_share_a_unit_at_equal_marginals(rule):
    # 1/(1 + x) = 2/(1 + 10 − x) at x = 3.
    future = on(10, job("later", 10, 2, utility="log"))
    result = sw.run(on(10, job("now", 10, 1, utility="log")), sw.Forecast([future], rule=rule))
    assert result.work == pytest.approx([3], abs=1e-3 if rule == "mean" else 0.7)


class ThroughCvxpy(sw.ArrivalPolicy):
    """The mean rule for log utility, from its definition."""

    def __init__(self, futures):
        self.futures = futures

    def start(self, mesh, bounds):
        self.mesh, self.left, self.seen = mesh, np.array(mesh.capacity), set()

    def planned(self, offer, future):
        later = [each for each in future.jobs if each.name not in self.seen]
        later = [each for each in later if each.arrival >= offer.job.arrival]
        jobs = [offer.job, *later]
        x = [cp.Variable(self.left.shape, nonneg=True) for _ in jobs]
        limits = [sum(x) <= self.left]
        for each, amounts in zip(jobs, x, strict=True):
            slots = np.arange(self.mesh.slots)
            cap = each.rate * ((slots >= each.arrival) & (slots <= each.deadline))
            limits += [amounts <= np.tile(cap, (2, 1)), cp.sum(amounts) <= each.size]
        welfare = sum(each.a * cp.sum(cp.log1p(y)) for each, y in zip(jobs, x, strict=True))
        cp.Problem(cp.Maximize(welfare), limits).solve(solver="CLARABEL")
        return x[0].value[offer.node, offer.slot]

    def decide(self, offer):
        self.seen.add(offer.job.name)
        work = np.mean([self.planned(offer, future) for future in self.futures], axis=0)
        work = np.clip(work, 0, offer.room)
        self.left[offer.node, offer.slot] -= work
        self.left = np.maximum(self.left, 0)
        return work


def test_the_mean_rule_agrees_with_its_definition_in_cvxpy():
    instance, *futures = (days(seed, 1, "log") for seed in range(3))
    ours, theirs = (sw.run(instance, kind(futures)) for kind in (sw.Forecast, ThroughCvxpy))
    assert ours.work == pytest.approx(theirs.work, abs=5e-3)


@pytest.mark.parametrize("utility", ["linear", "log", "sqrt", "mixed"])
def test_the_instance_as_its_own_future_gives_the_optimum(utility):
    instance = sw.generate(1, utility=utility, capacity_scale=0.1)
    result = verify(instance, sw.Forecast([instance]))
    assert result.ratio_upper < 1.0001 < 1.01 < verify(instance).ratio_lower
    assert result.online.looks_ahead
    assert any("looks ahead" in note for note in result.notes)


def test_a_utility_of_the_users_is_planned_for():
    mine = sw.Utility("mine", value=np.log1p, marginal=lambda x: 1 / (1 + x))
    for rule in RULES:
        welfare = [
            sw.run(days(0, 1, utility), sw.Forecast([days(1, 1, utility)], rule=rule)).welfare
            for utility in (mine, "log")
        ]
        assert welfare[0] == pytest.approx(welfare[1], rel=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_odd_instances_get_feasible_allocations(seed):
    instance = random_instance(seed)
    options = {"rule": RULES[seed % 2], "exact_pairs": [8000, 0, 0][seed % 3]}
    for policy in sw.Forecast([instance] * 2, **options), sw.Forecast(period=1, **options):
        result = sw.run(instance, policy)
        assert result.welfare == pytest.approx(recomputed_welfare(instance, result.rows()))


def test_only_futures_that_hold_the_runs_jobs_look_ahead():
    instance = sw.generate(0)
    revalued = sw.generate(0, a_min=2, a_max=9)
    renamed = replace(
        instance, jobs=[replace(each, name=f"x{each.name}") for each in instance.jobs]
    )
    for future in revalued, renamed:
        assert sw.run(instance, sw.Guarded(follow=sw.Forecast([future]))).looks_ahead
    assert not sw.run(instance, sw.Forecast([sw.generate(1), sw.generate(2)])).looks_ahead
    assert not sw.run(instance, sw.Forecast(period=2)).looks_ahead
    # What one run found does not stay with the policy.
    assert sw.run(instance, policy := sw.Forecast([instance])).looks_ahead
    assert sw.Dispatcher(instance.mesh, (1, 4), policy).submit(instance.jobs[0]).work > 0


@pytest.mark.parametrize("options", [{}, {"rule": "mean"}, {"exact_pairs": 0}])
def test_it_learns_a_daily_pattern_from_its_past(options):
    instance = days(0, 12)
    optimum, learnt = offline(instance).upper, sw.run(instance, sw.Forecast(period=4, **options))
    greedy = sw.run(instance, "greedy")
    assert optimum / learnt.welfare < 1.2 < 2 < optimum / greedy.welfare
    # With no past, it takes all that it can.
    assert learnt.work[:3] == pytest.approx(greedy.work[:3])


def test_a_window_longer_than_the_past_sees_it_repeated():
    jobs = job("dear", 1, 5, 0), job("long", 9, 1, 1.5, 5)
    result = sw.run(on(1, *jobs, slots=6), sw.Forecast(period=1))
    assert result.work == pytest.approx([1, 0])
    # Half of the slots had no dear job.
    jobs = job("dear", 1, 5, 0), job("long", 9, 1, 2.5, 6)
    result = sw.run(on(1, *jobs, slots=7), sw.Forecast(period=2))
    assert result.usage[0] == pytest.approx([1, 0, 0, 1, 0, 1, 0])


def test_simultaneous_past_jobs_are_counted_off_as_jobs_arrive():
    jobs = [job(f"{slot}.{n}", 6, a, slot) for slot in (0, 1) for n, a in enumerate((1, 3))]
    result = sw.run(on(10, *jobs, slots=2), sw.Forecast(period=1))
    assert result.work == pytest.approx([6, 4, 4, 6])


@pytest.mark.parametrize("exact_pairs", [8000, 0])
def test_later_jobs_change_no_decision_from_the_past(exact_pairs):
    instance = days(0)
    shorter = replace(instance, jobs=instance.jobs[:20])
    whole, part = (
        sw.run(each, sw.Forecast(period=4, exact_pairs=exact_pairs)) for each in (instance, shorter)
    )
    assert list(whole.work[:20]) == list(part.work)


@pytest.mark.parametrize("exact_pairs", [8000, 0])
@pytest.mark.parametrize("source", ["past", "given", "guarded"])
def test_a_stream_goes_on_from_a_saved_state(source, exact_pairs, tmp_path, monkeypatch):
    monkeypatch.setattr("socwelfare.policies.builtin.forecast._PAIRS_PER_ARRIVAL", 2)
    instance = days(0)

    def policy():
        options = {"futures": [days(1)]} if source == "given" else {"period": 4, "samples": 2}
        options["exact_pairs"] = exact_pairs
        if source == "guarded":
            return sw.Guarded(follow="forecast", follow_options=options)
        return sw.Forecast(**options)

    dispatcher = sw.Dispatcher(instance.mesh, instance.bounds, policy())
    streamed(dispatcher, instance.jobs[:20])
    dispatcher.save(tmp_path / "state.json")
    previewed = dispatcher.preview(instance.jobs[20]).amounts
    again = policy() if source == "given" else None
    restored = sw.Dispatcher.restore(tmp_path / "state.json", policy=again)
    rest = streamed(dispatcher, instance.jobs[20:])
    assert streamed(restored, instance.jobs[20:]) == rest
    assert previewed == rest[0]
    assert dispatcher.welfare == pytest.approx(sw.run(instance, policy()).welfare, rel=1e-12)


def test_a_stream_forgets_the_past_that_no_future_replays(tmp_path):
    dispatcher = sw.Dispatcher(sw.Mesh({"n": 1}), (1, 2), sw.Forecast(period=2, samples=3))
    streamed(dispatcher, [job(str(slot), 1, 1, slot, slot + 3) for slot in range(100)])
    dispatcher.save(tmp_path / "state.json")
    assert len(json.loads((tmp_path / "state.json").read_text())["policy"]["state"]["jobs"]) == 8


@pytest.mark.parametrize(
    "damage", [{"jobs": 3}, {"origin": "x"}, {"plan": {}}, {"arrivals_left": None}, "starts"]
)
def test_a_damaged_state_is_refused(damage, tmp_path):
    instance, path = days(0), tmp_path / "state.json"
    dispatcher = sw.Dispatcher(instance.mesh, (1, 5), sw.Forecast(period=4, exact_pairs=0))
    streamed(dispatcher, instance.jobs[:7])
    dispatcher.save(path)
    saved = json.loads(path.read_text())
    state = saved["policy"]["state"]
    if damage == "starts":
        state["plan"]["starts"][1] = 10**6
    else:
        state |= damage
    path.write_text(json.dumps(saved))
    with pytest.raises(sw.SocwelfareError, match="damaged"):
        sw.Dispatcher.restore(path)


def test_a_wrong_forecast_keeps_the_guards_guarantee():
    instance = sw.Instance(sw.Mesh({"n": 1}, slots=1), [job("only", 1, 1)], (1, 4))
    wrong = [on(1, job("never comes", 1, 4))]
    assert sw.run(instance, sw.Forecast(wrong)).welfare == 0
    guarded = verify(instance, sw.Guarded(follow=sw.Forecast(wrong)))
    assert (guarded.verdict, guarded.online.interventions.count) == ("holds", 1)
    attack = adversary(4, sw.Guarded(follow=sw.Forecast(period=1)), steps=20)
    assert 2 < attack.ratio <= attack.alpha


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either futures"),
        ({"futures": [on(1)], "period": 2}, "not both"),
        ({"futures": [on(1)], "samples": 2}, "samples goes with period"),
        ({"futures": []}, "one or more instances"),
        ({"futures": [3]}, "one or more instances"),
        ({"period": 0}, "period must be 1 or more"),
        ({"period": "1d"}, "period must be a whole number"),
        ({"period": 1, "rule": "median"}, "rule"),
        ({"futures": [sw.Instance(sw.Mesh({"n": 1}, 2, 1), [])]}, "future 1: its slots last 2"),
        ({"futures": [replace(days(0), jobs=[job("j", 1, 1, nodes=["m"])])]}, "future 1.*'m'"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(sw.SocwelfareError, match=cause):
        sw.run(on(1, job("j", 1, 1)), sw.Forecast(**options))


def test_it_cannot_advise_prices_or_be_called_by_another_policy():
    class Wrapper(sw.ArrivalPolicy):
        inner = sw.Forecast(period=1)

        def start(self, mesh, bounds):
            self.inner.start(mesh, bounds)

        def decide(self, offer):
            return self.inner.decide(offer)

    with pytest.raises(sw.PolicyError, match="give it as follow"):
        sw.run(days(0), sw.Guarded(advice=sw.Forecast(period=4)))
    with pytest.raises(sw.PolicyError, match="derive your policy from Forecast"):
        sw.run(days(0), Wrapper())


def test_commands_and_studies_take_a_period_or_files(tmp_path):
    path, future = tmp_path / "days.json", tmp_path / "f.json"
    sw.save(days(0), path)
    sw.save(days(1), future)
    from_past = sw.run(days(0), sw.Forecast(period=4, samples=3)).welfare
    given = sw.run(days(0), sw.Forecast([days(1)])).welfare
    guarded = sw.run(days(0), sw.Guarded(follow=sw.Forecast([days(1)]))).welfare
    options = "--option", "period=4", "--option", "samples=3"
    assert cli_json("run", path, "--policy", "forecast", *options)["welfare"] == from_past
    (tmp_path / "study.toml").write_text(
        """instances = ["days.json"]
        policies = [
          {policy = "forecast", name = "past", options = {period = 4, samples = 3}},
          {policy = "forecast", options = {futures = ["f.json"]}},
          {policy = "guarded", options = {follow = "forecast", follow_options.futures = "f.json"}},
        ]"""
    )
    results = sweep(tmp_path / "study.toml", tmp_path / "out")
    assert list(results["welfare"]) == pytest.approx([from_past, given, guarded])
    assert list(results["on_arrival"]) == [1, 1, 1]
    # A changed future is no kept cell.
    sw.save(days(0), future)
    again = sweep(tmp_path / "study.toml", tmp_path / "out")
    assert list(again["looks_ahead"].notna()) == [False, True, True]
