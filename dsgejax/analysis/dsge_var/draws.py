"""The VAR of a DSGE-VAR: draws of Φ and Σ given the model's parameters, their responses and forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from jaxtyping import Float

from dsgejax.analysis.bands import QUANTILES, Quantiles, banded, periods_after, statistics_of
from dsgejax.analysis.history import sample_periods
from dsgejax.arguments import check_count, check_counts, check_horizon, positions
from dsgejax.errors import InputError, SolutionError, warn
from dsgejax.estimation.solutions import Source, design_of, evenly_spaced, solutions_of
from dsgejax.likelihood.var_design import VarDesign
from dsgejax.likelihood.var_moments import population_of
from dsgejax.linalg.cholesky import semidefinite_cholesky
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.smoothing import Estimates
from dsgejax.var.autoregression import lagged_regressors, largest_root, next_regressors, paths, responses
from dsgejax.var.conjugate import NormalInverseWishart, artificial_prior
from dsgejax.var.marginal import LIMIT
from dsgejax.var.population import first_levels

DRAWS = 2000
MOST_NUMBERS = 2**26


@dataclass(frozen=True)
class VarPosterior:
    """The VAR given each draw of the model's parameters. Its series are about their means in the model."""

    design: VarDesign
    distribution: NormalInverseWishart
    centre: Float[np.ndarray, "draws series"]
    """What to add to the series for the units of the data."""
    last: Float[np.ndarray, "draws regressors"]
    """The regressors of the row after the sample."""
    weights: Float[np.ndarray, " draws"]

    def take(self, draws: np.ndarray) -> "VarPosterior":
        distribution = NormalInverseWishart(*(np.asarray(field)[draws] for field in self.distribution))
        return VarPosterior(
            self.design, distribution, self.centre[draws], self.last[draws], self.weights[draws]
        )

    def forecast(
        self, coefficients: Float[np.ndarray, "draws regressors series"], horizon: int
    ) -> Float[np.ndarray, "draws series periods"]:
        """The path without shocks."""
        return (
            paths(coefficients, self.last[:, None], self.design.relations, horizon)[:, 0]
            + self.centre[..., None]
        )


def var_posterior(solutions: Solution) -> VarPosterior:
    design, sample = design_of(solutions), solutions.sample
    if design is None or sample is None or solutions.var is None:
        raise InputError(
            "this analysis needs a DSGE-VAR", hint="Estimate with --dsge-var LAMBDA, or `dsge_var` in Python."
        )
    rows, series = solutions.observed_rows, len(design.series)
    centre = solutions.baseline(np.arange(1))[:, 0, rows]
    values = (sample["transformed"].values + sample["removed_mean"].values)[
        sample.attrs["presample"] - design.lags :
    ]
    y, x = lagged_regressors(values - centre[:, None], design.lags, design.relations)
    states, noise = solutions.state_rows, solutions.noise_covariance
    covariance = population_of(
        design, solutions.policy, solutions.impulses, noise, 0 * centre, states, rows, solutions.units[states]
    )[0].covariance
    if design.cointegration:
        lower, known = np.linalg.cholesky(covariance), design.lags * series
        start = first_levels(lower, np.linalg.inv(lower), x[:, 0, 1 : 1 + known], solutions.var[:, 1:])
        x[..., 1 + known :] += start[:, None]
    prior = artificial_prior(covariance, series, np.minimum(solutions.var[:, 0], LIMIT) * y.shape[1])
    last = next_regressors(x[:, -1], y[:, -1], design.relations)
    return VarPosterior(design, prior.updated(y, x), centre, last, solutions.var[:, 0])


