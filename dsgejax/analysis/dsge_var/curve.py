"""The marginal likelihood of a DSGE-VAR along a grid of λ, beside a Bayesian VAR and the model alone."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsgejax.analysis.comparison import require_same_data
from dsgejax.analysis.dsge_var.benchmarks import var_benchmarks
from dsgejax.analysis.dsge_var.mode_path import ModePath
from dsgejax.analysis.dsge_var.variants import with_weight, without_var
from dsgejax.arguments import check_choice, check_counts
from dsgejax.errors import InputError, SolutionError, collecting, warn
from dsgejax.estimation.draws import sample_posterior
from dsgejax.estimation.evidence import evidence_of_draws
from dsgejax.estimation.mode import require_priors
from dsgejax.estimation.result import observed_data
from dsgejax.inference.evidence.importance import importance_evidence, laplace_evidence
from dsgejax.inference.samplers.jumps import Gaussian
from dsgejax.inference.target import Target
from dsgejax.likelihood.dsge_var import require_var
from dsgejax.likelihood.var_design import read_weight
from dsgejax.posterior.posterior import Posterior, problem_of
from dsgejax.posterior.problem import Problem
from dsgejax.progress import stage

METHODS = ("importance", "laplace", "bridge")
DSGE_VAR, STATE_SPACE, BENCHMARK = "dsge_var", "state_space", "var"
_GRID = (0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0, math.inf)
_FEWEST_EFFECTIVE = 30


class Figures(NamedTuple):
    log_evidence: float = math.nan
    mcse: float = math.nan
    laplace: float = math.nan
    ess: float = math.nan


def dsge_var_curve(
    posteriors: Posterior | Mapping[str, Posterior],
    weights: Sequence[float] | None = None,
    *,
    method: str = "importance",
    draws: int | None = None,
    state_space: bool = True,
    seed: int = 0,
    progress: bool = False,
) -> pd.DataFrame:
    """The log marginal likelihood of a DSGE-VAR along a grid of its weight λ.

    The λ at which the curve peaks says how far the data accept the model's restrictions. The whole grid of a
    model takes one compilation.

    Args:
        posteriors: The `Posterior` of a DSGE-VAR, or several by name on the same data. Their λ is ignored.
        weights: The grid, which may hold `math.inf`. By default it runs from the least λ that gives a proper
            prior, (k + n)/T for k regressors, n series and T rows, to infinity.
        method: "importance" for importance sampling around each mode, "laplace" for the mode alone, or
            "bridge" for bridge sampling from the chains of `estimate` at each point.
        draws: The importance draws at a point, by default 250 for each parameter and at least 4,000; or the
            kept draws of each chain, by default until they converge.
        state_space: Whether to estimate the state-space model too, which takes a second compilation.
        seed: Seeds the searches and the draws.
        progress: Whether to show progress bars.

    Returns:
        A table with the columns `model`, `kind`, `lambda`, `share` (λ/(1+λ)), `log_evidence`, its Monte Carlo
            error `mcse`, `laplace`, and the effective number `ess` of importance draws. `kind` is "dsge_var"
            on the grid; "state_space" for the Kalman likelihood of the same rows given the same lags; or, in
            the last row, "var" for a VAR with a Minnesota prior.

    Examples:
        >>> var = dsgejax.Posterior(model, dsge_var=1.0, lags=2)
        >>> curve = dsgejax.dsge_var_curve(var, [0.5, 2], method="laplace", state_space=False)
        >>> curve.loc[:1, ["lambda", "log_evidence"]].round({"log_evidence": 0})
           lambda  log_evidence
        0     0.5        -283.0
        1     2.0        -296.0
    """
    given = (
        {problem_of(posteriors).model.name: posteriors} if isinstance(posteriors, Posterior) else posteriors
    )
    if not (isinstance(given, Mapping) and given and all(isinstance(p, Posterior) for p in given.values())):
        raise InputError("the curve takes a posterior, or several by name")
    named = {name: problem_of(posterior) for name, posterior in given.items()}
    check_choice("method", method, METHODS)
    check_counts(draws=(draws, 200 if method == "importance" else 50), seed=(seed, 0))
    grids = {name: _grid(problem, weights) for name, problem in named.items()}
    samples = {name: observed_data(problem) for name, problem in named.items()}
    require_same_data(samples)
    benchmarks = var_benchmarks(next(iter(samples.values())), ["minnesota"])

    rows: list[tuple[str | float, ...]] = []
    for name, grid in grids.items():
        parts = {DSGE_VAR: grid} | (
            {STATE_SPACE: {math.nan: without_var(named[name])}} if state_space else {}
        )
        walk = _Walk(name, method, draws, seed, progress)
        for kind, points in parts.items():
            found = walk.follow(points, on_grid=kind == DSGE_VAR)
            rows += [(name, kind, weight, *figures) for weight, figures in zip(points, found, strict=True)]
    rows += [(name, BENCHMARK, math.nan, *Figures(value, 0.0)) for name, value in benchmarks.items()]
    table = pd.DataFrame(rows, columns=["model", "kind", "lambda", *Figures._fields])
    table.insert(3, "share", 1 / (1 + 1 / table["lambda"]))
    table.attrs["method"] = method
    return table


def _grid(problem: Problem, weights: Sequence[float] | None) -> dict[float, Problem]:
    """By λ, in rising order. Every point is checked before any is estimated."""
    fixed = with_weight(problem, math.inf)
    require_priors(fixed)
    bound = require_var(fixed.likelihood).design.size / fixed.counted
    if weights is None:
        weights = [bound, *(weight for weight in _GRID if weight > 1.2 * bound)]
    values = [read_weight(weight) for weight in np.ravel(np.array(weights, dtype=object))]
    if not values or any(isinstance(value, str) for value in values):
        raise InputError("the grid must be a list of numbers, such as 0.5, 1, 2, inf")
    return {weight: with_weight(fixed, weight) for weight in sorted(set(map(float, values)))}


@dataclass
class _Walk:
    """Along one model's points, each of which starts from what the last has found."""

    name: str
    method: str
    draws: int | None
    seed: int
    progress: bool
    fit: Gaussian | None = None

    def follow(self, points: dict[float, Problem], on_grid: bool) -> list[Figures]:
        """They share a compilation. One that fails is NaN, with a warning, and the others are kept."""
        first, rng = next(iter(points.values())), np.random.default_rng(self.seed)
        with stage("Compiling", show=self.progress):
            compiled = Target(first.density, first.priors.bounds, data=first.data)
            compiled.log_density(first.solvable[None])
        path, found = ModePath(first, rng), []
        with stage("Grid" if on_grid else "State space", len(points), self.progress) as report:
            for done, (weight, point) in enumerate(points.items(), 1):
                target = compiled.given(point.data)
                with path.at(f"{weight:g}" if on_grid else "the right end"):
                    try:
                        if self.method == "bridge":
                            found.append(_sampled(point, target, self.draws, self.seed))
                        else:
                            found.append(self._around_mode(path, target, rng))
                    except SolutionError as error:
                        warn(f"there is no estimate, since {error}")
                        found.append(Figures())
                report(done, note=self.name)
        path.speak(f"{self.name} at{' lambda =' * on_grid}")
        return found

    def _around_mode(self, path: ModePath, target: Target, rng: np.random.Generator) -> Figures:
        with collecting():  # its warnings are about the mode on the natural scale, which is not used here
            peak = path.climb(target)
        laplace, peak = laplace_evidence(target, peak)
        if math.isnan(laplace):
            warn(
                "there is no Laplace value, since the density does not fall away on every side of the mode. "
                "That may lie on the edge of the region with a unique stable solution."
            )
        if peak.rivals:
            warn("there are several modes. Laplace covers one, and importance sampling those that were found")
        if self.method == "laplace":
            return Figures(laplace, laplace=laplace)
        size = len(peak.theta)  # the state-space model lacks a VECM's levels, which come last
        nearby = self.fit and (self.fit[0][:size], self.fit[1][:size, :size])
        found = importance_evidence(target, peak, self.draws or max(4000, 250 * size), rng, nearby)
        if not found.effective >= _FEWEST_EFFECTIVE:
            warn(
                f"the importance draws count as only {found.effective:.0f}, so the estimate may be too low "
                "and its error too small. Take more draws, or the method bridge."
            )
        self.fit = found.fit
        return Figures(found.log_evidence, found.error, laplace, found.effective)


def _sampled(problem: Problem, target: Target, draws: int | None, seed: int) -> Figures:
    result = sample_posterior(problem, draws=draws, seed=seed, progress=False, target=target)[0]
    found = evidence_of_draws(result, target, np.random.default_rng([seed, 1]))
    if math.isnan(found.bridge.value):
        warn(f"the draws give no marginal likelihood: {found.failure}")
    return Figures(*found.bridge)
