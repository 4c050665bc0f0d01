"""Unconditional moments of y = policy y₋[states] + u, in NumPy. Arrays may have leading axes."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Inexact

from dsgejax.errors import SolutionError
from dsgejax.linalg.stein import solve_lyapunov
from dsgejax.statespace.unit_roots import UNIT_ROOT_MARGIN, unit_root_schur

_NO_LOADING = 1e-10
"""A smaller loading on a unit root, relative to the variable's largest loading, is rounding error."""
_SQUARINGS = 14
_ALIASING = 1e-10
_MOST_FREQUENCIES = 2**16
_FREQUENCY_BLOCK = 32


class StationaryPart(NamedTuple):
    """The state less its part along the unit roots, which follows a stationary law of its own."""

    unit_roots: Float[np.ndarray, "*batch states roots"]
    """An orthonormal basis of their subspace, with columns of zeros where a draw has fewer than another."""
    projection: Float[np.ndarray, "*batch states states"]
    transition: Float[np.ndarray, "*batch states states"]

    def covariance(
        self, innovations: Float[np.ndarray, "*batch states states"]
    ) -> Float[np.ndarray, "*batch states states"]:
        """Given the covariance of the whole state's innovations."""
        total = solve_lyapunov(self.transition, self.projection @ innovations @ self.projection)
        return (total + total.mT) / 2

    def nonstationary(
        self, policy: Float[np.ndarray, "*batch rows states"]
    ) -> Bool[np.ndarray, "*batch rows"]:
        """Which of these rows load on a unit root."""
        reach = np.abs(policy @ self.unit_roots).max(axis=-1, initial=0.0)
        return reach > _NO_LOADING * np.abs(policy).max(axis=-1, initial=1.0)


def stationary_part(transition: Float[np.ndarray, "*batch states states"]) -> StationaryPart:
    basis, most = np.zeros_like(transition), 0
    for index in map(tuple, np.argwhere(~_plainly_stable(transition))):
        _, vectors, roots = unit_root_schur(transition[index])
        basis[index][:, :roots], most = vectors[:, :roots], max(most, roots)
    projection = np.eye(transition.shape[-1]) - basis @ basis.mT
    return StationaryPart(basis[..., :most], projection, projection @ transition @ projection)


def _plainly_stable(transition: Float[np.ndarray, "*batch states states"]) -> Bool[np.ndarray, "*batch"]:
    """Where a power of it is small enough to rule out a unit root, far sooner than a Schur form would."""
    power, stable = transition / (1 - UNIT_ROOT_MARGIN), np.zeros(transition.shape[:-2], bool)
    with np.errstate(all="ignore"):
        for _ in range(_SQUARINGS):
            stable |= np.einsum("...ij,...ij->...", power, power) < 0.25
            if stable.all():
                break
            power = power @ power
    return stable


def variances(
    policy: Float[np.ndarray, "*batch variables states"],
    innovations: Float[np.ndarray, "*batch variables variables"],
    states: list[int],
) -> Float[np.ndarray, "*batch variables"]:
    """The variances of y, given the covariance of u; NaN where y has a unit root."""
    part = stationary_part(policy[..., states, :])
    covariance = part.covariance(innovations[..., states, :][..., states])
    result = np.sum(policy @ covariance * policy, axis=-1) + np.diagonal(innovations, 0, -2, -1)
    return np.where(part.nonstationary(policy), np.nan, np.maximum(result, 0))


def autocovariances(
    policy: Float[np.ndarray, "*batch variables states"],
    impact: Float[np.ndarray, "*batch variables shocks"],
    states: list[int],
    rows: list[int],
    lags: int,
) -> tuple[Float[np.ndarray, "*batch rows rows"], Float[np.ndarray, "*batch rows {lags}+1"]]:
    """For u = impact w with w ~ N(0, I): the covariance matrix of those rows of y, and each row's own
    autocovariances at lags 0 to `lags`. They are NaN where y has a unit root."""
    part = stationary_part(policy[..., states, :])
    kick = part.projection @ impact[..., states, :]
    state = part.covariance(kick @ kick.mT)
    loading = policy[..., rows, :] + np.where(part.nonstationary(policy[..., rows, :]), np.nan, 0)[..., None]
    direct = impact[..., rows, :]
    covariance = loading @ state @ loading.mT + direct @ direct.mT
    with_state = loading @ state @ part.transition.mT + direct @ kick.mT
    own = [np.diagonal(covariance, 0, -2, -1)]
    for _ in range(lags):
        own.append(np.sum(loading * with_state, axis=-1))
        with_state = with_state @ part.transition.mT
    return covariance, np.stack(own, axis=-1)


def hp_autocovariances(
    policy: Float[np.ndarray, "*batch variables states"],
    impact: Float[np.ndarray, "*batch variables shocks"],
    states: list[int],
    rows: list[int],
    lags: int,
    smoothing: float,
) -> tuple[
    Float[np.ndarray, "*batch rows rows"],
    Float[np.ndarray, "*batch rows {lags}+1"],
    Float[np.ndarray, "*batch rows shocks"],
]:
    """The same for the Hodrick-Prescott cycle of y, and then each row's variance by shock.

    They are integrals of the spectrum times the filter's squared gain, which also cancels unit roots.
    """
    transition, kick = policy[..., None, states, :], impact[..., None, states, :]
    count = _frequencies(np.linalg.eigvals(transition), smoothing, lags)
    covariance = own = by_shock = np.zeros(())
    for angles in np.split((np.arange(count) + 0.5) * np.pi / count, count // _FREQUENCY_BLOCK):
        penalty = smoothing * (2 * np.sin(angles / 2)) ** 4
        pencil = np.exp(1j * angles)[:, None, None] * np.eye(len(states)) - transition
        transfer = impact[..., None, rows, :] + policy[..., None, rows, :] @ np.linalg.solve(pencil, kick)
        transfer = np.moveaxis(transfer * (penalty / (1 + penalty))[:, None, None], -3, -2)
        flat, power = transfer.reshape(*transfer.shape[:-2], -1), np.abs(transfer) ** 2
        covariance = covariance + (flat @ flat.conj().mT).real
        own = own + power.sum(axis=-1) @ np.cos(np.outer(angles, np.arange(lags + 1)))
        by_shock = by_shock + power.sum(axis=-2)
    return covariance / count, own / count, by_shock / count


def _frequencies(roots: Inexact[np.ndarray, "*batch states"], smoothing: float, lags: int) -> int:
    """How many midpoints of (0, π) it takes. With N of them, the error is the autocovariance at lag 2N."""
    moduli, distance = np.abs(roots).ravel(), np.abs(1 - roots).ravel()
    # A root near one is mostly cancelled; rounding scatters a repeated unit root by up to about 1e-4.
    weights = np.minimum(smoothing * distance**4, 1) ** 2 / np.maximum(1 - moduli, UNIT_ROOT_MARGIN)
    matters = (weights > _ALIASING) & (moduli > 0.1)
    decay = -np.log(np.minimum(moduli[matters], 1 - 1e-12))
    slowest = np.max(np.log(weights[matters] / _ALIASING) / decay, initial=0.0)
    needed = (max(slowest, 45 * smoothing**0.25, 30) + lags) / 2  # the filter's own roots decay too
    if needed > _MOST_FREQUENCIES:
        raise SolutionError(
            "the HP cycle has no finite variance, or one that converges too slowly to compute",
            hint="The model has a seasonal root on or near the unit circle, "
            "or the smoothing is far too large.",
        )
    return _FREQUENCY_BLOCK * int(np.ceil(needed / _FREQUENCY_BLOCK))
