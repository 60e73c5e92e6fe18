"""One HTML file and one LaTeX file that hold every table and figure."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from socwelfare.analysis.claims.checklist import Audit, legend
from socwelfare.analysis.presentation import escaping
from socwelfare.analysis.presentation.exhibits import Exhibit
from socwelfare.analysis.presentation.rendering import Table
from socwelfare.analysis.studies.environment import versions
from socwelfare.files.atomic import write_text
from socwelfare.files.csv_writer import write_csv

_HEADING = "Online workload dispatching: the paper's experiments"


def _render(name: str, **context: Any) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    common: dict[str, Any] = {
        "loader": loader,
        "trim_blocks": True,
        "undefined": jinja2.StrictUndefined,
    }
    if name.endswith(".html"):
        environment = jinja2.Environment(autoescape=True, **common)
    else:
        # Braces belong to LaTeX.
        environment = jinja2.Environment("<%", "%>", "<<", ">>", "<#", "#>", **common)
    environment.filters["latex"] = escaping.latex
    environment.filters["legend"] = legend
    environment.tests["table"] = lambda content: isinstance(content, Table)
    return environment.get_template(f"{name}.jinja").render(**context) + "\n"


def _listed(found: dict[str, str | None]) -> str:
    return ", ".join(f"{name} {version}" for name, version in found.items() if version)


def write_report(
    folder: Path,
    sections: dict[str, list[Exhibit]],
    audit: Audit,
    summary: str,
    warnings: list[str],
    study_versions: dict[str, str | None],
) -> None:
    """Write report.html and report.tex, for exhibits that are saved in the folder already.

    `study_versions` computed the studies, which a cluster may have run.
    """

    def picture(exhibit: Exhibit) -> str:
        return base64.b64encode((folder / "figures" / f"{exhibit.name}.png").read_bytes()).decode()

    made_with = f"Made with {_listed(versions())}."
    if study_versions != versions():
        made_with += f" The studies were computed with {_listed(study_versions)}."
    context = {
        "heading": _HEADING,
        "summary": summary,
        "warnings": warnings,
        "sections": sections,
        "audit": audit,
        "picture": picture,
        "versions": made_with,
    }
    write_text(folder / "tables" / "audit.tex", _render("audit.tex", audit=audit))
    rows = [(claim.id, claim.verdict, claim.claim, claim.evidence) for claim in audit.claims]
    write_csv(folder / "tables" / "audit.csv", ("id", "verdict", "claim", "evidence"), rows)
    for name in ("report.html", "report.tex"):
        write_text(folder / name, _render(name, **context))
