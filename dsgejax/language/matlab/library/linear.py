"""Factorisations and functions of matrices."""

import numpy as np

from dsgejax.language.expression import ONE, ZERO, apply
from dsgejax.language.matlab.algebra import inverse, matrix, matrix_step, product, quotient, solution
from dsgejax.language.matlab.branching import branch
from dsgejax.language.matlab.faults import MatlabError, Unsupported, check_size
from dsgejax.language.matlab.library.elementary import modulus
from dsgejax.language.matlab.library.reductions import maximum, total
from dsgejax.language.matlab.library.registry import FUNCTIONS, Call, Outputs, define, special
from dsgejax.language.matlab.operators import ELEMENTWISE, condition, elementwise
from dsgejax.language.matlab.values import (
    Spectrum,
    Value,
    concrete,
    is_symbolic,
    is_text,
    numeric,
    scalar,
    text,
    wrap,
)

_EIGENVALUE_COST = 10
"""In factorisations."""

special("inv")(lambda call, x: inverse(call.machine, x, call.machine.place))
special("mtimes")(lambda call, x, y: product(call.machine, x, y, call.machine.place))
special("mldivide linsolve")(lambda call, x, y: solution(call.machine, x, y, call.machine.place))
special("mrdivide")(lambda call, x, y: quotient(call.machine, x, y, call.machine.place))
special("pinv")(lambda call, x: np.linalg.pinv(_numbers(call, x), rtol=max(x.shape) * np.finfo(float).eps))
special("rank")(lambda call, x: np.linalg.matrix_rank(_numbers(call, x)))
special("cond")(lambda call, x: np.linalg.cond(_numbers(call, x)))
special("rcond")(lambda call, x: 1 / np.linalg.cond(_numbers(call, x), 1))
special("svd")(lambda call, x: np.linalg.svdvals(_numbers(call, x))[:, None])
define(trace=lambda x: np.trace(numeric(x)))


def _numbers(call: Call, x: Value, square: bool = False) -> np.ndarray:
    array = concrete(matrix(call.machine, x, square))
    call.machine.spend(_EIGENVALUE_COST * array.size * min(array.shape) / 1000)
    if not np.isfinite(array).all():
        raise MatlabError("the matrix holds NaN or Inf")
    return array


def _step(call: Call, name: str, size: int, *matrices: np.ndarray) -> np.ndarray:
    return matrix_step(call.machine, name, call.machine.place, size, *matrices)


@special("det")
def _determinant(call: Call, x: Value) -> Value:
    array = matrix(call.machine, x, square=True)
    return _step(call, "det", 1, array) if is_symbolic(array) else np.linalg.det(array)


@special("expm")
def _exponential(call: Call, x: Value) -> Value:
    if is_symbolic(array := matrix(call.machine, x, square=True)):
        return _step(call, "expm", array.size, array).reshape(array.shape)
    from scipy.linalg import expm

    return expm(_numbers(call, array))


@special("sqrtm")
def _square_root(call: Call, x: Value) -> Value:
    if is_symbolic(array := matrix(call.machine, x, square=True)):
        vectors, values = _eigenvalues(call._replace(outputs=2), array, wrap("vector"))
        scaled = ELEMENTWISE[".*"](vectors, elementwise("sqrt", values.T))
        return product(call.machine, scaled, vectors.T, call.machine.place)
    from scipy.linalg import sqrtm

    call.machine.note(np.allclose(array, array.T, rtol=1e-12, atol=0))
    return sqrtm(_numbers(call, array))


