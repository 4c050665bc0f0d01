"""MATLAB's values. None is ever changed in place.

An array is a NumPy array of at least two dimensions: of floats, complex numbers, bools, characters, or
expressions where it depends on the estimated parameters. A structure is a dict.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dsgejax.errors import InputError
from dsgejax.language.expression import Expression, number
from dsgejax.language.matlab.faults import MatlabError, Unsupported, check_size, check_terms

Value = Any
"""An array, a dict, or an instance of a class below. As in MATLAB, only running tells which."""

EMPTY = np.zeros((0, 0))
CHAR = np.dtype("U1")


@dataclass(frozen=True, eq=False)
class Cell:
    items: np.ndarray


@dataclass(frozen=True, eq=False)
class Structures:
    """An array of structures that has not just one element."""

    items: np.ndarray


@dataclass(frozen=True, eq=False)
class Handle:
    call: Callable[[Any, list[Value], int], list[Value]]
    """From the interpreter, the arguments and the number of outputs."""
    name: str = ""


@dataclass(frozen=True, eq=False)
class Unknown:
    """A value that could not be computed. That matters only if it is read."""

    error: InputError


@dataclass(frozen=True, eq=False)
class Either:
    """Values of different kinds or sizes, from the two sides of a branch. None stands for no value."""

    condition: Expression
    first: Value
    second: Value


@dataclass(frozen=True, eq=False)
class Ragged:
    """A vector whose length depends on the estimated parameters. It can only be indexed."""

    items: tuple[Expression, ...]


@dataclass(eq=False)
class Stored:
    """A variable of a file. Only those that are read are carried along with the model."""

    value: Value
    is_read: bool = False


@dataclass(frozen=True, eq=False)
class Deferred:
    """A value that is worked out only if it is read."""

    compute: Callable[[], Value]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Complex eigenvalues that depend on the estimated parameters."""

    real: np.ndarray
    imaginary: np.ndarray


@dataclass(eq=False)
class Partial(dict[str, Value]):
    """One of Dynare's structures, of which only these fields are known."""

    name: str = field(default="")


def partial(name: str, fields: dict[str, Value]) -> Partial:
    structure = Partial(name)
    structure.update(fields)
    return structure


def with_field(structure: dict[str, Value], name: str, value: Value) -> dict[str, Value]:
    fields = {**structure, name: value}
    return partial(structure.name, fields) if isinstance(structure, Partial) else fields


def wrap(value: object) -> Value:
    """From Python's numbers, text and expressions. An array of one dimension becomes a row."""
    if isinstance(value, str):
        check_size([len(value)])
        return np.array(list(value), CHAR).reshape(int(bool(value)), len(value))
    if isinstance(value, Expression):
        value = boxed([value], (1, 1))
    elif isinstance(value, bool | int | float | complex | np.generic):
        value = np.array(value)
    if not isinstance(value, np.ndarray):
        return value
    if value.ndim != 2:
        value = value.reshape(trimmed(value.shape))
    kind = value.dtype.kind
    if kind == "c" and not value.imag.any():
        return value.real
    if kind == "O" and all(each.op == "number" for each in value.flat):
        return np.array([each.value for each in value.flat], float).reshape(value.shape)
    return value.astype(float) if kind in "iu" else value


def trimmed(shape: Iterable[int]) -> tuple[int, ...]:
    sizes = tuple(shape)
    while len(sizes) > 2 and sizes[-1] == 1:
        sizes = sizes[:-1]
    return (1,) * (2 - len(sizes)) + sizes


def boxed(values: Iterable[object], shape: tuple[int, ...] | None = None) -> np.ndarray:
    """The values in an array of objects, filled by columns; by default a row."""
    items = np.fromiter(values, object)
    return items.reshape(shape or (1, len(items)), order="F")


def cell_of_texts(texts: Iterable[str]) -> Cell:
    return Cell(boxed(map(wrap, texts)).T)


