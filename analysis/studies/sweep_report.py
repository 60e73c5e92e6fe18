"""What a sweep shows: its study's tables and figures, whether guarantees held, and who won."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from socwelfare.analysis.pages import findings_page
from socwelfare.analysis.pages.findings_page import Exhibit, Page, Section, Statement
from socwelfare.analysis.pages.phrases import all_named, count_of, counted, named
from socwelfare.analysis.pages.policy_comparison import PolicyComparison
from socwelfare.analysis.presentation import user_text
from socwelfare.analysis.presentation.caveats import (
    INEXACT,
    UNCERTIFIED,
    UNCONVERGED,
    extension_notes,
    guarantee_notes,
)
from socwelfare.analysis.presentation.cdf_plot import cdf_figure
from socwelfare.analysis.presentation.measures import NO_RATIO, measure_of
from socwelfare.analysis.presentation.policy_classes import classes_in
from socwelfare.analysis.presentation.result_plots import results_figure, x_axis_of
from socwelfare.analysis.presentation.selection import (
    extensions_of,
    inexact_causes,
    require_columns,
    selected,
    uncertified,
)
from socwelfare.analysis.presentation.table_formats import Table
from socwelfare.analysis.presentation.tables import table
from socwelfare.analysis.presentation.user_text import Names
from socwelfare.analysis.readout import rounded_up
from socwelfare.analysis.studies.environment import versions
from socwelfare.analysis.studies.results import failure_of
from socwelfare.analysis.studies.study import Study, TableSpec
from socwelfare.analysis.verification import HOLDS, UNDECIDED, VIOLATED
from socwelfare.errors import located

_USUAL_TABLES = (
    TableSpec(name="welfare"),
    TableSpec(name="ratio", measure="ratio", statistic="worst"),
)
VERDICTS = (HOLDS, VIOLATED, UNDECIDED)
# A table with more rows goes to the appendix.
_SHORT_TABLE = 24
# A sentence names so many settings or policies at most.
_MOST_NAMED = 3
# A run that uses this share of its guarantee is close to it.
_CLOSE = 0.9


def _tables(study: Study, results: pd.DataFrame) -> Iterator[Exhibit]:
    for spec in study.tables or _USUAL_TABLES:
        with located(f"table {spec.name!r}"):
            options = spec.model_dump(exclude={"name"})
            content = table(results, **options, label=f"tab:{spec.name}", names=study.names)
        yield Exhibit(spec.name, content.caption, content)


def check_exhibits(study: Study, planned: pd.DataFrame) -> None:
    """Find a slip in a study's tables and figures before hours go into its cells."""
    planned = selected(planned, None)
    list(_tables(study, planned))
    for spec in study.figures:
        with located(f"figure {spec.name!r}"):
            shown = selected(planned, spec.where)
            measure_of(planned, spec.measure)
            user_text.marked(spec.caption or "")
            require_columns(shown, filter(None, (spec.y, spec.along, spec.panels)), "column")
            if spec.x:
                x_axis_of(shown, spec.x, spec.y, spec.along, spec.panels)


def study_exhibits(study: Study, results: pd.DataFrame) -> Iterator[Exhibit]:
    """The figures and tables that a study asks for."""
    # Flag the rows once, and not for each exhibit.
    results = selected(results, None)
    for spec in study.figures:
        draw, opening = (cdf_figure, "CDF of ") if spec.kind == "cdf" else (results_figure, "Mean ")
        options = spec.model_dump(exclude={"name", "caption", "kind"}, exclude_none=True)
        with located(f"figure {spec.name!r}"):
            figure = draw(results, **options, names=study.names)
        measure = user_text.display_column(spec.measure, user_text.checked_names(study.names))
        caption = spec.caption or user_text.joined([opening, measure, "."])
        yield Exhibit(spec.name, user_text.marked(caption), figure)
    yield from _tables(study, results)


