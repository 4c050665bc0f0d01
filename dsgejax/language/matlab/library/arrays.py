"""Making arrays, asking for their size, and rearranging them."""

import math
from functools import partial

import numpy as np

from dsgejax.language.expression import ZERO
from dsgejax.language.matlab.faults import MatlabError, check_size
from dsgejax.language.matlab.indexing import extents, join
from dsgejax.language.matlab.library.registry import Call, Outputs, define, pure, special
from dsgejax.language.matlab.operators import ELEMENTWISE, transpose
from dsgejax.language.matlab.values import (
    EMPTY,
    Cell,
    Value,
    boxed,
    container,
    first_axis,
    integer,
    is_symbolic,
    is_text,
    like,
    numeric,
    real,
    scalar,
    text,
    wrap,
)


def shape_of(*sizes: Value) -> tuple[int, ...]:
    """From `n`, `[m n]` or `m, n`."""
    lengths = [x for size in sizes for x in real(size).ravel().tolist()] or [1]
    if any(map(is_text, sizes)):
        raise TypeError
    check_size(lengths * 2 if len(lengths) == 1 else lengths)
    shape = tuple(max(integer(wrap(length)), 0) for length in lengths)
    return shape * 2 if len(shape) == 1 else shape


def axis_of(array: np.ndarray, dimension: Value | None) -> int:
    if dimension is None:
        return first_axis(array)
    if not 1 <= (axis := integer(dimension)) <= 16:
        raise MatlabError("a dimension must be from 1 to 16")
    return axis - 1


def with_axis(array: np.ndarray, axis: int) -> np.ndarray:
    return array.reshape(array.shape + (1,) * (axis + 1 - array.ndim))


def _filled(value: float, *sizes: Value) -> np.ndarray:
    return np.full(shape_of(*sizes), value)


def _identity(*sizes: Value) -> np.ndarray:
    rows, columns = shape_of(*sizes)
    return np.eye(rows, columns)


_FILLINGS = {
    "zeros": 0.0,
    "ones": 1.0,
    "true": True,
    "false": False,
    "pi": math.pi,
    "realmax": np.finfo(float).max,
}
_FILLINGS |= dict.fromkeys(("NaN", "nan", "NA"), math.nan) | dict.fromkeys(("Inf", "inf"), math.inf)
define(**{name: partial(_filled, value) for name, value in _FILLINGS.items()})
define(
    realmin=lambda: np.finfo(float).tiny,
    i=lambda: 1j,
    j=lambda: 1j,
    eps=lambda x=None: np.spacing(1.0 if x is None else np.abs(real(x))),
    eye=_identity,
    speye=_identity,
    sparse=lambda x, columns=None: x if columns is None else np.zeros(shape_of(x, columns)),
    cell=lambda *sizes: Cell(np.broadcast_to(boxed([EMPTY], (1,)), shape_of(*sizes))),
    numel=lambda x: container(x).size,
    length=lambda x: max(container(x).shape) if container(x).size else 0,
    ndims=lambda x: container(x).ndim,
    rows=lambda x: container(x).shape[0],
    columns=lambda x: container(x).shape[1],
    isempty=lambda x: not container(x).size,
    isscalar=lambda x: container(x).size == 1,
    isvector=lambda x: container(x).ndim == 2 and 1 in container(x).shape,
    isrow=lambda x: container(x).ndim == 2 and container(x).shape[0] == 1,
    iscolumn=lambda x: container(x).shape[1:] == (1,),
    ismatrix=lambda x: container(x).ndim == 2,
    horzcat=lambda *values: join(list(values), 1),
    vertcat=lambda *values: join(list(values), 0),
    cat=lambda dimension, *values: join(list(values), axis_of(EMPTY, dimension)),
    transpose=transpose,
    ctranspose=lambda x: transpose(x, conjugate=True),
    vec=lambda x: like(x, container(x).reshape(-1, 1, order="F")),
    fliplr=lambda x: like(x, container(x)[:, ::-1]),
    flipud=lambda x: like(x, container(x)[::-1]),
    flip=lambda x, dimension=None: like(x, np.flip(container(x), axis_of(container(x), dimension))),
    permute=lambda x, order: like(
        x, with_axis(container(x), order.size - 1).transpose([int(k) - 1 for k in real(order).flat])
    ),
    circshift=lambda x, by, dimension=None: like(
        x, np.roll(container(x), integer(by), axis_of(container(x), dimension))
    ),
    linspace=lambda a, b, n=None: np.linspace(
        scalar(a), scalar(b), 100 if n is None else shape_of(wrap(1), n)[1]
    ),
    triu=lambda x, k=None: _masked(x, np.triu(np.ones(x.shape, bool), 0 if k is None else integer(k))),
    tril=lambda x, k=None: _masked(x, np.tril(np.ones(x.shape, bool), 0 if k is None else integer(k))),
)


