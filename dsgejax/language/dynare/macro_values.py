"""The values of the macro language, and the operations on them.

A boolean is a `bool`, a real a `float`, a string a `str`, a tuple a `tuple` and an array a `list`.
"""

import math
import operator
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")
MacroValue: TypeAlias = bool | float | str | tuple["MacroValue", ...] | list["MacroValue"]

MAX_LENGTH = 100_000
MAX_DEPTH = 100
_TYPES = {bool: "boolean", float: "real", str: "string", tuple: "tuple", list: "array"}


class MacroError(Exception):
    """A fault in a macro expression. The processor adds the place."""


def show(value: MacroValue) -> str:
    """The text that `@{...}` inserts."""
    match value:
        case bool():
            return str(value).lower()
        case float():
            return f"{value:.15g}"
        case str():
            return value
    return ("[{}]" if isinstance(value, list) else "({})").format(", ".join(map(show, value)))


def size(value: MacroValue) -> int:
    """How many items a value holds at all depths, so the cost of any operation on it."""
    total, level = 0, [value]
    for _ in range(MAX_DEPTH):
        total += sum(len(item) for item in level if isinstance(item, str | tuple | list))
        _check_length(total)
        level = [each for item in level if isinstance(item, tuple | list) for each in item]
        if not level:
            return total
    raise MacroError(f"a macro array is nested more than {MAX_DEPTH} deep")


def _check_length(length: float) -> None:
    if not length <= MAX_LENGTH:
        raise MacroError(f"a macro array or string may hold at most {MAX_LENGTH:,} items")


def _kinds(*values: MacroValue) -> str:
    return " and ".join(_TYPES[type(value)] for value in values) or "no argument"


def truth(value: MacroValue) -> bool:
    if not isinstance(value, bool | float):
        raise MacroError(f"a condition must be a boolean or a real, not a value of type {_kinds(value)}")
    return bool(value)


def array(value: MacroValue) -> list[Any]:
    if not isinstance(value, list):
        raise MacroError(f"an array is needed here, not a value of type {_kinds(value)}")
    return value


def span(*given: MacroValue) -> list[MacroValue]:
    bounds = [bound for bound in given if isinstance(bound, float)]
    if len(bounds) < len(given):
        raise MacroError(f"a range needs reals, not {_kinds(*given)}")
    first, step, last = bounds[0], bounds[1] if len(bounds) == 3 else 1.0, bounds[-1]
    steps = max((last - first) / step, -1) if step else -1
    _check_length(steps)
    return [first + i * step for i in range(math.floor(steps + 1e-10) + 1)]


def index(value: MacroValue, positions: list[MacroValue]) -> MacroValue:
    wanted = [each for item in positions for each in (item if isinstance(item, list) else [item])]
    if not isinstance(value, str | tuple | list):
        raise MacroError(f"a {_kinds(value)} cannot be indexed")
    offsets = []
    for position in wanted:
        if type(position) is not float or not position.is_integer() or not 1 <= position <= len(value):
            raise MacroError(f"the index {show(position)} is not a whole number from 1 to {len(value)}")
        offsets.append(int(position) - 1)
    if isinstance(value, str):
        return "".join(value[offset] for offset in offsets)
    items = [value[offset] for offset in offsets]
    return items[0] if len(items) == 1 else items


def _product(x: list[MacroValue], y: list[MacroValue]) -> list[MacroValue]:
    def parts(item: MacroValue) -> tuple[MacroValue, ...]:
        return item if isinstance(item, tuple) else (item,)

    _check_length(size(x) * size(y))
    return [parts(first) + parts(second) for first in x for second in y]


def _array_power(x: list[MacroValue], exponent: float) -> list[MacroValue]:
    if not exponent.is_integer() or not 1 <= exponent <= 100:
        raise MacroError("the power of an array must be a whole number from 1 to 100")
    result = x
    for _ in range(int(exponent) - 1):
        result = _product(result, x)
    return result


