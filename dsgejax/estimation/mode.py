"""The posterior mode, by name."""

import threading
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from jaxtyping import Float

from dsgejax.arguments import check_counts
from dsgejax.backend.interpreter import in_numpy
from dsgejax.errors import InputError, warn
from dsgejax.estimation.mode_table import Records, posterior_modes
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.optimize.modes import GlobalMode
from dsgejax.inference.optimize.search import find_global_mode
from dsgejax.inference.optimize.starts import variations, wide_draws
from dsgejax.inference.target import Target
from dsgejax.posterior.identification.rank import RankCheck, in_words
from dsgejax.posterior.posterior import Posterior, problem_of
from dsgejax.posterior.problem import Problem
from dsgejax.posterior.solvable import warn_of_moved_start
from dsgejax.progress import stage

STARTS = (20, 64)
"""The fewest and the most starts of a search by default."""
_BUDGET = 32 * (36 * 40**3) ** 0.5
"""It allows 32 to Smets and Wouters's model, of 36 parameters and 40 variables."""
_SPARE = 20
"""Candidates for each start, since many draws of a prior may have no density."""
_CHECKED, _CHECKING = WeakKeyDictionary[object, dict[str, list[list[str]]]](), threading.Lock()


@dataclass(frozen=True)
class Mode:
    """The highest point of the posterior density, as `find_mode` returns it.

    Attributes:
        names: The estimated parameters.
        theta: Their values at the mode, on their own scale.
        covariance: The inverse of the negative Hessian. It is NaN for a parameter on a bound, or one that
            is not identified.
        log_likelihood: At the mode.
        log_posterior: The log of the prior times the likelihood, at the mode.
        laplace: The Laplace approximation of the log marginal likelihood; NaN where `covariance` has any.
        modes: This mode and each other that matters, as `dsgejax mode --json` lists them.

    Examples:
        >>> mode = dsgejax.find_mode(posterior, starts=4)
        >>> mode.parameters.loc["tau"].round(2).to_dict()
        {'estimate': 2.32, 'se': 0.52}
    """

    names: tuple[str, ...]
    theta: Float[np.ndarray, " parameters"]
    covariance: Float[np.ndarray, "parameters parameters"]
    log_likelihood: float
    log_posterior: float
    laplace: float
    modes: Records = field(default_factory=list, repr=False)

    @property
    def parameters(self) -> pd.DataFrame:
        """The columns `estimate` and `se`, by name."""
        return pd.DataFrame(
            {"estimate": self.theta, "se": np.sqrt(np.diagonal(self.covariance))}, index=list(self.names)
        )


def find_mode(
    posterior: Posterior, *, starts: int | None = None, seed: int = 0, progress: bool = False
) -> Mode:
    """Find the posterior mode, its standard errors, and the Laplace approximation of the evidence.

    L-BFGS climbs from the file's starting values and from points all over the prior, all at once.

    Args:
        posterior: A `Posterior` in which every estimated parameter has a prior.
        starts: The number of starting points, the file's included. By default 64, or as few as 20 for a
            large model.
        seed: The same seed gives the same starting points.
        progress: Whether to show progress on standard error.

    Returns:
        The highest mode that was found. Its list `modes` has all those that matter.

    Examples:
        >>> mode = dsgejax.find_mode(posterior, starts=4)
        >>> round(mode.log_posterior, 1)
        -298.6
    """
    problem = problem_of(posterior)
    require_priors(problem)
    check_counts(starts=(starts, 1), seed=(seed, 0))
    with stage("Compiling", show=progress):
        target = Target(problem.density, problem.priors.bounds, min(starts or 8, 8), problem.data)
        prepare_search(problem)
        target.log_density(problem.initial[None])
    highest = search(problem, target, starts, np.random.default_rng(seed), progress)
    log_likelihood = highest.log_density - float(in_numpy(problem.log_prior)(highest.theta))
    log_likelihood -= sum(problem.terms.values(highest.theta, problem.data).values())
    names, modes = problem.names, posterior_modes(problem.names, highest.modes)
    return Mode(
        names, highest.theta, highest.covariance, log_likelihood, highest.log_density, highest.laplace, modes
    )


