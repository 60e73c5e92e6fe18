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
        "Of 3 checks, 2 hold, 1 is a harmless slip and none is violated as printed."
    )
