"""The VAR y' = x'Φ + u', with x = (1, y₋₁, ..., y₋ₚ), in NumPy.

Φ has a row for each regressor and a column for each series. It may have leading axes, such as one of draws.
With cointegrating relations B it is a VECM: y holds growth rates, and x ends with q₋₁, where q = q₋₁ + By.
"""

import numpy as np
from jaxtyping import Float

from dsgejax.errors import InputError


def lagged_regressors(
    values: Float[np.ndarray, "*batch periods series"],
    lags: int,
    relations: Float[np.ndarray, "relations series"] | None = None,
) -> tuple[
    Float[np.ndarray, "*batch periods-{lags} series"], Float[np.ndarray, "*batch periods-{lags} regressors"]
]:
    """Y and X of Y = XΦ + U. The first `lags` rows of `values` serve only as lags, and q starts at zero."""
    rows = values.shape[-2] - lags
    if rows < 1:
        raise InputError(f"{values.shape[-2]} rows are too few for a VAR with {lags} lags")
    past = [values[..., lags - lag : lags - lag + rows, :] for lag in range(1, lags + 1)]
    if relations is not None:
        changes = values[..., lags:, :] @ relations.T
        past.append(np.cumsum(changes, axis=-2) - changes)
    return values[..., lags:, :], np.concatenate([np.ones((*values.shape[:-2], rows, 1)), *past], axis=-1)


def next_regressors(
    x: Float[np.ndarray, "*batch regressors"],
    y: Float[np.ndarray, "*batch series"],
    relations: Float[np.ndarray, "relations series"],
) -> Float[np.ndarray, "*batch regressors"]:
    """The regressors of the row after that of x and y."""
    end = x.shape[-1] - len(relations)
    return np.concatenate(
        [x[..., :1], y, x[..., 1 : end - y.shape[-1]], x[..., end:] + y @ relations.T], axis=-1
    )


def paths(
    coefficients: Float[np.ndarray, "*batch regressors series"],
    x: Float[np.ndarray, "*batch rows regressors"],
    relations: Float[np.ndarray, "relations series"],
    horizon: int,
) -> Float[np.ndarray, "*batch rows series horizon"]:
    """Where the VAR goes without shocks from each row of x, by that row, series and period."""
    steps = []
    for _ in range(horizon):
        steps.append(x @ coefficients)
        x = next_regressors(x, steps[-1], relations)
    return np.stack(steps, axis=-1)


def responses(
    coefficients: Float[np.ndarray, "*batch regressors series"],
    impact: Float[np.ndarray, "*batch series shocks"],
    relations: Float[np.ndarray, "relations series"],
    horizon: int,
) -> Float[np.ndarray, "*batch series shocks horizon"]:
    """By series, shock and horizon, to shocks whose impact on u is a column each."""
    at_rest = np.zeros((*impact.mT.shape[:-1], coefficients.shape[-2]))
    later = paths(coefficients, next_regressors(at_rest, impact.mT, relations), relations, horizon)
    return np.concatenate([impact[..., None], later[..., :-1].swapaxes(-2, -3)], axis=-1)


def companion(
    coefficients: Float[np.ndarray, "*batch regressors series"],
    relations: Float[np.ndarray, "relations series"] | None = None,
) -> Float[np.ndarray, "*batch regressors-1 regressors-1"]:
    """The F of s = F s₋ + (Φ₀ + u, 0, ..., 0), where s = (y, y₋₁, ..., y₋ₚ₊₁), and then any q."""
    *leading, size, series = coefficients.shape
    each = np.broadcast_to(np.eye(size), (*leading, size, size))
    relations = np.zeros((0, series)) if relations is None else relations
    return next_regressors(each, coefficients, relations)[..., 1:, 1:].mT


def largest_root(
    coefficients: Float[np.ndarray, "*batch regressors series"],
    relations: Float[np.ndarray, "relations series"] | None = None,
) -> Float[np.ndarray, "*batch"]:
    """The spectral radius of the companion matrix: the VAR is stationary where it is below one."""
    return np.abs(np.linalg.eigvals(companion(coefficients, relations))).max(axis=-1)
