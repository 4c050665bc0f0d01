"""blackjax's random-walk Metropolis-Hastings."""

from collections.abc import Iterator

from jax import Array

from dsgejax.inference.samplers.adaptation import WindowAdaptation, adapt_in_windows
from dsgejax.inference.samplers.base import Adaptation, State, Task
from dsgejax.inference.samplers.chain import Kernel, Settings, Statistics, key_of
from dsgejax.inference.samplers.markov import MarkovSampler
from dsgejax.inference.target import Density, Points

INTERVAL = 100
"""The transitions that make one update of the warm-up."""


def _transition(
    density: Density, settings: Settings, points: Points, noise: Array
) -> tuple[Points, Statistics]:
    from blackjax.mcmc import random_walk  # the default sampler should not wait for this import

    start = random_walk.RWState(points.position, points.value)
    propose = random_walk.normal(settings.step_size * settings.coordinates.root)
    end, info = random_walk.build_additive_step()(key_of(noise), start, lambda x: density(x).value, propose)
    return Points(end.position, end.logdensity, points.gradient), {"acceptance_rate": info.acceptance_rate}


class RandomWalk(MarkovSampler[Adaptation]):
    needs_gradient = False
    kernel = Kernel("walk", _transition, {"acceptance_rate": float}, needs_gradient, stride=20)
    chunk = 400
    draws = (10_000, 250_000)

    def first_step_size(self, size: int) -> float:
        return 2.38 / size**0.5

    def remedy(self, usual: str, more_draws: str) -> str:
        return f"{usual} The default sampler needs far fewer draws."


class RWMH(RandomWalk[WindowAdaptation]):
    """The proposal keeps the shape of the curvature at the mode. Only its scale is tuned."""

    name = "rwmh"
    adaptation_type = WindowAdaptation
    acceptance = 0.25

    def default_warmup(self, chains: int) -> int:
        return 5000

    def warm_up(self, task: Task, state: State[WindowAdaptation]) -> Iterator[State[WindowAdaptation]]:
        return adapt_in_windows(self, task, state, interval=INTERVAL, window_ends=())
