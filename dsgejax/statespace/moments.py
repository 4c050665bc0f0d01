"""Unconditional moments."""

import numpy as np

from dsgejax.linalg.stein import solve_lyapunov
from dsgejax.statespace.unit_roots import unit_root_schur

_NO_LOADING = 1e-10
"""A smaller loading on a unit root, relative to the variable's largest loading, is rounding error."""


def variances(policy: np.ndarray, innovations: np.ndarray, states: list[int]) -> np.ndarray:
    """The variances of y = policy y₋[states] + u, given the covariance of u; NaN where y has a unit root."""
    form, vectors, roots = unit_root_schur(policy[states])
    stationary = vectors[:, roots:]
    noise = stationary.T @ innovations[np.ix_(states, states)] @ stationary
    covariance = np.asarray(solve_lyapunov(form[roots:, roots:], noise))
    loadings = policy @ stationary
    result = np.sum(loadings @ covariance * loadings, axis=1) + np.diagonal(innovations)
    wandering = np.abs(policy @ vectors[:, :roots]).max(axis=1, initial=0.0)
    return np.where(
        wandering > _NO_LOADING * np.abs(policy).max(axis=1, initial=1.0), np.nan, np.maximum(result, 0)
    )
