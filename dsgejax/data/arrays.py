"""The part of MATLAB's array expressions that data files use: matrices, ranges, indices and arithmetic."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dsgejax.data.table import MAX_CELLS, shown
from dsgejax.errors import InputError, Place

MAX_DEPTH = 30
_NUMBER = r"(?:\d++(?:\.(?![*/^'])\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?"
_TOKEN = re.compile(
    rf"""[ \t]*+({_NUMBER}|[A-Za-z]\w*+|(?<![\w)\]}}.'])'[^'\n]*+'|"[^"\n]*+"|\.[*/^']|[<>=~]=|(?s:.))""",
    re.ASCII,
)
_LEVELS: list[dict[str, Callable[..., np.ndarray]]] = [
    {"|": np.logical_or},
    {"&": np.logical_and},
    {
        "<": np.less,
        "<=": np.less_equal,
        ">": np.greater,
        ">=": np.greater_equal,
        "==": np.equal,
        "~=": np.not_equal,
    },
    {},  # The colon.
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, "/": np.divide, ".*": np.multiply, "./": np.divide},
]
_CONSTANTS = {
    "NaN": math.nan,
    "nan": math.nan,
    "NA": math.nan,
    "Inf": math.inf,
    "inf": math.inf,
    "pi": math.pi,
}


def _axis(x: np.ndarray) -> int:
    """MATLAB's functions work down the columns, but along a lone row."""
    return int(x.shape[0] == 1)


_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "diff": lambda x: np.diff(x, axis=_axis(x)),
    "cumsum": lambda x: np.cumsum(x, axis=_axis(x)),
    "mean": lambda x: x.mean(axis=_axis(x), keepdims=True),
    "demean": lambda x: x - x.mean(axis=_axis(x), keepdims=True),
    "length": lambda x: np.full((1, 1), float(max(x.shape))),
}


@dataclass
class Workspace:
    """A file's variables, and a count of the numbers computed so far, which bounds time and memory."""

    variables: dict[str, np.ndarray] = field(default_factory=dict)
    spent: float = 0

    def spend(self, count: float, place: Place) -> None:
        self.spent += count
        if not self.spent <= 4 * MAX_CELLS:
            raise InputError(f"the file computes more than the limit of {4 * MAX_CELLS:,} numbers.", place)


