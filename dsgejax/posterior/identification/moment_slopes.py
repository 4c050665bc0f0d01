"""How the observables' means, autocovariances and spectrum move with the parameters."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dsgejax.likelihood.measurement import observable_rows
from dsgejax.linalg.balance import rescale
from dsgejax.linalg.stein import solve_stein
from dsgejax.model.model import Model
from dsgejax.posterior.identification.sensitivity import Sensitivity
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.unit_roots import unit_root_schur

_IMAGINARY_STEP = 1e-30
_FREQUENCIES = 96


class _System(NamedTuple):
    """s = T s₋ + R ε and y = Z s₋ + G ε + v, with var ε = Σ and var v = H."""

    t: Float[np.ndarray, "*directions states states"]
    r: Float[np.ndarray, "*directions states shocks"]
    z: Float[np.ndarray, "*directions series states"]
    g: Float[np.ndarray, "*directions series shocks"]
    sigma: Float[np.ndarray, "*directions shocks shocks"]
    h: Float[np.ndarray, "*directions series series"]


class MomentSlopes:
    """At one point. With `demeaned` data the means tell nothing."""

    def __init__(self, model: Model, sensitivity: Sensitivity, demeaned: bool) -> None:
        states, rows = list(model.dynamics.timing.states), observable_rows(model)
        units = model.units.columns

        def system(form: Solution) -> _System:
            rule = rescale(form.policy, units, units[states]), rescale(form.impact, units, 1.0)
            t, r, z, g = (x[..., which, :] for which in (states, rows) for x in rule)
            noise = rescale(form.noise_covariance, units[rows], 1 / units[rows])
            return _System(t, r, z, g, form.shock_covariance, noise)

        value, slopes = sensitivity
        self._system, self._slopes = system(value), system(slopes)
        _, vectors, self.unit_roots = unit_root_schur(self._system.t)
        means = slopes.steady_state[:, rows] / (value.steady_state[rows] if model.spec.loglinear else 1.0)
        means = means / units[rows]
        # A level along which the series wander is lost in their unknown start.
        loadings = self._system.z @ vectors[:, : self.unit_roots]
        basis, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
        nonstationary = basis[:, sizes > 1e-10 * np.abs(self._system.z).max(initial=0.0)]
        self._means = (means - means @ nonstationary @ nonstationary.T) * (not demeaned)
        self._trends = slopes.trends / units[rows]

    def jacobian(self, lags: int) -> Float[np.ndarray, "moments directions"]:
        """A row for each moment, in units of the series' deviations, and a column for each direction.

        With unit roots there are no autocovariances. The spectrum, which holds the same, stands in for them.
        """
        if self.unit_roots:
            spectrum, slopes = self._spectrum(np.pi * (np.arange(lags + 2) + 0.37) / (lags + 2))
            spread = _spread(spectrum)
            scaled = slopes / (spread[:, :, None] * spread[:, None, :])
            second, spread = np.stack([scaled.real, scaled.imag], axis=1), spread.mean(axis=0)
        else:
            moments = self._autocovariances(lags)
            spread = _spread(moments[0, 0].real)
            second = moments.imag / _IMAGINARY_STEP / np.outer(spread, spread)
        return np.hstack([self._means / spread, self._trends / spread, second.reshape(len(second), -1)]).T

    def information(self, nobs: int) -> Float[np.ndarray, "directions directions"]:
        """Fisher's information in so many rows, by Whittle's approximation.

        With spectrum S a row adds (1/2π) ∫ tr(S⁻¹ dS S⁻¹ dS) on (0, π), and dμ' S(0)⁻¹ dμ for the means.
        """
        nodes, weights = np.polynomial.legendre.leggauss(_FREQUENCIES)
        share = (nodes + 1) / 2  # squared, it crowds the nodes where a persistent series has its power
        spectrum, slopes = self._spectrum(np.pi * np.append(share**2, 0.1 / nobs))
        spread = _spread(spectrum)
        units = spread[:, :, None] * spread[:, None, :]
        inverse = np.linalg.pinv(spectrum / units, 1e-12, hermitian=True) / units
        relative = (inverse @ slopes)[:, :-1]
        second = np.einsum("w,iwab,jwba->ij", weights * share / 2, relative, relative, optimize=True).real
        levels = sum(x @ inverse[-1].real @ x.T for x in (self._means, self._trends * nobs / np.sqrt(12)))
        return nobs * (second + levels)

    def _autocovariances(self, lags: int) -> np.ndarray:
        """By direction and lag. An imaginary step makes the imaginary part their exact derivative."""
        t, r, z, g, sigma, h = (
            x + 1j * _IMAGINARY_STEP * dx for x, dx in zip(self._system, self._slopes, strict=True)
        )
        covariance = solve_stein(t, t.mT, r @ sigma @ r.mT)
        moments = [z @ covariance @ z.mT + g @ sigma @ g.mT + h]
        cross = t @ covariance @ z.mT + r @ sigma @ g.mT
        for _ in range(lags):
            moments.append(z @ cross)
            cross = t @ cross
        return np.stack(moments, axis=1)

    def _spectrum(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """S = Ψ Σ Ψ* + H with Ψ = G + Z (e^iω - T)⁻¹ R by frequency, and its derivatives by direction."""
        (t, r, z, g, sigma, h), d = self._system, _System(*(x[:, None] for x in self._slopes))
        resolvent = np.linalg.inv(np.exp(1j * frequencies)[:, None, None] * np.eye(len(t)) - t)
        left, right = z @ resolvent, resolvent @ r
        transfer = g + z @ right
        adjoint = transfer.conj().mT
        half = (d.g + d.z @ right + left @ d.t @ right + left @ d.r) @ sigma @ adjoint
        return transfer @ sigma @ adjoint + h, half + half.conj().mT + transfer @ d.sigma @ adjoint + d.h


def _spread(covariance: np.ndarray) -> np.ndarray:
    """Standard deviations, with one for a series that does not move."""
    variances = np.abs(np.diagonal(covariance, axis1=-2, axis2=-1))
    return np.sqrt(np.where(variances > 1e-24 * variances.max(), variances, 1.0))
