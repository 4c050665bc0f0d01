"""Many Markov chains, advanced a chunk at a time by one compiled function."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array, lax

from dsgejax.inference.kernels import Kernel, LogDensity, Tuning
from dsgejax.inference.parallel import Batched, group_width

Trace = dict[str, np.ndarray]
"""Arrays by chain and draw: the fields of the kernel's state, and its statistics."""


def transitions(kernel: Kernel, log_density: LogDensity) -> Callable[..., tuple[Any, dict[str, Array]]]:
    """The pure function that takes one chain through a chunk.

    Each transition's random key comes from the seed, the chain's number and the transition's own.
    """

    def advance(
        chain: tuple[Any, Array], tuning: Tuning, seed: Array, first: Array
    ) -> tuple[Any, dict[str, Array]]:
        state, number = chain
        key = jax.random.fold_in(jax.random.key(seed), number)

        def step(state: Any, index: Array) -> tuple[Any, dict[str, Array]]:
            state, statistics = kernel.step(jax.random.fold_in(key, index), state, log_density, tuning)
            return state, state._asdict() | statistics

        return lax.scan(step, state, first + np.arange(kernel.chunk))

    return advance


class Chains:
    """Compilation starts when this is made, and goes on in the background until the chains first move."""

    def __init__(self, kernel: Kernel, log_density: LogDensity, size: int, count: int, seed: int) -> None:
        self.kernel, self.count, self.seed, self.steps = kernel, count, np.int64(seed), 0
        self.state: Any = None
        chain = kernel.state(np.zeros(size), np.zeros(()), np.zeros(size)), np.int64(0)
        tuning = Tuning(np.float64(1), np.eye(size))
        self._advance = Batched(
            transitions(kernel, log_density), group_width(count), chain, tuning, self.seed, np.int64(0)
        )

    def advance(self, tuning: Tuning) -> Trace:
        chains = self.state, np.arange(self.count)
        self.state, trace = self._advance(chains, tuning, self.seed, np.int64(self.steps))
        self.steps += self.kernel.chunk
        return trace


def joined(traces: list[Trace]) -> Trace:
    return {name: np.concatenate([trace[name] for trace in traces], axis=1) for name in traces[0]}
