"""The report's section on the policies that the paper does not compare with."""

from collections.abc import Iterator

import pandas as pd

from socwelfare.analysis.attacks.attack import USUAL_THETA, adversary
from socwelfare.analysis.presentation.classes import classes_of
from socwelfare.analysis.presentation.exhibits import Exhibit
from socwelfare.analysis.presentation.rendering import Cell, Table
from socwelfare.analysis.presentation.tables import table
from socwelfare.analysis.readout import interval
from socwelfare.analysis.reproduction.findings import NAMES
from socwelfare.analysis.verification import Verification, verify
from socwelfare.policies.catalogue import get_policy

RIVALS = ("replan", "dual-descent")
_SHOWN = ("onsocmax", *RIVALS)
_QUICK_STEPS = 8


def _worst_found(quick: bool) -> Iterator[tuple[str, str, Verification]]:
    """The search alone would flatter a policy, so it also meets what was built against others."""
    steps = _QUICK_STEPS if quick else None
    attacks = {name: adversary(USUAL_THETA, name, steps=steps) for name in _SHOWN}
    attacks["greedy"] = adversary(USUAL_THETA, "greedy", "staircase", steps=steps)
    for name in _SHOWN:
        found = {attacks[name].construction: attacks[name].verification}
        if "search" in found:
            found |= {
                f"{attack.construction} for {other}": verify(attack.instance, name)
                for other, attack in attacks.items()
                if other != name
            }
        yield name, *max(found.items(), key=lambda pair: pair[1].ratio_lower)


def _adversaries(quick: bool) -> Table:
    classes = classes_of({name: get_policy(name) for name in _SHOWN})
    header, rows, body = ("policy", "construction", "ratio", "guarantee"), [], []
    for name, construction, found in _worst_found(quick):
        rows.append((name, construction, found.ratio_lower, found.guarantee))
        figures = (
            interval(found.ratio_lower, found.ratio_upper, 5),
            f"{found.guarantee:.5g}" if found.guarantee else "none",
        )
        body.append(tuple(map(Cell, (classes.label(name, NAMES), construction, *figures))))
    notes = [
        "Each interval is certified for the instance found.",
        "A policy with no guarantee may do far worse on another.",
        *classes.notes(),
    ]
    return Table(
        header=header,
        body=tuple(body),
        stubs=1,
        data=(header, *rows),
        caption=f"The worst OPT/ONLINE that an adversary found at θ = {USUAL_THETA:g}.",
        label="tab:rivals-adversary",
        notes=(" ".join(notes),),
    )


def rival_exhibits(load: pd.DataFrame, quick: bool) -> Iterator[Exhibit]:
    """Their ratios beside OnSocMax's, in the results of the study `load` and under attack."""
    tables = {
        f"rivals-{statistic}": table(
            load,
            rows=["utility", "policy"],
            columns="capacity_scale",
            measure="ratio",
            statistic=statistic,
            where={"policy": list(_SHOWN), "a_per": "unit"},
            caption=f"The {statistic} OPT/ONLINE, with two policies that are not in the paper.",
            label=f"tab:rivals-{statistic}",
            names=NAMES,
        )
        for statistic in ("mean", "worst")
    }
    for name, made in (tables | {"rivals-adversary": _adversaries(quick)}).items():
        yield Exhibit(name, made.caption, made)
