"""Dynare's conditional forecast, in which each condition is met by a surprise in a shock of its own."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from dsgejax.errors import SolutionError
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.smoothing import Estimates

_NO_EFFECT = 1e-11


class Controls(NamedTuple):
    rows: list[int]
    shocks: list[int]
    """The one that serves each of the rows."""
    targets: Float[np.ndarray, "periods rows"]
    """NaN where the variable is free. They may end before the forecast does."""


def controlled_forecast(
    solutions: Solution,
    controls: Controls,
    state: Float[np.ndarray, "draws states"],
    baseline: Float[np.ndarray, "draws periods variables"],
) -> Estimates:
    """By draw, output and period, where the outputs are all the variables and then the controlled shocks.

    The last `state` is taken as known. A controlled shock is zero wherever its variable is free, and the
    other shocks are random. If they alone would give y, the controlled ones are e = R⁻¹(target - y), R being
    their impact on the variables that are held. That is linear in y, so means and variances are exact.
    """
    policy, impact, states = solutions.policy, solutions.impact, solutions.state_rows
    size, outputs = len(solutions.variables), len(solutions.variables) + len(controls.shocks)
    random = solutions.shock_factor.copy()
    random[:, controls.shocks] = 0
    random = impact @ random
    spread, means, variances = np.zeros((len(solutions), len(states), 0)), [], []
    for period in range(baseline.shape[1]):
        # The first column is the mean, and the others load on independent N(0, 1) variables.
        columns = np.concatenate([policy @ state[..., None], policy @ spread, random], axis=-1)
        columns = np.pad(columns, ((0, 0), (0, outputs - size), (0, 0)))
        if period < len(controls.targets) and len(
            held := np.flatnonzero(~np.isnan(controls.targets[period]))
        ):
            rows, shocks = [controls.rows[k] for k in held], [controls.shocks[k] for k in held]
            gaps = -columns[:, rows]
            gaps[..., 0] += controls.targets[period, held] - baseline[:, period, rows]
            columns[:, size + held] = np.linalg.solve(_leverage(solutions, rows, shocks, period), gaps)
            columns[:, :size] += impact[..., shocks] @ columns[:, size + held]
            columns[:, rows, 1:] = 0
        state, spread = columns[:, states, 0], np.linalg.qr(columns[:, states, 1:].mT).R.mT
        means.append(columns[..., 0] + np.pad(baseline[:, period], ((0, 0), (0, outputs - size))))
        variances.append(np.sum(columns[..., 1:] ** 2, axis=-1))
    return Estimates(np.stack(means, axis=-1), np.stack(variances, axis=-1))


def _leverage(
    solutions: Solution, rows: list[int], shocks: list[int], period: int
) -> Float[np.ndarray, "draws rows shocks"]:
    policy, impact = solutions.balanced.policy[:, rows], solutions.balanced.impact[:, rows]
    scale = np.abs(np.concatenate([policy, impact], axis=-1)).max(axis=-1, keepdims=True, initial=1e-300)
    if np.linalg.svd(impact[..., shocks] / scale, compute_uv=False).min() < _NO_EFFECT:
        causes = ", ".join(solutions.shocks[i] for i in shocks)
        names = ", ".join(solutions.variables[i] for i in rows)
        raise SolutionError(
            f"{causes} cannot bring about the conditions on {names} in period {period + 1}",
            hint="Each variable needs a shock of its own that moves it within the period. Choose other "
            "shocks, or put the condition on a variable that is not predetermined.",
        )
    return solutions.impact[:, rows][..., shocks]
