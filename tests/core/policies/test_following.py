"""`guarded` with `follow`: the guarantee under any adviser, and no change where none is needed."""

import json
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import socwelfare as sw
from socwelfare.analysis import adversary, check, load_results, offline, sweep, table, verify
from socwelfare.online.dispatcher import submit_if
from support import cli, cli_json, load_reference, one_slot, random_instance, recomputed_welfare


class Refusing(sw.ArrivalPolicy):
    def decide(self, offer):
        return np.zeros(len(offer.room))


def filled(offer, order):
    work = np.zeros(len(order))
    before = np.cumsum(offer.room[order]) - offer.room[order]
    work[order] = np.clip(offer.job.size - before, 0, offer.room[order])
    return work


class WorstUnits(sw.ArrivalPolicy):
    def decide(self, offer):
        return filled(offer, np.lexsort((-offer.usage, offer.marginal(offer.room))))


class AtRandom(sw.ArrivalPolicy):
    def start(self, mesh, bounds):
        self.jobs = 0

    def decide(self, offer):
        # With no generator to keep, an adversary judges one play, and not a mean of many.
        self.jobs += 1
        random = np.random.default_rng(self.jobs)
        return filled(offer, random.permutation(len(offer.room))) * random.random()


HOSTILE = [Refusing, WorstUnits, AtRandom]


def reserve(w, alpha, bounds):
    k = 1 - math.log(bounds.theta) / alpha
    below = np.maximum(alpha * np.exp(w - k) - (alpha - 1), 0)
    return bounds.iota * np.where(w < k, below, np.exp(alpha * (w - k)))


def best_surplus(job, a, bonus, box, prices):
    def dual(multiplier):
        net = prices + multiplier - bonus
        if job.utility == "linear":
            return multiplier * job.size + np.maximum(a - net, 0) @ box
        x = np.where(net > 0, np.clip(a / np.maximum(net, 1e-100) - 1, 0, box), box)
        return multiplier * job.size + (a * np.log1p(x) - net * x).sum()

    kinks = np.maximum(a + bonus - prices, 0)
    search = minimize_scalar(dual, bounds=(0, kinks.max() + 1), options={"xatol": 1e-12})
    return min(search.fun, *map(dual, [0, *kinks]))


def slack_after_each_job(result, alpha):
    """From the rows alone, over all of a job's units, the full ones too."""
    instance, bounds, mesh = result.instance, result.bounds, result.instance.mesh
    rows, usage, earned = defaultdict(list), np.zeros(mesh.capacity.shape), 0.0
    for row in result.rows():
        rows[row[0]].append(row)
    for job in sorted(instance.jobs, key=lambda job: job.arrival):
        for _, node, slot, amount in rows[job.name]:
            usage[mesh.names.index(node), slot] += amount
        prices = reserve(usage / mesh.capacity, alpha, bounds)
        nodes = [mesh.names.index(node) for node in job.nodes or mesh.names]
        units = np.ix_(nodes, list(mesh.window(job.arrival, job.deadline)))
        capacity = mesh.capacity[units]
        if capacity.size:
            rate, a, beta = (
                np.broadcast_to(np.transpose(field), capacity.T.shape).T.ravel()
                for field in (np.inf if job.rate is None else job.rate, job.a, job.beta)
            )
            box = np.minimum(np.minimum(rate, job.size), capacity.ravel())
            earned -= best_surplus(job, a, beta / capacity.ravel(), box, prices[units].ravel())
        earned += alpha * recomputed_welfare(instance, rows[job.name])
        yield earned - (mesh.capacity * prices).sum()


@pytest.mark.parametrize("adviser", HOSTILE)
def test_the_slack_is_what_the_allocation_shows_and_never_negative(adviser):
    stepped_in = 0
    for seed in range(6):
        instance = random_instance(seed, ["linear", "log"][seed % 2], jobs=25)
        alpha = sw.alpha_star(instance.effective_bounds().theta) + seed // 4
        result = sw.run(instance, sw.Guarded(alpha, follow=adviser))
        slacks = list(slack_after_each_job(result, alpha))
        assert min(slacks) >= 0
        assert 0 <= slacks[-1] - result.interventions.slack <= 1e-7 * alpha * result.welfare
        stepped_in += result.interventions.count
    assert stepped_in


@pytest.mark.parametrize("adviser", HOSTILE)
@pytest.mark.parametrize("alpha", [sw.alpha_star(5), sw.alpha_hat(5), 7])
def test_no_adversary_passes_the_guarantee(adviser, alpha):
    attack = adversary(5, sw.Guarded(alpha, follow=adviser), steps=12)
    assert attack.verdict == "holds" and 1.5 < attack.ratio <= alpha


