"""From tidy results to a table: rows, columns, a statistic, digits, and the best in bold."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import add
from typing import Any

import pandas as pd

from socwelfare import checks
from socwelfare.analysis.presentation import caveats, estimation, paired_test, selection, user_text
from socwelfare.analysis.presentation.digits import printed
from socwelfare.analysis.presentation.estimation import Estimate
from socwelfare.analysis.presentation.measures import Measure, measure_of
from socwelfare.analysis.presentation.notes import Note, caveat, checked_length, chosen_notes
from socwelfare.analysis.presentation.paired_test import Key
from socwelfare.analysis.presentation.percentiles import percentile_name, percentile_notes
from socwelfare.analysis.presentation.policy_classes import PolicyClasses, classes_in
from socwelfare.analysis.presentation.selection import CONTENDERS
from socwelfare.analysis.presentation.table_formats import Cell, Table
from socwelfare.analysis.presentation.user_text import Names, display_column, joined
from socwelfare.errors import InputError

Columns = str | Sequence[str] | None

_EMPTY = Estimate(math.nan, math.nan, 0, 0)
_DESCRIPTIONS = {
    "mean": "mean ",
    "worst": "worst ",
    "median": "median ",
    "geomean": "geometric mean of ",
    "difference": "paired difference in ",
}
_FAILED = caveat(
    "Where cells failed, the figure is of the rest.", "Failed runs are left out of their figure."
)
_NO_LEVEL = "n/a"
_SHARES = ("solved", "optimal_was_true")


def _column_names(given: Columns, results: pd.DataFrame) -> list[str]:
    """Text is split at commas, as on the command line, unless it names a column."""
    if not isinstance(given, str):
        return [] if given is None else list(given)
    column, _, statistic = given.partition(":")
    if column in results and "," not in statistic:
        return [given]
    return [name.strip() for name in given.split(",") if name.strip()]


def _layout(
    results: pd.DataFrame, rows: Columns, columns: Columns, measures: int
) -> tuple[list[str], list[str]]:
    """By default, every factor that varies is shown, with the contenders across."""
    factors = selection.factors_of(results)
    varying = [n for n in factors if n in CONTENDERS or results[n].nunique() > 1]
    down, across = _column_names(rows, results), _column_names(columns, results)
    if columns is None and measures == 1:
        spare = [name for name in varying if name not in down]
        across = spare[-1:] if down or len(spare) > 1 else []
    if rows is None:
        down = [name for name in varying if name not in across]
    selection.require_columns(results, [*down, *across], "column")
    if len({*down, *across}) < len(down) + len(across):
        raise InputError("a name is used twice in rows and columns")
    return down, across


def _level(level: Any) -> str:
    return _NO_LEVEL if pd.isna(level) else user_text.level_text(level)


def _rival_groups(keys: list[Key], factors: list[str]) -> list[list[Key]]:
    """The cells that differ only in their contender, or all of them if none is shown."""
    place = next((n for n, name in enumerate(factors) if name in CONTENDERS), None)
    groups = defaultdict(list)
    for key in keys:
        groups[() if place is None else key[:place] + key[place + 1 :]].append(key)
    return list(groups.values())


def _csv_numbers(estimate: Estimate) -> dict[str, float | None]:
    """By the suffix of their column's heading."""
    return {
        "": None if math.isnan(estimate.value) else estimate.value,
        " ci95": None if math.isnan(estimate.margin) else estimate.margin,
        " failed": estimate.failed,
        " unconverged": int(estimate.unconverged),
        " inexact": int(bool(estimate.inexact)),
        " uncertified": int(estimate.uncertified),
        " undefined": estimate.undefined,
    }


