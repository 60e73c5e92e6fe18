import pickle

import pytest

from socwelfare.analysis import Latex
from socwelfare.analysis.presentation.notes import Note, caveat, chosen_notes
from socwelfare.analysis.presentation.user_text import plain, source
from socwelfare.errors import InputError, SocwelfareWarning

NOTES = [Note("Long.", "Brief."), Note("Spare."), "Fixed.", caveat("", "Doubt."), "Fixed."]


def test_each_length_gives_its_notes_once():
    assert chosen_notes(NOTES, "full") == ["Long.", "Spare.", "Fixed."]
    assert chosen_notes(NOTES, "short") == ["Brief.", "Fixed.", "Doubt."]
    assert chosen_notes(NOTES[:3], "none") == []
    with pytest.warns(SocwelfareWarning, match=r": Doubt\.$"):
        assert chosen_notes(NOTES, "none") == []
    with pytest.raises(InputError, match="short"):
        chosen_notes(NOTES, "shrot")


@pytest.mark.parametrize("length", ["short", "full"])
def test_a_note_stays_latex_or_text_also_when_pickled(length):
    notes = pickle.loads(pickle.dumps([caveat(Latex(r"$\eta$")), caveat("$5")]))
    marked, text = chosen_notes(notes, length)
    assert (source(marked), plain(marked), source(text)) == (r"$\eta$", "η", r"\$5")