def test_a_refusal_is_overruled_by_just_enough():
    # With θ = 1 and α = 4, R is 0 up to w = 1 + ln(3/4). So u = 1, and 4·x − 1 = 0.
    result = sw.run(one_slot([1], {"size": 1, "a": 1}), sw.Guarded(4, follow=Refusing))
    assert 0.25 < result.welfare < 0.25 + 1e-6
    assert result.interventions.count == 1
    assert result.interventions.cost == pytest.approx(-result.welfare)


def test_surplus_counts_the_capacity_and_not_only_the_room():
    # The first job leaves 4·0.6 − 0.6 = 1.8. The second finds a room of 0.4, but has u = 1.
    instance = one_slot([1], {"size": 0.6, "a": 1}, {"size": 5, "a": 1})
    result = sw.run(instance, sw.Guarded(4, follow=[("j0", "n0", 0, 0.6)]))
    assert result.work.tolist() == [0.6, 0]
    assert result.interventions == sw.Interventions(0, 0, pytest.approx(0.8))


def test_cheap_work_is_cut_to_keep_room_for_dear_work():
    instance = one_slot([1], {"size": 1, "a": 1}, {"size": 1, "a": 36})
    result = sw.run(instance, sw.Guarded(8, follow="greedy"))
    first = result.work[0]
    assert 8 * first == pytest.approx(reserve(first, 8, result.bounds), rel=1e-6)
    assert result.work[1] == pytest.approx(1 - first)
    assert result.interventions.cost == pytest.approx(1 - first)


@pytest.mark.parametrize("adviser", ["onsocmax", "balance", "dual-descent"])
def test_with_no_intervention_the_result_is_the_advisers(adviser):
    instance = random_instance(3, "log", jobs=30)
    plain, guarded = (verify(instance, p) for p in (adviser, sw.Guarded(500, follow=adviser)))
    assert guarded.online.interventions.count == 0 and plain.online.interventions is None
    assert list(guarded.online.rows()) == list(plain.online.rows())
    assert guarded.online.multipliers.tolist() == plain.online.multipliers.tolist()
    assert guarded.online.looks_ahead == plain.online.looks_ahead
    assert guarded.explain().equals(plain.explain())


def crowded(seed):
    return sw.generate(
        seed, nodes=2, slots=6, jobs=120, arrival_rate=20, size=3, size_sd=0.5,
        a_max=10, a_per="job", beta_min=0, beta_max=0,
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(3))
def test_following_the_optimum_loses_under_one_percent(seed):
    optimum = offline(crowded(seed))
    result = sw.run(crowded(seed), sw.Guarded(follow=optimum))
    assert optimum.upper / result.welfare < 1.01 and result.looks_ahead


def test_the_cost_of_an_allocation_counts_the_room_that_the_guard_took():
    instance = one_slot([1], {"size": 1, "a": 2}, {"size": 1, "a": 3}, {"size": 1, "a": 1})
    optimum = offline(instance)
    result = sw.run(instance, sw.Guarded(follow=optimum.allocation))
    assert result.interventions.count == 1
    assert 0 < result.interventions.cost == pytest.approx(optimum.lower - result.welfare)


def test_a_predicted_allocation_is_matched_by_name_and_cut():
    mesh = sw.Mesh({"b": 2, "a": 10}, slots=2)
    jobs = [sw.Job("new", 0, 1, size=0.01), sw.Job("j", 0, 1, size=4, nodes=("a", "b"))]
    rows = [("j", "a", 1, 6), ("j", "b", 0, 3), ("j", "a", 7, 1), ("gone", "a", 0, 1)]
    instance = sw.Instance(mesh, jobs[::-1])
    result = sw.run(instance, sw.Guarded(50, follow=rows))
    # The rooms are 4 and 2, and the size is 4.
    expected = {("j", "a", 1): 8 / 3, ("j", "b", 0): 4 / 3}
    assert {row[:3]: row[3] for row in result.rows()} == pytest.approx(expected)
    assert not result.looks_ahead


def test_an_allocation_for_other_values_does_not_look_ahead():
    instance = random_instance(1, "linear")
    predicted = sw.Instance(instance.mesh, [replace(job, a=1.5) for job in instance.jobs])
    assert not sw.run(instance, sw.Guarded(follow=sw.run(predicted))).looks_ahead


@pytest.mark.parametrize(
    ("row", "message"), [(("x", "n0", 0, 1), "none of the jobs"), (("j0", "x", 0, 1), "nodes")]
)
def test_an_allocation_that_does_not_match_is_warned_of(row, message):
    with pytest.warns(sw.SocwelfareWarning, match=message):
        sw.run(one_slot([1], {"size": 1}), sw.Guarded(follow=[row]))


