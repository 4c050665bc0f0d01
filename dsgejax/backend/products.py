"""A lowered program's matrix products, in the one form for which XLA has fast code inside a kernel.

That is AB, in tiles. Larger products, and the A'B and AB' that derivatives bring, take up to nine times
as long there.
"""

import math
from functools import reduce
from typing import Any

from jax.extend.mlir import ir
from jax.extend.mlir.dialects import stablehlo

_LONG, _NARROW = 128, 32
"""No side of a tile is longer than the first, and its result has a side within the second."""
_MOST_TILES = 40
_MOST_UNTILED = 500_000
"""The multiplications in a product of arrays of more than two axes, which is left as it is."""
_BITS = {"f64": (11, 52), "f32": (8, 23)}
_PRODUCT, _TRANSPOSE = "stablehlo.dot_general", "stablehlo.transpose"


def operations(module: Any) -> list[Any]:
    found = []

    def visit(operation: Any) -> Any:
        found.append(operation)
        return ir.WalkResult.ADVANCE

    module.operation.walk(visit)
    return found


def is_small(operation: Any) -> bool:
    """Whether it is no product, or takes only a few tiles. A library computes others faster."""
    if operation.name != _PRODUCT:
        return True
    shape, result = operation.operands[0].type.shape, operation.result.type.shape
    summed = math.prod(shape[axis] for axis in _axes(operation).lhs_contracting_dimensions)
    if not _is_plain(operation):
        return len(result) < 2 or summed * math.prod(result) <= _MOST_UNTILED
    short, long = sorted(result)
    return math.ceil(short / _NARROW) * math.ceil(long / _LONG) * math.ceil(summed / _LONG) <= _MOST_TILES


def straighten_products(function: Any) -> None:
    """In place. Only the order of the sums can change."""
    for name, rewrite in ((_PRODUCT, _straighten), (_TRANSPOSE, _shield)):
        for each in [x for x in operations(function) if x.name == name and _is_plain(x)]:
            with each.context, each.location, ir.InsertionPoint(each):
                rewrite(each)


def _is_plain(operation: Any) -> bool:
    """Whether it takes and gives single matrices of one kind of float."""
    kinds = {(x.type.rank, str(x.type.element_type)) for x in [*operation.operands, operation.result]}
    batched = operation.name == _PRODUCT and _axes(operation).lhs_batching_dimensions
    return any(kinds == {(2, kind)} for kind in _BITS) and not batched


def _axes(product: Any) -> Any:
    return stablehlo.DotDimensionNumbers(product.attributes["dot_dimension_numbers"])


def _straighten(product: Any) -> None:
    (left, right), result, axes = product.operands, product.result, _axes(product)
    flips = [axes.lhs_contracting_dimensions == [0], axes.rhs_contracting_dimensions == [1]]
    users = [use.owner for use in result.uses]
    if len(users) == 1 and _is_transpose(users[0]) and any(flips):  # (A'B)' is B'A
        left, right, flips, result = right, left, [not flips[1], not flips[0]], users[0].result
    factors = (_transposed(x) if flip else x for x, flip in zip((left, right), flips, strict=True))
    result.replace_all_uses_with(_tiled(*factors))


def _tiled(left: Any, right: Any) -> Any:
    (rows, summed), columns = left.type.shape, right.type.shape[1]
    if summed > _LONG:
        return reduce(stablehlo.add, map(_tiled, _cut(left, 1, _LONG), _cut(right, 0, _LONG)))
    height = _NARROW if columns > _NARROW and rows <= 4 * columns else _LONG
    if rows > height:
        return stablehlo.concatenate([_tiled(band, right) for band in _cut(left, 0, height)], 0)
    if columns > (width := _NARROW if rows > _NARROW else _LONG):
        return stablehlo.concatenate([_tiled(left, band) for band in _cut(right, 1, width)], 1)
    kind = ir.RankedTensorType.get([rows, columns], left.type.element_type)
    return stablehlo.dot_general(kind, left, right, stablehlo.DotDimensionNumbers.get([], [], [1], [0]))


def _cut(matrix: Any, axis: int, length: int) -> list[Any]:
    parts = []
    for first in range(0, matrix.type.shape[axis], length):
        start, end = [0, 0], list(matrix.type.shape)
        start[axis], end[axis] = first, min(first + length, end[axis])
        parts.append(stablehlo.slice(matrix, start, end, [1, 1]))
    return parts


def _is_transpose(owner: Any) -> bool:
    name = owner.operation.name if hasattr(owner, "operation") else None  # an argument's owner is a block
    return name == _TRANSPOSE and list(owner.attributes["permutation"]) == [1, 0]


def _transposed(matrix: Any) -> Any:
    return matrix.owner.operands[0] if _is_transpose(matrix.owner) else stablehlo.transpose(matrix, [1, 0])


def _shield(transpose: Any) -> None:
    """XLA would fold a transpose into a product beside it, but not through a rounding to full precision."""
    (matrix,), bits = transpose.operands, _BITS[str(transpose.result.type.element_type)]
    order = transpose.attributes["permutation"]
    flipped = stablehlo.transpose(stablehlo.reduce_precision(matrix, *bits), order)
    transpose.result.replace_all_uses_with(stablehlo.reduce_precision(flipped, *bits))
