"""The runs that show why a claim fails, so that each can be certified."""

from collections.abc import Iterator
from typing import Any

from socwelfare.analysis.claims.finding import Finding
from socwelfare.analysis.claims.scope import refuse
from socwelfare.analysis.verification import VIOLATED, Verification, verify
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.mesh import Mesh

# What `verify` takes to repeat a row's run.
_SETTINGS: dict[str, dict[str, Any]] = {
    "indivisible-ratio": {"indivisible": True},
    "indivisible-pricing": {"indivisible": True},
    "any-maximiser": {"solver": refuse},
}


def runs_behind(claim: Finding) -> Iterator[tuple[str, Verification]]:
    """Each run with a name. A row that is about a formula alone has none."""
    if claim.instance:
        yield claim.id, verify(claim.instance, **_SETTINGS.get(claim.id, {}))
        for rival in ("max-first", "equal-share") if "lost" in claim.values else ():
            yield f"{claim.id}-{rival}", verify(claim.instance, rival)
    elif claim.id == "theorem2-ii" and claim.verdict == VIOLATED:
        # It needs only the enclosure of α̂, and so no job.
        bounds = Bounds(1, claim.values["theta"])
        yield claim.id, verify(Instance(Mesh({"n0": 1}, slots=1), [], bounds))
