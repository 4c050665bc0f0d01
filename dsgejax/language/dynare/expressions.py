"""From the parse tree of a formula to an expression."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from lark import Token, Tree

from dsgejax.errors import InputError, suggestion
from dsgejax.language.dynare.syntax import Statement, to_float
from dsgejax.language.expression import ONE, ZERO, Expression, apply, number


def _normal_cdf(x: Expression, mean: Expression = ZERO, std: Expression = ONE) -> Expression:
    return apply("ndtr", (x - mean) / std)


def _normal_quantile(p: Expression, mean: Expression = ZERO, std: Expression = ONE) -> Expression:
    return mean + std * apply("ndtri", p)


def _normal_density(x: Expression, mean: Expression = ZERO, std: Expression = ONE) -> Expression:
    return apply("exp", ((x - mean) / std) ** 2 * -0.5) / (std * math.sqrt(2 * math.pi))


_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_UNARY = (
    {name: name for name in ("exp", "log", "sqrt", "cbrt", "abs", "sign", "erf", "erfc", *_TRIGONOMETRIC)}
    | {f"a{name}": f"arc{name}" for name in _TRIGONOMETRIC}
    | {"ln": "log"}
)
FUNCTIONS: dict[str, tuple[tuple[int, ...], Callable[..., Expression]]] = {
    **{name: ((1,), partial(apply, op)) for name, op in _UNARY.items()},
    "log10": ((1,), lambda x: apply("log", x) / math.log(10)),
    "max": ((2,), partial(apply, "maximum")),
    "min": ((2,), partial(apply, "minimum")),
    "normcdf": ((1, 3), _normal_cdf),
    "normpdf": ((1, 3), _normal_density),
    "norminv": ((1, 3), _normal_quantile),
    "logncdf": ((3,), lambda x, mean, std: _normal_cdf(apply("log", x), mean, std)),
}
"""By lower-case name: the numbers of arguments allowed, and the builder."""

_DERIVED: dict[str, Callable[..., Expression]] = {
    "greater": lambda x, y: apply("less", y, x),
    "greater_equal": lambda x, y: apply("less_equal", y, x),
    "untrue": lambda x: apply("equal", x, 0),
    "both": lambda x, y: apply("not_equal", x, 0) * apply("not_equal", y, 0),
    "either": lambda x, y: ONE - apply("equal", x, 0) * apply("equal", y, 0),
}
_CONSTANTS = {"inf": math.inf, "nan": math.nan}


class Scope:
    """What names mean in one statement. Each kind of block has its own subclass."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement

    def name(self, token: Token) -> Expression:
        if token.lower() in _CONSTANTS:
            return number(_CONSTANTS[token.lower()])
        raise self.unknown(token)

    def unknown(self, token: Token) -> InputError:
        return self.statement.error(f"'{token}' is not declared", token)

    def call(self, token: Token, arguments: list[Expression]) -> Expression:
        if token.lower() not in FUNCTIONS:
            raise self.unknown_function(token)
        counts, build = FUNCTIONS[token.lower()]
        if len(arguments) not in counts:
            wanted = " or ".join(map(str, counts))
            raise self.statement.error(f"'{token}' takes {wanted} argument(s), not {len(arguments)}", token)
        return build(*arguments)

    def unknown_function(self, token: Token) -> InputError:
        hint = suggestion(token, FUNCTIONS) or f"Put {token}.m beside the model, or write the formula out."
        return self.statement.error(f"'{token}' is not a function that dsgejax knows", token, hint)

    def expectation(self, token: Token, date: Expression, argument: Expression) -> Expression:
        raise self.statement.error("EXPECTATION is only allowed in the model block", token)

    def build(self, tree: Tree) -> Expression:
        """The tree's expression, by a loop: a long sum is a deep tree."""
        stack, order = [tree], []
        while stack:
            order.append(stack.pop())
            stack.extend(child for child in order[-1].children if isinstance(child, Tree))
        built: dict[int, Expression] = {}
        for node in reversed(order):
            operands = [built.pop(id(child)) for child in node.children if isinstance(child, Tree)]
            built[id(node)] = self._node(str(node.data), node.children[0], operands)
        return built[id(tree)]

    def _node(self, kind: str, first: Any, operands: list[Expression]) -> Expression:
        match kind:
            case "number":
                return number(to_float(first))
            case "name":
                return self.name(first)
            case "call":
                return self.call(first, operands)
            case "expectation":
                return self.expectation(first, *operands)
            case "string":
                raise self.statement.error("a number is needed here, not text", first)
        return _DERIVED[kind](*operands) if kind in _DERIVED else apply(kind, *operands)
