"""From tidy results to a table: rows, columns, a statistic, digits, and the best in bold."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from socwelfare import checks
from socwelfare.analysis.presentation import caveats, summary
from socwelfare.analysis.presentation.classes import BOLD_NOTE, Classes, classes_in
from socwelfare.analysis.presentation.digits import printed
from socwelfare.analysis.presentation.measures import Measure, measure_of
from socwelfare.analysis.presentation.options import arranged
from socwelfare.analysis.presentation.rendering import Cell, Table
from socwelfare.analysis.presentation.summary import Estimate, level_text, title
from socwelfare.errors import InputError

Names = str | Sequence[str] | None
Key = tuple[Any, ...]

_EMPTY = Estimate(math.nan, math.nan, 0, 0)
_DESCRIPTIONS = {
    "mean": "mean {}",
    "worst": "worst {}",
    "median": "median {}",
    "geomean": "geometric mean of {}",
    "difference": "paired difference in {}",
}
_SHARES = ("solved", "optimal_was_true")


def _names(given: Names, results: pd.DataFrame) -> list[str]:
    """Text is split at commas, as on the command line, unless it names a column."""
    if not isinstance(given, str):
        return [] if given is None else list(given)
    if given.partition(":")[0] in results:
        return [given]
    return [name.strip() for name in given.split(",") if name.strip()]


def _layout(
    results: pd.DataFrame, rows: Names, columns: Names, measures: int
) -> tuple[list[str], list[str]]:
    """By default, every factor that varies is shown, with the contenders across."""
    factors = summary.factors_of(results)
    varying = [n for n in factors if n in summary.CONTENDERS or results[n].nunique() > 1]
    down, across = _names(rows, results), _names(columns, results)
    if columns is None and measures == 1:
        spare = [name for name in varying if name not in down]
        across = spare[-1:] if down or len(spare) > 1 else []
    if rows is None:
        down = [name for name in varying if name not in across]
    summary.require_columns(results, [*down, *across], "column")
    if len({*down, *across}) < len(down) + len(across):
        raise InputError("a name is used twice in rows and columns")
    return down, across


def _fields(keys: list[Key], factors: list[str]) -> list[list[Key]]:
    """The cells that differ only in their contender, or all of them if none is shown."""
    place = next((n for n, name in enumerate(factors) if name in summary.CONTENDERS), None)
    fields = defaultdict(list)
    for key in keys:
        fields[() if place is None else key[:place] + key[place + 1 :]].append(key)
    return list(fields.values())


class _Block:
    """One measure's estimates, by the levels of the rows' factors and then the columns'."""

    def __init__(
        self,
        data: pd.DataFrame,
        factors: list[str],
        measure: Measure,
        statistic: str,
        digits: int | None,
        classes: Classes,
        baseline: str | None,
    ) -> None:
        groups = data.groupby(factors, sort=False, dropna=False) if factors else [((), data)]
        self.measure, self.estimates, self._optima = measure, dict[Key, Estimate](), set[Key]()
        self._by_slot, self._baseline_by_slot = set[Key](), baseline in classes.by_slot
        for levels, group in groups:
            key = tuple(map(level_text, levels))
            self.estimates[key] = summary.estimate(group, statistic, measure)
            if group["_optimum"].all():
                self._optima.add(key)
            if "policy" in factors and key[factors.index("policy")] in classes.by_slot:
                self._by_slot.add(key)
        # A share needs no word, and nor does the statistic of one row.
        bare = measure.name in _SHARES or all(e.cells == 1 for e in self.estimates.values())
        template = "{}" if bare and statistic == "mean" else _DESCRIPTIONS[statistic]
        self.description = template.format(title(measure.name))
        self.bound_notes = caveats.bound_notes(measure, statistic)
        fields = _fields(list(self.estimates), factors)
        self._printed = printed(self.estimates, fields, measure.rounding(statistic), digits)
        self._best: set[Key] = set()
        self.has_two_winners = False
        for field in fields if set(factors) & set(summary.CONTENDERS) else ():
            self._rank(field, statistic)
        self.has_margins = any(not math.isnan(e.margin) for e in self.estimates.values())
        self.has_failures = any(e.failed for e in self.estimates.values())
        self.has_unconverged = any(e.unconverged for e in self.estimates.values())
        self.has_inexact = any(e.inexact for e in self.estimates.values())

    def _winners(self, rivals: dict[Key, Any], against_baseline: bool) -> set[Key]:
        if not self.measure.has_winner or len(rivals) < 2:
            return set()
        best = (max if self.measure.sign > 0 else min)(rivals.values())
        # Where nothing beats the baseline, the best is not in the table.
        if against_baseline and not self.measure.sign * best > 0:
            return set()
        return {key for key, value in rivals.items() if value == best}

    def _rank(self, field: list[Key], statistic: str) -> None:
        """By the text that is shown, find the best online rivals, and an optimum below them."""
        seen = {
            key: self._printed[key].value
            for key in field
            if key in self._printed and not self.estimates[key].failed
        }
        rivals = {key: value for key, value in seen.items() if key not in self._optima}
        paired = statistic == "difference"
        # A policy that commits knows less, so it also wins if only slot policies beat it.
        committed = {key: value for key, value in rivals.items() if key not in self._by_slot}
        of_all = self._winners(rivals, paired)
        of_class = self._winners(committed, paired and not self._baseline_by_slot)
        self._best |= of_all | of_class
        self.has_two_winners |= bool(of_class - of_all)
        if self.measure.column == "welfare" and rivals:
            for key in self._optima.intersection(seen):
                if seen[key] < max(rivals.values()):
                    self.estimates[key] = self.estimates[key]._replace(unconverged=True)

    def cell(self, key: Key) -> Cell:
        found = self.estimates.get(key, _EMPTY)
        if key not in self._printed:
            return Cell("failed" if found.failed else "–")
        text = self._printed[key].text + caveats.signs(found)
        failures = f" ({found.failed}/{found.cells} failed)" * bool(found.failed)
        return Cell(text + failures, key in self._best)

    def headings(self, name: str) -> list[str]:
        return [
            name,
            *[f"{name} ci95"] * self.has_margins,
            *[f"{name} failed"] * self.has_failures,
            *[f"{name} unconverged"] * self.has_unconverged,
            *[f"{name} inexact"] * self.has_inexact,
        ]

    def numbers(self, key: Key) -> list[float | None]:
        found = self.estimates.get(key, _EMPTY)
        numbers = [
            found.value,
            *[found.margin] * self.has_margins,
            *[found.failed] * self.has_failures,
            *[int(found.unconverged)] * self.has_unconverged,
            *[int(bool(found.inexact))] * self.has_inexact,
        ]
        return [None if math.isnan(number) else number for number in numbers]


