"""Run one compiled function over many points, vectorised in groups and a group to a core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from threadpoolctl import ThreadpoolController

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_WORKERS = ThreadPoolExecutor(_CORES, thread_name_prefix="dsgejax")


class Batched:
    """`function(item, *shared)` over any number of items, compiled once, in the background.

    Items are pytrees of NumPy arrays with a leading axis. They go through in groups of `width`, so
    results depend on that width but not on the number of cores.
    """

    def __init__(self, function: Callable[..., Any], width: int, item: Any, *shared: Any) -> None:
        """`item` and `shared` are examples, for their shapes. The item has no leading axis."""
        self.width = width
        vectorised = jax.jit(jax.vmap(function, in_axes=(0, *[None] * len(shared))))
        group = jax.tree.map(lambda x: np.stack([x] * width), item)
        self._compiled = _WORKERS.submit(vectorised.lower(group, *shared).compile)
        self._libraries = ThreadpoolController()

    def __call__(self, items: Any, *shared: Any) -> Any:
        compiled, count = self._compiled.result(), len(jax.tree.leaves(items)[0])

        def run(first: int) -> Any:
            rows = np.minimum(
                np.arange(first, first + self.width), count - 1
            )  # the last item fills the group
            return jax.tree.map(np.asarray, compiled(jax.tree.map(lambda x: x[rows], items), *shared))

        # The cores are all in use: threads of BLAS's own would wait for them, at ten times the cost.
        with self._libraries.limit(limits=1, user_api="blas"):
            results = list(_WORKERS.map(run, range(0, count, self.width)))
        return jax.tree.map(lambda *groups: np.concatenate(groups)[:count], *results)


def group_width(count: int) -> int:
    """How many of `count` items to vectorise: all on a GPU, and on a CPU few enough to stay in its cache."""
    if jax.default_backend() != "cpu":
        return count
    groups = max(2, -(-count // 8))
    return -(-count // groups)
