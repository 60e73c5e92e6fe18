"""Counts, lists and ranges, as they read in a sentence."""

from collections.abc import Iterable, Mapping

from socwelfare.analysis.presentation import wording


def named(policy: object, names: Mapping[str, str]) -> str:
    """A policy's display name, as text."""
    return wording.plain(wording.display(str(policy), names))


def all_named(policies: Iterable[object], names: Mapping[str, str]) -> str:
    return wording.plain(wording.listed(policies, names))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def share(count: int, total: int, noun: str) -> str:
    if not count or count != total:
        return f"{count:,} of {counted(total, noun)}"
    return {1: f"the one {noun}", 2: f"both {noun}s"}.get(total, f"all {counted(total, noun)}")


def joined(items: Iterable[str], word: str = "and") -> str:
    *first, last = items
    return f"{', '.join(first)} {word} {last}" if first else last


def span(values: Iterable[float], form: str) -> str:
    """The least to the most, or one figure if they read the same."""
    ordered = sorted(values)
    if not ordered:
        return "–"
    return " to ".join(dict.fromkeys(format(own, form) for own in (ordered[0], ordered[-1])))
