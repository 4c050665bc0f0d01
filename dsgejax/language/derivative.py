"""Sparse symbolic Jacobians."""

import math
from collections.abc import Callable, Container, Sequence

from dsgejax.language.expression import ONE, ZERO, Expression, apply, number, ordered

_Rule = Callable[..., tuple[Expression, ...]]
_MINUS_ONE = number(-1)


def _bell(x: Expression, width: float) -> Expression:
    return apply("exp", -(x * x) / width) / math.sqrt(math.pi * width)


def _power_slope(x: Expression, y: Expression) -> Expression:
    """y x^(y-1), which is zero and not NaN where a parameter switches off a term: x = y = 0."""
    return y * (x + apply("equal", x, 0) * apply("equal", y, 0)) ** (y - 1)


def _digamma(x: Expression) -> Expression:
    """Ten steps of its recurrence, and then its asymptotic series, which is exact to rounding there."""
    far = x + 10
    total = apply("log", far) - number(0.5) / far
    for k, divisor in enumerate((12, -120, 252, -240, 132, -32760 / 691), 1):
        total = total - far ** (-2 * k) / divisor
    for k in range(10):
        total = total - ONE / (x + k)
    return total


def _choice(first_is_taken: Expression) -> tuple[Expression, Expression]:
    return first_is_taken, ONE - first_is_taken


# The partial derivatives of f = op(x, y), given f and the operands.
_PARTIALS: dict[str, _Rule] = {
    "add": lambda f, x, y: (ONE, ONE),
    "subtract": lambda f, x, y: (ONE, _MINUS_ONE),
    "multiply": lambda f, x, y: (y, x),
    "divide": lambda f, x, y: (ONE / y, -(f / y)),
    "power": lambda f, x, y: (_power_slope(x, y), f * apply("log", x + apply("equal", x, 0))),
    "negative": lambda f, x: (_MINUS_ONE,),
    "exp": lambda f, x: (f,),
    "log": lambda f, x: (ONE / x,),
    "sqrt": lambda f, x: (number(0.5) / f,),
    "cbrt": lambda f, x: (ONE / (f * f * 3),),
    "abs": lambda f, x: (apply("sign", x),),
    "sin": lambda f, x: (apply("cos", x),),
    "cos": lambda f, x: (-apply("sin", x),),
    "tan": lambda f, x: (f * f + 1,),
    "arcsin": lambda f, x: (ONE / apply("sqrt", ONE - x * x),),
    "arccos": lambda f, x: (_MINUS_ONE / apply("sqrt", ONE - x * x),),
    "arctan": lambda f, x: (ONE / (x * x + 1),),
    "sinh": lambda f, x: (apply("cosh", x),),
    "cosh": lambda f, x: (apply("sinh", x),),
    "tanh": lambda f, x: (ONE - f * f,),
    "arcsinh": lambda f, x: (ONE / apply("sqrt", x * x + 1),),
    "arccosh": lambda f, x: (ONE / apply("sqrt", x * x - 1),),
    "arctanh": lambda f, x: (ONE / (ONE - x * x),),
    "erf": lambda f, x: (_bell(x, 1) * 2,),
    "erfc": lambda f, x: (_bell(x, 1) * -2,),
    "ndtr": lambda f, x: (_bell(x, 2),),
    "ndtri": lambda f, x: (ONE / _bell(f, 2),),
    # At a tie Dynare differentiates the second operand of max and the second of min.
    "maximum": lambda f, x, y: _choice(apply("less", y, x)),
    "minimum": lambda f, x, y: _choice(apply("less", x, y)),
    "gammaln": lambda f, x: (_digamma(x),),
    "where": lambda f, test, x, y: (ZERO, *_choice(test)),
    **dict.fromkeys(("sign", "floor"), lambda f, x: (ZERO,)),
    **dict.fromkeys(("less", "less_equal", "equal", "not_equal"), lambda f, x, y: (ZERO, ZERO)),
}


def gradients(
    roots: Sequence[Expression], wanted: Container[Expression]
) -> list[dict[Expression, Expression]]:
    """For each root, its derivatives with respect to the wanted symbols that appear in it.

    One reverse sweep a root, so the cost is proportional to the size of the expressions.
    """
    active: set[Expression] = set()
    for node in ordered(roots):
        if node in wanted or any(arg in active for arg in node.args):
            active.add(node)
    rows = []
    for root in roots:
        adjoint = {root: ONE} if root in active else {}
        for node in reversed(ordered([root])):
            if node.args and node in adjoint:
                weight = adjoint.pop(node)
                for arg, partial in zip(node.args, _PARTIALS[node.op](node, *node.args), strict=True):
                    if arg in active:
                        adjoint[arg] = adjoint.get(arg, ZERO) + _product(weight, partial)
        rows.append({leaf: slope for leaf, slope in adjoint.items() if slope is not ZERO})
    return rows


def _product(x: Expression, y: Expression) -> Expression:
    if _MINUS_ONE in (x, y):
        return -y if x is _MINUS_ONE else -x
    return x * y
