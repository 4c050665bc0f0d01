"""JAX's primitives in NumPy and SciPy, by name.

A rule takes the operands' shapes and types, then the primitive's parameters. It gives the function of the
operands, so that a loop works out the rest only once; or None for a case that it leaves to JAX.
The interpreter gives each result its type. It hands an update a first operand that it may overwrite.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import scipy.special

from dsgejax.backend.numpy_algebra import ALGEBRA
from dsgejax.backend.numpy_indexing import INDEXING
from dsgejax.backend.selection import gather

Function = Callable[..., Any]
Rule = Callable[..., Function | None]
Axes = Sequence[int]


def _divide(x: Any, y: Any, **_: object) -> Function:
    return (lambda x, y: (x - np.fmod(x, y)) // y) if x.dtype.kind in "iu" else operator.truediv


def _select(which: Any, *cases: Any) -> Function:
    if not which.shape:
        return lambda which, *cases: cases[min(max(int(which), 0), len(cases) - 1)]
    if len(cases) == 2:
        return lambda which, first, second: np.where(which, second, first)
    return lambda which, *cases: np.choose(which, cases, mode="clip")


def _convert(x: Any, *, new_dtype: Any, **_: object) -> Function:
    return np.real if x.dtype.kind == "c" and np.dtype(new_dtype).kind not in "cb" else _same


def _same(x: Any) -> Any:
    return x


def _broadcast(x: Any, *, shape: Axes, broadcast_dimensions: Axes, **_: object) -> Function:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    thin, dtype = tuple(sizes.get(axis, 1) for axis in range(len(shape))), x.dtype

    def broadcast(x: np.ndarray) -> np.ndarray:
        result = np.empty(shape, dtype)
        result[...] = x.reshape(thin) if sizes else x
        return result

    return operator.methodcaller("reshape", thin) if sizes and thin == tuple(shape) else broadcast


def _iota(*, shape: Axes, dimension: int, **_: object) -> Function:
    return lambda: np.broadcast_to(np.indices(shape, sparse=True)[dimension], shape)


def _reshape(x: Any, *, new_sizes: Axes, dimensions: Axes | None, **_: object) -> Function:
    return lambda x: (x if dimensions is None else x.transpose(dimensions)).reshape(new_sizes)


def _stack(*arrays: Any, axis: int) -> Function:
    return (lambda *arrays: np.stack(arrays, axis)) if axis else lambda *arrays: np.array(arrays)


def _split(x: Any, *, sizes: Axes, axis: int) -> Function:
    ends = np.cumsum(sizes).tolist()
    windows = [(*[slice(None)] * axis, slice(end - size, end)) for size, end in zip(sizes, ends, strict=True)]
    return lambda x: [x[window] for window in windows]


def _sort(*arrays: np.ndarray, dimension: int, num_keys: int, **_: object) -> list[np.ndarray]:
    order = np.lexsort(arrays[:num_keys][::-1], dimension)
    return [np.take_along_axis(x, order, dimension) for x in arrays]


def _round(x: np.ndarray, *, rounding_method: int) -> np.ndarray:
    """Halves go to the even neighbour, or with the method 0 away from zero."""
    halves = (np.abs(x - np.trunc(x)) == 0.5) & (not rounding_method)
    return np.where(halves, np.trunc(x) + np.sign(x), np.rint(x))


def _reduction(function: np.ufunc) -> Rule:
    def rule(x: Any, *, axes: Axes, **_: object) -> Function | None:
        if x.size or function.identity is not None:
            return partial(function.reduce, axis=tuple(axes))
        extreme = -np.inf if function is np.maximum else np.inf
        return partial(function.reduce, axis=tuple(axes), initial=extreme) if x.dtype.kind == "f" else None

    return rule


def _cumulative(function: np.ufunc) -> Function:
    return lambda x, *, axis, reverse: (
        np.flip(function.accumulate(np.flip(x, axis), axis), axis)
        if reverse
        else function.accumulate(x, axis)
    )


def _without_parameters(function: Function) -> Rule:
    return lambda *kinds, **given: function


def _with_parameters(function: Function) -> Rule:
    return lambda *kinds, **given: partial(function, **given)


_SAME_NAME = (
    "sign floor ceil exp exp2 expm1 log log2 log1p sqrt cbrt square pow "
    "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh conj real imag nextafter"
)
_ELEMENTWISE: dict[str, Function] = {
    **{name: getattr(np, name) for name in _SAME_NAME.split()},
    # On scalars the operators are several times as fast as NumPy's functions.
    **{name: getattr(operator, name) for name in ("abs", "add", "sub", "mul", "neg", "xor")},
    **{name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")},
    **{"add_any": operator.add, "and": operator.and_, "or": operator.or_, "not": operator.invert},
    **{"shift_left": operator.lshift, "shift_right_arithmetic": operator.rshift},
    **dict.fromkeys(["copy", "stop_gradient", "xla_metadata_value"], _same),
    **{"rem": np.fmod, "max": np.maximum, "min": np.minimum, "is_finite": np.isfinite},
    **{"lgamma": scipy.special.gammaln, "digamma": scipy.special.digamma, "logistic": scipy.special.expit},
    **{"erf": scipy.special.erf, "erfc": scipy.special.erfc, "erf_inv": scipy.special.erfinv},
    **dict.fromkeys(["device_put", "optimization_barrier"], lambda *arrays: arrays),
    "complex": lambda real, imaginary: np.stack(np.broadcast_arrays(real, imaginary), -1).view(
        np.result_type(real, np.complex64)
    )[..., 0],
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "one_minus_square": lambda x: (1 - x) * (1 + x),
    "polynomial": lambda x, *rising: (
        reduce(lambda total, term: total * x + term, rising[::-1]) + np.zeros_like(x)
    ),
    "clamp": lambda low, x, high: np.minimum(np.maximum(x, low), high),
}
_REDUCTIONS = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
_OF_ARRAYS: dict[str, Function] = {
    **{f"cum{name}": _cumulative(function) for name, function in _REDUCTIONS.items()},
    "argmax": lambda x, *, axes, **_: x.argmax(*axes),
    "argmin": lambda x, *, axes, **_: x.argmin(*axes),
    "round": _round,
    "rev": lambda x, *, dimensions: np.flip(x, dimensions),
    "tile": lambda x, *, reps: np.tile(x, reps),
    "unstack": lambda x, *, axis: list(np.moveaxis(x, axis, 0) if axis else x),
    "take": lambda x, **given: gather(np.asarray(x), **given),
    "sort": _sort,
}

RULES: dict[str, Rule] = {
    **{name: _without_parameters(function) for name, function in _ELEMENTWISE.items()},
    **{name: _with_parameters(function) for name, function in _OF_ARRAYS.items()},
    **{f"reduce_{name}": _reduction(function) for name, function in _REDUCTIONS.items()},
    "reduce_and": _reduction(np.bitwise_and),
    "reduce_or": _reduction(np.bitwise_or),
    "div": _divide,
    "select_n": _select,
    "integer_pow": lambda x, *, y: lambda x: x**y,
    "convert_element_type": _convert,
    "bitcast_convert_type": lambda x, *, new_dtype: (
        operator.methodcaller("view", new_dtype) if np.dtype(new_dtype).itemsize == x.dtype.itemsize else None
    ),
    "broadcast_in_dim": _broadcast,
    "iota": _iota,
    "reshape": _reshape,
    "squeeze": lambda x, *, dimensions: operator.methodcaller("squeeze", tuple(dimensions)),
    "transpose": lambda x, *, permutation: operator.methodcaller("transpose", permutation),
    "concatenate": lambda *kinds, dimension: lambda *arrays: np.concatenate(arrays, dimension),
    "split": _split,
    "stack": _stack,
    **INDEXING,
    **ALGEBRA,
}