def _masked(x: Value, kept: np.ndarray) -> Value:
    return np.where(kept, numeric(x), np.array(ZERO if is_symbolic(x) else 0.0))


@special("size")
def _size(call: Call, x: Value, dimension: Value | None = None) -> Outputs:
    items = container(x)
    if dimension is not None:
        return with_axis(items, axis := axis_of(items, dimension)).shape[axis]
    return np.array(items.shape) if call.outputs <= 1 else extents(items.shape, call.outputs)


@pure("reshape")
def _reshape(x: Value, *sizes: Value) -> Value:
    items = container(x)
    shape = shape_of(*sizes) if len(sizes) == 1 else [integer(n) if n.size else -1 for n in sizes]
    try:
        return like(x, items.reshape(shape, order="F"))
    except ValueError:
        raise MatlabError(f"{items.size} elements cannot be given this shape") from None


@pure("squeeze")
def _squeeze(x: Value) -> Value:
    items = container(x)
    return x if items.ndim == 2 else like(x, items.reshape([n for n in items.shape if n != 1] + [1]))


@pure("repmat")
def _repeat(x: Value, *sizes: Value) -> Value:
    times = shape_of(*sizes)
    items = with_axis(container(x), len(times) - 1)
    times += (1,) * (items.ndim - len(times))
    check_size(np.multiply(items.shape, times).tolist())
    return like(x, np.tile(items, times))


@pure("diag")
def _diagonal(x: Value, offset: Value | None = None) -> Value:
    array, k = numeric(x), 0 if offset is None else integer(offset)
    if 1 not in array.shape:
        return np.diagonal(array, k).reshape(-1, 1)
    check_size([size := array.size + abs(k), size])
    result = np.full((size, size), ZERO if is_symbolic(array) else 0, array.dtype)
    result[np.eye(size, k=k, dtype=bool)] = array.ravel()
    return result


@pure("blkdiag")
def _block_diagonal(*blocks: Value) -> Value:
    result = EMPTY
    for each in map(numeric, blocks):
        check_size(np.add(result.shape, each.shape).tolist())
        top = join([result, np.zeros((len(result), each.shape[1]))], 1)
        result = join([top, join([np.zeros((len(each), result.shape[1])), each], 1)], 0)
    return result


@pure("kron")
def _kronecker(first: Value, second: Value) -> Value:
    left, right = numeric(first), numeric(second)
    (m, n), (p, q) = left.shape, right.shape
    check_size([m * p, n * q])
    return ELEMENTWISE[".*"](left.repeat(p, 0).repeat(q, 1), np.tile(right, (m, n)))


@special("find")
def _find(call: Call, x: Value, count: Value | None = None, end: Value | None = None) -> Outputs:
    array = real(x)
    found = np.flatnonzero(array.ravel(order="F"))
    if count is not None:
        found = (
            found[-integer(count) :] if end is not None and text(end) == "last" else found[: integer(count)]
        )
    shape = (1, -1) if len(array) == 1 else (-1, 1)
    shape = (0, 0) if not found.size and array.shape in ((0, 0), (1, 1)) else shape
    if call.outputs <= 1:
        return (found + 1).reshape(shape)
    columns, rows = np.divmod(found, max(len(array), 1))
    return (rows + 1).reshape(shape), (columns + 1).reshape(shape)


@pure("sort")
def _sort(x: Value, *options: Value) -> Outputs:
    if isinstance(x, Cell) and not options:
        order = np.argsort([text(each) for each in x.items.ravel(order="F")], kind="stable")
        return Cell(x.items.ravel(order="F")[order].reshape(x.items.shape)), (order + 1).reshape(
            x.items.shape
        )
    array = real(x)
    words = [text(each) for each in options if is_text(each)]
    sign = {(): 1, ("ascend",): 1, ("descend",): -1}[tuple(words)]
    axis = axis_of(array, next((each for each in options if not is_text(each)), None))
    keys = np.where(np.isnan(array) & (sign < 0), -np.inf, sign * array)
    order = np.argsort(keys, axis, kind="stable")
    return np.take_along_axis(x, order, axis), order + 1


@pure("filter")
def _filter(numerator: Value, denominator: Value, x: Value) -> Value:
    from scipy.signal import lfilter

    check_size([x.size, max(numerator.size, denominator.size) / 100])
    return lfilter(real(numerator).ravel(), real(denominator).ravel(), real(x), first_axis(x))


@pure("interp1")
def _interpolate(x: Value, y: Value, at: Value) -> Value:
    order = np.argsort(real(x).ravel())
    if x.size != y.size:
        raise ValueError
    return np.interp(real(at), x.ravel()[order], real(y).ravel()[order], np.nan, np.nan)
