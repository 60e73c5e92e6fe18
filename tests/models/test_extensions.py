"""Extensions of P1, offline and online, against hand-worked cases and a model written apart."""

import json
import math
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from dense_p1 import DenseP1

import socwelfare as sw
from socwelfare.analysis import offline, verify
from socwelfare.models import concave_program, tangent_bound
from support import cli, cli_json, load_reference, one_slot, random_instance

CONGESTED = load_reference("log-congested")


def groups(model):
    """The nth job to arrive is in group n mod 3."""
    order = np.argsort([job.arrival for job in model.instance.jobs], kind="stable")
    return np.argsort(order) % 3


def group_work(m):
    return cp.hstack([cp.sum(m.work[groups(m) == group]) for group in range(3)])


def memory(m):
    m.constraints += [m.by_unit(1 + groups(m)[m.job]) <= 1.5 * m.instance.mesh.capacity]


def energy(m):
    m.objective -= 0.2 * cp.sum_squares(m.usage)


def proportional(m):
    m.objective += 20 * cp.sum(cp.log1p(group_work(m)))


def power_cap(m):
    m.constraints.append(cp.sum_squares(m.usage) <= 100)


def max_min(m):
    m.objective += cp.min(group_work(m))


def max_min_by_variable(m):
    least = cp.Variable()
    m.objective += least
    m.constraints += [least <= group_work(m)]


def completed(m):
    size = np.array([job.size for job in m.instance.jobs])
    done = cp.Variable(len(size), boolean=True)
    m.constraints += [m.work >= cp.multiply(size, done)]
    return size @ done


def on_completion(m):
    m.objective = completed(m)


def completion_bonus(m):
    m.objective += completed(m)


@pytest.mark.parametrize(
    ("extend", "known"),
    [
        (memory, 161.114943),
        (energy, 124.654674),
        (proportional, 418.15384),
        (power_cap, 121.337975),
    ],
)
def test_a_smooth_extension_is_certified(extend, known):
    optimum = offline(CONGESTED, extend=extend)
    assert (optimum.lower, optimum.upper) == pytest.approx((known, known), rel=2e-8)
    assert optimum.converged and optimum.lower_certified and optimum.upper_certified
    allocation = optimum.allocation
    parts = allocation.job_utility + allocation.cluster_utility + allocation.added_welfare
    assert allocation.welfare == pytest.approx(parts) == optimum.lower


@pytest.mark.parametrize("unit", [1e-9, 2.0**40])
def test_a_resource_may_be_in_any_unit(unit):
    def in_unit(m):
        weights = unit * (1 + groups(m)[m.job])
        m.constraints += [m.by_unit(weights) <= 1.5 * unit * m.instance.mesh.capacity]

    optimum = offline(CONGESTED, extend=in_unit)
    assert (optimum.upper, optimum.notes) == (pytest.approx(161.114943), ())
    small = sw.Instance(CONGESTED.mesh, CONGESTED.jobs[:8])
    expected = sw.run(small, extend=memory).welfare
    assert sw.run(small, extend=in_unit).welfare == pytest.approx(expected, rel=1e-5)


def test_a_cone_as_a_constraint_has_no_tangent():
    def ball(m):
        m.constraints += [cp.SOC(cp.Constant(10.0), cp.vec(m.usage, order="C"))]

    optimum = offline(CONGESTED, extend=ball)
    assert optimum.upper == pytest.approx(121.337975)
    assert (optimum.lower_certified, optimum.upper_certified) == (True, False)


def test_where_a_gradient_is_infinite_the_upper_end_is_a_solvers_word():
    def starved(m):
        m.objective += cp.sum(cp.sqrt(m.work))

    # The second job has no pair, so its work is exactly 0.
    optimum = offline(one_slot([4], {"size": 9}, {"size": 0}), extend=starved)
    assert (optimum.lower, optimum.upper) == pytest.approx((6, 6), rel=1e-4)
    assert (optimum.lower_certified, optimum.upper_certified) == (True, False)


def test_at_a_kink_several_tangents_close_the_interval():
    optimum = offline(CONGESTED, extend=max_min)
    assert (optimum.lower, optimum.upper) == pytest.approx((230.434825,) * 2)
    assert optimum.upper_certified and optimum.converged and optimum.upper > 230.434825
    two = one_slot([10], {"size": 9}, {"size": 9, "a": 3})
    least = offline(two, extend=lambda m: setattr(m, "objective", cp.min(m.work)))
    assert 5 <= least.upper <= 5 + 1e-5