def dsge_var_draws(source: Source, draws: int = DRAWS, *, seed: int = 0) -> xr.Dataset:
    """Draw the VAR of a DSGE-VAR, y' = x'Φ + u' with var u = Σ, from its posterior, in the units of the data.

    Args:
        source: The result of `estimate` for a DSGE-VAR; or its `Posterior`, at the starting values; or what
            `solve_at` gives for that.
        draws: The number of draws of the VAR, spread evenly over the draws of the model's parameters.
        seed: Seeds the draws of the VAR.

    Returns:
        A dataset of `coefficients` (Φ, by draw, regressor and series), `covariance` (Σ), `weight` (λ) and
            `largest_root`, which is one or more for a draw that is not stationary. No draw is discarded.

    Examples:
        >>> var = dsgejax.Posterior(model, dsge_var=1.0, lags=2)
        >>> phi = dsgejax.dsge_var_draws(var)["coefficients"]
        >>> phi.shape
        (2000, 7, 3)
        >>> round(phi.sel(regressor="int(-1)", series="int").mean().item(), 1)
        1.0
    """
    var, coefficients, covariance = _draw(solutions_of(source), draws, seed, 1)
    design, lagged = var.design, np.tile(var.centre, var.design.lags)[:, None]
    coefficients[:, 0] += var.centre - (lagged @ coefficients[:, 1 : 1 + lagged.shape[-1]])[:, 0]
    return xr.Dataset(
        {
            "coefficients": (("draw", "regressor", "series"), coefficients),
            "covariance": (("draw", "series", "other_series"), covariance),
            "weight": ("draw", var.weights),
            "largest_root": ("draw", largest_root(coefficients, design.relations)),
        },
        {
            "draw": np.arange(draws),
            "regressor": ["(constant)", *design.regressors],
            "series": list(design.series),
            "other_series": list(design.series),
        },
    )


def dsge_var_responses(
    source: Source,
    horizon: int = 40,
    *,
    variables: Sequence[str] | None = None,
    shocks: Sequence[str] | None = None,
    quantiles: Quantiles = QUANTILES,
    draws: int = DRAWS,
    seed: int = 0,
) -> xr.DataArray:
    """The impulse responses of a DSGE-VAR's VAR to the model's structural shocks.

    The shocks are identified as by Del Negro and Schorfheide (2004). The model's impact matrix is written as
    LΩ, with L lower triangular and ΩΩ' = I, and the VAR's is then chol(Σ)Ω. So the responses depend on the
    order of the observables.

    Args:
        source: The result of `estimate` for a DSGE-VAR; or its `Posterior`, at the starting values; or what
            `solve_at` gives for that.
        horizon: The number of periods, including that of the shock.
        variables: The observed series that respond, by default all.
        shocks: The shocks, by default all.
        quantiles: Those to give beside the mean and the standard deviation, or None for every draw.
        draws: The number of draws of the VAR, spread evenly over the draws of the model's parameters.
        seed: Seeds the draws of the VAR.

    Returns:
        The responses to one standard deviation, by statistic, variable, shock and horizon, laid out as those
            of `impulse_responses`.

    Examples:
        >>> var = dsgejax.Posterior(model, dsge_var=1.0, lags=2)
        >>> responses = dsgejax.dsge_var_responses(var, horizon=8)
        >>> on_impact = responses.sel(variable="int", shock="e_r", horizon=0)
        >>> round(on_impact.sel(statistic="mean").item(), 1)
        0.4
    """
    check_horizon(horizon)
    solutions = solutions_of(source)
    rows = positions(variables, solutions.observables, "observable")
    columns = positions(shocks, solutions.shocks, "shock")
    var, coefficients, covariance = _draw(solutions, draws, seed, len(columns) * horizon)
    rotation = _rotation(solutions)[evenly_spaced(draws, len(solutions))][..., columns]
    found = responses(coefficients, np.linalg.cholesky(covariance) @ rotation, var.design.relations, horizon)
    return banded(
        solutions,
        statistics_of(found[:, rows], quantiles),
        quantiles,
        variable=[solutions.observables[i] for i in rows],
        shock=[solutions.shocks[i] for i in columns],
        horizon=np.arange(horizon),
    )


