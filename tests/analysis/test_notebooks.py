from xml.etree import ElementTree

import pytest

import socwelfare as sw
import socwelfare.analysis as analysis
from socwelfare.analysis import Audit, Finding

NAME = r"<script>&$x$ \(y\)"


def cells(shown):
    table = ElementTree.fromstring(shown._repr_html_())
    assert {part.tag for part in table.iter()} <= {"table", "tr", "th", "td", "span"}
    assert len(repr(shown)) < 130
    return {"".join(row[0].itertext()): "".join(row[1].itertext()) for row in table}


def test_results_are_short_tables_in_which_names_stay_text():
    instance = sw.Instance(sw.Mesh({"n": 2}, slots=1), [sw.Job("j", 0, 0, 1, a=3)], (1, 4))
    curve = sw.Curve.from_table([(0, 1), (1, 4)], NAME)
    checked = analysis.verify(instance, curve, offline_solver="native")
    assert cells(instance)["bounds"] == "ι = 1, υ = 4"
    assert cells(checked.online)["policy"] == NAME
    assert cells(checked)["welfare"] == f"3  (online, {NAME})"
    assert cells(checked.optimum)["solver"] == "native, on 1 job-unit pairs"
    assert cells(Audit((Finding(NAME, "claim", "holds", "evidence"),))) == {NAME: "holds"}
    imported = sw.Imported(instance, 3, {NAME: 2}, 0.5, 4, (), ())
    assert cells(imported)["skipped"] == f"2  {NAME}"
    assert "jobs" not in vars(instance)


def test_a_kernel_shows_a_table_and_one_line_of_progress():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    code = """
import sys, threading, socwelfare as sw
from socwelfare import progress
progress._QUIET_SECONDS = 0.1
drawn, write = threading.Event(), progress._Display.write
def write_and_tell(display, text):
    written = write(display, text)
    if "1/2" in text:
        drawn.set()
    return written
progress._Display.write = write_and_tell
with progress.progress_bar("working", 2, True) as advance:
    advance(1)
    drawn.wait()
shown = sw.Instance(sw.Mesh({"n": 2}, slots=1), [])
shown._repr_html_()
assert "pandas" not in sys.modules
shown
"""
    updates = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *rest):
            if message["msg_type"] == "update_display_data":
                updates.append(message["content"]["data"].get("text/plain"))
            return super().process_message(message, *rest)

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    bar, result = Client(notebook, timeout=900, startup_timeout=900).execute().cells[0].outputs
    assert (bar.output_type, bar.data) == ("display_data", {})
    assert "1/2" in updates[-2]
    assert "not declared" in result.data["text/html"]
