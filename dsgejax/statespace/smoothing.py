"""Predicted, filtered and smoothed values, and draws from the smoothing distribution.

This is NumPy, so nothing compiles. Every array may have leading axes, such as one for draws of the
parameters, and the system may change from row to row. The recursions are those of Durbin and Koopman
(2012, chapter 4), with a diffuse start carried as extra columns of the mean (de Jong 1991).
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from dsgejax.errors import SolutionError
from dsgejax.statespace.system import Start

Given = Literal["predicted", "filtered", "smoothed"]
"""Whether a row's values are conditional on the rows before it, on those up to it, or on all."""

_TIED = 1e14
_UNREVEALED = 1e-10
"""Less information than this on a diffuse direction, relative to the most on any, is none."""


class Period(NamedTuple):
    """One row, as three loadings on x = (s₋, w): the lagged state, then independent N(0, 1) shocks.

    For s = Ts₋ + Rw and y = Zs₋ + Gw they are [T, R] and [Z, G]. A measurement error is one more shock.
    """

    state: Float[np.ndarray, "... _states _inputs"]
    observation: Float[np.ndarray, "... series _inputs"]
    output: Float[np.ndarray, "... outputs _inputs"]
    """Whatever is to be estimated: states, shocks, observables or any combination."""


class Estimates(NamedTuple):
    """The outputs by row. A diffuse direction that the data have not revealed starts at zero in `mean`,
    and makes the variance of what loads on it infinite."""

    mean: Float[np.ndarray, "... periods outputs"]
    variance: Float[np.ndarray, "... periods outputs"] | Float[np.ndarray, "... periods outputs outputs"]
    """By row and output; or, where full covariances were asked for, by row and two outputs."""


class _Step(NamedTuple):
    prior: Float[np.ndarray, "... inputs inputs"]
    """D, the covariance of x given the earlier rows."""
    seen: Float[np.ndarray, "... seen inputs"]
    """M, the observed rows of `observation`."""
    precision: Float[np.ndarray, "... seen seen"]
    """F⁻¹, where F = MDM'."""
    gain: Float[np.ndarray, "... states seen"]
    """K = [T, R] DM'F⁻¹."""


