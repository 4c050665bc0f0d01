"""The smoother of a complete sample with as many shocks as series, which needs no covariance recursion.

From y = Zs₋ + Gw the shocks are w = G⁻¹y - As₋, where A = G⁻¹Z, and so s = RG⁻¹y + Ls₋, where L = T - RA.
Only the first state is then unknown. The shocks of row t load on it by -ALᵗ and are N(0, I), which makes
its estimate one regression. This is NumPy, with one leading axis of draws.
"""

import numpy as np
from jaxtyping import Float

from dsgejax.statespace.smoothing import Estimates, Period
from dsgejax.statespace.system import Start

_MOST_CONDITION, _MOST_INFORMATION = 1e5, 1e7
"""Beyond these, rounding error could show: of G, and of the data on the first state relative to its prior."""


def smooth_invertible(
    period: Period, start: Start, values: Float[np.ndarray, "draws periods series"], varying: slice
) -> tuple[Estimates, Float[np.ndarray, "draws outputs outputs"]] | None:
    """`Smoother.estimates` for one system in all rows, and the covariance of the last row's outputs.

    None unless the method suits every draw. It does not if a value is missing, if the start is diffuse, or
    if L is explosive, as it is when the data do not reveal the shocks.
    """
    mean, prior, diffuse = map(np.asarray, start)
    (count, length, series), states = values.shape, mean.shape[-1]
    direct = period.observation[..., states:]
    if direct.shape[-1] != series or diffuse.size or np.isnan(values).any():
        return None
    scale = np.abs(period.observation).max(axis=-1, keepdims=True)
    if not (scale.all() and (np.linalg.cond(direct / scale) < _MOST_CONDITION).all()):
        return None
    inverse = np.linalg.inv(direct / scale) / scale.mT
    shocks, revealed = -inverse @ period.observation[..., :states], values @ inverse.mT
    closed, output = (
        each[..., :states] + each[..., states:] @ shocks for each in (period.state, period.output)
    )
    pushes = revealed @ period.state[..., states:].mT

    def path(first: np.ndarray) -> np.ndarray:
        """Each row's lagged state."""
        lagged = np.empty((count, length, states))
        lagged[:, 0] = first
        for row in range(1, length):
            lagged[:, row] = (closed @ lagged[:, row - 1, :, None])[..., 0] + pushes[:, row - 1]
        return lagged

    with np.errstate(over="ignore", invalid="ignore"):
        design = _times_powers(shocks, closed, length)
        information = prior @ (design.mT @ design)
    if not (np.trace(information, 0, 1, 2) < _MOST_INFORMATION).all():
        return None
    covariance = np.linalg.solve(np.eye(states) + information, prior)
    errors = (revealed + path(mean) @ shocks.mT).reshape(count, length * series, 1)
    lagged = path(mean - (covariance @ (design.mT @ errors))[..., 0])
    means = lagged @ output.mT + revealed @ period.output[..., states:].mT

    loadings = _times_powers(output[:, varying], closed, length)
    variances = np.einsum("dij,dij->di", loadings @ covariance, loadings).reshape(means[..., varying].shape)
    last = output @ np.linalg.matrix_power(closed, length - 1)
    return Estimates(means, np.maximum(variances, 0)), last @ covariance @ last.mT


def _times_powers(
    loading: Float[np.ndarray, "draws rows states"],
    matrix: Float[np.ndarray, "draws states states"],
    powers: int,
) -> Float[np.ndarray, "draws rows*{powers} states"]:
    """The loading times each power of the matrix from the zeroth, one below the other."""
    count, done, states = loading.shape
    stack = np.empty((count, done * powers, states))
    stack[:, :done] = loading
    while more := min(done, stack.shape[1] - done):
        np.matmul(stack[:, :more], matrix, out=stack[:, done : done + more])
        done, matrix = done + more, matrix @ matrix
    return stack
