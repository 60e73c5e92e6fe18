"""Small results by hand, and what their tables and plots show."""

import csv
import io

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.text import Text

from socwelfare.analysis import plot_results, table


def results(values, measure="welfare", **columns):
    """Each policy's values by seed. None is a failed cell."""
    rows = [
        {"policy": policy, "seed": seed, "status": "failed" if v is None else "ok", measure: v}
        for policy, own in values.items()
        for seed, v in enumerate(own)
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


def plotted(frame, x, measure="welfare", **options):
    return plot_results(frame, x, measure, ax=Figure().add_subplot(), **options)


def words(artist):
    return " ".join(" ".join(text.get_text() for text in artist.findobj(Text)).split())