class Smoother:
    """The covariance recursions of one sample, which serve any data with the same values missing.

    `periods` has one entry for each row of `observed`. Data are deviations from the mean, by row and
    series; those that are not observed may be NaN. The units are those that balance the outputs and the
    first state, in which rounding error is told from a small number.
    """

    def __init__(
        self,
        periods: Sequence[Period],
        start: Start,
        observed: Bool[np.ndarray, "periods series"],
        output_units: Float[np.ndarray, " outputs"] | float = 1.0,
        state_units: Float[np.ndarray, " states"] | float = 1.0,
    ) -> None:
        self._periods, self._observed = periods, observed
        self._units, self._state_units = np.reshape(output_units, (-1, 1)), np.reshape(state_units, (-1, 1))
        self._mean, self._covariance, self._diffuse = map(np.asarray, start)
        self._steps: list[_Step] = []
        covariance = self._covariance
        for period, mask in zip(periods, observed, strict=True):
            *batch, _, size = period.state.shape
            prior, states = np.tile(np.eye(size), (*batch, 1, 1)), covariance.shape[-1]
            prior[..., :states, :states] = covariance
            seen = period.observation if mask.all() else period.observation[..., mask, :]
            loaded = prior @ seen.mT
            precision = _invert(seen @ loaded, len(self._steps))
            gain = period.state @ loaded @ precision
            closed = period.state - gain @ seen
            covariance = closed @ prior @ closed.mT
            self._steps.append(_Step(prior, seen, precision, gain))

    def estimates(
        self, values: Float[np.ndarray, "... periods series"], given: Given = "smoothed", full: bool = False
    ) -> Estimates:
        """The outputs' means and variances, or with `full` their covariance matrices."""
        means, covariances = [], []
        for conditional in self._conditionals(values, given, True):
            mean, spread, unrevealed = self._without_diffuse(*conditional)
            unknown = np.asarray(unrevealed.any(axis=-1))
            if unknown.any():
                spread = np.where(unknown[..., None] & unknown[..., None, :], np.inf, spread)
            means.append(mean)
            covariances.append(spread if full else np.maximum(np.diagonal(spread, 0, -2, -1), 0))
        order = slice(None, None, -1 if given == "smoothed" else 1)
        return Estimates(np.stack(means[order], axis=-2), np.stack(covariances[order], axis=-2 - full))

    def last(
        self, values: Float[np.ndarray, "... periods series"]
    ) -> tuple[
        Float[np.ndarray, "... outputs"],
        Float[np.ndarray, "... outputs outputs"],
        Float[np.ndarray, "... outputs diffuse"],
    ]:
        """The last row's outputs: their mean, covariance, and loadings on what is still diffuse."""
        return self._without_diffuse(*next(self._conditionals(values, "smoothed", True)))

    def smooth(
        self, values: Float[np.ndarray, "... periods series"]
    ) -> Float[np.ndarray, "... periods outputs"]:
        """The smoothed means alone, which cost far less than their variances."""
        columns, information, _ = zip(*self._conditionals(values, "smoothed", False), strict=True)
        shift = _diffuse_posterior(information[0])[0]
        return np.stack([(each @ shift)[..., 0] for each in reversed(columns)], axis=-2)

    def draw(
        self, values: Float[np.ndarray, "... periods series"], rng: np.random.Generator
    ) -> Float[np.ndarray, "... periods outputs"]:
        """One path of the outputs given all the data, by Durbin and Koopman's (2002) simulation smoother."""
        batch = np.broadcast_shapes(self._periods[0].state.shape[:-2], values.shape[:-2])
        variances, axes = np.linalg.eigh(self._covariance / self._state_units / self._state_units.T)
        noise = np.sqrt(np.maximum(variances, 0)) * rng.normal(size=(*batch, variances.shape[-1]))
        state, outputs, data = self._state_units * axes @ noise[..., None], [], []
        for period in self._periods:
            shocks = rng.normal(size=(*batch, period.state.shape[-1] - state.shape[-2], 1))
            x = np.concatenate([state, shocks], axis=-2)
            state = period.state @ x
            outputs.append((period.output @ x)[..., 0])
            data.append((period.observation @ x)[..., 0])
        return np.stack(outputs, axis=-2) + self.smooth(values - np.stack(data, axis=-2))

    def _without_diffuse(
        self,
        columns: Float[np.ndarray, "... outputs augmented"],
        square: Float[np.ndarray, "... augmented augmented"],
        spread: Float[np.ndarray, "... outputs outputs"],
    ) -> tuple[
        Float[np.ndarray, "... outputs"],
        Float[np.ndarray, "... outputs outputs"],
        Float[np.ndarray, "... outputs augmented-1"],
    ]:
        """Integrate δ out of one row of `_conditionals`, as far as the data reveal it."""
        shift, inverse, unrevealed = _diffuse_posterior(square)
        loading = columns[..., 1:]
        if loading.size:
            spread, loading = spread + loading @ inverse @ loading.mT, loading @ unrevealed
            loading = np.where(np.abs(loading) > 1e-9 * self._units, loading, 0.0)
        return (columns @ shift)[..., 0], spread, loading

    def _forward(
        self, values: Float[np.ndarray, "... periods series"]
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each row, as functions of [1, δ']: the predicted x, F⁻¹ times the error, and its square."""
        batch = np.broadcast_shapes(self._periods[0].state.shape[:-2], values.shape[:-2])
        mean = np.concatenate([self._mean[..., None], self._diffuse], axis=-1)
        for row, (period, step) in enumerate(zip(self._periods, self._steps, strict=True)):
            x = np.zeros((*batch, period.state.shape[-1], mean.shape[-1]))
            x[..., : mean.shape[-2], :] = mean
            error = -step.seen @ x
            error[..., 0] += values[..., row, self._observed[row]]
            weighted = step.precision @ error
            yield x, weighted, error.mT @ weighted
            mean = period.state @ x + step.gain @ error

    def _conditionals(
        self, values: Float[np.ndarray, "... periods series"], given: Given, with_covariance: bool
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Given δ: each row's output mean, the information on δ, and the output covariance.

        Smoothed rows come last first. With L = [T, R] - KM, the score and curvature of the later rows
        obey r ← M'F⁻¹v + L'r and N ← M'F⁻¹M + L'NL; then x has the mean x + Dr and the covariance D - DND.
        """
        predictions, errors, squares = zip(*self._forward(values), strict=True)
        rows, known = len(squares), np.cumsum([0 * squares[0], *squares], axis=0)
        states = self._periods[-1].state.shape[-2]
        score, curvature = np.zeros((states, known.shape[-1])), np.zeros((states, states))
        for row in reversed(range(rows)) if given == "smoothed" else range(rows):
            period, step = self._periods[row], self._steps[row]
            loaded, mean = period.output @ step.prior, period.output @ predictions[row]
            spread = loaded @ period.output.mT if with_covariance else np.zeros(())
            if given == "predicted":
                yield mean, known[row], spread
                continue
            r = step.seen.mT @ errors[row]
            n = step.seen.mT @ step.precision @ step.seen if with_covariance else np.zeros(())
            if given == "smoothed":
                closed = period.state - step.gain @ step.seen
                states = self._periods[row - 1].state.shape[-2] if row else 0
                r = r + closed.mT @ score
                score = r[..., :states, :]
                if with_covariance:
                    n = n + closed.mT @ curvature @ closed
                    curvature = n[..., :states, :states]
            if with_covariance:
                spread = spread - loaded @ n @ loaded.mT
            yield mean + loaded @ r, known[-1 if given == "smoothed" else row + 1], spread


def _invert(
    covariance: Float[np.ndarray, "*batch seen seen"], row: int
) -> Float[np.ndarray, "*batch seen seen"]:
    """Refuses a forecast covariance in which the other series leave one no variance but rounding error."""
    with suppress(np.linalg.LinAlgError):
        units = np.ldexp(1.0, np.frexp(np.diagonal(covariance, 0, -2, -1))[1] // 2)[..., None]
        precision = np.linalg.inv(covariance / units / units.mT) / units / units.mT
        inflation = np.diagonal(precision * covariance, 0, -2, -1)
        if np.all((inflation > 0.5) & (inflation < _TIED)):
            return precision
    raise SolutionError(
        f"the series of row {row + 1} are tied exactly at these parameters, so the data cannot be filtered",
        hint="Look for a shock or a measurement error whose variance is zero.",
    )


def _diffuse_posterior(
    square: Float[np.ndarray, "*batch augmented augmented"],
) -> tuple[
    Float[np.ndarray, "*batch augmented 1"],
    Float[np.ndarray, "*batch augmented-1 augmented-1"],
    Float[np.ndarray, "*batch augmented-1 augmented-1"],
]:
    """From the squared errors as a form in [1, δ']: the best [1, δ']', its covariance, and unrevealed δ."""
    one = np.ones((*square.shape[:-2], 1, 1))
    information = square[..., 1:, 1:]
    if not information.size:
        return one, information, information
    values, vectors = np.linalg.eigh(information)
    revealed = (values > np.maximum(_UNREVEALED * values[..., -1:], 1e-18))[..., None, :]
    inverse = np.where(revealed, vectors / np.where(revealed, values[..., None, :], 1), 0) @ vectors.mT
    return np.concatenate([one, -inverse @ square[..., 1:, :1]], axis=-2), inverse, vectors * ~revealed
