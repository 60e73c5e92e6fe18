"""Tables and figures with the names and captions under which they are saved."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from socwelfare.analysis.presentation import summary
from socwelfare.analysis.presentation.measures import measure_of
from socwelfare.analysis.presentation.plots import results_figure
from socwelfare.analysis.presentation.rendering import Table
from socwelfare.analysis.presentation.style import save_figure
from socwelfare.analysis.presentation.tables import table
from socwelfare.analysis.presentation.wording import checked_names, display, joined, marked
from socwelfare.analysis.studies.study import Study, TableSpec
from socwelfare.errors import located

_USUAL_TABLES = (
    TableSpec(name="welfare"),
    TableSpec(name="ratio", measure="ratio", statistic="worst"),
)


@dataclass(frozen=True)
class Exhibit:
    name: str
    caption: str
    content: Table | Figure

    def save(self, folder: Path) -> None:
        """A table goes to tables/ in three formats, and a figure to figures/ in two."""
        if isinstance(self.content, Table):
            for ending in ("tex", "md", "csv"):
                self.content.save(folder / "tables" / f"{self.name}.{ending}")
        else:
            for ending in ("pdf", "png"):
                save_figure(self.content, folder / "figures" / f"{self.name}.{ending}")


def _tables(study: Study, results: pd.DataFrame) -> Iterator[Exhibit]:
    for spec in study.tables or _USUAL_TABLES:
        with located(f"table {spec.name!r}"):
            options = spec.model_dump(exclude={"name"})
            made = table(results, **options, label=f"tab:{spec.name}", names=study.names)
        yield Exhibit(spec.name, made.caption, made)


def check_exhibits(study: Study, planned: pd.DataFrame) -> None:
    """Find a slip in a study's tables and figures before hours go into its cells."""
    list(_tables(study, planned))
    for spec in study.figures:
        with located(f"figure {spec.name!r}"):
            shown = summary.selected(planned, spec.where)
            measure_of(planned, spec.measure)
            marked(spec.caption or "")
            summary.require_columns(shown, filter(None, (spec.x, spec.y, spec.panels)), "column")


def study_exhibits(study: Study, results: pd.DataFrame) -> Iterator[Exhibit]:
    """The figures and tables that a study asks for."""
    for spec in study.figures:
        options = spec.model_dump(exclude={"name", "caption"})
        figure = results_figure(results, **options, names=study.names)
        measure = display(spec.measure, checked_names(study.names), summary.title(spec.measure))
        yield Exhibit(spec.name, marked(spec.caption or joined(["Mean ", measure, "."])), figure)
    yield from _tables(study, results)
