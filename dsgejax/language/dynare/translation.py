"""A formula of Dynare's as MATLAB, for one that uses MATLAB's variables or functions."""

from collections.abc import Callable
from typing import Any

from lark import Tree

from dsgejax.language.dynare.expressions import FUNCTIONS
from dsgejax.language.dynare.syntax import Statement, to_float
from dsgejax.language.matlab.lexer import Token
from dsgejax.language.matlab.parser import Node
from dsgejax.language.matlab.values import Value, wrap

_SIGNS = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "power": "^",
    "both": "&",
    "either": "|",
}
_SIGNS |= {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "~=",
}
_UNARY = {"negative": "-", "untrue": "~"}


def token_at(statement: Statement, kind: str = "name", value: Any = "", offset: int | None = 0) -> Token:
    return Token(kind, value, statement.source, statement.start + (offset or 0))


def translate(statement: Statement, formula: Tree, declared: Callable[[str], Value | None]) -> Node:
    """`declared` gives the value of a name that belongs to the model, and None for one of MATLAB's."""

    def name(word: Any, is_called: bool = False) -> Node:
        token = token_at(statement, "name", str(word), word.start_pos)
        if not is_called and (value := declared(str(word))) is not None:
            return Node("constant", token, value)
        first, *fields = word.split(".")
        if is_called and word.lower() in FUNCTIONS:
            first = {"ln": "log"}.get(word.lower(), word.lower())
        base = Node("name", token, first)
        return Node("index", token, base, [(".", field) for field in fields]) if fields else base

    def node(kind: str, first: Any, operands: list[Node]) -> Node:
        if kind == "name":
            return name(first)
        if kind in ("number", "string"):
            token = token_at(statement, "number", offset=first.start_pos)
            return Node("constant", token, wrap(to_float(first) if kind == "number" else first[1:-1]))
        if kind == "call":
            callee = name(first, is_called=True)
            return Node("index", callee.token, callee, [("(", operands)])
        if kind == "expectation":
            raise statement.error("EXPECTATION is only allowed in the model block", first)
        left, sign = operands[0], operands[-1].token._replace(kind=(_UNARY | _SIGNS)[kind])
        if kind in _UNARY:
            return Node("unary", sign, left)
        chain = left if left.kind == "chain" else Node("chain", left.token, left, [])
        chain.parts[1].append((sign, operands[1]))
        return chain

    built: dict[int, Node] = {}
    for tree in reversed(list(formula.iter_subtrees_topdown())):
        operands = [built.pop(id(child)) for child in tree.children if isinstance(child, Tree)]
        built[id(tree)] = node(str(tree.data), tree.children[0], operands)
    return built[id(formula)]
