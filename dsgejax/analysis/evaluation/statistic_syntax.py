"""The language of statistics, such as `sd(dc)/sd(dy)`. A formula is parsed, and never executed."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, NoReturn

import lark
import numpy as np

from dsgejax.data.table import shown
from dsgejax.errors import InputError, Place, suggestion

_LONGEST = 200
_GRAMMAR = r"""
?start: sum | sum COMPARISON sum -> binary
?sum: product | sum (PLUS | MINUS) product -> binary
?product: signed | product (TIMES | OVER) signed -> binary
?signed: power | (PLUS | MINUS) signed -> sign
?power: atom | atom POWER signed -> binary
?atom: NUMBER -> number | NAME -> series | NAME "(" start ("," start)* ")" -> call | "(" start ")"
COMPARISON: "<" | ">"
PLUS: "+"
MINUS: "-"
TIMES: "*"
OVER: "/"
POWER: "^"
NAME: /[^\W\d]\w*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?/
%ignore /\s+/
"""
ELEMENTWISE: dict[str, np.ufunc] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"<": np.less, ">": np.greater, "abs": np.abs, "log": np.log, "exp": np.exp, "sqrt": np.sqrt},
}
FILTERS = ("lag", "diff", "hp")


class _Option(NamedTuple):
    meaning: str
    lowest: float
    highest: float
    whole: bool = False
    default: float | None = None


_LAG = _Option("a whole number of periods", 1, 1000, whole=True, default=1)
_SIGNATURES: dict[str, tuple[int, _Option | None]] = {
    **dict.fromkeys(("mean", "sd", "var", "skewness", "kurtosis", "min", "max"), (1, None)),
    **dict.fromkeys(("cov", "corr"), (2, None)),
    **dict.fromkeys(("autocorr", "lag", "diff"), (1, _LAG)),
    "quantile": (1, _Option("a probability", 0, 1)),
    "hp": (1, _Option("a smoothing weight, such as 1600,", 1, 1e6)),
}
"""The series that each function takes, and the number after them."""
_FUNCTIONS = (*_SIGNATURES, *filter(str.isalpha, ELEMENTWISE))


class Term(NamedTuple):
    op: str
    """`number`, `series`, a key of ELEMENTWISE, one of FILTERS, or a statistic."""
    arguments: tuple["Term", ...] = ()
    value: float = 0.0
    """The number, the series' position, or the function's option."""
    is_series: bool = False


def parse(text: str, series: Sequence[str]) -> Term:
    """A formula over those series that gives one number for a sample."""
    if len(text) > _LONGEST:
        raise InputError(f"the statistic {shown(text)} is above the limit of {_LONGEST} characters")
    builder = _Builder(text, list(series))
    try:
        term = builder.build(_parser().parse(text))
    except lark.UnexpectedInput as error:
        ended = isinstance(error, lark.UnexpectedToken) and error.token.type == "$END"
        builder.refuse(
            "it ends too soon" if ended else "it cannot be understood from here",
            len(text) if ended else error.pos_in_stream,
            "Write one such as sd(dc)/sd(dy) or autocorr(dy, 4).",
        )
    if term.is_series:
        builder.refuse("this is a series, not one number", None, f"Take a statistic of it: sd({text}).")
    if term.op == "number":
        builder.refuse("it does not depend on any series", None)
    return term


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, parser="lalr")


class _Builder:
    def __init__(self, text: str, series: list[str]) -> None:
        self.text, self.series = text, series

    def refuse(self, message: str, position: int | None, hint: str = "") -> NoReturn:
        place = Place("the statistic", 0, 0 if position is None else position + 1, self.text)
        raise InputError(message, place, hint.strip()) from None

    def build(self, tree: Any) -> Term:
        first, *rest = tree.children
        if tree.data == "number":
            return self.number(float(first), first)
        if tree.data == "series":
            if first not in self.series:
                hint = f"{suggestion(first, self.series)} The series are {', '.join(self.series)}."
                self.refuse(f"there is no series '{first}'", first.start_pos, hint)
            return Term("series", (), self.series.index(first), True)
        if tree.data == "sign":
            return self.elementwise(first, Term("number"), self.build(rest[0]))
        if tree.data == "binary":
            return self.elementwise(rest[0], self.build(first), self.build(rest[1]))
        return self.call(first, list(map(self.build, rest)))

    def number(self, value: float, token: lark.Token) -> Term:
        if not np.isfinite(value):
            self.refuse("this is not a finite number", token.start_pos)
        return Term("number", (), value)

    def elementwise(self, op: lark.Token, *arguments: Term) -> Term:
        if any(each.op != "number" for each in arguments):
            return Term(str(op), arguments, is_series=any(each.is_series for each in arguments))
        with np.errstate(all="ignore"):
            return self.number(float(ELEMENTWISE[op](*(each.value for each in arguments))), op)

    def call(self, name: lark.Token, arguments: list[Term]) -> Term:
        if name not in _FUNCTIONS:
            hint = f"{suggestion(name, _FUNCTIONS)} The functions are {', '.join(_FUNCTIONS)}."
            if name in self.series:
                hint = f"For an earlier value, write lag({name}, 1)."
            self.refuse(f"there is no function '{name}'", name.start_pos, hint)
        if name in ELEMENTWISE:
            if len(arguments) != 1:
                self.refuse(f"{name} takes one argument", name.start_pos)
            return self.elementwise(name, *arguments)

        count, option = _SIGNATURES[name]
        series, rest = arguments[:count], arguments[count:]
        usage, fits = f"{name} takes {'two' if count == 2 else 'one'} series", not rest
        value = rest[0].value if rest else option.default if option else 0.0
        if option:
            usage += f", and then {option.meaning} from {option.lowest:g} to {option.highest:,.0f}"
            fits = (
                [each.op for each in rest] in ([], ["number"])
                and value is not None
                and option.lowest <= value <= option.highest
                and not (option.whole and value % 1)
            )
        if not fits or sum(each.is_series for each in series) < count:
            self.refuse(usage, name.start_pos)
        return Term(str(name), tuple(series), value or 0.0, name in FILTERS)
