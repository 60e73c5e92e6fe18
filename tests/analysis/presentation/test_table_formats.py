"""Tables and figures in the classes that papers are written in."""

import re
import subprocess

import pytest
from table_support import pdflatex, require_latex, results, stacked

from socwelfare.analysis import Latex, save_figure, table
from socwelfare.analysis.presentation.result_plots import results_figure

POLICIES = [
    "OnSocMax with a guarded price curve",
    "join_the_shortest_queue_with_lookahead",
    "Max-First",
    "zcl",
]
NAMES = {"zcl": Latex(r"ZCL, $\eta = 1$~\cite{zcl}"), "load": Latex(r"offered load $\rho$")}
# The class's options, and files that it needs. acmart's balancing drops floats at a paper's end.
CLASSES = {
    "IEEEtran": ("conference", ["ptmr7t.tfm"]),
    "acmart": ("sigconf,balance=false", ["xstring.sty", "binhex.tex"]),
    "article": ("twocolumn", []),
}


def frame(loads, scale=1):
    def at(load):
        values = [[scale * (load + n + seed) for seed in range(4)] for n in range(4)]
        return results(dict(zip(POLICIES, values, strict=True)))

    return stacked("load", {load: at(load) for load in range(1, loads + 1)})


def tables():
    """Each with the float that it must end in. None may be either."""
    failing = frame(4, 1000).reset_index(drop=True)
    failing.loc[0, "status"] = "failed"
    endless = results({"x" * 150: [1, 2], "y": [2, 4]}, on_arrival=1, looks_ahead="z" * 150)
    cited = Latex(r"Welfare at $\eta = 1$, as in~\cite{zcl}.")
    return [
        (table(frame(1), "policy", [], names=NAMES, caption=cited), "column"),
        (table(frame(2), "policy", "load", names=NAMES), "column"),
        (table(frame(4), "load", "policy", names=NAMES), None),
        (table(failing, "policy", "load", names=NAMES), "page"),
        (table(frame(20), "policy", "load", names=NAMES), "page"),
        (table(frame(6), "policy", "load", names=NAMES, width=1), "column"),
        (table(frame(1), "policy", [], names=NAMES, width=2), "page"),
        (table(endless, "policy", [], caption="w" * 150), "column"),
    ]


@pytest.fixture(scope="module")
def manuscript(tmp_path_factory):
    folder, made = tmp_path_factory.mktemp("manuscript"), tables()
    for width in (1, 2):
        figure = results_figure(frame(4), "load", width=width, names={"load": NAMES["load"]})
        save_figure(figure, folder / f"{width}.pdf")
    return folder, "".join(exhibit.latex() for exhibit, _ in made), [kind for _, kind in made]


@pytest.mark.parametrize("name", CLASSES)
def test_nothing_overflows(name, manuscript):
    (options, needs), (folder, body, kinds) = CLASSES[name], manuscript
    require_latex(f"{name}.cls", *needs)
    # The plain article has no graphicx, since a table must fit with booktabs alone.
    packages = "booktabs" if name == "article" else "booktabs,graphicx"
    if name != "article":
        for width, kind in ((1, "figure"), (2, "figure*")):
            # Figures are drawn for IEEEtran's columns, and acmart's are narrower.
            size = r"[width=\linewidth]" * (name == "acmart")
            body += rf"\begin{{{kind}}}\centering\includegraphics{size}{{{width}.pdf}}"
            body += rf"\caption{{Welfare.}}\end{{{kind}}}" + "\n"
    (folder / f"{name}.tex").write_text(
        rf"""\documentclass[{options}]{{{name}}}\usepackage{{{packages}}}
\AddToHook{{env/table/begin}}{{\typeout{{float: column}}}}
\AddToHook{{env/table*/begin}}{{\typeout{{float: page}}}}
\begin{{document}}\title{{Dispatching}}\author{{}}\maketitle
{"Some text. " * 200}
{body}
\begin{{thebibliography}}{{1}}\bibitem{{zcl}} A reference.\end{{thebibliography}}
\end{{document}}"""
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert re.findall(r"Overfull.*|Float too large.*", done.stdout) == []
    assert len(re.findall(r"Table \w+ is scaled down", done.stdout)) == 2
    floats = re.findall(r"float: (\w+)", done.stdout)
    assert [kind and placed for placed, kind in zip(floats, kinds, strict=True)] == kinds
    assert r"\citation{zcl}" in (folder / f"{name}.aux").read_text()


@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_endfloat_delays_every_table(columns, manuscript):
    require_latex("endfloat.sty")
    folder, body, kinds = manuscript
    (folder / f"{columns}.tex").write_text(
        rf"""\documentclass[{columns}]{{article}}\usepackage{{booktabs,endfloat}}
\begin{{document}}Some text.
{body}
\end{{document}}"""
    )
    assert "Overfull" not in pdflatex(folder, columns)
    assert (folder / f"{columns}.ttt").read_text().count(r"\toprule") == len(kinds)
    assert (folder / f"{columns}.aux").read_text().count(r"{lot}{\contentsline") == len(kinds)


def test_tables_fit_a_slide_and_its_columns(tmp_path):
    require_latex("beamer.cls")
    slides = ""
    for width in (None, 1, 2):
        table(frame(8), "policy", "load", width=width).save(tmp_path / f"{width}.tex")
        shown = rf"\input{{{width}.tex}}"
        half = rf"\begin{{columns}}\column{{0.8\textwidth}}{shown}\end{{columns}}"
        slides += "".join(rf"\begin{{frame}}{text}\end{{frame}}" for text in (shown, half))
    (tmp_path / "talk.tex").write_text(
        rf"\documentclass{{beamer}}\usepackage{{booktabs}}\begin{{document}}{slides}\end{{document}}"
    )
    log = pdflatex(tmp_path, "talk")
    assert "6 pages" in log
    assert r"Overfull \hbox" not in log
