"""A surface that takes a chain along a whole microcanonical trajectory in one call.

A call and the NumPy around it cost about as much as a gradient. The trajectory is therefore compiled
around the density, and a plain gradient is its special case, so the density is still compiled only once.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.backend.parallel import Batched
from dsgejax.inference.samplers.coordinates import Bend, Frame, from_standard
from dsgejax.inference.samplers.microcanonical import Flight, leap, take_off
from dsgejax.inference.target import Points, Target, only_valid, unconstrained


class FlightSurface(Target):
    """Arrays are packed into few, since each argument and result adds to the cost of a call."""

    def _start(self, gradient: bool) -> Batched:
        if not gradient:
            return super()._start(gradient)
        row, frame = self._plain(np.zeros((1, len(self.bounds.lower))))
        return Batched(
            self._functions[True], self._width, row[0], frame, 0, *self._shared, around=self._around
        )

    def evaluate(self, theta: np.ndarray, gradient: bool) -> tuple[np.ndarray, np.ndarray | None]:
        if not gradient:
            return super().evaluate(theta, gradient)
        answer = _points(self.compile(True)(*self._plain(theta), 0, *self._shared), theta.shape[1])
        return answer.value, answer.gradient

    def fly(self, frame: Frame, flight: Flight, steps: int) -> Flight:
        """The flight after so many leaps from its take-off."""
        size = len(frame.root)
        rows = np.column_stack([*flight.now, flight.velocity, flight.time])
        packed = np.vstack([frame.root, *(frame.bend or Bend.straight(size))])
        ends = self.compile(True)(rows, packed, steps, *self._shared)
        kinetic, moved, diverged = ends[:, -3:].T
        return flight._replace(
            now=_points(ends, size), kinetic=kinetic, moved=moved > 0, diverged=diverged > 0
        )

    @staticmethod
    def _plain(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count, size = theta.shape
        return np.hstack([theta, np.zeros((count, 2 * size + 2))]), np.zeros((size + len(Bend._fields), size))

    def _around(self, density: Callable[..., Any]) -> Callable[..., Array]:
        def program(row: Array, frame: Array, steps: Array, *shared: Any) -> Array:
            """No steps stand for the density at a position on the natural scale."""
            size, rows = frame.shape[1], row[None]
            start, plain = _points(rows, size), steps == 0

            def step(_: Array, state: tuple[Flight, Points]) -> tuple[Flight, Points]:
                found = []

                def natural(theta: Any) -> Any:
                    value, slopes = density(jnp.where(plain, start.position, theta)[0], *shared)
                    found.append(Points(start.position, value[None], slopes[None]))
                    return only_valid(*found[0][1:])

                def at(positions: Any) -> Points:
                    root, bend = frame[:size], Bend(*frame[size:])
                    return from_standard(
                        lambda x: unconstrained(natural, self.bounds, x), root, bend, positions
                    )

                return leap(at, start, state[0]), found[0]

            flight = take_off(start, rows[:, 2 * size + 1 : -1], rows[:, -1])
            flight, last = lax.fori_loop(0, jnp.maximum(steps, 1), step, (flight, start))
            ends = (jnp.where(plain, a, b) for a, b in zip(last, flight.now, strict=True))
            return jnp.column_stack([*ends, flight.kinetic, flight.moved, flight.diverged])[0]

        return program


def target_for(sampler: str) -> type[Target]:
    return FlightSurface if sampler == "mclmc" else Target


def _points(rows: Any, size: int) -> Points:
    return Points(rows[:, :size], rows[:, size], rows[:, size + 1 : 2 * size + 1])
