"""A slow computation that only the few items of a batch that need it pay for."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


def lazy_cond(function: Callable[[Any], Any], argument: Any, needed: Array, result: Any) -> Any:
    """`function(argument)` if it is `needed`, else `result`. Under `vmap`, `lax.cond` would compute both.

    It is not for differentiating.
    """

    def choose(item: Any) -> Any:
        return lax.cond(item[1], lambda: function(item[0]), lambda: item[2])

    lazy = jax.custom_batching.custom_vmap(choose)

    @lazy.def_vmap
    def rule(size: int, batched: list[Any], items: Any) -> tuple[Any, Any]:
        items = jax.tree.map(
            lambda x, has_axis: x if has_axis else jnp.broadcast_to(x, (size, *x.shape)), items, batched[0]
        )
        each = partial(lax.platform_dependent, cpu=partial(lax.map, lazy), default=jax.vmap(choose))
        results = lax.cond(items[1].any(), each, lambda items: items[2], items)
        return results, jax.tree.map(lambda _: True, results)

    return lazy((argument, needed, result))