def test_a_users_utility_is_guarded_as_the_same_built_in_one():
    instance = random_instance(2, "log", jobs=4)
    utility = sw.Utility("mine", np.log1p, lambda x: 1 / (1 + x))
    jobs = [replace(job, utility=utility) for job in instance.jobs]
    built_in, users = (
        sw.run(each, sw.Guarded(follow=Refusing))
        for each in (instance, sw.Instance(instance.mesh, jobs))
    )
    assert users.interventions.count == built_in.interventions.count > 0
    assert users.work == pytest.approx(built_in.work, rel=1e-4)


@pytest.mark.parametrize("bounds", [None, (1, 1.5)])
def test_where_the_premise_fails_it_runs_and_claims_nothing(bounds):
    instance = load_reference("linear-congested" if bounds else "sqrt-congested")
    instance = sw.Instance(instance.mesh, instance.jobs, bounds)
    verified = verify(instance, sw.Guarded(follow=Refusing))
    assert verified.verdict == "not-applicable" and verified.additive is None
    assert verified.ratio_upper < 2 * verified.alpha


def test_a_loose_solver_does_not_touch_the_guards_own_step():
    instance, policy = random_instance(1, "log"), sw.Guarded(follow=Refusing)
    loose = sw.run(instance, policy, sw.ALM(tolerance=0.1))
    assert list(loose.rows()) == list(sw.run(instance, policy).rows())


def test_an_advisers_infeasible_amounts_are_an_error():
    class TooMuch(sw.ArrivalPolicy):
        def decide(self, offer):
            return 2 * offer.room

    with pytest.raises(sw.PolicyError, match="room"):
        sw.run(random_instance(0), sw.Guarded(follow=TooMuch))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"follow": "greedy", "advice": 2.0}, "not both"),
        ({"follow": "greedy", "advice": "zcl"}, "not both"),
        ({"follow": "replan"}, "cannot advise"),
        ({"follow": "guarded"}, "cannot advise"),
        ({"follow": np.ones((2, 2))}, "cannot advise"),
        ({"follow": [1.0, 2.0]}, "job, node, slot, amount"),
        ({"follow": [("j", "n", 0, -1)]}, "amount must be"),
        ({"follow": [("j", "n", 0, 1)] * 2}, "two amounts"),
        ({"follow": [], "follow_options": {"step": 1}}, "for a policy"),
        ({"follow_options": {"step": 1}}, "there is none"),
    ],
)
def test_what_cannot_be_followed_is_refused(options, message):
    with pytest.raises(sw.InputError, match=message):
        sw.Guarded(**options)


def stream_policy(kind, instance):
    if kind == "allocation":
        return sw.Guarded(follow=list(sw.run(instance, WorstUnits()).rows())[5:])
    if kind == "learner":
        return sw.Guarded(follow="dual-descent", follow_options={"jobs": 1000, "step": 100})
    return sw.Guarded(follow=Refusing)


@pytest.mark.parametrize("kind", ["allocation", "learner", "users"])
def test_a_stream_that_is_previewed_and_restored_decides_as_a_run(kind, tmp_path):
    instance, path = random_instance(4, "log", jobs=20), tmp_path / "state.json"
    result = sw.run(instance, policy := stream_policy(kind, instance))
    stream, rows = sw.Dispatcher(instance.mesh, result.bounds, policy), []
    for job in sorted(instance.jobs, key=lambda job: job.arrival):
        previewed = stream.preview(job)
        assert stream.submit(job) == previewed
        rows += [(job.name, *amount) for amount in previewed.amounts]
        stream.save(path)
        stream = sw.Dispatcher.restore(path, policy=policy if kind == "users" else None)
    assert rows == list(result.rows())
    assert stream.interventions == result.interventions and stream.interventions.count


def test_an_error_or_an_unconfirmed_job_changes_nothing():
    def broken(reservation):
        raise BrokenPipeError

    stream = sw.Dispatcher(sw.Mesh({"n": 1}), (1, 2), sw.Guarded(follow=Refusing))
    job = sw.Job("j", 0, 0, size=1)
    submit_if(stream, job, lambda reservation: False)
    with pytest.raises(BrokenPipeError):
        submit_if(stream, job, broken)
    assert stream.interventions == sw.Interventions() and not stream.usage(0).any()
    assert stream.submit(job).work > 0 and stream.interventions.count == 1


def test_the_adviser_observes_every_arrival_and_the_true_usage():
    seen = []

    class Observing(Refusing):
        def _traits(self):
            def observe(table, index, window):
                seen.append(window.usage.item())

            return super()._traits()._replace(observe=observe)

    instance = one_slot([1], {"size": 1}, {"size": 1, "rate": 0})
    result = sw.run(instance, sw.Guarded(follow=Observing))
    assert seen == [0, result.work[0]] and result.work[0] > 0


