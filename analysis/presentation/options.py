"""The columns that hold policies' options. They are empty for a policy with no such option."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from socwelfare.analysis.presentation.caveats import options_among
from socwelfare.analysis.presentation.summary import factors_of, level_text, selected, title
from socwelfare.analysis.presentation.wording import display, joined, listed
from socwelfare.policies.naming import with_options


def _arranged(results: pd.DataFrame, axes: Collection[str | None]) -> pd.DataFrame:
    options = options_among(factors_of(results))
    hidden = [name for name in options if name not in axes]
    factors = [name for name in factors_of(results) if name not in (*hidden, "policy")]
    attrs, names = {**results.attrs, "factors": [*factors, "policy"]}, []
    for policy, *values in results[["policy", *hidden]].itertuples(index=False):
        given = zip(hidden, values, strict=True)
        names.append(with_options(policy, {k: level_text(v) for k, v in given if pd.notna(v)}))
    results = results.assign(policy=names)
    for name in (name for name in options if name in axes):
        lacking, levels = results[name].isna(), results[name].dropna().unique()
        copies = [results[lacking].assign(**{name: level}) for level in levels]
        parts = [results[~lacking], *copies] if copies else [results]
        results = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    results.attrs = attrs
    return results


def arranged(
    results: pd.DataFrame, where: Mapping[str, Any] | None, axes: Collection[str | None]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All results, and those that `where` picks, in a form in which each row has every factor.

    If an option is on an axis, a policy without it stands at each of its values, as a reference.
    Any other option joins its policy's name, so that different settings are never pooled.
    """
    everything = selected(results, None)
    picked = selected(everything, where)
    if not (options := options_among(factors_of(everything))):
        return everything, picked
    everything = _arranged(everything.assign(_picked=everything.index.isin(picked.index)), axes)
    again = {name: own for name, own in (where or {}).items() if name in options and name in axes}
    return everything, selected(everything[everything["_picked"]], again)


def reference_notes(
    picked: pd.DataFrame, axes: Collection[str | None], names: Mapping[str, str]
) -> list[str]:
    """Which policies `arranged` repeats, of selected results that it has not yet arranged."""
    notes = []
    for option in options_among(factors_of(picked)):
        lacking = picked["policy"][picked[option].isna()].unique()
        if option in axes and len(lacking) and picked[option].nunique() > 1:
            has, stands = ("has", "is") if len(lacking) == 1 else ("have", "are")
            parts = [listed(lacking, names), f" {has} no option "]
            parts += [display(option, names, title(option))]
            notes.append(joined([*parts, f", and {stands} repeated at each value as a reference."]))
    return notes
