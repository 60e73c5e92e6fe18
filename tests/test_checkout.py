import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_python_that_starts_in_a_checkout_finds_the_other_two_folders():
    script = "import socwelfare; print(*socwelfare.__path__, sep='\\n')"
    folders = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert ROOT in map(Path, folders.splitlines())
