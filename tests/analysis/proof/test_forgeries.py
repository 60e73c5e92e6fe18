"""Each of the checker's checks is the only one that refuses some false or malformed certificate.

The checks are read from the checker's source. The certificates are written by hand, with loose
claims, so that one fault does not bring others with it.
"""

import ast
import json
import math
from pathlib import Path

import pytest

from socwelfare.analysis.proof import check

SOURCE = Path(check.__file__).read_text(encoding="ascii")
JOB = {"name": "j", "arrival": 0, "deadline": 0, "size": 1, "utility": "linear", "a": 2}
NODE = {"name": "n", "capacity": 1}
# With ι = υ, alpha-hat is 2, and the curve is flat at ι.
THEOREM = {"curve": "onsocmax", "root": [2 - 1e-12, 2 + 1e-12], "gap": 100}
THEOREM |= {"verdict": "not-applicable"}
ALL_OF_IT = {"online": [["j", "n", 0, 1]], "welfare": 2}
NO_WORK = {"online": [], "welfare": 0}
WHOLE = ALL_OF_IT | {"indivisible": True}
# W is 1 and OPT is 2.
TIGHT = {"offline": [["j", "n", 0, 1]], "opt_lower": 2, "opt_upper": 2}


def certificate(*changes, job=(), instance=(), **claims):
    """One job worth 2 on one unit, of which the online allocation serves half."""
    mesh = {"format": 1, "slot_length": 1, "slots": 1, "nodes": [NODE]}
    record = {
        "format": 1, "welfare": 1, "opt_lower": 0, "opt_upper": 100, "ratio": [1, None],
        "gap": None, "slack": None, "verdict": None, "policy": "p", "indivisible": False,
        "iota": 1, "upsilon": 1, "curve": None, "root": None, "alpha": None,
        "instance": mesh | {"jobs": [JOB | dict(job)]} | dict(instance),
        "online": [["j", "n", 0, 0.5]], "offline": [], "prices": [],
        "multipliers": [0], "online_multipliers": [0],
    }  # fmt: skip
    for change in (*changes, claims):
        record |= change
    return json.dumps(record)


def two_jobs(*changes, **claims):
    multipliers = {"multipliers": [0, 0], "online_multipliers": [0, 0]}
    jobs = {"jobs": [JOB, JOB | {"name": "k"}]}
    return certificate(multipliers, *changes, instance=jobs, **claims)


def two_slots(*changes, **claims):
    return certificate(*changes, job={"deadline": 1}, instance={"slots": 2}, **claims)


def table(*points):
    return certificate(curve=points, gap=100)


HONEST = {
    "loose": certificate(),
    "two jobs": two_jobs(),
    "two slots": two_slots(),
    "whole": certificate(WHOLE),
    "a table": table([0, 0], [1, 1]),
    "tight": certificate(TIGHT, ratio=[2, 2], alpha=2, verdict="holds"),
    "violated": certificate(TIGHT, alpha=1.9, verdict="violated"),
    "undecided": certificate(alpha=3, verdict="undecided"),
    "outside the theorem": certificate(THEOREM, slack=1),
    "the theorem": certificate(
        THEOREM, job={"a": 1}, welfare=0.5, opt_upper=1, verdict="undecided"
    ),
}

