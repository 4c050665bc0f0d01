"""The leapfrog integrator of a particle that keeps its speed, and turns back at a wall.

The arrays are NumPy's, or JAX's while `trajectories` compiles these same functions.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from dsgejax.inference.samplers.hamiltonian import DIVERGENT
from dsgejax.inference.shapes import Rows, Values
from dsgejax.inference.target import Points, choose


class Trajectory(NamedTuple):
    """Trajectories under way, one to a row."""

    now: Points
    velocity: Rows
    step_size: Values
    kinetic: Values
    """The change in that energy so far."""
    moved: Bool[np.ndarray, " points"]
    diverged: Bool[np.ndarray, " points"]


def start_trajectory(start: Points, velocity: Rows, time: Values) -> Trajectory:
    zero = time.__array_namespace__().zeros_like(time)
    return Trajectory(start, velocity, time, zero, zero > 0, zero > 0)


def update_velocity(velocity: Rows, gradient: Rows, time: Values) -> tuple[Rows, Values]:
    """The velocity, of length √d, after the gradient has acted for that time; and the change in energy.

    With e the gradient's direction, c its cosine with the velocity, and δ = time |gradient| √d / (d - 1),

        u ← (u + e (sinh δ + c (cosh δ - 1))) / (cosh δ + c sinh δ)      ΔK = (d - 1) log(cosh δ + c sinh δ)

    for the unit velocity u. A line leaves no room to turn, so in one dimension the particle is Newton's.
    """
    xp, size = velocity.__array_namespace__(), velocity.shape[1]
    if size == 1:
        turned = velocity + time[:, None] * gradient
        return turned, (turned**2 - velocity**2)[:, 0] / 2
    speed, norm = math.sqrt(size), xp.sqrt(xp.vecdot(gradient, gradient)) + 1e-300
    cosine, delta = xp.vecdot(velocity, gradient) / (speed * norm), time * norm * (speed / (size - 1))
    decay = xp.exp(-delta)
    against = (1 - cosine) * decay
    turned = (2 / speed * decay)[:, None] * velocity
    turned += ((1 - decay) * (1 + cosine + against) / norm)[:, None] * gradient
    turned *= (speed / xp.sqrt(xp.vecdot(turned, turned)))[:, None]
    return turned, (size - 1) * (delta + xp.log((1 + cosine + against * decay) / 2))


def leapfrog(density: Callable[[Rows], Points], start: Points, trajectory: Trajectory) -> Trajectory:
    now, velocity, time, kinetic, moved, diverged = trajectory
    xp = time.__array_namespace__()
    velocity, before = update_velocity(velocity, now.gradient, time / 2)
    ahead = density(now.position + time[:, None] * velocity)
    inside = xp.isfinite(ahead.value)
    if xp is not np or not inside.all():  # staying, with the velocity reversed, is as reversible as the step
        ahead, velocity = choose(inside, ahead, now), xp.where(inside[:, None], velocity, -velocity)
    velocity, after = update_velocity(velocity, ahead.gradient, time / 2)
    kinetic = kinetic + before + after
    lost = ~(xp.abs(kinetic + start.value - ahead.value) < DIVERGENT)
    if xp is not np or lost.any():
        ahead, velocity = choose(lost, start, ahead), xp.where(lost[:, None], 1.0, velocity)
        time = xp.where(lost, 0.0, time)
    return Trajectory(ahead, velocity, time, kinetic, moved | inside, diverged | lost)
