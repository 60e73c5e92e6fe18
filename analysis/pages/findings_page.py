"""A page of findings and their evidence, as report.html and report.tex."""

import base64
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import jinja2
from matplotlib.figure import Figure

from socwelfare.analysis.pages.phrases import CITATION, terms_in
from socwelfare.analysis.pages.shared_notes import SharedNotes
from socwelfare.analysis.presentation import user_text
from socwelfare.analysis.presentation.figure_captions import notes_of
from socwelfare.analysis.presentation.figure_layout import laid_out, save_figure
from socwelfare.analysis.presentation.notes import chosen_notes
from socwelfare.analysis.presentation.table_formats import Cell, Table
from socwelfare.analysis.presentation.user_text import joined
from socwelfare.errors import SocwelfareWarning
from socwelfare.files.output_files import write_text

Versions = Mapping[str, str | None]

FILES = ("report.html", "report.tex")
# So many rows fit a printed page, with a heading, a caption and long notes.
_PAGE_ROWS = 44


class SavedFigure(NamedTuple):
    """All that a page needs of a figure whose files are written: its width in inches, and notes."""

    width: float
    notes: str = ""


@dataclass(frozen=True)
class Exhibit:
    """A table or a figure, with the name and the caption under which it is saved."""

    name: str
    caption: str
    content: Table | Figure | SavedFigure

    def save(self, folder: Path) -> None:
        """A table goes to tables/ in three formats, and a figure to figures/ in two."""
        if isinstance(self.content, Table):
            for ending in ("tex", "md", "csv"):
                self.content.save(folder / "tables" / f"{self.name}.{ending}")
        elif isinstance(self.content, Figure):
            with laid_out(self.content):
                for ending in ("pdf", "png"):
                    save_figure(self.content, folder / "figures" / f"{self.name}.{ending}")

    def without_drawing(self) -> Self:
        """What stands for it on a page once it is saved. That is cheap to keep and to send."""
        if isinstance(self.content, Figure):
            return replace(
                self, content=SavedFigure(self.content.get_figwidth(), notes_of(self.content))
            )
        return self


@dataclass(frozen=True)
class Listing:
    """A table of prose: a word and two texts in each row."""

    name: str
    caption: str
    header: tuple[str, str, str]
    rows: Sequence[tuple[Cell, str, str]]
    note: str = ""

    def save(self, folder: Path) -> None:
        write_text(folder / "tables" / f"{self.name}.tex", _render("listing.tex", listing=self))


Evidence = Exhibit | Listing


class Statement(NamedTuple):
    """A finding: what it is about, its text, and where on the page to check it.

    The text opens with the answer in plain words, and then gives the figures.
    """

    topic: str
    text: str
    evidence: Sequence[Evidence] = ()


class Section(NamedTuple):
    """Exhibits under a title. Their files are in the folder, unless they are `inline` tables."""

    title: str
    exhibits: Sequence[Evidence]
    inline: bool = False


@dataclass(frozen=True)
class Page:
    """A `command`'s report. `study_versions` are those that ran its studies, as on a cluster."""

    command: str
    heading: str
    lead: str
    findings: Sequence[Statement]
    body: Sequence[Section]
    appendix: Sequence[Section] = ()
    warnings: Sequence[str] = ()
    method: Sequence[str] = ()
    study_versions: Versions | None = None


def summary_table(
    name: str,
    caption: str,
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    *notes: str,
    stubs: int = 1,
) -> Exhibit:
    """A table of what a finding counted. The first `stubs` columns name the rows."""
    short = chosen_notes(notes, "short")
    data = tuple(map(tuple, rows))
    body = tuple(tuple(Cell(f"{v:,}" if isinstance(v, int) else v) for v in row) for row in data)
    table = Table(
        header=tuple(header),
        body=body,
        stubs=stubs,
        data=(tuple(header), *data),
        caption=caption,
        label=f"tab:{name}",
        notes=(joined(short, " "),) if short else (),
    )
    return Exhibit(name, caption, table)


def _kind(exhibit: Evidence) -> str:
    if isinstance(exhibit, Listing):
        return "listing"
    return "table" if isinstance(exhibit.content, Table) else "figure"


