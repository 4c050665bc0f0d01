"""Stata's arithmetic, with `{parameters}` and time-series operators, as expressions."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any

import lark

from dsgejax.errors import InputError, suggestion
from dsgejax.language.constraints import Constraint
from dsgejax.language.derivative import gradients
from dsgejax.language.expression import ZERO, Expression, apply, evaluate, number, substitute, symbol, symbols
from dsgejax.language.shifts import MAX_SHIFT, shifted
from dsgejax.language.stata.options import number_in
from dsgejax.language.stata.scanner import Span

# As in Stata, -a^b is -(a^b), and a^b^c is (a^b)^c.
_GRAMMAR = r"""
?sum: product | sum "+" product -> add | sum "-" product -> subtract
?product: signed | product "*" signed -> multiply | product "/" signed -> divide
?signed: raised | "-" signed -> negative | "+" signed
?raised: atom | raised "^" exponent -> power
?exponent: atom | "-" exponent -> negative | "+" exponent
?atom: NUMBER -> number | NAME -> name | PARAMETER -> parameter | OPERATORS atom -> dated
     | NAME "(" sum ("," sum)* ")" -> call | "(" sum ")"
PARAMETER.3: /\{[^{}]*\}|(\[\/?structural\])?_b\[[^][]*\]|\[\/?[\w.]+\]\w+|sd\(\s*e\.\w+\s*\)|stderr +\w+/
OPERATORS.2: /([LFDlfd][0-9]{0,9})+\./
NAME: /[^\W\d]\w*/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?/
%ignore /\s+/
"""
_SAME_NAME = "exp log sqrt abs sign sin cos tan sinh cosh tanh"
_FUNCTIONS: dict[str, Callable[[Expression], Expression]] = {
    name: lambda x, op=op: apply(op, x)  # type: ignore[misc]
    for name, op in [
        *((name, name) for name in _SAME_NAME.split()),
        *{"ln": "log", "atan": "arctan", "normal": "ndtr", "invnormal": "ndtri"}.items(),
    ]
} | {
    "log10": lambda x: apply("log", x) / apply("log", 10),
    "logit": lambda x: apply("log", x / (number(1) - x)),
    "invlogit": lambda x: number(1) / (apply("exp", -x) + 1),
    "scalar": lambda x: x,
    "E": lambda x: x,  # Stata 15 wrote E(F.x); every lead is an expectation
}


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, start="sum", parser="lalr")


def parameter_name(text: str) -> str:
    """`beta`, from any of {beta}, _b[beta], _b[/structural:beta], [/structural]beta and /beta."""
    text = re.sub(r"^\[/?structural\]", "", text.strip())
    if inner := re.fullmatch(r"\{(.*)\}|_b\[(.*)\]", text):
        text = (inner[1] or inner[2] or "").strip()
    name = re.sub(r"^/?(structural:)?", "", re.sub(r"^\[([\w.]+)\](?=\w)", r"\1:", text))
    return "".join(name.split()) if name.startswith("sd(") else " ".join(name.split())


class Formula:
    """One side of an equation. `variables` and `parameters` tell where each name first stands."""

    def __init__(self, span: Span) -> None:
        self.span = span
        self.variables: dict[str, Span] = {}
        self.parameters: dict[str, Span] = {}
        self.starts: dict[str, float] = {}
        """Starting values written as {beta=0.96}."""
        self.expression = self._build(self._parse()) if span else ZERO
        self.variables, self.parameters = (
            dict(sorted(names.items(), key=lambda item: item[1].start))
            for names in (self.variables, self.parameters)
        )

    def fill_in(self, values: Mapping[str, float]) -> None:
        """Put numbers in place of these variables."""

        def filled(leaf: Expression) -> Expression:
            return number(values[leaf.name]) if leaf.op == "variable" and leaf.name in values else leaf

        self.expression = substitute([self.expression], filled)[0]
        self.variables = {name: word for name, word in self.variables.items() if name not in values}

    def _parse(self) -> lark.Tree:
        try:
            return _parser().parse(self.span.text)
        except lark.UnexpectedInput as error:
            token = getattr(error, "token", None)
            if token is not None and token.type == "$END":
                raise self.span.error("the formula ends too soon", offset=len(self.span.text) - 1) from None
            at = error.pos_in_stream or 0
            found = token or self.span.text[at]
            hint = "A macro is written `name' or $name." if found in ("`", "$") else ""
            raise self.span.error(f"syntax error: '{found}' is not expected here", hint, at) from None

    def _build(self, tree: lark.Tree) -> Expression:
        built: dict[int, Expression] = {}
        for node in tree.iter_subtrees():
            operands = [built[id(child)] for child in node.children if isinstance(child, lark.Tree)]
            token: Any = node.children[0]
            if isinstance(token, lark.Tree):
                built[id(node)] = apply(str(node.data), *operands)
            else:
                word = self.span.cut(token.start_pos, token.end_pos)
                built[id(node)] = getattr(self, f"_{node.data}")(word, *operands)
        return built[id(tree)]

    def _number(self, word: Span) -> Expression:
        return number(number_in(word))

    def _name(self, word: Span) -> Expression:
        _note(self.variables, word.text, word)
        return symbol("variable", word.text)

    def _parameter(self, word: Span) -> Expression:
        name, equals, _ = parameter_name(word.text).partition("=")
        if equals:
            self.starts[name.strip()] = number_in(word.cut(word.text.index("=") + 1, -1))
        _note(self.parameters, name.strip(), word)
        return symbol("parameter", name.strip())

    def _dated(self, word: Span, operand: Expression) -> Expression:
        steps = [(kind, int(count or 1)) for kind, count in re.findall(r"([LFD])(\d*)", word.text.upper())]
        if sum(count for _, count in steps) > MAX_SHIFT or sum(n for kind, n in steps if kind == "D") > 10:
            raise word.error(f"leads and lags may reach {MAX_SHIFT} periods at most, and differences 10")
        for kind, count in steps:
            if kind == "D":
                for _ in range(count):
                    operand = operand - shifted(operand, -1)
            else:
                operand = shifted(operand, count if kind == "F" else -count)
        return operand

    def _call(self, word: Span, *arguments: Expression) -> Expression:
        if word.text not in _FUNCTIONS:
            hint = f"A product needs its *. The functions are {', '.join(_FUNCTIONS)}."
            raise word.error(f"there is no function '{word}'", hint)
        if len(arguments) != 1:
            raise word.error(f"{word}() takes one argument")
        return _FUNCTIONS[word.text](*arguments)


def _note(names: dict[str, Span], name: str, word: Span) -> None:
    if name not in names or word.start < names[name].start:
        names[name] = word


Scalars = Mapping[str, float | str | InputError]


def scalar_number(word: Span, scalars: Scalars) -> float:
    value = scalars[word.text]
    if not isinstance(value, float) or math.isnan(value):
        why = f" ({value.message})" if isinstance(value, InputError) else ""
        raise word.error(f"the scalar '{word}' is no number that is known when the file is read{why}")
    return value


def known_parameter(name: str, span: Span, parameters: Collection[str]) -> str:
    if name not in parameters:
        raise span.error(f"there is no parameter '{name}'", suggestion(name, parameters))
    return name


def of_parameters(span: Span, parameters: Collection[str]) -> Expression:
    """A formula in which every name is a parameter, with or without its braces."""
    if span.text in parameters:  # it may be a name that no formula could hold, such as `corr u, v`
        return symbol("parameter", span.text)
    if not span:
        raise span.error("expected a formula of the parameters")
    formula = Formula(span)
    for name, word in (formula.variables | formula.parameters).items():
        known_parameter(name, word, parameters)
    if formula.starts or any(leaf.shift for leaf in symbols([formula.expression])):
        raise span.error("a formula of the parameters can hold neither leads, lags nor starting values")
    return substitute([formula.expression], lambda leaf: symbol("parameter", leaf.name))[0]


def read_constraint(span: Span, parameters: Collection[str], scalars: Scalars | None = None) -> Constraint:
    """From text such as `_b[beta] = 0.96` or `a + 2*b = 1`."""
    left, right = span.split("==?")
    if not (left and right):
        raise span.error("a constraint is an equation", "Write, for example, beta = 0.96 or rhou = rhog.")
    names = [*parameters, *(scalars or ())]

    def filled(leaf: Expression) -> Expression:
        if leaf.op != "parameter" or leaf.name in parameters:
            return leaf
        return number(scalar_number(Span(span.source, span.start, leaf.name), scalars or {}))

    residual = substitute([of_parameters(left, names) - of_parameters(right, names)], filled)[0]
    leaves = symbols([residual])
    slopes = gradients([residual], set(leaves))[0]
    value = -evaluate([residual], dict.fromkeys(leaves, 0.0))[0]
    if any(slope.op != "number" for slope in slopes.values()) or not math.isfinite(value):
        raise span.error("this constraint is not linear", "Write a nonlinear one into the model's equations.")
    return Constraint(
        {leaf.name: slopes[leaf].value for leaf in leaves if leaf in slopes}, value, span.place()
    )
