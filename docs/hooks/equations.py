"""Turn the LaTeX that arithmatex has marked into MathML, which browsers draw with no script or font."""

import html
import logging
import re
from typing import Any

from latex2mathml.converter import convert

_log = logging.getLogger("mkdocs.hooks.equations")
_EQUATION = re.compile(r'<(span|div) class="arithmatex">(.*?)</\1>', re.DOTALL)
_FUNCTION = re.compile(r"<mi>(log|ln|exp|sin|cos|tanh|det|dim|diag|tr)</mi>(?=<mi>|<msu[bp]|<mover)")


def on_page_content(content: str, page: Any, **_: Any) -> str:
    def replace(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2]).strip()
        # latex2mathml knows `aligned` only under this name.
        mathml = convert(
            latex.replace("{aligned}", "{align*}"), display="block" if tag == "div" else "inline"
        )
        if unknown := re.findall(r">(\\\w+|&)<", mathml):  # it passes on what it does not know, as text
            _log.warning("%s: cannot render %s in %s", page.file.src_uri, ", ".join(unknown), latex)
        spaced = _FUNCTION.sub(r'\g<0><mspace width="0.17em" />', mathml)
        return f'<{tag} class="equation">{spaced}</{tag}>'

    return _EQUATION.sub(replace, content)
