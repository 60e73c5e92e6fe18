"""Whether the guarantees held in a study's runs."""

from collections.abc import Mapping

import pandas as pd

from socwelfare.analysis.pages.page import digest
from socwelfare.analysis.pages.phrases import counted, named, share
from socwelfare.analysis.presentation.caveats import INEXACT, UNCONVERGED, inexact_causes
from socwelfare.analysis.presentation.exhibits import Exhibit
from socwelfare.analysis.readout import rounded_up
from socwelfare.analysis.verification import HOLDS, UNDECIDED, VIOLATED

VERDICTS = (HOLDS, VIOLATED, UNDECIDED)


def covered(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs to which a guarantee applies."""
    return runs[runs["verdict"].isin(VERDICTS)]


def _counts(runs: pd.DataFrame) -> list[int]:
    return [int(runs["verdict"].eq(verdict).sum()) for verdict in VERDICTS]


def worst_ratio(runs: pd.DataFrame) -> str:
    ratios = runs["ratio_upper"].dropna()
    return rounded_up(float(ratios.max()), 4) if len(ratios) else "–"


def tally(runs: pd.DataFrame) -> str:
    """What became of a guarantee, as the end of a sentence. A violation comes first."""
    held, violated, undecided = _counts(runs)
    if not (total := held + violated + undecided):
        return "was checked in no run"
    if violated:
        text = f"was violated in {share(violated, total, 'covered run')}, and held in {held:,}"
    else:
        text = f"held in {share(held, total, 'covered run')}, with no violation"
    return text + f", leaving {undecided:,} undecided" * bool(undecided)


def guarantee_table(runs: pd.DataFrame, names: Mapping[str, str]) -> Exhibit:
    """A row for each policy that a guarantee covers in any run."""
    rows = [
        (
            named(policy, names),
            *_counts(own),
            int(own["status"].eq("ok").sum()) - len(covered(own)),
            int(own["status"].ne("ok").sum()),
            worst_ratio(covered(own)),
        )
        for policy, own in runs.groupby("policy", sort=False)
        if len(covered(own))
    ]
    return digest(
        "verdicts",
        "Runs by the verdict on their policy's own guarantee.",
        ("policy", "held", "violated", "undecided", "not covered", "failed", "worst OPT/ONLINE"),
        rows,
        "The worst is a certified upper bound over a policy's covered runs. These can differ "
        "between policies, so it does not rank them.",
    )


def doubts(results: pd.DataFrame, where: str = "") -> list[str]:
    """What a reader must know before trusting a study's findings."""
    unconverged, inexact = results["offline_converged"].eq(0), inexact_causes(results).ne("")
    causes = {
        "failed, and took no part in the findings": results["status"].ne("ok"),
        f"had an offline solve that did not converge ({UNCONVERGED} in tables)": unconverged,
        f"left P3 unsolved, and so misstate their policy ({INEXACT} in tables)": inexact,
    }
    return [
        f"{int(rows.sum()):,} of {counted(len(results), 'run')}{where} {cause}."
        for cause, rows in causes.items()
        if rows.any()
    ]
