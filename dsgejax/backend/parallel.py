"""Run one compiled function over many points: in groups, and a group to a core or a device."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import jax
import numpy as np
import scipy.linalg  # noqa: F401 (JAX uses its BLAS, which must be loaded before the libraries are listed)
from threadpoolctl import ThreadpoolController

from dsgejax.backend.compiling import on_each, prepare
from dsgejax.backend.stages import Stages

WIDTH = 8
"""The widest group on a CPU: a wider one leaves its cache if vectorised, and gains little as a loop."""
_ACCELERATOR_WIDTH = 256
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_WORKERS = ThreadPoolExecutor(_CORES, thread_name_prefix="dsgejax")
_QUEUED = 4
"""The most calls that a thread has under way."""
_HANDOVER = 2e-4
"""Work of fewer seconds than this is not worth another thread."""

_libraries, _blas_lock, _blas_users, _blas_limit = (
    cache(ThreadpoolController),
    threading.Lock(),
    0,
    ExitStack(),
)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The cores are all in use: threads of BLAS's own would wait for them, at ten times the cost."""
    global _blas_users
    with _blas_lock:
        if not _blas_users:
            _blas_limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if not _blas_users:
                _blas_limit.close()


def devices() -> list[Any]:
    """All that the host program's JAX has, unless that program has chosen one."""
    chosen = jax.config.values["jax_default_device"]
    return jax.local_devices(backend=chosen) if chosen is None or isinstance(chosen, str) else [chosen]


def group_width(count: int) -> int:
    """How many of `count` items to vectorise. It does not depend on the number of cores or of devices."""
    if devices()[0].platform != "cpu":
        return min(count, _ACCELERATOR_WIDTH)
    groups = max(2, -(-count // WIDTH))
    return -(-count // groups)


def lanes_to_fill() -> int:
    """The items that it takes to fill the accelerators. A CPU has none."""
    return _ACCELERATOR_WIDTH * len(devices()) * (devices()[0].platform != "cpu")


def routine_width(count: int) -> int:
    """As `group_width`, for items that each run long. A core takes a few items alone; more share a call."""
    if lanes_to_fill():
        return int(np.clip(count, _ACCELERATOR_WIDTH // 4, _ACCELERATOR_WIDTH))
    return int(np.clip(count // (2 * WIDTH), 1, WIDTH))


def resident(tree: Any) -> Any:
    """The same arrays on the devices, so that a call which shares them does not send them again."""
    return jax.device_put(tree, on_each(devices()))


def _memory(device: Any) -> float:
    """The bytes that the groups on a device may take: half of what it has."""
    if statistics := device.memory_stats():
        return statistics.get("bytes_limit", math.inf) / 2
    return (
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2 if hasattr(os, "sysconf") else math.inf
    )


class Batched:
    """`function(item, *shared)` over any number of items, compiled once, in the background.

    Items are pytrees of NumPy arrays with a leading axis. They go through in groups of `width`, or of
    less if such a group would not fit in memory. Results depend on that width, but not on the number
    of cores or devices. Several threads may call at once.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        width: int,
        item: Any,
        *shared: Any,
        marked: bool = False,
        plain: bool = False,
    ) -> None:
        """`item` and `shared` are examples, for their shapes. The item has no leading axis.

        A function that has not `marked` its own kernels is cut into `Stages`.
        """
        self._constants: tuple[Any, ...] = ()
        if not marked:
            stages = Stages(function, item, *shared)
            self._constants = (resident(stages.constants),)
            function = lambda item, constants, *shared: stages(constants, item, *shared)  # noqa: E731
        self.width, self._devices, self._seconds = width, devices(), math.inf

        def trace() -> Callable[[], Any]:
            group = jax.tree.map(lambda x: np.stack([x] * (self.width * len(self._devices))), item)
            return prepare(
                function, self._devices, group, *self._constants, *shared, marked=True, plain=plain
            )

        def compile_to_fit(finish: Callable[[], Any]) -> tuple[Any, int]:
            """With the number of threads that may call it at once."""
            while True:
                compiled = finish()
                needed = getattr(compiled.memory_analysis(), "temp_size_in_bytes", 0)
                room = _memory(self._devices[0]) / (_QUEUED * max(needed, 1))
                if room >= 1 or self.width == 1:
                    alone = len(self._devices) == 1 and self._devices[0].platform == "cpu"
                    return compiled, int(np.clip(room, 1, _CORES)) if alone else 1
                self.width = max(1, int(self.width * room))
                finish = trace()

        self._compiled = _WORKERS.submit(compile_to_fit, trace())

    def lanes(self) -> tuple[int, int]:
        """Once it is compiled: the items in one call to the devices, and the calls that may run at once."""
        threads = self._compiled.result()[1]
        return self.width * len(self._devices), threads

    def __call__(self, items: Any, *shared: Any, long: bool = False) -> Any:
        """With `long`, every group is worth a thread, however short the earlier calls were."""
        (compiled, threads), (leaves, structure) = self._compiled.result(), jax.tree.flatten(items)
        count, rows = len(leaves[0]), self.width * len(self._devices)
        if count % rows:  # the last item fills the group
            leaves = [np.concatenate([x, x[-1:].repeat(-count % rows, axis=0)]) for x in leaves]
        calls = len(leaves[0]) // rows
        worth_it = long or self._seconds * (calls - 1) > _HANDOVER
        threads = min(threads, calls) if worth_it else 1
        # A thread takes a few calls at once, so that its core does not wait for Python between them.
        few = int(min(_QUEUED, max(1, calls // threads // (1 + (threads > 1)))))
        waiting, results = iter(range(0, calls, few)), dict[int, list[np.ndarray]]()

        def work() -> None:
            for first in waiting:
                started, taken = time.perf_counter(), range(first, min(first + few, calls))
                groups = (
                    jax.tree.unflatten(structure, [x[i * rows : (i + 1) * rows] for x in leaves])
                    for i in taken
                )
                for i, answer in zip(
                    taken, [compiled(group, *self._constants, *shared) for group in groups], strict=True
                ):
                    results[i] = [np.asarray(x) for x in jax.tree.leaves(answer)]
                self._seconds = min(self._seconds, (time.perf_counter() - started) / len(taken))

        with one_blas_thread():
            helpers = [_WORKERS.submit(work) for _ in range(threads - 1)]
            work()
            for helper in helpers:
                if not helper.cancel():  # one that has not started has nothing left to do
                    helper.result()
        outputs = zip(*map(results.__getitem__, range(calls)), strict=True)
        return compiled.out_tree.unflatten([np.concatenate(groups)[:count] for groups in outputs])
