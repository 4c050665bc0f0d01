"""Text."""

import math
import posixpath
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dsgejax.language.matlab.faults import LimitError, Unsupported, check_size
from dsgejax.language.matlab.indexing import characters
from dsgejax.language.matlab.library.registry import Outputs, define, pure
from dsgejax.language.matlab.values import (
    EMPTY,
    Cell,
    Value,
    boxed,
    cell_of_texts,
    char_matrix,
    container,
    elements,
    integer,
    is_text,
    real,
    text,
    texts,
    wrap,
)

_CONVERSION = re.compile(r"%([-+ 0#]{0,5})(\d{0,3})(\.\d{0,2})?l?([diufeEgGsc])|%%")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\"}
_MAX_ITEMS = 20_000
"""Of the numbers or texts that one call handles one at a time."""


def _few(items: list[Any]) -> list[Any]:
    if len(items) > _MAX_ITEMS:
        raise LimitError(f"this is above the limit of {_MAX_ITEMS:,} items of text")
    return items


def _mapped(function: Callable[..., Any], x: Value, *others: Value) -> Value:
    """A function of a text, over the texts of a cell or the rows of a character array."""
    results = [function(each, *map(text, others)) for each in _few(texts(x))]
    if not isinstance(x, Cell):
        return char_matrix(results) if len(results) > 1 and isinstance(results[0], str) else results[0]
    if results and not isinstance(results[0], bool):
        return Cell(boxed(map(wrap, results), x.items.shape))
    return np.array(results, bool).reshape(x.items.shape, order="F")


def _replaced(subject: str, old: str, new: str) -> str:
    check_size([len(subject) + subject.count(old) * len(new)])
    return subject.replace(old, new) if old else subject


def _occurrences(subject: str, part: str) -> np.ndarray:
    _few([None] * (len(subject) * len(part) // 10_000))
    found = [match.start() + 1 for match in re.finditer(f"(?={re.escape(part)})", subject)] if part else []
    return np.array([found], float) if found else EMPTY


def _any_pattern(holds: Callable[[str, str], bool], x: Value, patterns: Value) -> Value:
    parts = _few(texts(patterns))
    check_size([container(x).size, len(parts)])
    return _mapped(lambda subject: any(holds(subject, part) for part in parts), x)


def _compare(fold: Callable[[str], str], first: Value, second: Value, length: Value | None = None) -> Value:
    count = None if length is None else integer(length)

    def key(value: Value) -> Any:
        if not is_text(value) or (count is not None and value.size < count):
            return object()
        return value.shape[0] > 1 and value.shape, fold(text(value)[:count])

    if not isinstance(first, Cell) and not isinstance(second, Cell):
        return key(first) == key(second)
    cells = [
        x if isinstance(x, Cell) else cell_of_texts(texts(x)) if is_text(x) else Cell(boxed([x]))
        for x in (first, second)
    ]
    left, right = (boxed(map(key, _few(elements(cell))), cell.items.shape) for cell in cells)
    if left.shape != right.shape and 1 not in (left.size, right.size):
        raise ValueError
    return left == right


def number_text(x: float, digits: int | None = None) -> str:
    if not math.isfinite(x):
        return "NaN" if math.isnan(x) else "Inf" if x > 0 else "-Inf"
    if digits is None and x.is_integer() and abs(x) < 1e15:
        return str(int(x))
    return f"{x:.{digits or min(max(math.floor(math.log10(abs(x))) + 5, 5), 16)}g}"


@pure("num2str")
def _number_to_text(x: Value, form: Value | None = None) -> Value:
    if is_text(x):
        return x
    if form is not None and is_text(form):
        return _without_margin([formatted(form, row) for row in _few(list(real(x)))])
    if not real(x).size:
        return ""
    digits = None if form is None else min(max(integer(form), 1), 99)
    if real(x).size == 1:
        return number_text(real(x).item(), digits)
    if digits or not (np.isfinite(x := real(x)) & (x == np.floor(x)) & (x >= 0)).all():
        raise Unsupported("num2str of several numbers is supported for whole numbers, or with a format")
    width = len(number_text(x.max()))
    _few(elements(x))
    rows = ["  ".join(number_text(each).rjust(width) for each in row) for row in x.tolist()]
    return _without_margin(rows)


def _without_margin(rows: list[str]) -> Value:
    margin = min((len(row) - len(row.lstrip()) for row in rows), default=0)
    return char_matrix([row[margin:].rstrip() for row in rows])


@pure("sprintf")
def formatted(form: Value, *values: Value) -> str:
    template = re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[0]), text(form))
    items = _few(
        [x for value in values for x in ([text(value)] if is_text(value) else elements(real(value)))]
    )
    pieces, position = list[str](), 0
    while True:
        start, used = 0, position
        check_size([sum(map(len, pieces[-1:])) * len(pieces) + len(template)])
        for match in _CONVERSION.finditer(template):
            pieces.append(_literal(template[start : match.start()]))
            start = match.end()
            if match[0] == "%%":
                pieces.append("%")
            elif position < len(items):
                pieces.append(_converted(match, items[position]))
                position += 1
            elif items:
                return "".join(pieces)
        pieces.append(_literal(template[start:]))
        if position in (used, len(items)):
            return "".join(pieces)
        check_size([len(items), len(template)])


def _literal(piece: str) -> str:
    if "%" in piece:
        raise ValueError
    return piece


