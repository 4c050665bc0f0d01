"""Metropolis-adjusted microcanonical Hamiltonian Monte Carlo (Robnik, Cohn-Gordon and Seljak 2025).

The particle keeps its speed, and the gradient only turns it. All chains take the same number of steps,
so none waits for another. This is blackjax's `adjusted_mclmc` with its isokinetic leapfrog, and two
additions: each chain's step is jittered, and a trajectory that meets a wall, such as the edge of
determinacy, turns back instead of being lost. A leap takes NumPy arrays, or JAX's when `flights` compiles it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dsgejax.inference.samplers.coordinates import Frame, Tuning
from dsgejax.inference.target import Density, Points, choose

DIVERGENT = 1000.0
"""An error in the energy that ends a trajectory."""
MOST_STEPS = 96
_DURATION = 1.5
"""Of the mean trajectory, in standard deviations: about a quarter of an orbit."""
_JITTER = 0.3


class Flight(NamedTuple):
    """Trajectories under way, one to a row."""

    now: Points
    velocity: Any
    time: Any
    """Of a leap."""
    kinetic: Any
    """The change in that energy so far."""
    moved: Any
    diverged: Any


def take_off(start: Points, velocity: Any, time: Any) -> Flight:
    zero = time.__array_namespace__().zeros_like(time)
    return Flight(start, velocity, time, zero, zero > 0, zero > 0)


def turn(velocity: Any, gradient: Any, time: Any) -> tuple[Any, Any]:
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


def leap(at: Callable[[Any], Points], start: Points, flight: Flight) -> Flight:
    now, velocity, time, kinetic, moved, diverged = flight
    xp = time.__array_namespace__()
    velocity, before = turn(velocity, now.gradient, time / 2)
    ahead = at(now.position + time[:, None] * velocity)
    inside = xp.isfinite(ahead.value)
    if xp is not np or not inside.all():  # staying, with the velocity reversed, is as reversible as the step
        ahead, velocity = choose(inside, ahead, now), xp.where(inside[:, None], velocity, -velocity)
    velocity, after = turn(velocity, ahead.gradient, time / 2)
    kinetic = kinetic + before + after
    lost = ~(xp.abs(kinetic + start.value - ahead.value) < DIVERGENT)
    if xp is not np or lost.any():
        ahead, velocity = choose(lost, start, ahead), xp.where(lost[:, None], 1.0, velocity)
        time = xp.where(lost, 0.0, time)
    return Flight(ahead, velocity, time, kinetic, moved | inside, diverged | lost)


def transition(
    density: Density, tuning: Tuning, points: Points, rng: np.random.Generator
) -> tuple[Points, dict[str, np.ndarray]]:
    (count, size), frame = points.position.shape, Frame(density, tuning)
    mean = min(_DURATION * tuning.duration / tuning.step_size, MOST_STEPS / 1.5)
    steps = max(1, int(mean * rng.uniform(0.5, 1.5) + rng.random()))
    time = tuning.step_size * rng.uniform(1 - _JITTER, 1 + _JITTER, size=(count,))
    velocity = rng.normal(size=(count, size))
    if size > 1:
        velocity *= np.sqrt(size / np.vecdot(velocity, velocity))[:, None]

    start = frame.enter(points)
    flight = take_off(start, velocity, time)
    if hasattr(density, "fly"):
        flight = density.fly(frame, flight, steps)
    else:
        for _ in range(steps):
            flight = leap(frame.at, start, flight)

    now, _, _, kinetic, moved, diverged = flight
    rate = np.where(moved & ~diverged, np.exp(np.minimum(0, now.value - (kinetic + start.value))), 0.0)
    statistics = {"acceptance_rate": rate, "diverging": diverged, "n_steps": np.full(count, steps)}
    return choose(rng.random(count) < rate, frame.leave(now), points), statistics
