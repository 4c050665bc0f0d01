"""Arrays of expressions as JAX computations."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.backend.selection import place
from dsgejax.language.expression import Expression
from dsgejax.model.instructions import VectorFormula


class Formulas(NamedTuple):
    """An array of expressions: its shape, and by position the entries that are not zero."""

    shape: tuple[int, ...]
    entries: dict[tuple[int, ...], Expression]


def fill(arrays: Sequence[Formulas], values: Mapping[Expression, Array]) -> list[Any]:
    """Arrays of the given shapes and entries. One whose entries are all numbers is a NumPy array."""
    varying = [{at: e for at, e in sorted(entries.items()) if e.op != "number"} for _, entries in arrays]
    formula = VectorFormula(tuple(values), tuple(tuple(entries.values()) for entries in varying if entries))
    computed = iter(
        formula(jnp.stack([jnp.asarray(x, float) for x in values.values()])) if formula.outputs else ()
    )
    filled = []
    for (shape, entries), changing in zip(arrays, varying, strict=True):
        array: Any = np.zeros(shape)
        for at, entry in entries.items():
            array[at] = 0.0 if at in changing else entry.value
        if changing:
            places = np.ravel_multi_index(tuple(np.transpose(list(changing))), shape)
            array = array + place(next(computed), places.tolist(), array.size).reshape(shape)
        filled.append(array)
    return filled