class _Block:
    """One measure's estimates, by the levels of the rows' factors and then the columns'."""

    def __init__(
        self,
        data: pd.DataFrame,
        factors: list[str],
        measure: Measure,
        statistic: str,
        digits: int | None,
        classes: PolicyClasses,
        baseline: str | None,
        bold: str,
        names: Names,
    ) -> None:
        by_levels = data.groupby(factors, sort=False, dropna=False) if factors else [((), data)]
        self.measure, self.estimates, self._optima = measure, dict[Key, Estimate](), set[Key]()
        self._by_slot, self._baseline_by_slot = set[Key](), baseline in classes.by_slot
        samples = {tuple(map(_level, levels)): group for levels, group in by_levels}
        for key, group in samples.items():
            self.estimates[key] = estimation.estimate(group, statistic, measure)
            if group["_optimum"].all():
                self._optima.add(key)
            if "policy" in factors and key[factors.index("policy")] in classes.by_slot:
                self._by_slot.add(key)
        # A share needs no word, and nor does the statistic of one row.
        bare = measure.name in _SHARES or all(e.cells == 1 for e in self.estimates.values())
        prefix = _DESCRIPTIONS.get(statistic) or f"{percentile_name(statistic)} of "
        self.prefix = "" if bare and statistic == "mean" else prefix
        self.description = joined([self.prefix, display_column(measure.name, names)])
        self.notes = percentile_notes(statistic, [e.runs for e in self.estimates.values()])
        self.notes += caveats.bound_notes(measure, statistic, self.estimates.values())
        groups = _rival_groups(list(self.estimates), factors)
        self._printed = printed(self.estimates, groups, measure.rounding(statistic), digits)
        if measure.column == "welfare" and statistic != "difference":
            for keys in groups:
                self._round_optimum_up(keys, math.inf if digits is None else 10.0**-digits)
        self.ranking = paired_test.Ranking(samples, measure, statistic, bold)
        if set(factors) & set(CONTENDERS):
            for keys in groups:
                self._rank(keys)
        # The value has a column in CSV, and so has each other number that any estimate needs.
        numbers = [_csv_numbers(estimate) for estimate in self.estimates.values()]
        self.suffixes = [
            suffix
            for suffix, absent in _csv_numbers(_EMPTY).items()
            if not suffix or any(row[suffix] != absent for row in numbers)
        ]

    def _complete(self, keys: list[Key]) -> list[Key]:
        return [key for key in keys if key in self._printed and not self.estimates[key].failed]

    def _round_optimum_up(self, keys: list[Key], last_place: float) -> None:
        """If only rounding puts an optimum below a rival, show the rival's feasible welfare."""
        complete = self._complete(keys)
        if not (rivals := [key for key in complete if key not in self._optima]):
            return
        leader = max(rivals, key=lambda key: self.estimates[key].value)
        value, shown = self.estimates[leader].value, self._printed[leader]
        slack = min(selection.RESOLUTION * abs(value), last_place)
        for key in self._optima.intersection(complete):
            optimum, shortfall = self._printed[key], value - self.estimates[key].value
            if optimum.value < shown.value and shortfall <= slack < math.inf:
                text = shown.text.partition(" ")[0] + "".join(optimum.text.partition(" ")[1:])
                self._printed[key] = shown._replace(text=text)

    def _rank(self, keys: list[Key]) -> None:
        """By the text that is shown, find the best online rivals, and an optimum below them."""
        shown = {key: self._printed[key].value for key in self._complete(keys)}
        rivals = {key: value for key, value in shown.items() if key not in self._optima}
        self.ranking.rank(rivals, self._by_slot, self._baseline_by_slot)
        if self.measure.column == "welfare" and rivals:
            for key in self._optima.intersection(shown):
                if shown[key] < max(rivals.values()):
                    self.estimates[key] = self.estimates[key]._replace(unconverged=True)

    def cell(self, key: Key) -> Cell:
        estimate = self.estimates.get(key, _EMPTY)
        if estimate.undefined:
            text = f"{estimate.instead} in {estimate.undefined}/{estimate.cells}"
        elif key in self._printed:
            text = self._printed[key].text + caveats.caveat_marks(estimate)
        else:
            return Cell("failed" if estimate.failed else "–")
        if estimate.failed:
            text += f" ({estimate.failed}/{estimate.cells} failed)"
        return Cell(text, key in self.ranking.bold)

    def numbers(self, key: Key) -> list[float | None]:
        numbers = _csv_numbers(self.estimates.get(key, _EMPTY))
        return [numbers[suffix] for suffix in self.suffixes]


def _labels(key: Key, factors: list[str], classes: PolicyClasses, names: Names) -> list[str]:
    return [
        classes.label(level, names) if name == "policy" else user_text.display(level, names)
        for name, level in zip(factors, key, strict=True)
    ]


def _require_distinct(keys: list[Key], names: Names) -> None:
    for levels in zip(*keys, strict=True):
        owners: dict[str, str] = {}
        for level in levels:
            if (other := owners.setdefault(user_text.display(level, names), level)) != level:
                raise InputError(f"names would show {other!r} and {level!r} alike; change one")