@pytest.mark.parametrize("utility", ["linear", "log"])
def test_a_peak_charge_and_a_ramping_cost_against_a_model_written_apart(utility):
    def costs(usage):
        return 2 * cp.max(usage) + 0.3 * cp.sum(cp.abs(cp.diff(usage, axis=1)))

    instance = sw.generate(1, jobs=10, nodes=2, slots=6, capacity=8, utility=utility)
    dense = DenseP1(instance)
    expected = dense.optimum(dense.welfare - costs(cp.reshape(dense.usage, (2, 6), order="C")))
    optimum = offline(instance, extend=add(lambda m: -costs(m.usage)))
    assert (optimum.lower, optimum.upper) == pytest.approx((expected, expected), rel=2e-6)
    assert optimum.upper_certified


def test_with_too_few_tangents_the_bound_is_true_but_wide(monkeypatch):
    monkeypatch.setattr(tangent_bound, "_MOST_TANGENTS", 1)
    optimum = offline(CONGESTED, extend=max_min)
    assert optimum.lower == pytest.approx(230.434825) and optimum.upper > 230.44
    assert optimum.upper_certified and not optimum.converged
    assert any("kink" in note for note in optimum.notes)


def test_with_variables_of_the_users_own_the_ends_are_a_solvers_word():
    result = verify(CONGESTED, "max-first", extend=max_min_by_variable)
    assert result.opt_upper == pytest.approx(230.434825)
    assert result.welfare == pytest.approx(sw.run(CONGESTED, "max-first", extend=max_min).welfare)
    record = result.to_dict()
    assert (record["lower_certified"], record["upper_certified"]) == (False, False)
    assert all(
        "not certified" in text for text in (str(result), repr(result), repr(result.optimum))
    )


@pytest.mark.parametrize("utility", ["linear", "log", "sqrt"])
@pytest.mark.parametrize("seed", range(3))
def test_the_interval_holds_the_optimum_of_a_model_written_apart(utility, seed):
    instance = random_instance(seed, utility, jobs=8)
    weight = np.random.default_rng(seed).uniform(0.5, 2, len(instance.jobs))

    def both(m):
        m.objective -= 0.05 * cp.sum_squares(m.usage)
        m.constraints += [m.by_unit(weight[m.job]) <= 3, m.work[0] == m.work[1]]

    dense = DenseP1(instance)
    expected = dense.optimum(
        dense.welfare - 0.05 * cp.sum_squares(dense.usage),
        weight @ dense.x <= 3,
        dense.work[0] == dense.work[1],
        solver="CLARABEL",
    )
    optimum = offline(instance, extend=both)
    assert (optimum.lower, optimum.upper) == pytest.approx((expected, expected), rel=1e-5)
    assert optimum.upper_certified


@pytest.mark.parametrize("seed", range(5))
def test_the_upper_end_trusts_no_solver(seed, monkeypatch):
    """Whatever point and multipliers a solver gives, the bound stays above the optimum."""
    random, bound, uppers = np.random.default_rng(seed), tangent_bound.tangent_bound, []

    def spoilt(model, point, added, multipliers, prices):
        def noisy(values):
            return values * random.uniform(0, 2, np.shape(values))

        wrong = noisy(point), list(map(noisy, added)), noisy(multipliers), noisy(prices)
        uppers.append(bound(model, *wrong))
        return bound(model, point, added, multipliers, prices)

    monkeypatch.setattr("socwelfare.models.extended_p1.tangent_bound", spoilt)
    lower = offline(CONGESTED, extend=lambda m: memory(m) or energy(m) or power_cap(m)).lower
    assert min(uppers) > lower


def test_a_wrong_gradient_is_not_certified(monkeypatch):
    gradient = tangent_bound._gradient
    monkeypatch.setattr(tangent_bound, "_gradient", lambda *given: 1.05 * gradient(*given))
    assert not offline(CONGESTED, extend=energy).upper_certified


def test_a_floor_on_the_work_is_met_exactly():
    def floor(m):
        m.constraints += [m.work[0] >= 3]

    instance = one_slot([4], {"size": 9, "utility": "log"}, {"size": 9, "a": 9, "utility": "log"})
    optimum = offline(instance, extend=floor)
    assert optimum.lower == pytest.approx(math.log(4) + 9 * math.log(2))
    assert optimum.lower_certified and optimum.allocation.work[0] >= 3 * (1 - 1e-10)