def _labels(key: Key, factors: list[str], classes: Classes) -> list[str]:
    pairs = zip(factors, key, strict=True)
    return [classes.label(level) if name == "policy" else level for name, level in pairs]


def _notes(
    blocks: list[_Block], results: pd.DataFrame, shown: list[str], classes: Classes
) -> tuple[str, ...]:
    means = [(block.measure, found) for block in blocks for found in block.estimates.values()]
    notes = caveats.interval_notes(results, means, "±")
    if pooled := summary.pooled_over(results, shown):
        notes.append(f"Pooled over {', '.join(pooled)}.")
    if any(block.has_failures for block in blocks):
        notes.append("Where cells failed, the figure is of the rest.")
    notes += dict.fromkeys(note for block in blocks for note in block.bound_notes)
    notes += caveats.sign_notes([found for _, found in means])
    notes += classes.notes("policy" in shown)
    notes += [BOLD_NOTE] * any(block.has_two_winners for block in blocks)
    notes += caveats.look_ahead_notes(results)
    return (" ".join(notes),) if notes else ()


def table(
    results: pd.DataFrame,
    rows: Names = None,
    columns: Names = None,
    measure: str | Sequence[str] = "welfare",
    statistic: str = "mean",
    *,
    baseline: str | None = None,
    where: Mapping[str, Any] | None = None,
    caption: str | None = None,
    label: str = "",
    digits: int | None = None,
    better: Mapping[str, str] | None = None,
) -> Table:
    """Tabulate results. `rows` and `columns` name factors, and `where` picks values of others.

    `statistic` is mean (with a 95% interval), worst, median, geomean, or difference (paired, from
    the `baseline`). With several measures, each gets columns, and may be `name:statistic`.
    `better` says whether a measure should be `low` or `high`, for the bold and the worst case.
    Several names may be a list, or one text with commas.
    """
    flagged = summary.selected(results, None)
    everything, shown = arranged(flagged, where, _names(rows, flagged) + _names(columns, flagged))
    measures = _names(measure, everything)
    if not measures:
        raise InputError("a table needs a measure")
    if digits is not None and checks.whole(digits, "digits") > 17:
        raise InputError("digits must be at most 17")
    down, across = _layout(shown, rows, columns, len(measures))
    compared = shown
    if baseline is not None and "policy" in shown:
        compared = pd.concat(
            [shown, everything[everything["policy"] == baseline]], ignore_index=True
        )
    blocks, against, classes = [], "", classes_in(compared)
    for entry in measures:
        name, _, own = entry.partition(":")
        own = checks.choice(own or statistic, "statistic", summary.STATISTICS)
        measured = measure_of(results, name, better)
        if own != "difference":
            data = summary.sample(shown, measured)
        elif baseline is None:
            raise InputError("a difference needs a baseline")
        else:
            data, against = (
                summary.paired(everything, shown, measured, baseline),
                f" from {classes.label(baseline)}",
            )
        blocks.append(_Block(data, [*down, *across], measured, own, digits, classes, baseline))
    if baseline is not None and not against:
        raise InputError("a baseline needs the statistic difference")

    keys = [key for block in blocks for key in block.estimates]
    row_keys = _nested(list(dict.fromkeys(key[: len(down)] for key in keys)))
    column_keys = _nested(list(dict.fromkeys(key[len(down) :] for key in keys)))
    heads = [
        ([block.description] * (len(blocks) > 1 or not key), key, block)
        for key in column_keys
        for block in blocks
    ]
    titles = [", ".join([*_labels(key, across, classes), *what]) for what, key, _ in heads]
    # CSV has no notes, so its names bear no mark.
    headings = [h for what, key, block in heads for h in block.headings(", ".join([*key, *what]))]
    body = [
        (
            *map(Cell, _labels(row, down, classes)),
            *(block.cell(row + key) for _, key, block in heads),
        )
        for row in row_keys
    ]
    numbers = [
        (*row, *(n for _, key, block in heads for n in block.numbers(row + key)))
        for row in row_keys
    ]
    if caption is None:
        caption = "; ".join(block.description for block in blocks) + against + "."
        caption = caption[0].upper() + caption[1:] if caption[0].isascii() else caption
    return Table(
        header=(*map(title, down), *titles),
        body=tuple(body),
        stubs=len(down),
        data=((*down, *headings), *numbers),
        caption=caption,
        label=label,
        spanner=", ".join(title(name) for name in across if name not in summary.CONTENDERS),
        notes=_notes(blocks, shown, [*down, *across], classes),
    )


def _nested(keys: list[Key]) -> list[Key]:
    """Keys sorted from the outer factor in, with each factor's levels in their first order."""
    orders = [list(dict.fromkeys(levels)) for levels in zip(*keys, strict=True)]
    ranks = [{level: rank for rank, level in enumerate(order)} for order in orders]
    return sorted(keys, key=lambda key: [r[level] for r, level in zip(ranks, key, strict=True)])
