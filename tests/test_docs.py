"""The examples in the manual run as they are written."""

import re
import shlex
import shutil

import matplotlib as mpl
import pytest
from table_support import pdflatex

import socwelfare as sw
from support import ROOT, cli

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# A block's language, its code, and the output that follows it, if any.
BLOCK = re.compile(r"^```(python|sh|toml|json)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.M | re.S)


EXAMPLES = ROOT / "docs" / "examples.md"
TESTED_APART = EXAMPLES, ROOT / "docs" / "how-to" / "extend.md"
WITH_OUTPUT = re.compile(r"^## (.*?)\n.*?```python\n(.*?)```\n\n```text\n(.*?)```", re.M | re.S)


@pytest.mark.parametrize(
    ("code", "output"),
    [
        pytest.param(*rest, id=name)
        for name, *rest in WITH_OUTPUT.findall(EXAMPLES.read_text("utf-8"))
    ],
)
def test_each_example_stands_alone_and_prints_its_result(
    code, output, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": "__main__"})
    assert capsys.readouterr().out.split() == output.split()


def test_the_study_on_predictions_fills_one_page_of_two_columns(tmp_path, monkeypatch):
    section = EXAMPLES.read_text("utf-8").partition("## A page of a paper")[2]
    monkeypatch.chdir(tmp_path)
    exec(BLOCK.search(section)[2], namespace := {"__name__": "__main__"})
    assert set(namespace["results"]["verdict"]) == {"holds"}
    ratios = namespace["results"].groupby("error")["ratio_upper"].mean()
    assert ratios.is_monotonic_increasing
    assert ratios[0] < 1.02
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    log = pdflatex(tmp_path, "page.tex")
    assert "(1 page" in log
    assert "Overfull" not in log


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if p not in TESTED_APART and BLOCK.search(p.read_text("utf-8"))],
    ids=lambda p: p.relative_to(ROOT).as_posix(),
)
@pytest.mark.filterwarnings("ignore:the allocation to follow names none")
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    mpl.use("agg")
    monkeypatch.chdir(tmp_path)
    namespace, ran = {}, 0
    for language, code, output in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            capsys.readouterr()
            exec(code, namespace)
            assert not output or capsys.readouterr().out.split() == output.split()
            ran += 1
        elif language == "sh":
            for line in re.findall(r"^socwelfare (.*)", code, re.MULTILINE):
                cli(*shlex.split(line, comments=True))
                ran += 1
        else:
            (tmp_path / {"toml": "study.toml", "json": "mesh.json"}[language]).write_text(
                code, "utf-8"
            )
    assert ran


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in {
                    re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
                }, f"{page.name}: {target}#{anchor}"


def test_the_readme_shows_what_its_first_command_prints():
    shown = re.search(r"```text\n(.*?)```", PAGES[0].read_text("utf-8"), re.S)[1]
    number = r"\d+\.\d+"
    printed = cli("verify").stdout
    assert re.sub(number, "", printed) == re.sub(number, "", shown)
    ours, theirs = (list(map(float, re.findall(number, text))) for text in (printed, shown))
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.relative_to(ROOT).as_posix())
def test_mathematics_is_in_the_form_that_github_and_the_site_share(page):
    text = re.sub(r"^ *```.*?^ *```", "", page.read_text("utf-8"), flags=re.M | re.S)
    formulas = re.findall(r"\$`[^`\n]+`\$", text)
    # A bar would end a table's cell.
    assert not [formula for formula in formulas if "|" in formula]
    prose = re.sub(r"`[^`]*`", "", re.sub(r"\$`[^`\n]+`\$", "", text))
    assert not re.findall(r".{0,20}(?:\$|α\*|[∫Σ√]).{0,20}", prose)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {sw.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
