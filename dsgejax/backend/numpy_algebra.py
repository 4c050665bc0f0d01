"""The rules of `numpy_rules` for products and factorisations. One that fails gives NaN, as in JAX."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.linalg

Function = Callable[..., Any]


def _product(x: Any, y: Any, *, dimension_numbers: Any, **_: object) -> Function:
    (x_summed, y_summed), (x_batch, y_batch) = dimension_numbers
    if max(x.ndim, y.ndim) <= 2 and len(x_summed) == 1 and not x_batch:
        flips = x.ndim == 2 and x_summed[0] == 0, y_summed[0] == 1
        if not any(flips):
            return np.dot
        return lambda x, y: np.dot(x.T if flips[0] else x, y.T if flips[1] else y)
    x_free = [axis for axis in range(x.ndim) if axis not in (*x_summed, *x_batch)]
    y_free = [axis for axis in range(y.ndim) if axis not in (*y_summed, *y_batch)]

    def stacking(shape: Sequence[int], *groups: Sequence[int]) -> Function:
        sizes = [math.prod(shape[axis] for axis in group) for group in groups]
        order = [axis for group in groups for axis in group]
        return lambda array: array.transpose(order).reshape(sizes)

    left, right = stacking(x.shape, x_batch, x_free, x_summed), stacking(y.shape, y_batch, y_summed, y_free)
    shape = [x.shape[axis] for axis in (*x_batch, *x_free)] + [y.shape[axis] for axis in y_free]
    return lambda x, y: (left(x) @ right(y)).reshape(shape)


def _lu(matrix: np.ndarray) -> list[np.ndarray]:
    factors, pivots, _ = scipy.linalg.get_lapack_funcs("getrf", [matrix])(matrix)
    order = list(range(len(matrix)))
    for row, other in enumerate(pivots.tolist()):
        order[row], order[other] = order[other], order[row]
    return [factors, pivots, np.array(order)]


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


def _eigh(matrix: np.ndarray, *, lower: bool, **_: object) -> list[np.ndarray]:
    values, vectors = scipy.linalg.eigh(matrix, lower=lower, driver="evd")
    return [vectors, values]


def _eig(matrix: np.ndarray, **given: Any) -> list[np.ndarray]:
    left, right = given["compute_left_eigenvectors"], given["compute_right_eigenvectors"]
    found = scipy.linalg.eig(matrix, left=left, right=right)
    return list(found) if left or right else [found]


def _qr(matrix: np.ndarray, *, full_matrices: bool, pivoting: bool, **_: object) -> list[np.ndarray]:
    return list(scipy.linalg.qr(matrix, mode="full" if full_matrices else "economic", pivoting=pivoting))


def _svd(matrix: np.ndarray, *, full_matrices: bool, compute_uv: bool, **_: object) -> list[np.ndarray]:
    found = scipy.linalg.svd(matrix, full_matrices, compute_uv)
    return [found[1], found[0], found[2]] if compute_uv else [found]


def _if_finite(factorize: Function) -> Function:
    """SciPy refuses any other matrix."""

    def function(matrix: np.ndarray, **given: Any) -> list[np.ndarray]:
        if np.isfinite(matrix).all():
            return factorize(matrix, **given)
        return [x * np.nan for x in factorize(np.zeros_like(matrix), **given)]

    return function


def _of_matrices(function: Function) -> Function:
    """A stack is taken one matrix at a time. Empty matrices are left to JAX."""

    def stacked(*arrays: np.ndarray, **given: Any) -> Any:
        if arrays[0].ndim == 2:
            return function(*arrays, **given)
        found = [stacked(*each, **given) for each in zip(*arrays, strict=True)]
        return (
            list(map(np.stack, zip(*found, strict=True))) if isinstance(found[0], list) else np.stack(found)
        )

    def rule(*kinds: Any, **given: Any) -> Function | None:
        if given.get("subset_by_index") or not all(x.size for x in kinds):
            return None
        return lambda *arrays: stacked(*arrays, **given)

    return rule


ALGEBRA: dict[str, Function] = {
    "dot_general": _product,
    "lu": _of_matrices(_lu),
    "cholesky": _of_matrices(_cholesky),
    "triangular_solve": _of_matrices(_triangular_solve),
    "eigh": _of_matrices(_if_finite(_eigh)),
    "eig": _of_matrices(_if_finite(_eig)),
    "qr": _of_matrices(_if_finite(_qr)),
    "svd": _of_matrices(_if_finite(_svd)),
}
