"""The report's findings on the paper, each computed from the results."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from socwelfare.analysis.claims.checklist import Audit
from socwelfare.analysis.claims.finding import DOES_NOT_EXTEND, HARMLESS_SLIP
from socwelfare.analysis.pages.contests import Contest
from socwelfare.analysis.pages.guarantees import covered, tally, worst_ratio
from socwelfare.analysis.pages.page import digest
from socwelfare.analysis.pages.phrases import counted, joined, share, span
from socwelfare.analysis.presentation.exhibits import Exhibit
from socwelfare.analysis.verification import HOLDS, UNDECIDED, VIOLATED
from socwelfare.instance.bounds import bounds_for
from socwelfare.policies.base import guarantee_of
from socwelfare.policies.catalogue import get_policy

NAMES = {
    "onsocmax": "OnSocMax",
    "max-first": "Max-First",
    "equal-share": "Equal-Share",
    "jsq": "JSQ",
}
_BASELINES = ("max-first", "equal-share", "jsq")
_OWN_SWEEPS = ("duration", "size", "rate")
_OWN, _CONGESTED = "paper's sweeps", "congestion grid"
# An adversary that forces this share of a guarantee shows it to be tight.
_TIGHT = 0.99


def theorem(runs: pd.DataFrame) -> str:
    own = runs[runs["policy"] == "onsocmax"]
    text = f"OnSocMax's guarantee α̂ {tally(own)}."
    if len(outside := own[own["status"] == "ok"].drop(covered(own).index)):
        cause = ", whose utility is sqrt" * bool(outside["utility"].eq("sqrt").all())
        text += f" It does not cover {counted(len(outside), 'other run')}{cause}."
    others = covered(runs[runs["policy"] != "onsocmax"])
    if len(others):
        text += f" For the policies that are not the paper's, their own guarantee {tally(others)}."
    return text


def tightness(points: pd.DataFrame, runs: pd.DataFrame) -> str:
    forced, policy = points[points["series"] == "onsocmax, adversary"], get_policy("onsocmax")
    limits = [guarantee_of(policy, bounds_for(theta)) for theta in forced["theta"]]
    shares = forced["ratio"] / pd.Series(limits, forced.index, dtype=float)
    if shares.max() > 1:
        verdict = "which refutes the guarantee"
    elif shares.min() >= _TIGHT:
        verdict = f"so the guarantee is tight to within {1 - _TIGHT:.0%}"
    else:
        verdict = "and a longer attack may force more"
    # Rounded down, so that 100% is never claimed for less.
    text = (
        f"For θ from {span(forced['theta'], 'g')}, an adversary forces on OnSocMax an "
        f"OPT/ONLINE of {span(shares * 10_000 // 1 / 10_000, '.2%')} of α̂, {verdict}."
    )
    if len(own := covered(runs[runs["policy"] == "onsocmax"])):
        text += (
            f" On the studies' random instances it is at most {worst_ratio(own)}, where α̂ is "
            f"{span(own['guarantee'], '.3g')}."
        )
    return text


class Record(NamedTuple):
    """OnSocMax's settings by outcome, and its mean welfare over its best rival's."""

    ahead: int
    tied: int
    behind: int
    failed: int
    ratio: str

    def __str__(self) -> str:
        if not (total := self.ahead + self.tied + self.behind):
            return "could be compared in no setting"
        counts = {"ahead": self.ahead, "tied": self.tied, "behind": self.behind}
        (word, count), *rest = (pair for pair in counts.items() if pair[1])
        first = f"is {word} in {share(count, total, 'setting')}"
        text = joined([first, *(f"{word} in {count}" for word, count in rest)])
        return text + f", leaving out {self.failed} with a failed run" * bool(self.failed)


def _record(outcomes: pd.DataFrame) -> Record:
    ahead, tied, behind = (int(outcomes["outcome"].eq(sign).sum()) for sign in (1, 0, -1))
    failed = int(outcomes["outcome"].isna().sum())
    return Record(ahead, tied, behind, failed, span(outcomes["ratio"].dropna(), ".3f"))


class Standings:
    """OnSocMax against the others: in the paper's own sweeps, and apart from them under load."""

    def __init__(self, frames: Mapping[str, pd.DataFrame]) -> None:
        self._contests = {
            _OWN: [Contest(frames[name]) for name in _OWN_SWEEPS],
            _CONGESTED: [Contest(frames["congestion"])],
        }
        self._congestion, self._first = frames["congestion"], self._contests[_OWN][0]

    def _against(self, where: str, rivals: Sequence[str]) -> Record:
        return _record(pd.concat(own.against("onsocmax", rivals) for own in self._contests[where]))

    def table(self) -> Exhibit:
        others = [own for own in self._first.policies if own not in ("onsocmax", *_BASELINES)]
        rivals = {
            "all three baselines ¶": _BASELINES,
            **{f"{NAMES[own]} ¶": (own,) for own in _BASELINES},
            **{own + " ¶" * (own == "replan"): (own,) for own in others},
        }
        return digest(
            "standings",
            f"Settings in which OnSocMax is ahead of a rival, tied or behind, {self._first.basis}.",
            ("study", "rival", "ahead", "tied", "behind", "failed", "welfare / rival's"),
            [
                (where, name, *self._against(where, own))
                for where in self._contests
                for name, own in rivals.items()
            ],
            "The last column is the range, over settings, of the ratio of mean welfares. Against "
            "all three baselines, the worst outcome and the best baseline count. ¶ decides slot by "
            "slot. dual-descent looks ahead, and has no guarantee.",
            stubs=2,
        )

    def own_claim(self) -> str:
        record = self._against(_OWN, _BASELINES)
        return (
            f"In the paper's sweeps of duration, size and rate cap, against its baselines "
            f"{joined(NAMES[own] for own in _BASELINES)} and {self._first.basis}, OnSocMax "
            f"{record}. It gets {record.ratio} times the best baseline's welfare."
        )

    def heavy_load(self) -> str:
        record = self._against(_CONGESTED, _BASELINES)
        scales = span(self._congestion["capacity_scale"], "g")
        return (
            f"The paper does not claim a lead under heavy load. On a grid of {scales} times its "
            f"capacity, with sizes of {span(self._congestion['size'], 'g')}, OnSocMax {record}, "
            f"with {record.ratio} times the best baseline's welfare. The baselines decide slot by "
            "slot, while OnSocMax commits on arrival."
        )

    def _on_both(self, rival: str) -> str:
        own, congested = (self._against(where, [rival]) for where in self._contests)
        return (
            f"In the paper's sweeps, OnSocMax {own} ({own.ratio} times its welfare). "
            f"On the congestion grid, it {congested} ({congested.ratio} times)."
        )

    def greedy(self) -> str:
        return f"greedy is not in the paper, and sets no prices. {self._on_both('greedy')}"

    def dual_descent(self) -> str:
        return (
            "dual-descent is not in the paper. It learns prices, looks ahead and has no guarantee. "
            + self._on_both("dual-descent")
        )

    def commitment(self) -> str:
        return (
            "replan is not in the paper. It decides slot by slot, so a lead of its own includes "
            f"the price of commitment. {self._on_both('replan')}"
        )


