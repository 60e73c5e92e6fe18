"""The checker, for a caller who has the package."""

from dataclasses import dataclass
from pathlib import Path

from socwelfare._typing import FilePath
from socwelfare.analysis.proof import check as checker
from socwelfare.errors import InputError
from socwelfare.printing import prints_anywhere


@prints_anywhere
@dataclass(frozen=True)
class Checked:
    """Whether a certificate's figures are `proven`, the checker's `report`, and the `verdict`.

    `proven` does not say that OPT ≤ α·W: only the verdict `holds` does. The verdict is None if the
    file is refused, or states no bound.
    """

    proven: bool
    report: str
    verdict: str | None = None

    def __bool__(self) -> bool:
        return self.proven

    def __str__(self) -> str:
        return self.report


def check(path: FilePath) -> Checked:
    """Check a certificate, or the one in a folder, with the same code as its `check.py`."""
    file = Path(path) / "certificate.json" if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(f"{file}: there is no such file")
    return Checked(*checker.check(str(file)))
