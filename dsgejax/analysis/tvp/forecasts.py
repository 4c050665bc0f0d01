"""Forecasts of a time-varying VAR, whose parameters go on drifting after the sample."""

import json

import numpy as np
import xarray as xr

from dsgejax.analysis.bands import QUANTILES, Quantiles, banded, periods_after, statistics_of
from dsgejax.analysis.tvp.paths import require_finite, stored_paths
from dsgejax.arguments import check_counts, check_horizon
from dsgejax.estimation.result import draws_of, periods_of
from dsgejax.estimation.tvp.result import series_of
from dsgejax.var.tvp.model import Blocks
from dsgejax.var.tvp.priors import VARIANTS

_FUTURES = 8000
"""About how many are simulated, an equal number from each stored draw."""


def tvp_forecast(
    result: xr.DataTree, horizon: int = 12, *, quantiles: Quantiles = QUANTILES, seed: int = 0
) -> xr.DataArray:
    """Forecasts of a time-varying VAR, from simulated futures.

    Bands cover the future shocks, the parameters, and their further drift.

    Args:
        result: The result of `tvp_var`.
        horizon: The number of periods.
        quantiles: The probabilities to report beside `mean` and `sd`, as the statistics `q05`, `q50` and so
            on. With None there is an axis `draw` in place of `statistic`, with one for each future.
        seed: The seed of the random numbers.

    Returns:
        An array by statistic, variable and period.

    Examples:
        >>> simulated = dsgejax.simulate(model, 60, variables=model.observables)
        >>> data = simulated["endogenous"].sel(path=0).to_pandas().T.rename_axis(None)
        >>> run = dsgejax.tvp_var(data, lags=1, draws=50, warmup=50, progress=False)
        >>> ahead = dsgejax.tvp_forecast(run, 2)
        >>> ahead["period"].values.tolist()
        [61, 62]
    """
    paths = stored_paths(result)
    check_horizon(horizon)
    check_counts(seed=(seed, 0))
    options, rng = json.loads(result.attrs["options"]), np.random.default_rng(seed)
    repeats, constant = -(-_FUTURES // len(paths.volatility)), int(options["intercept"])
    coefficients, relations, deviations = (np.repeat(x[:, :, -1], repeats, axis=0) for x in paths)
    drift = Blocks(*(np.repeat(x, repeats, axis=0) for x in _drift(result, paths, options["variant"])))
    # It is the intercept of the centred series whose steps are independent of the slopes'.
    centre, lags = result["constant_data"]["centre"].to_numpy(), options["lags"]
    if constant:
        coefficients[..., 0] += coefficients[..., 1:] @ np.tile(centre, lags) - centre
    recent = (result["observed_data"]["data"].to_numpy() - centre)[::-1][:lags].ravel()
    past, found = np.tile(recent, (len(deviations), 1)), []
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(horizon):
            coefficients += drift.coefficients * rng.normal(size=coefficients.shape)
            relations += drift.relations * rng.normal(size=relations.shape)
            deviations *= np.exp(drift.volatility * rng.normal(size=deviations.shape) / 2)
            shocks = deviations * rng.normal(size=deviations.shape)
            regressors = np.hstack([np.ones((len(past), constant)), past])
            errors = np.linalg.solve(relations, shocks[..., None])
            now = (coefficients @ regressors[..., None] + errors)[..., 0]
            past = np.hstack([now, past])[:, : len(recent)]
            found.append(require_finite(statistics_of(now + centre, quantiles), horizon))
    future = periods_after(periods_of(result["observed_data"]), horizon)
    return banded(None, np.stack(found, axis=-1), quantiles, variable=series_of(result), period=future)


def _drift(result: xr.DataTree, paths: Blocks[np.ndarray], variant: str) -> Blocks[np.ndarray]:
    """The standard deviations of each block's steps, at the stored draws."""
    theta = draws_of(result)[
        result["paths"]["from_chain"].to_numpy(), result["paths"]["from_draw"].to_numpy()
    ]
    series = paths.volatility.shape[1]
    free = (
        np.ones(paths.coefficients.shape[1::2], bool),
        np.tri(series, k=-1, dtype=bool),
        np.ones(series, bool),
    )
    parts, blocks = np.split(theta, np.cumsum([mask.sum() for mask in free])[:-1], axis=1), []
    for mask, part, moves in zip(free, parts, VARIANTS[variant], strict=True):
        blocks.append(np.zeros((len(theta), *mask.shape)))
        if moves:
            blocks[-1][:, mask] = np.sqrt(part)
    return Blocks(*blocks)
