"""Priors for a Bayesian VAR that know no model, against which a model's evidence can be set."""

import numpy as np
from jaxtyping import Float

from dsgejax.errors import InputError
from dsgejax.var.autoregression import lagged_regressors
from dsgejax.var.conjugate import NormalInverseWishart, diffuse_posterior

TIGHTNESS = 0.2
_PERSISTENT = 0.8
"""A series with a larger AR(1) coefficient is centred on a random walk, and any other on white noise."""


def minnesota_prior(
    values: Float[np.ndarray, "periods series"], lags: int, tightness: float = TIGHTNESS
) -> NormalInverseWishart:
    """The conjugate form of Kadiyala and Karlsson (1997), for rows that start with the initial lags.

    Σ has n + 2 degrees and the mean diag(σ²), from each series' own AR(1). Lag l of series j has the
    deviation tightness σᵢ/(l σⱼ) in equation i. At the mean of the initial lags the VAR is expected to
    stay where it is, give or take one innovation: that sets the constant, whatever the series' levels.
    """
    series = values.shape[1]
    if len(values) < 5:
        raise InputError(f"{len(values)} rows are too few to scale a Minnesota prior")
    fits = [diffuse_posterior(*lagged_regressors(column[:, None], 1)) for column in values.T]
    variances = np.array([fit.scale[0, 0] / fit.degrees for fit in fits])
    own = np.array([fit.mean[1, 0] > _PERSISTENT for fit in fits], dtype=float)
    start = values[:lags].mean(axis=0)
    mean = np.vstack([(1 - own) * start, np.diag(own), np.zeros((series * (lags - 1), series))])
    at_start = np.append(1.0, np.tile(start, lags))
    slopes = np.outer((np.arange(1, lags + 1) / tightness) ** 2, variances)
    precision = np.diag(np.append(0.0, slopes)) + np.outer(at_start, at_start)
    return NormalInverseWishart(mean, precision, np.diag(variances), series + 2)


def minimal_prior(
    y: Float[np.ndarray, "periods series"], x: Float[np.ndarray, "periods regressors"]
) -> NormalInverseWishart:
    """The diffuse prior after k + n rows, the fewest that make it proper, with the sample's own moments."""
    whole, rows = diffuse_posterior(y, x), x.shape[1] + y.shape[1]
    share = rows / len(y)
    return NormalInverseWishart(whole.mean, share * whole.precision, share * whole.scale, y.shape[1])
