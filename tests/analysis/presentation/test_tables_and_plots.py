import re
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from table_support import pdflatex, rows_of

import socwelfare as sw
import socwelfare.analysis as analysis
from socwelfare.analysis import table
from socwelfare.analysis.studies.results import save_results
from support import cli

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
NAMES = [
    "a_b & 5%",
    "=SUM(A1)",
    "<script>",
    r"\input{x} $^~#$",
    "[θ|é中]--`",
    "_low",
    "NA",
    "'1",
    "(x)\n\n*",
]


def results(welfare):
    rows = [
        {"policy": policy, "load": load, "seed": seed, "status": "ok", "welfare": value * load}
        for policy, values in welfare.items()
        for load in (1, 2)
        for seed, value in enumerate(values)
    ]
    frame = pd.DataFrame(rows).assign(ratio_upper=lambda frame: 20 / frame.welfare)
    frame.attrs = {"factors": ["load", "policy"]}
    return frame


SMALL = results({"a": [10, 12, 14], "b": [11, 13, 18], "optimum": [20, 20, 20]})
AWKWARD = results({name: [1 + n, 3 + n] for n, name in enumerate(NAMES)})


def test_means_and_students_intervals_by_hand():
    first = rows_of(table(SMALL))[0]
    assert (first["load"], float(first["a"])) == ("1", 12)
    assert float(first["a ci95"]) == pytest.approx(4.302653 * 2 / np.sqrt(3))


def test_pooled_rows_of_one_seed_are_not_counted_as_independent():
    pooled = table(SMALL, rows="policy", columns=[])
    assert float(rows_of(pooled)[0]["mean welfare ci95"]) == pytest.approx(
        4.302653 * 3 / np.sqrt(3)
    )
    assert "Pooled over load" in pooled.notes[0]


def test_paired_differences_by_hand():
    first = rows_of(
        table(
            SMALL.sample(frac=1, random_state=0),
            statistic="difference",
            baseline="a",
            where={"load": 1},
            rows="load",
        )
    )[0]
    assert (float(first["b"]), float(first["b ci95"])) == pytest.approx((2, 4.302653))


def test_the_worst_case_and_the_best_depend_on_the_measure():
    assert "| 1    |  10 | **11** |      20 |" in table(SMALL, statistic="worst").markdown()
    # 20/11 = 1.8181..., and a certified upper end is rounded up.
    assert (
        r"1 & 2.000 & \textbf{1.819} & 1.000 \\"
        in table(SMALL, measure="ratio", statistic="worst").latex()
    )


def test_names_stay_text(tmp_path):
    made = table(AWKWARD, rows="policy", columns="load", caption="<b>5%</b>")
    assert "<script>" not in made.html() + made.markdown()
    assert "&lt;b&gt;5%" in made.html()
    assert (
        len({len(re.findall(r"(?<!\\)\|", line)) for line in made.markdown().splitlines()[2:-2]})
        == 1
    )
    assert rows_of(made)[1]["policy"] == "'=SUM(A1)"
    save_results(AWKWARD, tmp_path / "results.csv")
    assert list(analysis.load_results(tmp_path)["policy"].unique()) == NAMES


@needs_latex
def test_awkward_names_compile(tmp_path):
    down = table(AWKWARD, rows=["policy", "load"], columns=[], caption=NAMES[3], label="tab:a b%")
    body = down.latex() + table(AWKWARD).latex(wide=True)
    text = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "t.tex").write_text(text)
    assert "Output written" in pdflatex(tmp_path, "t.tex")


def test_plots_take_and_return_axes_and_show_every_name(tmp_path):
    ax = Figure().add_subplot()
    frame = AWKWARD[~AWKWARD.policy.str.contains("中")]
    assert analysis.plot_results(frame, "load", ax=ax) is ax
    assert {"a_b & 5%", "_low"} < {text.get_text() for text in ax.get_legend().get_texts()}
    assert list(ax.lines[0].get_ydata()) == [2, 4]
    assert len({(line.get_marker(), line.get_linestyle()) for line in ax.lines}) == len(NAMES) - 1
    for name in ("first.pdf", "second.pdf"):
        analysis.save_figure(ax, tmp_path / name)
    content = (tmp_path / "first.pdf").read_bytes()
    assert content == (tmp_path / "second.pdf").read_bytes()
    assert b"/Type3" not in content
    assert b"/FontFile2" in content


def test_redrawing_from_the_command_line(tmp_path):
    save_results(SMALL, tmp_path / "results.csv")
    sw.save(sw.generate(), tmp_path / "i.json")
    shown = cli("table", tmp_path, "--rows", "policy", "--where", "load=2.0", "--digits", 1).stdout
    assert "24.0 ± 9.9" in shown
    assert "did you mean 'load'" in cli("table", tmp_path, "--rows", "lod", status=2).stderr
    assert (
        "replace the input"
        in cli("table", tmp_path, "-o", tmp_path / "results.csv", status=2).stderr
    )
    for width, inches in ((1, 252 / 72.27), (2, 516 / 72.27)):
        for kind in (
            ["results", tmp_path, "--x", "load"],
            ["prices"],
            ["jobs", tmp_path / "i.json"],
            ["utilisation", tmp_path / "i.json"],
        ):
            cli("figure", *kind, "--width", width, "-o", tmp_path / "f.png")
            assert int.from_bytes((tmp_path / "f.png").read_bytes()[16:20]) == int(300 * inches)
