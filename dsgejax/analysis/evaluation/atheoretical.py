"""The Bayesian VAR that links population moments to the data, without any theory."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dsgejax.data.sample import row_name
from dsgejax.errors import InputError, SolutionError
from dsgejax.estimation.solutions import WORKSPACE
from dsgejax.statespace.process import Process
from dsgejax.statespace.unit_roots import UNIT_ROOT_MARGIN
from dsgejax.var.autoregression import companion, lagged_regressors, largest_root
from dsgejax.var.conjugate import diffuse_posterior

_MOST_TRIES = 50
"""For each stationary draw."""
NOT_STATIONARY = "Look for a series that trends in the data but is stationary in the model."


class Atheoretical:
    """Draws of a VAR with a constant, under a diffuse prior that is cut to the stationary region.

    A series whose order is one enters by its difference.
    """

    def __init__(
        self, frame: pd.DataFrame, orders: np.ndarray, lags: int, draws: int, rng: np.random.Generator
    ) -> None:
        for name in frame.columns[orders > 1]:
            raise InputError(
                f"the series '{name}' has two unit roots in the model, and the VAR can allow for only one",
                hint="Observe its growth rate.",
            )
        self.orders, self.frame = orders, _complete(frame)
        self.values = self.stationary(self.frame.to_numpy())
        posterior = diffuse_posterior(*lagged_regressors(self.values, lags))
        self._work = 8 * (len(orders) * (lags + 1)) ** 2
        kept, found, tried, batch = [], 0, 0, min(draws, WORKSPACE // self._work + 1)
        while found < draws:
            if tried >= 1000 and tried > _MOST_TRIES * found:
                raise SolutionError(
                    f"only {found:,} of {tried:,} draws of the VAR are stationary, "
                    "so the data have no population moments to speak of",
                    hint=NOT_STATIONARY,
                )
            coefficients, covariance = posterior.draw(rng, batch)
            stable = largest_root(coefficients) < 1 - 2 * UNIT_ROOT_MARGIN
            kept.append((coefficients[stable], covariance[stable]))
            found, tried = found + int(stable.sum()), tried + batch
        self.coefficients, self.covariance = (
            np.concatenate(each)[:draws] for each in zip(*kept, strict=True)
        )
        self.explosive = (tried - found) / tried
        """The share of the draws that were not stationary."""

    def stationary(self, values: np.ndarray) -> np.ndarray:
        """The VAR's own variables, from the series by period on the last two axes."""
        return values[..., 1:, :] - self.orders * values[..., :-1, :] if self.orders.any() else values

    def over_draws(self, compute: Callable[[Process], np.ndarray], work: int) -> np.ndarray:
        """What `compute` gives for the process of the series at each draw, if each needs `work` numbers."""
        size = WORKSPACE // (self._work + work) or 1
        parts = (slice(first, first + size) for first in range(0, len(self.covariance), size))
        return np.concatenate([compute(self._process(part)) for part in parts])

    def _process(self, part: slice) -> Process:
        """With D marking the differenced series, A(L)(I - DL) y = u is a VAR of the levels."""
        coefficients, factor = self.coefficients[part], np.linalg.cholesky(self.covariance[part])
        count, series = factor.shape[:2]
        identity = np.broadcast_to(np.eye(series), (count, 1, series, series))
        slopes = coefficients[:, 1:].reshape(count, -1, series, series)
        mean = np.linalg.solve((identity[:, 0] - slopes.sum(axis=1)).mT, coefficients[:, :1].mT)[..., 0]
        if self.orders.any():
            carried = self.orders[:, None] * np.concatenate([identity, -slopes], axis=1)
            slopes = np.concatenate([slopes, 0 * identity], axis=1) + carried
        transition = companion(np.pad(slopes.reshape(count, -1, series), ((0, 0), (1, 0), (0, 0))))
        impact = np.eye(transition.shape[-1], series) @ factor
        trend = self.orders * mean
        return Process(transition, impact, transition[:, :series], factor, mean - trend, trend)


def _complete(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows from the first that has every series to the last."""
    whole = np.flatnonzero(frame.notna().all(axis=1))
    if not len(whole):
        raise InputError("no row of the sample has a value of every series")
    frame = frame.iloc[whole[0] : whole[-1] + 1]
    for row, column in np.argwhere(frame.isna().to_numpy())[:1]:
        dated = isinstance(frame.index, pd.PeriodIndex)
        raise InputError(
            f"the VAR needs a sample without gaps, but '{frame.columns[column]}' is missing in "
            + (row_name(frame.index, row) if dated else f"row {frame.index[row]}"),
            hint="Choose a sample on one side of it, or leave that series out.",
        )
    return frame
