"""One row of the audit."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

from socwelfare.analysis.verification import HOLDS, UNDECIDED, VIOLATED
from socwelfare.instance.instance import Instance
from socwelfare.printing import Displayed, Rows, prints_anywhere

HARMLESS_SLIP, DOES_NOT_EXTEND = "harmless-slip", "does-not-extend"
# In the order in which the audit lists them.
MEANINGS = {
    HOLDS: "true on every case tried",
    HARMLESS_SLIP: "the wording or a formula is off, and the result stands",
    DOES_NOT_EXTEND: "fails in a case for which the paper makes no claim",
    VIOLATED: "a counterexample to the claim as printed, which may survive in a narrower form",
    UNDECIDED: "no case was sampled",
}
# A claim begins with its place in the paper, or with this.
NOT_CLAIMED = "Not claimed in the paper"

# A row spells its symbols out, for terminals and for programs that read it.
_SYMBOLS = {
    "alpha-hat": "α̂",
    "alpha - ": "α − ",
    **dict(zip(("alpha", "beta", "epsilon", "theta", "iota", "upsilon"), "αβεθιυ", strict=True)),
}


def with_symbols(text: str) -> str:
    """A row's claim or evidence as a table sets it."""
    return re.sub(rf"\b({'|'.join(_SYMBOLS)})\b", lambda match: _SYMBOLS[match[0]], text)


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Finding(Displayed):
    """One of the paper's claims, as `audit` judged it.

    Attributes:
        id: The claim's short name.
        claim: Its place in the paper, and what it says.
        verdict: holds, harmless-slip, does-not-extend, violated or undecided.
        evidence: What was computed, in words.
        values: The figures behind the evidence, by name.
        instance: An input on which the claim fails, or None.
    """

    id: str
    claim: str
    verdict: str
    evidence: str
    values: dict[str, Any] = field(default_factory=dict)
    instance: Instance | None = None

    def _readout(self) -> Rows:
        return [(name, getattr(self, name)) for name in ("id", "claim", "verdict", "evidence")]

    def to_dict(self) -> dict[str, Any]:
        """The finding as JSON values.

        Returns:
            Every attribute but the instance.
        """
        return {key: value for key, value in vars(self).items() if key != "instance"}


def finding(
    name: str,
    claim: str,
    holds: object,
    evidence: str,
    instance: Instance | None = None,
    otherwise: str = VIOLATED,
    /,
    **values: Any,
) -> Finding:
    """A row whose evidence is a template over its values. `otherwise` is its verdict on failing."""
    verdict, instance = (HOLDS, None) if holds else (otherwise, instance)
    return Finding(name, claim, verdict, evidence.format(**values), values, instance)
