"""The versions that results depend on, and which code is a library's."""

import hashlib
import json
import platform
import sysconfig
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

import socwelfare
import socwelfare.analysis
import socwelfare.models
from socwelfare.analysis.randomness import is_installed
from socwelfare.errors import InputError, located
from socwelfare.files.input_files import read_bytes

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "ecos", "scs", "highspy", "pandas")


_SITE = tuple(Path(sysconfig.get_path(name)) for name in ("purelib", "platlib"))


def _in_site_packages(file: Path) -> bool:
    return "site-packages" in file.parts or any(map(file.is_relative_to, _SITE))


_distribution_names = cache(metadata.packages_distributions)


@cache
def _is_published(package: str) -> bool:
    """False for a file that was copied in, and for plain Python installed from a folder."""
    for name in _distribution_names().get(package, ()):
        distribution = metadata.distribution(name)
        direct_url, installer = map(distribution.read_text, ("direct_url.json", "INSTALLER"))
        # conda's packages name the folder in which they were built.
        from_folder = "dir_info" in (direct_url or "") and "conda" not in (installer or "")
        if not from_folder or any(f.suffix in (".so", ".pyd") for f in distribution.files or ()):
            return True
    return False


def is_library(module: str, location: str) -> bool:
    """Whether a module is not the user's to edit. Its `location` counts, since a user's module
    may be named like a standard one, or be installed like a library."""
    package, path = module.partition(".")[0], Path(location)
    if package in ("socwelfare", *_LIBRARIES) or not (path.suffix == ".py" or path.is_dir()):
        return True
    return _is_published(package) if _in_site_packages(path) else is_installed(location)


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
    by_name: dict[str, str | None] = {
        "python": platform.python_version(),
        "socwelfare": socwelfare.__version__,
        "source": source_digest(),
    }
    for library in _LIBRARIES:
        try:
            by_name[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            by_name[library] = None
    return by_name


def differences(first: Mapping[str, str | None], second: Mapping[str, str | None]) -> str:
    """The versions in which two environments differ, or nothing."""
    return ", ".join(
        f"{name} {first.get(name) or 'missing'} against {second.get(name) or 'missing'}"
        for name in {**first, **second}
        if first.get(name) != second.get(name)
    )
