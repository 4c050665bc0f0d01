"""Indices that branches on the estimated parameters have chosen, as in a scan for a change of sign."""

import math
from itertools import product

import numpy as np

from dsgejax.language.expression import OPERATIONS, Expression, apply, number, ordered
from dsgejax.language.matlab.faults import Unsupported
from dsgejax.language.matlab.values import Either, Ragged, Value, boxed, expressions, is_text, wrap

_MAX_CHOICES = 200
_ABSENT = number(math.nan)


def _choices(index: Expression) -> list[int]:
    """The positive whole values that it can have."""
    found: dict[Expression, set[float] | None] = {}
    for node in ordered([index]):
        sets = [found[arg] for arg in (node.args[1:] if node.op == "where" else node.args)]
        known = [each for each in sets if each is not None and len(each) <= _MAX_CHOICES]
        if node.op == "number":
            found[node] = set() if math.isnan(node.value) else {node.value}
        elif len(known) < len(sets) or node.op not in ("where", "add", "subtract", "multiply"):
            found[node] = None
        elif node.op == "where":
            found[node] = known[0] | known[1]
        else:
            found[node] = {float(OPERATIONS[node.op](*pair)) for pair in product(*known)}
    values = found[index]
    if values is None or not all(each <= _MAX_CHOICES**2 for each in values):
        raise Unsupported("this index depends on an estimated parameter", hint="Write it with `if`.")
    return sorted(int(each) for each in values if each >= 1 and each.is_integer())


def _items(value: Value) -> list[Expression]:
    if isinstance(value, Ragged):
        return list(value.items)
    if isinstance(value, Either):
        return _items(either_ragged(value.condition, value.first, value.second))
    if value is not None and (not isinstance(value, np.ndarray) or is_text(value)):
        raise Unsupported(
            "only numbers can be chosen by an index that depends on an estimated parameter", hint=""
        )
    return [] if value is None else list(expressions(value).ravel(order="F"))


def either_ragged(test: Expression, first: Value, second: Value) -> Ragged:
    left, right = _items(first), _items(second)
    left, right = (each + [_ABSENT] * (max(len(left), len(right)) - len(each)) for each in (left, right))
    return Ragged(tuple(apply("where", test, x, y) for x, y in zip(left, right, strict=True)))


def element(value: Value, index: Value) -> Value:
    """NaN where there is no such element."""
    items, position, result = _items(value), expressions(index).item(), _ABSENT
    for k in _choices(position):
        if k <= len(items):
            result = apply("where", apply("equal", position, k), items[k - 1], result)
    return wrap(result)


def with_element(target: Value, index: Value, value: Value) -> Value:
    items, position, new = _items(target), expressions(index).item(), _items(value)
    choices = _choices(position)
    if len(new) != 1:
        raise Unsupported("an index that depends on an estimated parameter takes one number", hint="")
    keeps_size = isinstance(target, np.ndarray) and max(choices, default=0) <= len(items)
    items += [_ABSENT] * (max(choices, default=0) - len(items))
    for k in choices:
        items[k - 1] = apply("where", apply("equal", position, k), new[0], items[k - 1])
    return wrap(boxed(items, target.shape)) if keeps_size else Ragged(tuple(items))