def test_dispatch_goes_on_with_a_policy_of_the_users(tmp_path):
    mesh, state = tmp_path / "mesh.json", tmp_path / "state.json"
    sw.save(one_slot([1], bounds=(1, 2)), mesh)
    guarded = "--policy", "guarded", "--guarantee", 3, "--follow", f"{__name__}:Refusing"
    line = json.dumps(
        {"name": "j", "arrival": 0, "deadline": 0, "size": 1, "utility": "linear", "a": 1}
    )
    cli("dispatch", mesh, *guarded, "--save", state, stdin=line)
    assert "supply it again" in cli("dispatch", "--restore", state, stdin="", status=2).output
    assert "stepped in for 2" in cli("dispatch", "--restore", state, *guarded, stdin=line).output


def test_a_state_has_the_new_format_only_with_follow_and_names_no_code(tmp_path):
    path, mesh = tmp_path / "state.json", sw.Mesh({"n": 1})
    sw.Dispatcher(mesh, (1, 2), "guarded").save(path)
    assert json.loads(path.read_text())["format"] == 2
    sw.Dispatcher(mesh, (1, 2), sw.Guarded(follow="greedy")).save(path)
    state = json.loads(path.read_text())
    assert state["format"] == 3
    path.write_text(json.dumps(state | {"interventions": None}))
    with pytest.raises(sw.InputError, match="interventions"):
        sw.Dispatcher.restore(path)
    for name in (f"{__name__}:Refusing", "amounts.csv"):
        state["policy"]["options"]["follow"] = name
        path.write_text(json.dumps(state))
        with pytest.raises(sw.InputError, match="unknown adviser"):
            sw.Dispatcher.restore(path)


def test_a_stream_cannot_follow_a_policy_that_looks_ahead():
    with pytest.raises(sw.InputError, match="jobs in follow_options"):
        sw.Dispatcher(sw.Mesh({"n": 1}), (1, 2), sw.Guarded(follow="dual-descent"))


@pytest.fixture
def files(tmp_path):
    instance, amounts = tmp_path / "instance.json", tmp_path / "amounts.csv"
    sw.save(crowded(1), instance)
    cli("offline", instance, "-o", amounts)
    return instance, amounts


def test_commands_follow_a_file_and_report_the_cost(files, tmp_path):
    (instance, amounts), folder = files, tmp_path / "proof"
    guarded = instance, "--policy", "guarded", "--follow", amounts
    record = cli_json("verify", *guarded, "--explain", "--certificate", folder)
    assert record["verdict"] == "holds" and record["looks_ahead"]
    loss = record["opt_lower"] - record["welfare"]
    assert 0 < record["interventions"]["cost"] == pytest.approx(loss)
    assert check(folder / "certificate.json").proven
    assert json.loads((folder / "certificate.json").read_text())["curve"] is None
    assert all("stepped in" in cli(name, *guarded).stdout for name in ("run", "verify"))
    assert "replace the input" in cli("run", *guarded, "-o", amounts, status=2).output


def test_a_table_to_follow_is_known_by_its_columns(tmp_path):
    instance, path = one_slot([4], {"size": 4, "a": 2}), tmp_path / "table.csv"
    for text, work in (
        ("utilisation,price\n0,0\n1,4\n", 2),
        ("Amount;Job;Node;Slot\n2,5;j0;n0;0\n1e-200;j0;n0;1\n", 2.5),
    ):
        path.write_text(text)
        assert sw.run(instance, sw.Guarded(9, follow=path)).work == pytest.approx([work])
    path.write_text("node,slot,price\nn0,0,1\n")
    with pytest.raises(sw.InputError, match="missing columns job, amount"):
        sw.Guarded(follow=str(path))


def test_a_study_records_the_interventions(files, tmp_path):
    (study := tmp_path / "study.toml").write_text(
        'name = "following"\ninstances = ["instance.json"]\npolicies = ["greedy", '
        '{ name = "planned", policy = "guarded", options = { follow = "amounts.csv" } }]\n'
    )
    sweep(study, tmp_path / "out")
    results = load_results(tmp_path / "out")
    greedy, planned = (row for _, row in results.iterrows())
    assert math.isnan(greedy["interventions"]) and planned["interventions"] >= 1
    assert planned["intervention_cost"] == pytest.approx(planned["opt_lower"] - planned["welfare"])
    assert "allocation" in planned["looks_ahead"]
    assert "planned" in str(table(results, "intervention_cost"))
