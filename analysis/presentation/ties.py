"""Which entries of a table are bold: the best, and those that the seeds cannot tell from it."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from socwelfare.analysis.presentation import summary
from socwelfare.analysis.presentation.caveats import RESOLUTION
from socwelfare.analysis.presentation.classes import BY_SLOT
from socwelfare.analysis.presentation.measures import Measure
from socwelfare.analysis.presentation.overlap import WINDOW

Key = tuple[Any, ...]

RULES = ("ties", "best")
_INVERSION = (
    "A tie is a lack of evidence, so a worse figure that varies more can be bold where a better "
    "one is not."
)
_LEVEL = 0.05
# A median and a worst case are no means, so a t-test says nothing of them.
_TESTED = ("mean", "difference", "geomean")


def _runs(rows: pd.DataFrame, statistic: str) -> pd.DataFrame:
    """An entry's values and windows, by the seed and then all else that makes an instance."""
    others = [name for name in summary.factors_of(rows) if name not in summary.CONTENDERS]
    keys = [rows[name].map(summary.level_text) for name in ("seed", *others)]
    values = rows[["_value", "_noise", *(name for name in WINDOW if name in rows)]]
    if statistic == "geomean":
        with np.errstate(divide="ignore", invalid="ignore"):
            values = values.assign(_value=np.log(values["_value"]), _noise=RESOLUTION)
    else:
        values = values.assign(_noise=values["_noise"] + RESOLUTION / 2 * values["_value"].abs())
    return values.groupby([*keys, np.zeros(len(rows))], sort=False).mean()


def _chance(lead: pd.DataFrame) -> float | None:
    """The two-sided p-value of a lead, or 1 if there is none. None if it cannot be tested."""
    seeds, cases = lead.index.get_level_values(0), [key[1:] for key in lead.index]
    found = summary.mean_of(lead.reset_index(drop=True).assign(seed=seeds, _case=cases))
    if found.seeds < 2:
        return None
    if found.value <= lead["_noise"].mean():
        return 1.0
    if found.steady:
        return 0.0
    return float(2 * special.stdtr(found.freedom, -found.value / found.error))


class Ranking:
    """The bold entries of one measure, and what decided them."""

    def __init__(
        self, samples: Mapping[Key, pd.DataFrame], measure: Measure, statistic: str, rule: str
    ) -> None:
        self._samples, self._measure, self._statistic = samples, measure, statistic
        self._may_test = rule == "ties" and statistic in _TESTED
        self._runs: dict[Key, pd.DataFrame] = {}
        self.bold: set[Key] = set()
        self.tested = self.untested = self.corrected = self.has_inversion = self.has_two_winners = (
            False
        )

    def _runs_of(self, key: Key) -> pd.DataFrame:
        if key not in self._runs:
            self._runs[key] = _runs(self._samples[key], self._statistic)
        return self._runs[key]

    def _beats(self, rival: Key | None, key: Key, comparisons: int) -> bool:
        """Whether a rival with a better figure is really better. None is the baseline."""
        chance = None
        if self._may_test and "seed" in self._samples[key]:
            own = self._runs_of(key)
            other = own * 0 if rival is None else self._runs_of(rival)
            lead = self._measure.sign * (other["_value"] - own["_value"])
            pairs = own.assign(_value=lead, _noise=other["_noise"] + own["_noise"])
            pairs = pairs.dropna(subset=["_value", "_noise"])
            chance = None if pairs.empty else _chance(pairs)
        self.untested |= chance is None
        self.tested |= chance is not None
        self.corrected |= chance is not None and comparisons > 1
        return chance is None or chance < _LEVEL / comparisons

    def _unbeaten(self, seen: Mapping[Key, Decimal], baseline: bool, comparisons: int) -> set[Key]:
        scores = {key: self._measure.sign * value for key, value in seen.items()}
        # Where nothing beats the baseline, the best is not in the table.
        if len(scores) < 2 or (baseline and not max(scores.values()) > 0):
            return set()
        rivals: list[tuple[Key | None, Decimal]] = [*scores.items()]
        rivals += [(None, Decimal(0))] * baseline
        rivals.sort(key=lambda pair: pair[1], reverse=True)
        return {
            key
            for key, own in scores.items()
            if not any(self._beats(one, key, comparisons) for one, score in rivals if score > own)
        }

    def rank(
        self, seen: Mapping[Key, Decimal], by_slot: Collection[Key], baseline_by_slot: bool
    ) -> None:
        """Judge rivals, given the figures that a reader sees.

        A rival can be wrongly unbolded by any of the others, so they share the test's level.
        """
        if not self._measure.has_winner:
            return
        paired = self._statistic == "difference"
        comparisons = len(seen) - 1 + paired
        of_all = of_class = self._unbeaten(seen, paired, comparisons)
        # A policy that commits knows less, so it also wins if only slot policies beat it.
        committed = {key: value for key, value in seen.items() if key not in by_slot}
        if len(committed) < len(seen) or baseline_by_slot:
            of_class = self._unbeaten(committed, paired and not baseline_by_slot, comparisons)
        self.bold |= of_all | of_class
        self.has_two_winners |= bool(of_class - of_all)
        scores = {key: self._measure.sign * value for key, value in seen.items()}
        self.has_inversion |= any(
            scores[key] > scores[tied]
            for group, unbeaten in ((seen, of_all), (committed, of_class))
            for key in group.keys() - self.bold
            for tied in unbeaten
        )


def bold_notes(rankings: Collection[Ranking]) -> list[str]:
    """What bold means in a table of these measures."""
    rankings = [own for own in rankings if own.bold]
    if not rankings:
        return []
    best = "Bold marks the best"
    if two := any(own.has_two_winners for own in rankings):
        best += f" of all, and the best without {BY_SLOT}"
    untested = any(own.untested for own in rankings)
    if not any(own.tested for own in rankings):
        return [best + ", with no test for ties" * untested + "."]
    level = f"{_LEVEL:.0%}" + ", Bonferroni-corrected" * any(own.corrected for own in rankings)
    return [
        f"{best}, and any that no rival{' in that group' * two} beats in a paired t-test over "
        f"seeds ({level}).",
        *[_INVERSION] * any(own.has_inversion for own in rankings),
        *["A worst case, a median or a figure with no paired seeds is not tested."] * untested,
    ]
