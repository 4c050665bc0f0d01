"""Expressions as JAX computations."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import jax.scipy.special
import numpy as np
from jax import Array

from dsgejax.backend.selection import place
from dsgejax.language.expression import Expression, ordered


class Formulas(NamedTuple):
    """An array of expressions: its shape, and by position the entries that are not zero."""

    shape: tuple[int, ...]
    entries: dict[tuple[int, ...], Expression]


def trace(roots: Sequence[Expression], values: Mapping[Expression, Array]) -> list[Any]:
    """The expressions' values, given scalars for their symbols."""
    known: dict[Expression, Any] = {}
    for node in ordered(roots):
        if not node.args:
            known[node] = node.value if node.op == "number" else values[node]
            continue
        operands = [known[arg] for arg in node.args]
        if node.op == "power" and node.args[1].op == "number" and operands[1].is_integer():
            operands[1] = int(operands[1])  # exact, and differentiable at a negative or zero base
        function = getattr(jnp, node.op, None) or getattr(jax.scipy.special, node.op)
        result = function(*operands)
        known[node] = result.astype(float) if result.dtype == bool else result
    return [known[root] for root in roots]


def fill(arrays: Sequence[Formulas], values: Mapping[Expression, Array]) -> list[Any]:
    """Arrays of the given shapes and entries. One whose entries are all numbers is a NumPy array."""
    varying = [{at: e for at, e in sorted(entries.items()) if e.op != "number"} for _, entries in arrays]
    computed = iter(trace([e for entries in varying for e in entries.values()], values))
    filled = []
    for (shape, entries), changing in zip(arrays, varying, strict=True):
        array: Any = np.zeros(shape)
        for at, entry in entries.items():
            array[at] = 0.0 if at in changing else entry.value
        if changing:
            places = [int(np.ravel_multi_index(at, shape)) for at in changing]
            array = array + place(jnp.stack([next(computed) for _ in changing]), places, array.size).reshape(
                shape
            )
        filled.append(array)
    return filled
