"""Running the chains: every draw of the parameters, a bounded number of the paths, and a checkpoint."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from dsgejax.errors import InputError, SolutionError
from dsgejax.inference.diagnostics.convergence import Diagnostics, diagnose
from dsgejax.inference.diagnostics.shortfall import forecast, shortfall
from dsgejax.inference.samplers.checkpoint import Checkpoint
from dsgejax.inference.samplers.sampling import gather
from dsgejax.progress import Report
from dsgejax.var.tvp.model import Blocks, State, TvpModel, Walk
from dsgejax.var.tvp.scan import SWEEPS, Sweeps, advance, starting_state

CHECKS = (1000, 1500, 2000, 3000, 4000, 6000, 8000, 12_000, 16_000, 24_000, 32_000)
"""The draws a chain at which a run of no given length is tested for convergence."""
STORED_PATHS, WEIGHED_PATHS = 512, 2048
"""The most draws, over all chains, at which the paths are kept: for the analyses, and for the evidence."""
_FEWEST_A_CHAIN = 16


@dataclass
class Thinned:
    """Every stride-th draw. When there are more than `most`, the stride doubles."""

    most: int
    stride: int = 1
    draws: list[list[np.ndarray]] = field(default_factory=list)

    def wants(self, draw: int) -> bool:
        return draw % self.stride == 0

    def add(self, arrays: list[np.ndarray]) -> None:
        self.draws.append([array.copy() for array in arrays])
        if len(self.draws) > self.most:
            self.draws, self.stride = self.draws[::2], 2 * self.stride

    def stacked(self) -> list[np.ndarray]:
        """Each array by chain and kept draw."""
        return [np.stack(arrays, axis=1) for arrays in zip(*self.draws, strict=True)]


class Draws(NamedTuple):
    """On the standardised scale, by chain and draw."""

    parameters: Float[np.ndarray, "chains draws parameters"]
    """As `parameters_of` orders them."""
    acceptance: Float[np.ndarray, "chains draws"]
    log_likelihood: Float[np.ndarray, "chains draws"]
    volatility: Float[np.ndarray, "series periods"]
    """The mean of exp(h/2) over all draws, by series and period."""
    stored: Thinned
    """The paths of the three blocks; of a constant one, the first period alone."""
    weighed: Thinned
    """The residuals, and the paths of the relations and of the volatilities."""
    diagnostics: Diagnostics


def moving(model: TvpModel) -> Blocks[bool]:
    return Blocks(*(bool(np.any(prior.scale > 0)) for prior in model.prior))


def parameters_of(model: TvpModel, states: State) -> Float[np.ndarray, "*batch parameters"]:
    """Block by block: the variances of the steps if it moves, and otherwise its constant values."""
    parts = [
        np.asarray(walk.variance if moves else walk.path[..., 0, :])[..., prior.start > 0]
        for walk, prior, moves in zip(states, model.prior, moving(model), strict=True)
    ]
    return np.concatenate(parts, axis=-1)


def worst_of(diagnostics: Diagnostics) -> str:
    return f"R-hat up to {diagnostics.deciding.max():.3f}, ESS at least {diagnostics.ess.min():.0f}"


def run_chains(
    model: TvpModel, chains: int, draws: int | None, warmup: int, seed: int, store: Checkpoint, report: Report
) -> Draws:
    """Go on from what the store holds. Without `draws`, stop at the first check that passes."""
    run = _Run(model, chains, warmup, seed, store)
    if draws is not None and draws < run.done:
        raise InputError(
            f"the run already has {run.done} draws a chain, so it cannot be resumed for {draws}",
            hint=f"Ask for {run.done} or more.",
        )
    expected, least = 0, not draws
    for goal in [draws] if draws else [check for check in CHECKS if check >= run.done] or [run.done]:
        while run.done < goal:
            run.advance(min(SWEEPS, (0 if run.done < 0 else goal) - run.done))
            end = warmup + max(goal, expected)
            report(warmup + run.done, end, expected=None if least else end)
            if store.due:
                run.save()
        parameters = gather(store, "parameters", run.done)
        diagnostics = diagnose(parameters)
        report(warmup + run.done, note=f"{run.done:,} draws a chain: {worst_of(diagnostics)}")
        if diagnostics.converged:
            break
        expected, least = forecast(run.done, shortfall(diagnostics), CHECKS[-1])
        expected = min((check for check in CHECKS if check >= expected), default=expected)
    run.save()
    acceptance, log_likelihood = (gather(store, name, run.done) for name in ("acceptance", "log_likelihood"))
    volatility = run.total / (chains * run.done)
    return Draws(parameters, acceptance, log_likelihood, volatility, run.stored, run.weighed, diagnostics)


class _Run:
    """The chains between two scans. `done` counts the kept draws a chain, and is negative in the warm-up."""

    def __init__(self, model: TvpModel, chains: int, warmup: int, seed: int, store: Checkpoint) -> None:
        self.model, self.store, self.rng = model, store, np.random.default_rng(seed)
        self.done, self.total = -warmup, np.zeros(model.values.shape)
        self.state = starting_state(model, chains, self.rng)
        self.stored, self.weighed = (
            Thinned(max(most // chains, _FEWEST_A_CHAIN)) for most in (STORED_PATHS, WEIGHED_PATHS)
        )
        if saved := store.state:
            self.done, self.total, self.rng.bit_generator.state = saved["done"], saved["total"], saved["rng"]
            self.state = Blocks(*(Walk(*walk) for walk in saved["state"]))
            for thinned, (stride, arrays) in zip((self.stored, self.weighed), saved["kept"], strict=True):
                thinned.stride = stride
                thinned.draws = list(map(list, zip(*(x.swapaxes(0, 1) for x in arrays), strict=True)))

    def save(self) -> None:
        if self.store.folder:
            kept = [(thinned.stride, thinned.stacked()) for thinned in (self.stored, self.weighed)]
            state = {"done": self.done, "total": self.total, "rng": self.rng.bit_generator.state}
            self.store.save(state | {"state": self.state, "kept": kept})

    def advance(self, sweeps: int) -> None:
        found = advance(self.model, self.state, self.rng, sweeps)
        if not (np.isfinite(found.log_likelihood).all() and np.isfinite(found.acceptance).all()):
            raise SolutionError(
                "the sampler broke down: a volatility has gone to zero or to infinity",
                hint="Look for a series that stands still for long, or that the others fit exactly in part "
                "of the sample. Leave it out, shorten the sample, or raise the prior's volatility_shape.",
            )
        if self.done >= 0:
            self._keep(found)
        self.state, self.done = jax.tree.map(lambda x: x[:, -1].copy(), found.states), self.done + sweeps

    def _keep(self, found: Sweeps[np.ndarray]) -> None:
        model, moves = self.model, moving(self.model)
        streams = {"acceptance": found.acceptance.T, "log_likelihood": found.log_likelihood.T}
        self.store.append(streams | {"parameters": parameters_of(model, found.states).swapaxes(0, 1)})
        for k, draw in enumerate(range(self.done, self.done + found.acceptance.shape[1])):
            paths = [np.asarray(walk.path)[:, k] for walk in found.states]
            self.total += np.exp(paths[2][..., 0] / 2).sum(axis=0)
            if self.stored.wants(draw):
                self.stored.add([x if whole else x[:, :, :1] for x, whole in zip(paths, moves, strict=True)])
            if self.weighed.wants(draw):
                self.weighed.add([model.values - np.sum(paths[0] * model.regressors, axis=-1), *paths[1:]])