def advice(results: pd.DataFrame) -> str:
    """The ends of the range of guarantees, at the least capacity."""
    scale = results["capacity_scale"].min()
    rows = results[results["capacity_scale"] == scale]
    ends = [rows["guarantee"].min(), rows["guarantee"].max()]

    def ratio(policy: str, guarantee: float | None = None) -> str:
        own = rows[rows["policy"] == policy]
        own = own if guarantee is None else own[own["guarantee"] == guarantee]
        mean = np.ceil(1000 * own["ratio_upper"].mean()) / 1000  # Upward, as in the tables.
        return f"{mean:.3f}" if own["status"].eq("ok").all() else "unknown"

    plain, advised = ([ratio(name, end) for end in ends] for name in ("guarded", "advised guarded"))
    return (
        f"The policy guarded keeps a guarantee that its user chooses. On many small jobs at "
        f"capacity scale {scale:g}, its mean OPT/ONLINE is {plain[0]} with a guarantee of "
        f"{ends[0]:g} and {plain[1]} with {ends[1]:g}; with dual-descent's advice, "
        f"{joined(advised)}. OnSocMax has {ratio('onsocmax')}, and dual-descent alone "
        f"{ratio('dual-descent')}."
    )


def _audit_counts(audit: Audit) -> Iterator[str]:
    counts = Counter(claim.verdict for claim in audit.claims)
    for verdict, one, many in (
        (HOLDS, "holds", "hold"),
        (HARMLESS_SLIP, "is a harmless slip", "are harmless slips"),
        (DOES_NOT_EXTEND, *(f"{v} where the paper claims nothing" for v in ("fails", "fail"))),
        (UNDECIDED, "is undecided", "are undecided"),
        (VIOLATED, "is violated as printed", "are violated as printed"),
    ):
        if counts[verdict] or verdict == VIOLATED:
            yield f"{counts[verdict] or 'none'} {many if counts[verdict] > 1 else one}"


def audited(audit: Audit) -> str:
    text = f"Of {counted(len(audit.claims), 'check')}, {joined(_audit_counts(audit))}."
    for claim in audit.claims:
        if claim.id == "theorem2-i":
            text += (
                " The verdict on the main result, that OnSocMax is α̂-competitive if it accepts "
                f"ties, is “{claim.verdict}”."
            )
    return text