def covered(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs to which a guarantee applies."""
    return runs[runs["verdict"].isin(VERDICTS)]


def _verdict_counts(runs: pd.DataFrame) -> list[int]:
    return [int(runs["verdict"].eq(verdict).sum()) for verdict in VERDICTS]


def worst_ratio(runs: pd.DataFrame) -> str:
    ratios = runs["ratio_upper"].dropna()
    return rounded_up(float(ratios.max()), 4) if len(ratios) else "–"


def guarantee_answer(runs: pd.DataFrame) -> str:
    """Whether the guarantees of these runs held, in plain words."""
    held, violated, undecided = _verdict_counts(runs)
    if violated:
        return "The guarantee was broken."
    if undecided:
        return "It is left open whether a run broke the guarantee."
    return "No run broke the guarantee." if held else "The guarantee was not put to the test."


def guarantee_outcome(runs: pd.DataFrame) -> str:
    """What became of a guarantee, as the end of a sentence. A violation comes first."""
    held, violated, undecided = _verdict_counts(runs)
    if not (total := held + violated + undecided):
        return "was checked in no run"
    if violated:
        text = f"was violated in {count_of(violated, total, 'covered run')}, and held in {held:,}"
    else:
        text = f"held in {count_of(held, total, 'covered run')}"
        text += ", with no violation" if undecided else ""
    return f"{text}, leaving {undecided:,} undecided" if undecided else text


def guarantee_table(runs: pd.DataFrame, names: Names) -> Exhibit:
    """A row for each policy that a guarantee covers in any run."""
    rows = [
        (
            named(policy, names),
            *_verdict_counts(policy_runs),
            int(policy_runs["status"].eq("ok").sum()) - len(covered(policy_runs)),
            int(policy_runs["status"].ne("ok").sum()),
            worst_ratio(covered(policy_runs)),
        )
        for policy, policy_runs in runs.groupby("policy", sort=False)
        if len(covered(policy_runs))
    ]
    bound = "an upper bound" if uncertified(covered(runs)).any() else "a certified upper bound"
    return findings_page.summary_table(
        "verdicts",
        "Runs by the verdict on their policy's own guarantee.",
        ("policy", "held", "violated", "undecided", "not covered", "failed", "worst OPT/ONLINE"),
        rows,
        f"The worst is {bound} over a policy's covered runs. These can differ "
        "between policies, so it does not rank them.",
    )


def without_ratio(results: pd.DataFrame) -> pd.Series:
    """Whether each run finished, with a welfare that gives no ratio."""
    return results["status"].eq("ok") & results["welfare"].le(0) & extensions_of(results).notna()


def study_warnings(results: pd.DataFrame, where: str = "") -> list[str]:
    """What a reader must know before trusting a study's findings."""
    unconverged, inexact = results["offline_converged"].eq(0), inexact_causes(results).ne("")
    causes = {
        "failed, and took no part in the findings": results["status"].ne("ok"),
        f"had an offline solve that did not converge ({UNCONVERGED} in tables)": unconverged,
        f"left P3 unsolved, and so misstate their policy ({INEXACT} in tables)": inexact,
        f"had an optimum that rests on a solver's word ({UNCERTIFIED} in tables)": uncertified(
            results
        ),
        "had a welfare of 0 or less, and so no ratio": without_ratio(results),
    }
    return [
        f"{int(rows.sum()):,} of {counted(len(results), 'run')}{where} {cause}."
        for cause, rows in causes.items()
        if rows.any()
    ]


def _closeness(least: float, most: float) -> str:
    """From bounds on the greatest share of its guarantee that a run used."""
    if most < _CLOSE:
        return "No run came close to its guarantee."
    if least < _CLOSE:
        return "The optimum is not known well enough to say how close runs came to their guarantee."
    return f"A run {'went beyond' if least > 1 else 'came close to'} its guarantee."


def _guarantees(runs: pd.DataFrame, names: Names) -> Iterator[Statement]:
    checked = covered(runs)
    if extensions := list(extensions_of(runs).dropna().unique()):
        text = f"Welfare includes the extension {all_named(extensions, names)}"
        yield Statement("Guarantees", f"None applies. {text}, for which none is known.")
        return
    if checked.empty:
        yield Statement("Guarantees", "No guarantee covers a finished run, so none was checked.")
        return
    evidence = [guarantee_table(runs, names)]
    text = f"{guarantee_answer(runs)} Each policy's own guarantee {guarantee_outcome(runs)}."
    if uncovered := len(runs[runs["status"] == "ok"]) - len(checked):
        text += (
            f" No guarantee covers {counted(uncovered, 'other run')}: the policy has none, or a "
            "premise fails, as when a job is outside the assumed bounds."
        )
    if broken := list(checked.loc[checked["verdict"] == VIOLATED, "policy"].unique()):
        text += f" It failed for {all_named(broken, names)}."
    text = " ".join([text, *guarantee_notes(checked, ["guarantee"])])
    yield Statement("Guarantees", text, evidence)
    limit = checked["guarantee_of_run" if "guarantee_of_run" in checked else "guarantee"]
    used = checked["ratio_lower"] / limit
    if used.notna().any():
        run = checked.iloc[[nearest := int(used.argmax())]]
        policy = run["policy"].iloc[0]
        text = (
            f"{_closeness(used.max(), (checked['ratio_upper'] / limit).max())} The nearest was "
            f"made by {named(policy, names)}, with OPT/ONLINE at most {worst_ratio(run)} "
            f"against {limit.iloc[nearest]:.4g}. These instances say nothing of the worst case."
        )
        yield Statement("Tightness", text, evidence)


def _leaders_text(comparison: PolicyComparison, policies: Sequence[str], names: Names) -> str:
    """Who leads alone, and where; then who shares the lead in the other settings."""
    leads = comparison.leaders(policies)
    leads = leads[comparison.means[list(policies)].count(axis=1) > 1]
    if leads.empty:
        return "no two policies finished a setting, so none is ranked"
    alone, parts = leads.sum(axis=1).eq(1), []
    wins = leads[alone].sum().sort_values(ascending=False, kind="stable")
    for policy, count in wins[wins > 0].items():
        places = list(leads.index[alone & leads[policy]])
        few = count <= _MOST_NAMED and count < len(comparison.means)
        where = f" ({'; '.join(places)})" if few else ""
        name = all_named([policy], names)
        parts.append(f"{name} leads alone in {count_of(count, len(leads), 'setting')}{where}")
    if tied := int((~alone).sum()):
        sharing = [policy for policy in policies if leads.loc[~alone, policy].any()]
        always = len(leads[~alone].drop_duplicates()) == 1
        who = f", {'by' if always else 'each time by two or more of'} {all_named(sharing, names)}"
        parts.append(f"the lead is shared in {count_of(tied, len(leads), 'setting')}")
        if len(sharing) <= 2 * _MOST_NAMED:
            parts[-1] += who
    return "; ".join(parts)


def _winner_answer(leads: pd.DataFrame, names: Names) -> str:
    """From whether each policy leads, by setting."""
    leads = leads[leads.any(axis=1)]
    always = list(leads.columns[leads.all()])
    if leads.empty:
        return "The runs do not say."
    if not always:
        return "It depends on the setting."
    if len(always) == len(leads.columns):
        return "The runs do not tell the policies apart."
    everywhere = " in every setting" if len(leads) > 1 else ""
    if leads.sum(axis=1).eq(1).all():
        return f"{all_named(always, names)} is the best{everywhere}."
    who = all_named(always, names) if len(always) <= 2 * _MOST_NAMED else f"{len(always)} policies"
    return f"No rival beats {who}{' in any setting' if everywhere else ''}."


def _winners(comparison: PolicyComparison, names: Names) -> Iterator[Statement]:
    if len(comparison.policies) < 2:
        yield Statement("Who wins", "The study has fewer than two online policies to compare.")
        return
    classes, leads = classes_in(comparison.rows, names), comparison.leaders(comparison.policies)
    leads.loc[comparison.means.count(axis=1) < 2] = False
    alone, best_mean = leads.sum(axis=1).eq(1), comparison.means.max(axis=1)
    is_extended = bool(extensions_of(comparison.rows).notna().any())
    no_ratio = comparison.means.le(0).any() & is_extended
    rows = [
        (
            classes.label(policy, names),
            int((leads[policy] & alone).sum()),
            int((leads[policy] & ~alone).sum()),
            int((comparison.means[policy].notna() & ~leads[policy] & leads.any(axis=1)).sum()),
            int(comparison.means[policy].isna().sum()),
            NO_RATIO
            if no_ratio[policy]
            else user_text.range_text((comparison.means[policy] / best_mean).dropna(), ".3f"),
        )
        for policy in comparison.policies
    ]
    standings = findings_page.summary_table(
        "standings",
        f"Settings by each policy's place in welfare, {comparison.basis}.",
        ("policy", "leads alone", "shares the lead", "behind", "failed", "welfare / best"),
        rows,
        "The last column is the range, over settings, of its mean over the best online mean.",
        *(["There is no ratio if its mean is 0 or less in any setting."] if no_ratio.any() else []),
        *extension_notes(comparison.rows, names=names),
        *classes.notes(),
    )
    leaders = _leaders_text(comparison, comparison.policies, names)
    text = f"{_winner_answer(leads, names)} In welfare, {comparison.basis}, {leaders}."
    if failed := int(comparison.means.isna().any(axis=1).sum()):
        text += f" In {counted(failed, 'setting')}, a policy that failed is left out."
    if classes.look_ahead_notes:
        text += " Some policies look ahead: see the table's note."
    yield Statement("Who wins", text, [standings])
    if leads[list(classes.by_slot)].any(axis=None):
        by_slot = all_named((p for p in comparison.policies if p in classes.by_slot), names)
        text = (
            "Some of the lead may come from deciding later, which is the price of commitment. "
            f"These decide slot by slot: {by_slot}."
        )
        committed = [name for name in comparison.policies if name not in classes.by_slot]
        if len(committed) > 1:
            text += f" Among those that commit, {_leaders_text(comparison, committed, names)}."
        yield Statement("Commitment", text, [standings])


def _is_long(exhibit: Exhibit) -> bool:
    return isinstance(exhibit.content, Table) and len(exhibit.content.body) > _SHORT_TABLE


def sweep_page(results: pd.DataFrame, exhibits: Sequence[Exhibit]) -> Page:
    """The page of a sweep's results, and of the exhibits that its study asked for."""
    study = results.attrs["study"]
    names = user_text.checked_names(study.get("names"))
    if results["status"].ne("ok").all():
        text = f"Every run failed, the first with: {failure_of(results.iloc[0])}"
        findings = [Statement("No result", text)]
    elif results["is_optimum"].all():
        findings = [Statement("Who wins", "The study has no online policy.")]
    else:
        comparison = PolicyComparison(results)
        findings = [*_guarantees(comparison.rows, names), *_winners(comparison, names)]
    evidence = {id(exhibit): exhibit for finding in findings for exhibit in finding.evidence}
    seeds = counted(len(results.attrs["seeds"]), "seed")
    return Page(
        command="sweep",
        heading="Study" if study["name"] == "study" else f"Study: {study['name']}",
        lead=f"{counted(len(results), 'run')} over {seeds}. Each is a row of results.csv.",
        findings=findings,
        body=[
            Section("Evidence", list(evidence.values()), inline=True),
            Section("Exhibits", [exhibit for exhibit in exhibits if not _is_long(exhibit)]),
        ],
        appendix=[Section("Long tables", [exhibit for exhibit in exhibits if _is_long(exhibit)])],
        warnings=study_warnings(results),
        method=results.attrs["notes"],
        study_versions=results.attrs["versions"],
    )


def write_page(folder: Path, page: Page, *, overwrite: bool = False) -> None:
    """Write a page, with the versions of this environment."""
    findings_page.write_page_files(folder, page, versions(), overwrite)
