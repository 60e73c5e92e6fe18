"""Typesets the manual's mathematics as MathML when the site is built, so a browser needs no script.

The source has GitHub's notation: $`x`$ within a line, and a `math` fence for a display.
"""

import re
from typing import Any

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.inlinepatterns import InlineProcessor
from markdown.preprocessors import Preprocessor

_INLINE = r"\$`([^`]+)`\$"
_DISPLAY = re.compile(r"^( *)```math\n(.*?)\n *```$", re.MULTILINE | re.DOTALL)


def _mathml(latex: str, display: str) -> str:
    # The converter lacks `aligned`, sets a prime too high, and leaves no space in ln θ.
    latex = latex.replace("{aligned}", "{align*}").replace("'", "′")
    latex = re.sub(r"\\(ln|log)\b(?! *\()", r"\\\1\\,", latex)
    mathml: str = convert(latex, display=display)
    if unknown := re.search(r"\\\w+|>&(amp;)?<", mathml):
        raise ValueError(f"cannot typeset {unknown[0]} in {latex!r}")
    return mathml


class _Inline(InlineProcessor):
    def handleMatch(self, m: re.Match[str], data: str) -> Any:  # noqa: N802
        return self.md.htmlStash.store(_mathml(m[1], "inline")), m.start(), m.end()


class _Displays(Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        def stashed(match: re.Match[str]) -> str:
            return f"\n{match[1]}{self.md.htmlStash.store(_mathml(match[2], 'block'))}\n"

        return _DISPLAY.sub(stashed, "\n".join(lines)).split("\n")


class _Mathematics(Extension):
    def extendMarkdown(self, md: Markdown) -> None:  # noqa: N802
        # Both must come before the handling of code, at priorities 190 and 25.
        md.inlinePatterns.register(_Inline(_INLINE, md), "mathematics", 195)
        md.preprocessors.register(_Displays(md), "mathematics", 28)


def on_config(config: Any) -> None:
    config.markdown_extensions.append(_Mathematics())
