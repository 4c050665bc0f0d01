"""Draws from tuned chains, streamed to a checkpoint: so many, or as many as a target takes."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dsgejax.errors import InputError
from dsgejax.inference.diagnostics.convergence import Diagnostics
from dsgejax.inference.diagnostics.shortfall import forecast, look_at
from dsgejax.inference.samplers.base import Adaptation, Sampler, State, Task, Trace
from dsgejax.inference.samplers.checkpoint import Checkpoint

_LARGEST_IN_MEMORY = 1 << 22
_SECONDS, _FEWEST = 1.0, 5
"""A chunk cannot be interrupted, so it lasts about this long at most, unless it would have fewer draws."""
_WORTH_TUNING = 2.0
"""A tuning is poor if the draws still to come would be so many times all the transitions so far."""


class Drawn(NamedTuple):
    trace: Trace
    """The draws `theta`, with `lp` and the kernel's statistics."""
    diagnostics: Diagnostics | None = None
    """If they were computed on the way."""
    poor: bool = False
    """Whether the chains were stopped because they mix so slowly that it pays to tune them again."""


def sample(
    sampler: Sampler[Adaptation],
    task: Task,
    state: State[Adaptation],
    store: Checkpoint,
    goals: list[int],
    keep: Callable[[State[Adaptation], int, int, bool], None],
    on_trial: bool = False,
) -> tuple[State[Adaptation], Drawn]:
    """The draws up to the first goal that meets the target ESS.

    Args:
        keep: Called after each chunk with the state, which may then be saved, the draws so far, the draws
            that are expected in the end, and whether those are only a lower bound.
        on_trial: Whether to stop for a poor tuning.
    """
    plan, most, limit = task.plan, _FEWEST, goals[-1]
    trials = [x for x in sampler.lengths(plan) if plan.warmup / 2 <= x < limit] if on_trial else []
    expected, least, passed, poor = goals[0], len(goals) > 1, None, False
    for goal in sorted({*goals, *trials}):
        while (done := store.rows("theta")) < goal:
            started = time.perf_counter()
            state, trace = sampler.step(task, state, min(most, goal - done))
            most = max(_FEWEST, int(trace["value"].shape[1] * _SECONDS / (time.perf_counter() - started)))
            _append(store, task, trace)
            keep(state, min(store.rows("theta"), goal), max(expected, goal), least)
        if goal == limit:
            break
        look = look_at(gather(store, "theta", goal), plan.target_ess)
        if goal in goals and (passed := look.passed):
            break
        if poor := goal in trials and goal * (look.by_default - 1) > _WORTH_TUNING * (plan.warmup + goal):
            break
        if len(goals) > 1:
            expected, least = forecast(goal, look.shortfall, limit)
    return state, Drawn({name: gather(store, name, goal) for name in store.streams}, passed, poor)


def _append(store: Checkpoint, task: Task, trace: Trace) -> None:
    theta, logs = task.priors.bounds.expand(trace.pop("position"))
    trace |= {"theta": theta, "lp": trace.pop("value") - logs.sum(axis=-1)}
    if "energy" in trace and (
        unrecorded := store.rows("theta") - store.rows("energy")
    ):  # by an earlier release
        store.append({"energy": np.full((unrecorded, len(theta)), np.nan)})
    store.append({name: rows.swapaxes(0, 1) for name, rows in trace.items()})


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
