"""Cells, structures, sets and the kinds of values."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dsgejax.language.expression import ONE, Expression
from dsgejax.language.matlab.evaluation import named_handle
from dsgejax.language.matlab.faults import MatlabError, Unsupported
from dsgejax.language.matlab.indexing import join
from dsgejax.language.matlab.library.registry import Call, Outputs, define, pure, special
from dsgejax.language.matlab.machine import Machine
from dsgejax.language.matlab.operators import ELEMENTWISE, both, condition
from dsgejax.language.matlab.values import (
    Cell,
    Handle,
    Partial,
    Spectrum,
    Structures,
    Value,
    boxed,
    cell_of_texts,
    class_of,
    container,
    elements,
    is_symbolic,
    is_text,
    like,
    real,
    text,
    texts,
    with_field,
    wrap,
)


def _is_a(kind: str, x: Value) -> bool:
    return class_of(x) == {"numeric": "double", "float": "double"}.get(kind, kind)


_KINDS = {
    "isnumeric": "double",
    "isfloat": "double",
    "ischar": "char",
    "isstr": "char",
    "islogical": "logical",
}
_KINDS |= {
    "iscell": "cell",
    "isstruct": "struct",
    "is_function_handle": "function_handle",
    "isstring": "string",
}
define(**{name: partial(_is_a, kind) for name, kind in _KINDS.items()}, **{"class": class_of})
define(
    isa=lambda x, kind: _is_a(text(kind), x),
    iscellstr=lambda x: isinstance(x, Cell) and all(map(is_text, x.items.flat)),
    fieldnames=lambda x: cell_of_texts(_fields(x)),
    struct2cell=lambda x: Cell(boxed(_fields(x).values()).T),
    cell2struct=lambda x, names, _=None: dict(zip(texts(names), elements(x), strict=True)),
    setfield=lambda x, name, value: with_field(x, text(name), value),
    rmfield=lambda x, names: {key: value for key, value in _fields(x).items() if key not in texts(names)},
    cell2mat=lambda x: join([join(list(row), 1) for row in x.items], 0),
)
special("getfield")(lambda call, x, name: call.machine.resolve(dict(x)[text(name)]))
special("deal")(lambda call, *values: values * max(call.outputs, 1) if len(values) == 1 else values)


def _fields(x: Value) -> dict[str, Value]:
    if isinstance(x, Partial):
        raise Unsupported(f"only Dynare holds all of {x.name}")
    return dict(x.items.flat[0] if isinstance(x, Structures) else x.items())


@special("num2cell")
def _to_cell(call: Call, x: Value) -> Value:
    call.machine.spend(container(x).size * 2)
    return Cell(boxed(map(wrap, elements(x)), container(x).shape))


@pure("isfield")
def _is_field(x: Value, names: Value) -> Value:
    if isinstance(x, Partial) and all(name in x for name in texts(names)):
        x = dict(x)
    fields = _fields(x) if class_of(x) == "struct" else {}
    found = np.array([name in fields for name in texts(names)])
    return found.reshape(names.items.shape, order="F") if isinstance(names, Cell) else found


@pure("isreal")
def _is_real(x: Value) -> Value:
    """Among expressions a complex number is NaN."""
    if isinstance(x, Spectrum):
        return condition(ELEMENTWISE["=="](x.imaginary, wrap(0)))
    if is_symbolic(x):
        return condition(ELEMENTWISE["=="](x, x))
    return isinstance(x, np.ndarray) and x.dtype.kind != "c"


@pure("struct")
def _structure(*pairs: Value) -> Value:
    fields = dict(zip(map(text, pairs[::2]), pairs[1::2], strict=True))
    shapes = {x.items.shape for x in fields.values() if isinstance(x, Cell) and x.items.size != 1}
    (shape,) = shapes or [(1, 1)]
    columns = {
        name: np.broadcast_to(x.items if isinstance(x, Cell) else boxed([x]), shape).ravel(order="F")
        for name, x in fields.items()
    }
    structures = ({name: column[k] for name, column in columns.items()} for k in range(int(np.prod(shape))))
    return like({}, boxed(structures, shape))


def _are_equal(machine: Machine, first: Value, second: Value) -> bool | Expression:
    first, second = machine.resolve(first), machine.resolve(second)
    machine.spend(1 + container(first).size / 32)
    if container(first).shape != container(second).shape:
        return (
            not container(first).size and not container(second).size and (is_text(first) or is_text(second))
        )
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return not first.size or condition(ELEMENTWISE["=="](first, second))
    if class_of(first) != class_of(second) or (
        isinstance(first, dict) and _fields(first).keys() != second.keys()
    ):
        return False
    if isinstance(first, Handle):
        return first is second or bool(first.name and first.name == second.name)
    pairs = (
        [(first[k], second[k]) for k in first]
        if isinstance(first, dict)
        else zip(*map(elements, (first, second)), strict=True)
    )
    return _all([_are_equal(machine, *pair) for pair in pairs])


def _all(tests: list[bool | Expression]) -> bool | Expression:
    result = ONE
    for test in tests:
        if test is False:
            return False
        result = result if test is True else both(result, test)
    return True if result is ONE else result


special("isequal")(lambda call, x, *others: _all([_are_equal(call.machine, x, other) for other in others]))


def handle_of(machine: Machine, function: Value) -> Handle:
    """From a handle, a name, or the text of an anonymous function."""
    if isinstance(function, Handle):
        return function
    code = text(function)
    return machine.evaluate_text(code, 1)[0] if code.startswith("@") else named_handle(machine, code)


special("str2func")(lambda call, function: handle_of(call.machine, function))
special("feval")(
    lambda call, f, *inputs: tuple(handle_of(call.machine, f).call(call.machine, list(inputs), call.outputs))
)


@special("cellfun")
def _each(call: Call, function: Value, *inputs: Value, unpack: bool = True) -> Outputs:
    machine, is_uniform = call.machine, True
    if len(inputs) > 2 and is_text(inputs[-2]) and text(inputs[-2]).lower().startswith("un"):
        inputs, is_uniform = inputs[:-2], condition(inputs[-1]) is True
    if unpack and not all(isinstance(each, Cell) for each in inputs):
        raise MatlabError("cellfun needs cells")
    handle, shape, count = handle_of(machine, function), container(inputs[0]).shape, max(call.outputs, 1)
    results = []
    for items in zip(*map(elements, inputs), strict=True):
        machine.spend(5)
        arguments = [
            machine.resolve(item)
            if unpack
            else Cell(boxed([item]))
            if isinstance(whole, Cell)
            else wrap(item)
            for item, whole in zip(items, inputs, strict=True)
        ]
        results.append(handle.call(machine, arguments, count))
    outputs = [[result[k] for result in results] for k in range(count)]
    if not is_uniform:
        return tuple(Cell(boxed(output, shape)) for output in outputs)
    if any(container(each).size != 1 for output in outputs for each in output):
        raise MatlabError("each result must be one number, unless 'UniformOutput' is false")
    return tuple(container(join(output, 1)).reshape(shape, order="F") for output in outputs)


special("arrayfun")(partial(_each, unpack=False))


def _members(x: Value, as_texts: bool) -> list[Any]:
    return texts(x) if as_texts else real(x).ravel(order="F").tolist()


@pure("ismember")
def _is_member(x: Value, among: Value) -> Outputs:
    as_texts = isinstance(x, Cell) or isinstance(among, Cell)
    first = {member: k for k, member in reversed(list(enumerate(_members(among, as_texts), 1)))}
    found = np.array([first.get(member, 0) for member in _members(x, as_texts)])
    found = found.reshape(container(x).shape if isinstance(x, Cell) or not as_texts else (-1, 1), order="F")
    return found > 0, found


def _set(combine: Callable[..., set], *values: Value) -> Value:
    as_texts = any(isinstance(value, Cell) for value in values)
    if not as_texts and (any(map(is_text, values)) or any(np.isnan(real(value)).any() for value in values)):
        raise ValueError
    members = sorted(combine(*(set(_members(value, as_texts)) for value in values)))
    result = Cell(boxed(map(wrap, members))) if as_texts else np.array([members], float)
    shaping = values[:1] if combine is set.difference else values
    return (
        result if all(len(container(value)) == 1 for value in shaping) else like(result, container(result).T)
    )


define(
    unique=lambda x: _set(set, x),
    union=lambda x, y: _set(set.union, x, y),
    intersect=lambda x, y: _set(set.intersection, x, y),
    setdiff=lambda x, y: _set(set.difference, x, y),
)
