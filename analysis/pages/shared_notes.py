"""Notes that many exhibits of a report share, which its HTML page numbers and says once."""

import re
from collections import Counter
from collections.abc import Iterable

from socwelfare.analysis.presentation.user_text import Latex, and_list

# A sentence is shared if so many notes hold it.
_LEAST_REPEATS = 3


def _sentences(note: str) -> list[str]:
    """A user's LaTeX is never cut."""
    return [] if isinstance(note, Latex) else re.split(r"(?<=\.) ", note)


class SharedNotes:
    """`numbers` has the shared sentences, in the order in which they first appear."""

    def __init__(self, notes: Iterable[str]) -> None:
        counts = Counter(text for note in notes for text in dict.fromkeys(_sentences(note)))
        shared = [text for text, count in counts.items() if text and count >= _LEAST_REPEATS]
        self.numbers = {text: number for number, text in enumerate(shared, 1)}

    def cited(self, note: str) -> str:
        """A note with the numbers of its shared sentences in their place."""
        sentences = _sentences(note)
        numbers = sorted({self.numbers[text] for text in sentences if text in self.numbers})
        if not numbers:
            return note
        citation = f"See note{'s' if len(numbers) > 1 else ''} {and_list(map(str, numbers))}."
        return " ".join([*(text for text in sentences if text not in self.numbers), citation])
