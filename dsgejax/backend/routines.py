"""Several routines around one costly function, in one compiled program that holds that function once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.backend.coroutine import Function, call, with_one_call
from dsgejax.backend.kernel import one_kernel
from dsgejax.backend.parallel import Batched, resident

_MOST_FLOATS = 1 << 20
"""In the items that are sent at a time, each of which takes the room of the largest routine's."""


@dataclass(frozen=True, eq=False)
class Routine:
    """`function(ask, item, shared)`, in which `ask(*question)` stands for the costly function."""

    name: str
    function: Function
    item: Any
    """An example, for its shapes. Like the result, it is a pytree of numbers that floats hold exactly."""
    shared: Any = ()
    """An example of what all the items of a call get."""

    @cached_property
    def jitted(self) -> Function:
        """So that one trace serves every program that has the routine."""
        return jax.jit(self.function, static_argnums=0)


class _Ask(NamedTuple):
    answer: tuple[jax.ShapeDtypeStruct, ...]

    def __call__(self, *question: object) -> list[Array]:
        return call(self.answer, *question)


class Program:
    """The routines for any number of items, with `function(*question, constants, *data)` for their questions.

    That function marks its own kernels. What the routines do between two questions is one more.

    An item travels as one row of floats, and so does its result, since each array adds to the cost of a call.
    The row begins with the number of its routine, which is zero for an item that only fills a group.
    """

    def __init__(
        self,
        function: Function,
        answer: Sequence[np.ndarray],
        routines: Sequence[Routine],
        width: int,
        constants: object,
        data: tuple[object, ...],
        plain: bool = False,
    ) -> None:
        """`answer` and `data` are examples, for their shapes. For `width` and `plain`, see `Batched`."""
        self._routines, self._ask = (
            routines,
            _Ask(tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in answer)),
        )
        self._numbers = {each.name: number for number, each in enumerate(routines)}
        self._results = [
            jax.eval_shape(partial(each.jitted, self._ask), each.item, each.shared) for each in routines
        ]
        self._shared, self._constants = resident([[each.shared for each in routines], constants])
        self._length = 1 + max(_size(each.item) for each in routines)
        row, self._room = (
            np.zeros(self._length),
            _MOST_FLOATS // max(self._length, *map(_size, self._results)),
        )
        self.batched = Batched(
            self._around(function),
            width,
            row,
            self._shared,
            (self._constants, *data),
            marked=True,
            plain=plain,
        )

    def __call__(self, routine: Routine, items: Any, shared: Any, data: tuple[object, ...]) -> Any:
        """Items and results are NumPy arrays with a leading axis.

        An item's last array may be shorter than its example, if the result is a table with a row for each
        of that array's. The table is then as short.
        """
        number, leaves = self._numbers[routine.name], jax.tree.leaves(items)
        count, example, (group, threads) = len(leaves[0]), self._results[number], self.batched.lanes()
        if isinstance(example, jax.ShapeDtypeStruct):
            example = jax.ShapeDtypeStruct((leaves[-1].shape[1], *example.shape[1:]), example.dtype)
        everyones = [*self._shared[:number], shared, *self._shared[number + 1 :]]
        results, most = np.empty((count, _size(example))), group * max(8 * threads, self._room // group)
        for first in range(0, count, most):
            some = min(most, count - first)
            parts = np.hstack([x[first : first + most].reshape(some, -1) for x in leaves])
            rows = np.zeros((some + -some % group, self._length))
            rows[:some, 0], rows[:some, 1 : 1 + parts.shape[1]] = number + 1, parts
            found = self.batched(rows, everyones, (self._constants, *data), long=True)
            results[first : first + most] = found[:some, : results.shape[1]]
        return unpack(results, example)

    def _around(self, function: Function) -> Function:
        length = max(map(_size, self._results))

        def branch(number: int, row: Array, shared: list[Any]) -> Array:
            routine = self._routines[number]
            result = routine.jitted(self._ask, unpack(row[1:], routine.item), shared[number])
            return pack([result, np.zeros(length - _size(result))])

        def program(row: Array, shared: list[Any]) -> Array:
            branches = [partial(branch, number, row, shared) for number in range(len(self._routines))]
            return lax.switch(row[0].astype(np.int32), [lambda: jnp.zeros(length), *branches])

        def run(row: Array, shared: list[Any], data: tuple[object, ...]) -> Array:
            return with_one_call(program, lambda *question: function(*question, *data), one_kernel)(
                row, shared
            )

        return run


def _size(tree: Any) -> int:
    return sum(math.prod(np.shape(x)) for x in jax.tree.leaves(tree))


def pack(tree: Any) -> Array:
    return jnp.concatenate([jnp.ravel(x).astype(float) for x in jax.tree.leaves(tree)])


def unpack(rows: Any, example: Any) -> Any:
    """The reverse of `pack`, along the last axis of a NumPy or a JAX array."""
    (leaves, structure), start, parts = jax.tree.flatten(example), 0, []
    for leaf in leaves:
        part = rows[..., start : (start := start + _size(leaf))]
        parts.append(part.reshape(*rows.shape[:-1], *leaf.shape).astype(leaf.dtype, copy=False))
    return jax.tree.unflatten(structure, parts)
