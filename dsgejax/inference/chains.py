"""Many Markov chains, advanced a chunk at a time by one compiled function."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.inference.jumps import Jumps
from dsgejax.inference.kernels import Kernel, LogDensity, Tuning
from dsgejax.inference.parallel import Batched, group_width

Trace = dict[str, np.ndarray]
"""Arrays by chain and draw: the fields of the kernel's state, and its statistics."""
_JUMPS = 5
"""Jumps between modes that are tried in each chunk."""


def transitions(kernel: Kernel, log_density: LogDensity) -> Callable[..., tuple[Any, dict[str, Array]]]:
    """The pure function that takes one chain through the transitions of a span, a chunk long at most.

    Each transition's random key comes from the seed, the chain's number and the transition's own.
    """

    def advance(
        chain: tuple[Any, Array], tuning: Tuning, seed: Array, span: Array
    ) -> tuple[Any, dict[str, Array]]:
        state, number = chain
        key = jax.random.fold_in(jax.random.key(seed), number)

        @jax.jit
        def step(state: Any, index: Array) -> tuple[Any, dict[str, Array]]:
            state, statistics = kernel.step(jax.random.fold_in(key, index), state, log_density, tuning)
            return state, state._asdict() | statistics

        def record(index: Array, carry: tuple[Any, dict[str, Array]]) -> tuple[Any, dict[str, Array]]:
            state, row = step(carry[0], index)
            return state, jax.tree.map(lambda rows, x: rows.at[index - span[0]].set(x), carry[1], row)

        shapes = step.eval_shape(state, span[0])[1]
        empty = jax.tree.map(lambda x: jnp.zeros((kernel.chunk, *x.shape), x.dtype), shapes)
        return lax.fori_loop(span[0], span[1], record, (state, empty))

    return advance


class Chains:
    """Compilation starts when this is made, and goes on in the background until the chains first move."""

    def __init__(self, kernel: Kernel, log_density: LogDensity, size: int, count: int, seed: int) -> None:
        self.kernel, self.count, self.seed, self.steps = kernel, count, np.int64(seed), 0
        self.state: Any = None
        self.jumps: Jumps | None = None
        """Set if the density has several known modes."""
        chain = kernel.state(np.zeros(size), np.zeros(()), np.zeros(size)), np.int64(0)
        shared = Tuning(np.float64(1), np.eye(size)), self.seed, np.zeros(2, np.int64)
        self._advance = Batched(transitions(kernel, log_density), group_width(count), chain, *shared)

    def advance(self, tuning: Tuning) -> Trace:
        """One chunk."""
        if not self.jumps:
            return self._run(tuning, self.kernel.chunk)
        traces = []
        for _ in range(_JUMPS):
            self.state = self.kernel.state(*self.jumps.move(self.state.position))
            traces.append(self._run(tuning, self.kernel.chunk // _JUMPS))
        return joined(traces)

    def _run(self, tuning: Tuning, steps: int) -> Trace:
        span = np.array([self.steps, self.steps + steps], np.int64)
        self.state, trace = self._advance((self.state, np.arange(self.count)), tuning, self.seed, span)
        self.steps += steps
        return {name: rows[:, :steps] for name, rows in trace.items()}


def joined(traces: list[Trace]) -> Trace:
    return {name: np.concatenate([trace[name] for trace in traces], axis=1) for name in traces[0]}
