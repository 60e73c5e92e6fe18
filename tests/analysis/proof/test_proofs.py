"""Certificates, and the checker that a stranger runs on them."""

import ast
import copy
import decimal
import json
import math
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import socwelfare as sw
import socwelfare.analysis as analysis
from socwelfare.analysis.proof import check, writing
from socwelfare.instance.mesh import in_slots
from support import ROOT, cli, cli_json, load_reference, one_slot, random_instance, reference_cases

JUMP = sw.Curve.from_table([(0, 0.2), (0.5, 0.2), (0.5, 1.5), (1, 3)])


def proven(record, folder):
    (folder / "certificate.json").write_text(json.dumps(record))
    return analysis.check(folder)


def certificate_of(result):
    return writing.certificate_of(result.online, result.optimum, result.to_dict())


def checked(result, folder):
    """The certificate of a verification, which must be proven and as narrow."""
    record = certificate_of(result)
    assert (outcome := proven(record, folder)), outcome.report
    width = max(2 * (result.opt_upper - result.opt_lower), 1e-9 * result.opt_upper)
    assert record["opt_upper"] - record["opt_lower"] <= width
    assert record["welfare"] == pytest.approx(result.welfare, rel=1e-10)
    return record


def test_a_built_in_utility_that_the_checker_lacks_is_named(tmp_path, monkeypatch):
    result = analysis.verify(one_slot([1], {"size": 1, "utility": "log"}))
    monkeypatch.delitem(check.POWERS, "log")
    with pytest.raises(sw.InputError, match="no utility 'log'"):
        result.save_certificate(tmp_path)