@pytest.mark.parametrize(("extend", "keeps"), [(on_completion, 0), (completion_bonus, 1)])
def test_whole_numbers_against_enumeration(extend, keeps):
    jobs = (
        {"size": size, "a": a, "utility": "log"} for size, a in [(3, 1), (4, 2), (5, 6), (2, 1)]
    )
    instance = one_slot([4, 3], *jobs)
    dense, values = DenseP1(instance), []
    for done in map(np.array, product([0, 1], repeat=4)):
        if dense.size @ done <= 7:
            at_least = dense.work >= dense.size * done
            values.append(keeps * dense.optimum(dense.welfare, at_least) + dense.size @ done)
    optimum = offline(instance, extend=extend)
    assert (optimum.lower, optimum.upper) == pytest.approx((max(values),) * 2, rel=1e-6)
    assert not optimum.upper_certified
    for policy in ("onsocmax", "greedy", "equal-share"):
        assert sw.run(instance, policy, extend=extend).welfare <= optimum.upper


def test_value_on_completion_online():
    instance = one_slot([10], *({"size": size, "a": 0.5} for size in (6, 5, 4)), bounds=(0.5, 0.6))
    for policy in ("onsocmax", "greedy"):
        result = sw.run(instance, policy, extend=on_completion)
        assert result.welfare == pytest.approx(10)
        assert result.work[[0, 2]] == pytest.approx([6, 4])
    assert sw.run(instance, "equal-share", extend=on_completion).welfare == 0


def test_a_curve_solves_p3_with_the_earlier_jobs_fixed():
    # The marginal cost is 0.4·usage, so the first job stops at 2.5, and the second at 7.5 in all.
    instance = one_slot([10], {"size": 9, "a": 1}, {"size": 9, "a": 3})
    result = sw.run(instance, "greedy", extend=energy)
    assert result.work == pytest.approx([2.5, 5], rel=1e-5)
    assert (result.welfare, result.added_welfare) == pytest.approx((6.25, -11.25), rel=1e-5)
    assert result.to_dict()["worst_gap"] is None


def test_online_the_extension_sees_no_later_job():
    jobs = [sw.Job(name, arrival, 3, 1) for name, arrival in [("c", 2), ("a", 0), ("b", 0)]]
    seen = []

    def watching(m):
        seen.append("".join(job.name for job in m.instance.jobs))
        energy(m)

    sw.run(sw.Instance(sw.Mesh({"n": 5}, slots=4), jobs), extend=watching)
    # The first two calls are on the whole instance, to check the extension and value the run.
    assert seen == ["cab", "cab", "a", "ab", "cab"]


@pytest.mark.parametrize("policy", ["onsocmax", "greedy"])
@pytest.mark.parametrize("solver", ["alm", "clarabel"])
def test_an_extension_that_never_binds_changes_no_run(policy, solver):
    def loose(m):
        m.constraints += [m.usage <= 1e3]

    instance = random_instance(1, "log", jobs=8)
    extended = sw.run(instance, policy, solver, extend=loose)
    assert extended.welfare == pytest.approx(sw.run(instance, policy).welfare, rel=1e-4)


def test_online_a_tie_is_accepted():
    def tiny_cost(m):
        m.objective -= 1e-12 * cp.sum_squares(m.usage)

    result = sw.run(one_slot([10], {"size": 2}, bounds=(1, 4)), extend=tiny_cost)
    assert result.work == pytest.approx([2], rel=1e-2)


def test_a_run_meets_constraints_that_earlier_jobs_used_up():
    small = sw.Instance(CONGESTED.mesh, CONGESTED.jobs[:10])
    assert (sw.run(small, extend=power_cap).usage ** 2).sum() == pytest.approx(100, rel=1e-6)
    rows = sw.run(small, extend=memory).to_frame()
    in_turn = sorted(small.jobs, key=lambda job: job.arrival)
    rows["memory"] = rows["amount"] * rows["job"].map(
        {j.name: 1 + n % 3 for n, j in enumerate(in_turn)}
    )
    for (node, slot), used in rows.groupby(["node", "slot"])["memory"].sum().items():
        assert used <= 1.5 * small.mesh.capacity[small.mesh.names.index(node), slot] * (1 + 1e-10)