def default_starts(problem: Problem) -> int:
    """Fewer where a climb costs more. That is judged by sizes, not by the clock, so that runs repeat."""
    work = len(problem.names) * len(problem.model.variables) ** 3
    return int(np.clip(4 * round(_BUDGET / work**0.5 / 4), *STARTS))


def candidates_for(problem: Problem, start: np.ndarray, starts: int, rng: np.random.Generator) -> np.ndarray:
    """The starting values, and then points all over the prior. The last ones keep to its middle."""
    wide = [wide_draws(problem.priors, rng, start, starts) for _ in range(_SPARE // 2)]
    return np.vstack([start, *wide, problem.priors.scatter(rng, start, starts * _SPARE // 2)])


def prepare_search(problem: Problem) -> None:
    """What needs no density, and can be done while that compiles."""
    import_module("scipy.optimize")
    _ = problem.solvable, problem.priors.within_bounds  # both are kept
    _unidentified(problem)


def search(
    problem: Problem, target: Target, starts: int | None, rng: np.random.Generator, progress: bool
) -> GlobalMode:
    start = problem.solvable
    warn_of_moved_start(problem.model, problem.names, problem.initial, start)
    starts = starts or default_starts(problem)
    with stage("Mode", show=progress) as report:
        if groups := _unidentified(problem):
            warn(
                f"some parameters are not identified:\n{in_words(groups)}\n"
                "Only the priors pin them down. `dsgejax identify` tells more."
            )
        candidates = candidates_for(problem, start, starts, rng)
        vary = partial(variations, problem.priors, rng, start)
        return find_global_mode(
            target, problem.names, candidates, starts, report, problem.priors, own_start=True, vary=vary
        )


def _unidentified(problem: Problem) -> list[list[str]]:
    """The data play no part in it, so a model's check, and its compilation, serve all its samples."""
    if problem.settings.get("noidencheck"):
        return []
    model, names, demeaned = problem.likelihood.model, problem.names, problem.sample.demeaned
    restriction = problem.restriction
    key = repr(
        (
            names,
            model.parameters,
            model.observables,
            model.spec.loglinear,
            demeaned,
            restriction.basis.tolist(),
        )
    )
    with _CHECKING:
        known = _CHECKED.setdefault(model.dynamics, {})
        if key not in known:
            known[key] = RankCheck(model, names, restriction, demeaned).failures()
        return known[key]


def require_priors(problem: Problem) -> None:
    """Refuse a posterior that is none, or whose starting values it rules out."""
    priors = problem.priors
    if priors.missing:
        raise InputError(
            f"there is no prior for {', '.join(each.name for each in priors.missing)}",
            priors.missing[0].place,
            f"Give every estimated parameter a prior, as in: {problem.model.spec.advice.prior_example}\n"
            "For maximum likelihood, run `dsgejax mode --ml`.",
        )
    require_start_within(problem, problem.initial, priors.bounds)


def require_start_within(problem: Problem, start: np.ndarray, bounds: Bounds) -> None:
    if not problem.names:
        raise InputError(
            f"{problem.model.name} has no parameters to estimate",
            hint="List them in an estimated_params block.",
        )
    for each, value, lower, upper in zip(problem.priors.estimated, start, *bounds, strict=True):
        # Dynare users start on the edge of a prior's support, which its quantiles miss by a hair.
        if not lower - 1e-6 <= value <= upper + 1e-6:
            raise InputError(
                f"'{each.name}' starts at {value:g}, outside its bounds, {lower:.6g} to {upper:.6g}",
                each.place,
                "The bounds are the file's, cut to where the prior has its mass.",
            )
