"""Which policies commit on arrival and which decide slot by slot, and how exhibits say so."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from socwelfare.analysis.presentation.wording import display, joined, listed
from socwelfare.policies.base import Policy, traits_of
from socwelfare.policies.catalogue import BUILT_IN, get_policy

BY_SLOT = "¶"
COMMITMENT = (
    "sees all jobs that arrive up to a slot before it shares that slot. A lead that comes from "
    "this is the price of commitment, and no fault of a policy that commits on arrival."
)


def class_columns(policy: Policy) -> dict[str, Any]:
    """What results record of a policy's class."""
    traits = traits_of(policy)
    return {"on_arrival": int(traits.on_arrival), "looks_ahead": traits.looks_ahead or None}


def class_text(policy: Policy) -> str:
    traits = traits_of(policy)
    text = "commits on arrival" if traits.on_arrival else "decides slot by slot"
    return text + f"; looks ahead for {traits.looks_ahead}" * bool(traits.looks_ahead)


def with_class(results: pd.DataFrame, policies: list[dict[str, Any]]) -> pd.DataFrame:
    """Fill in what older results and failed cells lack, for the built-in policies that a study
    lists. A row's name alone proves nothing, since any policy may bear it."""
    if "policy" not in results:
        return results
    built_in = {
        own.get("name") or own["policy"]: float(traits_of(get_policy(own["policy"])).on_arrival)
        for own in policies
        if own["policy"] in BUILT_IN
    }
    known = results["policy"].astype(object).map(built_in).astype(float)
    if "on_arrival" in results:
        known = pd.to_numeric(results["on_arrival"], errors="coerce").fillna(known)
    return results.assign(_on_arrival=known)


class Classes(NamedTuple):
    """The policies to mark, which are none unless another kind stands beside them."""

    by_slot: frozenset[str] = frozenset()
    mark_notes: tuple[str, ...] = ()
    look_ahead_notes: tuple[str, ...] = ()

    def label(self, policy: str, names: Mapping[str, str] | None = None) -> str:
        shown = display(policy, names or {})
        return joined([shown, BY_SLOT], " ") if policy in self.by_slot else shown

    def notes(self, named: bool = True) -> list[str]:
        """No mark is explained where the policies are pooled, and so not `named`."""
        return [*self.mark_notes * named, *self.look_ahead_notes]

    def marker_notes(self) -> list[str]:
        return ["A filled marker is a policy that decides slot by slot."] * bool(self.by_slot)


def classes_in(results: pd.DataFrame, names: Mapping[str, str] | None = None) -> Classes:
    """Of flagged results, or of any rows with a `policy` and its `class_columns`."""
    column = next((name for name in ("_on_arrival", "on_arrival") if name in results), None)
    if not column or "policy" not in results:
        return Classes()
    online = results[~results["_optimum"]] if "_optimum" in results else results
    policies = online["policy"].astype(str)
    kinds = online[column].groupby(policies, sort=False).min()
    ahead = []
    if "looks_ahead" in online:
        for what, own in policies.groupby(online["looks_ahead"], sort=False):
            verb = "looks" if own.nunique() == 1 else "look"
            ahead.append(joined([listed(own.unique(), names), f" {verb} ahead for {what!s}."]))
    if not kinds.eq(0).any() or not kinds.eq(1).any():
        return Classes(look_ahead_notes=tuple(ahead))
    notes = [f"{BY_SLOT} decides slot by slot, and so {COMMITMENT}"]
    if unknown := list(kinds.index[kinds.isna()]):
        notes.append(joined(["The results do not say how ", listed(unknown, names), " decided."]))
    return Classes(frozenset(kinds.index[kinds.eq(0)]), tuple(notes), tuple(ahead))


def classes_of(policies: Mapping[str, Policy]) -> Classes:
    rows = [{"policy": name, **class_columns(policy)} for name, policy in policies.items()]
    return classes_in(pd.DataFrame(rows))
