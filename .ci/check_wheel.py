"""Fail unless the wheel holds every source file, under one top-level name."""

import sys
import zipfile
from pathlib import Path

HOMES = {
    "socwelfare": "socwelfare",
    "models": "socwelfare/models",
    "analysis": "socwelfare/analysis",
}

expected = {
    f"{home}/{path.relative_to(folder).as_posix()}"
    for folder, home in HOMES.items()
    for path in Path(folder).rglob("*")
    if path.is_file() and "__pycache__" not in path.parts
}
with zipfile.ZipFile(sys.argv[1]) as wheel:
    packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
if packed != expected:
    sys.exit(f"missing: {sorted(expected - packed)}\nunexpected: {sorted(packed - expected)}")
print(f"the wheel holds all {len(expected)} files")
