"""The runs that a figure of results shows: their series, their legend's labels, and their notes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from socwelfare.analysis.presentation import caveats, estimation, selection, user_text
from socwelfare.analysis.presentation.estimation import Estimate
from socwelfare.analysis.presentation.figure_layout import add_notes
from socwelfare.analysis.presentation.figure_text import column_label, level_label
from socwelfare.analysis.presentation.measures import (
    NO_RATIO,
    SHARE,
    UNDEFINED,
    Measure,
    measure_of,
)
from socwelfare.analysis.presentation.notes import caveat
from socwelfare.analysis.presentation.palette import filled_if, line_styles
from socwelfare.analysis.presentation.policy_classes import classes_in
from socwelfare.analysis.presentation.user_text import Names
from socwelfare.errors import InputError

FAILED, _INFINITE, _NO_VALUE = "†", "∞", "no value"
_BOUNDS = {
    "ratio_upper": "Ratios are certified upper bounds.",
    SHARE: "Shares are certified lower bounds.",
}


class Effects(NamedTuple):
    """What a figure does with each kind of run that it cannot draw, as the end of a sentence."""

    absent: str
    infinite: str
    undefined: str


def are_numbers(levels: Iterable[Any]) -> bool:
    return all(isinstance(level, Real) and not isinstance(level, bool) for level in levels)


def ordered(levels: Iterable[Any]) -> list[Any]:
    """Numbers by size, and names as they come."""
    distinct = list(dict.fromkeys(levels))
    return sorted(distinct) if are_numbers(distinct) else distinct


class PlottedRuns:
    """The selected `rows`, as a sample of one measure, and all that a figure's panels share.

    `factors` are shown by the axes, and each level of the `contender` is a series.
    """

    def __init__(
        self,
        results: pd.DataFrame,
        measure: str,
        factors: Sequence[str],
        panels: str | None,
        where: Mapping[str, Any] | None,
        names: Names | None,
    ) -> None:
        self.names, self.panels = user_text.checked_names(names), panels
        self.factors = [*factors, panels] if panels else list(factors)
        results = selection.selected(results, None)
        self._all = results.assign(_run=np.arange(len(results)))
        _, shown = selection.arrange_options(self._all, where, self.factors)
        selection.require_columns(shown, self.factors, "column")
        self.measure = measure_of(shown, measure)
        self.left_out: list[str] = []
        for factor in self.factors:
            lacking = shown[factor].isna()
            if lacking.all():
                raise InputError(f"none of these results has a value of {factor!r}")
            if lacking.any():
                label = user_text.display_column(factor, self.names)
                parts = [
                    f"{len(_each_once(shown[lacking]))} runs with no ",
                    label,
                    " are left out.",
                ]
                self.left_out.append(caveat(user_text.joined(parts)))
                shown = shown[~lacking]
        self.classes = classes_in(shown, self.names)
        self.labels = self.names | {
            name: self.classes.label(name, self.names) for name in self.classes.by_slot
        }
        present = [name for name in selection.CONTENDERS if name in shown]
        self.contender = next(iter([n for n in present if n not in factors[:1]] or present), None)
        series = shown[self.contender].astype(str) if self.contender else pd.Series("", shown.index)
        styles = line_styles(series, series[shown["_optimum"]] if self.contender else ())
        self.styles = {
            name: filled_if(style, name in self.classes.by_slot) for name, style in styles.items()
        }
        self.shown = shown.assign(_series=series)
        self.rows = estimation.sample(self.shown, self.measure)
        self.levels = ordered(shown[panels]) if panels else [None]

    def rows_of(self, panel: int) -> pd.DataFrame:
        if not self.panels:
            return self.rows
        return self.rows[self.rows[self.panels] == self.levels[panel]]

    def series_of(self, panel: int) -> dict[str, pd.DataFrame]:
        groups = self.rows_of(panel).groupby("_series", sort=False)
        return {str(name): rows for name, rows in groups}

    def has_option(self, rows: pd.DataFrame, option: str) -> bool:
        """Whether these runs were given it, and do not just stand at its values as a reference."""
        return bool(self._all[option].iloc[rows["_run"]].notna().any())

    def set_title(self, ax: Axes, panel: int) -> None:
        if self.panels:
            level = level_label(self.levels[panel], self.labels)
            named = f"{column_label(self.panels, self.names)}: {level}"
            ax.set_title(f"{named}\n{ax.get_title()}".strip())

    def _gaps(self, rows: pd.DataFrame) -> dict[str, int]:
        """How many finished runs cannot be drawn, by what they have in place of a finite value."""
        finished = rows[~rows["_failed"]]
        values, undefined = finished["_value"], finished["_undefined"]
        counts = {
            _INFINITE: np.isinf(values).sum(),
            UNDEFINED.get(self.measure.column, NO_RATIO): undefined.sum(),
            _NO_VALUE: (values.isna() & ~undefined).sum(),
        }
        return {gap: int(count) for gap, count in counts.items() if count}

    def label(self, series: str, marks: str = "") -> str:
        """For the legend, with what is missing from that series in any panel."""
        rows = _each_once(self.rows[self.rows["_series"] == series])
        marks = FAILED + marks if rows["_failed"].any() else marks
        gaps = [f"({gap} in {count}/{len(rows)})" for gap, count in self._gaps(rows).items()]
        return " ".join(filter(None, [level_label(series, self.labels), marks, *gaps]))

    def _gap_notes(self, rows: pd.DataFrame, effects: Effects) -> list[str]:
        causes: dict[str, list[str]] = {}
        if failed := int(rows["_failed"].sum()):
            causes[effects.absent] = [f"{failed} failed ({FAILED})"]
        for gap, count in self._gaps(rows).items():
            effect = {_INFINITE: effects.infinite, _NO_VALUE: effects.absent}.get(
                gap, effects.undefined
            )
            what = "an infinite value" if gap == _INFINITE else gap
            causes.setdefault(effect, []).append(f"{count} had {what}")
        return [
            caveat(f"Of {len(rows)} runs, {user_text.and_list(counts)}; {effect}.")
            for effect, counts in causes.items()
        ]

    def add_caveats(
        self,
        axes: list[Axes],
        drawn: Collection[Estimate],
        effects: Effects,
        by_series: bool = True,
    ) -> None:
        """Note what the whole figure rests on.

        Unless it is drawn `by_series`, only its factors tell policies apart.
        """
        rows, columns = _each_once(self.rows), [self.measure.column]
        doubts = [*self._gap_notes(rows, effects), *caveats.mark_notes(drawn), *self.left_out]
        told_apart = [*self.factors, *selection.CONTENDERS] if by_series else self.factors
        notes = caveats.pooled_notes(selection.pooled_over(self.rows, told_apart, self.names))
        notes += caveats.extension_notes(rows, columns, self.names)
        notes += caveats.guarantee_notes(rows, [*columns, *self.factors])
        notes += caveats.look_ahead_notes(rows)
        notes += self.classes.notes("policy" in told_apart)
        if by_series:
            notes += self.classes.marker_notes()
        for ax in axes:
            add_notes(ax, doubts, warn=True)
            add_notes(ax, notes)


def bound_note(measure: Measure, drawn: Collection[Estimate]) -> list[str]:
    """That what is drawn is a bound. Unlike a table's figures, it is not rounded."""
    if measure.column not in _BOUNDS or any(estimate.uncertified for estimate in drawn):
        return []
    return [_BOUNDS[measure.column]]


def _each_once(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the copies of a policy that stands at each value of an option."""
    return rows.drop_duplicates("_run")
