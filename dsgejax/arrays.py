"""Types and loops for code that runs in NumPy or in JAX, as its arguments do."""

from collections.abc import Callable
from typing import TypeAlias, TypeVar

import jax
import numpy as np
from jax import Array, lax

AnyArray: TypeAlias = Array | np.ndarray
Flag: TypeAlias = AnyArray | np.bool | bool
"""One truth value, which may be traced."""
SameArray = TypeVar("SameArray", Array, np.ndarray)
"""For a function that returns the kind of array that it is given."""
State = TypeVar("State")


def in_jax(tree: object) -> bool:
    return any(isinstance(leaf, Array) for leaf in jax.tree.leaves(tree))


def while_loop(unfinished: Callable[[State], Flag], step: Callable[[State], State], state: State) -> State:
    """`lax.while_loop`, or a plain loop that compiles nothing if the state holds no JAX array."""
    if in_jax(state):
        return lax.while_loop(unfinished, step, state)
    while unfinished(state):
        state = step(state)
    return state


def fori_loop(count: int, step: Callable[[int | Array, State], State], state: State) -> State:
    """The same for a known number of steps, which is differentiable in reverse too."""
    if in_jax(state):
        return lax.fori_loop(0, count, step, state)
    for index in range(count):
        state = step(index, state)
    return state
