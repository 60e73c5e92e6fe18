"""Which policies commit on arrival and which decide slot by slot, and how tables say so."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pandas as pd

from socwelfare.analysis.presentation.notes import Note, caveat
from socwelfare.analysis.presentation.user_text import Names, display, joined, listed
from socwelfare.online.catalogue import BUILT_IN, example_of
from socwelfare.policies.policy import Policy, traits_of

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
    return f"{text}; looks ahead for {traits.looks_ahead}" if traits.looks_ahead else text


def with_class(results: pd.DataFrame, policies: list[dict[str, Any]]) -> pd.DataFrame:
    """Fill in what older results and failed cells lack, for the built-in policies that a study
    lists. A row's name alone proves nothing, since any policy may bear it."""
    if "policy" not in results:
        return results
    built_in = {
        spec.get("name") or spec["policy"]: float(traits_of(example_of(spec["policy"])).on_arrival)
        for spec in policies
        if spec["policy"] in BUILT_IN
    }
    known = results["policy"].astype(object).map(built_in).astype(float)
    if "on_arrival" in results:
        known = pd.to_numeric(results["on_arrival"], errors="coerce").fillna(known)
    return results.assign(_on_arrival=known)


class PolicyClasses(NamedTuple):
    """The policies to mark as deciding slot by slot. None is, unless another commits on arrival."""

    by_slot: frozenset[str] = frozenset()
    mark_notes: tuple[str, ...] = ()
    look_ahead_notes: tuple[str, ...] = ()

    def label(self, policy: str, names: Names | None = None) -> str:
        shown = display(policy, names)
        return joined([shown, BY_SLOT], " ") if policy in self.by_slot else shown

    def notes(self, named: bool = True) -> list[str]:
        """The mark is explained only if policies are `named`, and not pooled."""
        return [*(self.mark_notes if named else ()), *self.look_ahead_notes]

    def marker_notes(self) -> list[str]:
        note = Note(
            "A filled marker is a policy that decides slot by slot.",
            f"Filled markers are {BY_SLOT}.",
        )
        return [note] if self.by_slot else []


def _without_options(policies: list[str], others: Collection[str]) -> list[str]:
    """One name for a policy at all its options, unless it is among the `others` at some."""
    bare = {policy: re.sub(r"\(\w+=.*\)$", "", policy) for policy in (*policies, *others)}
    ambiguous = {bare[policy] for policy in others}
    return list(dict.fromkeys(p if bare[p] in ambiguous else bare[p] for p in policies))


def _look_ahead_note(
    policies: list[str], others: Collection[str], what: str, names: Names | None
) -> Note:
    """`what` is a phrase from the column `looks_ahead`."""
    look = "looks" if len(policies) == 1 else "look"
    named = _without_options(policies, others)
    use = "uses" if len(named) == 1 else "use"
    return caveat(
        joined([listed(policies, names), f" {look} ahead for {what}."]),
        joined([listed(named, names), f" {use} hindsight: {what}."]),
    )


def classes_in(results: pd.DataFrame, names: Names | None = None) -> PolicyClasses:
    """The classes in flagged results, or in any rows with a `policy` and its `class_columns`."""
    column = next((name for name in ("_on_arrival", "on_arrival") if name in results), None)
    if not column or "policy" not in results:
        return PolicyClasses()
    online = results[~results["_optimum"]] if "_optimum" in results else results
    policies = online["policy"].astype(str)
    on_arrival = online[column].groupby(policies, sort=False).min()
    ahead = []
    if "looks_ahead" in online:
        for what, group in policies.groupby(online["looks_ahead"], sort=False):
            others = set(policies) - set(group)
            ahead.append(_look_ahead_note(list(group.unique()), others, str(what), names))
    if not on_arrival.eq(0).any() or not on_arrival.eq(1).any():
        return PolicyClasses(look_ahead_notes=tuple(ahead))
    opening = f"{BY_SLOT} decides slot by slot"
    notes = [Note(f"{opening}, and so {COMMITMENT}", f"{opening}, not on arrival.")]
    if unknown := list(on_arrival.index[on_arrival.isna()]):
        parts = ["The results do not say how ", listed(unknown, names), " decided."]
        notes.append(caveat(joined(parts)))
    return PolicyClasses(frozenset(on_arrival.index[on_arrival.eq(0)]), tuple(notes), tuple(ahead))


def classes_of(policies: Mapping[str, Policy]) -> PolicyClasses:
    rows = [{"policy": name, **class_columns(policy)} for name, policy in policies.items()]
    return classes_in(pd.DataFrame(rows))
