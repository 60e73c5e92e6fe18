"""What a newcomer waits for: whole commands with an empty cache of machine code, and again."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from socwelfare.analysis.benchmarks.harness import Row, congested, timed
from socwelfare.files.instance_file import save
from socwelfare.instance.generator import generate


def _seconds(arguments: list[str], folder: str) -> float:
    command = [sys.executable, "-m", "socwelfare", *arguments]
    environment = {**os.environ, "NUMBA_CACHE_DIR": folder}
    return timed(
        subprocess.check_output, command, cwd=folder, env=environment, stderr=subprocess.STDOUT
    )[1]


def first_run() -> Iterator[Row]:
    """The README's two uses of `verify`, and one on an instance that is worth compiling for."""
    instances = {
        "crowded.json": generate(utility="log", capacity_scale=0.2),
        "large.json": congested(4000),
    }
    for command in ("verify", "verify crowded.json --certificate proof", "verify large.json"):
        with tempfile.TemporaryDirectory() as folder:
            for name, instance in instances.items():
                save(instance, Path(folder, name))
            first, later = _seconds(command.split(), folder), _seconds(command.split(), folder)
        yield {"command": command, "first s": first, "later s": later, "ratio": first / later}
