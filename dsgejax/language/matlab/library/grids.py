"""Subscripts, grids and patterned matrices."""

from typing import Literal

import numpy as np

from dsgejax.language.matlab.faults import MatlabError, check_size
from dsgejax.language.matlab.library.arrays import shape_of
from dsgejax.language.matlab.library.containers import handle_of
from dsgejax.language.matlab.library.registry import Call, Outputs, pure, special
from dsgejax.language.matlab.operators import aligned
from dsgejax.language.matlab.values import Value, container, integer, like, numeric, real


def _from_zero(x: Value, length: int) -> np.ndarray:
    array = real(x)
    if not ((array >= 1) & (array <= length) & (array == np.floor(array))).all():
        raise MatlabError(f"a subscript must be a whole number from 1 to {length}")
    return array.astype(int) - 1


@pure("sub2ind")
def _position(size: Value, *subscripts: Value) -> Value:
    shape = shape_of(size)
    places = [_from_zero(x, length) for x, length in zip(aligned(*subscripts), shape, strict=True)]
    return np.ravel_multi_index(places, shape, order="F") + 1


@special("ind2sub")
def _subscripts(call: Call, size: Value, position: Value) -> Outputs:
    shape = shape_of(size)
    if call.outputs != len(shape) or size.size < 2:
        raise ValueError
    return tuple(x + 1 for x in np.unravel_index(_from_zero(position, int(np.prod(shape))), shape, order="F"))


def _grid(call: Call, axes: tuple[Value, ...], indexing: Literal["xy", "ij"]) -> Outputs:
    lines = [numeric(x).ravel(order="F") for x in axes]
    lines *= max(call.outputs, 2) if len(lines) == 1 and (call.outputs > 1 or indexing == "xy") else 1
    check_size([*map(len, lines), len(lines)])
    return tuple(x.reshape(-1, 1) if x.ndim == 1 else x for x in np.meshgrid(*lines, indexing=indexing))


special("meshgrid")(lambda call, *axes: _grid(call, axes, "xy"))
special("ndgrid")(lambda call, *axes: _grid(call, axes, "ij"))


@pure("repelem")
def _repeat_elements(x: Value, *counts: Value) -> Value:
    items, times = container(x), [integer(count) for count in counts]
    if len(times) == 1 and items.size == max(items.shape):
        times = [1, *times] if len(items) == 1 else [*times, 1]
    down, across = times
    check_size([items.size, down, across])
    return like(x, items.repeat(down, 0).repeat(across, 1))


@pure("toeplitz")
def _toeplitz(column: Value, row: Value | None = None) -> Value:
    down = numeric(column).ravel(order="F")
    across = down if row is None else numeric(row).ravel(order="F")
    if down.dtype != across.dtype or down.dtype.kind == "c":
        raise ValueError
    check_size([len(down), len(across)])
    steps = np.arange(len(down))[:, None] - np.arange(len(across))
    return np.concatenate([across[:0:-1], down])[steps + len(across) - 1]


@special("bsxfun")
def _broadcast(call: Call, function: Value, first: Value, second: Value) -> Outputs:
    arrays = np.broadcast_arrays(*aligned(first, second))
    return tuple(handle_of(call.machine, function).call(call.machine, list(arrays), 1))