def char_matrix(rows: list[str]) -> np.ndarray:
    width = max(map(len, rows), default=0)
    check_size([len(rows), width])
    return np.array([list(row.ljust(width)) for row in rows], CHAR).reshape(len(rows), width)


def container(value: Value) -> np.ndarray:
    """The elements of any value, as an array."""
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, Spectrum):
        return value.real
    if isinstance(value, Ragged):
        raise Unsupported(
            "the length of this depends on an estimated parameter", hint="Give it a fixed size."
        )
    return value.items if isinstance(value, Cell | Structures) else boxed([value], (1, 1))


def like(original: Value, items: np.ndarray) -> Value:
    """A value of the same kind, with other elements."""
    items = items.reshape(trimmed(items.shape))
    if isinstance(original, np.ndarray):
        return wrap(items)
    if isinstance(original, Cell):
        return Cell(items)
    if isinstance(original, Spectrum):
        raise Unsupported("take abs, real or imag of eigenvalues that depend on estimated parameters first")
    return items.item() if items.size == 1 else Structures(items)


def elements(value: Value) -> list[Any]:
    return list(container(value).ravel(order="F"))


def class_of(value: Value) -> str:
    if isinstance(value, np.ndarray):
        return {"b": "logical", "U": "char"}.get(value.dtype.kind, "double")
    return {Cell: "cell", Handle: "function_handle", Spectrum: "double"}.get(type(value), "struct")


def is_text(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "U"


def is_symbolic(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "O"


def numeric(value: Value) -> np.ndarray:
    """As floats, complex numbers or expressions."""
    if not isinstance(value, np.ndarray):
        like(value, container(value))
        raise MatlabError(f"a number is needed here, not a {class_of(value)}")
    kind = value.dtype.kind
    if kind in "bU":
        return (np.ascontiguousarray(value).view(np.uint32) if kind == "U" else value).astype(float)
    return value


def concrete(value: Value) -> np.ndarray:
    array = numeric(value)
    if is_symbolic(array):
        raise Unsupported(
            "this cannot be done with a value that depends on an estimated parameter",
            hint="Write it with arithmetic, `if`, fzero or fsolve.",
        )
    return array


def real(value: Value) -> np.ndarray:
    array = concrete(value)
    if array.dtype.kind == "c":
        raise Unsupported("a real number is needed here, but this is complex")
    return array


def expressions(value: Value) -> np.ndarray:
    """A complex number is NaN among expressions."""
    array = numeric(value)
    check_terms(array.size)
    if is_symbolic(array):
        return array
    return np.asarray(np.frompyfunc(number, 1, 1)(np.where(array.imag == 0, array.real, np.nan)))


def scalar(value: Value) -> float:
    array = real(value)
    if array.size != 1:
        raise MatlabError(f"one number is needed here, not {size_text(array)}")
    return array.item()


def integer(value: Value) -> int:
    if not scalar(value).is_integer():
        raise MatlabError(f"a whole number is needed here, not {scalar(value):g}")
    return int(scalar(value))


def text(value: Value) -> str:
    if is_text(value) or (isinstance(value, np.ndarray) and not value.size):
        return "".join(value.ravel(order="F").tolist())
    raise MatlabError(f"text is needed here, not a {class_of(value)}")


def texts(value: Value) -> list[str]:
    """Those of a cell, or the rows of a character array."""
    if isinstance(value, Cell):
        return [text(each) for each in elements(value)]
    return [text(row) for row in value] if is_text(value) and len(value) > 1 else [text(value)]


def size_text(value: Value) -> str:
    return "x".join(map(str, container(value).shape))


def first_axis(array: np.ndarray) -> int:
    """MATLAB's functions work along the first dimension that is not of length one."""
    return next((axis for axis, size in enumerate(array.shape) if size != 1), 0)


def are_identical(first: Value, second: Value) -> bool:
    """Whether they are one value, or arrays with the same elements."""
    if first is second or not (isinstance(first, np.ndarray) and isinstance(second, np.ndarray)):
        return first is second
    return first.dtype == second.dtype and np.array_equal(first, second, equal_nan=first.dtype.kind == "f")
