"""Turn the LaTeX that arithmatex has marked into MathML, which browsers draw with no script or font."""

import html
import logging
import re
from typing import Any

from latex2mathml.converter import convert

_log = logging.getLogger("mkdocs.hooks.equations")
_EQUATION = re.compile(r'<(span|div) class="arithmatex">(.*?)</\1>', re.DOTALL)
_MISREAD = r"\\\\\[|\\operatorname\*"
_FUNCTION = "<mi>(?:log|ln|exp|sin|cos|sinh|cosh|tanh|dim)</mi>"
_THIN = '<mspace width="0.17em" />'
_SPACING = {  # what TeX does, and latex2mathml does not
    rf"{_FUNCTION}(?=<m[in]>|<msu[bp]|<mover)": rf"\g<0>{_THIN}",
    rf"(</m[in]>|</msu[bp]>|</mfrac>)({_FUNCTION})": rf"\1{_THIN}\2",
    "<mi>&#x0007E;</mi>": "<mo>&#x0223C;</mo>",
    "<mi>;</mi>": "<mo>;</mo>",
    '<mo(?=>&#x0002[EF];| stretchy="true" fence)': '<mo lspace="0" rspace="0"',  # . / and brackets
}


def on_page_content(content: str, page: Any, **_: Any) -> str:
    return _EQUATION.sub(lambda match: _render(match[1], html.unescape(match[2]).strip(), page), content)


def _render(tag: str, latex: str, page: Any) -> str:
    latex = latex.replace("{aligned}", "{align*}")  # the only name under which latex2mathml knows it
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    # It raises no error for a command that it does not know, but passes it on as text.
    if unknown := re.findall(r">(\\\w+|&)<", mathml) + re.findall(_MISREAD, latex):
        _log.warning("%s: cannot render %s in %s", page.file.src_uri, ", ".join(unknown), latex)
    for pattern, replacement in _SPACING.items():
        mathml = re.sub(pattern, replacement, mathml)
    return f'<{tag} class="equation">{mathml}</{tag}>'
