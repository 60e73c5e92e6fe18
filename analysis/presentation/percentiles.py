"""Percentiles by nearest rank: the least value that at least that share of runs do not exceed.

Nothing is interpolated. So a percentile is the value of a run, which may be infinite, and that of
certified bounds is a bound on the true one.
"""

import math
import re
from collections.abc import Collection
from fractions import Fraction

from socwelfare import checks
from socwelfare.analysis.presentation.notes import Note, caveat
from socwelfare.analysis.presentation.user_text import range_text
from socwelfare.errors import InputError


def is_percentile(statistic: object) -> bool:
    """Whether it is spelt as one, as `p95` and `p99.9` are. One above 100 is an error."""
    if not isinstance(statistic, str) or not re.fullmatch(r"p[0-9]{1,9}(\.[0-9]{1,9})?", statistic):
        return False
    if _share(statistic) > 1:
        raise InputError(f"a percentile is from p0 to p100, not {checks.shown(statistic)}")
    return True


def _share(statistic: str) -> Fraction:
    """Exact, since in floating point 7% of 100 runs is more than 7."""
    return Fraction(statistic[1:]) / 100


def rank(statistic: str, runs: int) -> int:
    """The percentile's place among so many runs in ascending order, from 1."""
    return max(1, math.ceil(_share(statistic) * runs))


def percentile_name(statistic: str) -> str:
    """As in `95th percentile`."""
    number = statistic[1:]
    is_plain = "." in number or number[-2:-1] == "1"
    ending = "th" if is_plain else {"1": "st", "2": "nd", "3": "rd"}.get(number[-1], "th")
    return f"{number}{ending} percentile"


def _runs(counts: list[int]) -> str:
    return "1 run" if max(counts) == 1 else f"{range_text(counts, 'd')} runs"


def percentile_notes(statistic: str, counts: Collection[int]) -> list[str]:
    """The definition, and whether any of these `counts` of runs makes it a mere extreme."""
    if not is_percentile(statistic):
        return []
    sizes = [runs for runs in counts if runs] or [0]
    over = f"Percentiles are over {_runs(sizes)}, by nearest rank"
    definition = ": the least value that at least that share of the runs do not exceed"
    share, notes = _share(statistic), list[str]([Note(f"{over}{definition}.", f"{over}.")])
    is_high = share > Fraction(1, 2)
    few = [runs for runs in counts if runs and rank(statistic, runs) == (runs if is_high else 1)]
    if few and 0 < share < 1:
        extreme = "maximum" if is_high else "minimum"
        notes.append(
            caveat(f"With only {_runs(few)}, the {percentile_name(statistic)} is the {extreme}.")
        )
    return notes