def test_a_stranger_needs_only_python(tmp_path):
    cli("verify", "--certificate", tmp_path)
    command = [sys.executable, "-I", "-S", "check.py", "certificate.json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "the theorem's verdict: holds" in done.stdout
    assert cli("check", tmp_path / "certificate.json").stdout == done.stdout
    source = (tmp_path / "check.py").read_text(encoding="ascii")
    assert len(source.splitlines()) <= 400
    ast.parse(source, feature_version=(3, 10))
    record = json.loads((tmp_path / "certificate.json").read_text())
    (tmp_path / "i.json").write_text(json.dumps(record["instance"]))
    assert sw.run(sw.load(tmp_path / "i.json")).welfare == pytest.approx(record["welfare"])
    proven(record | {"opt_upper": record["opt_lower"]}, tmp_path)
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode == 1
    assert "REFUSED" in cli("check", tmp_path, status=1).stdout


def test_a_stored_certificate_of_format_1_is_proven():
    assert analysis.check(ROOT / "tests" / "stored" / "certificate-1.json")


@pytest.mark.parametrize(("name", "case"), reference_cases())
def test_every_reference_case(name, case, tmp_path):
    result = analysis.verify(load_reference(name))
    record = checked(result, tmp_path)
    assert record["verdict"] == result.verdict
    assert record["gap"] <= 1e-7 * record["welfare"]


@pytest.mark.parametrize("utility", ["linear", "log", "sqrt", "power", "mixed"])
@pytest.mark.parametrize("policy", ["onsocmax", "balance", "zcl", "greedy", JUMP])
def test_every_curve_solves_p3_with_every_utility(utility, policy, tmp_path):
    record = checked(
        analysis.verify(random_instance(2, utility), policy, offline_solver="native"), tmp_path
    )
    assert record["gap"] <= 1e-6 * record["welfare"]


@pytest.mark.parametrize(
    ("policy", "construction"),
    [*(("onsocmax", name) for name in ("staircase", "decoy", "triangle")), ("replan", "two-slot")],
)
def test_every_adversary(policy, construction, tmp_path):
    attack = analysis.adversary(36, policy, construction=construction, steps=40)
    record = checked(attack.verification, tmp_path)
    assert (record["verdict"], record["ratio"][0]) == ("holds", pytest.approx(attack.ratio))


def test_the_search_writes_a_certificate(tmp_path):
    cli("adversary", "--construction", "search", "--steps", 5, "--certificate", tmp_path)
    assert analysis.check(tmp_path)


def test_it_says_what_it_did_not_prove(tmp_path):
    def report(*arguments, **options):
        analysis.verify(*arguments, **options).save_certificate(tmp_path)
        return analysis.check(tmp_path).report

    instance = one_slot([0.3], {"size": 0.1}, {"size": 0.2})
    impostor = sw.Curve.from_function(lambda w, iota, upsilon: 0 * w, "onsocmax")
    for policy in ("max-first", "guarded", impostor):
        assert "made the online allocation" in report(instance, policy)
    with pytest.warns(sw.SocwelfareWarning, match="proves less"):
        assert "not proved: for whole jobs" in report(instance, indivisible=True)
    assert "\nproved: OPT > 0.5 * W" in report(instance, claim=0.5, offline_solver="none")
    assert "1.0 <= OPT/W <= 1.0" in report(one_slot([0], {"size": 1}))


def test_what_cannot_be_certified_or_would_be_lost(tmp_path):
    custom = sw.Utility("own", np.log1p, lambda x: 1 / (1 + x))
    with pytest.raises(sw.InputError, match="only built-in utilities"):
        analysis.verify(one_slot([1], {"size": 1, "utility": custom})).save_certificate(tmp_path)
    (tmp_path / "check.py").write_text("print('mine')")
    with pytest.raises(sw.InputError, match="would be lost"):
        analysis.verify(one_slot([1])).save_certificate(tmp_path)
    assert "no such file" in cli("check", tmp_path / "absent.json", status=2).output


def test_an_undecided_bound_is_not_called_proved(tmp_path):
    """One of two whole jobs fits. HiGHS shows that, but the divisible optimum is 1/0.6 of it."""
    instance, folder = one_slot([1], *[{"size": 0.6}] * 2, bounds=(1, 1)), tmp_path / "proof"
    sw.save(instance, tmp_path / "whole.json")
    options = "--indivisible", "--claim", 1.2, "--certificate", folder
    shown = cli_json("verify", tmp_path / "whole.json", *options)
    assert shown["verdict"] == "holds"
    assert any("proves less" in note and "undecided" in note for note in shown["notes"])
    outcome = cli_json("check", folder)
    assert (outcome["proven"], outcome["verdict"]) == (True, "undecided")
    (bound,) = (line for line in outcome["report"].splitlines() if "* W" in line)
    assert bound.startswith("not proved: OPT <= 1.2 * W")
    assert "Every claim" not in outcome["report"]
    with pytest.warns(sw.SocwelfareWarning, match="proves less.*upper end of OPT is 1.0"):
        analysis.verify(instance, indivisible=True).save_certificate(folder)


def test_only_what_is_true_is_called_proved(tmp_path):
    def proved(*arguments, **options):
        report = proven(certificate_of(analysis.verify(*arguments, **options)), tmp_path).report
        return "\n".join(line for line in report.splitlines() if line.startswith("proved"))

    outside = one_slot([1], {"size": 1, "a": 1}, {"size": 1, "a": 9}, bounds=(1, 1))
    assert "OPT > alpha-hat * W" in proved(outside)
    assert not re.search("OPT <= alpha|theorem|iota", proved(outside))
    assert "OPT <= 10.0 * W" in proved(outside, claim=10)
    assert "jobs are whole" not in proved(outside, indivisible=True)


def test_the_page_defines_the_keys_that_are_written(tmp_path):
    job = {"size": 1, "nodes": ["n0"], "rate": 1, "beta": 1, "utility": "power", "exponent": 0.5}
    plain = one_slot([1], job | {"data": {"user": "a"}}, bounds=(1, 2))
    instance = sw.Instance(plain.mesh, plain.jobs, plain.bounds, source={"by": "hand"})
    analysis.verify(instance).save_certificate(tmp_path)
    record = json.loads((tmp_path / "certificate.json").read_text())
    page = (tmp_path / "README-certificate.md").read_text(encoding="utf-8")
    manual = (ROOT / "docs" / "reference" / "certificate.md").read_text(encoding="utf-8")

    def defined(text, heading):
        table = text.split(heading)[1].split("| Key |")[1].split("\n\n")[0]
        cells = re.findall(r"^\| (.*?) \|", table, re.MULTILINE)
        return set(re.findall(r"`(\w+)`", " ".join(cells)))

    assert defined(page, "keys of `certificate.json`") == set(record)
    assert defined(manual, "## The file") | {"format"} == set(record)
    assert defined(page, "keys of `instance`") == set(record["instance"])
    assert defined(page, "keys of a job") == set(record["instance"]["jobs"][0])
    for key in [*record["instance"]["nodes"][0], *record["instance"]["bounds"], *check.LABELS]:
        assert f"`{key}`" in page


@pytest.mark.parametrize("name", ["check.py", "README-certificate.md"])
@pytest.mark.parametrize("command", [["verify"], ["adversary"]])
def test_a_users_file_is_refused_before_the_run(command, name, tmp_path, monkeypatch):
    monkeypatch.setattr(analysis, command[0], lambda *_, **__: pytest.fail("it ran"))
    (tmp_path / name).write_text("mine")
    assert "would be lost" in cli(*command, "--certificate", tmp_path, status=2).output
    assert "not a folder" in cli(*command, "--certificate", tmp_path / name, status=2).output
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_earlier_releases_folder_is_written_over(tmp_path):
    opening = "Check a certificate of a competitive ratio: python -I -S check.py certificate.json"
    (tmp_path / "check.py").write_text(f'"""{opening}\n"""')
    (tmp_path / "README-certificate.md").write_text("# A certificate of a competitive ratio, and")
    (tmp_path / "README.md").write_text("mine")
    analysis.verify(one_slot([1], {"size": 1})).save_certificate(tmp_path)
    assert (tmp_path / "check.py").read_text() == Path(check.__file__).read_text()
    assert (tmp_path / "README.md").read_text() == "mine"


def test_a_time_at_the_edge_of_a_boundarys_reach(tmp_path):
    job = sw.Job("j", 1.1000000001000012, 1.2, 2)
    result = analysis.verify(sw.Instance(sw.Mesh({"n": 1}, 0.1, 20), [job]))
    assert checked(result, tmp_path)["welfare"] == pytest.approx(2)


@pytest.mark.parametrize("length", [0.1, 1 / 3, 1, 60, 7e-5])
def test_every_path_gives_a_job_the_same_slots(length):
    """The doubles around each place at which a time stops counting as on a boundary."""
    edges = [(n + side * (1e-9 + 1e-15 * n)) * length for n in range(1, 30) for side in (-1, 1)]
    times = sorted(edge + step * math.ulp(edge) for edge in edges for step in range(-2, 3))
    windows = [(0.0, time) for time in times] + [(time, 30 * length) for time in times]
    mesh = sw.Mesh({"n": 1e9}, length, 31)
    record = {"format": 1, "slot_length": length, "slots": 31, "jobs": []}
    model = check.Model(record | {"nodes": [{"name": "n", "capacity": 1}]})
    arrays = sw.from_arrays([1e9], *np.transpose(windows), 99, rate=1, slot_length=length)
    stream, counts = sw.Dispatcher(mesh, (1, 1), "greedy"), sw.run(arrays, "greedy").work
    for n, (arrival, deadline) in enumerate(windows):
        job = {"arrival": arrival, "deadline": deadline, "size": 99, "rate": 1, "a": 1}
        slots = [slot for (_, slot), _ in model.pairs(job | {"utility": "linear"})]
        assert slots == list(mesh.window(arrival, deadline))
        assert slots[0] == math.ceil(in_slots(arrival, length))
        assert slots[-1] == math.floor(in_slots(deadline, length))
        assert counts[n] == pytest.approx(len(slots))
        assert stream.submit(sw.Job(f"j{n}", **job)).work == pytest.approx(len(slots))


def _scale(*path, by):
    def forge(record, random):
        *way, last = path
        for key in way:
            record = record[key]
        record[last] *= by

    return forge


def _any(items, random):
    return items[random.integers(len(items))]


def _served(record, random):
    name = _any(record["online"], random)[0]
    return next(job for job in record["instance"]["jobs"] if job["name"] == name)


def _set(items, column, value):
    return lambda record, random: _any(record[items], random).__setitem__(column, value)


def _halve(record, key):
    record[key] = (np.array(record[key]) / 2).tolist()


FORGERIES = {
    "more welfare": _scale("welfare", by=1 + 1e-12),
    "less welfare": _scale("welfare", by=1 - 1e-12),
    "opt_lower": _scale("opt_lower", by=1 + 1e-14),
    "opt_upper": _scale("opt_upper", by=1 - 1e-14),
    "least ratio": _scale("ratio", 0, by=1 + 1e-14),
    "most ratio": _scale("ratio", 1, by=1 - 1e-14),
    "an infinite ratio": lambda r, _: r["ratio"].__setitem__(0, None),
    "gap": _scale("gap", by=0.5),
    "root from": _scale("root", 0, by=1 + 1e-14),
    "root to": _scale("root", 1, by=1 - 1e-14),
    "iota": _scale("iota", by=1 + 1e-9),
    "upsilon": _scale("upsilon", by=1 - 1e-9),
    "verdict": lambda r, random: r.update(verdict=_any(["violated", "not-applicable"], random)),
    "alpha": lambda r, _: r.update(alpha=1),
    "another curve": lambda r, _: r.update(curve="zcl", root=None, slack=None, verdict=None),
    "whole jobs": lambda r, _: r.update(indivisible=True),
    "an unknown claim": lambda r, _: r.update(optimal=True),
    "a later format": lambda r, _: r.update(format=3),
    "less capacity": lambda r, _: [_halve(node, "capacity") for node in r["instance"]["nodes"]],
    "more capacity": lambda r, _: [n.update(capacity=1e3) for n in r["instance"]["nodes"]],
    "a value": lambda r, random: _halve(_served(r, random), "a"),
    "a size": lambda r, random: _served(r, random).update(size=1e-9),
    "a rate cap": lambda r, random: _served(r, random).update(rate=1e-9),
    "a job dropped": lambda r, random: r["instance"]["jobs"].remove(_served(r, random)),
    "a job twice": lambda r, random: r["instance"]["jobs"].append(_served(r, random)),
    "an online amount": _set("online", 3, 1e-9),
    "an offline amount": _set("offline", 3, 1e3),
    "a negative amount": _set("offline", 3, -1e-9),
    "outside the horizon": _set("offline", 2, -1),
    "outside the window": lambda r, _: r["online"].append([*r["online"][-1][:2], 0, 1e-300]),
    "no such node": _set("online", 1, "elsewhere"),
    "prices": lambda r, _: r.update(prices=[]),
    "multipliers": lambda r, _: r.update(multipliers=[mu + 1 for mu in r["multipliers"]]),
    "a negative price": _set("prices", 2, -1e-9),
    "a negative multiplier": lambda r, _: r["multipliers"].__setitem__(0, -1e-9),
    "a price outside": _set("prices", 1, 99),
    "NaN": lambda r, random: r.update({_any(["welfare", "opt_upper", "gap"], random): math.nan}),
    "an infinite bound": lambda r, _: r.update(opt_upper=math.inf),
    "a NaN amount": _set("offline", 3, math.nan),
    "a longer list": lambda r, random: _served(r, random).update(beta=[0, 0, 0]),
    "a misspelt key": lambda r, _: r["instance"].update(bound={"iota": 1, "upsilon": 1}),
    "a key of a node": lambda r, _: r["instance"]["nodes"][0].update(speed=2),
    "an idle exponent": lambda r, random: _served(r, random).update(exponent=0.3),
    "true for 1": lambda r, _: r["ratio"].__setitem__(0, True),
    "text": _set("offline", 3, "0"),
    "a repeated amount": lambda r, random: r["offline"].append(_any(r["offline"], random)),
    "a repeated price": lambda r, random: r["prices"].append(_any(r["prices"], random)),
}


@pytest.fixture(scope="module", params=range(3))
def honest(request):
    options = {"jobs": 12, "nodes": 2, "capacity_scale": 0.2, "utility": "log"}
    return certificate_of(analysis.verify(sw.generate(request.param, **options)))


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_is_refused(name, honest, tmp_path):
    for seed in range(2):
        forged = copy.deepcopy(honest)
        FORGERIES[name](forged, np.random.default_rng(seed))
        assert not proven(forged, tmp_path)


def test_a_repeated_key_and_a_false_slack_are_refused(honest, tmp_path):
    assert proven(honest, tmp_path)
    (tmp_path / "twice.json").write_text('{"welfare": 1, ' + json.dumps(honest)[1:])
    assert "twice" in analysis.check(tmp_path / "twice.json").report
    outside = certificate_of(analysis.verify(one_slot([1], {"size": 1, "a": 3}, bounds=(1, 2))))
    assert (outside["slack"], outside["verdict"]) == (None, "not-applicable")
    assert proven(outside | {"slack": 0.51}, tmp_path)
    assert not proven(outside | {"slack": 0.49}, tmp_path)
    assert not proven(outside | {"verdict": "holds"}, tmp_path)


def test_refusing_a_tie_refutes_no_theorem(tmp_path):
    for a in (1, 1.0000005):
        record = certificate_of(analysis.verify(one_slot([1], {"size": 1, "a": a}, bounds=(1, 36))))
        record |= {"online": [], "welfare": 0, "ratio": [None, None], "gap": 1e-6}
        assert not proven(record | {"verdict": "violated"}, tmp_path)
        report = proven(record | {"verdict": "not-applicable"}, tmp_path).report
        assert "not proved: that the theorem covers this run: to refute it" in report


def test_windows_that_are_endless_or_empty(tmp_path):
    jobs = [
        sw.Job("endless", 0, 1e30, 1),
        sw.Job("empty", 0.2, 0.4, 1),
        sw.Job("late", 1e20, 1e20, 1),
    ]
    instance = sw.Instance(sw.Mesh({"n": 1}, slot_length=1, slots=2), jobs)
    assert checked(analysis.verify(instance), tmp_path)["welfare"] == pytest.approx(1)


def test_nearly_whole_jobs_do_not_raise_the_optimum(tmp_path):
    result = analysis.verify(one_slot([1], *[{"size": 0.5000000004}] * 2), indivisible=True)
    assert proven(record := certificate_of(result), tmp_path)
    for amount in (0.5, 0.5000000004):
        offline = [[job, "n0", 0, amount] for job in ("j0", "j1")]
        assert not proven(record | {"offline": offline, "opt_lower": 1}, tmp_path)
    attack = analysis.adversary(36, indivisible=True, job_size=0.1)
    assert proven(certificate_of(attack.verification), tmp_path)


def test_the_gap_is_at_least_what_a_lazy_job_left(tmp_path):
    """At the price 0, half of a job worth 2 leaves 1. On the rise to 3, it leaves ½·(2 − 1.5)·⅙."""
    for curve, amount, left in (
        ("greedy", 0.5, 1),
        (JUMP, 0.5, 1 / 24),
        (JUMP, 0.25, 0.45 + 1 / 24),
    ):
        result = analysis.verify(one_slot([1], {"size": 1, "a": 2}), curve)
        record = certificate_of(result) | {"online": [["j0", "n0", 0, amount]]}
        with decimal.localcontext(check.EXACT):
            assert left <= check.measure(record)["gap"] <= 10 * left


def test_a_second_opinion_agrees_with_the_enclosures():
    flint = pytest.importorskip("flint")
    arb, random = flint.arb, np.random.default_rng(0)

    def encloses(span, truth):
        tight = span.high - span.low <= abs(span.high) / 10**22
        return (
            tight
            and arb(str(span.low)) - truth * 1e-90 < truth < arb(str(span.high)) + truth * 1e-90
        )

    flint.ctx.prec, before = 400, flint.ctx.prec
    with decimal.localcontext(check.EXACT):
        for _ in range(300):
            a, beta, capacity, x, price = 10 ** random.uniform(-9, 9, 5)
            power = random.choice([0, 0.5, 1, random.random()])
            top, bonus = Decimal(x), check.Span(Decimal(beta)) / Decimal(capacity)
            pair = check.Pair(Decimal(power), Decimal(a), bonus, top, Decimal(capacity))
            f = (lambda y, p=power: y ** arb(p)) if power else arb.log1p
            slope = arb(power) * f(arb(x)) / x if power else 1 / (1 + arb(x))
            extra = arb(beta) / capacity
            assert encloses(pair.tangent(top)[0], f(arb(x)) * a + extra * x)
            assert encloses(pair.tangent(top)[1], slope * a + extra)
            bound = arb(str(pair.surplus(check.Span(Decimal(price)), top)))
            for y in map(arb, x * np.geomspace(1e-12, 1, 25)):
                assert not f(y) * a + (extra - price) * y > bound
    for theta in (1.0, 1 + 1e-9, 2.0, 36.0, 1e12):
        low, high = certificate_of(analysis.verify(one_slot([1], bounds=(1, theta))))["root"]
        below, above = (
            root - 1 - 1 / (root - 1) - ((root * theta - 1) / (root - 1)).log()
            for root in (arb(low), arb(high))
        )
        assert below < 0 < above
        assert high - low < 1e-14 * high
    flint.ctx.prec = before


def test_the_checker_imports_only_the_standard_library():
    tree = ast.parse(Path(check.__file__).read_text())
    names = [n.module for n in ast.walk(tree) if isinstance(n, ast.ImportFrom)]
    names += [a.name for n in ast.walk(tree) if isinstance(n, ast.Import) for a in n.names]
    assert {name.partition(".")[0] for name in names} <= sys.stdlib_module_names
