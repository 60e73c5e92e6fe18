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


for found in complaints(".", "socwelfare", "models", "analysis", "tests"):
    line = Path(found["file"]).read_text("utf-8").splitlines()[found["range"]["start"]["line"]]
    if "socwelfare" in line and any(words in found["message"] for words in _UNRESOLVED):
        sys.exit(f"{found['file']}: {found['message']}")
with tempfile.TemporaryDirectory() as project:
    Path(project, "script.py").write_text(SCRIPT)
    errors = [own["message"] for own in complaints(project) if own["severity"] == "error"]
if len(errors) != 1 or "rnu" not in errors[0]:
    sys.exit(f"expected one error, on sw.rnu, but got {errors}")
print("pyright resolves every import of ours, and flags sw.rnu")