@special("eig")
def _eigenvalues(call: Call, x: Value, form: Value | None = None) -> Value | tuple[Value, Value]:
    array, machine = matrix(call.machine, x, square=True), call.machine
    size = len(array)
    is_vector = call.outputs <= 1 if form is None else {"vector": True, "matrix": False}[text(form)]
    if not is_symbolic(array):
        array = _numbers(call, array)
        machine.note(is_symmetric := np.array_equal(array, array.conj().T))
        values, vectors = np.linalg.eigh(array) if is_symmetric else np.linalg.eig(array)
    elif machine.noted():
        results = _step(call, "eigh", size + size**2, array)
        values, vectors = results[:size], results[size:].reshape(size, size)
    elif call.outputs <= 1 and is_vector:
        return Spectrum(*_step(call, "eigenvalues", 2 * size, array).reshape(2, size, 1))
    else:
        raise Unsupported(
            "eigenvectors that depend on estimated parameters are supported only for a symmetric matrix",
            hint="If it is one but for rounding, write eig((A + A')/2).",
        )
    column = wrap(values[:, None])
    shown = column if is_vector else FUNCTIONS["diag"](call, column)
    return (vectors, shown) if call.outputs > 1 else shown


@special("roots")
def _roots(call: Call, x: Value) -> Value:
    check_size([x.size, x.size])
    call.machine.spend(_EIGENVALUE_COST * x.size**3 / 1000)
    return np.roots(concrete(x).ravel())[:, None]


@special("chol")
def _cholesky(call: Call, x: Value, side: Value | None = None) -> Outputs:
    """With a second output, that is zero or else positive; the factor is then NaN."""
    array = matrix(call.machine, x, square=True)
    is_lower = side is not None and {"lower": True, "upper": False}[text(side)]
    array = array if is_lower else array.T
    if is_symbolic(array):
        call.machine.spend(len(array) ** 3)
        factor, fails = np.full(array.shape, ZERO), ZERO
        for j in range(len(array)):
            column = array[j:, j] - (factor[j:, : j + 1] * factor[j, : j + 1]).sum(1)
            factor[j:, j] = column / apply("sqrt", column[0])
            fails = apply("maximum", fails, ONE - apply("less", 0, column[0]))
    else:
        try:
            factor, fails = np.linalg.cholesky(array), ZERO
        except np.linalg.LinAlgError:
            factor, fails = np.full(array.shape, np.nan), ONE

    def refuse() -> None:
        raise MatlabError("the matrix is not positive definite")

    if call.outputs <= 1:
        branch(call.machine, condition(wrap(fails)), refuse, lambda: None, None)
    return factor if is_lower else factor.T, fails


@special("norm")
def _norm(call: Call, x: Value, order: Value | None = None) -> Value:
    sizes = matrix(call.machine, modulus(x))
    p = 2 if order is None else text(order).lower() if is_text(order) else scalar(order)
    if not sizes.size:
        return 0
    if 1 in sizes.shape or p == "fro":
        sizes, p = sizes.reshape(-1, 1), 2 if p == "fro" else p
    if p in ("inf", np.inf, 1):
        sums = total(sizes, wrap(1 if p == 1 else 2))
        return maximum(call._replace(outputs=1), sums) if is_symbolic(sums) else sums.max()
    if sizes.shape[1] == 1 and 0 < float(p) < np.inf:
        return ELEMENTWISE[".^"](total(ELEMENTWISE[".^"](sizes, wrap(float(p)))), wrap(1 / float(p)))
    if p != 2:
        raise ValueError
    if is_symbolic(sizes):
        return _step(call, "norm", 1, x)
    return np.linalg.norm(_numbers(call, x), 2) if np.isfinite(sizes).all() else sizes.sum()


@special("dlyap")
def _lyapunov(call: Call, transition: Value, innovation: Value) -> Value:
    """X = A X A' + Q."""
    a, q = (matrix(call.machine, each, square=True) for each in (transition, innovation))
    if is_symbolic(a) or is_symbolic(q):
        return _step(call, "lyapunov", q.size, a, q.reshape(a.shape)).reshape(q.shape)
    from scipy.linalg import solve_discrete_lyapunov

    return solve_discrete_lyapunov(_numbers(call, a), _numbers(call, q))
