"""From tidy results to a table: rows, columns, a statistic, digits, and the best in bold."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from socwelfare import checks
from socwelfare.analysis.presentation import summary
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
# Their worst cases are certified bounds, so they are rounded outward.
_ROUNDED_UP = ("ratio", "ratio_upper")


def _names(given: Names) -> list[str]:
    return [] if given is None else [given] if isinstance(given, str) else list(given)


def _layout(
    results: pd.DataFrame, rows: Names, columns: Names, measures: int
) -> tuple[list[str], list[str]]:
    """By default, every factor that varies is shown, with the contenders across."""
    factors = summary.factors_of(results)
    varying = [n for n in factors if n in summary.CONTENDERS or results[n].nunique() > 1]
    down, across = _names(rows), _names(columns)
    if columns is None and measures == 1:
        spare = [name for name in varying if name not in down]
        across = spare[-1:] if down or len(spare) > 1 else []
    if rows is None:
        down = [name for name in varying if name not in across]
    summary.require_columns(results, [*down, *across], "column")
    if len({*down, *across}) < len(down) + len(across):
        raise InputError("a name is used twice in rows and columns")
    return down, across


def _number_format(estimates: list[Estimate], digits: int | None) -> str:
    """Enough decimals for the interval's first two digits, within three to five in all."""
    if digits is not None:
        return f".{digits}f"
    sizes = [abs(e.value) for e in estimates if math.isfinite(e.value) and e.value]
    margins = [e.margin for e in estimates if e.margin > 0]
    if not margins and all(size.is_integer() and size < 1e7 for size in sizes):
        return ".0f"
    if not sizes:
        return ".1g"
    largest = max(sizes)
    if not (1e-3 if margins else 0.1) <= largest < 1e7 or (
        not margins and min(sizes) < 1e-3 * largest
    ):
        return ".2e" if margins else ".1e"
    whole = math.floor(math.log10(largest)) + 1
    wanted = 1 - math.floor(math.log10(float(np.median(margins)))) if margins else 4 - whole
    return f".{max(0, min(max(wanted, 3 - whole), 5 - whole))}f"


def _number(value: float, form: str, upward: bool = False) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if upward and form.endswith("f"):
        scale = 10.0 ** int(form[1:-1])
        value = math.ceil(value * scale) / scale
    elif value == 0 and form.endswith("e"):
        return "0"
    text = format(value, f"z{form}")
    return "−" + text[1:] if text.startswith("-") else text


def _text(estimate: Estimate, form: str, upward: bool) -> str:
    if math.isnan(estimate.value):
        return "failed" if estimate.failed else "–"
    text = _number(estimate.value, form, upward)
    if not math.isnan(estimate.margin):
        text += f" ± {_number(estimate.margin, form)}"
    return text + (f" ({estimate.failed}/{estimate.cells} failed)" if estimate.failed else "")


def _best(estimates: dict[Key, Estimate], factors: list[str], sign: int, form: str) -> set[Key]:
    """The cells that are best among the contenders, to the digits shown. The optimum is none."""
    places = [n for n, name in enumerate(factors) if name in summary.CONTENDERS]
    fields: defaultdict[Key, dict[Key, float]] = defaultdict(dict)
    for key, estimate in estimates.items() if places and sign else ():
        place = places[0]
        if key[place] != "optimum" and not estimate.failed and not math.isnan(estimate.value):
            fields[key[:place] + key[place + 1 :]][key] = sign * float(format(estimate.value, form))
    return {
        key
        for field in fields.values()
        for key, score in field.items()
        if len(field) > 1 and score == max(field.values())
    }


