"""Small results by hand, and what their tables and plots show."""

import csv
import io
import shutil
import subprocess
import warnings

import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from socwelfare.analysis import figure_notes, plot_results, table


def results(values, measure="welfare", **columns):
    """Each policy's values by seed. None is a failed cell."""
    rows = [
        {"policy": policy, "seed": seed, "status": "failed" if v is None else "ok", measure: v}
        for policy, by_seed in values.items()
        for seed, v in enumerate(by_seed)
    ]
    return pd.DataFrame(rows).astype({measure: float}).assign(**columns)


def stacked(factor, parts):
    frame = pd.concat([part.assign(**{factor: level}) for level, part in parts.items()])
    frame.attrs = {"factors": [factor, "policy"]}
    return frame


def texts(frame, **options):
    made = table(frame, "policy", [], **options)
    return {name.text: cell.text for name, cell in made.body}


def bold(frame, **options):
    return [name.text for name, cell in table(frame, "policy", [], **options).body if cell.bold]


def rows_of(made):
    return list(csv.DictReader(io.StringIO(made.csv())))


def quietly(plot, *arguments, **options):
    """On axes that pyplot does not keep, with full notes, and with no warning of them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this figure needs its notes")
        return plot(*arguments, ax=Figure().add_subplot(), **{"notes": "full"} | options)


def plotted(frame, x, measure="welfare", **options):
    return quietly(plot_results, frame, x, measure, **options)


def in_image(artist):
    return " ".join(" ".join(text.get_text() for text in artist.findobj(Text)).split())


def words(artist):
    """Those of the image and of its caption."""
    return f"{in_image(artist)} {figure_notes(artist)}"


def require_latex(*files):
    for file in ("booktabs.sty", *files):
        if (
            not shutil.which("kpsewhich")
            or not subprocess.run(["kpsewhich", file], stdout=-1).stdout
        ):
            pytest.skip(f"LaTeX's {file} is not installed")


def pdflatex(folder, name):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", name]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    return done.stdout


def runs_by_load(welfare, **columns):
    """Rows from {(load, policy): welfare by seed}, where None is a failed run."""
    rows = [
        (load, policy, seed, "failed" if value is None else "ok", value)
        for (load, policy), values in welfare.items()
        for seed, value in enumerate(values)
    ]
    frame = pd.DataFrame(rows, columns=["load", "policy", "seed", "status", "welfare"])
    usual = {"verdict": None, "is_optimum": 0, "offline_converged": 1, "error": "broken"}
    frame = frame.astype({"welfare": float}).assign(**usual | columns)
    frame.attrs = {
        "factors": ["load", "policy"],
        "study": {"name": "study", "policies": []},
        "seeds": list(frame["seed"].unique()),
        "notes": [],
        "versions": {},
    }
    return frame
