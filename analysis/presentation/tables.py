"""From tidy results to a table: rows, columns, a statistic, digits, and the best in bold."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from socwelfare import checks
from socwelfare.analysis.presentation import caveats, summary, ties
from socwelfare.analysis.presentation.classes import Classes, classes_in
from socwelfare.analysis.presentation.digits import printed
from socwelfare.analysis.presentation.measures import Measure, measure_of
from socwelfare.analysis.presentation.options import arranged, reference_notes
from socwelfare.analysis.presentation.rendering import Cell, Table
from socwelfare.analysis.presentation.summary import Estimate, level_text, title
from socwelfare.analysis.presentation.ties import Key
from socwelfare.analysis.presentation.wording import (
    checked_names,
    display,
    enumerated,
    joined,
    marked,
    plain,
)
from socwelfare.errors import InputError

Names = str | Sequence[str] | None

_EMPTY = Estimate(math.nan, math.nan, 0, 0)
_DESCRIPTIONS = {
    "mean": "mean ",
    "worst": "worst ",
    "median": "median ",
    "geomean": "geometric mean of ",
    "difference": "paired difference in ",
}
_NO_LEVEL = "n/a"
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


def _level(level: Any) -> str:
    return _NO_LEVEL if pd.isna(level) else level_text(level)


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
        bold: str,
        names: Mapping[str, str],
    ) -> None:
        groups = data.groupby(factors, sort=False, dropna=False) if factors else [((), data)]
        self.measure, self.estimates, self._optima = measure, dict[Key, Estimate](), set[Key]()
        self._by_slot, self._baseline_by_slot = set[Key](), baseline in classes.by_slot
        samples = {tuple(map(_level, levels)): group for levels, group in groups}
        for key, group in samples.items():
            self.estimates[key] = summary.estimate(group, statistic, measure)
            if group["_optimum"].all():
                self._optima.add(key)
            if "policy" in factors and key[factors.index("policy")] in classes.by_slot:
                self._by_slot.add(key)
        # A share needs no word, and nor does the statistic of one row.
        bare = measure.name in _SHARES or all(e.cells == 1 for e in self.estimates.values())
        self.prefix = "" if bare and statistic == "mean" else _DESCRIPTIONS[statistic]
        self.description = joined([self.prefix, _title(measure.name, names)])
        self.bound_notes = caveats.bound_notes(measure, statistic)
        fields = _fields(list(self.estimates), factors)
        self._printed = printed(self.estimates, fields, measure.rounding(statistic), digits)
        if measure.column == "welfare" and statistic != "difference":
            for field in fields:
                self._level(field, math.inf if digits is None else 10.0**-digits)
        self.ranking = ties.Ranking(samples, measure, statistic, bold)
        for field in fields if set(factors) & set(summary.CONTENDERS) else ():
            self._rank(field)
        self.has_margins = any(not math.isnan(e.margin) for e in self.estimates.values())
        self.has_failures = any(e.failed for e in self.estimates.values())
        self.has_unconverged = any(e.unconverged for e in self.estimates.values())
        self.has_inexact = any(e.inexact for e in self.estimates.values())

    def _level(self, field: list[Key], last_place: float) -> None:
        """An optimum that only rounding puts below a rival shows that rival's welfare, which is
        feasible too."""
        whole = [key for key in field if key in self._printed and not self.estimates[key].failed]
        if not (rivals := [key for key in whole if key not in self._optima]):
            return
        best = max(rivals, key=lambda key: self.estimates[key].value)
        value, shown = self.estimates[best].value, self._printed[best]
        slack = min(caveats.RESOLUTION * value, last_place)
        for key in self._optima.intersection(whole):
            own = self._printed[key]
            if own.value < shown.value and value - self.estimates[key].value <= slack < math.inf:
                text = shown.text.partition(" ")[0] + "".join(own.text.partition(" ")[1:])
                self._printed[key] = shown._replace(text=text)

    def _rank(self, field: list[Key]) -> None:
        """By the text that is shown, find the best online rivals, and an optimum below them."""
        seen = {
            key: self._printed[key].value
            for key in field
            if key in self._printed and not self.estimates[key].failed
        }
        rivals = {key: value for key, value in seen.items() if key not in self._optima}
        self.ranking.rank(rivals, self._by_slot, self._baseline_by_slot)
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
        return Cell(text + failures, key in self.ranking.bold)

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


def _title(name: str, names: Mapping[str, str]) -> str:
    return display(name, names, title(name))


def _labels(key: Key, factors: list[str], classes: Classes, names: Mapping[str, str]) -> list[str]:
    return [
        classes.label(level, names) if name == "policy" else display(level, names)
        for name, level in zip(factors, key, strict=True)
    ]


def _require_distinct(keys: list[Key], names: Mapping[str, str]) -> None:
    for levels in zip(*keys, strict=True):
        owners: dict[str, str] = {}
        for level in levels:
            if (other := owners.setdefault(display(level, names), level)) != level:
                raise InputError(f"names would show {other!r} and {level!r} alike; change one")


def _caption(blocks: list[_Block], against: str, names: Mapping[str, str]) -> str:
    parts = [block.description for block in blocks]
    first = blocks[0]
    if first.prefix:
        parts[0] = joined([first.prefix.capitalize(), _title(first.measure.name, names)])
    elif first.measure.name not in names and parts[0][:1].isascii():
        parts[0] = parts[0][:1].upper() + parts[0][1:]
    return joined([joined(parts, "; "), against, "."])


def _notes(
    blocks: list[_Block],
    results: pd.DataFrame,
    shown: list[str],
    classes: Classes,
    references: list[str],
    names: Mapping[str, str],
) -> tuple[str, ...]:
    means = [(block.measure, found) for block in blocks for found in block.estimates.values()]
    notes = caveats.interval_notes(results, means, "±", names)
    if pooled := summary.pooled_over(results, shown, names):
        notes.append(joined(["Pooled over ", enumerated(pooled), "."]))
    notes += references
    on_bold = ties.bold_notes([block.ranking for block in blocks])
    if any(block.has_failures for block in blocks):
        notes.append("Where cells failed, the figure is of the rest.")
        on_bold += ["A figure with failed cells does not compete."] * bool(on_bold)
    notes += dict.fromkeys(note for block in blocks for note in block.bound_notes)
    notes += caveats.sign_notes([found for _, found in means])
    notes += classes.notes("policy" in shown)
    notes += on_bold
    notes += caveats.look_ahead_notes(results)
    return (joined(notes, " "),) if notes else ()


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
    names: Mapping[str, str] | None = None,
    bold: str = "ties",
    width: int | None = None,
) -> Table:
    """Tabulate results. `rows` and `columns` name factors, and `where` picks values of others.

    `statistic` is mean (with a 95% interval), worst, median, geomean, or difference (paired, from
    the `baseline`). With several measures, each gets columns, and may be `name:statistic`.
    `better` says whether a measure should be `low` or `high`, for the bold and the worst case.
    Several names may be a list, or one text with commas.

    `names` maps levels, factors and measures to what is shown for them. These, the `caption` and
    the `label` may be `Latex`. `bold` is `ties`, for all that a paired test cannot tell from the
    best, or `best`. `width` forces 1 or 2 columns of a page in LaTeX.
    """
    names = checked_names(names)
    checks.choice(bold, "rule for bold", ties.RULES)
    if width not in (None, 1, 2):
        raise InputError(f"width must be 1 or 2 columns, or None, not {checks.shown(width)}")
    flagged = summary.selected(results, None)
    axes = _names(rows, flagged) + _names(columns, flagged)
    everything, shown = arranged(flagged, where, axes)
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
    blocks, against, classes = [], "", classes_in(compared, names)
    for entry in measures:
        name, _, own = entry.partition(":")
        own = checks.choice(own or statistic, "statistic", summary.STATISTICS)
        measured = measure_of(everything, name, better)
        if own != "difference":
            data = summary.sample(shown, measured)
        elif baseline is None:
            raise InputError("a difference needs a baseline")
        else:
            data, against = (
                summary.paired(everything, shown, measured, baseline),
                joined([" from ", classes.label(baseline, names)]),
            )
        blocks.append(
            _Block(data, [*down, *across], measured, own, digits, classes, baseline, bold, names)
        )
    if baseline is not None and not against:
        raise InputError("a baseline needs the statistic difference")

    keys = [key for block in blocks for key in block.estimates]
    _require_distinct(keys, names)
    row_keys = _nested([key[: len(down)] for key in keys], down, shown)
    column_keys = _nested([key[len(down) :] for key in keys], across, shown)
    heads = [
        ([block.description] * (len(blocks) > 1 or not key), key, block)
        for key in column_keys
        for block in blocks
    ]
    titles = [
        joined([*_labels(key, across, classes, names), *what], ", ") for what, key, _ in heads
    ]
    # CSV has no notes, so its names bear no mark.
    headings = [
        heading
        for what, key, block in heads
        for heading in block.headings(", ".join([*_unmarked(key, names), *map(plain, what)]))
    ]
    body = [
        (
            *map(Cell, _labels(row, down, classes, names)),
            *(block.cell(row + key) for _, key, block in heads),
        )
        for row in row_keys
    ]
    numbers = [
        (*_unmarked(row, names), *(n for _, key, block in heads for n in block.numbers(row + key)))
        for row in row_keys
    ]
    picked = summary.selected(flagged, where)
    if baseline is not None and "policy" in picked:
        picked = picked[picked["policy"] != baseline]
    references = reference_notes(picked, axes, names)
    spanned = [_title(name, names) for name in across if name not in summary.CONTENDERS]
    return Table(
        header=(*(_title(name, names) for name in down), *titles),
        body=tuple(body),
        stubs=len(down),
        data=((*_unmarked(down, names), *headings), *numbers),
        caption=_caption(blocks, against, names) if caption is None else marked(caption),
        label=marked(label),
        spanner=joined(spanned, ", "),
        notes=_notes(blocks, shown, [*down, *across], classes, references, names),
        width=width,
    )


def _unmarked(levels: Sequence[str], names: Mapping[str, str]) -> list[str]:
    return [plain(display(level, names)) for level in levels]


def _ranks(levels: pd.Series, first_seen: Sequence[str]) -> dict[str, int]:
    """Numbers ascend unless they came descending, text keeps its order, and n/a comes last."""
    present = levels.dropna().drop_duplicates().astype(object).infer_objects()
    order = list(dict.fromkeys(first_seen))
    if pd.api.types.is_any_real_numeric_dtype(present):
        sizes = {level_text(level): level for level in present}
        descending = present.is_monotonic_decreasing
        order.sort(key=lambda level: sizes.get(level, math.inf), reverse=descending)
    order.sort(key=lambda level: level == _NO_LEVEL)
    return {level: rank for rank, level in enumerate(order)}


def _nested(keys: list[Key], factors: list[str], results: pd.DataFrame) -> list[Key]:
    """The distinct keys, sorted from the outer factor in."""
    ranks = [_ranks(results[name], [key[n] for key in keys]) for n, name in enumerate(factors)]
    return sorted(set(keys), key=lambda key: [r[own] for r, own in zip(ranks, key, strict=True)])
