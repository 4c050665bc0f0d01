"""The leapfrog integrator of a particle that keeps its speed, and turns back at a wall."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from dsgejax.inference.samplers.hamiltonian import DIVERGENT
from dsgejax.inference.target import Density, Points, choose


class Trajectory(NamedTuple):
    now: Points
    velocity: Array
    error: Array
    """The change in the total energy so far."""
    steps: Array
    moved: Array

    @property
    def diverged(self) -> Array:
        return ~(jnp.abs(self.error) < DIVERGENT)


def update_velocity(velocity: Array, gradient: Array, time: Array) -> tuple[Array, Array]:
    """The velocity, of length √d, after the gradient has acted for that time; and the change in energy.

    With e the gradient's direction, c its cosine with the velocity, and δ = time |gradient| √d / (d - 1),

        u ← (u + e (sinh δ + c (cosh δ - 1))) / (cosh δ + c sinh δ)      ΔK = (d - 1) log(cosh δ + c sinh δ)

    for the unit velocity u. A line leaves no room to turn, so in one dimension the particle is Newton's.
    """
    if (size := len(velocity)) == 1:
        turned = velocity + time * gradient
        return turned, (turned**2 - velocity**2)[0] / 2
    speed, norm = math.sqrt(size), jnp.sqrt(gradient @ gradient) + 1e-300
    cosine, delta = velocity @ gradient / (speed * norm), time * norm * (speed / (size - 1))
    decay = jnp.exp(-delta)
    against = (1 - cosine) * decay
    turned = 2 / speed * decay * velocity + (1 - decay) * (1 + cosine + against) / norm * gradient
    turned *= speed / jnp.sqrt(turned @ turned)
    return turned, (size - 1) * (delta + jnp.log((1 + cosine + against * decay) / 2))


def integrate(density: Density, start: Points, velocity: Array, time: Array, steps: Array) -> Trajectory:
    """So many leapfrog steps of that time, or fewer if the trajectory diverges."""

    def leapfrog(trajectory: Trajectory) -> Trajectory:
        now, velocity, error, done, moved = trajectory
        velocity, before = update_velocity(velocity, now.gradient, time / 2)
        ahead = density(now.position + time * velocity)
        inside = jnp.isfinite(
            ahead.value
        )  # staying, with the velocity reversed, is as reversible as the step
        ahead, velocity = choose(inside, ahead, now), jnp.where(inside, velocity, -velocity)
        velocity, after = update_velocity(velocity, ahead.gradient, time / 2)
        error += before + after + (now.value - ahead.value)
        return Trajectory(ahead, velocity, error, done + 1, moved | inside)

    first = Trajectory(start, velocity, jnp.zeros(()), jnp.zeros((), int), jnp.zeros((), bool))
    return lax.while_loop(lambda each: (each.steps < steps) & ~each.diverged, leapfrog, first)
