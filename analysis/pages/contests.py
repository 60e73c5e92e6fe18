"""Who is ahead of whom in each setting of a study, by the paired test."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from socwelfare.analysis.presentation.caveats import RESOLUTION
from socwelfare.analysis.presentation.options import arranged
from socwelfare.analysis.presentation.overlap import allowance
from socwelfare.analysis.presentation.summary import factors_of, level_text, title

_LEVEL = 0.05


class Contest:
    """The welfare of a study's online policies. Options join their policy's name.

    `means` has a row for each setting and a column for each policy. A policy that failed on any
    seed of a setting has no mean there, and is not compared.
    """

    def __init__(self, results: pd.DataFrame) -> None:
        rows, _ = arranged(results, None, ())
        factors = [name for name in factors_of(rows) if name != "policy"]
        varying = [name for name in factors if rows[name].nunique(dropna=False) > 1]
        self.rows = rows = rows[~rows["_optimum"]]
        labels = [
            ", ".join(f"{title(n)} {level_text(v)}" for n, v in zip(varying, own, strict=True))
            for own in rows[varying].to_numpy(dtype=object)
        ]
        keys = [pd.Series(labels, rows.index, dtype=object), rows["seed"], rows["policy"]]
        welfare = rows["welfare"].where(rows["status"] == "ok")
        self.policies: list[str] = list(rows["policy"].unique())
        self._welfare = (
            welfare.groupby(keys, sort=False).mean().unstack().reindex(columns=self.policies)
        )
        settings = self._welfare.groupby(level=0)
        whole = settings.count().eq(settings.size(), axis=0)
        self.means = settings.mean().where(whole).reindex(list(dict.fromkeys(labels)))
        self.seeds = int(rows["seed"].nunique())
        allowances = {name: allowance(part) for name, part in rows.assign(_case=0).groupby(keys[0])}
        self._allowances = pd.DataFrame(
            [allowances[name] for name in self.means.index], self.means.index
        )

    def _leads_over(self, rival: str, comparisons: pd.Series | int = 1) -> pd.DataFrame:
        """By setting and policy: 1 if it is ahead, −1 if behind, 0 if tied, NaN if either failed.

        So many `comparisons` share the test's level. One seed allows no test, so the higher
        welfare is then ahead.
        """
        lead = self.means.sub(self.means[rival], axis=0)
        # Solvers' error is no lead, however steady it is.
        beyond = lead.abs().gt(RESOLUTION * self.means[rival].abs(), axis=0)
        if self.seeds > 1:
            error = self._welfare.sub(self._welfare[rival], axis=0).groupby(level=0).sem()
            quantile = special.stdtrit(self._allowances["freedom"], 1 - _LEVEL / 2 / comparisons)
            error = error.loc[lead.index]
            margin = error.mul(self._allowances["widening"] * quantile, axis=0)
            beyond &= (lead.abs() > margin) | error.eq(0)
        return (lead / lead.abs()).where(beyond, 0.0).where(lead.notna())

    def against(self, policy: str, rivals: Sequence[str]) -> pd.DataFrame:
        """By setting, the worst `outcome` against the rivals, and the `ratio` to the best one."""
        outcome = -self._leads_over(policy)[list(rivals)].max(axis=1, skipna=False)
        ratio = self.means[policy] / self.means[list(rivals)].max(axis=1, skipna=False)
        return pd.DataFrame({"outcome": outcome, "ratio": ratio.where(np.isfinite(ratio))})

    @cached_property
    def _beaten_by(self) -> dict[str, pd.DataFrame]:
        comparisons = (self.means.count(axis=1) - 1).clip(lower=1)
        return {rival: self._leads_over(rival, comparisons).lt(0) for rival in self.policies}

    def leaders(self, policies: Sequence[str]) -> pd.DataFrame:
        """By setting, whether no other of these policies beats each, as for bold in a table."""
        leads = self.means.notna()
        for rival in policies:
            leads &= ~self._beaten_by[rival]
        return leads[list(policies)].copy()

    @property
    def basis(self) -> str:
        return "by the paired test" if self.seeds > 1 else "on one seed, which allows no test"
