"""Recursive out-of-sample forecasts of a DSGE-VAR, of its model alone, and of two VARs."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr
from jaxtyping import Array, Float

from dsgejax.analysis.dsge_var.draws import var_posterior
from dsgejax.analysis.dsge_var.mode_path import ModePath
from dsgejax.analysis.dsge_var.variants import shortened, without_var
from dsgejax.analysis.forecasts import forecast
from dsgejax.arguments import check_count, check_counts, check_horizon
from dsgejax.data.sample import sample_rows
from dsgejax.errors import InputError, SolutionError, warn
from dsgejax.estimation.mode import require_priors
from dsgejax.estimation.result import observed_data, periods_of
from dsgejax.estimation.solutions import solutions_of, solve_at
from dsgejax.inference.target import Target
from dsgejax.likelihood.dsge_var import require_var, var_data
from dsgejax.likelihood.kalman import require_kalman
from dsgejax.posterior.posterior import Posterior, posterior_of, problem_of
from dsgejax.posterior.problem import Problem
from dsgejax.progress import stage
from dsgejax.solvers.solution import Solution
from dsgejax.var.autoregression import lagged_regressors, next_regressors, paths
from dsgejax.var.benchmarks import minnesota_prior
from dsgejax.var.conjugate import diffuse_posterior

MODELS = ("DSGE-VAR", "DSGE", "Minnesota VAR", "VAR")


def backtest(
    posterior: Posterior,
    start: int | str | None = None,
    horizon: int = 8,
    *,
    rolling: bool = False,
    step: int = 1,
    seed: int = 0,
    progress: bool = False,
) -> xr.Dataset:
    """Compare the out-of-sample forecasts of a DSGE-VAR, its DSGE model, a Minnesota VAR and a plain VAR.

    Each model is estimated again on every window of the sample, and forecasts the rows after it. The DSGE
    parameters, and λ if it is estimated, are at each window's mode. A VAR's coefficients are at their
    posterior mean. The DSGE-VAR and the DSGE model take one compilation each, for all the windows.

    Args:
        posterior: That of a DSGE-VAR.
        start: The first period to forecast, as a date or a row of the data. By default it is half way.
        horizon: The number of periods to forecast from each origin, which is a window's last period.
        rolling: Whether the windows keep the first one's length, instead of growing.
        step: The number of periods from one origin to the next.
        seed: Seeds the searches for the modes.
        progress: Whether to show progress bars.

    Returns:
        A dataset of `forecast` and `error` (data less forecast) by model, origin, variable and horizon;
            `rmse`; `log_det`, the log determinant of the errors' mean square matrix over twice the number of
            series; `count`, the number of errors at each horizon; and `weight`, each window's λ.

    Examples:
        >>> var = dsgejax.Posterior(model, dsge_var=1.0, lags=2)
        >>> found = dsgejax.backtest(var, start="2002Q3", horizon=1)
        >>> found["rmse"].sel(variable="infl", horizon=1).to_series().round(1)
        model
        DSGE-VAR         0.5
        DSGE             0.4
        Minnesota VAR    0.2
        VAR              0.3
        Name: rmse, dtype: float64
    """
    problem = problem_of(posterior)
    design = require_var(problem.likelihood).design
    lags = design.lags
    check_horizon(horizon)
    check_count("step", step, 1)
    check_counts(seed=(seed, 0))
    require_priors(problem)
    sample = observed_data(problem).isel(period=slice(problem.sample.presample - lags, None))
    sample = sample.assign_attrs(presample=lags)
    first, total = _first_forecast(problem, sample, start), sample.sizes["period"]
    horizon, ends = min(horizon, total - first), np.arange(first, total, step)
    windows = [_window(sample, end - first if rolling else 0, end) for end in ends.tolist()]

    plain = np.array([list(_var_forecasts(window, lags, horizon)) for window in windows]).swapaxes(0, 1)
    hybrid, weights = _dsge_var_forecasts(shortened(problem, first - lags), windows, horizon, seed, progress)
    own = _dsge_forecasts(without_var(problem), windows, horizon, seed, progress)
    forecasts = np.concatenate([[hybrid, own], plain])

    data = np.pad(_levels(sample), ((0, horizon), (0, 0)), constant_values=np.nan)
    errors = data[ends[:, None] + np.arange(horizon)].mT - forecasts
    axes = ("model", "origin", "variable", "horizon")
    origins, series = periods_of(sample)[ends - 1], list(design.series)
    found = xr.Dataset(
        {"forecast": (axes, forecasts), "error": (axes, errors), "weight": ("origin", weights)},
        {"model": list(MODELS), "origin": origins, "variable": series, "horizon": np.arange(1, horizon + 1)},
    )
    return found.assign(_scores(errors))


def _first_forecast(problem: Problem, sample: xr.Dataset, start: int | str | None) -> int:
    """Its position among the sample's rows, which begin with the initial lags."""
    lags, periods = sample.attrs["presample"], periods_of(sample)
    if start is None:
        return lags + problem.counted // 2
    if str(start).isdecimal() and not (sample.attrs["frequency"] and len(str(start)) == 4):
        first = int(start) - (problem.sample.first_obs + problem.sample.presample - lags)
    else:
        first = sample_rows(problem.sample.frame.iloc[-len(periods) :], None, str(start)).start
    if not lags < first < len(periods):
        raise InputError(
            f"the forecasts cannot start at {start}: the sample runs from {periods[lags]} to {periods[-1]}",
            hint="Start inside it, after enough rows to estimate from.",
        )
    return first