FORGERIES = {
    # The form of the file.
    "a later format": certificate(format=3),
    "an unknown claim": certificate(optimal=True),
    "a repeated key": '{"welfare": 9, ' + certificate()[1:],
    "NaN": certificate(policy=math.nan),
    "text for a number": certificate(opt_upper="100"),
    "true for 1": certificate(ratio=[True, None]),
    "an infinite number": certificate(opt_upper=777).replace("777", "1e999"),
    "0 for false": certificate(indivisible=0),
    "a later instance": certificate(instance={"format": 3}),
    "half a slot": certificate(instance={"slots": 1.5}),
    "a key of the instance": certificate(instance={"bound": 1}),
    "a key of a node": certificate(instance={"nodes": [NODE | {"speed": 2}]}),
    "a key of a job": certificate(job={"weight": 2}),
    "a node twice": certificate(instance={"nodes": [NODE | {"capacity": 0.1}, NODE]}),
    "a job twice": certificate(instance={"jobs": [JOB | {"a": 900}, JOB]}),
    "too many capacities": certificate(instance={"nodes": [NODE | {"capacity": [1, 1]}]}),
    "too few values": certificate(job={"deadline": 1, "a": [[2]]}, instance={"slots": 2}),
    "text for a job's nodes": certificate(job={"nodes": "n"}),
    "a job's node twice": certificate(job={"nodes": ["n", "n"]}),
    "an idle exponent": certificate(job={"exponent": 0.5}),
    "an unknown utility": certificate(job={"utility": "cubic"}),
    "a convex utility": certificate(NO_WORK, job={"utility": "power", "exponent": 2}),
    "an exponent of 0": certificate(NO_WORK, job={"utility": "power", "exponent": 0}),
    "iota of 0": certificate(iota=0),
    "iota above upsilon": certificate(iota=2),
    "bounds other than declared": certificate(instance={"bounds": {"iota": 1, "upsilon": 9}}),
    # Feasibility.
    "past a size": two_slots(offline=[["j", "n", 0, 1], ["j", "n", 1, 1]], opt_lower=4),
    "past a rate cap": certificate(job={"rate": 0.25}),
    "past a capacity": two_jobs(offline=[["j", "n", 0, 1], ["k", "n", 0, 1]], opt_lower=4),
    "past a capacity by rounding": two_jobs(offline=[["j", "n", 0, 1], ["k", "n", 0, 1e-12]]),
    "half of a whole job": certificate(indivisible=True),
    "a negative amount": two_jobs(offline=[["k", "n", 0, -1], ["j", "n", 0, 1]]),
    "an amount twice": certificate(offline=[["j", "n", 0, 1]] * 2),
    "online, outside the window": certificate(online=[["j", "n", 0, 0.5], ["j", "n", 1, 1]]),
    "offline, outside the window": certificate(offline=[["j", "n", 1, 1]]),
    # The duals.
    "a price twice": certificate(prices=[["n", 0, 1]] * 2),
    "a price between slots": certificate(prices=[["n", 0.5, 1]]),
    "a price before the first slot": certificate(prices=[["n", -1, 1]]),
    "a price after the last slot": certificate(prices=[["n", 1, 1]]),
    "a negative price": certificate(instance={"slots": 2}, prices=[["n", 1, -1]], opt_upper=1),
    "a negative multiplier": certificate(job={"size": 2}, multipliers=[-1], opt_upper=1),
    "a job with no multiplier": two_jobs(multipliers=[0]),
    # The figures.
    "more welfare": certificate(welfare=1 + 1e-13),
    "less welfare": certificate(welfare=1 - 1e-13),
    "a high lower end": certificate(TIGHT, opt_lower=2.1, opt_upper=3),
    "a low upper end": certificate(opt_upper=1.9),
    "an upper end without prices": certificate(prices=[["n", 0, 2]], opt_upper=1),
    "an upper end without multipliers": certificate(multipliers=[2], opt_upper=1),
    "an upper end at a poor guess": certificate(
        NO_WORK, job={"a": 1 + 2**-52, "beta": 2**-54}, prices=[["n", 0, 1 + 2**-52]],
        opt_upper=1 + 2**-52,
    ),
    "a whole job that only just fits": certificate(
        NO_WORK, indivisible=True, job={"size": 1 + 5e-12}, opt_upper=2
    ),
    "a high least ratio": certificate(TIGHT, ratio=[2.1, None]),
    "an infinite ratio": certificate(TIGHT, ratio=[None, None]),
    "an infinite 0/0": certificate(NO_WORK, job={"a": 0}, ratio=[None, None]),
    "a low greatest ratio": certificate(TIGHT, ratio=[1, 1.9]),
    "0/0 below 1": certificate(NO_WORK, job={"a": 0}, opt_upper=0, ratio=[1, 0.5]),
    # Curves and P3.
    "a table out of order": table([0, 0], [0.7, 1], [0.3, 1], [1, 1]),
    "a table that falls": table([0, 1], [1, 0]),
    "a table that starts late": table([0.1, 0], [1, 1]),
    "a table that ends early": table([0, 0], [0.9, 1]),
    "a gap with no curve": certificate(gap=0),
    "a low gap": certificate(curve="greedy", gap=0.9),
    "a gap hidden in the multiplier": certificate(curve="greedy", online_multipliers=[2], gap=0.9),
    # The last 5e-10 of its work costs about 1.
    "a gap just past a jump": certificate(
        curve=[[0, 0], [0.5, 0], [0.5, 2e9], [1, 2e9]], gap=0.1,
        online=[["j", "n", 0, 0.5 + 5e-10]], welfare=1 + 1e-9,
    ),
    "a root with no equation": certificate(root=[1, 2]),
    "a high root": certificate(THEOREM, root=[2.1, 2.2]),
    "a low root": certificate(THEOREM, root=[1.8, 1.9]),
    "a root below 1": certificate(THEOREM, root=[1.9, 0.5]),
    "a slack with no theorem": certificate(slack=0),
    "a marginal above upsilon": certificate(THEOREM, slack=0.9),
    "a marginal below iota": certificate(
        THEOREM, NO_WORK, job={"a": 0.5}, online_multipliers=[1], slack=0.4
    ),
    "a marginal that falls below iota": certificate(
        THEOREM, NO_WORK, job={"a": 1, "utility": "log"}, online_multipliers=[1], slack=0.4
    ),
    "an unbounded marginal": certificate(THEOREM, NO_WORK, job={"utility": "sqrt"}, slack=9),
    # Verdicts.
    "holds, by the lower end": certificate(opt_lower=1, alpha=1.5, verdict="holds"),
    "violated, by the upper end": certificate(alpha=3, verdict="violated"),
    "a verdict with no alpha": certificate(verdict="holds"),
    "the theorem, outside its bounds": certificate(THEOREM, ALL_OF_IT, TIGHT, verdict="holds"),
    "the theorem, with P3 unsolved": certificate(
        THEOREM, TIGHT, upsilon=2, root=[2.1, 3], verdict="holds"
    ),
    "the theorem, for whole jobs": certificate(
        THEOREM, WHOLE, job={"a": 1}, welfare=1, opt_upper=1.1, gap=None, verdict="holds"
    ),
    "the theorem, refuted by a tie": certificate(
        THEOREM, NO_WORK, TIGHT, job={"a": 1}, opt_lower=1, verdict="violated"
    ),
}  # fmt: skip

