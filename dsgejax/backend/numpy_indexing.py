"""The rules of `numpy_rules` for the primitives that read or write a part of an array."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax import lax

Function = Callable[..., Any]
Axes = Sequence[int]
_MODES = lax.GatherScatterMode


def _slice(x: Any, *, start_indices: Axes, limit_indices: Axes, strides: Axes | None) -> Function:
    window = tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))
    return lambda x: x[window]


def _window(shape: Axes, sizes: Axes) -> Callable[[Sequence[Any]], tuple[slice, ...]]:
    """From its first corner to a window, which is moved inside if it would stick out."""
    whole = [slice(None)] * len(shape)
    moving = [(axis, size, shape[axis] - size) for axis, size in enumerate(sizes) if size < shape[axis]]

    def window(starts: Sequence[Any]) -> tuple[slice, ...]:
        slices = whole.copy()
        for axis, size, last in moving:
            first = min(max(int(starts[axis]), 0), last)
            slices[axis] = slice(first, first + size)
        return tuple(slices)

    return window


def _dynamic_slice(x: Any, *starts: Any, slice_sizes: Axes) -> Function:
    window = _window(x.shape, slice_sizes)
    return lambda x, *starts: x[window(starts)]


def _dynamic_update(x: Any, part: Any, *starts: Any) -> Function:
    window = _window(x.shape, part.shape)

    def update(x: np.ndarray, part: np.ndarray, *starts: Any) -> np.ndarray:
        x[window(starts)] = part
        return x

    return update


def _pad(x: Any, filling: Any, *, padding_config: Sequence[Axes]) -> Function:
    """Each axis has a margin before, one after, and a gap between entries. A negative margin cuts."""
    shape, inside, kept = [], [], []
    for size, (before, after, gap) in zip(x.shape, padding_config, strict=True):
        first, span = max(before, 0), size + max(size - 1, 0) * gap
        shape.append(first + span + max(after, 0))
        inside.append(slice(first, first + span, gap + 1))
        kept.append(slice(first - before, first + span + after))

    def pad(x: np.ndarray, filling: np.ndarray) -> np.ndarray:
        padded = np.full(shape, filling)
        padded[tuple(inside)] = x
        return padded[tuple(kept)]

    return pad


def _places(shape: Axes, starts: Any, sizes: Axes, numbers: Sequence[Axes]) -> tuple[list[int], Function]:
    """The shape of what a gather gives or a scatter takes, by their dimension `numbers`. And the function
    from the starts to each entry's index in the array, and to whether its window lay inside unmoved."""
    window_axes, collapsed, indexed, batched, batched_starts = numbers
    kept = [axis for axis in range(len(shape)) if axis not in (*collapsed, *batched)]
    full, spread = list(starts.shape[:-1]), list(starts.shape)
    for place, axis in zip(window_axes, kept, strict=True):
        full.insert(place, sizes[axis])
        spread.insert(place, 1)
    grid, fixed = np.indices(full, sparse=True), [np.zeros([1] * len(full), int) for _ in shape]
    outer = [each for place, each in enumerate(grid) if place not in window_axes]
    for axis, place in zip(batched, batched_starts, strict=True):
        fixed[axis] = outer[place]
    for axis, place in zip(kept, window_axes, strict=True):
        fixed[axis] = grid[place]
    if shape and not indexed:
        fixed[0] = np.broadcast_to(fixed[0], full)
    last = np.array([shape[axis] - sizes[axis] for axis in indexed], int)

    def locate(starts: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        starts, index = starts.reshape(spread).astype(int), fixed.copy()
        moved = np.minimum(np.maximum(starts, 0), last)
        for column, axis in enumerate(indexed):
            index[axis] = index[axis] + moved[..., column]
        return tuple(index), (moved == starts).all(axis=-1)

    return full, locate


def _gather(x: Any, starts: Any, *, dimension_numbers: Any, slice_sizes: Axes, **given: Any) -> Function:
    window_axes, _, indexed, batched, _ = dimension_numbers
    full, locate = _places(x.shape, starts, slice_sizes, dimension_numbers)
    filled = given["mode"] == _MODES.FILL_OR_DROP

    def gather(x: np.ndarray, starts: np.ndarray) -> np.ndarray:
        index, inside = locate(starts)
        return np.where(inside, x[index], given["fill_value"]) if filled else x[index]

    if len(indexed) != 1 or batched:
        return gather
    (axis,), count = indexed, starts.ndim - 1
    whole = (*x.shape[:axis], 1, *x.shape[axis + 1 :]), (*range(axis), *range(axis + count, len(full)))
    if (tuple(slice_sizes), tuple(window_axes)) != whole or len(window_axes) == x.ndim:
        return gather

    def take(x: np.ndarray, starts: np.ndarray) -> np.ndarray:
        if filled and starts.size and not 0 <= starts.min() <= starts.max() < x.shape[axis]:
            return gather(x, starts)
        return x.take(starts[..., 0], axis, mode="clip")

    return take


def _scatter(combine: Callable[[np.ndarray, Any, np.ndarray], None]) -> Function:
    def rule(x: Any, starts: Any, parts: Any, *, dimension_numbers: Any, mode: Any, **__: Any) -> Function:
        window_axes, collapsed, _, batched, _ = dimension_numbers
        lengths = (parts.shape[place] for place in window_axes)
        sizes = [1 if axis in (*collapsed, *batched) else next(lengths) for axis in range(x.ndim)]
        full, locate = _places(x.shape, starts, sizes, dimension_numbers)

        def scatter(x: np.ndarray, starts: np.ndarray, parts: np.ndarray) -> np.ndarray:
            index, inside = locate(starts)
            if mode != _MODES.CLIP and not inside.all():
                inside = np.broadcast_to(inside, full)
                index, parts = tuple(np.broadcast_to(each, full)[inside] for each in index), parts[inside]
            combine(x, index, parts)
            return x

        return scatter

    return rule


INDEXING: dict[str, Function] = {
    "slice": _slice,
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update,
    "pad": _pad,
    "gather": _gather,
    "scatter": _scatter(np.ndarray.__setitem__),
    "scatter-add": _scatter(np.add.at),
    "scatter-sub": _scatter(np.subtract.at),
    "scatter-mul": _scatter(np.multiply.at),
}
