"""The versions that results depend on."""

import hashlib
import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

import socwelfare
import socwelfare.analysis
import socwelfare.models
from socwelfare.errors import InputError, located
from socwelfare.files.text import read_bytes

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "ecos", "scs", "highspy", "pandas")


def file_digest(path: Path) -> str:
    with located(path):
        return hashlib.sha256(read_bytes(path)).hexdigest()[:32]


def digest(*parts: object) -> str:
    """A short name for some content."""
    try:
        text = json.dumps(parts, sort_keys=True)
    except TypeError as error:
        raise InputError(f"a study holds only numbers, text and lists of them: {error}") from None
    return hashlib.sha256(text.encode()).hexdigest()[:32]


@cache
def source_digest() -> str:
    """Changes with any edit to the package, also between two releases."""
    total = hashlib.sha256()
    for package in (socwelfare, socwelfare.models, socwelfare.analysis):
        root = Path(package.__path__[0])
        for path in sorted(root.rglob("*.py")):
            # Once installed, the other two lie inside the first.
            if path.relative_to(root).parts[0] not in ("models", "analysis"):
                total.update(path.read_bytes())
    return total.hexdigest()[:16]


@cache
def versions() -> dict[str, str | None]:
    """Of Python, this package, and the numerical libraries. None marks one that is missing."""
    found: dict[str, str | None] = {
        "python": platform.python_version(),
        "socwelfare": socwelfare.__version__,
        "source": source_digest(),
    }
    for library in _LIBRARIES:
        try:
            found[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            found[library] = None
    return found


def differences(own: Mapping[str, str | None], other: Mapping[str, str | None]) -> str:
    """The versions in which two environments differ, or nothing."""
    return ", ".join(
        f"{name} {own.get(name) or 'missing'} against {other.get(name) or 'missing'}"
        for name in {**own, **other}
        if own.get(name) != other.get(name)
    )
