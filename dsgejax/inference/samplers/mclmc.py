"""Metropolis-adjusted microcanonical Hamiltonian Monte Carlo (Robnik, Cohn-Gordon and Seljak 2025).

The particle keeps its speed, and the gradient only turns it. This is the algorithm of blackjax's
`adjusted_mclmc` with its isokinetic leapfrog, but not its code. There, a trajectory that meets a wall, such
as the edge of determinacy, is lost. Here it turns back, which takes an integrator that can undo a step.
"""

from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.inference.samplers.base import Trace
from dsgejax.inference.samplers.chain import Kernel, Settings, Statistics
from dsgejax.inference.samplers.hamiltonian import STATISTICS, HamiltonianSampler, trajectory_warnings
from dsgejax.inference.samplers.isokinetic import integrate
from dsgejax.inference.target import Density, Points, choose

_MOST_STEPS = 96
_DURATION = 1.5
"""Of the mean trajectory, in standard deviations: about a quarter of an orbit."""
_JITTER = 0.3


def _transition(
    density: Density, settings: Settings, points: Points, key: Array
) -> tuple[Points, Statistics]:
    (step_size, duration, coordinates), size = settings, len(points.position)
    # All from one draw, since each place that draws takes time to compile.
    noise = jax.random.uniform(key, (4 + size,), minval=np.nextafter(-1, 0), maxval=1)
    (length, rounding, jitter, luck), velocity = (1 + noise[:4]) / 2, np.sqrt(2) * lax.erf_inv(noise[4:])
    if size > 1:
        velocity *= jnp.sqrt(size / (velocity @ velocity))
    mean = jnp.minimum(_DURATION * duration / step_size, _MOST_STEPS / 1.5)
    steps = jnp.maximum(1, (mean * (0.5 + length) + rounding).astype(int))

    start, time = coordinates.standardize(points), step_size * (1 + _JITTER * (2 * jitter - 1))
    end = integrate(partial(coordinates.evaluate, density), start, velocity, time, steps)
    rate = jnp.where(end.moved & ~end.diverged, jnp.exp(jnp.minimum(0, -end.error)), 0.0)
    accepted = luck < rate
    before, after = velocity @ velocity / 2 - start.value, end.velocity @ end.velocity / 2 - end.now.value
    statistics = {
        "acceptance_rate": rate,
        "diverging": end.diverged,
        "energy": jnp.where(accepted, after, before),
        "n_steps": end.steps,
    }
    return choose(accepted, coordinates.unstandardize(end.now), points), statistics


class MCLMC(HamiltonianSampler):
    name = "mclmc"
    kernel = Kernel(name, _transition, STATISTICS | {"energy": float})
    acceptance = 0.9
    draws = (250, 20_000)

    def default_warmup(self, chains: int) -> int:
        return 60 + 320 // chains

    def warnings(self, trace: Trace) -> Iterator[str]:
        cause = "The posterior may have a narrow neck that the chains miss."
        return trajectory_warnings(trace, trace["n_steps"] >= _MOST_STEPS * 0.9, cause)
