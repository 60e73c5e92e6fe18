"""The two pages of the manual's site that have no file: the README, and the API reference."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import griffe
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

import socwelfare
import socwelfare.analysis
import socwelfare.models

_ROOT = Path(__file__).parents[1]
_LAYOUT = tempfile.TemporaryDirectory()
# Their constructors are not public.
_READ_ONLY = (
    "Allocation Attack Audit Checked Comparison Curve Finding Guarantee Imported Offer Optimum "
    "Interventions JobProblem P1Model P1Problem P3Model Reservation Result Slot Table Verification"
)


class Importers(griffe.Extension):
    """`import_swf = importer(read_swf)` has the parameters and the docstring of `read_swf`."""

    def on_module_members(self, *, mod: griffe.Module, **_: Any) -> None:
        for name in list(mod.members):
            if name.startswith("import_") and name.replace("import", "read") in mod.members:
                read = mod[name.replace("import", "read")]
                shown = {"parameters": read.parameters, "docstring": read.docstring}
                mod.set_member(name, griffe.Function(name, returns="Imported", **shown))


class Docstrings(griffe.Extension):
    """Adapts docstrings, which are written for `help`, to Markdown."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            # Two bare stars would make italics, and only "Examples" is set as code.
            text = obj.docstring.value.replace("α*", "$`\\alpha^\\ast`$")
            obj.docstring.value = text.replace("\nExample:\n", "\nExamples:\n")

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        if "__new__" in cls.members and "__init__" not in cls.members:
            parameters = cls["__new__"].parameters
            cls.set_member("__init__", griffe.Function("__init__", parameters=parameters))


@event_priority(100)
def on_config(config: Any) -> None:
    """The docstrings are read from the three folders, laid out as they are installed."""
    package = Path(_LAYOUT.name) / "socwelfare"
    for folder, place in (("socwelfare", ""), ("models", "models"), ("analysis", "analysis")):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(_ROOT / folder, package / place, ignore=ignore, dirs_exist_ok=True)
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_LAYOUT.name]


def _api() -> str:
    lines = ["# API reference\n\nEvery [public name](limits.md#what-stays-stable)."]
    for module in (socwelfare, socwelfare.models, socwelfare.analysis):
        lines.append(f"## {module.__name__}")
        for name in sorted(set(module.__all__) - {"__version__"}, key=str.lower):
            options = "\n    options: {merge_init_into_class: false}" * (name in _READ_ONLY.split())
            lines.append(f"::: {getattr(module, name).__module__}.{name}{options}")
    return "\n\n".join(lines)


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("../README.md", "index.md")


def on_files(files: Files, config: Any) -> Files:
    readme = (_ROOT / "README.md").read_text(encoding="utf-8")
    index = readme.replace("](docs/", "](").replace('src="docs/', 'src="')
    for name, content in (("index.md", index), ("reference/api.md", _api())):
        files.append(File.generated(config, name, content=content))
    return files
