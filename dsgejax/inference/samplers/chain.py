"""A chunk of a chain, as the device runs it: jumps, transitions, and the tuning of the step size."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float
from scipy.special import ndtri

from dsgejax.backend.routines import Routine, pack, unpack
from dsgejax.backend.selection import read
from dsgejax.inference.bijection import Scale
from dsgejax.inference.samplers.base import State, Task, Trace
from dsgejax.inference.samplers.coordinates import Coordinates, Tuning
from dsgejax.inference.samplers.jumps import UNIFORMS, Modes, jump, no_modes
from dsgejax.inference.shapes import Ask
from dsgejax.inference.target import Density, Points

_Carried = TypeVar("_Carried", bound=NamedTuple)
Statistics = dict[str, Array]
"""Of one transition, under ArviZ's names."""


class Settings(NamedTuple):
    """A tuning, as a kernel takes it."""

    step_size: Array
    duration: Array
    coordinates: Coordinates


class Kernel(NamedTuple):
    name: str
    transition: Callable[[Density, Settings, Points, Array], tuple[Points, Statistics]]
    """Of one chain, from its random numbers."""
    statistics: Mapping[str, type]
    """The type of each that is kept."""
    needs_gradient: bool = True
    stride: int = 1
    """Jumps between modes are tried before every so many transitions."""
    uniforms: int = 2
    """The random numbers between zero and one that a transition takes."""
    normals: bool = False
    """Whether a standard normal number for each parameter follows them."""

    def width(self, size: int) -> int:
        return UNIFORMS + self.uniforms + self.normals * size

    def noise(self, rng: np.random.Generator, steps: int, chains: int, size: int) -> np.ndarray:
        """By chain and transition: the numbers for the jumps, and then the kernel's own.

        They are drawn on the host, since a generator on the device takes a second to compile.
        """
        numbers = np.maximum(rng.random((steps, chains, self.width(size))), 2.0**-54)
        normal = numbers[..., UNIFORMS + self.uniforms :]
        ndtri(normal, out=normal)
        return numbers.swapaxes(0, 1)


def key_of(uniforms: Float[Array, " 2"]) -> Array:
    """For a kernel that draws its own numbers."""
    return jax.random.wrap_key_data((uniforms * 2.0**32).astype(np.uint32), impl="threefry2x32")


class _Chunk(NamedTuple):
    """What all the chains are told."""

    numbers: Float[np.ndarray, " 6"]
    """The transitions made and those to make; the log step size, the duration, the acceptance rate and β."""
    gains: Float[np.ndarray, " transitions"]
    coordinates: Coordinates
    modes: Modes


class Chains:
    """Any number of chains of one kernel, each of which runs on its own for up to `chunk` transitions.

    Every transition has random numbers of its own. The draws at one tuning are therefore the same wherever
    a run is cut into chunks.

    Args:
        size: The number of parameters.
        temper: From the posterior at a point to the density that is sampled, at a temperature β.
    """

    def __init__(
        self,
        kernel: Kernel,
        size: int,
        chunk: int,
        temper: Callable[[Points, Array], Points] = lambda points, beta: points,
    ) -> None:
        self._kernel, self._chunk, self._temper = kernel, chunk, temper
        start = Points(np.zeros(size), np.zeros(()), np.zeros(size * kernel.needs_gradient))
        kinds = {**kernel.statistics, "log_step": float}
        zeros: Trace = {key: np.zeros((), kind) for key, kind in kinds.items()}
        self._row: Trace = start._asdict() | zeros
        coordinates = Coordinates.of(Tuning(1.0, np.eye(size)))
        shared = _Chunk(np.zeros(6), np.zeros(chunk), coordinates, no_modes(size))
        self.routine = Routine(kernel.name, self._run, (start, np.zeros((chunk, kernel.width(size)))), shared)

    def advance(
        self,
        task: Task,
        state: State[_Carried],
        gains: np.ndarray,
        acceptance: float = 0.0,
        beta: float = 1.0,
    ) -> tuple[State[_Carried], Trace]:
        """One chunk, with a transition for each gain. The trace has each one's `gradient` and `log_step` too.

        A chain starts at the tuning's step size. After each transition, it raises the log of its own by the
        gain times the excess of the acceptance rate over `acceptance`.
        """
        (points, tuning, _, done, _), rng, steps = state, state.generator(), len(gains)
        noise = self._kernel.noise(rng, steps, *points.position.shape)
        chunk = _Chunk(
            np.array([done, steps, np.log(tuning.step_size), tuning.duration, acceptance, beta]),
            np.append(gains, np.zeros(self._chunk - steps)),
            Coordinates.of(tuning),
            task.jumps.on_device if task.jumps else no_modes(len(tuning.covariance)),
        )
        gradient = self._kernel.needs_gradient
        rows = task.target.run(self.routine, (points, noise), chunk, points.position, gradient)
        trace = unpack(rows, self._row)
        points = Points(*(trace[name][:, -1].copy() for name in Points._fields))
        return state._replace(points=points, steps=done + steps, rng=rng.bit_generator.state), trace

    def draw(
        self, task: Task, state: State[_Carried], steps: int, beta: float = 1.0
    ) -> tuple[State[_Carried], Trace]:
        """Any number of transitions at the state's tuning."""
        traces = []
        for first in range(0, steps, self._chunk):
            state, trace = self.advance(task, state, np.zeros(min(self._chunk, steps - first)), beta=beta)
            traces.append(trace)
        names = "position", "value", *self._kernel.statistics
        return state, {name: np.concatenate([trace[name] for trace in traces], axis=1) for name in names}

    def _run(self, ask: Ask, item: tuple[Points, Array], chunk: _Chunk) -> Float[Array, "transitions row"]:
        done, steps, first_log_step, duration, acceptance, beta = chunk.numbers

        def density(position: Array) -> Points:
            return self._temper(Points(position, *ask(position, np.int64(Scale.UNCONSTRAINED))), beta)

        def transition(i: Array, carry: tuple[Points, Array, Array]) -> tuple[Points, Array, Array]:
            (points, log_step, rows), noise = carry, read(item[1], i)
            due = self._kernel.stride == 1 or lax.rem(done.astype(int) + i, self._kernel.stride) == 0
            points = jump(density, chunk.modes, points, noise[:UNIFORMS], due)
            settings = Settings(jnp.exp(log_step), duration, chunk.coordinates)
            points, statistics = self._kernel.transition(density, settings, points, noise[UNIFORMS:])
            log_step += read(chunk.gains, i) * (statistics["acceptance_rate"] - acceptance)
            found = points._asdict() | statistics | {"log_step": log_step}
            row = pack({name: found[name] for name in self._row})
            return (
                points,
                log_step,
                lax.dynamic_update_index_in_dim(rows, row, i, 0, allow_negative_indices=False),
            )

        rows = jnp.zeros((self._chunk, sum(x.size for x in self._row.values())))
        return lax.fori_loop(0, steps.astype(int), transition, (item[0], first_log_step, rows))[2]
