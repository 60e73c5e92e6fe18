"""The audit: the paper's claims, each checked afresh in its most favourable reading."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.claims import empirical, proof_steps, theorems
from socwelfare.analysis.claims.finding import MEANINGS, Finding, with_symbols
from socwelfare.analysis.verification import HOLDS, UNDECIDED, VIOLATED, Verification, verify
from socwelfare.files.instance_file import save
from socwelfare.files.output_files import write_text
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.mesh import Mesh
from socwelfare.printing import Displayed, Rows, prints_anywhere
from socwelfare.progress import progress_bar

FORMAT = 1
# What `verify` takes to repeat a row's run.
_SETTINGS: dict[str, dict[str, Any]] = {
    "indivisible-ratio": {"indivisible": True},
    "indivisible-pricing": {"indivisible": True},
    "indivisible-small": {"indivisible": True},
    "any-maximiser": {"solver": theorems.refuse},
}


@prints_anywhere
@dataclass(frozen=True)
class Audit(Displayed):
    """The result of `audit`.

    Attributes:
        claims: A `Finding` for each claim, with those that hold first.
    """

    claims: tuple[Finding, ...]

    def to_dict(self) -> dict[str, Any]:
        """The findings as JSON values.

        Returns:
            What `socwelfare audit --json` prints.
        """
        return {"claims": [claim.to_dict() for claim in self.claims]}

    def save(self, folder: FilePath) -> None:
        """Write each counterexample: its row as ID.values.json, and any instance as ID.json.

        Args:
            folder: Where to write them. An earlier audit's files for a row with none are removed.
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
        """Write a certificate of each run behind a counterexample.

        Args:
            folder: It gets a folder for each run, named after the claim.
        """
        for claim in self.claims:
            for name, verification in _runs_behind(claim):
                verification.save_certificate(Path(folder) / name)

    def _readout(self) -> Rows:
        return [(claim.id, claim.verdict, with_symbols(claim.claim)) for claim in self.claims]

    def __repr__(self) -> str:
        return f"Audit({len(self.claims)} claims)"

    def __str__(self) -> str:
        indent = " " * (max(map(len, MEANINGS)) + 2)
        fill = textwrap.TextWrapper(100, initial_indent=indent, subsequent_indent=indent).fill
        rows = (
            f"{row.verdict:<{len(indent)}}{row.id}\n" + fill(f"{row.claim}. [{row.evidence}]")
            for row in self.claims
        )
        return "\n".join([*rows, "", textwrap.fill(legend(self), 100, break_on_hyphens=False)])


def legend(audit: Audit) -> str:
    """What the verdicts that occur mean."""
    verdicts = dict.fromkeys(claim.verdict for claim in audit.claims)
    return "; ".join(f"{verdict}: {MEANINGS[verdict]}" for verdict in verdicts) + "."


def audit(seed: int = 0, *, progress: bool = False) -> Audit:
    """Check the paper's claims, one by one. Only the verdict `violated` is a refutation.

    Args:
        seed: Of the sampled runs.
        progress: Whether to show a progress bar.

    Returns:
        A finding for each claim.

    Raises:
        InputError: If the seed is not a whole number, or is negative.
    """
    with progress_bar("auditing", None, progress):
        traces = proof_steps.sample_runs(checks.whole(seed, "seed"))
        findings = chain(
            proof_steps.propositions(traces, seed),
            theorems.curve_conditions(),
            proof_steps.theorem_one(traces),
            theorems.competitiveness(traces),
            theorems.least_ratio(),
            theorems.one_unit(),
            theorems.gronwall(),
            theorems.square_root(),
            theorems.indivisible(),
            theorems.small_whole_jobs(),
            theorems.ties(),
            theorems.shared_coefficient(),
            empirical.algorithm_two(seed),
            empirical.always_best(seed),
        )
        return Audit(tuple(sorted(findings, key=lambda row: list(MEANINGS).index(row.verdict))))


def _runs_behind(claim: Finding) -> Iterator[tuple[str, Verification]]:
    """The runs that show why a claim fails, by name. A claim about a formula alone has none."""
    if claim.instance:
        yield claim.id, verify(claim.instance, **_SETTINGS.get(claim.id, {}))
        for rival in ("max-first", "equal-share") if "lost" in claim.values else ():
            yield f"{claim.id}-{rival}", verify(claim.instance, rival)
    elif claim.id == "theorem2-ii" and claim.verdict == VIOLATED:
        # It needs only the enclosure of α̂, and so no job.
        bounds = Bounds(1, claim.values["theta"])
        yield claim.id, verify(Instance(Mesh({"n0": 1}, slots=1), [], bounds))
