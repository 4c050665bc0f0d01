"""An equation's complementarity condition: `[mcp='r > 0']` before it, or `⟂ 0 < r < 1` after it."""

import re
from collections.abc import Callable
from itertools import pairwise

from dsgejax.errors import InputError
from dsgejax.language.dynare.expressions import Scope
from dsgejax.language.dynare.syntax import Statement
from dsgejax.language.expression import symbols
from dsgejax.language.specification import Bounds

_OPERATOR = re.compile(r"""'[^']*'|"[^"]*"|(?P<sign>⟂|⊥|_\|_)""")
_TAG = re.compile(r"""\bmcp\s*=\s*(['"])(.*?)\1""", re.IGNORECASE | re.DOTALL)
_FORM = "a complementarity condition must bound one variable by parameters, as in 'r > 0' or '0 < r < top'"


def split_condition(equation: Statement) -> tuple[Statement, Statement | None]:
    """The equation alone, and what follows its complementarity operator."""
    for match in _OPERATOR.finditer(equation.text):
        if match["sign"]:
            return equation.part(0, match.start()), equation.part(match.end())
    return equation, None


def tagged_bounds(equation: Statement, scope_of: Callable[[Statement], Scope]) -> Bounds | InputError:
    """A fault in a tag stops only what reads the tag, as in Dynare."""
    if not (match := _TAG.search(equation.text)):
        return equation.error(_FORM)
    try:
        return read_bounds(equation.part(*match.span(2)), scope_of)
    except InputError as error:
        return error


def read_bounds(condition: Statement, scope_of: Callable[[Statement], Scope]) -> Bounds:
    signs = list(re.finditer(r"[<>]=?", condition.text))
    if len(signs) not in (1, 2) or len({sign[0][0] for sign in signs}) != 1:
        raise condition.error(_FORM)
    ends = [None, *signs, None]
    parts = [condition.part(a.end() if a else 0, b.start() if b else None) for a, b in pairwise(ends)]
    parts = parts if signs[0][0][0] == "<" else parts[::-1]
    terms = [scope_of(part).build(part.parse("value")[0]) for part in parts]
    moving = [
        k for k, term in enumerate(terms) if any(s.op not in ("parameter", "steady") for s in symbols([term]))
    ]
    if len(moving) != 1 or (len(terms) == 3 and moving != [1]):
        raise condition.error(_FORM)
    (k,) = moving
    if terms[k].op != "variable" or parts[k].text != terms[k].name:
        raise condition.error(_FORM)
    lower, upper = terms[k - 1] if k else None, terms[k + 1] if k + 1 < len(terms) else None
    return Bounds(terms[k].name, lower, upper, " ".join(condition.text.split()))
