"""One row of the audit."""

from dataclasses import dataclass, field
from typing import Any

from socwelfare.analysis.verification import HOLDS, VIOLATED
from socwelfare.instance.instance import Instance


@dataclass(frozen=True, eq=False)
class Finding:
    """A claim, its `verdict` of holds or violated, and the `evidence` computed for it.

    `values` holds the figures behind the evidence, and `instance` an input that refutes the claim.
    """

    id: str
    claim: str
    verdict: str
    evidence: str
    values: dict[str, Any] = field(default_factory=dict)
    instance: Instance | None = None

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "instance"}


def finding(
    name: str,
    claim: str,
    holds: object,
    evidence: str,
    instance: Instance | None = None,
    **values: Any,
) -> Finding:
    """A row whose evidence is a template over its values."""
    verdict = HOLDS if holds else VIOLATED
    return Finding(
        name, claim, verdict, evidence.format(**values), values, None if holds else instance
    )