def _caption(blocks: list[_Block], against: str, names: Names) -> str:
    parts = [block.description for block in blocks]
    first = blocks[0]
    if first.prefix:
        parts[0] = joined([first.prefix.capitalize(), display_column(first.measure.name, names)])
    elif first.measure.name not in names and parts[0][:1].isascii():
        parts[0] = parts[0][:1].upper() + parts[0][1:]
    return joined([joined(parts, "; "), against, "."])


def _notes(
    blocks: list[_Block],
    results: pd.DataFrame,
    shown: list[str],
    classes: PolicyClasses,
    references: list[str],
    names: Names,
) -> list[str]:
    means = [(block.measure, mean) for block in blocks for mean in block.estimates.values()]
    measured = [block.measure.column for block in blocks]
    notes = caveats.extension_notes(results, measured, names)
    notes += caveats.guarantee_notes(results, [*measured, *shown])
    notes += caveats.interval_notes(results, means, "±", names)
    notes += caveats.pooled_notes(selection.pooled_over(results, shown, names))
    notes += references
    on_bold = paired_test.bold_notes([block.ranking for block in blocks])
    if any(mean.failed for _, mean in means):
        notes.append(_FAILED)
        if on_bold:
            on_bold.append(Note("A figure with failed cells does not compete."))
    notes += [note for block in blocks for note in block.notes]
    notes += caveats.mark_notes([mean for _, mean in means])
    return notes + classes.notes("policy" in shown) + on_bold + caveats.look_ahead_notes(results)


