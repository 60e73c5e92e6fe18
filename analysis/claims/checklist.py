"""The audit: every checkable claim of the paper, computed afresh."""

import json
import textwrap
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.claims import experiments, proofs, scope, theorems
from socwelfare.analysis.claims.finding import Finding
from socwelfare.analysis.verification import HOLDS, VIOLATED
from socwelfare.files.atomic import write_text
from socwelfare.files.instance_file import save
from socwelfare.progress import progress_bar

FORMAT = 1


@dataclass(frozen=True)
class Audit:
    """The findings, with what holds first."""

    claims: tuple[Finding, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `socwelfare audit --json` prints."""
        return {"claims": [claim.to_dict() for claim in self.claims]}

    def save(self, folder: FilePath) -> None:
        """Write each refutation: its figures as ID.values.json, and any instance as ID.json."""
        for claim in self.claims:
            if claim.verdict == VIOLATED:
                record = json.dumps(
                    {"format": FORMAT, **claim.to_dict()}, indent=2, allow_nan=False
                )
                write_text(Path(folder) / f"{claim.id}.values.json", record + "\n")
                if claim.instance:
                    save(claim.instance, Path(folder) / f"{claim.id}.json")

    def __str__(self) -> str:
        indent = " " * 10
        return "\n".join(
            f"{claim.verdict:<10}{claim.id}\n"
            + textwrap.fill(
                f"{claim.claim}. [{claim.evidence}]",
                100,
                initial_indent=indent,
                subsequent_indent=indent,
            )
            for claim in self.claims
        )


def audit(seed: int = 0, *, progress: bool = False) -> Audit:
    """Check the paper's claims. `holds` means on every case tried; `violated` is a refutation."""
    with progress_bar("auditing", None, progress):
        traces = proofs.sample_runs(checks.whole(seed, "seed"))
        findings = chain(
            proofs.propositions(traces, seed),
            theorems.curve_conditions(),
            proofs.chain(traces),
            theorems.ratios(traces),
            scope.square_root(),
            scope.indivisible(),
            scope.ties(),
            scope.shared_coefficient(),
            experiments.algorithm_two(seed),
            experiments.always_best(seed),
        )
        return Audit(tuple(sorted(findings, key=lambda finding: finding.verdict != HOLDS)))
