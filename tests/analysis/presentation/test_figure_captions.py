import shutil

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure
from table_support import in_image, pdflatex, plotted, results, stacked

import socwelfare as sw
from socwelfare.analysis import figure_notes, line_style, plot_results, save_figure, style
from socwelfare.analysis.presentation.result_plots import results_figure

SOUND = stacked("load", dict.fromkeys((1, 2), results({"a": [1, 2, 4]})))
FAILING = stacked("load", dict.fromkeys((1, 2), results({"a": [1, 2, None]})))


def test_marks_stay_in_the_image_and_notes_go_beside_it(tmp_path):
    with pytest.warns(sw.SocwelfareWarning, match="2 failed"):
        ax = plot_results(FAILING, "load", ax=Figure().add_subplot())
    assert "†" in in_image(ax) and "failed" not in in_image(ax)
    save_figure(ax, tmp_path / "f.svg")
    assert figure_notes(ax) in (tmp_path / "f.caption.txt").read_text()
    assert r"95\%" in figure_notes(ax, latex=True) in (tmp_path / "f.caption.tex").read_text()
    ax.clear()
    assert not figure_notes(ax)


def test_notes_have_three_lengths():
    frame = SOUND.assign(bounds_declared=0)
    short, full = (figure_notes(plotted(frame, "load", notes=n)) for n in ("short", "full"))
    assert "ι and υ" in full and "ι and υ" not in short
    with pytest.warns(sw.SocwelfareWarning, match="2 failed"):
        assert not figure_notes(plotted(FAILING, "load", notes="none"))
    with pytest.raises(sw.InputError, match="length of notes"):
        plotted(SOUND, "load", notes="brief")


def test_a_users_file_stays_and_an_outdated_caption_does_not(tmp_path):
    ax, caption = plotted(SOUND, "load"), tmp_path / "f.caption.tex"
    caption.write_text("mine")
    with pytest.warns(sw.SocwelfareWarning, match="stays.*95%"):
        save_figure(ax, tmp_path / "f.pdf")
    assert caption.read_text() == "mine"
    caption.unlink()
    save_figure(ax, tmp_path / "f.pdf")
    assert "95" in caption.read_text()
    for name in ("f.pdf", "bare.pdf"):
        save_figure(Figure(), tmp_path / name)
    assert "95" not in caption.read_text()
    assert {path.name for path in tmp_path.iterdir()} == {"f.pdf", "f.caption.tex", "bare.pdf"}


def test_a_note_on_some_of_a_users_panels_names_them():
    first, second = Figure().subplots(1, 2)
    plot_results(SOUND, "load", ax=first)
    plot_results(SOUND, "policy", ax=second)
    assert "Panel 2: Pooled over load" in figure_notes(first)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_a_caption_compiles_with_any_name_in_it(tmp_path):
    names = {"load": r"\undefined{ 5% $_#&"}
    save_figure(plotted(FAILING, "policy", names=names), tmp_path / "f.pdf")
    assert "undefined" in (tmp_path / "f.caption.tex").read_text()
    (tmp_path / "p.tex").write_text(
        r"\documentclass{article}\usepackage{hyperref}\begin{document}\begin{figure}"
        r"\caption{Mine. \protect\input{f.caption.tex}}\label{f}\end{figure}\end{document}"
    )
    assert "Output written" in pdflatex(tmp_path, "p.tex")


@pytest.mark.parametrize(("width", "points"), [(1, 252), (2, 516)])
def test_a_users_figure_in_our_style(width, points, tmp_path):
    before, ours = mpl.rcParams.copy(), results_figure(SOUND, "load").axes[0]
    with style(width=width):
        ax = Figure().add_subplot(xlabel="load")
        (line,) = ax.plot([1, 2], **line_style("a"))
        assert ax.plot([2, 1])[0].get_color() == line_style("onsocmax")["color"]
        ax.figure.savefig(tmp_path / "f.pdf")
    assert mpl.rcParams.copy() == before
    assert ax.figure.get_figwidth() * 72.27 == pytest.approx(points)
    assert ax.xaxis.label.get_size() == ours.xaxis.label.get_size()
    for part in ("color", "marker", "linestyle", "linewidth", "markersize"):
        assert mpl.artist.getp(line, part) == mpl.artist.getp(ours.lines[0], part)
    content = (tmp_path / "f.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content
    with pytest.raises(sw.InputError, match="1 or 2"):
        style(width=3)