# Mistakes in what the checks compare, each as the right text and a wrong one.
MISTAKES = {
    "holds judged from L": ('"holds" if upper <=', '"holds" if lower <='),
    "violated judged from U": ('"violated" if lower >', '"violated" if upper >'),
    "no check against iota": ("1 - least.low, ", ""),
    "no check against upsilon": (", most.high - 1", ""),
    "the least marginal read at 0": ("pair.tangent(pair.top)[1]", "(pair.bonus + pair.a)"),
    "roots taken as bounded": ('slack = Decimal("inf")', "pass"),
    "no crossing term": ("return crossing + ", "return Span(ZERO) + "),
    "no whole-job factor": ("upper *= online.fit", "pass"),
    "a tolerance for divisible jobs": ("capacity * self.fit", "capacity * FIT"),
    "no rent": ("price * model.capacity(*unit)", "0 * model.capacity(*unit)"),
    "no multipliers in U": ("upper += mu * size", "pass"),
    "no multipliers in the gap": ("gap += p3_mu * (", "gap += 0 * ("),
    "no tangent": ("price * x + rise", "price * x"),
    "jobs cut to the multipliers": ('_multipliers"], strict=True', '_multipliers"]'),
    "NaN let in": (", parse_constant=number", ""),
    "stray online work": ("*online.unbooked, ", ""),
    "stray offline work": (", *offline.unbooked", ""),
    "welfare only from above": ("max(high - welfare, welfare - low)", "(welfare - low)"),
    "welfare only from below": ("max(high - welfare, welfare - low)", "(high - welfare)"),
    "the theorem with any gap": (' or facts["gap"] > MOST_GAP * facts["L"]', ""),
    "the theorem for whole jobs": ('facts["gap"] is None or facts', 'facts["gap"] and facts'),
    "the theorem with any slack": ('facts["slack"] > MOST_SLACK', "False"),
    "the theorem refuted": (' if refuted else ""', ' if False else ""'),
}


