"""JAX's primitives in NumPy and SciPy, by name. A rule takes the arrays, then the primitive's parameters."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import scipy.linalg
import scipy.special
from jax import lax

from dsgejax.backend.selection import gather

Rule = Callable[..., Any]
Axes = Sequence[int]


def _divide(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (x - np.fmod(x, y)) // y if x.dtype.kind in "iu" else x / y


def _select(which: np.ndarray, *cases: np.ndarray) -> np.ndarray:
    return np.where(which, cases[1], cases[0]) if len(cases) == 2 else np.choose(which, cases, mode="clip")


def _broadcast(x: np.ndarray, *, shape: Axes, broadcast_dimensions: Axes, **_: object) -> np.ndarray:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    return np.full(shape, x.reshape([sizes.get(axis, 1) for axis in range(len(shape))]))


def _iota(*, shape: Axes, dimension: int, **_: object) -> np.ndarray:
    return _broadcast(np.arange(shape[dimension]), shape=shape, broadcast_dimensions=[dimension])


def _product(x: np.ndarray, y: np.ndarray, *, dimension_numbers: Any, **_: object) -> np.ndarray:
    (x_summed, y_summed), (x_batch, y_batch) = dimension_numbers
    x_free = [axis for axis in range(x.ndim) if axis not in (*x_summed, *x_batch)]
    y_free = [axis for axis in range(y.ndim) if axis not in (*y_summed, *y_batch)]

    def stacked(array: np.ndarray, *groups: Axes) -> np.ndarray:
        sizes = [math.prod(array.shape[axis] for axis in group) for group in groups]
        return array.transpose([axis for group in groups for axis in group]).reshape(sizes)

    shape = [x.shape[axis] for axis in (*x_batch, *x_free)] + [y.shape[axis] for axis in y_free]
    return (stacked(x, x_batch, x_free, x_summed) @ stacked(y, y_batch, y_summed, y_free)).reshape(shape)


def _slice(x: np.ndarray, *, start_indices: Axes, limit_indices: Axes, strides: Axes | None) -> np.ndarray:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def _window(shape: Axes, starts: Sequence[np.ndarray], sizes: Axes) -> tuple[slice, ...]:
    """A window that would stick out is moved inside."""
    firsts = (min(max(int(i), 0), whole - size) for i, whole, size in zip(starts, shape, sizes, strict=True))
    return tuple(slice(first, first + size) for first, size in zip(firsts, sizes, strict=True))


def _update(x: np.ndarray, part: np.ndarray, *starts: np.ndarray) -> np.ndarray:
    result = x.copy()
    result[_window(x.shape, starts, part.shape)] = part
    return result


def _pad(x: np.ndarray, filling: np.ndarray, *, padding_config: Sequence[Axes]) -> np.ndarray:
    """Each axis has a margin before, one after, and a gap between entries. A negative margin cuts."""
    for axis, (before, after, gap) in enumerate(padding_config):
        rows = np.moveaxis(x, axis, 0)
        places = before + np.arange(len(rows)) * (gap + 1)
        size = before + len(rows) + max(len(rows) - 1, 0) * gap + after
        padded, kept = np.full((size, *rows.shape[1:]), filling), (places >= 0) & (places < size)
        padded[places[kept]] = rows[kept]
        x = np.moveaxis(padded, 0, axis)
    return x


def _places(
    shape: Axes, starts: np.ndarray, sizes: Axes, numbers: Sequence[Axes]
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """For each entry that a gather gives or a scatter takes, its index in the array of that `shape`,
    and whether its window lay inside without being moved. `numbers` are their dimension numbers."""
    window_axes, collapsed, indexed, batched, batched_starts = numbers
    kept = [axis for axis in range(len(shape)) if axis not in (*collapsed, *batched)]
    full = list(starts.shape[:-1])
    for place, axis in zip(window_axes, kept, strict=True):
        full.insert(place, sizes[axis])
    grid, starts = np.indices(full, sparse=True), np.expand_dims(starts, tuple(window_axes))
    outer = [each for place, each in enumerate(grid) if place not in window_axes]
    index, inside = [np.zeros(full, int) for _ in shape], np.ones(full, bool)
    for column, axis in enumerate(indexed):
        index[axis] += np.clip(starts[..., column].astype(int), 0, shape[axis] - sizes[axis])
        inside &= index[axis] == starts[..., column]
    for axis, place in zip(batched, batched_starts, strict=True):
        index[axis] += outer[place]
    for axis, place in zip(kept, window_axes, strict=True):
        index[axis] += grid[place]
    return tuple(index), inside


def _gather(x: np.ndarray, starts: np.ndarray, *, dimension_numbers: Any, mode: Any, **given: Any) -> Any:
    index, inside = _places(x.shape, starts, given["slice_sizes"], dimension_numbers)
    filled = mode == lax.GatherScatterMode.FILL_OR_DROP
    return np.where(inside, x[index], given["fill_value"]) if filled else x[index]


def _scatter(combine: Callable[[np.ndarray, Any, np.ndarray], None]) -> Rule:
    def rule(x: np.ndarray, starts: np.ndarray, parts: np.ndarray, **given: Any) -> np.ndarray:
        window_axes, collapsed, _, batched, _ = numbers = given["dimension_numbers"]
        lengths = (parts.shape[place] for place in window_axes)
        sizes = [1 if axis in (*collapsed, *batched) else next(lengths) for axis in range(x.ndim)]
        (index, inside), result = _places(x.shape, starts, sizes, numbers), x.copy()
        inside |= given["mode"] == lax.GatherScatterMode.CLIP
        combine(result, tuple(each[inside] for each in index), parts[inside])
        return result

    return rule


def _sort(*arrays: np.ndarray, dimension: int, num_keys: int, **_: object) -> list[np.ndarray]:
    order = np.lexsort(arrays[:num_keys][::-1], dimension)
    return [np.take_along_axis(x, order, dimension) for x in arrays]


def _lu(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    factors, pivots, _ = scipy.linalg.get_lapack_funcs("getrf", [matrix])(matrix)
    order = np.arange(len(matrix))
    for row, other in enumerate(pivots):
        order[[row, other]] = order[[other, row]]
    return factors, pivots, order


def _cholesky(matrix: np.ndarray) -> np.ndarray:
    factor, failed = scipy.linalg.get_lapack_funcs("potrf", [matrix])(matrix, lower=True)
    return factor * np.nan if failed else factor


def _triangular_solve(a: np.ndarray, b: np.ndarray, **given: bool) -> np.ndarray:
    return scipy.linalg.get_blas_funcs("trsm", [a, b])(
        1.0,
        a.conj() if given["conjugate_a"] else a,
        b,
        side=not given["left_side"],
        lower=given["lower"],
        trans_a=given["transpose_a"],
        diag=given["unit_diagonal"],
    )


def _of_matrices(rule: Rule) -> Rule:
    """Stacks of matrices, and empty ones, are left to JAX."""
    return lambda *arrays, **given: (
        rule(*arrays, **given) if all(x.ndim == 2 and x.size for x in arrays) else NotImplemented
    )


def _elementwise(function: Rule) -> Rule:
    return lambda *arrays, **_: function(*arrays)


def _reduction(function: np.ufunc) -> Rule:
    return lambda x, *, axes, **_: (
        function.reduce(x, tuple(axes)) if x.size or function.identity is not None else NotImplemented
    )


def _cumulative(function: np.ufunc) -> Rule:
    return lambda x, *, axis, reverse: (
        np.flip(function.accumulate(np.flip(x, axis), axis), axis)
        if reverse
        else function.accumulate(x, axis)
    )


_SAME_NAME = (
    "abs add sign floor ceil exp exp2 expm1 log log1p sqrt cbrt square pow "
    "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh conj real imag nextafter"
)
_ELEMENTWISE: dict[str, Rule] = {
    **{name: getattr(np, name) for name in _SAME_NAME.split()},
    **dict.fromkeys(["convert_element_type", "copy", "stop_gradient", "xla_metadata_value"], lambda x: x),
    **{"add_any": np.add, "sub": np.subtract, "mul": np.multiply, "div": _divide, "rem": np.fmod},
    **{"neg": np.negative, "max": np.maximum, "min": np.minimum, "is_finite": np.isfinite},
    **{"eq": np.equal, "ne": np.not_equal, "lt": np.less, "le": np.less_equal},
    **{"gt": np.greater, "ge": np.greater_equal, "select_n": _select},
    **{"and": np.bitwise_and, "or": np.bitwise_or, "xor": np.bitwise_xor, "not": np.invert},
    **{"lgamma": scipy.special.gammaln, "digamma": scipy.special.digamma, "logistic": scipy.special.expit},
    **{"erf": scipy.special.erf, "erfc": scipy.special.erfc, "erf_inv": scipy.special.erfinv},
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "one_minus_square": lambda x: (1 - x) * (1 + x),
    "polynomial": lambda x, *rising: (
        reduce(lambda total, term: total * x + term, rising[::-1]) + np.zeros_like(x)
    ),
    "clamp": lambda low, x, high: np.minimum(np.maximum(x, low), high),
}
_REDUCTIONS = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}

RULES: dict[str, Rule] = {
    **{name: _elementwise(function) for name, function in _ELEMENTWISE.items()},
    **{f"reduce_{name}": _reduction(function) for name, function in _REDUCTIONS.items()},
    **{f"cum{name}": _cumulative(function) for name, function in _REDUCTIONS.items()},
    "reduce_and": _reduction(np.bitwise_and),
    "reduce_or": _reduction(np.bitwise_or),
    "argmax": lambda x, *, axes, **_: x.argmax(*axes),
    "argmin": lambda x, *, axes, **_: x.argmin(*axes),
    "integer_pow": lambda x, *, y: x**y,
    "bitcast_convert_type": lambda x, *, new_dtype: (
        x.view(new_dtype) if np.dtype(new_dtype).itemsize == x.itemsize else NotImplemented
    ),
    "broadcast_in_dim": _broadcast,
    "iota": _iota,
    "reshape": lambda x, *, new_sizes, dimensions, **_: x.transpose(dimensions or range(x.ndim)).reshape(
        new_sizes
    ),
    "squeeze": lambda x, *, dimensions: x.squeeze(tuple(dimensions)),
    "transpose": lambda x, *, permutation: x.transpose(permutation),
    "rev": lambda x, *, dimensions: np.flip(x, dimensions),
    "tile": lambda x, *, reps: np.tile(x, reps),
    "concatenate": lambda *arrays, dimension: np.concatenate(arrays, dimension),
    "split": lambda x, *, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "stack": lambda *arrays, axis: np.stack(arrays, axis),
    "unstack": lambda x, *, axis: list(np.moveaxis(x, axis, 0)),
    "slice": _slice,
    "dynamic_slice": lambda x, *starts, slice_sizes: x[_window(x.shape, starts, slice_sizes)],
    "dynamic_update_slice": _update,
    "pad": _pad,
    "take": gather,
    "gather": _gather,
    "scatter": _scatter(np.ndarray.__setitem__),
    "scatter-add": _scatter(np.add.at),
    "sort": _sort,
    "dot_general": _product,
    "lu": _of_matrices(_lu),
    "cholesky": _of_matrices(_cholesky),
    "triangular_solve": _of_matrices(_triangular_solve),
}
"""A rule returns `NotImplemented` for a case that it leaves to JAX."""
