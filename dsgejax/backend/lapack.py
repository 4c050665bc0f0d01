"""LAPACK calls that are safe under `vmap` when several computations run at once."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
from jax import Array, lax


def one_at_a_time(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """The same function of a matrix, which `vmap` turns into a loop on a CPU.

    A batched LAPACK call in jaxlib blocks one of XLA's threads while it waits for the others. Once
    there are as many such calls as cores, as when each core runs its own chains, none ever returns.
    """
    wrapped = jax.custom_batching.custom_vmap(lambda matrix: function(matrix))  # hide any keywords

    @wrapped.def_vmap
    def rule(size: int, batched: list[bool], matrices: Array) -> tuple[Any, Any]:
        if batched[0]:
            results = lax.platform_dependent(
                matrices, cpu=partial(lax.map, wrapped), default=jax.vmap(function)
            )
        else:
            results = function(matrices)
        return results, jax.tree.map(lambda _: batched[0], results)

    return wrapped