def table(
    results: pd.DataFrame,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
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
    notes: str = "short",
) -> Table:
    """Tabulate results by their factors. Several names may be a list, or one text with commas.

    Args:
        results: A row for each run, as `sweep` and `load_results` give them.
        rows: The factors down the side. By default, all that vary and are not across.
        columns: The factors across. By default the last that varies, which is usually the policy,
            unless there are several measures or no other factor.
        measure: One or more numeric columns, `ratio` or `share_of_optimum`. Each may have a
            statistic of its own, as in `ratio:worst`.
        statistic: `mean` (with a 95% interval), `worst`, `median`, `geomean`, `difference`, or a
            percentile by nearest rank, such as `p95` or `p99.9`.
        baseline: The policy from which a paired `difference` is taken. By default there is none.
        where: The value, or list of values, to keep of each named column. By default, all rows.
        caption: Text or `Latex`. By default it names the statistic and the measure.
        label: The label in LaTeX.
        digits: Decimal places. By default, enough to tell rivals apart.
        better: `low` or `high` by measure, for the bold and the worst case. By default, only the
            directions of built-in measures are known.
        names: Text or `Latex` to show for levels, factors and measures. By default, their names.
        bold: `ties`, for all that a paired test cannot tell from the best, or `best`.
        width: 1 or 2 columns of a page in LaTeX. By default, two only if one is too narrow.
        notes: `short`, `full` or `none`. With `none` the marks stay, and a warning gives any
            reason to doubt a figure.

    Returns:
        The table, to print or save.

    Raises:
        InputError: A name or an option is unknown, or no row is left to show.

    Example:
        >>> import pandas as pd
        >>> from socwelfare.analysis import table
        >>> runs = pd.DataFrame({"policy": list("aabb"), "welfare": [1, 3, 4, 6]})
        >>> [(name.text, mean.text) for name, mean in table(runs).body]
        [('a', '2'), ('b', '5')]
    """
    names = user_text.checked_names(names)
    checks.choice(bold, "rule for bold", paired_test.BOLD_RULES)
    checked_length(notes)
    if width not in (None, 1, 2):
        raise InputError(f"width must be 1 or 2 columns, or None, not {checks.shown(width)}")
    flagged = selection.selected(results, None)
    axes = _column_names(rows, flagged) + _column_names(columns, flagged)
    everything, shown = selection.arrange_options(flagged, where, axes)
    measures = _column_names(measure, everything)
    if not measures:
        raise InputError("a table needs a measure")
    if digits is not None and checks.whole(digits, "digits") > 17:
        raise InputError("digits must be at most 17")
    down, across = _layout(shown, rows, columns, len(measures))
    compared = shown
    if baseline is not None and "policy" in shown:
        baseline_rows = everything[everything["policy"] == baseline]
        compared = pd.concat([shown, baseline_rows], ignore_index=True)
    blocks, against, classes = [], "", classes_in(compared, names)
    for entry in measures:
        name, _, kind = entry.partition(":")
        kind = estimation.checked_statistic(kind or statistic)
        measured = measure_of(everything, name, better)
        if kind != "difference":
            data = estimation.sample(shown, measured)
        elif baseline is None:
            raise InputError("a difference needs a baseline")
        else:
            data = estimation.paired_differences(everything, shown, measured, baseline)
            against = joined([" from ", classes.label(baseline, names)])
        blocks.append(
            _Block(data, [*down, *across], measured, kind, digits, classes, baseline, bold, names)
        )
    if baseline is not None and not against:
        raise InputError("a baseline needs the statistic difference")

    keys = [key for block in blocks for key in block.estimates]
    _require_distinct(keys, names)
    row_keys = _sorted_keys([key[: len(down)] for key in keys], down, shown)
    column_keys = _sorted_keys([key[len(down) :] for key in keys], across, shown)
    heads = [
        ([block.description] if len(blocks) > 1 or not key else [], key, block)
        for key in column_keys
        for block in blocks
    ]
    titles = [
        joined([*_labels(key, across, classes, names), *what], ", ") for what, key, _ in heads
    ]
    # CSV has no notes, so its names bear no mark.
    headings = [
        ", ".join([*_unmarked(key, names), *map(user_text.plain, what)]) + suffix
        for what, key, block in heads
        for suffix in block.suffixes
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
    extensions = _extension_column(shown, down, row_keys, names)
    picked = selection.selected(flagged, where)
    if baseline is not None and "policy" in picked:
        picked = picked[picked["policy"] != baseline]
    references = selection.reference_notes(picked, axes, names)
    spanned = [display_column(name, names) for name in across if name not in CONTENDERS]
    sentences = chosen_notes(
        _notes(blocks, shown, [*down, *across], classes, references, names), notes
    )
    return Table(
        header=(*(display_column(name, names) for name in down), *titles),
        body=tuple(body),
        stubs=len(down),
        data=tuple(map(add, [(*_unmarked(down, names), *headings), *numbers], extensions)),
        caption=_caption(blocks, against, names) if caption is None else user_text.marked(caption),
        label=user_text.marked(label),
        spanner=joined(spanned, ", "),
        notes=(joined(sentences, " "),) if sentences else (),
        width=width,
    )


def _unmarked(levels: Sequence[str], names: Names) -> list[str]:
    return [user_text.plain(user_text.display(level, names)) for level in levels]


def _extension_column(
    results: pd.DataFrame, down: list[str], row_keys: list[Key], names: Names
) -> list[tuple[str, ...]]:
    """What ends each row of the CSV, from its header on, in place of the note on extensions."""
    extensions = selection.extensions_of(results).dropna()
    if extensions.empty or "extension" in down:
        return [()] * (1 + len(row_keys))
    by_row = defaultdict[Key, dict[str, None]](dict)
    for levels, name in zip(
        results.loc[extensions.index, down].to_numpy(object), extensions, strict=True
    ):
        by_row[tuple(map(_level, levels))][name] = None
    return [
        ("extension",),
        *(("; ".join(_unmarked(list(by_row[row]), names)),) for row in row_keys),
    ]


def _ranks(levels: pd.Series, first_seen: Sequence[str]) -> dict[str, int]:
    """Numbers ascend unless they came descending, text keeps its order, and n/a comes last."""
    present = levels.dropna().drop_duplicates().astype(object).infer_objects()
    order = list(dict.fromkeys(first_seen))
    if pd.api.types.is_any_real_numeric_dtype(present):
        sizes = {user_text.level_text(level): level for level in present}
        descending = present.is_monotonic_decreasing
        order.sort(key=lambda level: sizes.get(level, math.inf), reverse=descending)
    order.sort(key=lambda level: level == _NO_LEVEL)
    return {level: rank for rank, level in enumerate(order)}


def _sorted_keys(keys: list[Key], factors: list[str], results: pd.DataFrame) -> list[Key]:
    """The distinct keys, sorted from the outer factor in."""
    ranks = [_ranks(results[name], [key[n] for key in keys]) for n, name in enumerate(factors)]
    return sorted(
        set(keys), key=lambda key: [r[level] for r, level in zip(ranks, key, strict=True)]
    )
