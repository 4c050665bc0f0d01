"""Kano and Nason's (2014) evaluation: the minimal interpretation of a structural VAR's spectral density."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from dsgejax.analysis.bands import QUANTILES, banded, statistics_of
from dsgejax.analysis.evaluation.atheoretical import NOT_STATIONARY
from dsgejax.analysis.evaluation.comparison import Comparison, Models, Options, common_sample
from dsgejax.arguments import check_choice, check_count
from dsgejax.errors import InputError, SolutionError
from dsgejax.estimation.solutions import WORKSPACE
from dsgejax.likelihood.observations import Data
from dsgejax.statespace.process import Process
from dsgejax.var.long_run import long_run_responses, projection, sample_covariance
from dsgejax.var.spectra import fourier_frequencies, in_band, kolmogorov_smirnov, spectral_density

SHOCKS = ("permanent", "transitory")
DISTANCES = ("ks_all", "ks_band", "ks_band_only")
_LONGEST_HORIZON = 1000


def compare_spectra(
    models: Models,
    data: Data = None,
    series: Sequence[str] | None = None,
    *,
    shock: str = "transitory",
    band: tuple[float, float] = (8, 32),
    horizon: int = 40,
    normalize: bool = False,
    lags: int = 2,
    method: str = "exact",
    periods: int | None = None,
    level: float = 90,
    draws: int = 5000,
    sample: str | None = None,
    first_obs: int | str | None = None,
    nobs: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """The spectrum that one shock gives a growth rate, in a VAR of the data and in one of each model.

    This is the evaluation of Kano and Nason (2014).

    Args:
        models: One, a list, or a dict by name. `with_parameters` fixes an estimated parameter.
        data: A DataFrame or a file; by default the model's `datafile`.
        series: Two variables. The level of the first is what the transitory shock cannot move for good.
        shock: "transitory" or "permanent", as Blanchard and Quah identify them.
        band: The shortest and the longest cycle of the band, in periods.
        horizon: The last lag of the moving average whose spectrum is taken.
        normalize: Whether to compare the spectra's shapes alone. The paper's distance shrinks as a model's
            spectrum grows, so it favours a model with too much variance.
        lags: Those of the VARs.
        method: "exact" fits the VAR to a model's population moments, and "simulation" to a long sample.
        periods: The length of that sample; by default five times that of the data. Under either method
            it is the H of the models' statistics, which grow with its square root.
        level: The percentage of the posterior in the interval of the confidence interval criterion (CIC).
        draws: The number of draws from each model's prior, and from the VAR's posterior.
        sample: The dates to use, such as "1984Q1:2002Q4"; by default the file's.
        first_obs: The first row or date to use.
        nobs: The number of rows to use.
        seed: The seed of the random numbers.

    Returns:
        The dataset of `minimal_interpretation`, without the joint overlap, for three Kolmogorov-Smirnov
        distances from the spectrum of the least-squares VAR: `ks_all`, `ks_band` and `ks_band_only`. It also
        has `prior_spectrum`, `posterior_spectrum` and `estimated_spectrum`, by frequency in radians.

    Examples:
        >>> found = dsgejax.compare_spectra(model, series=["ygr", "infl"], draws=500)
        >>> found["cic"].values.round(1)
        array([[0.8, 0.8, 0.7]])
    """
    options = Options(lags, method, periods, level, draws, seed)
    options.check()
    check_count("horizon", horizon, 1, _LONGEST_HORIZON)
    check_choice("shock", shock, SHOCKS)
    band = _checked_band(band)
    entries = common_sample(models, data, series, {"sample": sample, "first_obs": first_obs, "nobs": nobs})
    if len(names := next(iter(entries.values()))[1].frame.columns) != 2:
        raise InputError(
            f"the structural VAR takes two series, not {len(names)} ({', '.join(names)})",
            hint="Name a growth rate and then another series, with --series or as `series` in Python.",
        )
    comparison = Comparison(entries, options)
    var, rows, long = comparison.var, len(comparison.var.values), comparison.periods
    for length in (length for length in (rows, long) if in_band(length, band).sum() < 2):
        raise InputError(
            f"in {length} periods, fewer than two frequencies have cycles of {band[0]:g} to {band[1]:g}",
            hint="Widen the band, or use a longer sample.",
        )

    def responses(coefficients: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        return long_run_responses(coefficients, covariance, horizon)[..., 0, SHOCKS.index(shock)].copy()

    def of_model(rng: np.random.Generator, process: Process) -> np.ndarray:
        if method == "exact":
            return responses(*projection(process.moments(_lagged(var.orders, lags))[1], 2))
        paths = var.stationary(process.paths(long + var.orders.max(), rng))
        return responses(*projection(sample_covariance(paths, lags), 2))

    def distances(values: np.ndarray, length: int) -> np.ndarray:
        target = spectral_density(estimate, length)
        ratios = (target / spectral_density(part, length) for part in _parts(values, 4 * (length + horizon)))
        with np.errstate(divide="ignore", invalid="ignore"):  # a shock may leave the series unmoved
            found = np.concatenate([kolmogorov_smirnov(part, length, band, normalize) for part in ratios])
        return np.where(np.isfinite(found), found, np.nan)

    estimate = responses(*projection(sample_covariance(var.values, lags), 2))
    if np.isnan(estimate).any():
        raise SolutionError("the least-squares VAR of the data is not stationary", hint=NOT_STATIONARY)
    work = 8 * (horizon + (lags + 1) ** 2)
    posterior = np.concatenate(
        list(map(responses, _parts(var.coefficients, work), _parts(var.covariance, work)))
    )
    work += 6 * (lags + 1) * long * (method == "simulation")
    priors = [
        each.over_draws(partial(of_model, np.random.default_rng([seed, 1])), work)
        for each in comparison.candidates
    ]
    for name in (name for name, prior in zip(entries, priors, strict=True) if np.isnan(prior).all()):
        raise SolutionError(
            f"{name} gives {names[0]} and {names[1]} no stationary VAR with two shocks at any draw",
            hint="The model needs two shocks that move these series in different ways.",
        )

    result = comparison.result(
        "spectra", list(DISTANCES), [distances(x, long) for x in priors], distances(posterior, rows)
    )
    return result.assign(
        prior_spectrum=xr.concat([_summary(x, rows) for x in priors], "model"),
        posterior_spectrum=_summary(posterior, rows),
        estimated_spectrum=("frequency", spectral_density(estimate, rows)),
    ).assign_attrs(shock=shock, band=list(band), horizon=horizon, normalize=bool(normalize))


def _checked_band(band: tuple[float, float]) -> tuple[float, float]:
    ends = np.asarray(band)
    if ends.shape != (2,) or ends.dtype.kind not in "fi" or not 2 <= ends[0] < ends[1] < np.inf:
        raise InputError(
            f"the band is the shortest and the longest cycle, of two periods or more, not {band!r:.40}",
            hint="Two to eight years are 8 and 32 quarters.",
        )
    return float(ends[0]), float(ends[1])


def _lagged(orders: np.ndarray, lags: int) -> np.ndarray:
    """The weights on the series that give the VAR's variables, and each of their lags in turn."""
    size = len(orders) * (lags + 1)
    now, before = (np.eye(size, size + len(orders), shift) for shift in (0, len(orders)))
    return (now - np.tile(orders, lags + 1)[:, None] * before).reshape(size, lags + 2, len(orders))


def _parts(draws: np.ndarray, work: int) -> list[np.ndarray]:
    return np.array_split(draws, min(len(draws), 1 + len(draws) * work // WORKSPACE))


def _summary(responses: np.ndarray, periods: int) -> xr.DataArray:
    """Of as many draws of the spectrum as fit the workspace."""
    spectra = spectral_density(responses[~np.isnan(responses[:, 0])][: WORKSPACE // periods], periods)
    return banded(None, statistics_of(spectra, QUANTILES), QUANTILES, frequency=fourier_frequencies(periods))
