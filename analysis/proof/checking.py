"""The checker, for a caller who has the package."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from socwelfare._typing import FilePath
from socwelfare.analysis.proof import check as checker
from socwelfare.errors import InputError
from socwelfare.printing import prints_anywhere


@prints_anywhere
@dataclass(frozen=True)
class Checked:
    """The result of `check`. It is true if the certificate is proven.

    Attributes:
        proven: Whether the file's figures are right. Only the verdict says whether OPT ≤ α·W.
        report: What was proved and what was not, or why the file is refused.
        verdict: As in `verify`. It is None if the file is refused, or states no bound.
    """

    proven: bool
    report: str
    verdict: str | None = None

    def __bool__(self) -> bool:
        return self.proven

    def __str__(self) -> str:
        return self.report


def check(path: FilePath) -> Checked:
    """Check a certificate in exact arithmetic, with the same code as its `check.py`.

    Args:
        path: The certificate, or the folder that holds it.

    Returns:
        Whether it is proven, with the checker's report.

    Raises:
        InputError: If there is no such file.
    """
    file = Path(path) / "certificate.json" if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(f"{file}: there is no such file")
    return Checked(*checker.check(str(file)))
