"""The report on the paper: findings computed from the results, their evidence, and an appendix."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from socwelfare.analysis.accuracy.comparison import Comparison
from socwelfare.analysis.accuracy.solver_page import solver_findings
from socwelfare.analysis.claims.checklist import Audit, legend
from socwelfare.analysis.claims.finding import DOES_NOT_EXTEND, HARMLESS_SLIP, with_symbols
from socwelfare.analysis.pages import findings_page
from socwelfare.analysis.pages.findings_page import Evidence, Exhibit, Listing, Section, Statement
from socwelfare.analysis.pages.phrases import count_of, counted
from socwelfare.analysis.pages.policy_comparison import PolicyComparison
from socwelfare.analysis.presentation.table_formats import Cell, Table
from socwelfare.analysis.presentation.user_text import and_list, range_text
from socwelfare.analysis.studies.sweep_report import (
    covered,
    guarantee_answer,
    guarantee_outcome,
    guarantee_table,
    study_warnings,
    worst_ratio,
    write_page,
)
from socwelfare.analysis.verification import HOLDS, UNDECIDED, VIOLATED
from socwelfare.files.output_files import write_csv
from socwelfare.instance.bounds import bounds_for
from socwelfare.online.catalogue import get_policy
from socwelfare.policies.policy import guarantee_of

NAMES = {
    "onsocmax": "OnSocMax",
    "max-first": "Max-First",
    "equal-share": "Equal-Share",
    "jsq": "JSQ",
}
_BASELINES = ("max-first", "equal-share", "jsq")
_PAPER_STUDIES = ("duration", "size", "rate")
_PAPER, _CONGESTED = "paper's sweeps", "congestion grid"
# An adversary that forces this share of a guarantee shows it to be tight.
_TIGHT = 0.99
_HEADING = "Online workload dispatching: the paper's experiments"
_LEAD = (
    "A numerical check of OnSocMax, the policy of Zhao et al., “Theoretically Guaranteed Online "
    "Workload Dispatching for Deadline-Aware Multi-Server Jobs”. Every figure in the findings is "
    "computed from this run, and the terms are defined after them."
)
_ENOUGH_SEEDS = 30
_UNKNOWN = "unknown"
_MAIN_RESULT = "theorem2-i"
_RIVALS = {
    "greedy": "This rival sets no prices.",
    "dual-descent": "This rival learns prices, looks ahead and has no guarantee.",
    "replan": "This rival decides slot by slot, so any lead includes the price of commitment.",
}


def theorem(runs: pd.DataFrame) -> str:
    onsocmax = runs[runs["policy"] == "onsocmax"]
    text = f"{guarantee_answer(onsocmax)} OnSocMax's α̂ {guarantee_outcome(onsocmax)}."
    if len(outside := onsocmax[onsocmax["status"] == "ok"].drop(covered(onsocmax).index)):
        cause = ", whose utility is sqrt" if outside["utility"].eq("sqrt").all() else ""
        text += f" It does not cover {counted(len(outside), 'other run')}{cause}."
    others = covered(runs[runs["policy"] != "onsocmax"])
    if len(others):
        outcome = guarantee_outcome(others)
        text += f" Each other policy's own guarantee {outcome}."
    return text


def tightness(points: pd.DataFrame, runs: pd.DataFrame) -> str:
    forced, policy = points[points["series"] == "onsocmax, adversary"], get_policy("onsocmax")
    limits = [guarantee_of(policy, bounds_for(theta)) for theta in forced["theta"]]
    shares = forced["ratio"] / pd.Series(limits, forced.index, dtype=float)
    if shares.max() > 1:
        verdict = "An adversary refutes the guarantee."
    elif shares.min() >= _TIGHT:
        verdict = f"The guarantee is tight, to within {1 - _TIGHT:.0%}."
    else:
        verdict = "The guarantee was not shown to be tight, but a longer attack may force more."
    # Rounded down, so that 100% is never claimed for less.
    text = (
        f"{verdict} For θ from {range_text(forced['theta'], 'g')}, an adversary forces on OnSocMax "
        f"an OPT/ONLINE of {range_text(shares * 10_000 // 1 / 10_000, '.2%')} of α̂."
    )
    if len(onsocmax := covered(runs[runs["policy"] == "onsocmax"])):
        text += (
            f" On the studies' random instances it is at most {worst_ratio(onsocmax)}, where α̂ is "
            f"{range_text(onsocmax['guarantee'], '.3g')}."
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
        first = f"is {word} in {count_of(count, total, 'setting')}"
        text = and_list([first, *(f"{word} in {count}" for word, count in rest)])
        return f"{text}, leaving out {self.failed} with a failed run" if self.failed else text


def who_wins(rival: str, *records: Record) -> str:
    """What these records say of OnSocMax and a rival, in plain words."""
    ahead, behind = sum(r.ahead for r in records), sum(r.behind for r in records)
    if not (total := ahead + behind + sum(r.tied for r in records)):
        return f"OnSocMax could not be compared with {rival}."
    if not (decided := ahead + behind):
        return f"These runs do not tell OnSocMax from {rival}."
    if 2 * decided <= total:
        winner = "either may win" if ahead and behind else "it wins" if ahead else "it loses"
        return f"OnSocMax often ties with {rival}, and otherwise {winner}."
    if ahead and behind:
        return f"OnSocMax beats {rival} in some settings, and loses in others."
    verb = "beats" if ahead else "loses to"
    where = "every setting" if decided == total else "most settings, and ties in the rest"
    return f"OnSocMax {verb} {rival} in {where}."


class Standings:
    """OnSocMax against the others: in the paper's own sweeps, and apart from them under load."""

    def __init__(self, frames: Mapping[str, pd.DataFrame]) -> None:
        self._comparisons = {
            _PAPER: [PolicyComparison(frames[name]) for name in _PAPER_STUDIES],
            _CONGESTED: [PolicyComparison(frames["congestion"])],
        }
        self._congestion, self._first = frames["congestion"], self._comparisons[_PAPER][0]

    def _against(self, where: str, rivals: Sequence[str]) -> Record:
        outcomes = pd.concat(
            study.against("onsocmax", rivals) for study in self._comparisons[where]
        )
        ahead, tied, behind = (int(outcomes["outcome"].eq(sign).sum()) for sign in (1, 0, -1))
        failed = int(outcomes["outcome"].isna().sum())
        return Record(ahead, tied, behind, failed, range_text(outcomes["ratio"].dropna(), ".3f"))

    def table(self) -> Exhibit:
        others = [name for name in self._first.policies if name not in ("onsocmax", *_BASELINES)]
        rivals = {
            "all three baselines ¶": _BASELINES,
            **{f"{NAMES[name]} ¶": (name,) for name in _BASELINES},
            **{"replan ¶" if name == "replan" else name: (name,) for name in others},
        }
        return findings_page.summary_table(
            "standings",
            f"Settings in which OnSocMax is ahead of a rival, tied or behind, {self._first.basis}.",
            ("study", "rival", "ahead", "tied", "behind", "failed", "welfare / rival's"),
            [
                (where, name, *self._against(where, policies))
                for where in self._comparisons
                for name, policies in rivals.items()
            ],
            "The last column is the range, over settings, of the ratio of mean welfares. Against "
            "all three baselines, the worst outcome and the best baseline count. ¶ decides slot by "
            "slot, not on arrival. dual-descent uses hindsight.",
            stubs=2,
        )

    def papers_claim(self) -> str:
        record = self._against(_PAPER, _BASELINES)
        return (
            f"{who_wins('its baselines', record)} They are "
            f"{and_list(NAMES[name] for name in _BASELINES)}. In the paper's sweeps of duration, "
            f"size and rate cap, {self._first.basis}, it {record}, with {record.ratio} times the "
            "best baseline's welfare."
        )

    def heavy_load(self) -> str:
        record = self._against(_CONGESTED, _BASELINES)
        scales, sizes = (range_text(self._congestion[f], "g") for f in ("capacity_scale", "size"))
        return (
            f"{who_wins('the best baseline', record)} The paper claims no lead here. On a "
            f"congestion grid of {scales} times its capacity, with sizes of {sizes}, OnSocMax "
            f"{record}, with {record.ratio} times the best baseline's welfare."
        )

    def against_rival(self, rival: str) -> str:
        sweeps, congested = (self._against(where, [rival]) for where in self._comparisons)
        return (
            f"{who_wins(rival, sweeps, congested)} In the paper's sweeps it {sweeps} "
            f"({sweeps.ratio} times the welfare), and on the congestion grid it {congested} "
            f"({congested.ratio} times). {_RIVALS[rival]}"
        )


