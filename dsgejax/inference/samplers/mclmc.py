"""Metropolis-adjusted microcanonical Hamiltonian Monte Carlo (Robnik, Cohn-Gordon and Seljak 2025).

The particle keeps its speed, and the gradient only turns it. This is the algorithm of blackjax's
`adjusted_mclmc` with its isokinetic leapfrog, but not its code. There, a trajectory that meets a wall, such
as the edge of determinacy, is lost. Here it turns back, which takes an integrator that can undo a step.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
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
_FAILED = 0.2
"""A rejected trajectory whose acceptance rate was below this is tried again, with shorter steps."""
_SHORTER, _MORE = 4, 2
"""The second try's steps are so many times shorter, and so many times as many."""
_FIRST, _SECOND, _BACK, _DONE = range(4)


class _Tries(NamedTuple):
    stage: Array
    start: Points
    velocity: Array
    """Those two begin the next trajectory."""
    proposed: Points
    rate: Array
    """Of the first try."""
    odds: Array
    """Of accepting what is proposed."""
    diverged: Array
    energy: Array
    steps: Array


def _transition(
    density: Density, settings: Settings, points: Points, noise: Array
) -> tuple[Points, Statistics]:
    """A trajectory, and if it fails, a second with shorter steps: delayed rejection.

    One step size cannot suit a whole posterior, and a chain would stick where it is too long. The second try
    is reversible only if a first from its end would have failed too, which takes a third trajectory, back.
    """
    (step_size, duration, coordinates), size = settings, len(points.position)
    (length, rounding, jitter, luck, second_luck), velocity = noise[:5], noise[5:]
    if size > 1:
        velocity *= jnp.sqrt(size / (velocity @ velocity))
    mean = jnp.minimum(_DURATION * duration / step_size, _MOST_STEPS / 1.5)
    steps = jnp.maximum(1, (mean * (0.5 + length) + rounding).astype(int))
    start, time = coordinates.standardize(points), step_size * (1 + _JITTER * (2 * jitter - 1))

    def attempt(now: _Tries) -> _Tries:
        first, second, back = (now.stage == each for each in (_FIRST, _SECOND, _BACK))
        end = integrate(
            partial(coordinates.evaluate, density),
            now.start,
            now.velocity,
            jnp.where(second, time / _SHORTER, time),
            jnp.where(second, steps * _MORE, steps),
        )
        ratio = jnp.where(end.moved & ~end.diverged, jnp.exp(jnp.minimum(-end.error, 100)), 0.0)
        failed = ratio < _FAILED
        odds = jnp.where(back, now.odds * failed * (1 - ratio), ratio / (1 - now.rate))
        goes_on = jnp.where(first, failed & (luck >= ratio), second & (second_luck < odds))
        return _Tries(
            jnp.where(goes_on, now.stage + 1, _DONE),
            choose(second, end.now, now.start),
            jnp.where(second, -end.velocity, now.velocity),
            choose(back, now.proposed, end.now),
            jnp.where(first, jnp.minimum(ratio, 1), now.rate),
            jnp.where(first, 1.0 * (luck < ratio), odds),
            jnp.where(back, now.diverged, end.diverged),
            jnp.where(back, now.energy, end.velocity @ end.velocity / 2 - end.now.value),
            now.steps + end.steps,
        )

    zero, none = jnp.zeros(()), jnp.zeros((), int)
    tries = _Tries(none, start, velocity, start, zero, zero, zero > 0, zero, none)
    tries = lax.while_loop(lambda now: now.stage < _DONE, attempt, tries)
    accepted = second_luck < tries.odds
    statistics = {
        "acceptance_rate": tries.rate,
        "diverging": tries.diverged,
        "energy": jnp.where(accepted, tries.energy, velocity @ velocity / 2 - start.value),
        "n_steps": tries.steps,
    }
    return choose(accepted, coordinates.unstandardize(tries.proposed), points), statistics


class MCLMC(HamiltonianSampler):
    name = "mclmc"
    kernel = Kernel(name, _transition, STATISTICS | {"energy": float}, uniforms=5, normals=True)
    acceptance = 0.9
    draws = (250, 20_000)

    def default_warmup(self, chains: int) -> int:
        return 60 + 320 // chains

    def warnings(self, trace: Trace) -> Iterator[str]:
        cause = "The posterior may have a narrow neck that the chains miss."
        return trajectory_warnings(trace, trace["n_steps"] >= _MOST_STEPS * 0.9, cause)