def dsge_var_forecast(
    source: Source,
    horizon: int = 12,
    *,
    variables: Sequence[str] | None = None,
    quantiles: Quantiles = QUANTILES,
    draws: int = DRAWS,
    seed: int = 0,
) -> xr.DataArray:
    """Forecast the observed series with a DSGE-VAR's VAR.

    The bands cover future shocks and the VAR's coefficients and covariance. For the result of `estimate` they
    also cover the model's parameters and λ.

    Args:
        source: The result of `estimate` for a DSGE-VAR; or its `Posterior`, at the starting values; or what
            `solve_at` gives for that.
        horizon: The number of periods after the sample.
        variables: The observed series to forecast, by default all.
        quantiles: Those to give beside the mean and the standard deviation, or None for every draw.
        draws: The number of draws of the VAR, spread evenly over the draws of the model's parameters.
        seed: Seeds the draws of the VAR.

    Returns:
        The forecast in the units of the data, by statistic, variable and period, as `forecast` gives it.

    Examples:
        >>> var = dsgejax.Posterior(model, dsge_var=1.0, lags=2)
        >>> inflation = dsgejax.dsge_var_forecast(var, horizon=4).sel(variable="infl")
        >>> inflation.sel(statistic="mean").values.round(1)
        array([1.9, 1.9, 2. , 2. ])
    """
    check_horizon(horizon)
    solutions = solutions_of(source)
    rows = positions(variables, solutions.observables, "observable")
    var, coefficients, covariance = _draw(solutions, draws, seed, len(solutions.observables) * horizon)
    mean = var.forecast(coefficients, horizon)
    errors = responses(coefficients, np.linalg.cholesky(covariance), var.design.relations, horizon)
    variance = np.cumsum(np.sum(errors**2, axis=-2), axis=-1)
    return banded(
        solutions,
        statistics_of(Estimates(mean[:, rows], variance[:, rows]), quantiles),
        quantiles,
        variable=[solutions.observables[i] for i in rows],
        period=periods_after(sample_periods(solutions), horizon),
    )


def _draw(
    solutions: Solution, draws: int, seed: int, cells: int
) -> tuple[VarPosterior, np.ndarray, np.ndarray]:
    """`cells` counts the results for one draw and series."""
    check_count("draws", draws, 1)
    check_counts(seed=(seed, 0))
    var = var_posterior(solutions)
    if draws > (most := MOST_NUMBERS // (len(var.design.series) * cells + var.design.size**2)):
        raise InputError(
            f"{draws:,} draws of this size do not fit in memory",
            hint=f"Take at most {most:,}, or a shorter horizon." if most else "Take a shorter horizon.",
        )
    var = var.take(evenly_spaced(draws, len(solutions)))
    return var, *var.distribution.draw(np.random.default_rng(seed))


def _rotation(solutions: Solution) -> Float[np.ndarray, "draws series shocks"]:
    """Ω. Measurement errors count as shocks, but get no column."""
    impact, noise = solutions.impulses[:, solutions.observed_rows], solutions.noise_covariance
    variance = impact @ impact.mT + noise
    lower = semidefinite_cholesky(variance)
    # Rounding leaves a series that no shock moves at once with a trace of the others' impact.
    floor = 1e-12 * np.sqrt(np.diagonal(variance, 0, 1, 2).max(axis=1, keepdims=True))
    for column in np.flatnonzero((np.diagonal(lower, 0, 1, 2) <= floor).any(axis=0)):
        raise SolutionError(
            f"on impact, the model's shocks do not move '{solutions.observables[column]}' apart from "
            "the series before it, so no rotation identifies the VAR's shocks",
            hint="The forecasts and the marginal likelihood do not need one.",
        )
    sources = solutions.shock_factor.any(axis=(0, 1)).sum() + len(solutions.noisy)
    if sources > len(solutions.observables):
        warn(
            f"{len(solutions.observables)} series cannot reveal {sources} shocks and measurement errors, "
            "so the VAR's responses are to each shock's projection on its innovations"
        )
    return np.linalg.solve(lower, impact)
