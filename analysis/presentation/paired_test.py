"""The paired t-test over seeds, and the entries of a table that it makes bold."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from socwelfare._typing import Floats
from socwelfare.analysis.presentation import estimation, selection, user_text
from socwelfare.analysis.presentation.estimation import WINDOW, Overlap
from socwelfare.analysis.presentation.measures import Measure
from socwelfare.analysis.presentation.notes import Note
from socwelfare.analysis.presentation.percentiles import is_percentile
from socwelfare.analysis.presentation.policy_classes import BY_SLOT
from socwelfare.analysis.presentation.selection import CONTENDERS, RESOLUTION

Key = tuple[Any, ...]

BOLD_RULES = ("ties", "best")
_INVERSION = Note(
    "A tie is a lack of evidence, so a worse figure that varies more can be bold where a better "
    "one is not.",
    "Noisier figures tie more easily.",
)
_LEVEL = 0.05
# The relative error that a solver may leave in each of two values that are compared.
SOLVER_ERROR = RESOLUTION / 2
# A percentile and a worst case are no means, so a t-test says nothing of them.
_TESTED = ("mean", "difference", "geomean")


def is_ahead(
    lead: float, by_seed: Floats, noise: Floats, overlap: Overlap, comparisons: int
) -> bool:
    """Whether a mean `lead` is real, given its value (or its deviation) for each seed.

    A lead within the `noise` of rounding and solvers is none. One that the seeds move by no more
    than that is certain. Otherwise t = lead / (s/√n) must have a two-sided p-value below
    0.05 / `comparisons`, which is Bonferroni's correction.
    """
    if not lead > noise.mean():
        return False
    if np.ptp(by_seed) <= noise.max():
        return True
    t = lead / estimation.standard_error(by_seed, overlap)
    return bool(2 * special.stdtr(overlap.freedom, -t) < _LEVEL / comparisons)


class _Runs(NamedTuple):
    """An entry's runs, in arrays, as a table may need thousands of tests.

    `place` gives each instance's position, by its seed and then all else that makes it.
    """

    place: dict[tuple[str, ...], int]
    values: Floats
    noise: Floats
    windows: Floats | None


def _runs(rows: pd.DataFrame, statistic: str) -> _Runs:
    others = [name for name in selection.factors_of(rows) if name not in CONTENDERS]
    levels = (map(user_text.level_text, rows[name].tolist()) for name in ("seed", *others))
    instances = list(zip(*levels, strict=True))
    values, noise = rows["_value"].to_numpy(float), rows["_noise"].to_numpy(float)
    if statistic == "geomean":
        with np.errstate(divide="ignore", invalid="ignore"):
            values, noise = np.log(values), np.full(len(values), RESOLUTION)
    else:
        noise = noise + SOLVER_ERROR * np.abs(values)
    columns = np.column_stack([values, noise])
    if has_windows := estimation.has_windows(rows):
        columns = np.column_stack([columns, rows[list(WINDOW)].to_numpy(float)])
    place = {instance: n for n, instance in enumerate(dict.fromkeys(instances))}
    if len(place) < len(instances):
        columns = pd.DataFrame(columns).groupby(estimation.codes_of(instances)).mean().to_numpy()
    return _Runs(place, columns[:, 0], columns[:, 1], columns[:, 2:] if has_windows else None)


class Ranking:
    """The bold entries of one measure, and what decided them."""

    def __init__(
        self, samples: Mapping[Key, pd.DataFrame], measure: Measure, statistic: str, rule: str
    ) -> None:
        self._samples, self._measure, self._statistic = samples, measure, statistic
        self._may_test = rule == "ties" and statistic in _TESTED
        self._runs: dict[Key, _Runs] = {}
        self.bold: set[Key] = set()
        self.of_percentile = is_percentile(statistic)
        self.tested = self.untested = self.corrected = False
        self.has_inversion = self.has_two_winners = False

    def _runs_of(self, key: Key) -> _Runs:
        if key not in self._runs:
            self._runs[key] = _runs(self._samples[key], self._statistic)
        return self._runs[key]

    def _test(self, rival: Key | None, key: Key, comparisons: int) -> bool | None:
        """Whether the rival is ahead on the runs that both have. None if that cannot be tested."""
        if not self._may_test or "seed" not in self._samples[key]:
            return None
        runs = self._runs_of(key)
        if rival is None:
            other = runs._replace(values=np.zeros(len(runs.place)), noise=np.zeros(len(runs.place)))
        else:
            other = self._runs_of(rival)
        theirs = np.array([other.place.get(instance, -1) for instance in runs.place])
        with np.errstate(invalid="ignore"):
            leads = self._measure.sign * (other.values[theirs] - runs.values)
        noise = other.noise[theirs] + runs.noise
        paired = (theirs >= 0) & ~np.isnan(leads) & ~np.isnan(noise)
        if rival is None:
            paired &= np.isfinite(runs.values)
        instances = list(compress(runs.place, paired))
        seeds = estimation.codes_of(instance[0] for instance in instances)
        if not seeds.any() or not np.isfinite(leads[paired]).all():
            return None
        cases = estimation.codes_of(instance[1:] for instance in instances)
        lead, by_seed = estimation.seed_deviations(leads[paired], cases, seeds)
        overlap = estimation.no_overlap(len(by_seed))
        if runs.windows is not None:
            windows = pd.DataFrame(runs.windows[paired], columns=list(WINDOW))
            overlap = estimation.overlap_of_rows(windows.assign(seed=seeds, _case=cases))
        return is_ahead(lead, by_seed, noise[paired], overlap, comparisons)

    def _beats(self, rival: Key | None, key: Key, comparisons: int) -> bool:
        """Whether a rival with a better figure is really better. None is the baseline."""
        ahead = self._test(rival, key, comparisons)
        if ahead is None:
            self.untested = True
            return True
        self.tested = True
        self.corrected |= comparisons > 1
        return ahead

    def _unbeaten(self, shown: Mapping[Key, Decimal], baseline: bool, comparisons: int) -> set[Key]:
        scores = {key: self._measure.sign * value for key, value in shown.items()}
        # Where nothing beats the baseline, the best is not in the table.
        if len(scores) < 2 or (baseline and not max(scores.values()) > 0):
            return set()
        rivals: list[tuple[Key | None, Decimal]] = [*scores.items()]
        if baseline:
            rivals.append((None, Decimal(0)))
        rivals.sort(key=lambda pair: pair[1], reverse=True)
        return {
            key
            for key, score in scores.items()
            if not any(self._beats(rival, key, comparisons) for rival, s in rivals if s > score)
        }

    def rank(
        self, shown: Mapping[Key, Decimal], by_slot: Collection[Key], baseline_by_slot: bool
    ) -> None:
        """Judge rivals, given the figures that a reader sees.

        A rival can be wrongly unbolded by any of the others, so they share the test's level.
        """
        if not self._measure.has_winner:
            return
        paired = self._statistic == "difference"
        comparisons = len(shown) if paired else len(shown) - 1
        of_all = of_class = self._unbeaten(shown, paired, comparisons)
        # A policy that commits knows less, so it also wins if only slot policies beat it.
        committed = {key: value for key, value in shown.items() if key not in by_slot}
        if len(committed) < len(shown) or baseline_by_slot:
            of_class = self._unbeaten(committed, paired and not baseline_by_slot, comparisons)
        self.bold |= of_all | of_class
        self.has_two_winners |= bool(of_class - of_all)
        scores = {key: self._measure.sign * value for key, value in shown.items()}
        self.has_inversion |= any(
            scores[key] > scores[tied]
            for group, unbeaten in ((shown, of_all), (committed, of_class))
            for key in group.keys() - self.bold
            for tied in unbeaten
        )


def bold_notes(rankings: Collection[Ranking]) -> list[str]:
    """What bold means in a table of these measures."""
    rankings = [ranking for ranking in rankings if ranking.bold]
    if not rankings:
        return []
    opening, short, group = "Bold marks the best", "Bold: best", ""
    if any(ranking.has_two_winners for ranking in rankings):
        opening, group = f"{opening} of all, and the best without {BY_SLOT}", " in that group"
        short += f" overall or without {BY_SLOT}"
    untested = any(ranking.untested for ranking in rankings)
    if not any(ranking.tested for ranking in rankings):
        if untested:
            return [Note(f"{opening}, with no test for ties.", f"{short}, with no test for ties.")]
        return [Note(f"{opening}.", f"{short}.")]
    level = f"{_LEVEL:.0%}"
    if any(ranking.corrected for ranking in rankings):
        level += ", Bonferroni-corrected"
    test = f"a paired t-test over seeds ({level})"
    full = f"{opening}, and any that no rival{group} beats in {test}."
    notes: list[str] = [Note(full, f"{short}, and ties (paired t-test).")]
    if any(ranking.has_inversion for ranking in rankings):
        notes.append(_INVERSION)
    if untested:
        kind = "percentile" if any(ranking.of_percentile for ranking in rankings) else "median"
        full = f"A worst case, a {kind} or a figure with no paired seeds is not tested."
        notes.append(Note(full, "Only means over several seeds are tested."))
    return notes