class _Place(NamedTuple):
    counter: str
    number: int

    @property
    def anchor(self) -> str:
        return f"{self.counter}-{self.number}"

    def __str__(self) -> str:
        return f"{self.counter.title()} {self.number}"


def _places(exhibits: Iterable[Evidence]) -> dict[int, _Place]:
    """Numbered here, so that both forms agree and LaTeX needs one pass."""
    counts, places = Counter[str](), {}
    for exhibit in exhibits:
        counter = "figure" if _kind(exhibit) == "figure" else "table"
        counts[counter] += 1
        places[id(exhibit)] = _Place(counter, counts[counter])
    return places


def _parts(table: Table) -> list[Table]:
    """A table in pieces that each fit a page."""
    parts = []
    for start in range(0, len(table.body), _PAGE_ROWS):
        body = table.body[start : start + _PAGE_ROWS]
        caption = "Continued." if start else table.caption
        parts.append(replace(table, body=body, caption=caption, label=""))
    return parts


def _bare(table: Table) -> str:
    """Caption and notes are set apart, so that they wrap where the table scrolls."""
    return replace(table, caption="", notes=()).html()


def _render(name: str, **context: Any) -> str:
    common: dict[str, Any] = {
        "loader": jinja2.FileSystemLoader(Path(__file__).parent),
        "trim_blocks": True,
        "undefined": jinja2.StrictUndefined,
    }
    if name.endswith(".html"):
        environment = jinja2.Environment(autoescape=True, finalize=user_text.plain, **common)
    else:
        # Braces belong to LaTeX.
        environment = jinja2.Environment("<%", "%>", "<<", ">>", "<#", "#>", **common)
    environment.filters.update(
        latex=user_text.source, marked=user_text.marked, kind=_kind, parts=_parts, bare=_bare
    )
    return environment.get_template(f"{name}.jinja").render(**context) + "\n"


def _version_list(versions: Versions) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items() if version)


def _stamp(command: str) -> str:
    return f"Written by socwelfare {command}, which will overwrite it."


def written_by(command: str, path: Path) -> bool:
    """Whether a file is that command's page, and not a report of the user's own."""
    try:
        with path.open("rb") as file:
            return _stamp(command).encode() in file.read(200)
    except OSError:
        return False


def _all_text(page: Page, exhibits: Iterable[Evidence]) -> str:
    texts = [f"{finding.topic} {finding.text}" for finding in page.findings]
    for exhibit in exhibits:
        texts.append(exhibit.caption)
        if isinstance(exhibit, Exhibit) and isinstance(table := exhibit.content, Table):
            texts += [*table.header, *table.notes]
    return " ".join(texts)


def _notes_under(exhibit: Evidence) -> Sequence[str]:
    if isinstance(exhibit, Listing):
        return []
    content = exhibit.content
    notes = notes_of(content) if isinstance(content, Figure) else content.notes
    return [notes] if isinstance(notes, str) else notes


def write_page_files(folder: Path, page: Page, versions: Versions, overwrite: bool) -> None:
    """Write both files, for exhibits that are saved in the folder already."""

    def picture(exhibit: Exhibit) -> str:
        return base64.b64encode((folder / "figures" / f"{exhibit.name}.png").read_bytes()).decode()

    exhibits = [exhibit for part in (*page.body, *page.appendix) for exhibit in part.exhibits]
    places, made_with = _places(exhibits), f"Made with {_version_list(versions)}."
    if page.study_versions and page.study_versions != versions:
        made_with += f" The studies were computed with {_version_list(page.study_versions)}."
    shared = SharedNotes(note for exhibit in exhibits for note in _notes_under(exhibit))
    context = {
        "shared": shared,
        "page": page,
        "body": [section for section in page.body if section.exhibits],
        "appendix": [section for section in page.appendix if section.exhibits],
        "terms": terms_in(_all_text(page, exhibits)),
        "citation": CITATION,
        "stamp": _stamp(page.command),
        "place": lambda exhibit: places[id(exhibit)],
        "picture": picture,
        "versions": made_with,
    }
    for path in (folder / name for name in FILES):
        if overwrite or not path.exists() or written_by(page.command, path):
            write_text(path, _render(path.name, **context))
        else:
            message = f"{path} is not from {page.command}, so it stays; move it to get the new page"
            warnings.warn(message, SocwelfareWarning, stacklevel=4)
