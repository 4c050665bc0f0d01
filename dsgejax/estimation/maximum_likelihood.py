"""Maximum likelihood under linear constraints, with standard errors from the exact Hessian."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Float
from scipy.special import ndtr, ndtri

from dsgejax.arguments import check_counts
from dsgejax.backend.interpreter import in_numpy
from dsgejax.errors import InputError, SolutionError, as_texts
from dsgejax.estimation.mode import candidates_for, default_starts, require_start_within
from dsgejax.estimation.mode_table import Records, mode_records
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.optimize.exact_hessian import ExactTarget
from dsgejax.inference.optimize.search import find_global_mode
from dsgejax.inference.priors.distributions import equal_tails
from dsgejax.inference.priors.joint import Priors
from dsgejax.language.constraints import Restriction
from dsgejax.language.formulas import linear_constraint
from dsgejax.likelihood.kalman import require_kalman
from dsgejax.likelihood.var_design import is_var_parameter
from dsgejax.model.model import Model, at_point
from dsgejax.posterior.admissible import admissible_point
from dsgejax.posterior.identification.rank import RankCheck, in_words
from dsgejax.posterior.identification.sensitivity import Sensitivity, differentiator
from dsgejax.posterior.posterior import Posterior, problem_of
from dsgejax.posterior.problem import Problem
from dsgejax.posterior.solvable import solvable_point, warn_of_moved_start
from dsgejax.posterior.starting import constrained_start
from dsgejax.progress import stage

_CONSTANT = 1e-11
"""A smaller estimate or standard error is zero but for rounding."""


@dataclass(frozen=True)
class Fit:
    """The maximum of a likelihood, as `maximize_likelihood` returns it.

    The functions of `dsgejax.analysis.delta_method`, `.hypotheses` and `.predictions` take it.

    Attributes:
        posterior: The model and the data that were fitted.
        theta: The estimates, in the order of `names`, those that are constrained included.
        log_likelihood: At the estimates.
        modes: This maximum and each other that matters, as `dsgejax mode --json` lists them.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> fit.names
        ('beta', 'rho', 'sd(e.u)')
        >>> round(fit.log_likelihood, 1)
        -275.8
    """

    posterior: Posterior
    theta: Float[np.ndarray, " parameters"]
    log_likelihood: float
    restriction: Restriction
    free_covariance: Float[np.ndarray, "free free"]
    """NaN for a parameter on a bound, or one along which the likelihood is flat."""
    robust: bool
    level: float
    """Of the confidence intervals, in percent."""
    modes: Records = field(default_factory=list, repr=False)

    @property
    def problem(self) -> Problem:
        return problem_of(self.posterior)

    @property
    def names(self) -> tuple[str, ...]:
        """The estimated parameters."""
        return self.posterior.names

    @cached_property
    def model(self) -> Model:
        """The model at the estimates."""
        return at_point(self.problem.model, self.names, self.theta)

    @property
    def covariance(self) -> Float[np.ndarray, "parameters parameters"]:
        """Of all of `theta`: zero for a fixed parameter, and NaN for one without a standard error."""
        basis = self.restriction.basis
        unknown = self._touches_unknown(basis)
        covariance = basis @ np.nan_to_num(self.free_covariance) @ basis.T
        return np.where(unknown[:, None] | unknown, np.nan, covariance)

    @property
    def parameters(self) -> pd.DataFrame:
        """The columns estimate, se, z, p, lower and upper, by name."""
        table = self.wald(self.theta, self.restriction.basis, pd.Index(self.names))
        # Zero is the edge of a standard deviation's range, where z has no normal distribution.
        table.loc[[name.startswith(("sd(", "stderr ")) for name in self.names], ["z", "p"]] = np.nan
        return table

    @cached_property
    def sensitivity(self) -> Sensitivity:
        """The solution at the estimates, with its derivatives in the free parameters."""
        found = differentiator(self.problem.likelihood.model, self.names, self.restriction.basis)(self.theta)
        return found or self.posterior.explain(self.theta)

    def wald(
        self, values: Float[np.ndarray, " rows"], slopes: Float[np.ndarray, "rows free"], index: pd.Index
    ) -> pd.DataFrame:
        """Estimates with delta-method errors, given a row of derivatives in the free parameters for each.

        What the parameters do not move has no standard error.
        """
        variances = np.sum(slopes @ np.nan_to_num(self.free_covariance) * slopes, axis=1)
        constant = np.abs(slopes).max(axis=1, initial=0.0) < _CONSTANT
        values = np.where(constant & (np.abs(values) < _CONSTANT), 0.0, values)
        se = np.where(constant | self._touches_unknown(slopes), np.nan, np.sqrt(np.abs(variances)))
        z, reach = values / se, ndtri(equal_tails(self.level)[1]) * se
        columns = {"estimate": values, "se": se, "z": z, "p": 2 * ndtr(-np.abs(z))}
        return pd.DataFrame(columns | {"lower": values - reach, "upper": values + reach}, index)

    def _touches_unknown(self, slopes: np.ndarray) -> np.ndarray:
        return np.any(np.abs(slopes[:, np.isnan(np.diagonal(self.free_covariance))]) > _CONSTANT, axis=1)


def maximize_likelihood(
    posterior: Posterior,
    *,
    constraints: Sequence[str] = (),
    robust: bool | None = None,
    level: float | None = None,
    check_identification: bool | None = None,
    starts: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Fit:
    """Estimate by maximum likelihood, with standard errors from the exact Hessian.

    The search keeps within the file's bounds. Of a prior, only its support counts. Options left as None
    come from the file. Under Stata's `solve` the starting values are the result.

    Args:
        posterior: The model with its data. It needs no priors.
        constraints: Linear equations such as "beta = 0.96" or "rhou = rhog", beside the file's own.
        robust: Whether to give sandwich standard errors, which allow for shocks that are not Gaussian.
        level: The confidence intervals' level in percent, by default 95.
        check_identification: Whether to refuse a model whose parameters are not identified.
        starts: The number of starting points: the file's, and random ones. By default 12 to 64, by
            the model's size.
        seed: The same seed gives the same starting points.
        progress: Whether to show progress on standard error.

    Returns:
        The estimates, with their standard errors and confidence intervals in the table `parameters`.

    Examples:
        A Phillips curve, fitted to 200 simulated periods of inflation whose autocorrelation is 0.7:

        >>> import pathlib, numpy as np, pandas as pd, scipy.signal
        >>> path = pathlib.Path("phillips.do")
        >>> _ = path.write_text("dsge (p = {beta}*F.p + u) (F.u = {rho}*u, state)")
        >>> shocks = np.random.default_rng(0).normal(size=200)
        >>> data = pd.DataFrame({"p": scipy.signal.lfilter([1], [1, -0.7], shocks)})
        >>> phillips = dsgejax.Posterior(dsgejax.load_model(path), data)
        >>> fit = dsgejax.maximize_likelihood(phillips, constraints=["beta = 0.99"])
        >>> fit.parameters[["estimate", "se"]].round(2)
                 estimate    se
        beta         0.99   NaN
        rho          0.74  0.05
        sd(e.u)      0.26  0.05
    """
    problem = problem_of(posterior)
    model, names, settings = problem.model, problem.names, problem.settings
    check_counts(starts=(starts, 1), seed=(seed, 0))
    starts = starts or default_starts(problem)
    robust = settings.get("robust", False) if robust is None else robust
    level = settings.get("level", 95.0) if level is None else level
    equal_tails(level)  # a slip is found before the search
    if robust and require_kalman(problem.likelihood).ranks.whole:
        raise InputError(
            "robust standard errors need each row's own likelihood, which a diffuse start does not give",
            hint="Observe the growth rates of the series with a unit root, or leave out the option.",
        )
    if any(map(is_var_parameter, names)):
        raise InputError(
            "maximum likelihood for a DSGE-VAR takes a fixed lambda, no cointegration and no robust errors",
            hint="Give the parameters priors, and find the posterior mode instead.",
        )
    texts = as_texts("the constraints", constraints)
    added = [linear_constraint(text, model.parameters) for text in texts]
    restriction, initial = constrained_start(
        model, names, problem.initial, [*settings.get("constraints", ()), *added]
    )
    bounds, free = Priors(problem.priors.estimated, truncation=0).bounds, restriction.free
    require_start_within(problem, initial, bounds)

    start, reference = solvable_point(model, problem.priors, initial, restriction)
    if start is not initial and settings.get("solve"):
        problem.explain(initial)
    warn_of_moved_start(model, names, initial, start)
    if free and (not settings.get("noidencheck") if check_identification is None else check_identification):
        _require_identified(RankCheck(reference, names, restriction, problem.sample.demeaned))
    if settings.get("solve") or not free:
        if not np.isfinite(value := float(in_numpy(problem.log_likelihood)(start))):
            problem.explain(start)
        return Fit(posterior, start, value, restriction, np.full((len(free),) * 2, np.nan), False, level)

    start = admissible_point(problem.terms, model, problem.priors, start, restriction)

    def log_likelihood(values: Array) -> Array:
        theta = restriction.offset + restriction.basis @ values
        inside = jnp.all((theta >= bounds.lower) & (theta <= bounds.upper))
        return jnp.where(inside, problem.terms.penalized(theta, problem.data), -jnp.inf)

    with stage("Compiling", show=progress):
        target = ExactTarget(log_likelihood, Bounds(bounds.lower[free], bounds.upper[free]), min(starts, 8))
        target.log_density(start[None, free])
    candidates = candidates_for(problem, start, starts, np.random.default_rng(seed))[:, free]
    with stage("Maximum", show=progress) as report:
        highest = find_global_mode(
            target, tuple(names[i] for i in free), candidates, starts, report, own_start=True
        )
    theta, covariance = restriction.complete(highest.theta), highest.covariance
    if robust:
        scores = _scores(problem, theta) @ restriction.basis @ np.nan_to_num(covariance)
        sandwich = scores.T @ scores * len(scores) / (len(scores) - 1)
        covariance = np.where(np.isnan(covariance), np.nan, sandwich)
    whole = [mode._replace(theta=restriction.complete(mode.theta)) for mode in highest.modes]
    heights = [
        each.log_density - sum(problem.terms.values(each.theta, problem.data).values()) for each in whole
    ]
    modes = mode_records(names, whole, log_likelihood=heights)
    return Fit(posterior, theta, heights[0], restriction, covariance, bool(robust), level, modes)


def _require_identified(check: RankCheck) -> None:
    if groups := check.failures():
        name = groups[0][-1]
        raise SolutionError(
            f"identification failure at the starting values:\n{in_words(groups)}",
            hint=f"Fix one of each group, as with --constraint '{name} = {check.model.parameters[name]:g}', "
            "or observe more series. To go on regardless, pass --noidencheck.",
        )


def _scores(
    problem: Problem, theta: Float[np.ndarray, " parameters"]
) -> Float[np.ndarray, "periods parameters"]:
    """The gradient of each counted row's log density, given the rows before it."""
    likelihood, sample = require_kalman(problem.likelihood), problem.sample

    def by_row(theta: Array) -> Array:
        terms = likelihood.terms(likelihood.solve(theta), jnp.asarray(sample.values))
        return -(terms.log_det + terms.quadratic[:, 0, 0]) / 2

    counted = sample.observed.any(axis=1) & (np.arange(len(sample.values)) >= sample.presample)
    return np.asarray(jax.jit(jax.jacfwd(by_row))(theta))[counted]
