"""Tempered sequential Monte Carlo, from the prior to the posterior through prior × likelihood^β.

Each stage raises β as far as leaves the weights a set effective size, resamples, and moves the particles.
The populations share their temperatures and their tuning, but no particles, so they check each other.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Float, Int
from scipy.special import logsumexp, softmax

from dsgejax.errors import SolutionError
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.samplers.adaptation import gain, learn
from dsgejax.inference.samplers.base import CHAINS, Plan, Sampler, State, Task, Trace
from dsgejax.inference.samplers.chain import Chains
from dsgejax.inference.samplers.coordinates import Tuning
from dsgejax.inference.samplers.hamiltonian import STATISTICS
from dsgejax.inference.samplers.mclmc import MCLMC
from dsgejax.inference.shapes import Rows
from dsgejax.inference.target import Points, Target, to_unconstrained

_MCLMC, _ACCEPTANCE = MCLMC(), 0.8
_MOVES = 2
"""At each temperature, by default."""
_PARTICLES, _FEWEST_PARTICLES = 400, 100
"""In each of the default populations, and in any."""
_MOST_GENERATIONS = 5
"""In a run toward an ESS that one generation of independent particles would reach."""
_KEPT_ESS = 0.6
_SMALLEST_RISE = 1e-30
"""As far as the solver's bisection reaches."""
_LAST_MOVES = 2
"""A generation of draws is this many times as far from the last as a stage's moves go."""
_MOST_STEPS = 12
"""In the mean trajectory. Modes that the search did not find would otherwise stretch it to no purpose."""
_MOST_ROUNDS = 200
_CHUNK = _LAST_MOVES * _MOVES


@jax.jit
def _rise(log_likelihood: Float[Array, " particles"], room: Float[Array, ""]) -> float:
    from blackjax.smc import ess, solver  # no other sampler should wait for this import

    return ess.ess_solver(lambda x: x, log_likelihood, _KEPT_ESS, room, solver.dichotomy)


@jax.jit
@jax.vmap
def _ancestors(seed: Int[Array, ""], weights: Float[Array, " particles"]) -> Int[Array, " particles"]:
    from blackjax.smc import resampling

    return resampling.systematic(jax.random.key(seed), weights, len(weights))


def _prior(priors: Priors, position: Rows) -> Points:
    """On the unconstrained scale, in NumPy. Its gradient is by differences: it only steers the proposals."""
    step = 1e-6 * (1 + np.abs(position))
    theta, logs = priors.bounds.expand(np.stack([position, position + step, position - step]))
    at, above, below = priors.log_marginals(theta) + logs
    return Points(position, at.sum(axis=1), np.nan_to_num((above - below) / (2 * step), posinf=0, neginf=0))


def _blend(prior: Points, posterior: Points, beta: float | Array) -> Points:
    """prior × likelihood^β, in NumPy or JAX."""
    xp = prior.position.__array_namespace__()
    values, gradients = (a + beta * (b - a) for a, b in zip(prior[1:], posterior[1:], strict=True))
    return Points(prior.position, xp.where(xp.isfinite(values), values, -np.inf), gradients)


def _temper(priors: Priors, posterior: Points, beta: Array) -> Points:
    prior = to_unconstrained(jax.value_and_grad(priors.log_density), priors.bounds, posterior.position)
    return _blend(
        prior._replace(gradient=jnp.nan_to_num(prior.gradient, posinf=0, neginf=0)), posterior, beta
    )


def _particles(priors: Priors) -> Chains:
    """Each is a chain of its own at the present temperature. Across particles, the energy tells nothing."""
    kernel = _MCLMC.kernel._replace(name=SMC.name, statistics=STATISTICS)
    return Chains(kernel, len(priors.names), _CHUNK, jax.jit(partial(_temper, priors)))


class Tempering(NamedTuple):
    temperatures: tuple[float, ...]
    log_evidence: Float[np.ndarray, " populations"]
    variance: float
    """Of the log evidence, if moves were perfect."""
    log_steps: tuple[float, ...] = ()
    """The logs of the step sizes at this temperature."""


