"""The notes of tables and figures, each in two lengths, and the choice between them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

from socwelfare import checks
from socwelfare.analysis.presentation.user_text import Latex, plain
from socwelfare.errors import SocwelfareWarning

NOTE_LENGTHS = ("short", "full", "none")


class Note(str):
    """A note's full text, which is `Latex` if it was given as such.

    `short` says the same in few words, to a reader who does not know this package. It is empty if
    the note can be spared. A `caveat` is a reason to doubt a figure, and so has a short form.
    """

    short: str
    caveat: bool

    def __new__(cls, full: str, short: str = "", *, caveat: bool = False) -> Note:
        note = str.__new__(_LatexNote if isinstance(full, Latex) else cls, full)
        if isinstance(note, Latex):
            note.text = plain(full)
        note.short, note.caveat = short, caveat
        return note


class _LatexNote(Note, Latex):
    pass


def caveat(full: str, short: str | None = None) -> Note:
    """A reason to doubt a figure. Without `short`, it is short enough already."""
    return Note(full, short or full, caveat=True)


def checked_length(notes: str) -> str:
    return checks.choice(notes, "length of notes", NOTE_LENGTHS)


def chosen_notes(notes: Iterable[str], length: str) -> list[str]:
    """The notes at this length, each once. Text that is no `Note` has only one length.

    With `none`, a warning gives the caveats that are left out.
    """
    notes = list(notes)
    if checked_length(length) == "none":
        caveats = [plain(note.short) for note in notes if isinstance(note, Note) and note.caveat]
        if caveats:
            warnings.warn(
                "with no notes, say this yourself: " + " ".join(dict.fromkeys(caveats)),
                SocwelfareWarning,
                stacklevel=3,
            )
        return []
    if length == "short":
        notes = [note.short if isinstance(note, Note) else note for note in notes]
    return list(dict.fromkeys(filter(None, notes)))