class _Block:
    """One measure's estimates, by the levels of the rows' factors and then the columns'."""

    def __init__(
        self,
        data: pd.DataFrame,
        factors: list[str],
        measure: str,
        statistic: str,
        digits: int | None,
    ) -> None:
        groups = data.groupby(factors, sort=False, dropna=False) if factors else [((), data)]
        self.estimates = {
            tuple(map(level_text, key)): summary.estimate(group, statistic, measure)
            for key, group in groups
        }
        # A share needs no word, and nor does the statistic of one row.
        bare = measure in _SHARES or all(e.cells == 1 for e in self.estimates.values())
        template = "{}" if bare and statistic == "mean" else _DESCRIPTIONS[statistic]
        self.description = template.format(title(measure))
        self._form = _number_format(list(self.estimates.values()), digits)
        self._upward = statistic == "worst" and measure in _ROUNDED_UP
        self._best = _best(self.estimates, factors, summary.direction(measure), self._form)
        if statistic == "difference":
            # Where nothing beats the baseline, the best is not in the table.
            sign = summary.direction(measure)
            self._best = {key for key in self._best if sign * self.estimates[key].value > 0}
        self.has_margins = any(not math.isnan(e.margin) for e in self.estimates.values())
        self.has_failures = any(e.failed for e in self.estimates.values())

    def cell(self, key: Key) -> Cell:
        return Cell(
            _text(self.estimates.get(key, _EMPTY), self._form, self._upward), key in self._best
        )

    def headings(self, name: str) -> list[str]:
        return [name, *[f"{name} ci95"] * self.has_margins, *[f"{name} failed"] * self.has_failures]

    def numbers(self, key: Key) -> list[float | None]:
        value, margin, failed, _ = self.estimates.get(key, _EMPTY)
        numbers = [value, *[margin] * self.has_margins, *[failed] * self.has_failures]
        return [None if math.isnan(number) else number for number in numbers]


def _notes(blocks: list[_Block], results: pd.DataFrame, shown: list[str]) -> tuple[str, ...]:
    notes = []
    if any(block.has_margins for block in blocks):
        notes.append(f"± is a 95% confidence interval over {results['seed'].nunique()} seeds.")
    pooled = [n for n in summary.factors_of(results) if n not in shown and results[n].nunique() > 1]
    if pooled:
        notes.append(f"Pooled over {', '.join(map(title, pooled))}.")
    if any(block.has_failures for block in blocks):
        notes.append("Where cells failed, the figure is of the rest.")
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
) -> Table:
    """Tabulate results. `rows` and `columns` name factors, and `where` picks values of others.

    `statistic` is mean (with a 95% interval), worst, median, geomean, or difference (paired, from
    the `baseline`). With several measures, each gets columns, and may be `name:statistic`.
    """
    shown, measures = summary.selected(results, where), _names(measure)
    if not measures:
        raise InputError("a table needs a measure")
    if digits is not None and checks.whole(digits, "digits") > 17:
        raise InputError("digits must be at most 17")
    down, across = _layout(shown, rows, columns, len(measures))
    blocks, against = [], ""
    for entry in measures:
        name, _, own = entry.partition(":")
        own = checks.choice(own or statistic, "statistic", summary.STATISTICS)
        if own != "difference":
            data = summary.sample(shown, name)
        elif baseline is None:
            raise InputError("a difference needs a baseline")
        else:
            data, against = summary.paired(results, shown, name, baseline), f" from {baseline}"
        blocks.append(_Block(data, [*down, *across], name, own, digits))
    if baseline is not None and not against:
        raise InputError("a baseline needs the statistic difference")

    keys = [key for block in blocks for key in block.estimates]
    row_keys = _nested(list(dict.fromkeys(key[: len(down)] for key in keys)))
    column_keys = _nested(list(dict.fromkeys(key[len(down) :] for key in keys)))
    heads = [
        (", ".join([*key, *[block.description] * (len(blocks) > 1 or not key)]), key, block)
        for key in column_keys
        for block in blocks
    ]
    body = [
        (*map(Cell, row), *(block.cell(row + key) for _, key, block in heads)) for row in row_keys
    ]
    numbers = [
        (*row, *(n for _, key, block in heads for n in block.numbers(row + key)))
        for row in row_keys
    ]
    if caption is None:
        caption = "; ".join(block.description for block in blocks) + against + "."
        caption = caption[0].upper() + caption[1:] if caption[0].isascii() else caption
    return Table(
        header=(*map(title, down), *(name for name, _, _ in heads)),
        body=tuple(body),
        stubs=len(down),
        data=((*down, *(h for name, _, block in heads for h in block.headings(name))), *numbers),
        caption=caption,
        label=label,
        spanner=", ".join(title(name) for name in across if name not in summary.CONTENDERS),
        notes=_notes(blocks, shown, [*down, *across]),
    )


def _nested(keys: list[Key]) -> list[Key]:
    """Keys sorted from the outer factor in, with each factor's levels in their first order."""
    orders = [list(dict.fromkeys(levels)) for levels in zip(*keys, strict=True)]
    ranks = [{level: rank for rank, level in enumerate(order)} for order in orders]
    return sorted(keys, key=lambda key: [r[level] for r, level in zip(ranks, key, strict=True)])
