"""Counts and lengths that leave a program's text as it is when they change a little. See `stages`."""

from typing import TypeVar

import numpy as np
from jax import Array, lax

Tree = TypeVar("Tree")
_FEWEST_ROWS = 256


def room_for(count: int, least: int = _FEWEST_ROWS) -> int:
    """The length of an array for so many entries. It doubles, so that most counts nearby share it."""
    return least << max(-(-count // least) - 1, 0).bit_length()


def variable_count(count: int) -> Array:
    """A number that stays out of the program's text."""
    return opaque(np.array([count]))[0]


def opaque(tables: Tree) -> Tree:
    """The same arrays, whose values XLA may not use even where they are constants.

    It has been seen to simplify loops wrongly once it had worked out that they run once or never.
    """
    return lax.optimization_barrier(tables)
