"""Which way a measure is better."""

import pytest
from table_support import bold, results, texts

import socwelfare as sw
from socwelfare.analysis import table
from socwelfare.analysis.studies.results import save_results
from support import cli


def test_the_direction_of_an_added_column_is_never_guessed(tmp_path):
    frame = results({"a": [1, 2], "b": [5, 7]}, "late")
    assert bold(frame, measure="late") == []
    with pytest.raises(sw.InputError, match="better"):
        table(frame, measure="late:worst")
    for way, best, worst in (("low", "a", ["2", "7"]), ("high", "b", ["1", "5"])):
        options = {"measure": "late:worst", "better": {"late": way}}
        assert (bold(frame, **options), list(texts(frame, **options).values())) == ([best], worst)
    for better, cause in (({"lat": "low"}, "'late'"), ({"late": "lo"}, "'low'"), ("low", "map")):
        with pytest.raises(sw.InputError, match=cause):
            table(frame, measure="late", better=better)
    frame.attrs = {"factors": ["policy"]}
    save_results(frame, tmp_path / "results.csv")
    assert "**5**" in cli("table", tmp_path, "--measure=late:worst", "--better=late=high").stdout


@pytest.mark.parametrize(
    ("measures", "best"),
    [
        ("welfare served jain solved", ["b"]),
        (
            "ratio_upper seconds solve_seconds violation gap distance welfare_error unanswered",
            ["a"],
        ),
        ("iqr utilisation theta opt_upper iterations run_welfare", []),
    ],
)
def test_built_in_directions(measures, best):
    for name in measures.split():
        assert bold(results({"a": [1], "b": [2]}, name), measure=name) == best
