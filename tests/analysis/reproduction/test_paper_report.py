"""The findings on the paper follow from the results."""

import pandas as pd
import pytest
from table_support import runs_by_load

from socwelfare.analysis import Audit, Finding
from socwelfare.analysis.reproduction import paper_report


@pytest.mark.parametrize(
    ("ratio", "words"), [(5.04, "is tight"), (4, "may force more"), (5.05, "refutes")]
)
def test_tightness_follows_the_adversary(ratio, words):
    # α̂ is 5.0460 at θ = 36.
    points = pd.DataFrame({"theta": [36.0], "ratio": [ratio], "series": ["onsocmax, adversary"]})
    assert words in paper_report.tightness(points, runs_by_load({(1, "a"): [1]}))


def test_the_audit_is_counted():
    verdicts = ["holds", "holds", "harmless-slip"]
    audit = Audit(tuple(Finding("id", "claim", verdict, "") for verdict in verdicts))
    assert paper_report.audited(audit) == (
        "No claim fails as printed. "
        "Of 3 checks, 2 hold, 1 is a harmless slip and none is violated as printed."
    )


@pytest.mark.parametrize(
    ("main", "other", "words"),
    [
        ("holds", "violated", "stands, but"),
        ("holds", "holds", "stands, and"),
        ("violated", "holds", "fails"),
    ],
)
def test_the_audit_opens_with_the_main_result(main, other, words):
    audit = Audit((Finding("theorem2-i", "", main, ""), Finding("other", "", other, "")))
    assert paper_report.audited(audit).startswith(f"The paper's main result {words}")


def test_the_audits_table_sets_symbols_and_its_json_spells_them():
    row = Finding("id", "alpha-hat exceeds alpha - 1 at theta", "holds", "alpha(epsilon), a thetan")
    ((_, claim, evidence),) = paper_report.audit_listing(Audit((row,)), "audit", "").rows
    assert (claim, evidence) == ("α̂ exceeds α − 1 at θ", "α(ε), a thetan")
    assert row.to_dict()["claim"].startswith("alpha-hat")


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ((3, 0, 0), "beats greedy in every setting"),
        ((2, 1, 0), "beats greedy in most settings"),
        ((0, 2, 1), "ties with greedy, and otherwise it loses"),
        ((1, 2, 1), "either may win"),
        ((1, 1, 1), "loses in others"),
        ((0, 3, 0), "do not tell"),
        ((0, 0, 0), "could not be compared"),
    ],
)
def test_the_plain_answer_follows_the_counts(counts, words):
    assert words in paper_report.who_wins("greedy", paper_report.Record(*counts, 0, ""))
