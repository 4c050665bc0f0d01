"""From solved draws and their sample to the system, the start and the data that the smoother takes."""

from functools import cached_property

import numpy as np
import xarray as xr

from dsgejax.errors import InputError
from dsgejax.likelihood.filter_start import WIDE_VARIANCE
from dsgejax.linalg.cholesky import semidefinite_cholesky
from dsgejax.solvers.solution import Solution
from dsgejax.statespace.invertible import smooth_invertible
from dsgejax.statespace.moments import stationary_part
from dsgejax.statespace.smoothing import Estimates, Period, Smoother
from dsgejax.statespace.system import Start


class History:
    """The smoother of a sample at some draws.

    `outputs` picks among all the variables, then the shocks, then the measurement errors.
    """

    def __init__(self, solutions: Solution, outputs: list[int]) -> None:
        sample = require_sample(solutions)
        self.wide = sample.attrs["lik_init"] == 2
        baseline = solutions.baseline(np.arange(sample.sizes["period"]))
        data = sample["transformed"].values + sample["removed_mean"].values
        self.values, self.observed = data - baseline[..., solutions.observed_rows], ~np.isnan(data)

        count, size = len(solutions), len(solutions.variables)
        rule = np.concatenate([solutions.policy, solutions.impulses], axis=-1)
        periods = [_period(solutions, rule, outputs)] * len(data)
        if self.wide:  # The first row's variables are noise of their own, whatever its shocks were.
            variance = sample.attrs.get("wide_variance", WIDE_VARIANCE)
            own = np.tile(np.sqrt(variance) * np.eye(size, size + len(solutions.shocks)), (count, 1, 1))
            known = 0 if solutions.initial_state is None else len(solutions.states)
            periods[0] = _period(solutions, np.concatenate([rule[..., :known], own], axis=-1), outputs)
            start = Start(*(np.zeros((count, known, *more)) for more in ((), (known,), (0,))))  # type: ignore[arg-type]
        else:
            start = _start(solutions)
        if solutions.initial_state is not None:
            start = start._replace(mean=solutions.initial_state)  # type: ignore[arg-type]
        units = np.array([solutions.units[row] if row < size else 1.0 for row in outputs])
        state_units = 1.0 if self.wide else solutions.units[solutions.state_rows]
        self._periods, self._start, self._units = periods, start, (units, state_units)

        tied = {*solutions.state_rows, *solutions.observed_rows}
        self.constant = baseline.take(np.array(outputs, int), axis=-1, mode="clip")
        """What to add to the outputs for their levels; NaN where the wide start says nothing of them."""
        self.constant[..., np.greater_equal(outputs, size)] = 0
        if self.wide:
            unknown = [row not in tied and row < size + len(solutions.shocks) for row in outputs]
            self.constant[:, 0, np.array(unknown, bool)] = np.nan

    @cached_property
    def smoother(self) -> Smoother:
        return Smoother(self._periods, self._start, self.observed, *self._units)

    def smoothed(
        self, varying: slice, last: slice
    ) -> tuple[Estimates, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The smoother's `estimates` and its `last`, each of those outputs, by the quickest method."""
        found = None if self.wide else smooth_invertible(self._periods[0], self._start, self.values, varying)
        if found is None:
            return self.smoother.estimates(self.values, varying=varying), self.smoother.last(
                self.values, last
            )
        estimates, covariance = found[0], found[1][:, last, last]
        return estimates, (estimates.mean[:, -1, last], covariance, covariance[..., :0])


def require_sample(solutions: Solution) -> xr.Dataset:
    if solutions.sample is None:
        raise InputError(
            "this analysis needs data",
            hint="Pass Posterior(model, data) in place of the model, or solve_at(posterior, theta) "
            "in place of model.solve().",
        )
    return solutions.sample


def _period(solutions: Solution, variables: np.ndarray, outputs: list[int]) -> Period:
    """`variables` loads on what is known before the row, and last on the row's independent shocks."""
    count, size, width = variables.shape
    shocks, noisy = len(solutions.shocks), solutions.noisy
    loadings = np.zeros((count, size + shocks + len(noisy), width + len(noisy)))
    loadings[:, :size, :width] = variables
    loadings[:, size : size + shocks, width - shocks : width] = solutions.shock_factor
    loadings[:, size + shocks :, width:] = semidefinite_cholesky(
        solutions.noise_covariance[:, noisy][..., noisy]
    )
    observation = loadings[:, solutions.observed_rows]
    observation[:, noisy] += loadings[:, size + shocks :]
    picked = loadings[:, solutions.state_rows], observation, loadings[:, outputs]
    return Period(*map(np.ascontiguousarray, picked))


def _start(solutions: Solution) -> Start:
    """Stationary, and flat along any unit roots, as the likelihood starts."""
    balanced, units = solutions.balanced, solutions.units[solutions.state_rows][:, None]
    part = stationary_part(balanced.policy[:, solutions.state_rows])
    kick = balanced.impulses[:, solutions.state_rows]
    # Variance along a flat direction changes nothing, and keeps the first forecasts regular.
    spread = np.sum(kick**2, axis=(1, 2), keepdims=True) / max(len(solutions.states), 1)
    covariance = part.covariance(kick @ kick.mT) + spread * part.unit_roots @ part.unit_roots.mT
    return Start(np.zeros(kick.shape[:2]), covariance * units * units.T, units * part.unit_roots)  # type: ignore[arg-type]