def weakenings(condition):
    """Each part of a condition, with the text that leaves that part out."""
    if isinstance(condition, ast.BoolOp) and isinstance(condition.op, ast.And):
        for part in condition.values:
            yield from weakenings(part)
    elif isinstance(condition, ast.IfExp):
        yield from weakenings(condition.body)
        yield from weakenings(condition.orelse)
    elif isinstance(condition, ast.Compare) and len(condition.ops) > 1:
        terms = [condition.left, *condition.comparators]
        links = [
            ast.unparse(ast.Compare(left, [relation], [right]))
            for left, relation, right in zip(terms, condition.ops, terms[1:], strict=False)
        ]
        for link in links:
            yield condition, " and ".join(other for other in links if other != link)
    else:
        yield condition, f"({ast.unparse(condition)}) or True"


def checks():
    """Each check in the source, with the text that switches it off."""
    for node in ast.walk(ast.parse(SOURCE)):
        match node:
            case ast.Call(ast.Name("require"), [condition, _]):
                yield from weakenings(condition)
            case ast.Assign([ast.Name("fits")], condition):
                yield from weakenings(condition)
            case ast.Expr(ast.Call(ast.Name("require_keys" | "spread"))):
                yield node, "None"
            case ast.Name("keyed"):
                yield node, "dict"


def weakened_checkers():
    lines = SOURCE.splitlines(keepends=True)
    for node, text in checks():
        start = len("".join(lines[: node.lineno - 1])) + node.col_offset
        end = len("".join(lines[: node.end_lineno - 1])) + node.end_col_offset
        name = f"line {node.lineno}: {SOURCE[start:end]} -> {text.rpartition(' or ')[2]}"
        yield pytest.param(f"{SOURCE[:start]}({text}){SOURCE[end:]}", id=name)
    for name, (right, wrong) in MISTAKES.items():
        yield pytest.param(SOURCE.replace(right, wrong), id=name)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    paths = {name: folder / f"{n}.json" for n, name in enumerate(HONEST | FORGERIES)}
    for name, text in (HONEST | FORGERIES).items():
        paths[name].write_text(text)
    return paths


@pytest.mark.parametrize("name", HONEST)
def test_a_true_certificate_is_accepted(name, files):
    accepted, report, _ = check.check(files[name])
    assert accepted, report


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_is_refused_with_a_reason(name, files):
    accepted, report, verdict = check.check(files[name])
    assert (accepted, verdict) == (False, None)
    assert "unreadable" not in report


@pytest.mark.parametrize("source", list(weakened_checkers()))
def test_without_any_one_check_a_forgery_passes(source, files):
    assert source != SOURCE
    checker = {"__name__": __name__}
    exec(source, checker)
    assert checker["check"](files["loose"])[0]
    assert any(checker["check"](files[name])[0] for name in FORGERIES)


def test_the_checker_refuses_only_through_require():
    """Any other way would escape the list of checks."""
    refusals = [n for n in ast.walk(ast.parse(SOURCE)) if isinstance(n, ast.Raise | ast.Assert)]
    assert len(refusals) == 1
    assert SOURCE.count("return False") == 1
