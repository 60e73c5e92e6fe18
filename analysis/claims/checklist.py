"""The audit: the paper's claims, each checked afresh in its most favourable reading."""

import json
import textwrap
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.claims import experiments, proofs, scope, theorems
from socwelfare.analysis.claims.counterexamples import runs_behind
from socwelfare.analysis.claims.finding import MEANINGS, Finding
from socwelfare.analysis.verification import HOLDS, UNDECIDED
from socwelfare.files.atomic import write_text
from socwelfare.files.instance_file import save
from socwelfare.printing import Displayed, Rows, prints_anywhere
from socwelfare.progress import progress_bar

FORMAT = 1


@prints_anywhere
@dataclass(frozen=True)
class Audit(Displayed):
    """The findings, with what holds first."""

    claims: tuple[Finding, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `socwelfare audit --json` prints."""
        return {"claims": [claim.to_dict() for claim in self.claims]}

    def save(self, folder: FilePath) -> None:
        """Write each counterexample: its row as ID.values.json, and any instance as ID.json.

        Those that an earlier audit left there for a row that now has none are removed.
        """
        for claim in self.claims:
            row, example = (Path(folder) / f"{claim.id}{end}" for end in (".values.json", ".json"))
            if claim.verdict not in (HOLDS, UNDECIDED):
                record = {"format": FORMAT, **claim.to_dict()}
                write_text(row, json.dumps(record, indent=2, allow_nan=False) + "\n")
                if claim.instance:
                    save(claim.instance, example)
            elif row.is_file():
                row.unlink()
                example.unlink(missing_ok=True)

    def save_certificates(self, folder: FilePath) -> None:
        """Write a certificate of each run behind a counterexample, in a folder named after it."""
        for claim in self.claims:
            for name, verification in runs_behind(claim):
                verification.save_certificate(Path(folder) / name)

    def _readout(self) -> Rows:
        return [(claim.id, claim.verdict, claim.claim) for claim in self.claims]

    def __repr__(self) -> str:
        return f"Audit({len(self.claims)} claims)"

    def __str__(self) -> str:
        indent = " " * (max(map(len, MEANINGS)) + 2)
        rows = (
            f"{claim.verdict:<{len(indent)}}{claim.id}\n"
            + textwrap.fill(
                f"{claim.claim}. [{claim.evidence}]",
                100,
                initial_indent=indent,
                subsequent_indent=indent,
            )
            for claim in self.claims
        )
        return "\n".join([*rows, "", textwrap.fill(legend(self), 100, break_on_hyphens=False)])


def legend(audit: Audit) -> str:
    """What the verdicts that occur mean."""
    verdicts = dict.fromkeys(claim.verdict for claim in audit.claims)
    return "; ".join(f"{verdict}: {MEANINGS[verdict]}" for verdict in verdicts) + "."


def audit(seed: int = 0, *, progress: bool = False) -> Audit:
    """Check the paper's claims. Only `violated` is a refutation: `Finding` lists the verdicts."""
    with progress_bar("auditing", None, progress):
        traces = proofs.sample_runs(checks.whole(seed, "seed"))
        findings = chain(
            proofs.propositions(traces, seed),
            theorems.curve_conditions(),
            proofs.chain(traces),
            theorems.competitiveness(traces),
            theorems.least_ratio(),
            theorems.one_unit(),
            theorems.gronwall(),
            scope.square_root(),
            scope.indivisible(),
            scope.ties(),
            scope.shared_coefficient(),
            experiments.algorithm_two(seed),
            experiments.always_best(seed),
        )
        return Audit(tuple(sorted(findings, key=lambda row: list(MEANINGS).index(row.verdict))))
