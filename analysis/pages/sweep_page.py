"""A sweep's page: whether guarantees held, and who won where."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from socwelfare.analysis.pages.contests import Contest
from socwelfare.analysis.pages.guarantees import (
    covered,
    doubts,
    guarantee_table,
    tally,
    worst_ratio,
)
from socwelfare.analysis.pages.page import Page, Section, Statement, digest
from socwelfare.analysis.pages.phrases import all_named, counted, named, share, span
from socwelfare.analysis.presentation.classes import classes_in
from socwelfare.analysis.presentation.exhibits import Exhibit
from socwelfare.analysis.presentation.rendering import Table
from socwelfare.analysis.presentation.wording import checked_names
from socwelfare.analysis.verification import VIOLATED

_SHORT_TABLE = 24
# A sentence names so many settings or policies at most.
_NAMED = 3


def _guarantees(runs: pd.DataFrame, names: Mapping[str, str]) -> Iterator[Statement]:
    checked = covered(runs)
    if checked.empty:
        yield Statement("Guarantees", "No guarantee covers a finished run, so none was checked.")
        return
    evidence = [guarantee_table(runs, names)]
    text = f"The policy's own guarantee {tally(runs)}."
    if broken := list(checked.loc[checked["verdict"] == VIOLATED, "policy"].unique()):
        text += f" It failed for {all_named(broken, names)}."
    yield Statement("Guarantees", text, evidence)
    limit = checked["guarantee_of_run" if "guarantee_of_run" in checked else "guarantee"]
    used = checked["ratio_lower"] / limit
    if used.notna().any():
        run = checked.iloc[[nearest := int(used.argmax())]]
        policy = run["policy"].iloc[0]
        text = (
            f"The run that used the most of its guarantee was made by {named(policy, names)}, "
            f"with OPT/ONLINE at most {worst_ratio(run)} against {limit.iloc[nearest]:.4g}. "
            "These instances say nothing of the worst case."
        )
        yield Statement("Tightness", text, evidence)


def _lead(contest: Contest, policies: Sequence[str], names: Mapping[str, str]) -> str:
    """Who leads alone, and where; then who shares the lead in the other settings."""
    leads = contest.leaders(policies)
    leads = leads[contest.means[list(policies)].count(axis=1) > 1]
    if leads.empty:
        return "no two policies finished a setting, so none is ranked"
    alone, parts = leads.sum(axis=1).eq(1), []
    wins = leads[alone].sum().sort_values(ascending=False, kind="stable")
    for policy, count in wins[wins > 0].items():
        places = list(leads.index[alone & leads[policy]])
        where = f" ({'; '.join(places)})" * (count <= _NAMED and count < len(contest.means))
        name = all_named([policy], names)
        parts.append(f"{name} leads alone in {share(count, len(leads), 'setting')}{where}")
    if tied := int((~alone).sum()):
        sharing = [own for own in policies if leads.loc[~alone, own].any()]
        always = len(leads[~alone].drop_duplicates()) == 1
        who = f", {'by' if always else 'each time by two or more of'} {all_named(sharing, names)}"
        parts.append(
            f"the lead is shared in {share(tied, len(leads), 'setting')}"
            + who * (len(sharing) <= 2 * _NAMED)
        )
    return "; ".join(parts)


def _winners(contest: Contest, names: Mapping[str, str]) -> Iterator[Statement]:
    if len(contest.policies) < 2:
        yield Statement("Who wins", "The study has fewer than two online policies to compare.")
        return
    classes, leads = classes_in(contest.rows, names), contest.leaders(contest.policies)
    leads.loc[contest.means.count(axis=1) < 2] = False
    alone, best = leads.sum(axis=1).eq(1), contest.means.max(axis=1)
    rows = [
        (
            classes.label(policy, names),
            int((leads[policy] & alone).sum()),
            int((leads[policy] & ~alone).sum()),
            int((contest.means[policy].notna() & ~leads[policy] & leads.any(axis=1)).sum()),
            int(contest.means[policy].isna().sum()),
            span((contest.means[policy] / best).dropna(), ".3f"),
        )
        for policy in contest.policies
    ]
    standings = digest(
        "standings",
        f"Settings by each policy's place in welfare, {contest.basis}.",
        ("policy", "leads alone", "shares the lead", "behind", "failed", "welfare / best"),
        rows,
        "The last column is the range, over settings, of its mean over the best online mean.",
        *classes.notes(),
    )
    text = f"In welfare, {contest.basis}, {_lead(contest, contest.policies, names)}."
    if failed := int(contest.means.isna().any(axis=1).sum()):
        text += f" In {counted(failed, 'setting')}, a policy that failed is left out."
    text += " Some policies look ahead: see the table's note." * bool(classes.look_ahead_notes)
    yield Statement("Who wins", text, [standings])
    if leads[list(classes.by_slot)].any(axis=None):
        by_slot = all_named((own for own in contest.policies if own in classes.by_slot), names)
        text = (
            f"A policy that decides slot by slot ({by_slot}) sees more jobs than one that commits "
            "on arrival, so any lead it has may be the price of commitment."
        )
        committed = [own for own in contest.policies if own not in classes.by_slot]
        if len(committed) > 1:
            text += f" Among those that commit, {_lead(contest, committed, names)}."
        yield Statement("Commitment", text, [standings])


def _is_long(exhibit: Exhibit) -> bool:
    return isinstance(exhibit.content, Table) and len(exhibit.content.body) > _SHORT_TABLE


def sweep_page(results: pd.DataFrame, exhibits: Sequence[Exhibit]) -> Page:
    """The page of a sweep's results, and of the exhibits that its study asked for."""
    study = results.attrs["study"]
    names = checked_names(study.get("names"))
    if results["status"].ne("ok").all():
        text = f"Every run failed, the first with: {results['error'].iloc[0]}"
        findings = [Statement("No result", text)]
    elif results["is_optimum"].all():
        findings = [Statement("Who wins", "The study has no online policy.")]
    else:
        contest = Contest(results)
        findings = [*_guarantees(contest.rows, names), *_winners(contest, names)]
    evidence = {id(own): own for finding in findings for own in finding.evidence}
    seeds = counted(len(results.attrs["seeds"]), "seed")
    return Page(
        command="sweep",
        heading=f"Study: {study['name']}",
        lead=f"{counted(len(results), 'run')} over {seeds}. Each is a row of results.csv.",
        findings=findings,
        body=[
            Section("Evidence", list(evidence.values()), inline=True),
            Section("Exhibits", [own for own in exhibits if not _is_long(own)]),
        ],
        appendix=[Section("Long tables", [own for own in exhibits if _is_long(own)])],
        warnings=doubts(results),
        method=results.attrs["notes"],
        study_versions=results.attrs["versions"],
    )
