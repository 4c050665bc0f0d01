"""What a `.do` file says about its data: `use`, `generate`, `if tin()` and `in`."""

import re
from typing import Any, NamedTuple

from dsgejax.errors import Place
from dsgejax.language.expression import Expression
from dsgejax.language.stata.formulas import Formula
from dsgejax.language.stata.options import Options, number_in
from dsgejax.language.stata.scanner import Span

_DATE = re.compile(r"(\d{4})(?:(q[1-4])|m(0?[1-9]|1[0-2]))?", re.IGNORECASE)


class Generated(NamedTuple):
    name: str
    formula: Expression
    """Its variables are series."""
    place: Place


def read_use(rest: Span) -> dict[str, Any]:
    """The options that `use FILE, clear` sets. It drops the series that were generated before."""
    file, options = rest.split(",")
    Options(options, "clear")
    if file.text.startswith("using "):
        file = file.cut(len("using"))
    if len(file.items()) != 1:
        raise rest.error("expected one file's name", 'Quote a name with spaces: use "my data.dta", clear')
    if "://" in file.text:
        raise file.error("data are never downloaded", "Save the file beside this one, and use its name.")
    return {"datafile": file.text.strip('"'), "use": file.place()}


def read_generate(rest: Span, earlier: tuple[Generated, ...]) -> Generated:
    target, value = rest.split("=")
    named = re.fullmatch(r"(?:(?:float|double)\s+)?([^\W\d]\w*)", target.text)
    if not named or not value:
        raise rest.error("expected a name and a formula", "Write, for example: generate p = 400*D.lnp")
    if qualifier := value.split(r"(?=\b(if|in)\b)")[1]:
        raise qualifier.error("generate takes no if or in here", "Put if tin() on the model's command.")
    for each in earlier:
        if each.name == named[1]:
            raise target.error(f"'{each.name}' is already generated, on line {each.place.line}")
    formula = Formula(value)
    for word in formula.parameters.values():
        raise word.error("a series cannot depend on a parameter")
    return Generated(named[1], formula.expression, rest.place())


def read_qualifier(qualifier: Span) -> dict[str, Any]:
    """The sample of `if tin(1955q1, 2015q4)`, where either date may be left out, or of `in 5/200`."""
    if not qualifier:
        return {}
    word, rest = qualifier.word()
    if word == "in":
        first, last = rest.split("/")
        start = 1 if first.text in ("f", "F") else int(number_in(first, 1, 10**9))
        count = {} if last.text in ("l", "L") else {"nobs": number_in(last, start, 10**9) - start + 1}
        return {"first_obs": start, **count}
    if not (found := re.fullmatch(r"tin\s*\(([^(),]*),([^(),]*)\)", rest.text)):
        raise rest.error("the only condition that is supported is tin()", "Write: if tin(1955q1, 2015q4)")
    return {"tin": tuple(_date(rest.cut(*found.span(n))) for n in (1, 2))}


def _date(span: Span) -> str:
    """As 1955Q1, 1955-03 or 1955; empty for an open end."""
    if not span:
        return ""
    if not (date := _DATE.fullmatch(span.text)) or date[1] < "1000":
        raise span.error(f"'{span}' is not a date such as 1955q1, 1955m3 or 1955")
    return f"{date[1]}-{int(date[3]):02}" if date[3] else date[0].upper()
