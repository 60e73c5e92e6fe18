"""The report on the paper: its findings, the few exhibits that carry them, and an appendix."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from socwelfare.analysis.accuracy.comparison import Comparison
from socwelfare.analysis.accuracy.solver_page import solver_findings
from socwelfare.analysis.claims.checklist import Audit, legend
from socwelfare.analysis.pages.guarantees import doubts, guarantee_table
from socwelfare.analysis.pages.page import Evidence, Listing, Page, Section, Statement, write_page
from socwelfare.analysis.pages.phrases import counted
from socwelfare.analysis.presentation.exhibits import Exhibit
from socwelfare.analysis.presentation.rendering import Cell, Table
from socwelfare.analysis.reproduction import findings
from socwelfare.analysis.verification import VIOLATED
from socwelfare.files.csv_writer import write_csv

_HEADING = "Online workload dispatching: the paper's experiments"
_LEAD = (
    "A numerical check of OnSocMax, the policy of Zhao et al., “Theoretically Guaranteed Online "
    "Workload Dispatching for Deadline-Aware Multi-Server Jobs”. Every figure in the findings is "
    "computed from this run, and the terms are defined after them."
)
_ENOUGH_SEEDS = 30


def audit_listing(audit: Audit, name: str, caption: str) -> Listing:
    rows = [
        (Cell(claim.verdict, claim.verdict == VIOLATED), claim.claim, claim.evidence)
        for claim in audit.claims
    ]
    note = legend(audit) if rows else "There is none."
    return Listing(name, caption, ("Verdict", "Claim", "Evidence"), rows, note)


def _method(frames: Mapping[str, pd.DataFrame]) -> list[str]:
    seeds, advice = (len(frames[name].attrs["seeds"]) for name in ("load", "advice"))
    return [
        f"Each mean is over {counted(seeds, 'seed')}"
        + f" ({advice} in the study of advice)" * (advice != seeds)
        + ", and all policies meet the same instances.",
        "The scenario declares no ι and υ, so they are taken from each instance, "
        "which looks ahead.",
        "The coefficient a of a utility is drawn for each job and unit, unless a caption says "
        "otherwise or the study is of advice. JSQ and the sweep of the rate cap come from the "
        "journal version. The audit leaves out replan and dual-descent.",
        "Of the policies that are not in the paper, balance (with the guarantee α*) and zcl post "
        "other price curves, greedy posts none, and guarded charges nothing, or an advised "
        "price, while its guarantee stays provable.",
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
    made = [exhibit for exhibits in sections.values() for exhibit in exhibits]
    table = {own.name: own for own in made if isinstance(own.content, Table)}
    figure = {own.name: own for own in made if not isinstance(own.content, Table)}
    columns = ["policy", "utility", "status", "verdict", "ratio_upper"]
    runs = pd.concat(
        [
            own.reindex(columns=columns).assign(
                guarantee=own.get("guarantee_of_run", own["guarantee"])
            )
            for own in frames.values()
        ],
        ignore_index=True,
    )
    standings = findings.Standings(frames)
    verdicts, places = guarantee_table(runs, findings.NAMES), standings.table()
    solvers, on_solvers = solver_findings(comparison, made)
    refuted = Audit(tuple(claim for claim in audit.claims if claim.verdict == VIOLATED))
    violations = audit_listing(refuted, "audit-violated", "The claims that fail as printed.")
    checks = audit_listing(audit, "audit", "The paper's claims, checked.")
    own_tables: list[Evidence] = [verdicts, places, solvers, violations, checks]
    for exhibit in own_tables:
        exhibit.save(folder)
    rows = [(claim.id, claim.verdict, claim.claim, claim.evidence) for claim in audit.claims]
    write_csv(folder / "tables" / "audit.csv", ("id", "verdict", "claim", "evidence"), rows)

    statements = [
        Statement("The theorem", findings.theorem(runs), [verdicts]),
        Statement(
            "Its tightness", findings.tightness(points, runs), [figure["theta"], table["ratios"]]
        ),
        Statement("The paper's own claim", standings.own_claim(), [places, figure["duration"]]),
        Statement("Heavy load", standings.heavy_load(), [places, figure["congestion-ratio"]]),
        Statement("Against greedy", standings.greedy(), [places]),
        Statement(
            "Against dual-descent", standings.dual_descent(), [places, table["rivals-adversary"]]
        ),
        Statement("Against replan", standings.commitment(), [places, table["rivals-mean"]]),
        Statement(
            "The cost of a guarantee",
            findings.advice(frames["advice"]),
            [figure["advice"], table["advice"]],
        ),
        *on_solvers,
        Statement("The audit", findings.audited(audit), [violations, checks]),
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
        Section(title, [own for own in exhibits if id(own) not in shown])
        for title, exhibits in sections.items()
    ]
    warnings = [text for n, own in frames.items() for text in doubts(own, f" of the study {n}")]
    if len(frames["load"].attrs["seeds"]) < _ENOUGH_SEEDS:
        warnings.append(
            "With so few seeds, this is a trial run: do not publish its figures. Even a large "
            "difference may read as a tie."
        )
    page = Page(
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