def test_fairness_of_welfare_can_replace_the_objective():
    def nash(m):
        m.objective = cp.sum(cp.log1p(m.welfare))

    instance = one_slot([4], {"size": 4}, {"size": 4})
    result = verify(instance, "greedy", extend=nash)
    assert (result.welfare, result.opt_upper) == pytest.approx((math.log(5), 2 * math.log(3)))
    assert result.optimum.upper_certified
    assert (
        0 < sw.run(CONGESTED, "greedy", extend=nash).welfare < offline(CONGESTED, extend=nash).upper
    )


def test_a_breach_names_the_constraint_and_the_unit():
    def capped(m):
        m.constraints += [m.work <= 99, (m.usage <= 3).set_label("cooling")]

    message = r"'max-first'.*constraint 2 .* capped \(cooling\) on node 'n0' in slot 0, by 1$"
    with pytest.raises(sw.PolicyError, match=message):
        sw.run(one_slot([4], {"size": 9}), "max-first", extend=capped)


def test_a_breach_whatever_the_variables_names_the_constraint():
    def hidden(m):
        level = cp.Variable()
        m.constraints += [level <= 3, m.usage <= level]

    with pytest.raises(sw.PolicyError, match="constraint 2"):
        sw.run(one_slot([4], {"size": 9}), "max-first", extend=hidden)


def test_no_guarantee_applies_unless_one_is_claimed():
    instance = one_slot([10], {"size": 9, "a": 1}, {"size": 9, "a": 3})
    plain = verify(instance, "greedy", extend=energy)
    assert (plain.verdict, plain.guarantee) == ("not-applicable", None)
    assert plain.ratio_upper == pytest.approx(11.25 / 6.25, rel=1e-5)
    verdicts = [verify(instance, "greedy", extend=energy, claim=c).verdict for c in (1.7, 1.9)]
    assert verdicts == ["violated", "holds"]


def test_a_welfare_of_zero_or_less_has_no_ratio():
    def rent(m):
        m.objective -= 100

    result = verify(one_slot([10], {"size": 9}), extend=rent, claim=2)
    assert (result.welfare, result.opt_lower) == pytest.approx((-91, -91), rel=1e-5)
    assert math.isnan(result.ratio_upper) and result.verdict == "not-applicable"
    assert result.optimum.converged and not result.within_alpha
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["ratio_upper"] is None
    assert "nan" not in str(result) + repr(result)


@pytest.mark.parametrize("jobs", [[], [{"size": 0}]])
def test_an_instance_with_no_pairs(jobs):
    def rent(m):
        energy(m)
        m.objective -= 5

    result = verify(one_slot([1], *jobs), extend=rent)
    assert (result.welfare, result.opt_lower, result.opt_upper) == (-5, -5, -5)


def add(term):
    return lambda m: setattr(m, "objective", m.objective + term(m))


def require(constraint):
    return lambda m: m.constraints.append(constraint(m))


@pytest.mark.parametrize(
    ("extend", "cause"),
    [
        (add(lambda m: cp.sum_squares(m.usage) - cp.sum(m.x)), r"term 1 .*\(usage.* not concave"),
        (require(lambda m: cp.square(m.work) >= 1), r"constraint 1 .*work.* not convex"),
        (require(lambda m: True), "not a cvxpy constraint"),
        (require(lambda m: m.work >= 99), "no allocation meets"),
        (require(lambda m: m.x <= cp.Parameter()), "Parameter with no value"),
        (add(lambda m: cp.Variable()), "no maximum"),
        (add(lambda m: cp.log1p(m.work)), "cp.sum"),
        (lambda m: [m.x <= 1], "return nothing"),
        (lambda m: m.memory, r"AttributeError.*test_extensions.py, line"),
        ("memory", "needs a function"),
        ([energy, memory], "combine"),
        (require(lambda m: m.work <= np.array([1, np.inf])), "infinite"),
        (lambda m: setattr(m, "constraint", [m.x <= 1]), "assigned to m.constraint,"),
        (lambda m: setattr(m, "welfare", m.welfare - m.work), "assigned to m.welfare"),
        (add(lambda m: np.random.default_rng().random(2) @ m.work), "another model each time"),
    ],
)
def test_a_bad_extension_is_refused_with_the_cause(extend, cause):
    with pytest.raises(sw.InputError, match=cause):
        offline(one_slot([4], {"size": 3}, {"size": 3}), extend=extend)


