"""Mathematical expressions as a shared graph.

Equal expressions are one object, so identity is equality and common parts are stored and
computed once. Nothing here recurses: a sum of ten thousand terms is as safe as a short one.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

SYMBOLS = ("parameter", "variable", "shock", "steady", "deterministic")
"""Kinds of named leaf. `steady` is the steady-state value of a variable, a constant in the dynamics."""


def _special(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        import scipy.special  # slow to load, and few models need it

        return getattr(scipy.special, name)(x)

    return function


_NUMPY_NAMES = (
    "add subtract multiply divide power negative exp log sqrt cbrt abs sign sin cos tan arcsin arccos "
    "arctan sinh cosh tanh arcsinh arccosh arctanh maximum minimum less less_equal equal not_equal "
    "floor where"
)
OPERATIONS: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _NUMPY_NAMES.split()} | {
    name: _special(name) for name in ("erf", "erfc", "ndtr", "ndtri", "gammaln")
}
"""Every operation, under the name that NumPy and JAX share for it. Comparisons give 0 or 1."""


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A number, a symbol or an operation. Build one with `number`, `symbol`, `apply` or arithmetic."""

    op: str
    args: tuple["Expression", ...] = ()
    name: str = ""
    shift: int = 0
    """The lead (positive) or lag (negative) of a variable or a shock."""
    value: float = 0.0

    def __repr__(self) -> str:
        if self.op == "number":
            return repr(self.value)
        return f"<{self.op} {self.name}({self.shift:+d})>" if self.op in SYMBOLS else f"<{self.op}>"

    def __add__(self, other: "Expression | float") -> "Expression":
        return apply("add", self, other)

    def __sub__(self, other: "Expression | float") -> "Expression":
        return apply("subtract", self, other)

    def __mul__(self, other: "Expression | float") -> "Expression":
        return apply("multiply", self, other)

    def __truediv__(self, other: "Expression | float") -> "Expression":
        return apply("divide", self, other)

    def __pow__(self, other: "Expression | float") -> "Expression":
        return apply("power", self, other)

    def __neg__(self) -> "Expression":
        return apply("negative", self)


_known: WeakValueDictionary[tuple[object, ...], Expression] = WeakValueDictionary()


def _node(
    op: str, args: tuple[Expression, ...] = (), name: str = "", shift: int = 0, value: float = 0.0
) -> Expression:
    key = (op, *map(id, args), name, shift, value.hex())
    node = _known.get(key)
    if node is None:
        node = _known[key] = Expression(op, args, name, shift, value)
    return node


def number(value: float) -> Expression:
    return _node("number", value=float(value) + 0.0)  # adding zero turns -0.0 into 0.0


def symbol(kind: str, name: str, shift: int = 0) -> Expression:
    return _node(kind, name=name, shift=shift)


ZERO, ONE = number(0), number(1)


def apply(op: str, *operands: Expression | float) -> Expression:
    """The operation on its operands, with numbers folded and zeros and ones removed, as Dynare does."""
    args = tuple(x if isinstance(x, Expression) else number(x) for x in operands)
    if all(x.op == "number" for x in args):
        with np.errstate(all="ignore"):
            return number(OPERATIONS[op](*(x.value for x in args)))
    first, last = args[0], args[-1]
    match op:
        case "add" | "subtract" if last is ZERO:
            return first
        case "add" if first is ZERO:
            return last
        case "subtract" if first is ZERO:
            return -last
        case "subtract" if first is last:
            return ZERO
        case "multiply" if ZERO in args:
            return ZERO
        case "multiply" if first is ONE:
            return last
        case "multiply" | "divide" | "power" if last is ONE:
            return first
        case "divide" if first is ZERO:
            return ZERO
        case "power" if last is ZERO:
            return ONE
        case "negative" if first.op == "negative":
            return first.args[0]
        case "where" if first.op == "number" or args[1] is last:
            return args[1] if first.value else last
    return _node(op, args)


def ordered(roots: Iterable[Expression]) -> list[Expression]:
    """Every node below the roots, once, with operands before the operations that use them."""
    done: dict[Expression, None] = {}
    stack = list(roots)[::-1]
    while stack:
        node = stack[-1]
        waiting = [] if node in done else [arg for arg in node.args if arg not in done]
        if waiting:
            stack.extend(reversed(waiting))
        else:
            done[stack.pop()] = None
    return list(done)


def symbols(roots: Iterable[Expression]) -> list[Expression]:
    """The named leaves, in order of first appearance."""
    return [node for node in ordered(roots) if node.op in SYMBOLS]


def substitute(roots: Iterable[Expression], replace: Callable[[Expression], Expression]) -> list[Expression]:
    """The expressions with each symbol `s` replaced by `replace(s)`."""
    roots = list(roots)
    new: dict[Expression, Expression] = {}
    for node in ordered(roots):
        if node.args:
            args = tuple(new[arg] for arg in node.args)
            new[node] = node if args == node.args else apply(node.op, *args)
        else:
            new[node] = replace(node) if node.op in SYMBOLS else node
    return [new[root] for root in roots]


def evaluate(roots: Iterable[Expression], values: Mapping[Expression, Any]) -> np.ndarray:
    """The expressions' values, given numbers or arrays for their symbols. What is undefined is NaN."""
    roots = list(roots)
    known: dict[Expression, Any] = {}
    with np.errstate(all="ignore"):
        for node in ordered(roots):
            if node.args:
                known[node] = 1.0 * OPERATIONS[node.op](*(known[arg] for arg in node.args))  # never a bool
            else:
                known[node] = node.value if node.op == "number" else values[node]
    return np.array([known[root] for root in roots], dtype=float)
