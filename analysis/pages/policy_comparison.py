"""Which policy is ahead of which in each setting of a study, by the paired test."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from socwelfare.analysis.presentation.estimation import ROUNDING_ERROR, overlap_of_rows
from socwelfare.analysis.presentation.paired_test import SOLVER_ERROR, is_ahead
from socwelfare.analysis.presentation.selection import arrange_options, factors_of
from socwelfare.analysis.presentation.user_text import level_text, title


class PolicyComparison:
    """The welfare of a study's online policies. Options join their policy's name.

    `means` has a row for each setting and a column for each policy. A policy that failed on any
    seed of a setting has no mean there, and is not compared. One seed allows no test, so the
    higher welfare is then ahead.
    """

    def __init__(self, results: pd.DataFrame) -> None:
        rows, _ = arrange_options(results, None, ())
        factors = [name for name in factors_of(rows) if name != "policy"]
        varying = [name for name in factors if rows[name].nunique(dropna=False) > 1]
        self.rows = rows = rows[~rows["_optimum"]]
        labels = [
            ", ".join(f"{title(n)} {level_text(v)}" for n, v in zip(varying, levels, strict=True))
            for levels in rows[varying].to_numpy(dtype=object)
        ]
        keys = [pd.Series(labels, rows.index, dtype=object), rows["seed"], rows["policy"]]
        runs = rows["welfare"].where(rows["status"] == "ok")
        self.policies: list[str] = list(rows["policy"].unique())
        welfare = runs.groupby(keys, sort=False).mean().unstack().reindex(columns=self.policies)
        settings = welfare.groupby(level=0)
        complete = settings.count().eq(settings.size(), axis=0)
        self.means = settings.mean().where(complete).reindex(list(dict.fromkeys(labels)))
        self.seeds = int(rows["seed"].nunique())
        by_setting = rows.assign(_case=0).groupby(keys[0])
        overlaps = {name: overlap_of_rows(part) for name, part in by_setting}
        # For each setting, the welfare by seed and policy, and the overlap of the seeds' windows.
        self._samples = [(settings.get_group(s).to_numpy(), overlaps[s]) for s in self.means.index]

    def _ahead(self, policy: str, rival: str, comparisons: pd.Series | int = 1) -> pd.Series:
        """By setting, whether the policy is ahead. It is not if either of the two failed."""
        pair, decisions = [self.policies.index(policy), self.policies.index(rival)], []
        counts = np.broadcast_to(comparisons, len(self.means))
        for (welfare, overlap), count in zip(self._samples, counts, strict=True):
            first, second = welfare[:, pair].T
            leads = first - second
            noise = (ROUNDING_ERROR + SOLVER_ERROR) * (np.abs(first) + np.abs(second))
            decisions.append(is_ahead(leads.mean(), leads, noise, overlap, count))
        return pd.Series(decisions, self.means.index)

    def against(self, policy: str, rivals: Sequence[str]) -> pd.DataFrame:
        """By setting, the worst `outcome` against the rivals, and the `ratio` to the best one.

        The outcome is 1 if the policy is ahead, 0 if tied, −1 if behind, and NaN if any failed.
        """
        outcomes = [self._ahead(policy, r).astype(float) - self._ahead(r, policy) for r in rivals]
        finished = self.means[[policy, *rivals]].notna().all(axis=1)
        outcome = pd.concat(outcomes, axis=1).min(axis=1).where(finished)
        best_rival = self.means[list(rivals)].max(axis=1, skipna=False)
        ratio = self.means[policy] / best_rival.where(best_rival > 0)
        return pd.DataFrame({"outcome": outcome, "ratio": ratio.where(np.isfinite(ratio))})

    def leaders(self, policies: Sequence[str]) -> pd.DataFrame:
        """By setting, whether no other of these policies beats each, as for bold in a table."""
        comparisons = (self.means.count(axis=1) - 1).clip(lower=1)
        leads = self.means[list(policies)].notna()
        for policy, rival in permutations(policies, 2):
            leads[policy] &= ~self._ahead(rival, policy, comparisons)
        return leads

    @property
    def basis(self) -> str:
        return "by the paired test" if self.seeds > 1 else "on one seed, which allows no test"
