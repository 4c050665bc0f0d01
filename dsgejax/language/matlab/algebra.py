"""Products, solutions and powers of matrices."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from dsgejax.errors import Place
from dsgejax.language.expression import ZERO
from dsgejax.language.matlab.faults import MatlabError, Unsupported, check_size
from dsgejax.language.matlab.lexer import Token
from dsgejax.language.matlab.machine import Machine
from dsgejax.language.matlab.operators import ELEMENTWISE, transpose
from dsgejax.language.matlab.steps import MatrixFunction
from dsgejax.language.matlab.values import Value, expressions, is_symbolic, numeric, scalar, size_text, wrap

_MAX_TERMS = 250
"""A product with more terms compiles faster as one step than as formulas."""


def matrix(machine: Machine, value: Value, square: bool = False) -> np.ndarray:
    """With the cost of factorising it paid."""
    array = numeric(value)
    if array.ndim > 2 or (square and array.shape[0] != array.shape[1]):
        raise MatlabError(f"a {'square ' * square}matrix is needed here, not {size_text(array)}")
    machine.spend(array.size * min(array.shape) / 1000)
    return array


def matrix_step(machine: Machine, name: str, place: Place, size: int, *matrices: np.ndarray) -> np.ndarray:
    """The `size` results of a function of matrices of expressions."""
    results = machine.fresh((size,))
    arguments = tuple(x for each in matrices for x in expressions(each).flat)
    shapes = tuple(each.shape for each in matrices)
    machine.steps.append(MatrixFunction(tuple(results), arguments, place, name, shapes))
    return results


def product(machine: Machine, first: Value, second: Value, place: Place) -> Value:
    left, right = numeric(first), numeric(second)
    if left.size == 1 or right.size == 1:
        return ELEMENTWISE[".*"](left, right)
    if left.ndim > 2 or right.ndim > 2 or left.shape[1] != right.shape[0]:
        raise MatlabError(f"matrices of sizes {size_text(left)} and {size_text(right)} cannot be multiplied")
    shape = len(left), right.shape[1]
    check_size(shape)
    machine.spend(left.size * shape[1] / 2000)
    if not is_symbolic(left) and not is_symbolic(right):
        return wrap(left @ right)
    left, right = expressions(left), expressions(right)
    terms = (left != ZERO).astype(float) @ (right != ZERO)
    if terms.sum() > _MAX_TERMS:
        results = matrix_step(machine, "product", place, terms.size, left, right).reshape(shape)
        return wrap(np.where(terms > 0, results, np.full(shape, ZERO)))
    result = np.full(shape, ZERO)
    for i, j in np.argwhere(terms):
        result[i, j] = (left[i] * right[:, j]).sum()
    return wrap(result)


def inverse(machine: Machine, value: Value, place: Place) -> Value:
    array = matrix(machine, value, square=True)
    if array.size == 1:
        return ELEMENTWISE["./"](wrap(1), array)
    if not is_symbolic(array):
        return solution(machine, array, np.eye(len(array)), place)
    if len(array) == 2:
        a, b, c, d = array.flat
        return ELEMENTWISE["./"](np.array([[d, -b], [-c, a]]), wrap(a * d - b * c))
    return matrix_step(machine, "inverse", place, array.size, array).reshape(array.shape)


def solution(machine: Machine, first: Value, second: Value, place: Place) -> Value:
    """`first \\ second`."""
    if numeric(first).size == 1:
        return ELEMENTWISE["./"](second, first)
    left, right = matrix(machine, first), matrix(machine, second)
    rows, columns = left.shape
    if rows != len(right):
        raise MatlabError(f"a system of size {size_text(left)} has a right side of size {size_text(right)}")
    check_size((columns, right.shape[1]))
    if rows < columns:
        raise Unsupported("this system has more unknowns than equations", hint="Say which solution is meant.")
    if is_symbolic(left) or is_symbolic(right):
        if rows > columns:
            left, right = (product(machine, left.T, each, place) for each in (left, right))
        return product(machine, inverse(machine, left, place), right, place)
    if not np.isfinite(left).all() or (rows > columns and not np.isfinite(right).all()):
        return np.full((columns, right.shape[1]), np.nan)
    if rows > columns:
        result, _, rank, _ = np.linalg.lstsq(left, right)
        if rank < columns:
            raise Unsupported("the columns of this regression are collinear", hint="Drop one.")
        return wrap(result)
    try:
        return wrap(np.linalg.solve(left, right))
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.inf)


def quotient(machine: Machine, first: Value, second: Value, place: Place) -> Value:
    if numeric(second).size == 1:
        return ELEMENTWISE["./"](first, second)
    return transpose(solution(machine, transpose(second), transpose(first), place))


def power(machine: Machine, base: Value, exponent: Value, place: Place) -> Value:
    if numeric(base).size == 1 and numeric(exponent).size == 1:
        return ELEMENTWISE[".^"](base, exponent)
    if numeric(exponent).size != 1 or not (times := scalar(exponent)).is_integer():
        raise Unsupported("a matrix can be raised only to a whole power", hint="For each element, write .^")
    factor = matrix(machine, base, square=True) if times >= 0 else inverse(machine, base, place)

    def step(result: Value, bit: str) -> Value:
        squared = product(machine, result, result, place)
        return product(machine, squared, factor, place) if bit == "1" else squared

    return reduce(step, f"{abs(int(times)):b}", np.eye(len(factor)))


def _placed(operator: Callable[..., Value], scalars: str) -> Callable[[Machine, Value, Value, Token], Value]:
    def apply(machine: Machine, left: Value, right: Value, sign: Token) -> Value:
        if numeric(left).size == numeric(right).size == 1:
            return ELEMENTWISE[scalars](left, right)
        return operator(machine, left, right, sign.place)

    return apply


MATRIX_OPERATORS = {
    sign: _placed(operator, f".{sign}")
    for sign, operator in (("*", product), ("/", quotient), ("\\", solution), ("^", power))
}