class Expression:
    """Recursive descent over one expression. Numbers are matrices, and texts are arrays of strings."""

    def __init__(self, text: str, workspace: Workspace, place: Place) -> None:
        self.workspace, self.place, self.text = workspace, place, text.strip()
        self.position = self.depth = 0
        self.in_matrix = False
        self.ends: list[int] = []
        self.advance()

    def advance(self) -> None:
        match = _TOKEN.match(self.text, self.position)
        self.token = match[1] if match else ""
        self.spaced = bool(match) and self.text[self.position] in " \t"
        self.position = match.end() if match else self.position

    def take(self, *tokens: str) -> str:
        token = self.token if self.token in tokens else ""
        if token:
            self.advance()
        return token

    def error(self, message: str) -> InputError:
        line = self.text.count("\n", 0, max(self.position - 1, 0))
        place = Place(self.place.file, max(self.place.line, 1) + line) if line else self.place
        return InputError(
            message, place, "If the file needs MATLAB, run it there once and save the series as .mat."
        )

    def unexpected(self) -> InputError:
        return self.error(
            f"{shown(self.token)} is not understood here." if self.token else "the line ends early."
        )

    def numeric(self, value: np.ndarray) -> np.ndarray:
        if value.dtype.kind not in "fb" or value.ndim != 2 or not value.size:
            raise self.error("only a matrix of real numbers, not empty, can be computed with.")
        self.workspace.spend(value.size, self.place)
        return value.astype(float)

    def evaluate(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            value = self.binary()
        if self.token:
            raise self.unexpected()
        return value

    def starts_element(self) -> bool:
        """In a matrix, [1 -2] has two elements, and [1 - 2] one."""
        tight = self.text[self.position : self.position + 1] not in (" ", "\t")
        return self.in_matrix and self.spaced and self.token in ("+", "-") and tight

    def binary(self, level: int = 0) -> np.ndarray:
        if level == len(_LEVELS):
            return self.signed()
        value = self.binary(level + 1)
        if not _LEVELS[level] and self.take(":"):
            bounds = [value, self.binary(level + 1)] + ([self.binary(level + 1)] if self.take(":") else [])
            return self.range([self.numeric(bound).flat[0] for bound in bounds])
        while not self.starts_element() and (operator := self.take(*_LEVELS[level])):
            value = self.combine(operator, _LEVELS[level][operator], value, self.binary(level + 1))
        return value

    def combine(self, operator: str, function: Callable, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        left, right = self.numeric(left), self.numeric(right)
        if {"*": min(left.size, right.size), "/": right.size, "^": left.size * right.size}.get(
            operator, 1
        ) > 1:
            raise self.error(
                f"matrix algebra is not understood; the operator for each element is .{operator}"
            )
        if any(m != n and min(m, n) > 1 for m, n in zip(left.shape, right.shape, strict=True)):
            raise self.error(f"the sizes {left.shape} and {right.shape} do not agree.")
        self.workspace.spend(np.broadcast(left, right).size, self.place)
        if "^" in operator and ((left < 0) & (right % 1 > 0)).any():
            raise self.error("a negative number has no real root.")
        return function(left, right)

    def range(self, bounds: list[float]) -> np.ndarray:
        first, step, last = bounds if len(bounds) == 3 else (bounds[0], 1.0, bounds[1])
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
        self.workspace.spend(count, self.place)
        return first + step * np.arange(int(count), dtype=float)[None]

    def sign(self) -> str:
        signs = ""
        while sign := self.take("-", "+"):
            signs = "-" if (sign == "-") != (signs == "-") else "+"
        return signs

    def signed(self) -> np.ndarray:
        sign = self.sign()
        value = self.primary()
        while operator := self.take("'", ".'", "^", ".^"):
            if "'" in operator:
                value = value.T
            else:
                exponent = (-1 if self.sign() == "-" else 1) * self.numeric(self.primary())
                value = self.combine(operator, np.power, value, exponent)
        return -self.numeric(value) if sign == "-" else value

    def primary(self) -> np.ndarray:
        token = self.token
        if not re.match(r"""[\w(\[{]|\.\d|['"].""", token, re.ASCII):
            raise self.unexpected()
        self.advance()
        if token[0] in "'\"":
            return np.array([token[1:-1]])
        if token[0] in ".0123456789":
            return np.array([[float(token.lower().replace("d", "e"))]])
        if token == "(":
            return self.nested(self.binary, ")")
        if token in "[{":
            return self.nested(self.matrix, "]" if token == "[" else "}")
        called = not (self.in_matrix and self.spaced) and bool(self.take("("))
        if token in self.workspace.variables:
            value = self.workspace.variables[token]
            return self.nested(lambda: self.indexed(value), ")") if called else value
        if token in _FUNCTIONS and called:
            argument = self.numeric(self.nested(self.binary, ")"))
            if token in ("log", "sqrt") and (argument < 0).any():
                raise self.error(f"{token} is given a negative number.")
            return _FUNCTIONS[token](argument)
        if not called and (token in _CONSTANTS or (token == "end" and self.ends)):
            return np.array([[float(self.ends[-1]) if token == "end" else _CONSTANTS[token]]])
        raise self.error(
            f"{shown(token)} is neither a variable of the file nor one of {', '.join(_FUNCTIONS)}."
        )

    def nested(self, inner: Callable[[], np.ndarray], closing: str) -> np.ndarray:
        outer, self.in_matrix = self.in_matrix, closing != ")"
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"brackets nest deeper than the limit of {MAX_DEPTH}.")
        value = inner()
        if not self.take(closing):
            raise self.unexpected()
        self.in_matrix, self.depth = outer, self.depth - 1
        return value

    def matrix(self) -> np.ndarray:
        rows: list[np.ndarray] = []
        row: list[np.ndarray] = []
        while self.token not in ("]", "}") or row:
            if self.token not in (";", "\n", "]", "}"):
                element = self.binary()
                self.workspace.spend(element.size, self.place)
                row += [np.atleast_2d(element)] if element.size else []
                if not (self.take(",") or self.spaced or self.token in (";", "\n", "]", "}")):
                    raise self.unexpected()
                continue
            if row:
                if len({(part.shape[0], part.ndim, part.dtype.kind in "fb") for part in row}) > 1:
                    raise self.error("the parts of this row differ in height or in type.")
                rows.append(np.hstack(row))
                if rows[-1].shape[1:] != rows[0].shape[1:] or (rows[-1].dtype.kind in "fb") != (
                    rows[0].dtype.kind in "fb"
                ):
                    raise self.error(
                        f"this row has {rows[-1].shape[1]} values, unlike the first, of {rows[0].shape[1]}."
                    )
            row = []
            self.take(";", "\n")
        return np.vstack(rows) if rows else np.zeros((0, 0))

    def indexed(self, value: np.ndarray) -> np.ndarray:
        """value(rows, columns), or value(positions), which counts down the columns."""
        if value.ndim != 2:
            raise self.error("only a matrix can be indexed.")
        if not self.has_second_index():
            whole = self.token == ":"
            chosen = value.ravel(order="F")[self.subscript(value.size)]
            return chosen[None] if value.shape[1] > 1 and not whole else chosen[:, None]
        rows = self.subscript(value.shape[0])
        if not self.take(","):
            raise self.unexpected()
        columns = self.subscript(value.shape[1])
        self.workspace.spend(len(rows) * len(columns), self.place)
        return value[np.ix_(rows, columns)]

    def has_second_index(self) -> bool:
        depth = 0
        for mark in re.compile(r"[,()\[\]]").finditer(self.text, self.position - len(self.token)):
            depth += (mark[0] in "([") - (mark[0] in ")]")
            if depth < 0 or (depth == 0 and mark[0] == ","):
                return depth == 0
        return False

    def subscript(self, length: int) -> np.ndarray:
        self.workspace.spend(length, self.place)
        if self.take(":"):
            return np.arange(length)
        self.ends.append(length)
        index = self.binary()
        self.ends.pop()
        numbers = self.numeric(index).ravel(order="F")
        positions = np.flatnonzero(numbers) + 1 if index.dtype.kind == "b" else numbers
        if not ((positions >= 1) & (positions <= length) & (positions % 1 == 0)).all():
            raise self.error(f"an index is not a whole number from 1 to {length}.")
        return positions.astype(int) - 1