def _select(x: list[MacroValue], y: list[MacroValue], shared: bool) -> list[MacroValue]:
    others = set(map(repr, y))
    return [item for item in x if (repr(item) in others) == shared]


def _divide(x: float, y: float) -> float:
    return x / y if y else x * math.inf


_ORDER = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": _divide, "^": math.pow}
_BINARY: dict[tuple[type, type], dict[str, Callable[..., MacroValue]]] = {
    (float, float): {**_ORDER, **_ARITHMETIC},
    (str, str): {**_ORDER, "+": operator.add},
    (list, float): {"^": _array_power},
    (list, list): {
        "+": operator.add,
        "-": lambda x, y: _select(x, y, False),
        "*": _product,
        "|": lambda x, y: x + list({repr(item): item for item in _select(y, x, False)}.values()),
        "&": lambda x, y: _select(y, x, True),
    },
}


def same(x: MacroValue, y: MacroValue) -> bool:
    """Values of different types differ, so `true == 1` is false, as in Dynare."""
    return type(x) is type(y) and x == y


def binary(sign: str, x: MacroValue, y: MacroValue) -> MacroValue:
    if sign in ("==", "!="):
        return same(x, y) == (sign == "==")
    return _attempt(sign, _BINARY.get((type(x), type(y)), {}).get(sign), x, y)


def unary(sign: str, x: MacroValue) -> MacroValue:
    if sign == "!":
        return not truth(x)
    if sign in "+-":
        return binary(sign, 0.0, x)
    kind = sign.strip("() \t")
    if kind in ("tuple", "array"):
        items = x if isinstance(x, tuple | list) else [x]
        return tuple(items) if kind == "tuple" else list(items)
    if kind == "string":
        return show(x)
    while isinstance(x, tuple | list) and len(x) == 1:
        x = x[0]
    if isinstance(x, str) and x.lower() in ("true", "false") and kind == "bool":
        return x.lower() == "true"
    real = _attempt(sign, float, x)
    return real if kind == "real" else bool(real)


def _normal(method: Callable[[NormalDist, float], float]) -> Callable[..., float]:
    return lambda x, mean=0.0, std=1.0: method(NormalDist(mean, std), x)


_MATH_NAMES = "exp log log10 sin cos tan asin acos atan sqrt cbrt floor ceil trunc erf erfc gamma lgamma"
_REAL_FUNCTIONS: dict[str, Callable[..., float]] = {n: getattr(math, n) for n in _MATH_NAMES.split()} | {
    "ln": math.log,
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "mod": math.fmod,
    "min": min,
    "max": max,
    "normpdf": _normal(NormalDist.pdf),
    "normcdf": _normal(NormalDist.cdf),
}
_OTHER_FUNCTIONS: dict[str, Callable[..., MacroValue]] = {
    "length": lambda x: float(len(x)),
    "isempty": lambda x: len(x) == 0,
    "sum": lambda x: math.fsum(array(x)),
    **{f"is{name}": (lambda x, kind=kind: type(x) is kind) for kind, name in _TYPES.items()},
}


def call(name: str, arguments: list[MacroValue]) -> MacroValue:
    if name in _OTHER_FUNCTIONS:
        return _attempt(name, _OTHER_FUNCTIONS[name], *arguments)
    if name not in _REAL_FUNCTIONS:
        raise MacroError(f"the macro function '{name}' is not defined")
    are_real = all(type(argument) is float for argument in arguments)
    return float(_attempt(name, _REAL_FUNCTIONS[name] if are_real else None, *arguments))


def _attempt(name: str, function: Callable[..., T] | None, *arguments: MacroValue) -> T:
    wrong_type = MacroError(f"'{name}' does not apply to {_kinds(*arguments)}")
    if function is None:
        raise wrong_type
    try:
        return function(*arguments)
    except TypeError:
        raise wrong_type from None
    except (ValueError, ArithmeticError):
        raise MacroError(f"'{name}' is not defined for {', '.join(map(show, arguments))[:80]}") from None
