"""Functions of each element: arithmetic, special functions and distributions."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dsgejax.language.expression import ONE, ZERO, Expression, apply, number
from dsgejax.language.matlab.library.registry import define, pure
from dsgejax.language.matlab.operators import ELEMENTWISE, UNARY, aligned, each, elementwise
from dsgejax.language.matlab.values import Spectrum, Value, concrete, is_symbolic, numeric, real, wrap

_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_OPERATIONS = {
    name: name for name in ("exp", "log", "sqrt", "cbrt", "sign", "erf", "erfc", "floor", "gammaln")
}
_OPERATIONS |= {name: name for name in _TRIGONOMETRIC} | {f"a{name}": f"arc{name}" for name in _TRIGONOMETRIC}
_OPERATORS = {"plus": "+", "minus": "-", "times": ".*", "rdivide": "./", "power": ".^", "lt": "<", "gt": ">"}
_OPERATORS |= {"le": "<=", "ge": ">=", "eq": "==", "ne": "~=", "and": "&", "or": "|"}


def _one(op: str, x: Value) -> Value:
    return elementwise(op, x)


define(**{name: partial(_one, op) for name, op in _OPERATIONS.items()})
define(**{name: ELEMENTWISE[sign] for name, sign in _OPERATORS.items()})
define(**{"not": UNARY["~"], "uminus": UNARY["-"]})


def _twofold(symbolic: Callable[..., Expression], plain: Callable[..., Any]) -> Callable[..., Value]:
    """A function that is one formula among expressions, and a more careful one on numbers."""

    def function(*values: Value) -> Value:
        arrays = aligned(*values)
        symbolic(*[ONE] * len(arrays))  # refuses a wrong number of arguments, which NumPy would write to
        return each(symbolic, *arrays) if any(map(is_symbolic, arrays)) else plain(*arrays)

    return function


def _scipy(module: str, name: str) -> Any:
    import scipy  # slow to load, and few models need it

    return getattr(getattr(scipy, module), name)


def _floor(x: Expression) -> Expression:
    return apply("floor", x)


def _fix(x: Expression) -> Expression:
    return apply("sign", x) * _floor(apply("abs", x))


def _is_nan(x: Expression) -> Expression:
    return apply("not_equal", x, x)


def _where_positive(x: Expression, formula: Expression) -> Expression:
    return apply("where", apply("less_equal", x, 0), ZERO, formula)


def _normal_density(x: Expression, mean: Expression = ZERO, std: Expression = ONE) -> Expression:
    return apply("exp", ((x - mean) / std) ** 2 * -0.5) / (std * math.sqrt(2 * math.pi))


def normal_cdf(x: Expression, mean: Expression = ZERO, std: Expression = ONE) -> Expression:
    return apply("ndtr", (x - mean) / std)


def _normal_quantile(p: Expression, mean: Expression = ZERO, std: Expression = ONE) -> Expression:
    return mean + std * apply("ndtri", p)


def _valid(result: np.ndarray, std: np.ndarray | float) -> np.ndarray:
    return np.where(std > 0, result, np.nan)


def _plain_density(
    x: np.ndarray, mean: np.ndarray | float = 0.0, std: np.ndarray | float = 1.0
) -> np.ndarray:
    return _valid(np.exp(-0.5 * ((x - mean) / std) ** 2) / (std * math.sqrt(2 * math.pi)), std)


def _plain_cdf(x: np.ndarray, mean: np.ndarray | float = 0.0, std: np.ndarray | float = 1.0) -> np.ndarray:
    return _valid(_scipy("special", "ndtr")((x - mean) / std), std)


def _plain_quantile(
    p: np.ndarray, mean: np.ndarray | float = 0.0, std: np.ndarray | float = 1.0
) -> np.ndarray:
    return _valid(mean + std * _scipy("special", "ndtri")(p), std)


define(
    ceil=_twofold(lambda x: -_floor(-x), np.ceil),
    fix=_twofold(_fix, np.trunc),
    mod=_twofold(lambda x, y: x - y * _floor(x / y), lambda x, y: np.where(y == 0, x, np.mod(x, y))),
    rem=_twofold(lambda x, y: x - y * _fix(x / y), np.fmod),
    log2=_twofold(lambda x: apply("log", x) / math.log(2), np.emath.log2),
    log10=_twofold(lambda x: apply("log", x) / math.log(10), np.emath.log10),
    log1p=_twofold(lambda x: apply("log", x + 1), np.log1p),
    expm1=_twofold(lambda x: apply("exp", x) - 1, np.expm1),
    hypot=_twofold(lambda x, y: apply("sqrt", x * x + y * y), np.hypot),
    gamma=_twofold(
        lambda x: apply("where", apply("less", 0, x), apply("exp", apply("gammaln", x)), math.nan),
        lambda x: _scipy("special", "gamma")(x),
    ),
    beta=_twofold(
        lambda x, y: apply("exp", apply("gammaln", x) + apply("gammaln", y) - apply("gammaln", x + y)),
        lambda x, y: _scipy("special", "beta")(x, y),
    ),
    erfinv=_twofold(
        lambda x: apply("ndtri", (x + 1) / 2) / math.sqrt(2), lambda x: _scipy("special", "erfinv")(x)
    ),
    erfcinv=_twofold(
        lambda x: -apply("ndtri", x / 2) / math.sqrt(2), lambda x: _scipy("special", "erfcinv")(x)
    ),
    nthroot=_twofold(
        lambda x, n: apply(
            "where",
            apply("equal", n - _floor(n / 2) * 2, 1),
            apply("sign", x) * apply("abs", x) ** (ONE / n),
            x ** (ONE / n),
        ),
        lambda x, n: np.where(n % 2 == 1, np.sign(x) * np.abs(x) ** (1 / n), x ** (1 / n)),
    ),
    isnan=_twofold(_is_nan, np.isnan),
    isinf=_twofold(lambda x: apply("equal", apply("abs", x), math.inf), np.isinf),
    isfinite=_twofold(lambda x: apply("less", apply("abs", x), math.inf), np.isfinite),
    xor=_twofold(lambda x, y: apply("not_equal", apply("equal", x, 0), apply("equal", y, 0)), np.logical_xor),
    conj=_twofold(lambda x: x, np.conj),
    normpdf=_twofold(_normal_density, _plain_density),
    normcdf=_twofold(normal_cdf, _plain_cdf),
    norminv=_twofold(_normal_quantile, _plain_quantile),
    lognpdf=_twofold(
        lambda x, mean=ZERO, std=ONE: _where_positive(x, _normal_density(apply("log", x), mean, std) / x),
        lambda x, *shape: np.where(x <= 0, 0.0, _plain_density(np.log(x), *shape) / x),
    ),
    logncdf=_twofold(
        lambda x, mean=ZERO, std=ONE: _where_positive(x, normal_cdf(apply("log", x), mean, std)),
        lambda x, *shape: np.where(x <= 0, 0.0, _plain_cdf(np.log(x), *shape)),
    ),
    logninv=_twofold(
        lambda p, mean=ZERO, std=ONE: apply("exp", _normal_quantile(p, mean, std)),
        lambda p, *shape: np.exp(_plain_quantile(p, *shape)),
    ),
    atan2=lambda y, x: np.arctan2(*map(real, aligned(y, x))),
    angle=lambda x: np.angle(concrete(x)),
    complex=lambda x, y: real(x) + 1j * real(y),
    factorial=lambda n: np.round(_scipy("special", "gamma")(real(n) + 1)),
    nchoosek=lambda n, k: round(_scipy("special", "comb")(real(n).item(), real(k).item()), 0),
    psi=lambda x: _scipy("special", "digamma")(real(x)),
    double=numeric,
    full=lambda x: x,
    logical=lambda x: ELEMENTWISE["~="](x, wrap(0)),
)


@pure("round")
def _round(x: Value, digits: Value | None = None) -> Value:
    scale = wrap(1) if digits is None else 10.0 ** real(digits)
    return _twofold(
        lambda x, scale: apply("sign", x) * _floor(apply("abs", x * scale) + 0.5) / scale,
        lambda x, scale: np.sign(x) * np.floor(np.abs(x * scale) + 0.5) / scale,
    )(x, scale)


@pure("abs")
def modulus(x: Value) -> Value:
    if isinstance(x, Spectrum):
        return each(lambda a, b: apply("sqrt", a * a + b * b), x.real, x.imaginary)
    return elementwise("abs", x)


@pure("real")
def _real(x: Value) -> Value:
    return x.real if isinstance(x, Spectrum) else _twofold(lambda x: x, np.real)(x)


@pure("imag")
def _imaginary(x: Value) -> Value:
    """Among expressions a complex number is NaN, whose imaginary part is not zero."""
    if isinstance(x, Spectrum):
        return x.imaginary
    return _twofold(lambda x: apply("where", _is_nan(x), number(math.inf), ZERO), np.imag)(x)


_DISTRIBUTIONS: dict[str, tuple[str, Callable[..., tuple[Any, ...]]]] = {
    "gam": ("gamma", lambda shape, scale: (shape, 0, scale)),
    "beta": ("beta", lambda a, b: (a, b)),
    "chi2": ("chi2", lambda degrees: (degrees,)),
    "t": ("t", lambda degrees: (degrees,)),
    "exp": ("expon", lambda mean: (0, mean)),
    "unif": ("uniform", lambda lower, upper: (lower, upper - lower)),
    "wbl": ("weibull_min", lambda scale, shape: (shape, 0, scale)),
}
"""By MATLAB's prefix: SciPy's name, and its arguments from MATLAB's."""


def _distribution(prefix: str, method: str, *values: Value) -> Value:
    name, convert = _DISTRIBUTIONS[prefix]
    x, *parameters = map(real, aligned(*values))
    return getattr(_scipy("stats", name), method)(x, *convert(*parameters))


define(
    **{
        prefix + suffix: partial(_distribution, prefix, method)
        for prefix in _DISTRIBUTIONS
        for suffix, method in (("pdf", "pdf"), ("cdf", "cdf"), ("inv", "ppf"))
    }
)
