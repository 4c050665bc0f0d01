"""Draws from tuned chains, streamed to a checkpoint: so many, or as many as a target takes."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator

import numpy as np

from dsgejax.errors import InputError
from dsgejax.inference.diagnostics.convergence import diagnose
from dsgejax.inference.samplers.base import Adaptation, Sampler, State, Task, Trace
from dsgejax.inference.samplers.checkpoint import Checkpoint
from dsgejax.inference.shapes import Draws

_LARGEST_IN_MEMORY = 1 << 22
_SECONDS, _FEWEST = 1.0, 5
"""A chunk cannot be interrupted, so it lasts about this long at most, unless it would have fewer draws."""


def sample(
    sampler: Sampler[Adaptation],
    task: Task,
    state: State[Adaptation],
    store: Checkpoint,
    goals: list[int],
    keep: Callable[[State[Adaptation], int, int], None],
) -> tuple[State[Adaptation], Trace]:
    """The draws `theta`, with `lp` and the kernel's statistics, at the first goal that meets the target ESS.

    Args:
        keep: Called after each chunk with the state, which may then be saved, the draws so far and the goal.
    """
    bounds, ess = task.priors.bounds, task.plan.target_ess
    suspects, most = list(range(len(bounds.lower))), _FEWEST
    for goal in goals:
        while (done := store.rows("theta")) < goal:
            started = time.perf_counter()
            state, trace = sampler.step(task, state, min(most, goal - done))
            most = max(_FEWEST, int(trace["value"].shape[1] * _SECONDS / (time.perf_counter() - started)))
            theta, logs = bounds.expand(trace.pop("position"))
            trace |= {"theta": theta, "lp": trace.pop("value") - logs.sum(axis=-1)}
            if "energy" in trace and (unrecorded := done - store.rows("energy")):  # by an earlier release
                store.append({"energy": np.full((unrecorded, len(theta)), np.nan)})
            store.append({name: rows.swapaxes(0, 1) for name, rows in trace.items()})
            keep(state, min(store.rows("theta"), goal), goal)
        if goal == goals[-1] or _reached(gather(store, "theta", goal), ess, suspects):
            break
    return state, {name: gather(store, name, goal) for name in store.streams}


def _reached(draws: Draws, ess: int, suspects: list[int]) -> bool:
    """The parameter that fails is moved to the front of `suspects`, as it will most likely fail again."""
    for i in suspects:
        if diagnose(draws[..., i, None]).failing(ess)[0]:
            suspects.insert(0, suspects.pop(suspects.index(i)))
            return False
    return True


def gather(store: Checkpoint, name: str, count: int) -> np.ndarray:
    """The first rows of a stream by chain, draw and any parameter, each parameter's lying together.

    A large array is mapped from a nameless file beside the checkpoint, so it need not fit in memory.
    """
    done, result = 0, None
    for block in store.blocks(name):
        if result is None:
            layout = _empty(store, (*block.shape[2:], block.shape[1], count), block.dtype)
            result = np.moveaxis(layout, (-1, -2), (0, 1))
        result[done : done + len(block)] = block[: count - done]
        if (done := done + len(block)) >= count:
            return result.swapaxes(0, 1)
    raise ValueError(f"the stream '{name}' has only {done} rows")


def _empty(store: Checkpoint, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    size = math.prod(shape) * dtype.itemsize
    if store.folder is None or size <= _LARGEST_IN_MEMORY:
        return np.empty(shape, dtype)
    try:
        with tempfile.TemporaryFile(dir=store.folder) as file:
            file.writelines(_zeros(size))  # a full disk is an error here, but a crash behind the mapping
            file.flush()
            return np.asarray(np.memmap(file, dtype, "r+", shape=shape))
    except OSError as error:
        raise InputError(f"cannot write to {store.folder}: {error.strerror}") from None


def _zeros(size: int) -> Iterator[bytes]:
    return (bytes(min(1 << 20, size - first)) for first in range(0, size, 1 << 20))