def test_an_extension_that_adds_nothing_warns():
    with pytest.warns(sw.SocwelfareWarning, match="added nothing"):
        offline(one_slot([4], {"size": 3}), extend=lambda m: None)


def test_a_job_worth_nothing_is_not_silently_left_out_of_the_terms():
    paid = add(lambda m: 7 * cp.sum(m.work))
    for call in offline, sw.run:
        with pytest.raises(sw.InputError, match="job 'j1' has a = β = 0"):
            call(one_slot([10], {"size": 4}, {"size": 5, "a": 0}), extend=paid)
    remedies = one_slot([10], {"size": 4}, {"size": 5, "a": 1e-9}, {"size": 1, "a": 0, "rate": 0})
    assert offline(remedies, extend=paid).upper == pytest.approx(4 + 7 * 9)


def test_the_logarithm_of_a_solvers_crumbs_is_no_welfare():
    with pytest.raises(sw.InputError, match="is -inf"):
        sw.run(
            one_slot([10], {"size": 10}, {"size": 10}),
            "greedy",
            extend=lambda m: setattr(m, "objective", cp.sum(cp.log(m.work))),
        )


def test_data_by_job_from_outside_the_model_gets_a_hint_online():
    weights = np.ones(2)
    with pytest.raises(sw.InputError, match=r"job 'j0'.*only the jobs so far"):
        sw.run(one_slot([4], {"size": 3}, {"size": 3}), extend=add(lambda m: weights @ m.work))


def test_a_term_that_is_infinite_for_a_policy_is_named():
    class Idle(sw.ArrivalPolicy):
        def decide(self, offer):
            return 0 * offer.room

    with pytest.raises(sw.InputError, match=r"term 1 .* is -inf"):
        sw.run(one_slot([4], {"size": 3}), Idle, extend=add(lambda m: cp.sum(cp.log(m.work))))


def test_a_solver_that_fails_is_replaced_and_noted(monkeypatch):
    maximise = concave_program.maximise

    def failing(program, solver, *rest):
        return (
            concave_program.Solved("failed")
            if solver == "clarabel"
            else maximise(program, solver, *rest)
        )

    monkeypatch.setattr("socwelfare.models.extended_p1.maximise", failing)
    optimum = offline(CONGESTED, extend=energy, tolerance=1e-4)
    assert optimum.converged and "clarabel ended with 'failed'" in optimum.notes[0]


@pytest.mark.parametrize(
    "call",
    [
        lambda i: offline(i, "native", extend=energy),
        lambda i: offline(i, indivisible=True, extend=energy),
        lambda i: sw.run(i, indivisible=True, extend=energy),
        lambda i: sw.run(i, solver="alm-paper", extend=energy),
        lambda i: verify(i, extend=energy, cross_check=True),
        lambda i: verify(i, extend=energy, offline_solver="none"),
        lambda i: verify(i, extend=energy).explain(),
        lambda i: verify(i, extend=energy).save_certificate("proof"),
    ],
)
def test_what_cannot_take_an_extension_refuses(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sw.InputError, match="cannot take an extension"):
        call(one_slot([4], {"size": 3}))
    assert not list(tmp_path.iterdir())


def test_the_commands_take_an_extension(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "import cvxpy as cp\ndef energy(m):\n    m.objective -= 0.2 * cp.sum_squares(m.usage)"
    (tmp_path / "site_costs.py").write_text(code)
    sw.save(one_slot([10], {"size": 9, "a": 1}, {"size": 9, "a": 3}), "i.json")
    extend = "i.json", "--extend", "site_costs:energy"
    assert cli_json("offline", *extend)["opt_upper"] == pytest.approx(11.25)
    assert cli_json("run", *extend, "--policy", "greedy")["welfare"] == pytest.approx(6.25, 1e-5)
    assert "by the extension energy" in cli("verify", *extend).stdout
    for refused in (["--certificate", "proof"], ["--explain"]):
        assert "cannot take an extension" in cli("verify", *extend, *refused, status=2).stderr
    assert offline(sw.load("i.json"), extend="site_costs:energy").upper == pytest.approx(11.25)
    assert (
        "as site_costs:energy" in cli("run", *extend[:2], "site_costs.py:energy", status=2).stderr
    )
    assert "module:name" in cli("run", "i.json", "--extend", "energy", status=2).stderr