def _converted(match: re.Match[str], item: str | float) -> str:
    flags, width, precision, letter = (part or "" for part in match.groups())
    if isinstance(item, str):
        if letter != "s" and (letter != "c" or len(item) != 1):
            raise ValueError
        return f"%{flags}{width}{precision}s" % item
    if not math.isfinite(item):
        return f"%{flags.replace('0', '')}{width}s" % number_text(item)
    if letter in "sc" and item.is_integer():
        return chr(int(item))
    if letter in "diusc" and not item.is_integer():
        letter = "e"
    return f"%{flags}{width}{precision}{letter}" % item


@pure("mat2str")
def _matrix_to_text(x: Value, digits: Value | None = None) -> str:
    _few(elements(real(x)))
    count = 15 if digits is None else min(max(integer(digits), 1), 99)
    inside = ";".join(" ".join(number_text(each, count) for each in row) for row in real(x).tolist())
    return inside if x.size == 1 else f"[{inside}]"


def _text_to_number(subject: str) -> float:
    is_number = re.fullmatch(
        r"(?i)\s*+[-+]?((\d++\.?\d*+|\.\d++)([ed][-+]?\d++)?|inf)\s*+", subject.replace(",", "")
    )
    return float(subject.replace(",", "").lower().replace("d", "e")) if is_number else math.nan


@pure("str2double")
def _to_numbers(x: Value) -> Value:
    items = x.items if isinstance(x, Cell) else boxed([x])
    numbers = [_text_to_number(text(each)) if is_text(each) else math.nan for each in _few(list(items.flat))]
    return np.array(numbers).reshape(items.shape)


@pure("strcat")
def _concatenate(*values: Value) -> Value:
    parts = [_few(texts(x) if isinstance(x, Cell) else [row.rstrip() for row in texts(x)]) for x in values]
    count = max(map(len, parts))
    check_size([sum(sum(map(len, part)) * (count if len(part) == 1 else 1) for part in parts)])
    rows = [
        "".join(row)
        for row in zip(*(part * count if len(part) == 1 else part for part in parts), strict=True)
    ]
    cells = [x.items.shape for x in values if isinstance(x, Cell) and x.items.size == count]
    if any(isinstance(x, Cell) for x in values):
        return Cell(boxed(map(wrap, rows), cells[0] if cells else (count, 1)))
    return char_matrix(rows) if count > 1 else rows[0]


@pure("char")
def _characters(*values: Value) -> Value:
    if len(values) == 1 and not isinstance(values[0], Cell):
        return characters(values[0])
    return char_matrix([row for value in values for row in _few(texts(value))])


@pure("strmatch")
def _matching_rows(wanted: Value, names: Value, exact: Value | None = None) -> Value:
    start, rows = text(wanted.items.item() if isinstance(wanted, Cell) else wanted), _few(texts(names))
    width = max(map(len, rows), default=0)
    found = [
        row.rstrip() == start.rstrip() if exact is not None else row.ljust(width).startswith(start)
        for row in rows
    ]
    return (np.flatnonzero(found) + 1).reshape(-1, 1)


@pure("strsplit")
def _split(x: Value, separator: Value | None = None) -> Value:
    pattern = "|".join(map(re.escape, [" "] if separator is None else texts(separator)))
    return Cell(boxed(map(wrap, _few(re.split(f"(?>(?:{pattern})+)", text(x))))))


@pure("strjoin")
def _join(x: Value, separator: Value | None = None) -> Value:
    between = " " if separator is None else formatted(separator)
    check_size([len(_few(texts(x))), len(between)])
    return between.join(texts(x))


@pure("fileparts")
def _file_parts(x: Value) -> Outputs:
    folder, name = posixpath.split(text(x).replace("\\", "/"))
    return (folder, *posixpath.splitext(name))


define(
    int2str=lambda x: _number_to_text(np.sign(real(x)) * np.floor(np.abs(real(x)) + 0.5)),
    deblank=partial(_mapped, lambda subject: subject.rstrip(" \t\n\r\0")),
    strtrim=partial(_mapped, lambda subject: subject.strip()),
    upper=partial(_mapped, str.upper),
    lower=partial(_mapped, str.lower),
    strrep=partial(_mapped, _replaced),
    strfind=partial(_mapped, _occurrences),
    isvarname=lambda x: is_text(x) and bool(re.fullmatch(r"[A-Za-z]\w{0,62}", text(x), re.ASCII)),
    startsWith=partial(_any_pattern, str.startswith),
    endsWith=partial(_any_pattern, str.endswith),
    contains=partial(_any_pattern, str.__contains__),
    strcmp=lambda x, y: _compare(str, x, y),
    strcmpi=lambda x, y: _compare(str.lower, x, y),
    strncmp=lambda x, y, length: _compare(str, x, y, length),
    strncmpi=lambda x, y, length: _compare(str.lower, x, y, length),
    cellstr=lambda x: x if isinstance(x, Cell) else cell_of_texts(row.rstrip() for row in _few(texts(x))),
    strvcat=lambda *values: char_matrix([row for value in values for row in _few(texts(value)) if row]),
    blanks=lambda n: " " * min(integer(n), _MAX_ITEMS**2 // 50),
    filesep=lambda: "/",
    pathsep=lambda: ":",
    newline=lambda: "\n",
    fullfile=lambda *parts: re.sub("/+", "/", "/".join(filter(None, map(text, parts)))),
)
