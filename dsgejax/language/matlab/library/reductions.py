"""Sums, extremes and moments along a dimension."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from dsgejax.language.expression import ONE, ZERO, apply
from dsgejax.language.matlab.faults import check_size
from dsgejax.language.matlab.library.arrays import axis_of, with_axis
from dsgejax.language.matlab.library.registry import Call, Outputs, define, pure, special
from dsgejax.language.matlab.operators import ELEMENTWISE, aligned, both, either, elementwise
from dsgejax.language.matlab.values import (
    Value,
    concrete,
    integer,
    is_symbolic,
    is_text,
    numeric,
    real,
    text,
    wrap,
)


def _along(x: Value, *options: Value) -> tuple[np.ndarray, int, bool]:
    """The array, the axis, and whether NaN is to be left out."""
    array, words = numeric(x), {text(each) for each in options if is_text(each)}
    (dimension,) = [each for each in options if not is_text(each)] or [None]
    if words - {"all", "omitnan"}:
        raise ValueError
    if "all" in words or (array.shape == (0, 0) and dimension is None):
        array = array.reshape(-1, 1)
    axis = axis_of(array, dimension)
    return with_axis(array, axis), axis, "omitnan" in words


def _fold(function: Callable[..., Any], array: np.ndarray, axis: int) -> np.ndarray:
    return np.frompyfunc(function, 2, 1).reduce(array, axis, keepdims=True)


@pure("sum")
def total(x: Value, *options: Value) -> Value:
    array, axis, omits = _along(x, *options)
    return wrap(np.nansum(concrete(array), axis, keepdims=True) if omits else array.sum(axis, keepdims=True))


@pure("mean")
def mean(x: Value, *options: Value) -> Value:
    array, axis, omits = _along(x, *options)
    count = (~np.isnan(concrete(array))).sum(axis, keepdims=True) if omits else array.shape[axis]
    return ELEMENTWISE["./"](total(x, *options), wrap(count))


def _plain(function: Callable[..., Any], x: Value, *options: Value, **settings: Any) -> Value:
    array, axis, omits = _along(x, *options)
    if omits:
        raise ValueError
    return function(array, axis, **settings)


def _test(
    start: Any, function: Callable[..., Any], plain: Callable[..., Any], x: Value, *options: Value
) -> Value:
    array, axis, _ = _along(x, *options)
    if not is_symbolic(array):
        return plain(array, axis, keepdims=True)
    return ELEMENTWISE["~="](
        wrap(np.frompyfunc(function, 2, 1).reduce(array, axis, keepdims=True, initial=start)), wrap(0)
    )


@pure("var")
def _variance(x: Value, weight: Value | None = None, *options: Value) -> Value:
    array, axis, omits = _along(x, *options)
    lost = {0: 1, 1: 0}[integer(weight) if weight is not None and weight.size else 0]
    count = (~np.isnan(real(array))).sum(axis, keepdims=True) if omits else array.shape[axis]
    squares = ELEMENTWISE[".^"](ELEMENTWISE["-"](array, mean(x, *options)), wrap(2))
    return ELEMENTWISE["./"](total(squares, *options), wrap(np.maximum(count - lost, 1)))


def _columns(first: Value, second: Value | None) -> np.ndarray:
    if second is not None:
        return np.column_stack([real(first).ravel(order="F"), real(second).ravel(order="F")])
    check_size([min(first.shape) if 1 in first.shape else first.shape[1]] * 2)
    return real(first).reshape(-1, 1) if 1 in first.shape else real(first)


def _sample(columns: np.ndarray) -> np.ndarray:
    if len(columns) < 2 or not columns.size:
        raise ValueError
    return columns


def _correlation(first: Value, second: Value | None = None) -> Value:
    others = first if second is None else second
    check_size([first.shape[1] + others.shape[1]] * 2)
    return np.corrcoef(_sample(real(first)), real(others), rowvar=False)[: first.shape[1], first.shape[1] :]


define(
    prod=partial(_plain, np.prod, keepdims=True),
    cumsum=partial(_plain, np.cumsum),
    cumprod=partial(_plain, np.cumprod),
    median=lambda x, *options: _plain(np.median, real(x), *options, keepdims=True) if x.size else np.nan,
    any=partial(_test, ZERO, either, np.any),
    all=partial(_test, ONE, both, np.all),
    nnz=lambda x: total(ELEMENTWISE["~="](x, wrap(0)), wrap("all")),
    nansum=lambda x, *options: total(x, *options, wrap("omitnan")),
    nanmean=lambda x, *options: mean(x, *options, wrap("omitnan")),
    std=lambda *arguments: elementwise("sqrt", _variance(*arguments)),
    nanstd=lambda x: elementwise("sqrt", _variance(x, wrap(0), wrap("omitnan"))),
    demean=lambda x: ELEMENTWISE["-"](x, mean(x)),
    cov=lambda x, y=None: np.cov(_sample(_columns(x, y)), rowvar=False),
    corrcoef=lambda x, y=None: np.corrcoef(_sample(_columns(x, y)), rowvar=False),
    corr=_correlation,
    dot=lambda x, y: total(
        ELEMENTWISE[".*"](x, y.T if x.shape == y.shape[::-1] and 1 in x.shape else y.reshape(x.shape))
    ),
)


@pure("diff")
def _difference(x: Value, times: Value | None = None, dimension: Value | None = None) -> Value:
    array = numeric(x)
    axis = axis_of(array, dimension)
    count = 1 if times is None or not times.size else min(integer(times), array.shape[axis])
    check_size([array.size, count / 100])
    return np.diff(array, count, axis)


def _extreme(op: str, call: Call, x: Value, other: Value | None = None, *options: Value) -> Outputs:
    """As in MATLAB, NaN is left out of numbers, and complex ones are compared by their modulus."""
    plain = np.fmax if op == "maximum" else np.fmin
    if other is not None and (other.size or not options):
        if options:
            raise ValueError
        arrays = aligned(x, other)
        if any(map(is_symbolic, arrays)):
            return elementwise(op, *arrays)
        if any(array.dtype.kind == "c" for array in arrays):
            first, second = map(np.abs, arrays)
            return np.where(plain(first, second) == first, *arrays)
        return plain(*arrays)
    if not numeric(x).size:
        return np.zeros((0, 0)), np.zeros((0, 0))
    array, axis, _ = _along(x, *options)
    if is_symbolic(array) and call.outputs <= 1:
        return _fold(partial(apply, op), array, axis)
    array = concrete(array)
    keys = np.abs(array) if array.dtype.kind == "c" else array
    at = (keys == plain.reduce(keys, axis, keepdims=True)).argmax(axis, keepdims=True)
    return np.take_along_axis(array, at, axis), at + 1


special("max nanmax")(maximum := partial(_extreme, "maximum"))
special("min nanmin")(minimum := partial(_extreme, "minimum"))


@pure("polyval")
def _polynomial(coefficients: Value, x: Value) -> Value:
    check_size([coefficients.size * 100, x.size / 100])
    terms = map(wrap, numeric(coefficients).flat)
    return reduce(
        lambda sum_, term: ELEMENTWISE["+"](ELEMENTWISE[".*"](sum_, x), term), terms, np.zeros(x.shape)
    )


@pure("detrend")
def _detrend(x: Value, degree: Value | None = None) -> Value:
    word = "linear" if degree is None else text(degree) if is_text(degree) else integer(degree)
    columns = _columns(x, None)
    basis = np.vander(
        np.linspace(-1, 1, len(columns)), 1 + {"constant": 0, "linear": 1, 0: 0, 1: 1, 2: 2}[word]
    )
    return (columns - basis @ (np.linalg.pinv(basis) @ columns)).reshape(x.shape)