def _window(sample: xr.Dataset, start: int, stop: int) -> xr.Dataset:
    """Demeaned data lose the window's own mean, so that nothing of later rows is in it."""
    part = sample.isel(period=slice(start, stop))
    mean = part["transformed"].mean("period") * part.attrs["prefilter"]
    return part.assign(transformed=part["transformed"] - mean, removed_mean=part["removed_mean"] + mean)


def _levels(window: xr.Dataset) -> np.ndarray:
    return (window["transformed"] + window["removed_mean"]).to_numpy()


def _var_forecasts(window: xr.Dataset, lags: int, horizon: int) -> Iterator[np.ndarray]:
    """Under the Minnesota prior, and by least squares."""
    centre, none = _levels(window).mean(axis=0), np.zeros((0, window.sizes["series"]))
    y, x = lagged_regressors(values := _levels(window) - centre, lags)
    unrestricted = diffuse_posterior(y, x)
    for fit in (minnesota_prior(values, lags).updated(y, x), unrestricted):
        yield paths(fit.mean, next_regressors(x[-1:], y[-1:], none), none, horizon)[0] + centre[:, None]


def _dsge_var_forecasts(
    problem: Problem, windows: list[xr.Dataset], horizon: int, seed: int, progress: bool
) -> tuple[np.ndarray, np.ndarray]:
    design = require_var(problem.likelihood).design
    data = [var_data(design, window["transformed"].to_numpy()) for window in windows]
    forecasts = np.full((len(windows), len(design.series), horizon), np.nan)
    weights = np.full(len(windows), np.nan)
    for number, solved in _at_modes(MODELS[0], problem, problem.density, data, windows, seed, progress):
        var = var_posterior(solved)
        forecasts[number], weights[number] = var.forecast(var.distribution.mean, horizon)[0], var.weights[0]
    return forecasts, weights


def _dsge_forecasts(
    problem: Problem, windows: list[xr.Dataset], horizon: int, seed: int, progress: bool
) -> np.ndarray:
    """Each window lies at the top of an array of the whole sample's shape, with a mask of its rows."""
    likelihood, rows = require_kalman(problem.likelihood), np.arange(len(problem.sample.values))

    def density(theta: Array, data: tuple[Array, Array]) -> Array:
        prior = problem.log_prior(theta) + problem.terms.without_data(theta)
        return likelihood.of_rows(theta, *data) + prior

    data = []
    for window in windows:
        values = window["transformed"].to_numpy()
        counted = (rows >= problem.sample.presample) & (rows < len(values))
        data.append((np.pad(values, ((0, len(rows) - len(values)), (0, 0))), counted))
    forecasts = np.full((len(windows), len(problem.model.observables), horizon), np.nan)
    for number, solved in _at_modes(MODELS[1], problem, density, data, windows, seed, progress):
        forecasts[number] = forecast(solved, horizon, variables=solved.observables, quantiles=None)[0]
    return forecasts


def _at_modes(
    title: str,
    problem: Problem,
    density: Callable[..., Array],
    data: Sequence[object],
    windows: list[xr.Dataset],
    seed: int,
    progress: bool,
) -> Iterator[tuple[int, Solution]]:
    """The model at each window's mode, with that window as its sample. One that has none is passed over."""
    with stage("Compiling", show=progress):
        target = Target(density, problem.priors.bounds, data=data[0])
        target.log_density(problem.solvable[None])
    path = ModePath(problem, np.random.default_rng(seed))
    with stage(title, len(windows), progress) as report:
        for number, window in enumerate(windows):
            with path.at(str(window["period"].values[-1])):
                try:
                    peak = path.climb(target.given(data[number]), thorough=False)
                    solved = solutions_of(solve_at(posterior_of(problem), peak.theta)).with_sample(window)
                except SolutionError as error:
                    warn(f"this origin is left out for every model, since {error}")
                    continue
            yield number, solved
            report(number + 1)
    path.speak(f"{title} at the origin")


def _scores(
    errors: Float[np.ndarray, "models origins series horizons"],
) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    """Over the origins at which every model has an error."""
    common = np.isfinite(errors).all(axis=(0, 2))
    count, kept = common.sum(axis=0), np.where(common[:, None], errors, 0.0)
    squares = np.einsum("moih,mojh->mhij", kept, kept) / np.where(count, count, np.nan)[:, None, None]
    series = errors.shape[2]
    log_det = np.where(count >= series, np.linalg.slogdet(np.nan_to_num(squares))[1] / (2 * series), np.nan)
    return {
        "rmse": (("model", "variable", "horizon"), np.sqrt(np.diagonal(squares, 0, 2, 3)).mT),
        "log_det": (("model", "horizon"), log_det),
        "count": (("horizon",), count),
    }
