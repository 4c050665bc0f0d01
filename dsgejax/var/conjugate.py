"""The normal-inverse-Wishart distribution of a VAR's Φ and Σ, in NumPy."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import multigammaln

from dsgejax.errors import InputError

_COLLINEAR = 1e-10
"""A column is a combination of those before it if its residual is a smaller share of its length."""


class NormalInverseWishart(NamedTuple):
    """Σ ~ IW(scale, degrees) and vec Φ | Σ ~ N(vec mean, Σ ⊗ precision⁻¹). Fields may share leading axes."""

    mean: Float[np.ndarray, "*batch regressors series"]
    precision: Float[np.ndarray, "*batch regressors regressors"]
    scale: Float[np.ndarray, "*batch series series"]
    degrees: float | Float[np.ndarray, "*batch"]

    def updated(
        self,
        y: Float[np.ndarray, "*#batch periods series"],
        x: Float[np.ndarray, "*#batch periods regressors"],
    ) -> "NormalInverseWishart":
        """The posterior, given the rows of Y = XΦ + U."""
        precision, errors = self.precision + x.mT @ x, y - x @ self.mean
        step = np.linalg.solve(precision, x.mT @ errors)
        residuals = errors - x @ step
        scale = self.scale + residuals.mT @ residuals + step.mT @ self.precision @ step
        return NormalInverseWishart(self.mean + step, precision, scale, self.degrees + y.shape[-2])

    def log_evidence(
        self, y: Float[np.ndarray, "periods series"], x: Float[np.ndarray, "periods regressors"]
    ) -> Float[np.ndarray, "*batch"]:
        """The log density of Y, with Φ and Σ integrated out."""
        return self.updated(y, x)._log_mass() - self._log_mass() - y.size / 2 * np.log(np.pi)

    def draw(
        self, rng: np.random.Generator, count: int | None = None
    ) -> tuple[Float[np.ndarray, "*draws regressors series"], Float[np.ndarray, "*draws series series"]]:
        """Φ and Σ: one of each for every leading index, or `count` along a new first axis.

        Σ⁻¹ comes from Bartlett's triangular factor of a Wishart matrix.
        """
        *leading, regressors, series = self.mean.shape
        shape = tuple(leading) if count is None else (count, *leading)
        freedom = np.asarray(self.degrees)[..., None] - np.arange(series)
        diagonal = np.sqrt(rng.chisquare(freedom, (*shape, series)))
        below = np.tril(rng.standard_normal((*shape, series, series)), -1)
        root = np.linalg.solve(
            below + diagonal[..., None] * np.eye(series), np.linalg.cholesky(self.scale).mT
        )
        spread = np.linalg.inv(np.linalg.cholesky(self.precision)).mT
        return self.mean + spread @ rng.standard_normal((*shape, regressors, series)) @ root, root.mT @ root

    def _log_mass(self) -> Float[np.ndarray, "*batch"]:
        series, half = self.mean.shape[-1], np.asarray(self.degrees) / 2
        volume = series / 2 * np.linalg.slogdet(self.precision)[1] + half * np.linalg.slogdet(self.scale)[1]
        return multigammaln(half, series) - volume


def artificial_prior(
    covariance: Float[np.ndarray, "*batch columns columns"], series: int, rows: Float[np.ndarray, "*batch"]
) -> NormalInverseWishart:
    """What the diffuse prior becomes after so many artificial rows of mean zero and this covariance.

    The covariance is that of the regressors without the constant, and then of the series.
    """
    moments = np.zeros((*covariance.shape[:-2], covariance.shape[-1] + 1, covariance.shape[-1] + 1))
    moments[..., 0, 0], moments[..., 1:, 1:] = 1.0, covariance
    lower, k, count = np.linalg.cholesky(moments), moments.shape[-1] - series, rows[..., None, None]
    mean = np.linalg.solve(lower[..., :k, :k].mT, lower[..., k:, :k].mT)
    residual = lower[..., k:, k:] @ lower[..., k:, k:].mT
    return NormalInverseWishart(mean, count * moments[..., :k, :k], count * residual, rows - k)


def diffuse_posterior(
    y: Float[np.ndarray, "periods series"], x: Float[np.ndarray, "periods regressors"]
) -> NormalInverseWishart:
    """The posterior under p(Φ, Σ) ∝ |Σ|^(-(n+1)/2): it is centred on least squares, with T - k degrees."""
    (rows, series), regressors = y.shape, x.shape[1]
    if rows < regressors + series:
        raise InputError(
            f"a VAR of {series} series with {regressors} regressors needs at least "
            f"{regressors + series} rows after its initial lags under a diffuse prior, but has {rows}",
            hint="Use fewer lags, or a longer sample.",
        )
    both = np.hstack([x, y])
    factor = np.asarray(np.linalg.qr(both, mode="r"))
    if not (np.abs(np.diagonal(factor)) > _COLLINEAR * np.linalg.norm(both, axis=0)).all():
        raise InputError(
            "the VAR's series and their lags are collinear, so a diffuse prior gives it no posterior",
            hint="Leave out a series that is constant, or that the others determine exactly.",
        )
    head, tail = factor[:regressors], factor[regressors:, regressors:]
    mean = np.linalg.solve(head[:, :regressors], head[:, regressors:])
    return NormalInverseWishart(mean, x.T @ x, tail.T @ tail, rows - regressors)
