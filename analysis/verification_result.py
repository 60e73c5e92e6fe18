"""The result of `verify`, and how it is shown and saved."""

from __future__ import annotations

import math
import warnings
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from socwelfare._typing import FilePath
from socwelfare.allocation import added_rows
from socwelfare.analysis.cross_check import CrossCheck
from socwelfare.analysis.optimum_interval import Optimum, source_of
from socwelfare.analysis.readout import interval, noted, readout, rounded_up
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.online.run import Result, intervention_rows
from socwelfare.printing import Displayed, Rows, prints_anywhere

if TYPE_CHECKING:
    import pandas as pd

HOLDS, VIOLATED, UNDECIDED, NOT_APPLICABLE = "holds", "violated", "undecided", "not-applicable"


@dataclass(frozen=True)
class AdditiveBound:
    """The bound that is left when a marginal passes υ: OPT ≤ `limit` = α·W + `term`, or Σ ξ(υ)."""

    term: float
    limit: float
    verdict: str


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Verification(Displayed):
    """The result of `verify`.

    Attributes:
        welfare: W, the welfare of the online run.
        opt_lower: A certified lower bound on the offline optimum, OPT.
        opt_upper: A certified upper bound on OPT.
        ratio_lower: A certified lower bound on OPT/W. It is infinite if only W is 0. Under an
            extension, both ends are NaN if W is 0 or less.
        ratio_upper: A certified upper bound on OPT/W.
        iota: ι, the least marginal welfare that the run assumed.
        upsilon: υ, the greatest.
        alpha: The ratio that the run was held against: `claim`, else `guarantee`, else α̂.
        guarantee: The policy's competitive ratio at these bounds, or None if it has none. For
            indivisible jobs it is α(ε), at ε = `job_size`.
        claim: The ratio that you gave, or None.
        within_alpha: Whether OPT ≤ α·W is proven, whatever the premise.
        verdict: holds, violated, undecided, or not-applicable.
        premise: If the verdict is not-applicable, the premise of the theorem that fails.
        additive: If only υ is passed, the `term`, `limit` and `verdict` of OPT ≤ α·W + Σξ(υ).
        cross_check: If it was asked for, how far two solvers of P3 differ.
        notes: What else a reader of the result should know.
        online: The online run.
        optimum: The offline solution.
        certified: False if only a solver's word supports an end of the optimum's interval.
        job_size: For indivisible jobs, ε: the greatest share of a unit's capacity that a job takes
            on any unit where it can run. Else None.
    """

    welfare: float
    opt_lower: float
    opt_upper: float
    ratio_lower: float
    ratio_upper: float
    iota: float
    upsilon: float
    alpha: float
    guarantee: float | None
    claim: float | None
    within_alpha: bool
    verdict: str
    premise: str | None
    additive: AdditiveBound | None
    cross_check: CrossCheck | None
    notes: tuple[str, ...]
    online: Result
    optimum: Optimum
    certified: bool = True
    job_size: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values.

        Returns:
            What `socwelfare verify --json` prints. An infinite ratio is None.
        """
        names = "iota upsilon alpha guarantee claim within_alpha verdict premise certified job_size"
        return {
            **self.online.to_dict(),
            **self.optimum.to_dict(),
            "opt_lower": self.opt_lower,
            "opt_upper": self.opt_upper,
            "ratio_lower": finite(self.ratio_lower),
            "ratio_upper": finite(self.ratio_upper),
            **{name: getattr(self, name) for name in names.split()},
            "additive": self.additive and asdict(self.additive),
            "cross_check": self.cross_check and asdict(self.cross_check),
            "notes": list(self.notes),
        }

    def explain(self) -> pd.DataFrame:
        """Say where the run lost welfare against the optimum.

        Returns:
            A row for each job: what it got online and in the optimum, and what stopped it.
            `attrs["loss"]` splits `opt_lower` − `welfare`, and `attrs["summary"]` says it in words.

        Raises:
            InputError: If no offline solver gave an allocation, or the model is extended.
        """
        from socwelfare.analysis.explanation.job_by_job import explain

        refuse_extension(self.online.extension, "an explanation")
        return explain(self.online, self.optimum)

    def save_certificate(self, folder: FilePath) -> None:
        """Write a certificate, its checker in plain Python, and a page that explains both.

        A `SocwelfareWarning` says if the certificate proves less than this result states.

        Args:
            folder: Where to write the three files.

        Raises:
            InputError: If a utility is not built in, the model is extended, or a file of yours
                would be replaced.
            SolverError: If the exact check contradicts this result.
        """
        from socwelfare.analysis.proof.writing import save_certificate

        refuse_extension(self.online.extension, "a portable proof")
        if note := save_certificate(folder, self.online, self.optimum, self.to_dict()):
            warnings.warn(note, SocwelfareWarning, stacklevel=2)

    def __str__(self) -> str:
        return readout(self._readout())

    def _readout(self) -> Rows:
        policy = self.online.policy
        if self.claim is not None:
            meaning = "your claim"
        elif self.guarantee is None:
            meaning = "α̂, for comparison only"
        elif self.job_size is not None:
            meaning = f"α(ε), the guarantee of {policy} for whole jobs"
        else:
            meaning = f"{'α̂, ' if policy == 'onsocmax' else ''}the guarantee of {policy}"
        has_ratio = not math.isnan(self.ratio_upper)
        ratios = interval(self.ratio_lower, self.ratio_upper, 7) if has_ratio else "none"
        rows = [
            ("welfare", f"{self.welfare:.9g}  (online, {policy})"),
            *added_rows(self.online),
            *intervention_rows(self.online),
            ("optimum", f"{interval(self.opt_lower, self.opt_upper)}  ({source_of(self.optimum)})"),
            ("ratio", f"{ratios}  (OPT/ONLINE)"),
            ("iota", f"{self.iota:.6g}  (ι)"),
            ("upsilon", f"{self.upsilon:.6g}  (υ)"),
            *job_size_rows(self.job_size),
            ("alpha", f"{self.alpha:.6g}  ({meaning})"),
            ("verdict", self.verdict + (f": {self.premise}" if self.premise else "")),
        ]
        if self.verdict == NOT_APPLICABLE:
            rows.append(("within alpha", "yes" if self.within_alpha else "no"))
        if bound := self.additive:
            text = f"OPT ≤ α·W + Σξ(υ) = {bound.limit:.9g} {bound.verdict}"
            rows.append(("additive", f"{text}; Σξ(υ) = {bound.term:.6g}"))
        if check := self.cross_check:
            text = f"alm and {check.solver} differ by at most {check.worst_difference:.2g}"
            rows.append(("cross-check", f"{text} in objective, over {check.jobs} jobs"))
        return noted(rows, self.notes)

    def __repr__(self) -> str:
        if math.isnan(self.ratio_upper):
            return f"Verification({self.verdict}, no ratio)"
        most = rounded_up(self.ratio_upper, 7)
        doubt = "" if self.certified else ", not certified"
        return f"Verification({self.verdict}, ratio ≤ {most}, α = {self.alpha:.6g}{doubt})"


def job_size_rows(job_size: float | None) -> list[tuple[str, str]]:
    """The row that shows ε, if jobs are whole."""
    if job_size is None:
        return []
    return [("job size", f"{job_size:.6g}  (ε, the greatest share of a unit that a job takes)")]


def refuse_extension(extension: object, what: str) -> None:
    if extension is not None:
        raise InputError(f"{what} knows only the paper's model, and cannot take an extension")


def finite(value: float | None) -> float | None:
    """A number as strict JSON can hold it."""
    return value if value is not None and math.isfinite(value) else None