def _cost_of_guarantee(strict: str, loose: str) -> str:
    """From the mean ratios as they are printed."""
    if _UNKNOWN in (strict, loose):
        return "Failed runs leave open what a stricter guarantee costs."
    cost = "some" if float(strict) > float(loose) else "no"
    return f"On these instances, a stricter guarantee costs {cost} welfare on average."


def advice(results: pd.DataFrame) -> str:
    """The ends of the range of guarantees, at the least capacity."""
    scale = results["capacity_scale"].min()
    rows = results[results["capacity_scale"] == scale]
    ends = [rows["guarantee"].min(), rows["guarantee"].max()]

    def ratio(policy: str, guarantee: float | None = None) -> str:
        runs = rows[rows["policy"] == policy]
        runs = runs if guarantee is None else runs[runs["guarantee"] == guarantee]
        mean = np.ceil(1000 * runs["ratio_upper"].mean()) / 1000  # Upward, as in the tables.
        return f"{mean:.3f}" if runs["status"].eq("ok").all() else _UNKNOWN

    plain, advised = ([ratio(name, end) for end in ends] for name in ("guarded", "advised guarded"))
    return (
        f"{_cost_of_guarantee(*plain)} "
        "The policy guarded keeps one that its user chooses. On many small jobs at "
        f"capacity scale {scale:g}, its mean OPT/ONLINE is {plain[0]} with a guarantee of "
        f"{ends[0]:g} and {plain[1]} with {ends[1]:g}; with dual-descent's advice, "
        f"{and_list(advised)}. OnSocMax has {ratio('onsocmax')}, and dual-descent alone "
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


def _audit_answer(audit: Audit) -> str:
    verdicts = {claim.id: claim.verdict for claim in audit.claims}
    if verdicts.get(_MAIN_RESULT) == VIOLATED:
        return "The paper's main result fails."
    has_violation = VIOLATED in verdicts.values()
    if verdicts.get(_MAIN_RESULT) != HOLDS:
        return "Some claims fail as printed." if has_violation else "No claim fails as printed."
    rest = "but some other claims fail" if has_violation else "and no claim fails"
    return f"The paper's main result stands, {rest} as printed."


def audited(audit: Audit) -> str:
    counts = f"Of {counted(len(audit.claims), 'check')}, {and_list(_audit_counts(audit))}."
    text = f"{_audit_answer(audit)} {counts}"
    for claim in audit.claims:
        if claim.id == _MAIN_RESULT:
            text += " The main result is that OnSocMax is α̂-competitive if it accepts ties."
        elif claim.id == "indivisible-small":
            text += (
                " For indivisible jobs, the verdict on a ratio that tends to α̂ as they get "
                f"smaller is “{claim.verdict}”."
            )
    return text


def audit_listing(audit: Audit, name: str, caption: str) -> Listing:
    rows = [
        (
            Cell(claim.verdict, claim.verdict == VIOLATED),
            with_symbols(claim.claim),
            with_symbols(claim.evidence),
        )
        for claim in audit.claims
    ]
    note = legend(audit) if rows else "There is none."
    return Listing(name, caption, ("Verdict", "Claim", "Evidence"), rows, note)


def _method(frames: Mapping[str, pd.DataFrame]) -> list[str]:
    seeds, advice_seeds = (len(frames[name].attrs["seeds"]) for name in ("load", "advice"))
    exception = f" ({advice_seeds} in the study of advice)" if advice_seeds != seeds else ""
    return [
        f"Each mean is over {counted(seeds, 'seed')}{exception}, and all policies meet the same "
        "instances.",
        "The scenario declares no ι and υ, so they are taken from each instance, "
        "which looks ahead.",
        "The coefficient a of a utility is drawn for each job and unit, unless a caption says "
        "otherwise or the study is of advice. JSQ and the sweep of the rate cap come from the "
        "journal version. The audit leaves out replan and dual-descent.",
        "Only OnSocMax and its three baselines are in the paper. Of the other policies, balance "
        "(with the guarantee α*) and zcl post other price curves, and guarded charges nothing, or "
        "an advised price, while its guarantee stays provable.",
    ]


def write_report(
    folder: Path,
    sections: Mapping[str, Sequence[Exhibit]],
    frames: Mapping[str, pd.DataFrame],
    points: pd.DataFrame,
    comparison: Comparison,
    audit: Audit,
) -> None:
    """Write report.html and report.tex, for exhibits that are saved in the folder already.

    Those that the body does not show go to the appendix, under the titles of their `sections`.
    """
    all_exhibits = [exhibit for exhibits in sections.values() for exhibit in exhibits]
    table = {e.name: e for e in all_exhibits if isinstance(e.content, Table)}
    figure = {e.name: e for e in all_exhibits if not isinstance(e.content, Table)}
    columns = ["policy", "utility", "status", "verdict", "ratio_upper"]
    studies = [
        f.reindex(columns=columns).assign(guarantee=f.get("guarantee_of_run", f["guarantee"]))
        for f in frames.values()
    ]
    runs = pd.concat(studies, ignore_index=True)
    standings = Standings(frames)
    verdicts, places = guarantee_table(runs, NAMES), standings.table()
    solvers, on_solvers = solver_findings(comparison, all_exhibits)
    refuted = Audit(tuple(claim for claim in audit.claims if claim.verdict == VIOLATED))
    violations = audit_listing(refuted, "audit-violated", "The claims that fail as printed.")
    checks = audit_listing(audit, "audit", "The paper's claims, checked.")
    evidence: list[Evidence] = [verdicts, places, solvers, violations, checks]
    for exhibit in evidence:
        exhibit.save(folder)
    rows = [(claim.id, claim.verdict, claim.claim, claim.evidence) for claim in audit.claims]
    write_csv(folder / "tables" / "audit.csv", ("id", "verdict", "claim", "evidence"), rows)

    statements = [
        Statement("The theorem", theorem(runs), [verdicts]),
        Statement("Its tightness", tightness(points, runs), [figure["theta"], table["ratios"]]),
        Statement("The paper's own claim", standings.papers_claim(), [places, figure["duration"]]),
        Statement("Heavy load", standings.heavy_load(), [places, figure["congestion-ratio"]]),
        Statement("Against greedy", standings.against_rival("greedy"), [places]),
        Statement(
            "Against dual-descent",
            standings.against_rival("dual-descent"),
            [places, table["rivals-adversary"]],
        ),
        Statement(
            "Against replan", standings.against_rival("replan"), [places, table["rivals-mean"]]
        ),
        Statement(
            "The cost of a guarantee", advice(frames["advice"]), [figure["advice"], table["advice"]]
        ),
        *on_solvers,
        Statement("The audit", audited(audit), [violations, checks]),
    ]
    body = [
        Section("The guarantee", [verdicts, figure["theta"], table["ratios"]]),
        Section("Who wins where", [places, figure["duration"], figure["congestion-ratio"]]),
        Section("Beyond the paper", [table["rivals-adversary"], figure["advice"]]),
        Section("Solvers", [solvers]),
        Section("Audit", [violations]),
    ]
    shown = {id(exhibit) for section in body for exhibit in section.exhibits}
    appendix = [
        Section(title, [exhibit for exhibit in exhibits if id(exhibit) not in shown])
        for title, exhibits in sections.items()
    ]
    warnings = [text for n, f in frames.items() for text in study_warnings(f, f" of the study {n}")]
    if len(frames["load"].attrs["seeds"]) < _ENOUGH_SEEDS:
        warnings.append(
            "With so few seeds, this is a trial run: do not publish its figures. Even a large "
            "difference may read as a tie."
        )
    page = findings_page.Page(
        command="paper",
        heading=_HEADING,
        lead=_LEAD,
        findings=statements,
        body=body,
        appendix=[*appendix, Section("The whole audit", [checks])],
        warnings=warnings,
        method=_method(frames),
        study_versions=frames["load"].attrs["versions"],
    )
    write_page(folder, page, overwrite=True)
