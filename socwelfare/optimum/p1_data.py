"""A problem of P1's form, as plain arrays."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from socwelfare._typing import Floats, Ints
from socwelfare.instance.utilities import BUILT_IN, Utility, functions_of, scaled


class Family(NamedTuple):
    """The pairs that share a utility."""

    utility: str | Utility
    exponent: float
    members: Ints | slice


class P1Data:
    """`count` pairs, sorted by job. Every unit has a pair, and every pair has room."""

    count: int
    # By pair.
    job: Ints
    unit: Ints
    slot: Ints
    room: Floats
    a: Floats
    bonus: Floats
    # By job. `starts` gives each one's first pair, and then the count.
    starts: Ints
    size: Floats
    kind: Ints
    exponent: Floats
    custom: dict[int, Utility]
    # By unit.
    capacity: Floats

    def by_job(self, values: Floats) -> Floats:
        """Sums over each job's pairs."""
        return np.asarray(np.bincount(self.job, values, len(self.size)), dtype=np.float64)

    def by_unit(self, values: Floats) -> Floats:
        """Sums over each unit's pairs."""
        return np.asarray(np.bincount(self.unit, values, len(self.capacity)), dtype=np.float64)

    @property
    def linear(self) -> bool:
        return all(family.utility == "linear" for family in self.families)

    @cached_property
    def families(self) -> list[Family]:
        return list(self._families())

    def _families(self) -> Iterator[Family]:
        custom, kind = self.custom, self.kind.copy()
        utilities: list[str | Utility] = [*BUILT_IN, *dict.fromkeys(custom.values())]
        kind[list(custom)] = [utilities.index(own) for own in custom.values()]
        # One complex number holds both keys, since unique rows take far longer to find.
        keys = kind + 1j * self.exponent
        if len(keys) and (keys == keys[0]).all():
            yield Family(utilities[kind[0]], float(self.exponent[0]), slice(None))
        elif self.count:
            keys, codes = np.unique(keys, return_inverse=True)
            kinds = [(utilities[int(key.real)], key.imag) for key in keys.tolist()]
            by_pair = codes[self.job]
            ends = np.cumsum(np.bincount(by_pair, minlength=len(kinds)))
            groups = np.split(np.argsort(by_pair, kind="stable"), ends[:-1])
            yield from (
                Family(*key, own) for key, own in zip(kinds, groups, strict=True) if len(own)
            )

    def welfare(self, amounts: Floats) -> Floats:
        """h(x) on each pair."""
        welfare = self.bonus * amounts
        for utility, exponent, members in self.families:
            value, _ = functions_of(utility, exponent)
            welfare[members] += self.a[members] * value(amounts[members])
        return welfare

    def marginal(self, amounts: Floats) -> Floats:
        """h′(x) on each pair."""
        marginal = self.bonus.copy()
        for utility, exponent, members in self.families:
            _, slope = functions_of(utility, exponent)
            marginal[members] += scaled(self.a[members], slope(amounts[members]))
        return marginal

    def tangent_bound(self, amounts: Floats, multipliers: Floats, prices: Floats) -> float:
        """Weak duality, with each pair's surplus bounded by its tangent at these amounts."""
        price = multipliers[self.job] + prices[self.unit]
        slope = self.marginal(amounts) - price
        surplus = self.welfare(amounts) - price * amounts
        surplus += slope * (np.where(slope > 0, self.room, 0.0) - amounts)
        return float(
            surplus.sum() + (multipliers * self.size).sum() + (prices * self.capacity).sum()
        )
