"""Print pip constraints that hold every dependency in pyproject.toml at its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in (
    project["dependencies"] + extras["dask"] + extras["ecos"] + extras["parquet"] + extras["test"]
):
    if bound := re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)(;.*)?", requirement):
        print(f"{bound[1]}=={bound[2]}{bound[3] or ''}")
    elif not requirement.startswith(project["name"]):
        sys.exit(f"give {requirement!r} a lower bound, as name>=version")
