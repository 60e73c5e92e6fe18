"""Fail unless pyright resolves our imports, here and in a user's script, and flags a slip."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

SCRIPT = """\
import socwelfare as sw
from socwelfare.analysis import verify

print(verify(sw.generate()).ratio_upper, sw.run(sw.generate()).welfare, sw.__version__)
sw.rnu
"""
_UNRESOLVED = ("could not be resolved", "unknown import symbol")


def complaints(folder, *paths):
    command = [sys.executable, "-m", "pyright", "--outputjson", "--pythonpath", sys.executable]
    done = subprocess.run([*command, *paths], cwd=folder, capture_output=True, check=False)
    return json.loads(done.stdout)["generalDiagnostics"]


for complaint in complaints(".", "socwelfare", "models", "analysis", "tests"):
    line = (
        Path(complaint["file"]).read_text("utf-8").splitlines()[complaint["range"]["start"]["line"]]
    )
    if "socwelfare" in line and any(words in complaint["message"] for words in _UNRESOLVED):
        sys.exit(f"{complaint['file']}: {complaint['message']}")
with tempfile.TemporaryDirectory() as project:
    Path(project, "script.py").write_text(SCRIPT)
    errors = [each["message"] for each in complaints(project) if each["severity"] == "error"]
if len(errors) != 1 or "rnu" not in errors[0]:
    sys.exit(f"expected one error, on sw.rnu, but got {errors}")
print("pyright resolves every import of ours, and flags sw.rnu")
