"""A target that takes a chain along a whole microcanonical trajectory in one call.

A call and the NumPy around it cost about as much as a gradient. The trajectory is therefore compiled
around the density, and a plain gradient is its special case, so the density is still compiled only once.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dsgejax.backend.parallel import Batched
from dsgejax.inference.samplers.coordinates import Coordinates, SinhArcsinh, from_standard
from dsgejax.inference.samplers.isokinetic import Trajectory, leapfrog, start_trajectory
from dsgejax.inference.shapes import Rows, Values
from dsgejax.inference.target import Density, Points, Target, only_valid, to_unconstrained


class TrajectoryTarget(Target):
    """Arrays are packed into few, since each argument and result adds to the cost of a call."""

    def _start(self, gradient: bool, plain: bool) -> Batched:
        if not gradient:
            return super()._start(gradient, plain)
        row, packed = self._plain(np.zeros((1, len(self.bounds.lower))))
        return Batched(
            self._functions[True],
            self._width,
            row[0],
            packed,
            0,
            *self._shared,
            around=self._around,
            plain=plain,
        )

    def _call(self, gradient: bool, program: Batched, theta: Rows, *shared: object) -> Any:
        if not gradient:
            return super()._call(gradient, program, theta, *shared)
        answer = _points(program(*self._plain(theta), 0, *shared), theta.shape[1])
        return answer.value, answer.gradient

    def integrate(self, coordinates: Coordinates, trajectory: Trajectory, steps: int) -> Trajectory:
        """The trajectory after so many leapfrog steps from its start."""
        size = len(coordinates.root)
        rows = np.column_stack([*trajectory.now, trajectory.velocity, trajectory.step_size])
        packed = np.vstack([coordinates.root, *(coordinates.transform or SinhArcsinh.identity(size))])
        guard = self.compile(True)
        if not guard.settled:  # a resumed run may start here
            coordinates.of(self)(trajectory.now.position)
        ends = guard.program(rows, packed, steps, *self._shared)
        kinetic, moved, diverged = ends[:, -3:].T
        return trajectory._replace(
            now=_points(ends, size), kinetic=kinetic, moved=moved > 0, diverged=diverged > 0
        )

    @staticmethod
    def _plain(
        theta: Rows,
    ) -> tuple[Float[np.ndarray, "points packed"], Float[np.ndarray, "packed parameters"]]:
        count, size = theta.shape
        return np.hstack([theta, np.zeros((count, 2 * size + 2))]), np.zeros(
            (size + len(SinhArcsinh._fields), size)
        )

    def _around(self, density: Callable[..., Any]) -> Callable[..., Array]:
        def program(row: Any, packed: Any, steps: Array, *shared: object) -> Array:
            """No steps stand for the density at a position on the natural scale."""
            size, rows = packed.shape[1], row[None]
            start, plain = _points(rows, size), steps == 0

            def step(_: Array, state: tuple[Trajectory, Points]) -> tuple[Trajectory, Points]:
                found = []

                def log_density(theta: Rows) -> tuple[Values, Rows]:
                    value, slopes = density(jnp.where(plain, start.position, theta)[0], *shared)
                    found.append(Points(start.position, value[None], slopes[None]))
                    return only_valid(*found[0][1:])

                def standardized(positions: Rows) -> Points:
                    root, transform = packed[:size], SinhArcsinh(*packed[size:])
                    return from_standard(
                        lambda x: to_unconstrained(log_density, self.bounds, x), root, transform, positions
                    )

                return leapfrog(standardized, start, state[0]), found[0]

            trajectory = start_trajectory(start, rows[:, 2 * size + 1 : -1], rows[:, -1])
            trajectory, last = lax.fori_loop(0, jnp.maximum(steps, 1), step, (trajectory, start))
            ends = (jnp.where(plain, a, b) for a, b in zip(last, trajectory.now, strict=True))
            return jnp.column_stack([*ends, trajectory.kinetic, trajectory.moved, trajectory.diverged])[0]

        return program


def integrate(density: Density, coordinates: Coordinates, trajectory: Trajectory, steps: int) -> Trajectory:
    """So many leapfrog steps from the start: in one call if the density was compiled for that."""
    if isinstance(density, TrajectoryTarget):
        return density.integrate(coordinates, trajectory, steps)
    start, standardized = trajectory.now, coordinates.of(density)
    for _ in range(steps):
        trajectory = leapfrog(standardized, start, trajectory)
    return trajectory


def _points(rows: Float[np.ndarray, "points packed"], size: int) -> Points:
    return Points(rows[:, :size], rows[:, size], rows[:, size + 1 : 2 * size + 1])
