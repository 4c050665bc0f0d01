"""Tempered sequential Monte Carlo, from the prior to the posterior through prior × likelihood^β.

Each stage raises β as far as leaves the weights a set effective size, resamples, and moves the particles.
The populations share their temperatures and their tuning, but no particles, so they check each other.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array
from scipy.special import logsumexp, softmax

from dsgejax.errors import SolutionError
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.samplers.chains import Chains
from dsgejax.inference.samplers.jumps import Basin
from dsgejax.inference.samplers.kernels import Kernel, Trace
from dsgejax.inference.samplers.warmup import learn, tune_step
from dsgejax.inference.target import Points, Target

_KEPT_ESS = 0.6
_SMALLEST_RISE = 1e-30
"""As far as the solver's bisection reaches."""
_LAST_MOVES = 2
"""A generation of draws is this many times as far from the last as a stage's moves go."""
_MOST_STEPS = 12
"""In the mean trajectory. Modes that the search did not find would otherwise stretch it to no purpose."""
_MOST_ROUNDS = 200


@jax.jit
def _rise(log_likelihood: Array, room: Array) -> Any:
    from blackjax.smc import ess, solver  # no other sampler should wait for this import

    return ess.ess_solver(lambda x: x, log_likelihood, _KEPT_ESS, room, solver.dichotomy)


@jax.jit
@jax.vmap
def _ancestors(seed: Array, weights: Array) -> Array:
    from blackjax.smc import resampling

    return resampling.systematic(jax.random.key(seed), weights, len(weights))


class Tempered:
    """prior × likelihood^β on the unconstrained scale, from the posterior's one compilation."""

    def __init__(self, target: Target, priors: Priors) -> None:
        self.target, self.priors, self.beta = target, priors, 0.0

    def prior(self, free: np.ndarray) -> Points:
        """Its gradient is by differences: it only steers the proposals."""
        bounds, step = self.priors.bounds, 1e-6 * (1 + np.abs(free))
        theta, logs = bounds.expand(np.stack([free, free + step, free - step]))
        at, above, below = self.priors.log_marginals(theta) + logs
        return Points(free, at.sum(axis=1), np.nan_to_num((above - below) / (2 * step), posinf=0, neginf=0))

    def blend(self, prior: Points, posterior: Points) -> Points:
        values, gradients = (a + self.beta * (b - a) for a, b in zip(prior[1:], posterior[1:], strict=True))
        return Points(prior.position, np.where(np.isfinite(values), values, -np.inf), gradients)

    def at(self, free: np.ndarray, gradient: bool = True) -> Points:
        posterior = self.target.at(free)
        return posterior if self.beta == 1 else self.blend(self.prior(free), posterior)


class Populations(Chains):
    """Each particle is a chain. Relatives stay side by side, so that the diagnostics see their likeness."""

    def __init__(
        self,
        kernel: Kernel,
        tempered: Tempered,
        shape: tuple[int, int],
        moves: int,
        basins: Sequence[Basin],
        rng: np.random.Generator,
    ) -> None:
        """`shape` has the number of populations and of particles in each, and `moves` is for each stage."""
        super().__init__(kernel, tempered, shape[0] * shape[1], basins, rng)
        self.tempered, self.shape, self.moves = tempered, shape, moves

    def start(self) -> None:
        """Draw from the prior where there is a likelihood. The rest of the prior is lost to the evidence."""
        priors, (populations, size) = self.tempered.priors, self.shape
        found, tried, good = [], np.zeros(populations), np.zeros(populations)
        for number in range(populations):
            rows: list[np.ndarray] = []
            while len(rows) < size:
                if tried[number] >= _MOST_ROUNDS * size:
                    raise SolutionError(
                        f"only {len(rows)} of {tried[number]:,.0f} draws of the prior have a likelihood, "
                        "which is too few to start sequential Monte Carlo from",
                        hint="Narrow the priors or the bounds, or use the default sampler.",
                    )
                free = priors.bounds.unconstrain(priors.draw(self.rng, size))
                rows.extend(free[np.isfinite(self.tempered.target.at(free).value)])
                tried[number] += size
            found += rows[:size]
            good[number] = len(rows)
        self.points = self.tempered.prior(np.array(found))
        self.tuning = self.tuning._replace(covariance=np.diag(self.points.position.var(axis=0)))
        self.memory |= {"temperatures": [0.0], "log_evidence": np.log(priors.within_bounds * good / tried)}
        self.memory["variance"] = (
            1 / good.sum() - 1 / tried.sum()
        )  # of the log evidence, if moves were perfect

    def temper(self) -> Iterator[str]:
        """Go on to β = 1, with a note after each move. The chains then hold all that is needed to go on."""
        temperatures = self.memory["temperatures"]
        self.tempered.beta = temperatures[-1]
        while self.steps < self.moves * (len(temperatures) - 1) or temperatures[-1] < 1:
            if self.steps == self.moves * (len(temperatures) - 1):
                self._reweigh()
            longest = min(self.tuning.duration, _MOST_STEPS * self.tuning.step_size / 2)
            self.tuning = self.tuning._replace(duration=longest)
            tune_step(self, super().advance(1)["acceptance_rate"].mean())
            yield f"temperature {temperatures[-1]:.3g} at stage {len(temperatures) - 1}"

    def _reweigh(self) -> None:
        tempered, (populations, size), free = self.tempered, self.shape, self.points.position
        prior, posterior = tempered.prior(free), tempered.target.at(free)
        log_likelihood, room = posterior.value - prior.value, 1 - tempered.beta
        rise = max(float(_rise(log_likelihood, np.float64(room))), _SMALLEST_RISE)
        tempered.beta = tempered.beta + rise if rise < room else 1.0
        log_weights = rise * log_likelihood.reshape(self.shape)
        self.memory["temperatures"].append(tempered.beta)
        self.memory["log_evidence"] = self.memory["log_evidence"] + logsumexp(log_weights, axis=1, b=1 / size)

        self.memory["variance"] += np.sum(softmax(log_weights) ** 2) - 1 / self.count

        ancestors = _ancestors(self.rng.integers(2**32, size=populations), softmax(log_weights, axis=1))
        rows = (np.asarray(ancestors) + size * np.arange(populations)[:, None]).ravel()
        self.points = Points(*(x[rows] for x in tempered.blend(prior, posterior)))
        learn(self, self.points.position, self.points.gradient, bent=True)

    def advance(self, steps: int | None = None) -> Trace:
        """One generation of draws from the posterior, by population and particle."""
        trace = super().advance(_LAST_MOVES * self.moves)
        return {name: rows[:, -1].reshape(*self.shape, *rows.shape[2:]) for name, rows in trace.items()}
