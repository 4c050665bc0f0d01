"""Rows and columns at places that are known in advance, of a NumPy or a JAX array.

The gradient of indexing is a scatter, which is slow, and keeps newer releases of XLA from making
`one_kernel`. As no place comes twice here, the gradient of taking is placing, and both are gathers.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

ZEROS = -1
"""The place from which zeros are taken."""
_MOST_RUNS, _LEAST_SLICED, _VECTOR = 3, 600, 4
read = partial(lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)
write = partial(lax.dynamic_update_index_in_dim, axis=0, allow_negative_indices=False)
read_rows = partial(lax.dynamic_slice_in_dim, allow_negative_indices=False)
write_rows = partial(lax.dynamic_update_slice_in_dim, axis=0, allow_negative_indices=False)
"""These four take a place that is known only at run time, and is never negative."""


def take_rows(array: Any, rows: Sequence[int]) -> Any:
    return _take(array, rows, 0)


def submatrix(matrix: Any, rows: Sequence[int], columns: Sequence[int]) -> Any:
    return _take(_take(matrix, rows, 0), columns, 1)


def aligned(size: int) -> int:
    """The size to which a matrix is filled with zeros before many products, which are then faster."""
    return size + -size % _VECTOR if size > 2 * _VECTOR else size


def align(matrix: Any) -> Any:
    widths = [(0, 0)] * (matrix.ndim - 2) + [(0, aligned(size) - size) for size in matrix.shape[-2:]]
    return jnp.pad(matrix, widths) if isinstance(matrix, Array) and np.any(widths) else matrix


def diagonal(matrix: Any) -> Any:
    return _take(matrix.ravel(), range(0, matrix.size, len(matrix) + 1), 0)


def place(array: Any, places: Sequence[int], size: int, axis: int = 0) -> Any:
    """The array spread out to `size` along the axis, with zeros wherever `places` puts nothing."""
    source = {target: i for i, target in enumerate(places)}
    return _take(array, [source.get(target, ZEROS) for target in range(size)], axis)


def _take(array: Any, places: Sequence[int], axis: int) -> Any:
    places = tuple(map(int, places))
    if places == tuple(range(array.shape[axis])):
        return array
    return (gather if isinstance(array, np.ndarray) else _TAKE.bind)(array, places=places, axis=axis)


def gather(array: Any, places: tuple[int, ...], axis: int) -> Any:
    xp, index = array.__array_namespace__(), np.array(places, np.int32)
    if ZEROS in places:
        index[index == ZEROS] = array.shape[axis]
        array = xp.pad(array, [(0, int(k == axis)) for k in range(array.ndim)])
    return xp.take(array, index, axis, mode="clip")


def _in_slices(array: Array, places: tuple[int, ...], axis: int) -> Any:
    """A few runs of neighbours are copied faster than gathered."""
    breaks = [k for k in range(1, len(places)) if places[k] != places[k - 1] + (places[k - 1] != ZEROS)]
    if not places or len(breaks) >= _MOST_RUNS or array.size < _LEAST_SLICED:
        return gather(array, places, axis)
    parts = [
        jnp.zeros((*array.shape[:axis], len(run), *array.shape[axis + 1 :]), array.dtype)
        if run[0] == ZEROS
        else lax.slice_in_dim(array, run[0], run[-1] + 1, axis=axis)
        for run in np.split(np.array(places), breaks)
    ]
    return lax.concatenate(parts, axis)


def _shape(array: Any, places: tuple[int, ...], axis: int) -> Any:
    return array.update(shape=(*array.shape[:axis], len(places), *array.shape[axis + 1 :]))


def _batch(arrays: Sequence[Array], axes: Sequence[int], places: tuple[int, ...], axis: int) -> Any:
    return _take(arrays[0], places, axis + (axes[0] <= axis)), axes[0]


_TAKE = Primitive("take")
_TAKE.def_impl(gather)
_TAKE.def_abstract_eval(_shape)
ad.deflinear2(_TAKE, lambda slope, array, places, axis: [place(slope, places, array.aval.shape[axis], axis)])
batching.primitive_batchers[_TAKE] = _batch
mlir.register_lowering(_TAKE, mlir.lower_fun(_in_slices, multiple_results=False))
