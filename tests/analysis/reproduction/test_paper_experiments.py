"""The paper's experiments, from one command."""

import pickle
import re
import shutil
import tomllib
from functools import partial

from table_support import pdflatex

from socwelfare.analysis.claims import empirical, proof_steps
from socwelfare.analysis.presentation import figure_layout
from socwelfare.analysis.studies.workers import SharedPool
from support import ROOT, cli_json


def sent(value):
    return pickle.loads(pickle.dumps(value))


def test_the_quick_paper(tmp_path, monkeypatch):
    # Large pictures would check nothing more.
    monkeypatch.setattr(figure_layout, "DOTS_AN_INCH", 50)
    # The audit has tests of its own, so small samples will do.
    monkeypatch.setattr(proof_steps, "sample_runs", partial(proof_steps.sample_runs, each=1))
    monkeypatch.setattr(empirical, "algorithm_two", partial(empirical.algorithm_two, jobs=1))
    monkeypatch.setattr(empirical, "always_best", partial(empirical.always_best, count=2))
    # As if each piece of work went to a worker, and its value came back.
    monkeypatch.setattr(SharedPool, "start", lambda pool, work: lambda: sent(sent(work)()))
    outcome = cli_json("paper", "--quick", "--seeds", 1, "--workers", 1, "-o", tmp_path)
    assert (outcome["failed"], outcome["violated"]) == (0, 0)
    page, document = ((tmp_path / f"report.{kind}").read_text() for kind in ("html", "tex"))
    figures = list(tmp_path.glob("figures/*.pdf"))
    assert page.count('src="data:image/png') == page.count("src=") == len(figures) > 8
    for path in [*figures, *tmp_path.glob("tables/*.tex")]:
        assert f"{path.parent.name}/{path.name}" in document
    assert not any(b"/Type3" in path.read_bytes() for path in figures)
    assert all("taken from each instance, which looks ahead" in text for text in (page, document))
    assert "α̂ held in all 80 covered runs." in page
    assert page.count("no fault") == document.count("no fault") == 1
    assert not re.search("alpha-hat|upsilon", page)
    assert "alpha-hat" in (tmp_path / "tables" / "audit.csv").read_text()
    verdicts = (tmp_path / "tables" / "verdicts.csv").read_text()
    assert "replan,117,0,0,0,0," in verdicts
    assert "is ahead in all 51 settings" in page
    assert set(re.findall('href="#(.*?)"', page)) <= set(re.findall('id="(.*?)"', page))
    assert "replan,two-slot,1.99" in (tmp_path / "tables" / "rivals-adversary.csv").read_text()
    assert "dual-descent uses hindsight" in (tmp_path / "tables" / "rivals-mean.md").read_text()
    assert len(list(tmp_path.glob("studies/*.toml"))) == 6
    if shutil.which("pdflatex"):
        assert not re.search("Overfull|undefined|not exist", pdflatex(tmp_path, "report.tex"))


def test_captions_leave_intervals_to_the_notes():
    files = (ROOT / "analysis" / "reproduction").glob("*.toml")
    figures = [
        spec for file in files for spec in tomllib.loads(file.read_text()).get("figures", [])
    ]
    assert figures
    assert not any("interval" in spec.get("caption", "") for spec in figures)