class SMC(Sampler[Tempering]):
    """A plan's chains are populations, its draws particles, and its warm-up the moves at each temperature.

    Particles that descend from one ancestor lie next to each other, so that the ESS sees their correlation.
    """

    name = "smc"
    needs_gradient = True
    adaptation_type = Tempering
    least_warmup = 1

    def init(self, task: Task, rng: np.random.Generator) -> State[Tempering]:
        """Draw from the prior where there is a likelihood. The rest of the prior is lost to the evidence."""
        target, priors, populations = task.target, task.priors, task.plan.chains
        size, found, tried, good = task.plan.particles, [], np.zeros(populations), np.zeros(populations)
        for number in range(populations):
            rows: list[np.ndarray] = []
            while len(rows) < size:
                if tried[number] >= _MOST_ROUNDS * size:
                    raise SolutionError(
                        f"only {len(rows)} of {tried[number]:,.0f} draws of the prior have a likelihood, "
                        "which is too few to start sequential Monte Carlo from",
                        hint="Narrow the priors or the bounds, or use the default sampler.",
                    )
                position = priors.bounds.unconstrain(priors.draw(rng, size))
                rows.extend(position[np.isfinite(target.unconstrained(position).value)])
                tried[number] += size
            found += rows[:size]
            good[number] = len(rows)
        points = _prior(priors, np.array(found))
        variances = points.position.var(axis=0)
        tuning = Tuning(_MCLMC.first_step_size(len(variances)), np.diag(variances))
        log_evidence = np.log(priors.within_bounds * good / tried)
        tempering = Tempering((0.0,), log_evidence, 1 / good.sum() - 1 / tried.sum())
        return State(points, tuning, tempering, 0, rng.bit_generator.state)

    def warm_up(self, task: Task, state: State[Tempering]) -> Iterator[State[Tempering]]:
        """Go on to β = 1, a move at a time."""
        while True:
            temperatures = state.adaptation.temperatures
            if state.steps >= task.plan.warmup * (len(temperatures) - 1):
                if temperatures[-1] >= 1:
                    return
                state = _next_stage(task, state)
            longest = min(state.tuning.duration, _MOST_STEPS * state.tuning.step_size / 2)
            state = state._replace(tuning=state.tuning._replace(duration=longest))
            (*_, beta), _, _, log_steps = state.adaptation
            gains = np.atleast_1d(gain(len(log_steps)))
            state, trace = _particles(task.priors).advance(task, state, gains, _ACCEPTANCE, beta)
            log_steps = (*log_steps, float(trace["log_step"].mean()))
            tuning = state.tuning._replace(step_size=np.exp(log_steps[-1]))
            state = state._replace(tuning=tuning, adaptation=state.adaptation._replace(log_steps=log_steps))
            yield state

    def step(self, task: Task, state: State[Tempering], most: int) -> tuple[State[Tempering], Trace]:
        """One generation of draws from the posterior, by population and particle."""
        state, trace = _particles(task.priors).draw(task, state, _LAST_MOVES * task.plan.warmup)
        shape = task.plan.chains, task.plan.particles
        return state, {name: rows[:, -1].reshape(*shape, *rows.shape[2:]) for name, rows in trace.items()}

    def plan(
        self, chains: int | None, draws: int | None, ess: int | None, warmup: int | None, seed: int
    ) -> Plan:
        chains, total = chains or CHAINS, max(CHAINS * _PARTICLES, 2 * (ess or 0))
        particles = max(draws or -(-total // chains), _FEWEST_PARTICLES)
        return Plan(self.name, chains, draws, ess, warmup or _MOVES, seed, particles)

    def lengths(self, plan: Plan) -> list[int]:
        most = _MOST_GENERATIONS * -(-plan.target_ess // (plan.particles * plan.chains))
        return [plan.particles * generation for generation in range(1, most + 1)]

    def compile(self, log_density: Callable[..., Array], priors: Priors, data: object, plan: Plan) -> Target:
        points = plan.chains * plan.particles
        return Target(log_density, priors.bounds, points, data, [_particles(priors).routine])

    def warmup_stage(self, plan: Plan) -> tuple[str, int | None]:
        return "Tempering", None

    def warmup_note(self, state: State[Tempering]) -> str:
        temperatures = state.adaptation.temperatures
        return f"temperature {temperatures[-1]:.3g} at stage {len(temperatures) - 1}"

    def groups(self, state: State[Tempering]) -> dict[str, xr.Dataset]:
        temperatures, log_evidence, variance, _ = state.adaptation
        tempering = {
            "temperature": ("stage", list(temperatures)),
            "log_evidence": ("chain", log_evidence),
            "least_mcse": np.sqrt(max(variance, 0.0)),
        }
        return {"tempering": xr.Dataset(tempering)}

    def warnings(self, trace: Trace) -> Iterator[str]:
        return _MCLMC.warnings(trace)

    def remedy(self, usual: str, more_draws: str) -> str:
        return f"Start afresh with more particles, as with {more_draws}, or with more moves by --warmup."


def _next_stage(task: Task, state: State[Tempering]) -> State[Tempering]:
    """Raise the temperature, reweigh and resample the particles, and learn their coordinates."""
    (temperatures, log_evidence, variance, _), rng = state.adaptation, state.generator()
    populations, size, position = task.plan.chains, task.plan.particles, state.points.position
    prior, posterior = _prior(task.priors, position), task.target.unconstrained(position)
    log_likelihood, room = posterior.value - prior.value, 1 - temperatures[-1]
    rise = max(float(_rise(log_likelihood, np.float64(room))), _SMALLEST_RISE)
    beta = temperatures[-1] + rise if rise < room else 1.0

    log_weights = rise * log_likelihood.reshape(populations, size)
    log_evidence = log_evidence + logsumexp(log_weights, axis=1, b=1 / size)
    variance += np.sum(softmax(log_weights) ** 2) - 1 / len(position)
    tempering = Tempering((*temperatures, beta), log_evidence, variance)

    ancestors = _ancestors(rng.integers(2**32, size=populations), softmax(log_weights, axis=1))
    rows = (np.asarray(ancestors) + size * np.arange(populations)[:, None]).ravel()
    points = Points(*(x[rows] for x in _blend(prior, posterior, beta)))
    tuning = learn(state.tuning, task.jumps, points.position, points.gradient, nonlinear=True)
    return State(points, tuning, tempering, state.steps, rng.bit_generator.state)
