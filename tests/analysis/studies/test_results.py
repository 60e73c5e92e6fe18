"""results.csv, after a spreadsheet has saved it again."""

import csv
import io
import math

import pandas as pd
import pytest

import socwelfare as sw
from socwelfare.analysis import load_results, table
from socwelfare.analysis.studies.results import save_results
from support import ROOT

STORED = ROOT / "tests" / "stored" / "results-1.csv"
HEADER, *ROWS = csv.reader(io.StringIO(STORED.read_text()))


def reloaded(folder, rows, delimiter=",", encoding="utf-8"):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter).writerows(rows)
    (folder / "results.csv").write_bytes(stream.getvalue().encode(encoding))
    (folder / "results.json").write_bytes(STORED.with_suffix(".json").read_bytes())
    return load_results(folder)


def with_commas(rows):
    return [[cell.replace(".", ",") for cell in row] for row in rows]


BLANK = [""] * len(HEADER)
SAVED_AGAIN = {
    "blank rows": ([HEADER, *ROWS[:2], BLANK, *ROWS[2:], BLANK, BLANK],),
    "blank columns": ([[*row, "", ""] for row in (HEADER, *ROWS)],),
    "reordered": ([row[::-1] for row in (HEADER, *ROWS)],),
    "capitals": ([[name.upper() for name in HEADER], *ROWS],),
    "semicolons": ([HEADER, *ROWS], ";"),
    "decimal commas": (with_commas([HEADER, *ROWS]), ";", "utf-8-sig"),
    "quoted decimal commas": (with_commas([HEADER, *ROWS]),),
    "unicode text": ([HEADER, *ROWS], "\t", "utf-16"),
}


@pytest.mark.parametrize("form", SAVED_AGAIN)
def test_the_same_results_are_read(tmp_path, form):
    frame = reloaded(tmp_path, *SAVED_AGAIN[form])
    pd.testing.assert_frame_equal(frame[HEADER], load_results(STORED), check_exact=True)
    assert frame.shape == (6, len(HEADER))
    assert frame["welfare"][0] == 145.8884774103374


def test_added_columns(tmp_path):
    added = [["remark", "late", "good", "share"], *[["see, here", "1.5E-03", "TRUE", "1"]] * 5]
    added.append(["", "", "FALSE", "#DIV/0!"])
    rows = [[*row, *own] for row, own in zip((HEADER, *ROWS), added, strict=True)]
    frame = reloaded(tmp_path, with_commas(rows), ";")
    assert (frame["remark"][0], frame["late"][0], frame["good"].sum()) == ("see, here", 0.0015, 5)
    with pytest.raises(sw.InputError, match="'share' holds text, such as '#DIV/0!'"):
        table(frame, measure="share")


def with_welfare(text, rows=1):
    return [HEADER, *([*row[:4], text, *row[5:]] for row in ROWS[:rows]), *ROWS[rows:]]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([HEADER, *ROWS, ["", "", "", "", "807.3"]], "row 8 has no capacity_scale"),
        ([HEADER, ["NaN", *ROWS[0][1:]]], "row 2 has no capacity_scale"),
        ([HEADER, [*ROWS[0][:3], "fail", *ROWS[0][4:]]], "row 2: unknown status 'fail'"),
        ([HEADER, *ROWS, ROWS[0]], "row 8 has the same capacity_scale, policy, seed"),
        (with_welfare("1.458.884"), "row 2: the column 'welfare' was saved as numbers"),
        (with_welfare("145,8"), "row 2: the column 'welfare' was saved as numbers.*'145,8'"),
        (with_welfare("145,8", rows=2), "has a decimal point, but '145,8' in row 2 a comma; save"),
        ([HEADER, *ROWS[:5], [*ROWS[5], "x"]], "row 7 has more cells"),
        ([[*row, row[4]] for row in (HEADER, *ROWS)], "2 columns are named 'welfare'"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, rows, cause):
    with pytest.raises(sw.InputError, match=cause):
        reloaded(tmp_path, rows)


def test_numbers_of_any_size_come_back(tmp_path):
    frame = pd.DataFrame({"solver": list("abcde"), "gap": [1e-300, math.inf, -1e99, 0.1, math.nan]})
    frame.attrs = {"factors": ["solver"]}
    save_results(frame, tmp_path / "steps.csv")
    pd.testing.assert_frame_equal(load_results(tmp_path / "steps.csv"), frame, check_exact=True)
