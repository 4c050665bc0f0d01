"""The stored paths of a time-varying VAR: their bands, and the responses that they imply at each date."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from dsgejax.analysis.bands import QUANTILES, Quantiles, banded, statistics_of
from dsgejax.arguments import check_choice, check_horizon, positions
from dsgejax.errors import InputError
from dsgejax.estimation.tvp.result import counted_periods, require_tvp_run, series_of
from dsgejax.var.tvp.model import Blocks

_AXES = {
    "coefficients": ("variable", "regressor"),
    "relations": ("variable", "other"),
    "volatility": ("shock",),
}


def stored_paths(result: xr.DataTree) -> Blocks[np.ndarray]:
    """The coefficients, A and the deviations, by draw, series, period and any other axis."""
    require_tvp_run(result)
    group, arrays = result["paths"], []
    for name in Blocks._fields:
        values = (
            group[name].to_numpy() if "period" in group[name].dims else group[name].to_numpy()[:, :, None]
        )
        arrays.append(np.broadcast_to(values, (*values.shape[:2], group.sizes["period"], *values.shape[3:])))
    return Blocks(*arrays)


def tvp_paths(
    result: xr.DataTree, block: str = "volatility", *, quantiles: Quantiles = QUANTILES
) -> xr.DataArray:
    """A block of the parameters of a time-varying VAR through time, in the data's units.

    Args:
        result: The result of `tvp_var`.
        block: "volatility" for the shocks' standard deviations, "coefficients" for those of the lags and the
            intercept, or "relations" for the matrix A of contemporaneous relations.
        quantiles: The probabilities to report beside `mean` and `sd`, as the statistics `q05`, `q50` and so
            on. With None there is an axis `draw` in place of `statistic`.

    Returns:
        The volatility by statistic, shock and period; the coefficients by statistic, variable, regressor and
        period; or the relations by statistic, variable, other and period.

    Examples:
        >>> simulated = dsgejax.simulate(model, 60, variables=model.observables)
        >>> data = simulated["endogenous"].sel(path=0).to_pandas().T.rename_axis(None)
        >>> run = dsgejax.tvp_var(data, lags=1, draws=50, warmup=50, progress=False)
        >>> relations = dsgejax.tvp_paths(run, "relations").sel(statistic="mean")
        >>> relations.isel(period=-1, variable=0).values.round(6)  # A is lower triangular
        array([1., 0., 0.])
    """
    paths = stored_paths(result)
    check_choice("block", block, Blocks._fields)
    values = statistics_of(np.moveaxis(getattr(paths, block), 2, -1), quantiles)
    if block == "volatility" and quantiles is not None:
        values[0] = result["paths"]["mean_volatility"].to_numpy()
    regressors = list(map(str, result["paths"]["regressor"].to_numpy()))
    axes = {axis: regressors if axis == "regressor" else series_of(result) for axis in _AXES[block]}
    return banded(None, values, quantiles, **axes, period=counted_periods(result))


def tvp_responses(
    result: xr.DataTree,
    horizon: int = 20,
    *,
    periods: Sequence[str | int | pd.Period] | None = None,
    variables: Sequence[str] | None = None,
    shocks: Sequence[str] | None = None,
    size: str = "current",
    quantiles: Quantiles = QUANTILES,
) -> xr.DataArray:
    """The impulse responses of a time-varying VAR to a shock at each date.

    The parameters stay as they are in the period of the shock.

    Args:
        result: The result of `tvp_var`.
        horizon: The number of periods. Horizon 0 is the impact.
        periods: The dates of the shock, such as ["1975Q1", "1996Q1"], or row numbers; by default all.
        variables: The series to report; by default all.
        shocks: The shocks to report, each named after its series; by default all.
        size: "current" for the shock's standard deviation in that period; "average" for its mean over the
            sample, so that only the transmission differs between periods; or "unit" for a shock of one.
        quantiles: The probabilities to report beside `mean` and `sd`, as the statistics `q05`, `q50` and so
            on. With None there is an axis `draw` in place of `statistic`.

    Returns:
        An array by statistic, variable, shock, period and horizon.

    Examples:
        >>> simulated = dsgejax.simulate(model, 60, variables=model.observables)
        >>> data = simulated["endogenous"].sel(path=0).to_pandas().T.rename_axis(None)
        >>> run = dsgejax.tvp_var(data, lags=1, draws=50, warmup=50, progress=False)
        >>> responses = dsgejax.tvp_responses(run, periods=[40], shocks=["int"], size="unit")
        >>> responses.sel(statistic="mean", horizon=0).values.ravel().round(6)  # the last series moves alone
        array([0., 0., 1.])
    """
    coefficients, relations, deviations = stored_paths(result)
    check_horizon(horizon)
    sizes = {"current": deviations, "average": deviations.mean(axis=2, keepdims=True), "unit": np.ones(())}
    check_choice("size of shock", size, sizes)
    names, index = series_of(result), counted_periods(result)
    rows, columns = positions(variables, names, "variable"), positions(shocks, names, "shock")
    chosen, scale, found = _positions(index, periods), np.broadcast_to(sizes[size], deviations.shape), []
    for t in chosen:
        impact = (np.linalg.inv(relations[:, :, t]) * scale[:, None, :, t])[..., columns]
        with np.errstate(over="ignore", invalid="ignore"):
            steps = _propagated(lag_coefficients(result, coefficients[:, :, t]), impact, horizon)
            found.append(statistics_of(steps[:, rows], quantiles))
    return banded(
        None,
        require_finite(np.stack(found, axis=3), horizon),
        quantiles,
        variable=[names[i] for i in rows],
        shock=[names[i] for i in columns],
        period=index[chosen],
        horizon=np.arange(horizon),
    )


def lag_coefficients(result: xr.DataTree, coefficients: np.ndarray) -> np.ndarray:
    """Without the intercept, which comes first on the last axis."""
    return coefficients[..., int(json.loads(result.attrs["options"])["intercept"]) :]


def require_finite(values: np.ndarray, horizon: int) -> np.ndarray:
    if not np.isfinite(values).all():
        raise InputError(
            f"some draws are explosive, and overflow within {horizon:,} periods",
            hint="Take a shorter horizon.",
        )
    return values


def _propagated(
    lagged: Float[np.ndarray, "draws series regressors"],
    impact: Float[np.ndarray, "draws series shocks"],
    horizon: int,
) -> Float[np.ndarray, "draws series shocks periods"]:
    size, steps = lagged.shape[-1], [impact]
    past = np.zeros((len(impact), size, impact.shape[-1]))
    for _ in range(horizon - 1):
        past = np.concatenate([steps[-1], past], axis=1)[:, :size]
        steps.append(lagged @ past)
    return np.stack(steps, axis=-1)


def _positions(index: pd.Index, periods: Sequence[str | int | pd.Period] | None) -> list[int]:
    if periods is None:
        return list(range(len(index)))
    known = {str(period).upper(): k for k, period in enumerate(index)}
    wanted = [str(period) for period in (periods if pd.api.types.is_list_like(periods) else [periods])]
    hint = f"The periods run from {index[0]} to {index[-1]}."
    if not wanted:
        raise InputError("the list of periods is empty", hint=hint)
    for period in wanted:
        if period.upper() not in known:
            raise InputError(f"the sample has no period '{period}'", hint=hint)
    return list(dict.fromkeys(known[period.upper()] for period in wanted))
